"""What a fit found."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from pymc_haulouts.space import Support

MAX_RHAT = 1.01
MIN_ESS = 400
# A site less probable than this is shown as doubtful.
LIKELY = 0.5
# An error class is judged if it has this many fixes ashore, and fits poorly if this share is beyond the 95% distance.
FEWEST_FIXES = 30
POOR_SHARE = 0.15


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One animal's posterior and its summaries. Nothing here depends on the mixture's labels but the raw draws.

    Intervals are central 95% ones. ``x`` and ``y`` are metres on the support's plane, and times are UTC.

    Attributes:
        animal: The animal's id.
        sites: A row per site, most used first: animal, site (from 1), lon, lat, radius_m, use, probability, use_low,
            use_high, bouts, hours_ashore, fixes, first_use, last_use, off_shore, shore_distance_m, x, y.
        fixes: A row per input fix: animal, time, lon, lat, lc, used, reason, p_hauled_out, site, site_lon, site_lat,
            site_radius_m, tag, x, y, site_x, site_y.
        bouts: A row per dry bout in the records: animal, start, end, hours, fixes, site, probability.
        selection: A row per covariate: covariate, mean, low, high (log relative selection per unit), and sd, the
            covariate's spread over the cells, by which gamma is scaled.
        ashore: The probability of being hauled out over time: time, p, and the recorded state, dry, where known.
        checks: A row per error class, for fixes ashore: error_class, fixes, median_m and predicted_median_m (the
            distance from the site), and beyond_95, the share further out than 95% of the model's own predictions.
        diagnostics: A row per label-free quantity: quantity, mean, sd, rhat, ess.
        cells: A row per cell of the support: use, and selection (relative to the average cell).
        posterior: The draws of the model's variables, and of these: n_sites, occupied_labels, total_log_likelihood,
            site_use, site_x and site_y (by site; NaN where a draw lacks it), occupied_cell (by label; -1 where
            empty), daily (by solar_hour) and seasonal (by day_of_year).
        sample_stats: The steps' statistics.
        support: The cells and shoreline.
        settings: What produced it, as plain JSON values. ``use_basis`` says what ``use`` is a share of.
        notes: Choices made for the user.
        warnings: Reasons for doubt, with what to do.
        seconds: The time that the fit took.
    """

    animal: str
    sites: pd.DataFrame
    fixes: pd.DataFrame
    bouts: pd.DataFrame
    selection: pd.DataFrame
    ashore: pd.DataFrame
    checks: pd.DataFrame
    diagnostics: pd.DataFrame
    cells: pd.DataFrame
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    support: Support
    settings: dict[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    seconds: float = 0.0

    @property
    def rhat_max(self) -> float:
        """The worst R-hat of the label-free quantities."""
        return float(self.diagnostics["rhat"].max())

    @property
    def ess_min(self) -> float:
        """Their least bulk effective sample size."""
        return float(self.diagnostics["ess"].min())

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01 and ESS at least 400."""
        return has_converged(self.diagnostics)

    def __repr__(self) -> str:
        likely = int((self.sites["probability"] >= LIKELY).sum())
        return f"<Result for {self.animal}: {likely} likely sites; R-hat {self.rhat_max:.3f}, ESS {self.ess_min:.0f}>"


def site_extent(site_spread: float, continuous: bool, cell_size: float) -> float:
    """The 95% radius of a site whose position is known: from its spread and, where a site is a cell, the cell's."""
    return math.hypot(2.45 * site_spread, 0 if continuous else 0.6 * cell_size)


def has_converged(diagnostics: pd.DataFrame) -> bool:
    """The standard of Vehtari et al. (2021), on every quantity that varies."""
    return bool(diagnostics["rhat"].max() <= MAX_RHAT and diagnostics["ess"].min() >= MIN_ESS)


def poor_classes(checks: pd.DataFrame) -> list[str]:
    """The error classes whose fixes lie further from their sites than the model expects."""
    return checks.loc[(checks["fixes"] >= FEWEST_FIXES) & (checks["beyond_95"] > POOR_SHARE), "error_class"].tolist()
