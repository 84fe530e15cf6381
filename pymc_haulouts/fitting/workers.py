"""Advancing several chains at once, here or in worker processes."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import wait
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import TYPE_CHECKING, Any

import cloudpickle

if TYPE_CHECKING:  # the command forks a helper before it imports PyMC
    from pymc_haulouts.fitting.chain import Chain, Stepper, Stretch

Advance = Callable[[list["Chain"], int, int, bool], list["Stretch"]]

# A forked worker starts with everything imported and compiled. Elsewhere forking is unsafe, and it reads the caches.
FORK = sys.platform == "linux"
# Windows waits on at most 63 handles at once, and a pool needs two of its own.
MOST_HANDLES = 61

_stepper: Stepper


class _Process(SpawnProcess):
    """A spawned process that does not run the user's script again, so that the script needs no ``__main__`` guard.

    Whatever a worker needs of that script reaches it through cloudpickle.
    """

    def start(self) -> None:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Spawn(SpawnContext):
    Process = _Process


def process_context() -> Any:
    """How workers are started on this system."""
    return multiprocessing.get_context("fork") if FORK else _Spawn()


def process_pool(cores: int, initializer: Callable[..., None], *arguments: Any) -> ProcessPoolExecutor:
    """A pool of as many of ``cores`` workers as this system allows."""
    workers = min(cores, MOST_HANDLES) if sys.platform == "win32" else cores
    return ProcessPoolExecutor(workers, process_context(), initializer, arguments)


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def die_with_parent() -> None:
    """Make this worker leave Ctrl-C to its parent, and end when the parent does, even by ``kill -9``."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None
    # On Windows the parent's id may be that of a launcher in between, and it never changes.
    parent_id = os.getppid() if sys.platform == "win32" else parent.pid

    def watch() -> None:
        # A forked sibling holds the sentinel's pipe open, so the parent's id is watched too.
        while not wait([parent.sentinel], timeout=0.5) and os.getppid() == parent_id:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _install(stepper: Stepper | bytes) -> None:
    global _stepper
    die_with_parent()
    _stepper = cloudpickle.loads(stepper) if isinstance(stepper, bytes) else stepper


def _advance(chain: Chain, draws: int, thin: int, warm_up: bool) -> Stretch:
    return _stepper.advance(chain, draws, thin, warm_up)


@contextmanager
def advancing(stepper: Stepper, cores: int) -> Iterator[Advance]:
    """A function that advances each of some chains. The draws do not depend on the number of cores."""
    if cores == 1 or multiprocessing.current_process().daemon:
        yield lambda chains, *stretch: [stepper.advance(chain, *stretch) for chain in chains]
        return
    pool = process_pool(cores, _install, stepper if FORK else cloudpickle.dumps(stepper))

    def advance(chains: list[Chain], *stretch: int) -> list[Stretch]:
        return [future.result() for future in [pool.submit(_advance, chain, *stretch) for chain in chains]]  # type: ignore[arg-type]

    try:
        yield advance
    finally:
        pool.shutdown(cancel_futures=True)
