"""Running a study's jobs: one in this process, or many on workers.

A worker on this machine fits an animal to the end, in the study's own folder. A Dask worker may share no files with
this process, so its task is one leg, from a checkpoint to the next, and all that the leg needs and makes travels with
it. Dask can then rerun the task of a dead worker anywhere, and the cluster falls idle soon after this process ends.
"""

import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from pymc_haulouts import parallel
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.study.animal_folder import CHECKPOINT, MARK
from pymc_haulouts.study.failures import Failure
from pymc_haulouts.study.folder import Folder
from pymc_haulouts.study.interrupts import Interrupts, interruptible
from pymc_haulouts.study.job import Job, Paused, run_job
from pymc_haulouts.study.summary import Board
from pymc_haulouts.telemetry import Telemetry

# PyTensor's compiler, HDF5 and matplotlib are not safe in threads, so a Dask worker fits one animal at a time.
_ONE_AT_A_TIME = threading.Lock()


@dataclass
class _Outcome:
    """How a task ended. A leg also brings back the files of its workspace, and where the fit stands."""

    failure: Failure | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    progress: tuple[float, str] = (0.0, "")
    paused: bool = False


@dataclass
class Keeper:
    """Records and shows each animal as it ends."""

    folder: Folder
    board: Board

    def ended(self, animal: str, failure: Failure | None) -> None:
        if failure is None:
            self.folder.collect(animal)
        elif failure.no_room:
            raise OSError(failure.message)
        else:
            self.folder.fail(animal, failure.message)
        self.folder.save()
        self.board.ended(animal, self.folder.record["animals"][animal])


def run_here(job: Job, cores: int | None, keeper: Keeper, interrupts: Interrupts) -> None:
    """Run a job with its chains in parallel."""
    keeper.board.advanced(job.animal, 0, "compiling")
    outcome = _attempt(job, cores, partial(keeper.board.advanced, job.animal), interrupts)
    keeper.ended(job.animal, outcome.failure)


def run_on_workers(jobs: Iterator[Job], cores: int, client: Any, keeper: Keeper, interrupts: Interrupts) -> None:
    """Run jobs in their order, each on one core. A job whose worker dies goes on from its checkpoint in another."""
    running: dict[Future[_Outcome], Job] = {}
    with parallel.pool(cores, client) as pool:

        def submit(job: Job) -> None:
            try:
                if client is not None:
                    job = _self_contained(job)
                running[pool.submit(partial(fit_to_the_end, job) if client is None else _next_leg(job))] = job
            except Exception as error:
                interrupts.check()
                keeper.ended(job.animal, Failure.of(error))

        while True:
            workers = pool.size
            while len(running) < max(workers, 1) and (job := next(jobs, None)) is not None:
                keeper.board.advanced(job.animal, 0, "compiling" if workers else "waiting for a Dask worker")
                submit(job)
            if not running:
                return
            done = wait(running, parallel.POLL_SECONDS, FIRST_COMPLETED).done
            while pool.reports:
                keeper.board.advanced(*pool.reports.popleft())
            for future in done:
                job = running.pop(future)
                outcome = _outcome(pool, future)
                _unpack(outcome.files, job.workspace)
                if outcome.paused:
                    keeper.board.advanced(job.animal, *outcome.progress)
                    submit(job)
                else:
                    keeper.ended(job.animal, outcome.failure)


def fit_to_the_end(job: Job) -> _Outcome:
    """The task of a worker on this machine."""
    with interruptible(patient=True) as interrupts:
        return _attempt(job, 1, lambda *progress: parallel.report((job.animal, *progress)), interrupts)


def _attempt(job: Job, cores: int | None, report: Any, interrupts: Interrupts) -> _Outcome:
    try:
        run_job(job, cores, report, interrupts)
        return _Outcome()
    except Exception as error:
        interrupts.check()
        return _Outcome(Failure.of(error))


def _outcome(pool: parallel.Local | parallel.Cluster, future: Future[_Outcome]) -> _Outcome:
    try:
        return pool.result(future)
    except parallel.ClusterLost:
        raise
    except Exception as error:
        return _Outcome(Failure.of(error))


def _self_contained(job: Job) -> Job:
    """Read the shoreline and the other files here, where they are."""
    if not isinstance(job.data, Telemetry):
        return job
    with parallel.one_thread():
        design = job.settings.design(job.data)
    return replace(job, data=design, settings=replace(job.settings, shore=None, series=None))


def _next_leg(job: Job) -> parallel.Task:
    path = job.workspace / CHECKPOINT
    return partial(_fit_a_leg, job, path.read_bytes() if path.exists() else None)


def _unpack(files: dict[str, bytes], workspace: Path) -> None:
    for name in sorted(files, key=lambda name: name.endswith(MARK)):
        write_bytes(files[name], workspace / name)


def _fit_a_leg(job: Job, saved: bytes | None) -> _Outcome:
    outcome = _Outcome()

    def report(share: float, status: str) -> None:
        outcome.progress = share, status

    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="haulouts-") as scratch:
        workspace = Path(scratch)
        try:
            if saved is not None:
                (workspace / CHECKPOINT).write_bytes(saved)
            run_job(replace(job, workspace=workspace), 1, report, Interrupts(), pause=True)
            (workspace / CHECKPOINT).unlink(missing_ok=True)
        except Paused:
            outcome.paused = True
        except Exception as error:
            failure = Failure.of(error)
            return _Outcome(Failure(f"On its Dask worker: {failure.message}") if failure.no_room else failure)
        outcome.files = {
            path.relative_to(workspace).as_posix(): path.read_bytes() for path in workspace.rglob("*") if path.is_file()
        }
    return outcome
