"""The options of every command that reads telemetry, declared once."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pymc_haulouts.cli.terminal import option
from pymc_haulouts.errors import HauloutsError

if TYPE_CHECKING:
    from pymc_haulouts.telemetry import Telemetry
    from pymc_haulouts.telemetry.options import Options

_WHEN, _UNCLEAR = "Deployments and clocks", "If a file is ambiguous"

Input = Annotated[
    Path, typer.Argument(metavar="INPUT", help="The fixes: a tag export or any table, as a file, a folder or a zip.")
]


@dataclass(frozen=True)
class Reading:
    """The keywords of `read`, as the command line gives them. Each field is a flag of every `@reads` command."""

    wet_dry: Path | None = option("FILE", "Wet/dry records, if they are not in INPUT.")
    crs: str | None = option("CODE", "Coordinate system of fixes in metres, as EPSG:3338.")
    animal: str | None = option("ID", "Only this animal; or its name, if the data have no ids.")
    animals: Path | None = option("FILE", "A row for each animal or tag: start, end, and sex, age and the like.", _WHEN)
    start: str | None = option("DATE", "Use nothing before this date or time in UTC, as 2015-09-13.", _WHEN)
    end: str | None = option("DATE", "Use nothing after this day or time in UTC.", _WHEN)
    wet_dry_shift: float | None = option(
        "HOURS", "Add this to the wet/dry records' times. Found from the fixes if not given.", _WHEN
    )
    column: list[str] | None = option(
        "ROLE=NAME",
        "Name a column, as in time=when. Common roles: animal, tag, time, date, lon, lat, lc, percent_dry, dry. "
        "Repeat for more.",
        _UNCLEAR,
    )
    date_order: str | None = option("dmy|mdy|ymd", "How to read 01/02/2015.", _UNCLEAR)
    timezone: str | None = option(
        "ZONE", "Zone of times that state none, such as America/Anchorage or UTC-09:00. UTC if not given.", _UNCLEAR
    )
    dry_value: str | None = option("VALUE", "A wet/dry flag's dry value.", _UNCLEAR)
    encoding: str | None = option("NAME", "Of text that is not Unicode, as cp1250.", _UNCLEAR)

    def read(self, source: Path) -> "Telemetry":
        """The telemetry in ``source``."""
        from pymc_haulouts.telemetry import read

        return read(source, **self.keywords())

    def keywords(self) -> dict[str, Any]:
        """The keywords of `read`."""
        keywords = asdict(self)
        columns: dict[str, list[str]] = {}
        for pair in keywords.pop("column") or []:
            role, _, name = pair.partition("=")
            if not name:
                raise HauloutsError(f"--column takes ROLE=NAME, as in --column time=when, not {pair!r}.")
            columns.setdefault(role.strip().lower().replace("-", "_"), []).append(name)
        return keywords | {"columns": columns}

    def spelling(self) -> "Options":
        """The options that hold for any other table of the command too, such as a series of tides."""
        from pymc_haulouts.telemetry.options import Options

        return Options(date_order=self.date_order, timezone=self.timezone, encoding=self.encoding)


def reads(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `Reading`, in the place of its parameter ``reading``, which receives them.

    Example::

        @reads
        def count(source: Input, reading: Reading) -> None:
            print(len(reading.read(source).fixes))
    """
    flags = inspect.signature(Reading).parameters
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for parameter in (flags.values() if own.name == "reading" else [own])
    ]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        reading = Reading(**{name: given.pop(name) for name in flags})
        command(reading=reading, **given)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
