"""Sub-models with no discrete variable, which ``pm.sample()`` fits by NUTS with no custom step.

Each is the declared model with some variables held at given values and the discrete ones summed out. Its priors are
copies of the model's own graph, so overrides and hyper-priors carry over. With several animals it covers them all.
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
from pymc_haulouts.model.graph import Graph, constant, is_a, named_parameters, parameter, parameters, shape_of
from pymc_haulouts.model.roles import Roles, animals
from pymc_haulouts.workflow.conditional import PARTS, Given, condition, value_of
from pymc_haulouts.workflow.summed import log_emissions, log_own_emissions, log_probit, log_sum, sum_labels

__all__ = ["mixture", "probit", "selection", "sites"]


def probit(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """The haul-out process and sigma_mu, with v and z summed out, given each fix's site and the errors.

    Args:
        model: From `build_model`, or declared with `parts`.
        given: Values by name, such as a simulation's ``parameters`` or ``posterior.isel(chain=0, draw=-1)``. Those
            that the sub-model does not hold fixed are not used, except that `sites` starts from ``mu0``.
        also: The names of further continuous variables to sample.
    """
    return marginalise("probit", model, given, also)


def mixture(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """The weights, move_rate and the errors, with h and z summed out, given the sites and the process.

    The weights are recorded as ``pi``. The arguments are those of `probit`.
    """
    return marginalise("mixture", model, given, also)


def sites(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """Continuous sites, with h and z summed out, given everything else.

    NUTS cannot jump between modes or see the support's edge coming. It does well with a few sites that all have fixes,
    or on a rectangle. The arguments are those of `probit`.
    """
    return marginalise("sites", model, given, also)


def selection(model: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """gamma and any term of the sites, given the sites that some fix depends on. The other sites are integrated out.

    The arguments are those of `probit`.
    """
    return marginalise("selection", model, given, also)


def marginalise(part: str, declared: pm.Model, given: Given, also: Sequence[str] = ()) -> pm.Model:
    """What `condition` gives, with its discrete variables summed out."""
    # Freezing copies the graph, so its variables can join a new model as they are.
    old = freeze_dims_and_data(condition(part, declared, given, also, keep_h=True))
    graph = Graph(old)
    every = animals(graph)
    observed = {each: constant(old.rvs_to_values[each]) for each in old.observed_RVs}
    held, replaced = dict(observed), set[Tensor]()
    for source in every:
        if "h" not in PARTS[part].summed and graph.is_free(h := source.rv.get("h")):
            held[h] = value_of(h, given)
        free = [role for role in ("h", "z", "mu0") if graph.is_free(rv := source.rv.get(role)) and rv not in held]
        for role in free:
            if not source.holds(role):
                raise HauloutsError(f"The {part} sub-model cannot be built: {source.why_not(role)}.")
        replaced |= {source.rv[role] for role in free} | {source.signal, *_fixes(source)} - {None}
        # Sticks that something else depends on keep their declared form.
        if "h" in free and graph.is_free(source.rv.get("eta")) and _are_dirichlet(source):
            replaced.add(source.rv["eta"])
    _pin(held, [*old.basic_RVs, *old.potentials])

    with pm.Model(
        coords={dim: values for dim, values in old.coords.items() if values is not None}, model=None
    ) as model:
        for each in (each for each in old.basic_RVs if each not in replaced):
            dims = old.named_vars_to_dims.get(each.name)
            if each not in held:
                model.register_rv(each, each.name, dims=dims, default_transform=old.rvs_to_transforms[each])
            elif graph.sources(*each.owner.inputs):
                if is_a(each, Probit):
                    pm.Potential(each.name, log_probit(each, held[each]).sum())
                else:
                    model.register_rv(each, each.name, dims=dims, observed=held[each])
        for potential in old.potentials:
            pm.Potential(potential.name, potential)
        sites = {source.mu0: source for source in every if source.mu0 in replaced}
        if "mu0" in PARTS[part].summed:
            for source in sites.values():
                _select(source, given, held)
            return model
        points = {mu0: _points(source, given) for mu0, source in sites.items()}
        for source in every:
            density = _log_fixes(source, points.get(source.mu0, source.positions), held, replaced)
            pm.Potential(source.fixes.name, density)
    return model


def _fixes(source: Roles) -> list[Tensor]:
    return [source.s] if source.error is None else source.error.factors


def _known(variable: Tensor, held: dict[Tensor, np.ndarray]) -> np.ndarray:
    return held[variable] if variable in held else constant(variable)


def _log_fixes(source: Roles, positions: Tensor, held: dict[Tensor, np.ndarray], replaced: set[Tensor]) -> Tensor:
    """One animal's, with those of h and z summed out that are ``replaced``."""
    rv, s = source.rv, source.s

    def emissions(centres: Tensor) -> tuple[Tensor, Tensor]:
        if s is None:
            return log_own_emissions(source, centres), pt.constant(0.0)
        z = None if "z" not in rv or rv["z"] in replaced else parameter(s, "z")
        return log_emissions(source, held[s], centres, z)

    log_pi = _log_pi(source, rv.get("eta") in replaced) if "h" in rv else None
    if rv.get("h") in replaced:
        by_site, at_sea = emissions(positions[:, None])
        return at_sea + sum_labels(by_site, log_pi, rv.get("move_rate"), parameter(rv["h"], "exposure"))
    h = _known(source.labels, held)
    if s is not None and parameter(s, "track") is not None:
        h = h[(np.cumsum(constant(parameter(s, "state")) != WET) - 1).clip(0)]
    by_site, at_sea = emissions(positions[h][None])
    return at_sea + by_site.sum()


def _pin(observed: dict[Tensor, np.ndarray], factors: list[Tensor]) -> None:
    """Wherever an observed or held variable is used, put its value. It would otherwise be drawn at random.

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
        pm.Deterministic(f"{source.prefix}pi", pt.exp(log_pi), dims=dims.get(f"{source.prefix}pi"))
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


def _select(source: Roles, given: Given, held: dict[Tensor, np.ndarray]) -> None:
    mu0 = source.rv["mu0"]
    if mu0.name not in given:
        raise HauloutsError(f"The selection sub-model holds {mu0.name} fixed, so `given` needs a value for it.")
    labels = np.unique(np.concatenate([_attached(each, held) for each in (source, *source.sharers)]))
    occupied, p = value_of(mu0, given)[labels], named_parameters(mu0)
    cells = occupied if occupied.ndim == 1 else KDTree(constant(p["xy"])).query(occupied, p=np.inf)[1]
    logits = p["log_weight"] + ((p["U"] * p["gamma"]).sum(axis=1) if "gamma" in p else 0.0)
    pm.Potential(mu0.name, logits[cells].sum() - len(cells) * log_sum(logits + pt.log(p.get("area", 1.0))))


def _attached(source: Roles, held: dict[Tensor, np.ndarray]) -> np.ndarray:
    """The labels of the fixes whose density depends on their sites."""
    s, h = source.s, _known(source.labels, held)
    inputs = [each for factor in _fixes(source) for each in factor.owner.inputs]
    if others := source.graph.sources(*inputs) - {source.mu0}:
        raise HauloutsError(f"The selection sub-model cannot also sample {others.pop()}.")
    if s is None or parameter(s, "track") is None or parameter(s, "p_beside") is not None:
        return h
    state = constant(parameter(s, "state"))
    state = state[state != WET]
    state[state == OPEN] = constant(parameter(s, "z")) if "z" in source.rv else []
    return h[state == DRY]
