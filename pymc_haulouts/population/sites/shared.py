"""The haul-outs that animals share.

The animals' sites are taken in order of use, and each founds a shared site unless one lies within reach. Then every
draw of every site is assigned on its own, so a poorly located site counts only as often as it falls in place.
Distances are between Earth-centred points, which have no date line and owe nothing to an animal's projection.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.output.result import Result
from pymc_haulouts.results.findings import is_drifting, site_extent
from pymc_haulouts.space.projection import on_sphere

WITHIN_M = 500.0
DRAWS = 1000
COLUMNS = ["shared_site", "lon", "lat", "radius_m", "probability", "animals", "animals_low", "animals_high"]
COLUMNS += ["p_shared", "use", "use_low", "use_high", "off_shore"]
LINK_COLUMNS = ["animal", "site", "shared_site", "probability", "use"]

# An animal's land and coast, in degrees.
Shore = tuple[BaseGeometry | None, BaseGeometry | None]


@dataclass(frozen=True, eq=False)
class SiteDraws:
    """One animal's sites, and an entry for each site in each of `DRAWS` draws that has it.

    Attributes:
        table: animal, site, lon, lat, radius_m, use and off_shore.
        draw, row: Each entry's draw, and its site's row in the table.
        offset: Each entry's Earth-centred position, less that of its row.
        use: Each entry's share of the animal's use.
        extent: The 95% radius, in metres, of a site whose position is known.
    """

    table: pd.DataFrame
    draw: np.ndarray
    row: np.ndarray
    offset: np.ndarray
    use: np.ndarray
    extent: float


def site_draws(result: Result, rng: Rng) -> SiteDraws:
    """Of the sites that do not drift. Animals were fitted apart, so the draws are shuffled to pair at random."""
    form, posterior = result.settings["model"], result.posterior
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    chosen = rng.permutation(np.resize(rng.permutation(count), DRAWS))
    fixed = ~is_drifting(result.sites).to_numpy(bool)
    columns = np.flatnonzero(fixed)  # drifting bouts come last, and have no draws
    x, y, use = (
        posterior[f"site_{name}"].to_numpy().reshape(count, posterior.sizes["site"])[:, columns]
        for name in ("x", "y", "use")
    )
    draw, row = np.nonzero(use[chosen] > 0)
    at = chosen[draw], row
    table = result.sites.loc[fixed, ["animal", "site", "lon", "lat", "radius_m", "use", "off_shore"]]
    offset = on_sphere(np.column_stack(result.support.unproject(np.c_[x[at], y[at]]))) - _points(table)[row]
    extent = site_extent(form["site_spread"], form["continuous"], result.support.cell_size)
    small = draw.astype(np.int16), row.astype(np.int16), offset.astype(np.float32), use[at].astype(np.float32)
    return SiteDraws(table, *small, float(extent))


def share_sites(animals: Sequence[SiteDraws], within: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The shared sites, most used first, and the links from each animal's sites to them."""
    if not any(len(each.draw) for each in animals):
        return pd.DataFrame(columns=COLUMNS), pd.DataFrame(columns=LINK_COLUMNS)
    sites = pd.concat([each.table for each in animals], ignore_index=True)
    starts = np.cumsum([0, *(len(each.table) for each in animals)])
    row = np.concatenate([start + each.row.astype(int) for start, each in zip(starts, animals, strict=False)])
    points = _points(sites)[row] + np.vstack([each.offset for each in animals])
    entries = pd.DataFrame(
        {
            "animal": np.repeat(np.arange(len(animals)), [len(each.draw) for each in animals]),
            "draw": np.concatenate([each.draw for each in animals]),
            "row": row,
            "use": np.concatenate([each.use for each in animals]).astype(float),
            "off_shore": sites["off_shore"].to_numpy(bool)[row],
            "founder": _assign(sites, row, points, within),
        }
    )
    entries = entries[entries["founder"] >= 0]
    extent = np.array([each.extent for each in animals])
    rows = {founder: _describe(own, points[own.index], extent) for founder, own in entries.groupby("founder")}
    table = pd.DataFrame(list(rows.values()), list(rows), COLUMNS[1:]).sort_values(
        "use", ascending=False, kind="stable"
    )
    table.insert(0, "shared_site", np.arange(len(table)) + 1)

    links = entries.groupby(["row", "founder"])["use"].agg(probability="size", use="sum").div(DRAWS).reset_index()
    links = links.join(sites[["animal", "site"]], on="row").join(table["shared_site"], on="founder")
    links = links.sort_values(["row", "probability"], ascending=[True, False])
    return table.reset_index(drop=True), links[LINK_COLUMNS].reset_index(drop=True)


def _points(table: pd.DataFrame) -> Floats:
    return on_sphere(table[["lon", "lat"]].to_numpy(float))


def _assign(sites: pd.DataFrame, row: Ints, points: Floats, within: float) -> Ints:
    """For each entry, the row of the site that founded its shared site, or -1."""
    centres, home = _points(sites), np.full(len(sites), -1)
    tree = KDTree(centres)
    for site in np.argsort(-sites["use"].to_numpy(), kind="stable"):
        if home[site] < 0:
            near = np.array(tree.query_ball_point(centres[site], within))
            home[near[home[near] < 0]] = site
    founders = np.unique(home)
    home = founders[KDTree(centres[founders]).query(centres)[1]][row]
    from_home = np.linalg.norm(points - centres[home], axis=1)
    distance, nearest = KDTree(centres[founders]).query(points)
    # A shared site is as vague as its founder, whose draws it keeps wherever they fall.
    vaguely_home = (home == row) | (from_home <= sites["radius_m"].to_numpy()[home])
    return np.select([from_home <= within, distance <= within, vaguely_home], [home, founders[nearest], home], -1)


def _describe(entries: pd.DataFrame, points: Floats, extent: Floats) -> list[float]:
    """One shared site's row. ``extent`` has a value for every animal."""
    animal, draw, weight = (entries[name].to_numpy() for name in ("animal", "draw", "use"))
    centre = np.average(points, axis=0, weights=weight)
    distance = np.hypot(np.linalg.norm(points - centre, axis=1), extent[animal])
    radius = float(np.quantile(distance, 0.95, weights=weight, method="inverted_cdf"))
    lon, lat = np.degrees([np.arctan2(centre[1], centre[0]), np.arctan2(centre[2], np.hypot(*centre[:2]))])
    number = np.bincount(np.unique(animal * DRAWS + draw) % DRAWS, minlength=DRAWS)
    use = np.bincount(draw, weight, DRAWS) / len(extent)
    return [
        *(lon, lat, radius, np.mean(number > 0)),
        *(number.mean(), *np.quantile(number, [0.025, 0.975], method="inverted_cdf"), np.mean(number > 1)),
        *(use.mean(), *np.quantile(use, [0.025, 0.975])),
        bool(np.average(entries["off_shore"], weights=weight) > 0.5),
    ]
