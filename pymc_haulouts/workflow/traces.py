"""One way in for a trace from ``pm.sample`` and a `Result` from `fit`."""

from typing import Any

import pymc as pm
import xarray as xr

from pymc_haulouts import compat
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result


def draws_in(trace: Any, group: str = "posterior") -> xr.Dataset:
    """A group of a trace, or the posterior of a `Result`."""
    if isinstance(trace, Result | xr.Dataset):
        if group != "posterior":
            raise HauloutsError(f"A Result has no {group} draws. Pass what pm.sample_prior_predictive returns.")
        return trace.posterior if isinstance(trace, Result) else trace
    if group not in compat.groups(trace):
        raise HauloutsError(f"The trace has no {group} group. It has: {', '.join(compat.groups(trace))}.")
    return compat.group(trace, group)


def check_sizes(draws: xr.Dataset, model: pm.Model) -> None:
    """Refuse draws that were made under other data or settings."""
    for dim, values in model.coords.items():
        if values is not None and draws.sizes.get(dim, len(values)) != len(values):
            raise HauloutsError(
                f"These draws are not from this model: {dim} has {draws.sizes[dim]:,} values in the draws and "
                f"{len(values):,} in the model."
            )


def to_trace(result: Result | xr.Dataset, model: pm.Model) -> Any:
    """A `Result` as the trace that ``pm.sample`` would have returned, for PyMC and ArviZ.

    Give this, not ``result.posterior``, to ``pm.sample_posterior_predictive``. Without the model's data beside the
    draws, PyMC takes the data to have changed, and PyMC 5 then draws the sites afresh from their prior.

    Args:
        result: From `fit`, or its ``posterior``.
        model: The model that was fitted.

    Example:
        >>> pm.sample_posterior_predictive(ph.to_trace(result, model), model)  # doctest: +SKIP
    """
    posterior = draws_in(result)
    check_sizes(posterior, model)
    widened = {rv.name: posterior[rv.name].astype(rv.dtype) for rv in model.free_RVs if rv.name in posterior}
    data = pm.to_inference_data(model=model, prior={"unused": [0.0]})
    datasets = {name: compat.group(data, name) for name in compat.groups(data) if name.endswith("_data")}
    if isinstance(result, Result):
        datasets["sample_stats"] = result.sample_stats
    return compat.new_trace(posterior=posterior.assign(widened), **datasets)
