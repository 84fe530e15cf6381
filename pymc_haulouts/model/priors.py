"""The default priors, and the overriding of any of them by name."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.basic import Variable
from pytensor.tensor.random.op import RandomVariable

from pymc_haulouts.arrays import Ints
from pymc_haulouts.design.forms import gamma_sd
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import RootInverseGamma
from pymc_haulouts.model.distributions.auto_step import claim
from pymc_haulouts.model.distributions.base import Tensor, floats
from pymc_haulouts.model.graph import is_a, parameters, shape_of
from pymc_haulouts.model.naming import NEST, shown
from pymc_haulouts.model.roles import ERROR_BLOCKS, ERROR_ROLES
from pymc_haulouts.model.validation import refuse_unregistered

Priors = Mapping[str, Any] | None
NAMES = ("theta", "gamma", "beta", "sigma_alpha", "alpha", "move_rate", "dry_share", *ERROR_ROLES)

# Prior medians of the rates of renewal: per hour ashore, per trip to sea, per day away.
MOVE_RATES = (0.01, 0.4, 0.2)
# The fixes cannot tell resting beside a site from hauling out at it, so this is not estimated. It was chosen on nine
# harbor seals, with some or all of their records withheld.
P_BESIDE = 0.2
# A Beta from 15% to 96%: a harbor seal rests in the water for much of a visit, and a fur seal hardly at all.
DRY_SHARE = 2.2, 1.4
# Without records, neither the length of the visits nor what counts as being away can be learnt: sigma_alpha would grow
# without end, and sigma_mu shrink until the track explained a seal at rest. Both were chosen on those seals too.
VISIT_SIGMA_ALPHA, VISIT_SIGMA_MU = 3.0, 900.0
# Nor can GPS errors, which would widen until a site held all the water about it. A wild fix counts as away instead.
VISIT_GPS_NU = 30.0
# A prior that is worth this many observations holds its variable nearly fixed, and keeps it in the fast steps.
_PINNED = 1e4


def default_priors(design: Design) -> dict[str, Callable[[], Any]]:
    """For each name, a function that gives an unnamed distribution, or a fixed value."""
    form, table, terms = design.form, design.errors.table, len(design.process.terms)
    sigma, a, rho, nu = (table[column].to_numpy() for column in table)
    pinned = form.visits & np.isin(np.arange(len(table)), design.errors.classes[design.gps])
    nu = np.where(pinned, np.maximum(nu, VISIT_GPS_NU), nu)
    width = np.where(pinned, _PINNED**-0.5, 0.4)
    worth = np.where(pinned, _PINNED, 10)
    priors: dict[str, Callable[[], Any]] = {
        "theta": lambda: pm.Gamma.dist(2.0, 1.0),
        "gamma": lambda: pm.Normal.dist(0.0, gamma_sd(form.published_priors)),
        "beta": lambda: pm.Normal.dist(0.0, np.r_[2.0 if design.process.size else 1.0, np.ones(terms - 1)]),
        "sigma_alpha": lambda: RootInverseGamma.dist(2.0, 10.0),
        "move_rate": lambda: pm.LogNormal.dist(np.log(MOVE_RATES), 1.0),
        "sigma_mu": lambda: pm.LogNormal.dist(np.log(3000.0 if design.sea is None else 300.0), 0.7),
        "p_beside": lambda: P_BESIDE,
        "dry_share": lambda: pm.Beta.dist(*DRY_SHARE),
        "sigma": lambda: sigma,
        "a": lambda: a,
        "rho": lambda: rho,
        "nu": lambda: nu,
    }
    if form.error == "isotropic":
        priors["sigma"] = lambda: pm.Uniform.dist(0.0, 20_000.0)
    if form.error == "estimated":
        priors["sigma"] = lambda: pm.LogNormal.dist(np.log(sigma), width)
        priors["a"] = lambda: pm.LogNormal.dist(np.log(a), width)
        priors["rho"] = lambda: pm.Beta.dist(1 + worth * rho, 1 + worth * (1 - rho))
        if np.isfinite(nu).all():
            priors["nu"] = lambda: pm.LogNormal.dist(np.log(nu), width)
    if (echoes := design.echoes) is not None:
        priors["p_echo"] = lambda: pm.Beta.dist(4.0, 4.0)
        priors["sigma_echo"] = lambda: pm.LogNormal.dist(np.log(echoes.scale), 0.5)
    if form.visits:
        priors["sigma_alpha"] = lambda: VISIT_SIGMA_ALPHA
        priors["sigma_mu"] = lambda: VISIT_SIGMA_MU
    if form.published_priors:
        priors["beta"] = lambda: pm.Normal.dist(0.0, 10.0)
        priors["sigma_alpha"] = lambda: RootInverseGamma.dist(1.0, 0.5)
        priors["sigma_mu"] = lambda: pm.Uniform.dist(0.0, 5000.0)
        if not form.wet_dry:  # the same prior, as the study without records wrote it
            priors["beta"] = lambda: pm.MvNormal.dist(np.zeros(terms), 100 * np.eye(terms))
        if form.continuous:  # the studies on a region did not estimate it
            priors["sigma_alpha"] = lambda: 2.0
    return priors


def declare(name: str, design: Design, priors: Priors, dim: str | None = None) -> Tensor:
    """Declare one variable in the current model, under the user's prior if there is one.

    A prior is an unnamed distribution such as ``pm.LogNormal.dist(0, 1)``; a number or array, which fixes the
    variable; a function of ``(name, dims)`` that declares it, and may declare hyper-priors too; or a variable that is
    already in the model, or an expression in such variables, which several animals can share.
    """
    priors, model = priors or {}, pm.modelcontext(None)
    if unknown := sorted(set(priors) - set(NAMES)):
        raise HauloutsError(f"There is no prior named {unknown[0]!r}. The priors are: {', '.join(NAMES)}.")
    prior = priors[name] if name in priors else default_priors(design)[name]()
    if model.name_for(name) in model.named_vars and prior is not model[name]:
        raise HauloutsError(f"The model already has a {name}. {NEST}")
    dims, shape = ((dim,), (len(model.coords[dim]),)) if dim else (None, ())
    if name in ERROR_BLOCKS[0] and dim and name in priors:
        prior = _for_every_tag(prior, design.errors.row_classes)
    if not isinstance(prior, Variable):
        if callable(prior):
            return _fitting(name, claim(floats(prior(name, dims))), dim)
        if np.size(prior) not in (1, np.prod(shape, dtype=int)):
            raise _misfit(name, np.shape(prior), dim)
        return shown(pt.constant(np.broadcast_to(np.asarray(prior, float), shape).copy(), dtype="float64"), name)
    if prior in model.root.basic_RVs or not is_a(prior, MeasurableOp):
        refuse_unregistered(name, [prior], model.root)
        return _fitting(name, claim(prior), dim)
    if is_a(prior, RandomVariable):
        refuse_unregistered(name, prior.owner.inputs, model.root)
    # Resizing makes a new variable with a generator of its own, so one prior can serve several names and models.
    size = shape[: len(shape) - prior.owner.op.ndim_supp]
    try:
        return _fitting(name, claim(model.register_rv(change_dist_size(prior, size), name, dims=dims)), dim)
    except (ValueError, TypeError, AssertionError) as error:
        raise error if isinstance(error, HauloutsError) else _misfit(name, shape_of(prior), dim) from None


def _for_every_tag(prior: Any, classes: Ints) -> Any:
    """Values, or a distribution's parameters, that were given by class, repeated for each tag's rows."""
    by_class = (classes.max() + 1,)
    if by_class == classes.shape or (callable(prior) and not isinstance(prior, Variable)):
        return prior
    if not isinstance(prior, Variable):
        return np.asarray(prior)[classes] if np.shape(prior) == by_class else prior
    if (
        prior.name is None
        and is_a(prior, RandomVariable)
        and not prior.owner.op.ndim_supp
        and shape_of(prior) == by_class
    ):
        return prior.owner.op(*(pt.broadcast_to(each, by_class)[classes] for each in parameters(prior)))
    return prior


def _fitting(name: str, variable: Tensor, dim: str | None) -> Tensor:
    """A variable with one value for each label of a dim. If it has labels of its own, they are matched by name."""
    model = pm.modelcontext(None).root
    wanted, own_dims = model.coords[dim] if dim else None, model.named_vars_to_dims.get(variable.name, ())
    own = model.coords.get(own_dims[0]) if len(own_dims) == 1 else None
    if wanted is not None and own is not None and own != wanted:
        if missing := [label for label in wanted if label not in own]:
            raise HauloutsError(f"{variable.name} is to serve as {name}, but has no value for {missing[0]!r}.")
        return variable[[own.index(label) for label in wanted]]
    if variable.ndim == 0:
        return variable if wanted is None or len(wanted) == 1 else pt.full((len(wanted),), variable)
    if (shape := shape_of(variable)) != (1 if wanted is None else len(wanted),):
        raise _misfit(name, shape, dim)
    return variable[0] if wanted is None else variable


def _misfit(name: str, shape: tuple[int, ...], dim: str | None) -> HauloutsError:
    wanted = f", or one for each of: {', '.join(map(str, pm.modelcontext(None).coords[dim]))}" if dim else ""
    return HauloutsError(f"{int(np.prod(shape))} values were given for {name}. Give one{wanted}.")
