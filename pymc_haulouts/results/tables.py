"""Where the sites are, and where each fix was made."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.known_sites import match
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.findings import site_extent
from pymc_haulouts.results.places import Places
from pymc_haulouts.space import Support
from pymc_haulouts.telemetry.tracks import to_times

FIX_DRAWS = 1000
# A fix that is ashore in fewer draws than this has no site worth stating.
FEWEST_DRAWS = 10
# Fixes are summarised so many at a time, which keeps their draws in the processor's cache.
CHUNK = 16
# This many of its scales hold 95% of a fix about the track.
WITHIN = 6.0


def centre_and_radius(xy: Floats, weight: Floats, design: Design) -> tuple[Floats, Floats]:
    """For clouds (n, draws, 2): the point of least expected distance, and the 95% radius about it.

    The radius includes the site's own extent.
    """
    x, y, pull = xy[..., 0].copy(), xy[..., 1].copy(), weight
    for _ in range(15):  # Weiszfeld's iteration
        centre = np.column_stack([np.vecdot(pull, x), np.vecdot(pull, y)]) / pull.sum(axis=1, keepdims=True)
        distance = np.sqrt((x - centre[:, :1]) ** 2 + (y - centre[:, 1:]) ** 2)
        pull = weight / (distance + 1)
    order = np.argsort(distance, axis=1)
    cumulative = np.cumsum(np.take_along_axis(weight, order, axis=1), axis=1)
    rows, last = np.arange(len(xy)), np.argmax(cumulative >= 0.95 * cumulative[:, -1:], axis=1)
    extent = site_extent(design.form.site_spread, design.form.continuous, design.support.cell_size)
    return centre, np.hypot(distance[rows, order[rows, last]], extent)


def degrees(support: Support, xy: Floats) -> tuple[Floats, Floats]:
    """Longitudes and latitudes; NaN for a missing point, or with no CRS."""
    found, known = np.full((2, len(xy)), np.nan), np.isfinite(xy).all(axis=1)
    if support.crs is not None and known.any():
        found[:, known] = support.unproject(xy[known])
    return found[0], found[1]


def site_probabilities(draws: Draws, places: Places) -> Floats:
    """The probability that each labelled fix is ashore at each site: (fixes, sites)."""
    counts, fixes = np.zeros((len(draws.placed), places.count + 1), np.float32), np.arange(len(draws.placed))
    for site, h, ashore in zip(places.site, draws.h, draws.ashore, strict=True):
        counts[fixes, site[h]] += ashore
    return counts[:, :-1] / draws.count


def _likeliest(probabilities: Floats) -> pd.arrays.IntegerArray:
    """The likeliest site's number for each row, or missing if it has none."""
    best = np.argmax(np.c_[np.zeros(len(probabilities)), probabilities], axis=1)
    return pd.arrays.IntegerArray(best, best == 0)


def fix_table(draws: Draws, at_site: Floats, ashore: Floats) -> pd.DataFrame:
    """Every input fix. Where fixes at sea have no site, a fix's site is conditional on its being ashore.

    ``ashore`` is the probability of that for each labelled fix.
    """
    design, some = draws.design, draws.some(FIX_DRAWS)
    fixes = design.seal.fixes.reset_index(drop=True)
    used = np.flatnonzero(fixes["used"])
    xy, site_xy, radius, p = np.full((len(fixes), 2), np.nan), *(np.full((len(fixes), n), np.nan) for n in (2, 1, 1))
    xy[used], p[used], p[used[draws.placed], 0] = design.xy, 0, ashore
    counts, fewest = draws.ashore[some] | (design.sea is None), min(FEWEST_DRAWS, len(some))
    if design.sea is not None:
        # An open fix that could have been ashore is given a place even if no draw had it so.
        rare, track = (
            np.flatnonzero((counts.sum(axis=0) < fewest) & ~design.drifting[draws.placed]),
            design.sea[draws.placed],
        )
        for t in rare:
            counts[:, t] |= np.hypot(*(draws.sites[some, draws.h[some, t]] - track[t, :2]).T) < WITHIN * track[t, 2]
        distance, cell = KDTree(design.support.xy, balanced_tree=False).query(track[rare, :2])
        could = distance < WITHIN * track[rare, 2]
        rows = used[draws.placed[rare[could]]]
        site_xy[rows], radius[rows, 0] = design.support.xy[cell[could]], (distance + WITHIN * track[rare, 2])[could]
    stated = np.flatnonzero(counts.sum(axis=0) >= fewest)
    sites, labels = draws.sites[some], draws.h[some].T
    for chunk in np.array_split(stated, len(stated) // CHUNK + 1):
        clouds = sites.reshape(-1, 2).take(labels[chunk] + np.arange(len(some)) * sites.shape[1], axis=0)
        rows = used[draws.placed[chunk]]
        site_xy[rows], radius[rows, 0] = centre_and_radius(clouds, counts.T[chunk].astype(float), design)
    site = pd.Series(_likeliest(at_site[stated]), index=used[draws.placed[stated]])
    lon, lat = degrees(design.support, site_xy)
    return fixes[["animal", "time", "lon", "lat", "lc", "used", "reason"]].assign(
        p_hauled_out=p[:, 0],
        site=site.reindex(fixes.index),
        site_lon=lon,
        site_lat=lat,
        site_radius_m=radius[:, 0],
        tag=fixes["tag"],
        x=xy[:, 0],
        y=xy[:, 1],
        site_x=site_xy[:, 0],
        site_y=site_xy[:, 1],
    )


def cells_of(support: Support, xy: Floats) -> Ints:
    """The cell of each point."""
    return KDTree(support.xy, balanced_tree=False).query(xy)[1]


def site_table(draws: Draws, places: Places, at_site: Floats, cells: Ints) -> pd.DataFrame:
    """What the fixes alone say of every site. ``cells`` is the cell of each component."""
    design, hours = draws.design, draws.design.hours[draws.placed]
    xy, radius = np.zeros((places.count, 2)), np.zeros(places.count)
    off_shore, times = np.zeros(places.count, bool), np.zeros((2, places.count))
    for k in range(places.count):
        members = (places.site == k) & places.used
        xy[k : k + 1], radius[k : k + 1] = centre_and_radius(
            draws.sites[members][None], places.share[members][None], design
        )
        off_shore[k] = design.support.off_shore[cells[members]].mean() > 0.5
        times[:, k] = hours[at_site[:, k] >= at_site[:, k].max() / 2][[0, -1]]
    lon, lat = degrees(design.support, xy)
    known = design.known_sites
    return pd.DataFrame(
        {
            "lon": lon,
            "lat": lat,
            "radius_m": radius,
            "probability": (places.total(places.hauled_out) > 0).mean(axis=0),
            "fixes": at_site.sum(axis=0, dtype=float),
            "first_use": to_times(times[0]),
            "last_use": to_times(times[1]),
            "off_shore": off_shore,
            "shore_distance_m": design.support.distance_to_shore(xy) if places.count else np.zeros(0),
            "x": xy[:, 0],
            "y": xy[:, 1],
            "kind": pd.Series(np.where(off_shore, "off_shore", "shore"), dtype=str),
            "known_site": pd.Series("" if known is None else match(known, xy, radius), range(places.count), dtype=str),
        }
    )
