"""The probability of being ashore, at times and covariate values that were not seen."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import NormalRV
from scipy.interpolate import BSpline
from scipy.special import ndtr

from pymc_haulouts import compat
from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.build import build_model
from pymc_haulouts.model.distributions.base import floats
from pymc_haulouts.model.graph import is_a, parameter, parameters
from pymc_haulouts.model.roles import only_animal
from pymc_haulouts.output.result import Result
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.predictor import Predictor
from pymc_haulouts.results.visits import dry_share
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.workflow.traces import draws_in, opened

# A prior that is not Normal is averaged over by this many of its values in each draw.
_NEW_BOUTS = 100


def predict(trace: Any, design: Design, at: Any, model: pm.Model | None = None) -> xr.DataArray:
    """The probability that the animal is ashore at new times, for each draw.

    Within the deployment it follows the fitted spline, and so the animal's own bouts. Beyond, the spline is integrated
    out, which leaves the covariates' effect averaged over bouts. Without records it is the probability of being at a
    site, times the share of that time that is spent ashore.

    Args:
        trace: From ``pm.sample``, or a `Result`.
        design: From `prepare`.
        at: Times, or a table with a ``time`` column. Its other columns, such as ``tide_height`` or one of the series,
            replace the values that those times would have.
        model: The model that was sampled. By default the current model or, outside any, the design's own. Draws of an
            edited haul-out process are refused without it.

    Returns:
        An array with dims chain, draw and time.

    Examples:
        >>> ph.predict(result, design, ["2015-08-15 23:00"]).quantile([0.025, 0.5, 0.975])  # doctest: +SKIP
    """
    model = model or pm.Model.get_context(error_if_none=False) or _stock_model(trace, design)
    posterior, roles = opened(trace, model, design.xy)
    draws, process = Draws(posterior, design, roles), design.process
    if (predictor := Predictor.of(draws)) is None:
        raise HauloutsError("The model does not have this design's haul-out process, so it cannot predict.")
    if predictor.from_design is None or not predictor.has_design_basis:
        raise HauloutsError(
            "The model's X or W was replaced, so it does not say what they are at other times. Give the new "
            "covariates to prepare, as series= and formula=."
        )
    table = at.reset_index(drop=True) if isinstance(at, pd.DataFrame) else pd.DataFrame({"time": np.atleast_1d(at)})
    if (
        "time" not in table
        or (times := pd.to_datetime(table["time"], utc=True, errors="coerce", format="mixed")).isna().any()
    ):
        raise HauloutsError("predict needs times, or a table with a column named time, and every one must be a date.")
    hours, given = to_hours(times), table.drop(columns="time")
    variables = process.variables(hours)
    if strangers := [name for name in given if name not in variables]:
        raise HauloutsError(f"The model has no covariate {strangers[0]!r}. It has {', '.join(variables)}.")
    for name, known in _measured_spans(design).items():
        if name not in given and ((hours < known[0] - 1) | (hours > known[1] + 1)).any():
            raise HauloutsError(f"{name} is not known at all these times. Give it as a column beside them.")
    variables = variables.assign(**given)
    X = process.covariates(variables) @ predictor.from_design
    linear = predictor.beta @ X.T + _term(draws, hours, variables, given.shape[1] > 0)
    p = _with_spline(predictor, linear, hours) if predictor.alpha.size else ndtr(linear)
    if design.form.visits:  # the probit is then of being at a site
        p *= dry_share(draws)[:, None]
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "time": times.dt.tz_localize(None).to_numpy()}
    return xr.DataArray(draws.by_chain(p), coords, tuple(coords), "p")


def _stock_model(trace: Any, design: Design) -> pm.Model:
    """The design's own model, unless the draws show that their haul-out process was another."""
    model = build_model(design)
    if isinstance(trace, Result):
        signs = [name for name in trace.settings.get("edits", {}) if name in ("term", "X", "W", "y", "alpha")]
        if "edits" not in trace.settings and not _has_stock_curve(trace, design, model):
            signs = ["hourly curve"]
    else:
        signs = [name for name in draws_in(trace) if name not in model.named_vars]
        if signs and "n_sites" in signs:
            raise HauloutsError("Give the Result itself, or give the model that was fitted as model=.")
        if not isinstance(trace, xr.Dataset) and "constant_data" in compat.groups(trace):
            data = compat.group(trace, "constant_data")
            signs += [name for name in data if name not in model.named_vars]
            rows = [name for name in ("X_y", "X_z", "W") if name in data and name not in signs]
            signs += [name for name in rows if not np.array_equal(data[name], model[name].get_value())]
    if signs:
        raise HauloutsError(f"These draws are of an edited model (see its {signs[0]}). Give that model as model=.")
    return model


