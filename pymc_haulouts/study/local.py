"""Running jobs on this machine: one in this process, or several in worker processes.

The pool is not a ``ProcessPoolExecutor``, which loses all its work when one worker dies and cannot say which it was.
"""

import gc
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import cloudpickle

from pymc_haulouts.fitting.workers import MOST_HANDLES, die_with_parent, process_context
from pymc_haulouts.sampler.forward import draw_labels
from pymc_haulouts.study.failures import ATTEMPTS, WORKER_DIED, Failure
from pymc_haulouts.study.interrupts import Interrupts, interruptible
from pymc_haulouts.study.job import Job, Listener, run_job

# Workers beyond the number that can be waited on are heard this often.
_POLL_SECONDS = 0.25
# Compiled code is never freed, so a worker is replaced after this many animals.
_JOBS_PER_WORKER = 10
# How long interrupted workers get to save their checkpoints.
_GRACE_SECONDS = 20


def run_here(job: Job, cores: int | None, listener: Listener, interrupts: Interrupts) -> None:
    """Run a job with its chains in parallel."""
    listener.advanced(job.animal, 0, "compiling")
    for _ in range(ATTEMPTS):
        failure = _attempt(job, cores, partial(listener.advanced, job.animal), interrupts)
        if failure is not WORKER_DIED:
            break
    listener.ended(job.animal, failure)


def _attempt(job: Job, cores: int | None, report: Any, interrupts: Interrupts) -> Failure | None:
    try:
        run_job(job, cores, report, interrupts)
    except Exception as error:
        interrupts.check()
        return WORKER_DIED if isinstance(error, BrokenProcessPool) else Failure.of(error)
    return None


def run_in_workers(jobs: Iterator[Job], cores: int, listener: Listener) -> None:
    """Run jobs in their order, each on one core. A job whose worker dies goes on from its checkpoint in a new one."""
    workers: list[_Worker] = []
    # With nothing in numba's cache, the first worker fills it alone.
    allowed = cores if _kernels_cached() else 1
    try:
        while True:
            while len(workers) < allowed and (job := next(jobs, None)) is not None:
                workers.append(_Worker())
                workers[-1].give(job, listener)
            if not workers:
                return
            handles = [each for worker in workers for each in (worker.pipe, worker.process.sentinel)]
            wait(handles[:MOST_HANDLES], _POLL_SECONDS)
            for worker in list(workers):
                kind, content = worker.hear()
                if kind == "advanced":
                    allowed = cores
                    listener.advanced(worker.job.animal, *content)
                elif kind == "died" and worker.attempt < ATTEMPTS:
                    workers[workers.index(worker)] = successor = _Worker()
                    successor.give(worker.job, listener, worker.attempt + 1)
                    _stop([worker])
                elif kind is not None:
                    listener.ended(worker.job.animal, WORKER_DIED if kind == "died" else content)
                    if kind == "ended" and worker.jobs < _JOBS_PER_WORKER and (job := next(jobs, None)) is not None:
                        worker.give(job, listener)
                    else:
                        _stop([worker])
                        workers.remove(worker)
    finally:
        _stop(workers)


def _kernels_cached() -> bool:
    stats = getattr(draw_labels, "stats", None)  # absent when numba is switched off
    pattern = "*{}*.py{}{}*.nbi".format(draw_labels.__qualname__, *sys.version_info)
    return stats is None or any(Path(stats.cache_path).glob(pattern))


class _Worker:
    """A process that fits the animals it is given, one after another."""

    job: Job

    def __init__(self) -> None:
        context = process_context()
        self.pipe, theirs = context.Pipe()
        told, self.tell = context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(theirs, told), daemon=True)
        self.process.start()
        theirs.close()
        told.close()
        self.jobs = self.attempt = 0

    def give(self, job: Job, listener: Listener, attempt: int = 1) -> None:
        self.job, self.attempt, self.jobs = job, attempt, self.jobs + 1
        listener.advanced(job.animal, 0, "compiling")
        with suppress(ConnectionError):  # `hear` will find that it has died
            self.pipe.send_bytes(cloudpickle.dumps(job))

    def hear(self) -> tuple[str | None, Any]:
        """Its next message, if there is one: advanced, ended or died."""
        alive = self.process.is_alive()
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
            if alive:
                return None, None
        return "died", None


def _stop(workers: list[_Worker]) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    try:
        for worker in workers:
            with suppress(OSError):  # it has died already
                worker.tell.send_bytes(b"stop")
        for worker in workers:
            worker.process.join(max(deadline - time.monotonic(), 0))
    finally:
        for worker in workers:
            worker.process.kill()
            worker.process.join()
            worker.pipe.close()
            worker.tell.close()


def _stop_when_told(told: Any) -> None:
    """The worker signals itself, since ``terminate`` on Windows would end it without a checkpoint."""
    with suppress(EOFError, OSError):
        told.recv_bytes()
    signal.raise_signal(signal.SIGTERM)


def _serve(pipe: Any, told: Any) -> None:
    die_with_parent()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_stop_when_told, args=(told,), daemon=True).start()
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        while True:
            job = cloudpickle.loads(pipe.recv_bytes())
            with interruptible() as interrupts:
                failure = _attempt(job, 1, lambda *progress: pipe.send(("advanced", progress)), interrupts)
                interrupts.check()
            pipe.send(("ended", failure))
            gc.collect()
            gc.freeze()  # what is left is mostly modules, which the next collection need not search
