"""The differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1."""

from typing import Any

import numpy as np
import xarray as xr
from pytensor.tensor import subtensor

# The ops that ``table[index]`` may become.
ROW_LOOKUPS = tuple(
    getattr(subtensor, name) for name in ("AdvancedSubtensor", "AdvancedSubtensor1") if name in vars(subtensor)
)


def start_chain(step: Any, rng: np.random.Generator, tune: int, draws: int) -> None:
    """Give a step its generator and a fresh warm-up, as ``pm.sample`` does."""
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)
    step.reset_tuning()


def group(trace: Any, name: str) -> xr.Dataset:
    """One group of an InferenceData or a DataTree."""
    found = trace[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found
