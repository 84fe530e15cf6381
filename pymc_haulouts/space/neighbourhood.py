"""The part of the world around a track, in any CRS."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats
from pymc_haulouts.space.projection import LON_LAT, convert, full_turn

# Land up to this far beyond the cells shelters them from waves, so it is read in full detail.
SIGHT = 25_000.0
_PADDING = (50_000.0, 750_000.0)
_FARTHEST = 15_000_000.0
_SAMPLES = 41
# Parts of a track are read apart if squares of this side that hold them do not touch.
_APART = 200_000.0


class Box(NamedTuple):
    """A rectangle in a file's own coordinates. Adding ``shift`` to longitudes joins it to its fellows."""

    bounds: tuple[float, float, float, float]
    shift: float = 0.0


class Neighbourhood:
    """A rectangle on the animal's plane that holds the track with room to spare."""

    def __init__(self, track: Floats, crs: CRS, reach: float) -> None:
        self.crs = crs
        self.reach = reach
        self._degrees = track
        self.track = convert(track, LON_LAT, crs)
        self._tree = KDTree(self.track)
        padding = reach + np.clip(np.ptp(self.track, axis=0).max() / 4, *_PADDING)
        self.low, self.high = self.track.min(axis=0) - padding, self.track.max(axis=0) + padding

    def holds(self, xy: Floats) -> NDArray[np.bool_]:
        """Whether each point is in the rectangle."""
        return ((xy >= self.low) & (xy <= self.high)).all(axis=-1)

    def within_reach(self, xy: Floats, slack: float = 0.0) -> NDArray[np.bool_]:
        """Whether each point is within ``reach + slack`` of the track."""
        return np.isfinite(self._tree.query(xy, distance_upper_bound=self.reach + slack)[0])

    def in_sight(self, xy: Floats, slack: float = 0.0) -> NDArray[np.bool_]:
        """Whether each point is near enough to shelter a shore that is within reach."""
        finite = np.isfinite(xy).all(axis=1)
        return finite & self.within_reach(np.where(finite[:, None], xy, 0), SIGHT + slack)

    def meets(self, west: Any, south: Any, east: Any, north: Any, crs: CRS = LON_LAT) -> NDArray[np.bool_]:
        """Whether each of some rectangles overlaps this one."""
        found = np.zeros(len(west), bool)
        for (left, bottom, right, top), _ in self.boxes(crs):
            found |= np.asarray((east >= left) & (west <= right) & (north >= bottom) & (south <= top))
        return found

    def parts(self) -> list["Neighbourhood"]:
        """Rectangles that do not overlap, one for each far-flung part of the track.

        A tag that was tested at its maker's would otherwise have all the shore between there and the animal read.
        """
        squares, square = np.unique(self.track // _APART, axis=0, return_inverse=True)
        group = connected_components(np.abs(squares[:, None] - squares).max(axis=2) <= 1)[1][square.ravel()]
        while group.any():
            parts = [Neighbourhood(self._degrees[group == k], self.crs, self.reach) for k in range(group.max() + 1)]
            low, high = np.array([part.low for part in parts]), np.array([part.high for part in parts])
            count, merged = connected_components(((low[:, None] <= high) & (high[:, None] >= low)).all(axis=2))
            if count == len(parts):
                return parts
            group = merged[group]
        return [self]

    def boxes(self, crs: CRS) -> list[Box]:
        """Rectangles in another CRS that together cover this one and do not overlap."""
        poles = convert([[0, -90], [0, 90]], LON_LAT, self.crs)
        mesh = np.stack(np.meshgrid(*np.linspace(self.low, self.high, _SAMPLES).T), axis=-1)
        samples = np.vstack([mesh.reshape(-1, 2), np.clip(poles, self.low, self.high)])
        samples *= _FARTHEST / np.maximum(np.hypot(*samples.T), _FARTHEST)[:, None]
        there = convert(samples, self.crs, crs)
        known = np.isfinite(there).all(axis=1)
        if not known.any():
            return []
        if crs.is_geographic:
            return _boxes_in_degrees(there[known], full_turn(crs), bool(self.holds(poles).any()))

        # A world projection tears at 180 degrees, so each hemisphere gets a box, and they merge if they meet.
        east = convert(samples, self.crs, LON_LAT)[:, 0] >= 0
        halves = [there[known & half] for half in (east, ~east) if (known & half).any()]
        padding = 2 * max(np.ptp(half, axis=0).max() for half in halves) / _SAMPLES
        found = [shapely.box(*(half.min(axis=0) - padding), *(half.max(axis=0) + padding)) for half in halves]
        return [Box(part.bounds) for part in shapely.get_parts(shapely.union_all(found))]


def _boxes_in_degrees(samples: Floats, turn: float, holds_pole: bool) -> list[Box]:
    """One box for each way of writing the longitudes, so that -180..180 and 0..360 both work."""
    lon, lat = samples.T
    middle = lon[len(lon) // 2]
    lon = middle + (lon - middle + turn / 2) % turn - turn / 2
    west, east = (-turn / 2, turn / 2) if holds_pole else (float(lon.min()), float(lon.max()))
    south, north = float(lat.min()), float(lat.max())
    return [
        Box((west - shift, south, east - shift, north), shift)
        for shift in (0.0, -turn, turn)
        if east - shift > -turn and west - shift < 1.5 * turn
    ]
