"""What one animal brings to the shared sites: its areas, draw by draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Ints, Rng
from pymc_haulouts.output.formatting import known_names
from pymc_haulouts.output.result import Result
from pymc_haulouts.population.pairing import DRAWS, shuffled
from pymc_haulouts.results import months
from pymc_haulouts.results.counts import by_draw, moves_in
from pymc_haulouts.results.findings import LIKELY, is_drifting, site_extent
from pymc_haulouts.space.projection import on_sphere

# A position, centred on the Earth.
XYZ = ["x", "y", "z"]
_AREA_COLUMNS = ["area", "lon", "lat", "use", "first_use", "last_use"]


@dataclass(frozen=True, eq=False)
class AreaDraws:
    """One animal's areas. In a result with no history each site stands for an area, and there are no hours.

    Attributes:
        animal: Its id.
        chosen: Its `shuffled` draws.
        areas: area, lon, lat, use, first_use, last_use and known_site.
        anchors: The area, lon, lat and radius_m of each likely site, and of each site of an area that has none.
        visits: A row for each site in each draw that has it: draw, area, site, use, hours, off_shore and `XYZ`.
        moves: A row for each move in each draw: draw, from_area and to_area. None if they were not saved.
        ashore, tagged: `months.hours_ashore` and `months.hours_tagged`. None with no history.
        extent: The 95% radius, in metres, of a site whose position is known.
    """

    animal: str
    chosen: Ints
    areas: pd.DataFrame
    anchors: pd.DataFrame
    visits: pd.DataFrame
    moves: pd.DataFrame | None
    ashore: pd.DataFrame | None
    tagged: pd.Series | None
    extent: float


def area_draws(result: Result, rng: Rng) -> AreaDraws:
    """Drifting haul-outs belong to no area."""
    timed = not result.summary.empty
    if timed:
        draws = int(result.summary["draws"].iloc[0])
        areas = result.areas
        sites = result.sites.dropna(subset="area").astype({"area": np.int64})
        visits = _visits(result, draws)
        moves = moves_in(result.history)
    else:
        kept = rng.permutation(result.posterior.sizes["chain"] * result.posterior.sizes["draw"])[:DRAWS]
        draws = len(kept)
        areas = sites = result.sites.assign(area=result.sites["site"])[~is_drifting(result.sites)]
        visits = _saved_visits(result, kept)
        moves = _saved_moves(result, kept)
    likely = sites["probability"] >= LIKELY
    form = result.settings["model"]
    return AreaDraws(
        animal=result.animal,
        chosen=shuffled(draws, rng),
        areas=areas.reindex(columns=_AREA_COLUMNS).assign(known_site=known_names(areas)),
        anchors=sites.loc[likely | ~sites["area"].isin(sites.loc[likely, "area"]), ["area", "lon", "lat", "radius_m"]],
        visits=visits.join(result.sites.set_index("site")["off_shore"].astype(bool), on="site"),
        moves=moves,
        ashore=months.hours_ashore(result) if timed else None,
        tagged=months.hours_tagged(result) if timed else None,
        extent=float(site_extent(form["site_spread"], form["continuous"], result.support.cell_size)),
    )


def _visits(result: Result, draws: int) -> pd.DataFrame:
    """A stay that has no position of its own takes its site's."""
    history = result.history
    sites = result.sites.set_index("site").reindex(range(len(result.sites) + 1))  # row 0 stands for no site
    site = history["site"].to_numpy(np.int64, na_value=0)
    lon_lat = history[["lon", "lat"]].to_numpy(float)
    points = on_sphere(np.where(np.isnan(lon_lat), sites[["lon", "lat"]].to_numpy(float)[site], lon_lat))
    weight = history["hours"].to_numpy(float)
    hours, *sums = (by_draw(history["draw"], site, weight * each, (draws, len(sites))) for each in (1, *points.T))
    area = sites["area"].to_numpy(np.int64, na_value=0)
    draw, site = at = np.nonzero((hours > 0) & (area > 0))
    visits = {"draw": draw, "area": area[site], "site": site, "hours": hours[at]}
    visits["use"] = hours[at] / hours.sum(axis=1)[draw]
    return pd.DataFrame(visits | {axis: each[at] / hours[at] for axis, each in zip(XYZ, sums, strict=True)})


def _saved_visits(result: Result, kept: Ints) -> pd.DataFrame:
    fixed = np.flatnonzero(~is_drifting(result.sites).to_numpy(bool))  # drifting bouts come last, and have no draws
    x, y, use = (np.concatenate(result.posterior[f"site_{name}"].data)[kept][:, fixed] for name in ("x", "y", "use"))
    draw, column = at = np.nonzero(use > 0)
    points = on_sphere(np.column_stack(result.support.unproject(np.c_[x[at], y[at]])))
    site = result.sites["site"].to_numpy(np.int64)[fixed[column]]
    return pd.DataFrame(points, columns=XYZ).assign(draw=draw, area=site, site=site, use=use[at], hours=np.nan)


def _saved_moves(result: Result, kept: Ints) -> pd.DataFrame | None:
    if "site_moves" not in result.posterior:
        return None
    counts = np.concatenate(result.posterior["site_moves"].to_numpy())[kept]
    draw, row = (np.repeat(each, counts[counts > 0]) for each in np.nonzero(counts))
    ends = result.moves[["from_site", "to_site"]].to_numpy(np.int64)[row]
    return pd.DataFrame(ends, columns=["from_area", "to_area"]).assign(draw=draw)
