"""The haul-outs that animals share.

The animals' areas are taken in order of use, and each founds a shared site unless one lies within reach. Then every
draw of every area is assigned on its own, so a poorly located area counts only as often as it falls in place.
Two areas are as far apart as their nearest sites, so an animal at one end of another's long bank shares it.
Distances are between Earth-centred points, which have no date line and owe nothing to an animal's projection.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.population.pairing import Pairing, bounds, whole_bounds
from pymc_haulouts.population.sites import counted
from pymc_haulouts.population.sites.areas import XYZ, AreaDraws
from pymc_haulouts.population.sites.names import site_names
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.space.projection import on_sphere

COLUMNS = ["shared_site", "name", "lon", "lat", "radius_m", "probability", "animals", "animals_low", "animals_high"]
COLUMNS += ["p_shared", "use", "use_low", "use_high", "off_shore", "hours_ashore", "hours_ashore_low"]
COLUMNS += ["hours_ashore_high", "first_use", "last_use", "used_by"]
LINK_COLUMNS = ["animal", "site", "shared_site", "probability", "use", "area"]


@dataclass(frozen=True, eq=False)
class Shared:
    """The tables of `Population`, and for each shared site the animals that probably use it."""

    use_by_month: pd.DataFrame
    moves: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=counted.MOVE_COLUMNS))
    sites: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=COLUMNS))
    links: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=LINK_COLUMNS))
    users: dict[int, list[str]] = field(default_factory=dict)


def share_sites(animals: Sequence[AreaDraws], within: float, earlier: pd.DataFrame | None = None) -> Shared:
    """The shared sites, most used first. They keep the names of those in ``earlier``, from `earlier_names`."""
    if not any(len(each.visits) for each in animals):
        nowhere = pd.DataFrame(columns=["animal", "draw", "area", "shared_site"], dtype=np.int64)
        return Shared(counted.use_by_month(animals, nowhere, pd.Series([], dtype=str)))
    areas = counted.stacked([each.areas for each in animals])
    anchors = _with_rows(counted.stacked([each.anchors for each in animals]), areas)
    visits = _with_rows(counted.stacked([each.visits for each in animals]), areas)
    visits["founder"] = _founders(visits, anchors, _homes(areas["use"].to_numpy(float), anchors, within), within)
    visits = visits[visits["founder"] >= 0]
    # What a row adds to a mean over its animal's draws.
    visits = visits.assign(weight=np.array([1 / (each.chosen.max() + 1) for each in animals])[visits["animal"]])
    visits["mean_use"] = visits["use"] * visits["weight"]
    founders = visits.groupby("founder")["mean_use"].sum().sort_values(ascending=False, kind="stable").index
    visits["shared_site"] = founders.get_indexer(visits["founder"]) + 1

    homes = visits.drop_duplicates(["draw", "row"])
    users = _users(homes, [each.animal for each in animals])
    sites = _places(visits, np.array([each.extent for each in animals]))
    sites = sites.assign(**_amounts(visits, animals)).join(_dates(homes, areas))
    known = visits.join(areas["known_site"], on="row").groupby(["shared_site", "known_site"])["mean_use"].sum()
    sites["name"] = site_names(sites, areas.loc[founders], known, earlier, within)
    sites["used_by"] = [", ".join(users.get(site, [])) for site in sites.index]
    return Shared(
        sites=sites.reset_index()[COLUMNS],
        links=_links(visits, animals),
        moves=counted.moves(animals, homes),
        use_by_month=counted.use_by_month(animals, homes, sites["name"]),
        users=users,
    )


def _with_rows(table: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """With each area's ``row`` among those of all the animals."""
    return table.merge(areas[["animal", "area"]].reset_index(names="row"), on=["animal", "area"])


def _homes(use: Floats, anchors: pd.DataFrame, within: float) -> Ints:
    """For each area, the nearest that founds a shared site."""
    points = on_sphere(anchors[["lon", "lat"]].to_numpy(float))
    row = anchors["row"].to_numpy()
    tree = KDTree(points)
    claimed = np.zeros(len(use), bool)
    founds = np.zeros(len(use), bool)
    for area in np.argsort(-use, kind="stable"):
        if not claimed[area]:
            founds[area] = True
            claimed[row[np.concatenate(tree.query_ball_point(points[row == area], within))]] = True
    distance, nearest = KDTree(points[founds[row]]).query(points)
    return row[founds[row]][nearest[pd.Series(distance).groupby(row).idxmin()]]


