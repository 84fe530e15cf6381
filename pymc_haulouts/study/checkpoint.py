"""A `Run` on disk."""

from contextlib import suppress
from pathlib import Path

import pymc as pm

from pymc_haulouts.fitting.run import Run
from pymc_haulouts.output.packing import Unreadable, classes_in, pack, unpack
from pymc_haulouts.sampler.metropolis import Proposal

# Raised whenever a saved run would no longer suit the model or the steps.
LAYOUT = 4


def save(run: Run, seconds: float, path: Path) -> None:
    """Write a run, and the time that it has taken, atomically."""
    pack({"made_by": (pm.__version__, LAYOUT), "seconds": seconds, "run": run}, path)


def load(path: Path, fresh: Run) -> tuple[Run, float]:
    """The saved run and its seconds. Only the classes that occur in ``fresh``, a new run of the same model, are made.

    A checkpoint that is missing, damaged or from another sampler or PyMC gives ``fresh``: the fit then starts again.
    """
    with suppress(Unreadable):
        saved = unpack(path, {*classes_in(fresh), Proposal})  # a new run has yet to make a proposal
        if saved.get("made_by") == (pm.__version__, LAYOUT):
            return saved["run"], saved["seconds"]
    return fresh, 0.0
