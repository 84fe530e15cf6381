"""When the seal hauls out, and on what kind of shore."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import BSpline
from scipy.special import ndtr

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.model.graph import parameter
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.telemetry.tracks import to_times

SOLAR_HOURS = np.arange(24) + 0.5
WEEKS = np.arange(52) * 7 + 3.5
CURVE_DRAWS = 200
REFERENCE_DAYS = 40
# The mean over time of the sum of squares of a row of a cubic B-spline basis.
BASIS_POWER = 151 / 315


def coefficients(draws: Draws) -> tuple[Floats, Floats] | None:
    """beta and alpha, if the model still has the design's haul-out process."""
    if not draws.roles.probits:
        return None
    beta, alpha = (
        np.zeros((draws.count, 0)) if each is None else draws.values(each).reshape(draws.count, -1)
        for each in (parameter(draws.roles.probits[0], name) for name in ("beta", "alpha"))
    )
    process = draws.design.process
    return (beta, alpha) if (beta.shape[1], alpha.shape[1]) == (len(process.terms), process.size) else None


def _predictor(
    draws: Draws, hours: Floats, spline: bool, which: Ints | slice = slice(None)
) -> Callable[[Ints | slice], Floats]:
    """The predictor, the user's term included, as a function of an index into some of the design's times.

    It gives (draws, times).
    """
    found, design = coefficients(draws), draws.design
    assert found is not None
    beta, alpha = (each[which] for each in found)
    X = design.process.covariates(design.process.variables(hours))

    def at(rows: Ints | slice) -> Floats:
        linear = beta @ X[rows].T
        if spline and design.process.size:
            basis = BSpline.design_matrix(hours[rows], design.process.knots, 3)
            near = slice(basis.indices.min(), basis.indices.max() + 1)  # the product copies all that it is given
            linear += (basis[:, near] @ alpha[:, near].T).T
        if (term := draws.roles.term) is not None:
            linear += draws.values(term[np.searchsorted(design.times, hours[rows])], which)
        return linear

    return at


def _recorded(draws: Draws) -> Floats:
    """For each hour, the share of its records that are dry; NaN if it has none."""
    design = draws.design
    by_hour = pd.Series(design.y, dtype=float).groupby(np.floor(design.record_hours) + 0.5).mean()
    return by_hour.reindex(design.hourly).to_numpy()


def cycles(draws: Draws) -> dict[str, xr.DataArray]:
    """The probability of being ashore by local solar hour and by week.

    The daily cycle is averaged over the days that were seen, and over the bouts that the spline might give. A week is
    the share of that very week: its records, with the model filling their gaps. So it shows a short peak such as the
    moult. Weeks outside the deployment are NaN.
    """
    if (found := coefficients(draws)) is None:
        return {}
    design, process = draws.design, draws.design.process
    seen = np.sort(design.record_hours if len(design.y) else design.hours)
    reference = seen[np.linspace(0, len(seen) - 1, REFERENCE_DAYS).astype(int)]
    days = design.solar_days[np.searchsorted(design.solar_days[:, 0] - 0.5, reference, side="right").clip(1) - 1]
    # With the spline integrated out, Phi(m + w'alpha) averages to Phi(m / sqrt(1 + var(w'alpha))).
    spread = np.sqrt(1 + (BASIS_POWER * (found[1] ** 2).mean(axis=1, keepdims=True) if process.size else 0))
    daily = ndtr(_predictor(draws, days.ravel(), False)(slice(None)) / spread).reshape(draws.count, -1, 24).mean(axis=1)

    hours, seasonal = design.hourly.clip(*process.span), np.full((draws.count, len(WEEKS)), np.nan)
    week = np.minimum((to_times(design.hourly).day_of_year.to_numpy() - 1) // 7, len(WEEKS) - 1)
    recorded, predictor = _recorded(draws), _predictor(draws, hours, True)
    for k in np.unique(week):
        gaps = np.flatnonzero((week == k) & np.isnan(recorded))
        filled = ndtr(predictor(gaps)).sum(axis=1) if len(gaps) else 0
        seasonal[:, k] = (np.nansum(recorded[week == k]) + filled) / (week == k).sum()
    return {
        name: xr.DataArray(draws.by_chain(values.astype(np.float32)), {dim: grid}, ("chain", "draw", dim))
        for name, values, dim, grid in (
            ("daily", daily, "solar_hour", SOLAR_HOURS),
            ("seasonal", seasonal, "day_of_year", WEEKS),
        )
    }


def ashore_over_time(draws: Draws) -> pd.DataFrame:
    """The posterior mean probability of being ashore each hour, beside the records, the series and the tide."""
    design, hours = draws.design, draws.design.hourly
    within, p = hours.clip(*design.process.span), np.full(len(hours), np.nan)
    if coefficients(draws) is not None:
        p = ndtr(_predictor(draws, within, True, draws.some(CURVE_DRAWS))(slice(None))).mean(axis=0)
    table = pd.DataFrame({"time": to_times(hours), "p": p, "dry": _recorded(draws)})
    return table.join(design.process.measured(within).rename(columns={name: f"{name}_series" for name in table}))


def selection(draws: Draws) -> tuple[pd.DataFrame, Floats]:
    """The coefficients in the covariates' own units, and each cell's selection relative to the average cell."""
    design, rv = draws.design, draws.roles.rv
    names = list(design.covariates) if "gamma" in rv else []
    gamma = draws.values(rv["gamma"]).reshape(draws.count, -1) if names else np.zeros((draws.count, 0))
    if gamma.shape[1] != len(names):
        names, gamma = [], gamma[:, :0]
    spread = design.support.covariates[names][~design.support.off_shore].std(ddof=0).to_numpy(float)
    low, high = np.quantile(gamma / spread, [0.025, 0.975], axis=0) if names else (spread, spread)
    table = {
        "covariate": pd.Series(names, dtype=str),
        "mean": gamma.mean(axis=0) / spread,
        "low": low,
        "high": high,
        "sd": spread,
    }
    logits = design.covariates[names].to_numpy() @ np.median(gamma, axis=0)
    relative = np.exp(logits - logits.max())
    return pd.DataFrame(table), relative / relative.mean()
