"""When the seal hauls out."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from pymc_haulouts.arrays import Floats
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.predictor import Predictor
from pymc_haulouts.telemetry.tracks import to_times

SOLAR_HOURS = np.arange(24) + 0.5
WEEKS = np.arange(52) * 7 + 3.5
REFERENCE_DAYS = 40
_GOLDEN = (np.sqrt(5) - 1) / 2


def cycles(draws: Draws) -> dict[str, xr.DataArray]:
    """``daily``: the probability of being ashore by local solar hour, if the model has one; NaN where it is unknown."""
    if (predictor := Predictor.of(draws)) is None:
        return {}
    if not predictor.is_complete:
        draws.notes.append(
            "The model's X or W was replaced, so it says nothing of the hours between its rows. The daily cycle is of "
            "the other hours, and any share of the gaps is taken to be as likely as another."
        )
    daily = draws.by_chain(_daily(draws, predictor).astype(np.float32))
    return {"daily": xr.DataArray(daily, {"solar_hour": SOLAR_HOURS}, ("chain", "draw", "solar_hour"))}


def _daily(draws: Draws, predictor: Predictor) -> Floats:
    """Averaged over the days that were seen, and over the values that the spline takes at any hour."""
    design = draws.design
    seen = np.sort(design.record_hours if len(design.y) else design.hours)
    reference = seen[np.linspace(0, len(seen) - 1, REFERENCE_DAYS).astype(int)]
    days = design.solar_days[np.searchsorted(design.solar_days[:, 0] - 0.5, reference, side="right").clip(1) - 1]
    linear = predictor.without_spline(days.ravel()).reshape(draws.count, -1, 24)
    if predictor.alpha.size:
        linear += _spline_levels(predictor)[..., None]
    p = np.ma.masked_invalid(ndtr(linear, out=linear), copy=False)
    return p.mean(axis=1).filled(np.nan)


def _spline_levels(predictor: Predictor) -> Floats:
    """A value of the spline for each reference day: (draws, days).

    They are even quantiles of its values in that draw, in an order that has no trend. Those values are resampled, since
    the deployment's bouts are only a sample of the animal's. So nothing is assumed of the spline's prior.
    """
    draws, knots = predictor.alpha.shape
    scattered = np.sort((np.arange(knots) * _GOLDEN % 1 * len(predictor.hours)).astype(int))
    values = predictor.alpha @ predictor.basis(predictor.own.first[scattered], predictor.own.weights[scattered]).T
    values = np.take_along_axis(values, np.random.default_rng(0).integers(knots, size=(draws, knots)), axis=1)
    rank = np.argsort(np.argsort(np.arange(REFERENCE_DAYS) * _GOLDEN % 1))
    return np.sort(values, axis=1)[:, ((rank + 0.5) / REFERENCE_DAYS * knots).astype(int)]


def _recorded(draws: Draws) -> Floats:
    """For each hour, the share of its records that are dry; NaN if it has none."""
    design = draws.design
    by_hour = pd.Series(design.y, dtype=float).groupby(np.floor(design.record_hours) + 0.5).mean()
    return by_hour.reindex(design.hourly).to_numpy()


def ashore_over_time(draws: Draws, p: Floats) -> pd.DataFrame:
    """Each hour's probability of being ashore, beside the records, the series and the tide."""
    design, hours = draws.design, draws.design.hourly
    within = hours.clip(*design.process.span)
    table = pd.DataFrame({"time": to_times(hours), "p": p, "dry": _recorded(draws)})
    return table.join(design.process.measured(within).rename(columns={name: f"{name}_series" for name in table}))
