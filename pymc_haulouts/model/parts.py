"""The parts of the model. Each declares its variables in the current ``pm.Model`` and can be replaced.

`build_model` is no more than::

    with pm.Model():
        z = haul_out(design)
        positions = sites(design)
        h = labels(design, sticks(design))
        fixes(design, positions, h, z)
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pymc_haulouts.design.prepare import Design
from pymc_haulouts.design.timeline import MOVES, exposure
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import Fixes, Labels, Latent, NonCentred, Probit, SiteCells, SitePoints
from pymc_haulouts.model.distributions.auto_step import claim
from pymc_haulouts.model.distributions.base import Tensor, declared_parameters, floats
from pymc_haulouts.model.distributions.labels import weights
from pymc_haulouts.model.distributions.probit import predictor
from pymc_haulouts.model.distributions.sites import cells_of
from pymc_haulouts.model.graph import shape_of
from pymc_haulouts.model.naming import data, dim, known, register, shown
from pymc_haulouts.model.priors import Priors, declare
from pymc_haulouts.model.roles import TERM

__all__ = ["fixes", "haul_out", "labels", "sites", "sticks"]


def haul_out(design: Design, priors: Priors = None, term: Callable[[pd.DataFrame], Any] | None = None) -> Tensor | None:
    """The probit process: beta, sigma_alpha, alpha, the basis W, the observed y, z, and the latent v.

    Args:
        design: From `prepare`.
        priors: Overrides by name.
        term: A further term of the predictor. It is called once, with a table of solar_hour, day_of_year, days and any
            series at the records, at the fixes and at every hour between, and returns a value for each row.

    Returns:
        z, the state of each open fix; None if the records settle them all.
    """
    process, records, open_hours = design.process, len(design.y), design.hours[design.open_fixes]
    hours, columns = np.r_[design.record_hours, open_hours], dim("term", process.terms)
    rows, every = process.rows(hours), dim("outcome", np.arange(len(hours)))
    beta, alpha, outcomes = declare("beta", design, priors, columns), None, {}
    if process.size:
        knot = dim("knot", np.arange(process.size))
        if "alpha" in (priors or {}):
            alpha = declare("alpha", design, priors, knot)
        else:
            sigma_alpha = declare("sigma_alpha", design, priors)
            alpha = claim(pm.Normal("alpha", 0.0, sigma_alpha, dims=knot, transform=NonCentred()))
        basis = {
            "W": data("W", rows.weights, every, dim("band", range(4))),
            "first": data("W_first", rows.first, every),
        }
    values = None if term is None else _term(design, term)

    def outcome(name: str, part: slice, along: str, offset: Tensor = None, observed: Tensor = None) -> None:
        spline = {} if alpha is None else {key: shown(each[part], each.name) for key, each in basis.items()}
        if values is not None:
            at = values[np.searchsorted(design.times, hours[part])]
            offset = at if offset is None else at + offset
        X = shown(data(f"X_{name}", rows.X[part], along, columns))
        outcomes[name] = register(
            name, Probit.dist(X=X, beta=beta, **spline, alpha=alpha, offset=offset), along, observed=observed
        )

    if records:
        record = dim("record", np.arange(records))
        outcome("y", slice(records), record, observed=data("y_data", design.y, record))
    if len(open_hours):
        open_fix = dim("open_fix", design.open_fixes)
        outcome("z", slice(records, None), open_fix, known("arrival", design.arrival, open_fix))
    if outcomes:
        mean = pt.concatenate([predictor(declared_parameters(rv)) for rv in outcomes.values()])
        v, model = Latent.dist(mean=mean, outcomes=pt.concatenate([*outcomes.values()])), pm.modelcontext(None)
        # Neither free nor a Deterministic, so that it is drawn only when it is asked for by name.
        v.name = model.name_for("v")
        model.add_named_variable(v, (every,))
    if design.signal is not None and "z" in outcomes:
        table, seen = (
            known("signal_table", design.signal.table),
            data("signal_data", design.signal.categories, open_fix),
        )
        pm.Categorical("signal", table[outcomes["z"]], observed=seen, dims=open_fix)
    return outcomes.get("z")


def _term(design: Design, term: Callable[[pd.DataFrame], Any]) -> Tensor:
    values = pt.broadcast_to(floats(term(design.process.variables(design.times))), design.times.shape).copy(TERM)
    values.tag.function = term
    return values


def sites(design: Design, priors: Priors = None) -> Tensor:
    """The site prior: gamma, if there are covariates, and mu0. Returns the sites' positions in metres."""
    label, continuous = dim("label", np.arange(design.max_sites)), design.form.continuous
    given = {"labels": known("labels", np.arange(design.max_sites), label)}
    if design.covariates.shape[1]:
        covariate, cell = dim("covariate", list(design.covariates)), dim("cell", np.arange(len(design.support)))
        gamma = declare("gamma", design, priors, covariate)
        given |= {"U": shown(data("U", design.covariates.to_numpy(), cell, covariate)), "gamma": gamma}
    for name, values in cells_of(design.support, continuous).items():
        given[name] = known(name if name.startswith("cell") else f"cell_{name}", values)
    if continuous:
        return register("mu0", SitePoints.dist(**given), label, dim("axis", ["x", "y"]))
    return given["xy"][register("mu0", SiteCells.dist(**given), label)]


