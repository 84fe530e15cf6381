"""What a fit found."""

import math
from dataclasses import dataclass, field
from functools import partial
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


def _with_intervals(*names: str) -> str:
    return " ".join(f"{name} {name}_low {name}_high" for name in names)


# The columns of the tables that are counted from the histories.
COLUMNS = {
    name: columns.split()
    for name, columns in {
        "history": "draw bout start end hours site area lon lat",
        "summary": "animal start end hours_tagged draws "
        + _with_intervals("share_ashore", "hours_ashore", "hours_unplaced", "mean_bout_hours", "mean_trip_hours")
        + " "
        + _with_intervals("fidelity", "areas"),
        "areas": f"animal area lon lat radius_m probability sites {_with_intervals('use', 'hours_ashore')} bouts "
        "first_use last_use known_site x y",
        "sites": "animal site lon lat radius_m use probability use_low use_high bouts hours_ashore fixes first_use "
        "last_use off_shore shore_distance_m x y kind known_site area hours_ashore_low hours_ashore_high",
        "bouts": "animal start end hours fixes site probability kind",
        "trips": "animal trip from_site to_site start end hours p_moved farthest_m fixes covered from_probability "
        "to_probability",
        "moves": f"animal from_site to_site {_with_intervals('moves')} probability from_area to_area",
        "fidelity": f"animal trips {_with_intervals('fidelity', 'moves')}",
    }.items()
}


def _empty(name: str) -> Any:
    """The default of a table that earlier results lack."""
    return partial(pd.DataFrame, columns=COLUMNS[name])


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """One animal's posterior and its summaries. Nothing here depends on the mixture's labels but the raw draws.

    Intervals are central 95% ones. ``x`` and ``y`` are metres on the support's plane, and times are UTC.

    Attributes:
        animal: The animal's id.
        sites: A row per site, most used first: animal, site (from 1), lon, lat, radius_m, use, probability, use_low,
            use_high, bouts, hours_ashore, fixes, first_use, last_use, off_shore, shore_distance_m, x, y, kind (shore,
            off_shore or drifting), known_site, area, hours_ashore_low and hours_ashore_high. Bouts on drifting ice
            come last, and have no draws and no area.
        fixes: A row per input fix: animal, time, lon, lat, lc, used, reason, p_hauled_out, site, site_lon, site_lat,
            site_radius_m, tag, x, y, site_x, site_y.
        bouts: A row per dry bout in the records: animal, start, end, hours, fixes, site, probability, and kind
            (ashore, or rest for one at the surface). A bout with no fix has the site that its neighbours imply.
        selection: A row per covariate: covariate, mean, low, high (log relative selection per unit), and sd, the
            covariate's spread over the cells, by which gamma is scaled.
        ashore: The probability of being hauled out over time: time, p, and the recorded state, dry, where known.
        checks: A row per error class, for fixes ashore: error_class, fixes, median_m and predicted_median_m (the
            distance from the site), and beyond_95, the share further out than 95% of the model's own predictions.
        diagnostics: A row per label-free quantity: quantity, mean, sd, rhat, ess.
        cells: A row per cell of the support: use, and selection (relative to the average cell).
        posterior: The draws of the model's variables, and of these: n_sites, occupied_labels, total_log_likelihood,
            site_use, site_x and site_y (by site; NaN where a draw lacks it), occupied_cell (by label; -1 where
            empty), site_moves (by row of ``moves``), daily (by solar_hour) and seasonal (by day_of_year).
        sample_stats: The steps' statistics.
        support: The cells and shoreline.
        settings: What produced it, as plain JSON values. ``use_basis`` says what ``use`` is a share of.
        notes: Choices made for the user.
        warnings: Reasons for doubt, with what to do.
        seconds: The time that the fit took.
        trips: A row per trip to sea: animal, trip (from 1), from_site, to_site, start, end, hours, p_moved,
            farthest_m, fixes, covered (by wet/dry records), from_probability, to_probability.
        moves: A row per ordered pair of areas, commonest first: animal, from_site and to_site (their main sites),
            moves (the expected number), moves_low, moves_high, probability (of at least one), from_area, to_area.
        fidelity: One row: animal, trips (with both areas known), fidelity (the chance that a trip ends in the area
            where it began), fidelity_low, fidelity_high, and moves, moves_low, moves_high in all.
        history: A row per stay ashore in each of some draws, in order: draw and bout (from 0), start, end, hours
            ashore, site, area, lon and lat. All other time is at sea. Every figure of time is counted from it.
        summary: One row: animal, start, end, hours_tagged, draws (in ``history``); and, each with ``_low`` and
            ``_high``, share_ashore, hours_ashore, hours_unplaced (at no listed site), mean_bout_hours,
            mean_trip_hours, fidelity and areas.
        areas: A row per group of neighbouring sites, most used first: animal, area (from 1), lon, lat, radius_m,
            probability, sites, use and hours_ashore (with intervals), bouts, first_use, last_use, known_site, x, y.

    The last six tables have no rows in a result that was saved without them.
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
    trips: pd.DataFrame = field(default_factory=_empty("trips"))
    moves: pd.DataFrame = field(default_factory=_empty("moves"))
    fidelity: pd.DataFrame = field(default_factory=_empty("fidelity"))
    history: pd.DataFrame = field(default_factory=_empty("history"))
    summary: pd.DataFrame = field(default_factory=_empty("summary"))
    areas: pd.DataFrame = field(default_factory=_empty("areas"))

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
        likely = int(((self.sites["probability"] >= LIKELY) & ~is_drifting(self.sites)).sum())
        return f"<Result for {self.animal}: {likely} likely sites; R-hat {self.rhat_max:.3f}, ESS {self.ess_min:.0f}>"


def is_drifting(sites: pd.DataFrame) -> pd.Series:
    """Which rows are haul-outs on drifting ice, and so no fixed site. Earlier results have no ``kind``."""
    return sites["kind"].isin(["drifting"]) if "kind" in sites else pd.Series(False, sites.index)


def site_extent(site_spread: float, continuous: bool, cell_size: float) -> float:
    """The 95% radius of a site whose position is known: from its spread and, where a site is a cell, the cell's."""
    return math.hypot(2.45 * site_spread, 0 if continuous else 0.6 * cell_size)


def has_converged(diagnostics: pd.DataFrame) -> bool:
    """The standard of Vehtari et al. (2021), on every quantity that varies."""
    return bool(diagnostics["rhat"].max() <= MAX_RHAT and diagnostics["ess"].min() >= MIN_ESS)


def poor_classes(checks: pd.DataFrame) -> list[str]:
    """The error classes whose fixes lie further from their sites than the model expects."""
    return checks.loc[(checks["fixes"] >= FEWEST_FIXES) & (checks["beyond_95"] > POOR_SHARE), "error_class"].tolist()
