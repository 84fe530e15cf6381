"""What the commands share: their flags, a worker's early start, and standard output."""

import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import typer

from pymc_haulouts.wording import printable


def option(metavar: str, text: str, panel: str | None = None, default: Any = None) -> Any:
    """The default of a parameter, which makes it a flag of the same name."""
    return typer.Option(default, metavar=metavar, help=text, rich_help_panel=panel)


def switch(flag: str, text: str, panel: str | None = None) -> Any:
    """The same for a flag that takes no value. Unless it is named, Typer adds a --no- form."""
    return typer.Option(False, flag, help=text, rich_help_panel=panel)


ZONES = option("FILE", "Named polygons, such as reserves, to sum the use inside.")
CORES = option("N", "Processes to use; by default all cores.", "Running")


def head_start(module: str, cores: int | None) -> AbstractContextManager[None]:
    """With a second core there will be work for a worker, whose imports may as well run beside the command's."""
    from pymc_haulouts import parallel

    return parallel.head_start(module) if (cores or parallel.available_cores()) > 1 else nullcontext()


def show(lines: Iterable[str]) -> None:
    """Print lines, spelling out control characters and any that the terminal cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
