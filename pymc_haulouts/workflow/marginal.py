"""Sub-models with no discrete variable, which ``pm.sample()`` fits by NUTS with no custom step.

Each is the declared model with some variables held at given values and the discrete ones summed out. Its priors are
copies of the model's own graph, so overrides and hyper-priors carry over.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.model.transform.optimization import freeze_dims_and_data
from pytensor.gradient import disconnected_grad
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import BetaRV
from scipy.spatial import KDTree

from pymc_haulouts.design.constants import DRY, OPEN, WET
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import Probit
from pymc_haulouts.model.distributions.base import Tensor, declared_parameters
from pymc_haulouts.model.distributions.labels import log_weights
from pymc_haulouts.model.graph import constant, is_a, named_parameters, parameter, parameters, shape_of
from pymc_haulouts.model.roles import Roles, only_animal
from pymc_haulouts.workflow.conditional import PARTS, Given, condition, value_of
from pymc_haulouts.workflow.summed import log_emissions, log_probit, log_sum, sum_labels

__all__ = ["mixture", "probit", "selection", "sites"]


def probit(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """The haul-out process and sigma_mu, with v and z summed out, given each fix's site and the errors.

    Args:
        model: From `build_model`, or declared with `parts`.
        given: Values by name, such as a simulation's ``parameters`` or ``posterior.isel(chain=0, draw=-1)``. Those
            that the sub-model does not hold fixed are not used, except that `sites` starts from ``mu0``.
        also: The names of further continuous variables to sample.
    """
    return marginalise("probit", condition("probit", model, given, also), given)


def mixture(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """theta, the weights, move_rate and the errors, with h and z summed out, given the sites and the process.

    The weights are recorded as ``pi``. The arguments are those of `probit`.
    """
    return marginalise("mixture", condition("mixture", model, given, also), given)


def sites(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """Continuous sites, with h and z summed out, given everything else.

    NUTS cannot jump between modes or see the support's edge coming. It does well with a few sites that all have fixes,
    or on a rectangle. The arguments are those of `probit`.
    """
    return marginalise("sites", condition("sites", model, given, also), given)


def selection(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """gamma, given the sites that some fix depends on. The other sites are integrated out.

    The arguments are those of `probit`.
    """
    return marginalise("selection", condition("selection", model, given, also), given)


def marginalise(part: str, conditional: pm.Model, given: Given) -> pm.Model:
    """The result of `condition`, with its discrete variables summed out."""
    # Freezing copies the graph, so its variables can join a new model as they are.
    source = only_animal(freeze_dims_and_data(conditional))
    rv, old = source.rv, source.graph.model
    assert source.s is not None
    free = [role for role in ("h", "z", "mu0", "eta") if source.graph.is_free(rv.get(role))]
    for role in free:
        if role != "eta" and not source.holds(role):
            raise HauloutsError(f"The {part} sub-model cannot be built: {source.why_not(role)}.")
    # Sticks that something else depends on keep their declared form.
    replaced = {rv[role] for role in free if role != "eta" or ("h" in free and _are_dirichlet(source))}
    observed = {each: constant(old.rvs_to_values[each]) for each in old.observed_RVs}
    _pin(observed, [*old.basic_RVs, *old.potentials])

    with pm.Model(coords={dim: values for dim, values in old.coords.items() if values is not None}) as model:
        for each in old.basic_RVs:
            dims = old.named_vars_to_dims.get(each.name)
            if each in old.free_RVs and each not in replaced:
                model.register_rv(each, each.name, dims=dims, default_transform=old.rvs_to_transforms[each])
            elif (
                each in observed and each not in (source.s, source.signal) and source.graph.sources(*each.owner.inputs)
            ):
                if is_a(each, Probit):
                    pm.Potential(each.name, log_probit(each, observed[each]).sum())
                else:
                    model.register_rv(each, each.name, dims=dims, observed=observed[each])
        for potential in old.potentials:
            pm.Potential(potential.name, potential)
        if "mu0" in PARTS[part].summed:
            _select(source, given)
            return model

        positions = _points(source, given) if "mu0" in free else parameter(source.s, "sites")
        z = None if "z" in free or "z" not in rv else parameter(source.s, "z")
        if "h" in free:
            by_site, at_sea = log_emissions(source, observed[source.s], positions[:, None], z)
            log_pi = _log_pi(source, rv.get("eta") in replaced)
            labelled = sum_labels(by_site, log_pi, rv.get("move_rate"), parameter(rv["h"], "exposure"))
        else:
            h = constant(parameter(source.s, "h"))
            if parameter(source.s, "track") is not None:
                h = h[(np.cumsum(constant(parameter(source.s, "state")) != WET) - 1).clip(0)]
            own = positions[h][None]
            by_site, at_sea = log_emissions(source, observed[source.s], own, z)
            labelled = by_site.sum()
            if "eta" in free:
                _log_pi(source, False)
        pm.Potential(source.s.name, labelled + at_sea)
    return model


def _pin(observed: dict[Tensor, np.ndarray], factors: list[Tensor]) -> None:
    """Wherever an observed variable is used, put its data. The new model may not hold it, and it would then be drawn.

    The graph is changed in place, so that the factors stay the variables that they are.
    """
    data = {rv: rv.type.make_constant(values.astype(rv.dtype)) for rv, values in observed.items()}
    for node in {each.owner for each in ancestors(factors) if each.owner}:
        node.inputs[:] = [data.get(each, each) for each in node.inputs]


def _are_dirichlet(source: Roles) -> bool:
    eta = source.rv["eta"]
    if not (source.holds("eta") and is_a(eta, BetaRV)) or source.graph.sources(first := parameters(eta)[0]):
        return False
    return bool((constant(first) == 1).all())


def _log_pi(source: Roles, non_centred: bool) -> Tensor:
    if "eta" not in source.rv:
        return pt.log(parameter(source.rv["h"], "pi"))
    eta, dims = source.rv["eta"], source.graph.model.named_vars_to_dims
    if non_centred:
        # For a Beta(1, theta), -theta log(1 - eta) is a standard exponential. NUTS can follow that when theta is
        # small; on the logit scale it meets a funnel and then a NaN gradient.
        shape = shape_of(eta)
        log_rest = -pm.Exponential(f"{eta.name}_scaled", 1.0, shape=shape) / parameters(eta)[1]
        pm.Deterministic(eta.name, -pt.expm1(log_rest), dims=dims.get(eta.name))
        log_pi = pt.concatenate([pt.log1mexp(log_rest), [0.0]]) + pt.concatenate([[0.0], pt.cumsum(log_rest)])
    else:
        log_pi = log_weights(eta)
    if source.graph.sources(eta):
        pm.Deterministic("pi", pt.exp(log_pi), dims="label" if "label" in source.graph.model.coords else None)
    return log_pi


def _points(source: Roles, given: Given) -> Tensor:
    """Sites within the cells' bounding box. Their declared prior is flat in each cell, so it has no gradient."""
    mu0 = source.rv["mu0"]
    op, p = mu0.owner.op, declared_parameters(mu0)
    xy, size = constant(p["xy"]), constant(p["cell_size"])
    points = pm.Flat(
        mu0.name,
        shape=shape_of(mu0),
        dims=source.graph.model.named_vars_to_dims.get(mu0.name),
        transform=Interval(bounds_fn=lambda *_: (xy.min(axis=0) - size / 2, xy.max(axis=0) + size / 2)),
        initval=value_of(mu0, given) if mu0.name in given else constant(op.support_point(p)),
    )
    pm.Potential(f"{mu0.name}_prior", op.logp(disconnected_grad(points), p))
    return points


