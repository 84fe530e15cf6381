"""The probability of being ashore, at times and covariate values that were not seen."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.tensor.random.basic import NormalRV
from scipy.interpolate import BSpline
from scipy.special import ndtr

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.build import build_model
from pymc_haulouts.model.distributions.base import floats
from pymc_haulouts.model.graph import is_a, parameter, parameters
from pymc_haulouts.model.roles import only_animal
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.patterns import coefficients
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.workflow.traces import check_sizes, draws_in


def predict(trace: Any, design: Design, at: Any, model: pm.Model | None = None) -> xr.DataArray:
    """The probability that the animal is ashore at new times, for each draw.

    Within the deployment it follows the fitted spline, and so the animal's own bouts. Beyond, the spline is integrated
    out, which leaves the covariates' effect averaged over bouts.

    Args:
        trace: From ``pm.sample``, or a `Result`.
        design: From `prepare`.
        at: Times, or a table with a ``time`` column. Its other columns, such as ``tide_height`` or one of the series,
            replace the values that those times would have.
        model: The model that was sampled. By default the current model or, outside any, the design's own.

    Returns:
        An array with dims chain, draw and time.

    Examples:
        >>> ph.predict(result, design, ["2015-08-15 23:00"]).quantile([0.025, 0.5, 0.975])  # doctest: +SKIP
    """
    model = model or pm.Model.get_context(error_if_none=False) or build_model(design)
    check_sizes(posterior := draws_in(trace), model)
    draws, process = Draws(posterior, design, only_animal(model, design.xy)), design.process
    if (found := coefficients(draws)) is None:
        raise HauloutsError("The model does not have this design's haul-out process, so it cannot predict.")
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
    mean, variance = _spline(draws, found[1], hours) if process.size else (0.0, 0.0)
    linear = found[0] @ process.covariates(variables).T + mean + _term(draws, hours, variables, given.shape[1] > 0)
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "time": times.dt.tz_localize(None).to_numpy()}
    return xr.DataArray(draws.by_chain(ndtr(linear / np.sqrt(1 + variance))), coords, tuple(coords), "p")


def _measured_spans(design: Design) -> dict[str, tuple[float, float]]:
    """For each covariate that comes from a table, the times between which it is known."""
    process = design.process
    names = list(process.measured(np.array(process.span)))
    spans = dict.fromkeys(names, process.span) if process.tide and process.tide.levels is not None else {}
    for name, values in () if process.series is None else process.series.items():
        spans[name] = min(values.dropna().index[0], process.span[0]), max(values.dropna().index[-1], process.span[1])
    return spans


def _spline(draws: Draws, alpha: Floats, hours: Floats) -> tuple[Floats, Floats]:
    """The spline's mean and variance. A coefficient beyond the data has only its prior."""
    knots, rv = draws.design.process.knots, parameter(draws.roles.probits[0], "alpha")
    assert knots is not None
    steps, within = np.divmod((hours - knots[3]) / (knots[1] - knots[0]), 1)
    weights = BSpline.design_matrix(within, np.arange(-3.0, 5), 3).toarray()
    index = steps.astype(np.int64)[:, None] + np.arange(4)
    fitted = (index >= 0) & (index < alpha.shape[1])
    spread = draws.values(parameters(rv)[1]).reshape(draws.count, -1) if is_a(rv, NormalRV) else alpha
    mean = (alpha[:, index.clip(0, alpha.shape[1] - 1)] * weights * fitted).sum(axis=2)
    return mean, (spread**2).mean(axis=1, keepdims=True) * (weights**2 * ~fitted).sum(axis=1)


def _term(draws: Draws, hours: Floats, variables: pd.DataFrame, changed: bool) -> Floats | float:
    """The user's term. Called on the old rows and the new, it must give the old values back, but for a shift."""
    if (term := draws.roles.term) is None:
        return 0.0
    times, old = draws.design.times, draws.values(term)
    rows = pd.concat([draws.design.process.variables(times), variables], ignore_index=True)
    with pm.Model(model=None) as scratch:
        again = floats(term.tag.function(rows)) + np.zeros(len(rows)) if hasattr(term.tag, "function") else None
    if again is not None and not scratch.basic_RVs:
        new = draws.values(again)
        shift = old - new[:, : len(times)]
        if np.allclose(shift, shift[:, :1], atol=1e-6):
            return new[:, len(times) :] + shift[:, :1]
    if changed or hours.min() < times[0] or hours.max() > times[-1]:
        raise HauloutsError(
            "The term declares variables or scales itself by its rows, so it is known only within the deployment and "
            "at the covariates seen there. To go beyond, declare its variables outside it, and fix its scale."
        )
    return np.array([np.interp(hours, times, each) for each in old])