def _has_stock_curve(result: Result, design: Design, model: pm.Model) -> bool:
    """An earlier release kept no list of edits, but its hourly curve is the predictor's, and so can tell."""
    draws = Draws(result.posterior, design, only_animal(model))
    if (predictor := Predictor.of(draws)) is None:
        return False
    hourly = predictor.at(design.hourly.clip(*design.process.span))
    return np.allclose(ndtr(hourly(draws.some(200))).mean(axis=0), result.ashore["p"], atol=1e-3)


def _measured_spans(design: Design) -> dict[str, tuple[float, float]]:
    """For each covariate that comes from a table, the times between which it is known."""
    process = design.process
    names = list(process.measured(np.array(process.span)))
    spans = dict.fromkeys(names, process.span) if process.tide and process.tide.levels is not None else {}
    for name, values in () if process.series is None else process.series.items():
        spans[name] = min(values.dropna().index[0], process.span[0]), max(values.dropna().index[-1], process.span[1])
    return spans


def _with_spline(predictor: Predictor, linear: Floats, hours: Floats) -> Floats:
    """Phi of the predictor. A coefficient of the spline that lies beyond the data is averaged over its prior."""
    draws, alpha, knots = predictor.draws, predictor.alpha, predictor.process.knots
    assert knots is not None
    steps, within = np.divmod((hours - knots[3]) / (knots[1] - knots[0]), 1)
    weights = BSpline.design_matrix(within, np.arange(-3.0, 5), 3).toarray()
    index = steps.astype(np.int64)[:, None] + np.arange(4)
    fitted = (index >= 0) & (index < alpha.shape[1])
    linear = linear + (alpha[:, index.clip(0, alpha.shape[1] - 1)] * weights * fitted).sum(axis=2)
    if not (beyond := weights * ~fitted).any():
        return ndtr(linear)
    predictor.check_exchangeable()
    if is_a(rv := parameter(predictor.rv, "alpha"), NormalRV):
        mean, sd = (draws.values(each).reshape(draws.count, -1)[:, :1] for each in parameters(rv))
        return ndtr((linear + mean * beyond.sum(axis=1)) / np.sqrt(1 + sd**2 * (beyond**2).sum(axis=1)))
    rng = np.random.default_rng(0)
    new = np.hstack([predictor.new_alpha(rng) for _ in range(-(-(_NEW_BOUTS + 3) // alpha.shape[1]))])
    total = np.zeros_like(linear)
    for k in range(_NEW_BOUTS):
        total += ndtr(linear + new[:, k : k + 4] @ beyond.T)
    return total / _NEW_BOUTS


def _term(draws: Draws, hours: Floats, variables: pd.DataFrame, changed: bool) -> Floats | float:
    """The user's term. Called on the old rows and the new, it must give the old values back, but for a shift."""
    if (term := draws.roles.term) is None:
        return 0.0
    times, old = draws.design.times, draws.values(term)
    rows = pd.concat([draws.design.process.variables(times), variables], ignore_index=True)
    with pm.Model(model=None) as scratch:
        again = floats(term.tag.function(rows)) + np.zeros(len(rows)) if hasattr(term.tag, "function") else None
    if again is not None and not scratch.basic_RVs:
        # The function holds the variables of the model that it was written for. pm.do and pm.observe make a copy.
        named = draws.graph.model.named_vars
        stale = [each for each in ancestors([again]) if named.get(each.name, each) is not each]
        copies = {each: named[each.name].astype(each.dtype) for each in stale}
        new = draws.values(graph_replace(again, copies, strict=False) if copies else again)
        shift = old - new[:, : len(times)]
        if np.allclose(shift, shift[:, :1], atol=1e-6):
            return new[:, len(times) :] + shift[:, :1]
    if changed or hours.min() < times[0] or hours.max() > times[-1]:
        raise HauloutsError(
            "The term declares variables or scales itself by its rows, so it is known only within the deployment and "
            "at the covariates seen there. To go beyond, declare its variables outside it, and fix its scale."
        )
    return np.array([np.interp(hours, times, each) for each in old])
