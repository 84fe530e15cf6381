"""One way in for a trace from ``pm.sample`` and a `Result` from `fit`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from pymc_haulouts import compat
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.roles import Roles, only_animal
from pymc_haulouts.output.result import Result
from pymc_haulouts.results.names import restored


def draws_in(trace: Any, group: str = "posterior") -> xr.Dataset:
    """A group of a trace, or the posterior of a `Result`."""
    if isinstance(trace, Result | xr.Dataset):
        if group != "posterior":
            raise HauloutsError(f"A Result has no {group} draws. Pass what pm.sample_prior_predictive returns.")
        return trace.posterior if isinstance(trace, Result) else trace
    if group not in compat.groups(trace):
        raise HauloutsError(f"The trace has no {group} group. It has: {', '.join(compat.groups(trace))}.")
    return compat.group(trace, group)


def opened(trace: Any, model: pm.Model, xy: ArrayLike = (), group: str = "posterior") -> tuple[xr.Dataset, Roles]:
    """Draws under the model's own names, and the roles of their animal: that of a `Result`, or of some fixes."""
    if isinstance(trace, Result) and not np.size(xy):
        xy = trace.fixes.loc[trace.fixes["used"], ["x", "y"]].to_numpy()
    draws, roles = draws_in(trace, group), only_animal(model, xy)
    if isinstance(trace, Result | xr.Dataset):
        draws = restored(draws, roles)
    for dim, values in model.coords.items():
        if values is not None and draws.sizes.get(dim, len(values)) != len(values):
            raise HauloutsError(
                f"These draws are not from this model: {dim} has {draws.sizes[dim]:,} values in the draws and "
                f"{len(values):,} in the model."
            )
    return draws, roles


def to_trace(result: Result | xr.Dataset | Iterable[Result], model: pm.Model) -> Any:
    """A `Result` as the trace that ``pm.sample`` would have returned, for PyMC and ArviZ.

    Give this, not ``result.posterior``, to ``pm.sample_posterior_predictive``. Without the model's data beside the
    draws, PyMC takes the data to have changed, and PyMC 5 then draws the sites afresh from their prior.

    Args:
        result: From `fit`, or its ``posterior``. A result holds one animal's variables, so to predict for all of a
            model's animals, give a list of the results that `summarize` made from one trace.
        model: The model that was fitted.

    Example:
        >>> pm.sample_posterior_predictive(ph.to_trace(result, model), model)  # doctest: +SKIP
    """
    results = [result] if isinstance(result, Result | xr.Dataset) else list(result)
    parts, needed = [], set[str]()
    for each in results:
        draws, roles = opened(each, model)
        needed |= {rv.name for rv in model.root.free_RVs if rv.name.startswith(roles.prefix)}
        parts.append(draws if len(results) == 1 else draws[[name for name in draws if name in model.named_vars]])
    try:
        posterior = xr.merge(parts, compat="equals", join="exact")
    except ValueError as error:
        raise HauloutsError("These results are not from one trace, so their draws cannot be put together.") from error
    if missing := sorted(needed - set(posterior)):
        raise HauloutsError(f"There are no draws of {missing[0]}, which PyMC would take from its prior.")
    return as_trace(posterior, model, result)


def as_trace(posterior: xr.Dataset, model: pm.Model, source: object) -> Any:
    """Draws that have the model's names, beside its data and, if their source is a `Result`, its statistics."""
    widened = {rv.name: posterior[rv.name].astype(rv.dtype) for rv in model.free_RVs if rv.name in posterior}
    data = pm.to_inference_data(model=model, prior={"unused": [0.0]})
    datasets = {name: compat.group(data, name) for name in compat.groups(data) if name.endswith("_data")}
    if isinstance(source, Result):
        datasets["sample_stats"] = source.sample_stats
    return compat.new_trace(posterior=posterior.assign(widened), **datasets)