def sticks(design: Design, priors: Priors = None) -> Tensor:
    """The Dirichlet process: theta, and the H - 1 free sticks eta, which it returns."""
    theta = declare("theta", design, priors)
    return claim(pm.Beta("eta", 1.0, theta, dims=dim("stick", np.arange(design.max_sites - 1))))


def labels(design: Design, eta: Tensor, priors: Priors = None) -> Tensor:
    """The weights pi; the site h of each fix that may be ashore; and, if labels persist, move_rate. Returns h."""
    eta, placed, size = pt.atleast_1d(floats(eta)), design.placed_fixes, design.max_sites
    if (shape := shape_of(eta)) != (size - 1,):
        raise HauloutsError(
            f"{size} sites need {size - 1} sticks, since the last takes what is left; eta has shape {shape}."
        )
    pi, along = pm.Deterministic("pi", weights(eta), dims=dim("label", np.arange(size))), dim("placed_fix", placed)
    if not design.form.bouts:
        return register("h", Labels.dist(pi=pi, placed=known("placed_fixes", placed, along)), along)
    move_rate = declare("move_rate", design, priors, move := dim("move", MOVES))
    exposed = known("exposure", exposure(design.hours[placed], design.bouts), along, move)
    return register("h", Labels.dist(pi=pi, move_rate=move_rate, exposure=exposed), along)


def fixes(design: Design, positions: Tensor, h: Tensor, z: Tensor | None, priors: Priors = None) -> Tensor:
    """The error model: sigma, a, rho, nu, the echoes', sigma_mu, and the observed fixes s, which it returns."""
    errors, fix, axis = design.errors, dim("fix", np.arange(len(design.xy))), dim("axis", ["x", "y"])
    by_class = dim("error_class", list(errors.table.index))
    given = {"sigma": declare("sigma", design, priors, None if design.form.error == "isotropic" else by_class)}
    given |= {name: declare(name, design, priors, by_class) for name in ("a", "rho", "nu")}
    if (echoes := design.echoes) is not None:
        given |= {
            name: declare(name, design, priors, dim("echoing", echoes.names)) for name in ("p_echo", "sigma_echo")
        }
        given |= {
            "echo_class": known("echo_class", echoes.classes, fix),
            "previous": known("previous", echoes.previous, fix),
        }
    if design.form.beside and design.sea is not None and len(design.open_fixes):
        given["p_beside"] = declare("p_beside", design, priors)
    given |= {
        "sigma_mu": declare("sigma_mu", design, priors),
        "site_spread": known("site_spread", np.float64(design.form.site_spread)),
        "classes": known("classes", errors.classes, fix),
        "state": known("state", design.modelled_state, fix),
        "ellipse": known("ellipse", errors.ellipse),
        "track": known("track", design.sea),
    }
    return register(
        "s", Fixes.dist(sites=positions, h=h, z=z, **given), fix, axis, observed=data("s_data", design.xy, fix, axis)
    )
