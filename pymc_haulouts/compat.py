"""The differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from pytensor.tensor import subtensor

# The ops that ``table[index]`` may become.
ROW_LOOKUPS = tuple(
    getattr(subtensor, name) for name in ("AdvancedSubtensor", "AdvancedSubtensor1") if name in vars(subtensor)
)

# PyMC 6 compiles with Numba, and warns of every distribution that it draws in Python. This package's are meant to be.
warnings.filterwarnings(
    "ignore", "Numba will use object mode to run (fixes|labels|probit|root_inverse_gamma|site_cells|site_points)_rv"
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


def groups(trace: Any) -> list[str]:
    """The names of a trace's groups."""
    return list(trace.children if isinstance(trace, xr.DataTree) else trace.groups())


def new_trace(**datasets: xr.Dataset) -> Any:
    """The kind of trace that the installed ArviZ works with."""
    import arviz as az

    return az.InferenceData(**datasets) if az.__version__.startswith("0.") else xr.DataTree.from_dict(datasets)


def set_group(trace: Any, name: str, dataset: xr.Dataset) -> None:
    """Add a group to a trace, or replace it."""
    if isinstance(trace, xr.DataTree):
        trace[name] = xr.DataTree(dataset)
    else:
        trace.extend(type(trace)(**{name: dataset}), join="right")
