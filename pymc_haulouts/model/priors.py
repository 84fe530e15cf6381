"""The default priors, and the overriding of any of them by name."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.basic import Variable

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.design import Design
from pymc_haulouts.model.distributions import RootInverseGamma
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.forms import gamma_sd

Priors = Mapping[str, Any] | None
NAMES = ("theta", "gamma", "beta", "sigma_alpha", "alpha", "move_rate", "sigma", "a", "rho", "nu", "sigma_mu")

# Prior medians of the rates of renewal: per hour ashore, per trip to sea, per day away.
MOVE_RATES = (0.01, 0.4, 0.2)


def default_priors(design: Design) -> dict[str, Callable[[], Any]]:
    """For each name, a function that gives an unnamed distribution, or a fixed value."""
    form, table, terms = design.form, design.errors.table, len(design.process.terms)
    sigma, a, rho, nu = (table[column].to_numpy() for column in table)
    priors: dict[str, Callable[[], Any]] = {
        "theta": lambda: pm.Gamma.dist(2.0, 1.0),
        "gamma": lambda: pm.Normal.dist(0.0, gamma_sd(form.published_priors)),
        "beta": lambda: pm.Normal.dist(0.0, np.r_[2.0 if design.process.size else 1.0, np.ones(terms - 1)]),
        "sigma_alpha": lambda: RootInverseGamma.dist(2.0, 10.0),
        "move_rate": lambda: pm.LogNormal.dist(np.log(MOVE_RATES), 1.0),
        "sigma_mu": lambda: pm.LogNormal.dist(np.log(3000.0 if design.sea is None else 500.0), 0.7),
        "sigma": lambda: sigma,
        "a": lambda: a,
        "rho": lambda: rho,
        "nu": lambda: nu,
    }
    if form.error == "isotropic":
        priors["sigma"] = lambda: pm.Uniform.dist(0.0, 20_000.0)
    if form.error == "estimated":
        priors["sigma"] = lambda: pm.LogNormal.dist(np.log(sigma), 0.4)
        priors["a"] = lambda: pm.LogNormal.dist(np.log(a), 0.4)
        priors["rho"] = lambda: pm.Beta.dist(1 + 10 * rho, 1 + 10 * (1 - rho))
        if np.isfinite(nu).all():
            priors["nu"] = lambda: pm.LogNormal.dist(np.log(nu), 0.4)
    if form.published_priors:
        priors["beta"] = lambda: pm.Normal.dist(0.0, 10.0)
        priors["sigma_alpha"] = lambda: RootInverseGamma.dist(1.0, 0.5)
        priors["sigma_mu"] = lambda: pm.Uniform.dist(0.0, 5000.0)
    if form.name == "probit":
        priors["beta"] = lambda: pm.MvNormal.dist(np.zeros(terms), 100 * np.eye(terms))
    if form.name in ("wet_dry", "selection"):
        priors["sigma_alpha"] = lambda: 2.0
    return priors


def declare(name: str, design: Design, priors: Priors, dim: str | None = None) -> Tensor:
    """Declare one variable in the current model, under the user's prior if there is one.

    A prior is an unnamed distribution such as ``pm.LogNormal.dist(0, 1)``; a number or array, which fixes the
    variable; or a function of ``(name, dims)`` that declares it, and may declare hyper-priors too.
    """
    priors, model = priors or {}, pm.modelcontext(None)
    if unknown := sorted(set(priors) - set(NAMES)):
        raise HauloutsError(f"There is no prior named {unknown[0]!r}. The priors are: {', '.join(NAMES)}.")
    prior = priors[name] if name in priors else default_priors(design)[name]()
    dims, shape = ((dim,), (len(model.coords[dim]),)) if dim else (None, ())
    if not isinstance(prior, Variable):
        if callable(prior):
            return prior(name, dims)
        if np.size(prior) not in (1, np.prod(shape, dtype=int)):
            wanted = ", ".join(map(str, model.coords[dim])) if dim else name
            raise HauloutsError(
                f"{np.size(prior)} values were given for {name}. Give one, or one for each of: {wanted}."
            )
        return pt.constant(np.broadcast_to(np.asarray(prior, float), shape).copy(), name=name)
    if prior.name is not None and prior.name in model.named_vars:
        return prior
    if prior.owner is None or not hasattr(prior.owner.op, "ndim_supp"):
        raise HauloutsError(f"The prior of {name} must be a distribution's .dist(), a number or a function.")
    # Resizing makes a new variable with a generator of its own, so one prior can serve several names and models.
    size = shape[: len(shape) - prior.owner.op.ndim_supp]
    return model.register_rv(change_dist_size(prior, size), name, dims=dims)
