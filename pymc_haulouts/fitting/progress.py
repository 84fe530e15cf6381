"""A progress bar toward convergence."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from pymc_haulouts.fitting.run import Run, Sampling
from pymc_haulouts.results.findings import MAX_RHAT, MIN_ESS
from pymc_haulouts.sampler.plan import SWEEPS
from pymc_haulouts.wording import printable


def describe(run: Run, sampling: Sampling) -> tuple[float, str]:
    """The share of the way to the next look at the diagnostics, and where the run stands in words."""
    share = (run.tuned + run.steps) / (sampling.warm_up + run.steps + (run.goal - run.draws) * run.thin)
    if not run.steps:
        return share, "warming up"
    if np.isnan(run.ess):
        return share, f"{run.draws} draws"
    standing = f"R-hat {run.rhat:.3f} (want {MAX_RHAT}), ESS {run.ess:.0f} (want {MIN_ESS})"
    return share, f"{standing}, {run.steps * SWEEPS / sampling.max_sweeps:.0%} of cap"


def new_progress(shown: bool) -> Progress:
    """Bars on standard error, each with a name and a ``status`` field."""
    name, status = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[status]}", markup=False)
    return Progress(
        name,
        BarColumn(20),
        TimeElapsedColumn(),
        status,
        console=Console(stderr=True),
        disable=not shown,
        auto_refresh=False,
    )


@contextmanager
def progress_bar(animal: str, sampling: Sampling, shown: bool) -> Iterator[Callable[[Run], None]]:
    """A function that shows a run's progress."""
    with new_progress(shown) as progress:
        task = progress.add_task(printable(animal), total=1, status="compiling")

        def show(run: Run) -> None:
            share, status = describe(run, sampling)
            progress.update(task, completed=share if run.finished else min(share, 0.999), status=status, refresh=True)

        yield show