def _founders(visits: pd.DataFrame, anchors: pd.DataFrame, homes: Ints, within: float) -> Ints:
    """For each visit, the area that founded its shared site, or -1. In each draw, an area's visits go together."""
    anchors = anchors[anchors["row"].isin(homes)]
    fixed = on_sphere(anchors[["lon", "lat"]].to_numpy(float))
    points = visits[XYZ].to_numpy(float)
    home = homes[visits["row"]]
    from_home = np.empty(len(visits))
    # A shared site is as vague as its founder, whose draws it keeps wherever they fall.
    vaguely_home = home == visits["row"].to_numpy()
    for founder, members in visits.groupby(home).indices.items():
        own = (anchors["row"] == founder).to_numpy()
        apart = cdist(points[members], fixed[own])
        from_home[members] = apart.min(axis=1)
        vaguely_home[members] |= (apart <= anchors["radius_m"].to_numpy(float)[own]).any(axis=1)
    distance, nearest = KDTree(fixed).query(points)
    options = pd.DataFrame({"from_home": from_home, "vaguely_home": vaguely_home, "distance": distance})
    together = options.groupby([visits["row"], visits["draw"]])
    closest = together["distance"].transform("idxmin").to_numpy()
    rules = together["from_home"].transform("min") <= within, distance[closest] <= within
    other = anchors["row"].to_numpy()[nearest[closest]]
    return np.select([*rules, together["vaguely_home"].transform("any")], [home, other, home], -1)


def _places(visits: pd.DataFrame, extent: Floats) -> pd.DataFrame:
    """Where each shared site is. ``extent`` has a value for every animal."""
    points = visits[XYZ].to_numpy(float)
    use = visits["mean_use"].to_numpy(float)
    extents = extent[visits["animal"]]
    off_shore = visits["off_shore"].to_numpy(bool)
    rows = {}
    for site, own in sorted(visits.groupby("shared_site").indices.items()):
        centre = np.average(points[own], axis=0, weights=use[own])
        distance = np.hypot(np.linalg.norm(points[own] - centre, axis=1), extents[own])
        rows[site] = {
            "lon": np.degrees(np.arctan2(centre[1], centre[0])),
            "lat": np.degrees(np.arctan2(centre[2], np.hypot(*centre[:2]))),
            "radius_m": float(np.quantile(distance, 0.95, weights=use[own], method="inverted_cdf")),
            "off_shore": bool(np.average(off_shore[own], weights=use[own]) > 0.5),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("shared_site")


def _amounts(visits: pd.DataFrame, animals: Sequence[AreaDraws]) -> dict[str, Floats]:
    """How much each shared site is used. Its hours are unknown if an animal with no history may have used it."""
    pairing = Pairing([each.chosen for each in animals])
    cell = visits["shared_site"] - 1
    mean, number = pairing.animals(visits, cell)
    hauled_out = sum(each.ashore is None or len(each.ashore) > 0 for each in animals)
    return {
        "probability": (number > 0).mean(axis=0),
        "p_shared": (number > 1).mean(axis=0),
        **whole_bounds("animals", mean, number),
        **bounds("use", *pairing.total(visits, cell, visits["use"] / hauled_out)),
        **bounds("hours_ashore", *pairing.total(visits, cell, visits["hours"])),
    }


def _users(homes: pd.DataFrame, animals: list[str]) -> dict[int, list[str]]:
    present = homes.drop_duplicates(["shared_site", "animal", "draw"])
    chance = present.groupby(["shared_site", "animal"])["weight"].sum().round(10)
    users: dict[int, list[str]] = {}
    for site, animal in chance.index[chance >= LIKELY]:
        users.setdefault(site, []).append(animals[animal])
    return users


def _dates(homes: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """The first and last use of the areas that belong to a shared site at least half as surely as any does."""
    chance = homes.groupby(["shared_site", "row"], as_index=False)["weight"].sum()
    members = chance[chance["weight"] >= chance.groupby("shared_site")["weight"].transform("max") / 2]
    members = members.join(areas[["first_use", "last_use"]], on="row")
    return members.groupby("shared_site").agg({"first_use": "min", "last_use": "max"})


def _links(visits: pd.DataFrame, animals: Sequence[AreaDraws]) -> pd.DataFrame:
    groups = visits.groupby(["animal", "site", "area", "shared_site"], as_index=False)
    links = groups.agg(probability=("weight", "sum"), use=("mean_use", "sum")).round({"probability": 10})
    links = links.sort_values(["animal", "site", "probability"], ascending=[True, True, False], ignore_index=True)
    has_areas = np.array([each.tagged is not None for each in animals])[links["animal"]]
    ids = [animals[number].animal for number in links["animal"]]
    return links.assign(animal=ids, area=links["area"].astype("Int64").where(has_areas))[LINK_COLUMNS]
