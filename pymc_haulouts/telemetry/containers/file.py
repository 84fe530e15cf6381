"""What every reader is told of the file that it opens."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers.limits import LIMITS, over_the_limit
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import refusal
from pymc_haulouts.wording import printable


@dataclass(frozen=True)
class File:
    """A file's name in messages, the user's options, and what is ``left`` of each limit to all files of its input."""

    name: str
    options: Options
    left: dict[str, int] = field(default_factory=LIMITS.copy)

    def named(self, name: str) -> "File":
        """Another file of the same input, or a part of this one."""
        return replace(self, name=name)

    def error(self, text: str, row: object = None) -> HauloutsError:
        return refusal(self.name, text, row)

    def spend(self, **amounts: int) -> None:
        """Count ``amounts`` against the limits, and refuse the file if it passes one."""
        for what, amount in amounts.items():
            if amount > self.left[what]:
                raise self.error(over_the_limit(what))
            self.left[what] -= amount

    def check(self, **amounts: int) -> None:
        """Refuse ``amounts`` that would pass a limit by themselves."""
        File(self.name, self.options).spend(**amounts)

    @contextmanager
    def opening(self, problem: str, advice: str) -> Iterator[None]:
        """Refuse the file if a library fails on it. None has a common base for what a damaged file raises."""
        try:
            yield
        except HauloutsError:
            raise
        except Exception as error:
            raise self.error(f"{problem} ({printable(str(error)[:200]) or type(error).__name__}). {advice}") from error
