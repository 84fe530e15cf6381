"""Covariates that the shape of the land gives by itself: exposure to waves, and the size of the island.

Both describe the shore nearest to a cell, so that neither depends on how far the cell is from the mapped line.
"""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats, expand
from pymc_haulouts.space.neighbourhood import SIGHT
from pymc_haulouts.space.segments import Geometries, lengths, midpoints, parts_of, segments_of, split

BEARINGS = 32
# The smallest and the largest island that are told apart, in km2.
ISLAND_KM2 = (0.001, 1000.0)
# In metres: how far off the shore the rays start, and the spacing of the parallel lines that stand in for them.
_OFFING = 50.0
_STRIP = 25.0
_PIECE = 100.0


def exposure(land: BaseGeometry, xy: Floats) -> Floats:
    """Mean wave fetch in km: the open water along each of 32 bearings, up to 25 km, averaged over all of them.

    A straight open coast has 12.5, a lone rock nearly 25, and the head of a narrow inlet nearly 0.
    """
    edges = _edges(parts_of(land, 2))
    pieces = _pieces(edges, xy)
    used, which = np.unique(KDTree(midpoints(pieces)).query(xy)[1], return_inverse=True)
    along = (pieces[used, 1] - pieces[used, 0]) / lengths(pieces[used])[:, None]
    starts = midpoints(pieces[used]) + _OFFING * along[:, ::-1] * [-1, 1]
    total = np.zeros(len(starts))
    for angle in (np.arange(BEARINGS // 2) + 0.5) * 2 * np.pi / BEARINGS:
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        total += _east_and_west(edges @ turn, starts @ turn)
    return total[which] / BEARINGS / 1000


def island_area(land: BaseGeometry, xy: Floats) -> Floats:
    """The base-10 logarithm of the nearest island's area in km2: -2 for a hectare, and 3 for a mainland."""
    islands = parts_of(land, 2)
    rings, island = shapely.get_rings(islands, return_index=True)
    points, ring = shapely.get_coordinates(shapely.segmentize(rings, _PIECE / 2), return_index=True)
    nearest = island[ring[KDTree(points, balanced_tree=False).query(xy)[1]]]
    return np.log10(np.clip(shapely.area(islands)[nearest] / 1e6, *ISLAND_KM2))


DERIVED: dict[str, tuple[Callable[[BaseGeometry, Floats], Floats], str]] = {
    "exposure": (exposure, f"the mean wave fetch in km, over {BEARINGS} bearings and up to {SIGHT / 1000:g} km"),
    "island_area": (island_area, f"log10 of the island's area in km2, up to {ISLAND_KM2[1]:,g} km2 for a mainland"),
}


def _edges(polygons: Geometries) -> Floats:
    """The land's outline, with the water on the left of each segment, as it is in the normal form."""
    return segments_of(shapely.get_rings(shapely.normalize(polygons)))


def _pieces(edges: Floats, xy: Floats) -> Floats:
    """Short pieces of the edges. Those far outside the cells' box are left out, unless there are no others."""
    close = ((edges.max(axis=1) > xy.min(axis=0) - SIGHT) & (edges.min(axis=1) < xy.max(axis=0) + SIGHT)).all(axis=1)
    return split(edges[close] if close.any() else edges, _PIECE)


def _east_and_west(edges: Floats, starts: Floats) -> Floats:
    """The open water due east of each point, plus that due west, each up to `SIGHT`; none from a point on land.

    The edges are cut by level lines, and the cuts sorted along them. Each point then looks up its two neighbours.
    """
    row = np.rint(starts[:, 1] / _STRIP)
    low, high = (np.ceil(y / _STRIP).clip(row.min(), row.max() + 1) for y in np.sort(edges[:, :, 1], axis=1).T)
    edge, rank = expand((high - low).astype(np.int64))
    line = low[edge] + rank
    (x0, y0), (x1, y1) = edges[edge, 0].T, edges[edge, 1].T
    x = x0 + (line * _STRIP - y0) * (x1 - x0) / (y1 - y0)

    # The lines are laid end to end, with more than sight between them.
    length = 2 * (max(np.abs(x).max(initial=0), np.abs(starts[:, 0]).max()) + SIGHT)
    order = np.argsort(place := line * length + x)
    cuts, water_to_the_west = np.r_[-np.inf, place[order], np.inf], np.r_[False, (y1 > y0)[order], True]
    after = np.searchsorted(cuts, here := row * length + starts[:, 0])
    return water_to_the_west[after] * (
        np.minimum(cuts[after] - here, SIGHT) + np.minimum(here - cuts[after - 1], SIGHT)
    )
