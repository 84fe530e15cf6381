"""Telling the edges that clipping made from real shore."""

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from pymc_haulouts.arrays import Floats
from pymc_haulouts.space.projection import EARTH_RADIUS, full_turn
from pymc_haulouts.space.segments import lengths, starts_a_line

_SHORTEST_CUT = 2_000.0
_TIMES_USUAL = 20
_TOLERANCE = 0.5


def on_world_edge(segments: Floats, crs: CRS) -> NDArray[np.bool_]:
    """Segments along 180 degrees, 360 degrees or a pole, or that jump from one side of the map to the other."""
    if not crs.is_geographic:
        return np.zeros(len(segments), bool)
    lon, lat = np.abs(segments.T) * 360 / full_turn(crs)
    seam = (np.abs(lon - 180) < 2e-4).all(axis=0) | (np.abs(lon - 360) < 2e-4).all(axis=0)
    jump = np.abs(segments[:, 1, 0] - segments[:, 0, 0]) > full_turn(crs) / 2
    return seam | jump | (lat > 90 - 2e-4).all(axis=0)


def made_by_clipping(segments: Floats, crs: CRS) -> NDArray[np.bool_]:
    """Which segments of a layer's rings lie on the frame that it was clipped to.

    A cut is a straight run on the rim of the layer, far longer than the layer's usual run. Shorter runs in line with
    it are where the same frame crossed smaller land. Plain shapes, with no detail to compare, are left whole.
    """
    if not len(segments):
        return np.zeros(0, bool)
    plane = _in_metres(segments, crs)
    starts = _starts_a_run(plane)
    runs = np.stack([plane[starts, 0], plane[np.roll(starts, -1), 1]], axis=1)
    length = lengths(runs)
    usual = np.quantile(length, 0.9, method="lower")

    cut = _on_bounding_box(runs, length, usual)
    long = np.flatnonzero(length >= max(_SHORTEST_CUT, _TIMES_USUAL * usual))
    if len(long):
        rim = shapely.convex_hull(shapely.linestrings(runs.reshape(-1, 2))).boundary
        # A frame that was straight in another CRS bows, so a run need only come near the hull.
        gap = shapely.distance(rim, shapely.points(runs[long].mean(axis=1)))
        for run in long[gap <= 0.05 * length[long]]:
            along = (runs[run, 1] - runs[run, 0]) / length[run]
            aside = np.abs((runs - runs[run, 0]) @ np.array([-along[1], along[0]]))
            cut |= (aside <= _TOLERANCE).all(axis=1)
    return cut[np.cumsum(starts) - 1]


def _in_metres(segments: Floats, crs: CRS) -> Floats:
    """Scaled to roughly metres in a way that keeps straight lines straight."""
    unit = crs.axis_info[0].unit_conversion_factor
    if not crs.is_geographic:
        return segments * unit
    return segments * unit * EARTH_RADIUS * np.array([np.cos(np.median(segments[:, 0, 1]) * unit), 1])


def _starts_a_run(segments: Floats) -> NDArray[np.bool_]:
    heading = np.arctan2(*(segments[:, 1] - segments[:, 0]).T)
    turn = np.abs((np.diff(heading, prepend=0) + np.pi) % (2 * np.pi) - np.pi)
    return starts_a_line(segments) | (turn > 1e-4)


def _on_bounding_box(runs: Floats, length: Floats, usual: float) -> NDArray[np.bool_]:
    """Runs exactly on a side of the bounding box, if there is more of them than a headland's flat tip explains."""
    cut = np.zeros(len(runs), bool)
    for values in runs.T:
        for side in (values.min(), values.max()):
            on_side = (np.abs(values - side) <= 0.01).all(axis=0)
            if on_side.any() and length[on_side].max() >= 5 * usual:
                cut |= on_side
    return cut