def _select(source: Roles, given: Given) -> None:
    mu0, s = source.rv["mu0"], source.s
    assert s is not None
    if mu0.name not in given:
        raise HauloutsError(f"The selection sub-model holds {mu0.name} fixed, so `given` needs a value for it.")
    if others := source.graph.sources(*s.owner.inputs) - {mu0}:
        raise HauloutsError(f"The selection sub-model cannot also sample {others.pop()}.")
    h, state = constant(parameter(source.s, "h")), constant(parameter(s, "state"))
    if parameter(s, "track") is not None and parameter(s, "p_beside") is None:
        state = state[state != WET]
        state[state == OPEN] = constant(parameter(source.s, "z")) if "z" in source.rv else []
        h = h[state == DRY]
    p = {name: constant(each) for name, each in named_parameters(mu0).items() if name != "gamma"}
    covariates, log_weight, xy, area = p["U"], p["log_weight"], p["xy"], p.get("area", 1.0)
    occupied = value_of(mu0, given)[np.unique(h)]
    cells = occupied if occupied.ndim == 1 else KDTree(xy).query(occupied, p=np.inf)[1]
    gamma = parameter(mu0, "gamma")
    log_normaliser = log_sum((covariates * gamma).sum(axis=1) + log_weight + np.log(area))
    pm.Potential(mu0.name, (covariates[cells].sum(axis=0) * gamma).sum() - len(cells) * log_normaliser)
