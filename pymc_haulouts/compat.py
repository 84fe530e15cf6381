"""The differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1, and every private name that is relied on.

Each use of a private name has a test, and either a fallback or a clear error for the day that the name goes.
"""

import types
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import subtensor

from pymc_haulouts.errors import HauloutsError

# The ops that ``table[index]`` may become.
ROW_LOOKUPS = tuple(
    getattr(subtensor, name) for name in ("AdvancedSubtensor", "AdvancedSubtensor1") if name in vars(subtensor)
)

# Where PyMC's own steps report whether they are tuning, ``pm.sample`` expects the first step to, whatever it is.
STEPS_REPORT_TUNE = "tune" in pm.NUTS.stats_dtypes_shapes

# PyMC 6 compiles with Numba, and warns of every distribution that it draws in Python. This package's are meant to be.
warnings.filterwarnings(
    "ignore",
    "Numba will use object mode to run (fixes|labels|latent|probit|root_inverse_gamma|site_cells|site_points)_rv",
)


def private(module: str, name: str) -> Any:
    """A name that its library does not promise to keep, and that there is no doing without."""
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        library = module.partition(".")[0]
        raise HauloutsError(
            f"This version of {library} has no {module}.{name}, which pymc_haulouts needs. Install an older {library} "
            "or a newer pymc_haulouts."
        ) from error


def register_distribution(kind: type, logp: Callable[..., Any], support_point: Callable[..., Any]) -> None:
    """Give a kind of RandomVariable its density and starting point. Unlike PyMC's own way, both are passed the op."""
    private("pymc.logprob.abstract", "_logprob").register(kind)(
        lambda op, values, rng, size, *parameters, **kwargs: logp(op, values[0], parameters)
    )
    private("pymc.distributions.distribution", "_support_point").register(kind)(
        lambda op, rv, rng, size, *parameters: support_point(op, parameters)
    )


def register_numba(kind: type, function: Callable[..., Any], version: str) -> bool:
    """Let PyTensor compile an op as ``function``. If this fails, the op runs in Python: correctly, but more slowly."""
    try:
        from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
    except ImportError:
        return False
    register_funcify_and_cache_key(kind)(lambda op, **kwargs: (numba_njit(function), f"{kind.__name__}_{version}"))
    return True


def as_numba(inputs: list[Any], output: Any) -> Callable[..., Any]:
    """A graph as a numba function that returns a tuple, taken as nutpie takes it. A bad parameter gives ``-inf``."""
    return pm.pytensorf.compile(inputs, output, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


def as_logp_dlogp(function: Callable[[np.ndarray], tuple[Any, np.ndarray]]) -> Any:
    """A function of a flat vector, dressed as what ``pm.NUTS`` takes. If NUTS asks for more, PyTensor's is used."""
    return types.SimpleNamespace(
        _pytensor_function=function, _raveled_inputs=True, _extra_vars_shared={}, dtype="float64"
    )


def print_by_name(variable: Any) -> None:
    """Make PyMC 5 print an expression by its name, as it does a Deterministic. Without this it prints ``f()``."""
    if printer := getattr(import_module("pymc.printing"), "str_for_potential_or_deterministic", None):
        variable.str_repr = types.MethodType(partial(printer, dist_name="Data"), variable)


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
