"""What the commands share: their flags, a quick start, and standard output."""

import atexit
import gc
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

# New objects between two collections, once started. Python's default is far too few for matplotlib and PyTensor.
_YOUNG_OBJECTS = 50_000


def option(flag: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    """A flag, with its help."""
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


@contextmanager
def starting() -> Iterator[None]:
    """Keep the garbage collector away from the modules and the input, which stay to the end.

    It would otherwise walk them again and again while rows are read, in each forked worker, and at exit.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        gc.enable()
        atexit.register(gc.freeze)


def show(lines: Iterable[str]) -> None:
    """Print lines, spelling out control characters and any that the terminal cannot encode."""
    from pymc_haulouts.wording import printable

    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
