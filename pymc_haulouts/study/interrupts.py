"""Ctrl-C that always arrives, and that waits while a fit is between two states.

Raised inside numba or LLVM, a KeyboardInterrupt can be swallowed or come out as another error, so it is remembered too.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    """The first signal waits for `check` while ``deferred`` is set. A second one never waits."""

    def __init__(self) -> None:
        self.deferred = self.received = False
        self._owner = os.getpid()

    def check(self) -> None:
        """Raise KeyboardInterrupt if a signal has come."""
        if self.received:
            raise KeyboardInterrupt

    def handle(self, number: int, frame: Any) -> None:
        if os.getpid() != self._owner:  # a forked worker inherited this handler
            if number == signal.SIGTERM:
                os._exit(1)
            return
        again, self.received = self.received, True
        if again or not self.deferred:
            raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[Interrupts]:
    """Treat SIGINT and SIGTERM as Ctrl-C, unless they are ignored or the program has handlers of its own."""
    interrupts, before = Interrupts(), {}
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
