"""A quick start for the commands."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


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
        gc.enable()
