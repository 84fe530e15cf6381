"""What the commands share: their flags, a worker's early start, and standard output."""

import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer


def option(flag: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    """A flag, with its help."""
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


Zones = Annotated[Path | None, option("--zones", "FILE", "Named polygons, such as reserves, to sum the use inside.")]
Cores = Annotated[int | None, option("--cores", "N", "Processes to use; by default all cores.", "Running")]


def head_start(module: str, cores: int | None) -> AbstractContextManager[None]:
    """With a second core there will be work for a worker, whose imports may as well run beside the command's."""
    from pymc_haulouts import parallel

    return parallel.head_start(module) if (cores or parallel.available_cores()) > 1 else nullcontext()


def show(lines: Iterable[str]) -> None:
    """Print lines, spelling out control characters and any that the terminal cannot encode."""
    from pymc_haulouts.wording import printable

    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
