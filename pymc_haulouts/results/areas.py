"""Areas: the haul-outs that a biologist would name, each made of neighbouring sites."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.results.tables import degrees
from pymc_haulouts.space import Support


def join_sites(xy: Floats, probability: Floats, hours: Floats, within: float) -> Ints:
    """Each site's area, from 1 in order of hours.

    Likely sites are linked by steps of at most ``within`` metres, so a long bank is one area. A group so made also
    reaches as far beyond its centre as its sites spread, up to as much again, which takes in a bank's outlying spots.
    A doubtful site joins the nearest likely one within reach, but links nothing to it.
    """
    if not len(xy):
        return np.zeros(0, np.int64)
    likely = probability >= LIKELY
    distance = cdist(xy, xy)
    linked = distance <= within
    group = connected_components(linked & likely & likely[:, None], directed=False)[1]
    centre = pd.DataFrame(xy).groupby(group).transform("mean").to_numpy()
    spread = pd.Series(np.hypot(*(xy - centre).T)).groupby(group).transform("max").to_numpy().clip(max=within)
    linked |= cdist(centre, centre) <= within + spread + spread[:, None]
    hosted = ~likely & (linked & likely).any(axis=1)
    linked &= (likely[:, None] == likely) & ~hosted & ~hosted[:, None]
    for site in np.flatnonzero(hosted):
        linked[site, np.where(likely, distance[site], np.inf).argmin()] = True
    count, area = connected_components(linked, directed=False)
    order = np.argsort(-np.bincount(area, hours, count), kind="stable")
    return np.argsort(order)[area] + 1


def area_table(sites: pd.DataFrame, support: Support) -> pd.DataFrame:
    """What an area takes from its sites. Its circle holds the circles of the likely ones, or of all if none is."""
    rows = []
    for area, own in sites.groupby("area"):
        main = own[own["probability"] >= LIKELY] if (own["probability"] >= LIKELY).any() else own
        xy = main[["x", "y"]].to_numpy()
        centre = np.average(xy, axis=0, weights=main["hours_ashore"] + 1e-9)
        radius = (np.hypot(*(xy - centre).T) + main["radius_m"]).max()
        name = next(filter(None, own["known_site"]), "")
        rows.append((area, *centre, radius, len(main), main["first_use"].min(), main["last_use"].max(), name))
    kinds = {"area": np.int64, "x": float, "y": float, "radius_m": float, "sites": np.int64}
    kinds |= {"first_use": sites["first_use"].dtype, "last_use": sites["last_use"].dtype, "known_site": str}
    table = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    lon, lat = degrees(support, table[["x", "y"]].to_numpy())
    return table.assign(lon=lon, lat=lat)
