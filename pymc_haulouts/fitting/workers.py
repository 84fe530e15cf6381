"""Advancing several chains at once, here or in worker processes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import wait

import cloudpickle

from pymc_haulouts.fitting.chain import Chain, Stepper, Stretch

Advance = Callable[[list[Chain], int, int, bool], list[Stretch]]

_stepper: Stepper


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def die_with_parent() -> None:
    """Make this worker leave Ctrl-C to its parent, and end when the parent does, even by ``kill -9``."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        # A forked sibling holds the sentinel's pipe open, so the parent's id is watched too.
        while not wait([parent.sentinel], timeout=0.5) and os.getppid() == parent.pid:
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
    # Forked workers inherit the compiled code. Elsewhere forking is unsafe, and they load it from the caches.
    fork = sys.platform == "linux"
    context = multiprocessing.get_context("fork" if fork else "spawn")
    pool = ProcessPoolExecutor(cores, context, _install, (stepper if fork else cloudpickle.dumps(stepper),))

    def advance(chains: list[Chain], *stretch: int) -> list[Stretch]:
        return [future.result() for future in [pool.submit(_advance, chain, *stretch) for chain in chains]]  # type: ignore[arg-type]

    try:
        yield advance
    finally:
        pool.shutdown(cancel_futures=True)
