"""The pointwise log-likelihood of the fixes, for leave-one-out cross-validation."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms

from pymc_haulouts import compat
from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.graph import Point
from pymc_haulouts.model.roles import animals
from pymc_haulouts.output.result import Result
from pymc_haulouts.sampler.bind import Binding
from pymc_haulouts.sampler.density import SIGMA_MU, log_about_track
from pymc_haulouts.sampler.forward import fresh_weights, leave_one_out
from pymc_haulouts.sampler.steps.base import bindings
from pymc_haulouts.sampler.table import tabulate
from pymc_haulouts.workflow.conditional import copyable
from pymc_haulouts.workflow.traces import as_trace, opened


def log_likelihood(trace: Any, model: pm.Model | None = None) -> Any:
    """Add each fix's log-likelihood to a trace, with h and z summed out, for ``az.loo`` and ``az.compare``.

    The unit left out is one fix: both its coordinates. Its time, its class and all wet/dry records stay in. Where
    labels persist, the value is ``log p(s_t | the other fixes, the parameters)``, so the values do not add up to the
    joint log-likelihood. Compare only models of the same fixes that agree on ``own_centres``.

    Args:
        trace: From ``pm.sample``, which is changed in place, or a `Result`. It need not hold h or z.
        model: The model that was sampled; by default the current model.

    Returns:
        The trace, or `to_trace` of the `Result`, with a ``log_likelihood`` group.

    Example:
        >>> az.loo(ph.log_likelihood(result, model))  # doctest: +SKIP
    """
    model = pm.modelcontext(model)
    posterior, animal = opened(trace, model)
    # Without transforms, a draw is a point that the kernels' inputs can be read from.
    prefix = animal.prefix
    with copyable(model.root):
        binding = next(each for each in bindings(remove_value_transforms(model.root)) if each.roles.prefix == prefix)
    roles, graph = binding.roles, binding.graph
    summed = [role for role in ("h", "z") if role == "h" or graph.is_free(roles.rv.get(role))]
    for role in summed:
        if not roles.holds(role):
            raise HauloutsError(f"The log-likelihood cannot sum out {role}: {roles.why_not(role)}.")
    others = tuple(each.prefix for each in animals(graph) if not prefix.startswith(each.prefix))
    unneeded = {roles.rv[role] for role in summed}
    needed = [rv for rv in graph.model.free_RVs if rv not in unneeded and not rv.name.startswith(others)]
    if missing := [rv.name for rv in needed if rv.name not in posterior]:
        raise HauloutsError(f"The trace has no draws of {missing[0]}, which the log-likelihood needs.")

    arrays = {graph.key(rv): posterior[rv.name].to_numpy().astype(rv.dtype, copy=False) for rv in needed}
    values = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], len(binding.data(graph.start).labelled)))
    for index in np.ndindex(values.shape[:2]):
        values[index] = _at(binding, graph.start | {key: np.asarray(each[index]) for key, each in arrays.items()})
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "fix": np.arange(values.shape[2])}
    if isinstance(trace, Result | xr.Dataset):
        trace = as_trace(posterior, model, trace)
    compat.set_group(trace, "log_likelihood", xr.Dataset({roles.fixes.name: (tuple(coords), values)}, coords))
    return trace


def _at(binding: Binding, point: Point) -> Floats:
    state, data, _ = binding.read(point)
    # The classes stay in, so each open fix's two weights are scaled to add up to 1.
    total = np.logaddexp(state.emission.log_dry, state.emission.log_wet)
    values, table = np.empty(len(data.labelled)), tabulate(state.emission, state.sites)
    pi = fresh_weights(state.log_pi, state.pi_by_fix, np.arange(state.log_pi.size))
    values[data.labelled] = leave_one_out(table.values, pi, state.stay) + table.shift - total
    values[~data.labelled] = log_about_track(data.unlabelled, state.errors.at_sea[0, SIGMA_MU])
    return values
