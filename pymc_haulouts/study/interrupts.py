"""Ctrl-C that always arrives, and that waits while a fit is between two states.

Raised inside numba or LLVM, a KeyboardInterrupt can be swallowed or come out as another error, so it is remembered too.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    """The first signal waits for `check` while ``deferred`` is set. A second one waits only if this is ``patient``."""

    def __init__(self, patient: bool = False) -> None:
        self.deferred = self.received = False
        self._patient = patient

    def check(self) -> None:
        """Raise KeyboardInterrupt if a signal has come."""
        if self.received:
            raise KeyboardInterrupt

    def handle(self, number: int, frame: Any) -> None:
        again = self.received and not self._patient
        self.received = True
        if again or not self.deferred:
            raise KeyboardInterrupt


@contextmanager
def interruptible(patient: bool = False) -> Iterator[Interrupts]:
    """Treat SIGINT and SIGTERM as Ctrl-C, unless they are ignored or the program has handlers of its own.

    A worker is ``patient``, since it may be told twice: with its whole process group, and by its caller.
    """
    interrupts = Interrupts(patient)
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                before[number] = signal.signal(number, interrupts.handle)
    try:
        yield interrupts
    except Exception:
        interrupts.check()
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
