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
from pymc_haulouts.model.distributions import Fixes, Labels, NonCentred, Probit, SiteCells, SitePoints
from pymc_haulouts.model.distributions.auto_step import claim, claim_sources
from pymc_haulouts.model.distributions.base import Tensor, floats
from pymc_haulouts.model.distributions.labels import VaryingLabels, weights
from pymc_haulouts.model.distributions.sites import cells_of
from pymc_haulouts.model.graph import shape_of
from pymc_haulouts.model.latent import declare_latent
from pymc_haulouts.model.naming import data, dim, known, register, shown
from pymc_haulouts.model.priors import Priors, declare
from pymc_haulouts.model.roles import TERM

__all__ = ["fixes", "haul_out", "labels", "sites", "sticks", "weights"]


def haul_out(design: Design, priors: Priors = None, term: Callable[[pd.DataFrame], Any] | None = None) -> Tensor | None:
    """The probit process: beta, sigma_alpha, alpha, the basis W, the observed y, z, and the latent v.

    With ``visits``, z says whether the seal is at a site, and dry_share is the share of that time spent ashore.

    Args:
        design: From `prepare`.
        priors: Overrides by name.
        term: A further term of the predictor. It is called once, with a table of solar_hour, day_of_year, days and any
            series at the records, at the fixes and at every hour between, and returns a value for each row.

    Returns:
        z, the state of each open fix; None if the records settle them all.
    """
    process = design.process
    records = len(design.y)
    open_hours = design.hours[design.open_fixes]
    hours = np.r_[design.record_hours, open_hours]
    columns = dim("term", process.terms)
    rows = process.rows(hours)
    every = dim("outcome", np.arange(len(hours)))
    beta = declare("beta", design, priors, columns)
    alpha = None
    outcomes = {}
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
    if design.form.visits:
        share = declare("dry_share", design, priors)
        if pm.modelcontext(None).name_for("dry_share") not in pm.modelcontext(None).named_vars:
            pm.Deterministic("dry_share", share)  # fixed, or another variable: the histories find it by this name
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
        model = pm.modelcontext(None)
        declare_latent(model, model.name_for("v"), [*outcomes.values()], (every,))
    if design.signal is not None and "z" in outcomes:
        table = known("signal_table", design.signal.table)
        seen = data("signal_data", design.signal.categories, open_fix)
        pm.Categorical("signal", table[outcomes["z"]], observed=seen, dims=open_fix)
    return outcomes.get("z")


def _term(design: Design, term: Callable[[pd.DataFrame], Any]) -> Tensor:
    values = pt.broadcast_to(floats(term(design.process.variables(design.times))), design.times.shape).copy(TERM)
    values.tag.function = term
    known("term_hours", design.times)  # by which a trace shows that it had a term
    return values


def sites(design: Design, priors: Priors = None, term: Callable[[pd.DataFrame], Any] | None = None) -> Tensor:
    """The site prior: gamma, if there are covariates, and mu0.

    Args:
        design: From `prepare`.
        priors: Overrides by name.
        term: A further term of each cell's log weight. It is called once, with a table of the cells' x and y and their
            covariates in their own units, and returns a value for each row. The weights are then normalised.

    Returns:
        The sites' positions in metres. Several animals may share them, each with its own labels.
    """
    label = dim("label", np.arange(design.max_sites))
    continuous = design.form.continuous
    given = {"labels": known("labels", np.arange(design.max_sites), label)}
    if design.covariates.shape[1]:
        covariate, cell = dim("covariate", list(design.covariates)), dim("cell", np.arange(len(design.support)))
        gamma = declare("gamma", design, priors, covariate)
        given |= {"U": shown(data("U", design.covariates.to_numpy(), cell, covariate)), "gamma": gamma}
    for name, values in cells_of(design.support, continuous).items():
        given[name] = known(name if name.startswith("cell") else f"cell_{name}", values)
    if term is not None:
        x, y = design.support.xy.T
        values = claim_sources(floats(term(design.support.covariates.assign(x=x, y=y))))
        if (shape := shape_of(values)) != x.shape:
            raise HauloutsError(f"The term of the sites must have a value for each of {len(x):,} cells, not {shape}.")
        given["log_weight"] = shown(given["log_weight"] + values, "log_weight + term")
    if continuous:
        return register("mu0", SitePoints.dist(**given), label, dim("axis", ["x", "y"]))
    return given["xy"][register("mu0", SiteCells.dist(**given), label)]


def sticks(design: Design, priors: Priors = None) -> Tensor:
    """The Dirichlet process: theta, and the H - 1 free sticks eta, which it returns."""
    theta = declare("theta", design, priors)
    return claim(pm.Beta("eta", 1.0, theta, dims=dim("stick", np.arange(design.max_sites - 1))))


def labels(design: Design, eta: Tensor = None, priors: Priors = None, *, pi: Any = None) -> Tensor:
    """The site h of each fix that may be ashore and, if labels persist, move_rate. Returns h.

    Args:
        design: From `prepare`.
        eta: The sticks, whose `weights` are recorded as pi.
        priors: Overrides by name.
        pi: In place of ``eta``, the weights of a label that is drawn afresh: a vector, or a row for each fix, or for
            each of ``design.placed_fixes``. It may be a function that is given the table of a `haul_out` term at those.
    """
    if (eta is None) == (pi is None):
        raise HauloutsError("labels takes either the sticks, eta, or the weights, pi.")
    placed = design.placed_fixes
    pi = _weights_of_sticks(design, eta) if pi is None else _own_weights(design, pi)
    kind = VaryingLabels if pi.ndim == 2 else Labels
    along = dim("placed_fix", placed)
    if not design.form.bouts:
        return register("h", kind.dist(pi=pi, placed=known("placed_fixes", placed, along)), along)
    move_rate = declare("move_rate", design, priors, move := dim("move", MOVES))
    exposed = known("exposure", exposure(design.hours[placed], design.bouts), along, move)
    return register("h", kind.dist(pi=pi, move_rate=move_rate, exposure=exposed), along)


def _weights_of_sticks(design: Design, eta: Tensor) -> Tensor:
    eta = pt.atleast_1d(floats(eta))
    size = design.max_sites
    if (shape := shape_of(eta)) != (size - 1,):
        raise HauloutsError(
            f"{size} sites need {size - 1} sticks, since the last takes what is left; eta has shape {shape}."
        )
    return pm.Deterministic("pi", weights(eta), dims=dim("label", np.arange(size)))


def _own_weights(design: Design, pi: Any) -> Tensor:
    placed = design.placed_fixes
    size = design.max_sites
    if callable(pi) and not isinstance(pi, pt.TensorVariable):
        pi = pi(design.process.variables(design.hours[placed]))
    pi = claim_sources(floats(pi))
    if (shape := shape_of(pi)) in ((size,), (len(placed), size)):
        return pi
    if shape == (len(design.xy), size):
        return pi[placed]
    raise HauloutsError(
        f"pi has shape {shape}. It needs a weight for each of {size} sites (max_sites), once or in a row for each of "
        f"the {len(design.xy):,} fixes or of the {len(placed):,} placed ones."
    )


def fixes(design: Design, positions: Tensor, h: Tensor, z: Tensor | None, priors: Priors = None) -> Tensor:
    """The error model: sigma, a, rho, nu, the echoes', sigma_mu, and the observed fixes s, which it returns."""
    errors = design.errors
    fix = dim("fix", np.arange(len(design.xy)))
    axis = dim("axis", ["x", "y"])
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
