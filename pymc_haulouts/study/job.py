"""One animal's fit, from its data to a folder of results. It is the same in this process, in a worker and on Dask."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from pymc_haulouts.design.prepare import Design
from pymc_haulouts.fitting.fit import sample
from pymc_haulouts.fitting.progress import describe
from pymc_haulouts.fitting.run import Run
from pymc_haulouts.fitting.settings import Settings
from pymc_haulouts.model.build import build_model
from pymc_haulouts.parallel import one_thread
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.study import checkpoint
from pymc_haulouts.study.animal_folder import CHECKPOINT, stage
from pymc_haulouts.study.interrupts import Interrupts
from pymc_haulouts.telemetry import Telemetry


@dataclass(frozen=True, eq=False)
class Job:
    """An animal to fit.

    Attributes:
        data: Its telemetry, or its design, with which no input file is needed.
        workspace: The folder that holds its checkpoint, and then its results until they are published.
    """

    animal: str
    data: Telemetry | Design
    settings: Settings
    seed: int
    workspace: Path
    checkpoint_seconds: float
    zones: Zones | None


class Paused(Exception):
    """The fit stopped at a checkpoint, as it was asked to."""


def run_job(
    job: Job, cores: int | None, report: Callable[[float, str], None], interrupts: Interrupts, pause: bool = False
) -> None:
    """Fit from the workspace's checkpoint, if it has one. Leave the results there.

    Args:
        job: The animal.
        cores: Processes for its chains.
        report: Takes the share of the way and a status, after each stretch of draws.
        interrupts: An interrupt during sampling saves a checkpoint first.
        pause: Raise `Paused` after saving a checkpoint.
    """
    began, due, path = time.monotonic(), None, job.workspace / CHECKPOINT
    notes: list[str] = []
    job.workspace.mkdir(parents=True, exist_ok=True)

    def resume(fresh: Run) -> Run:
        nonlocal began
        interrupts.check()
        run, seconds = checkpoint.load(path, fresh)
        began -= seconds
        if run is fresh and path.exists():
            notes.append(
                "Its checkpoint was damaged or from another version, so this animal was fitted from the start."
            )
        return run

    def after_stretch(run: Run) -> None:
        nonlocal due
        report(*describe(run, job.settings.sampling))
        now = time.monotonic()
        due = now + job.checkpoint_seconds if due is None else due
        if (stopping := interrupts.received) or now >= due:
            checkpoint.save(run, now - began, path)
            due = time.monotonic() + job.checkpoint_seconds
            if stopping:
                raise KeyboardInterrupt
            if pause and not run.finished:
                raise Paused
        interrupts.deferred = not run.finished

    try:
        with one_thread():
            design = job.data if isinstance(job.data, Design) else job.settings.design(job.data)
            model = build_model(design, priors=job.settings.priors)
            edited = bool(job.settings.priors)
            result = sample(design, model, job.settings.sampling, job.seed, cores, after_stretch, resume, edited=edited)
            result = replace(result, seconds=time.monotonic() - began, notes=(*result.notes, *notes))
            stage(result, job.workspace, job.zones)
    finally:
        interrupts.deferred = False
