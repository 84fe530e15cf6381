"""Lines as plain arrays of straight segments, shape (segments, 2 ends, 2 coordinates)."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats, expand

Geometries = NDArray[Any]


def parts_of(geometries: Any, dimension: int) -> Geometries:
    """The single points (0), lines (1) or polygons (2) in any geometries, however deeply nested."""
    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]


def segments_of(lines: Geometries) -> Floats:
    """The segments of single lines or rings, in order, less those of no length."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    real = (line[1:] == line[:-1]) & (points[1:] != points[:-1]).any(axis=1)
    return np.stack([points[:-1][real], points[1:][real]], axis=1)


def lengths(segments: Floats) -> Floats:
    """The length of each segment."""
    return np.hypot(*(segments[:, 1] - segments[:, 0]).T)


def midpoints(segments: Floats) -> Floats:
    """The middle of each segment."""
    return (segments[:, 0] + segments[:, 1]) / 2


def split(segments: Floats, longest: float) -> Floats:
    """Each segment in equal pieces no longer than ``longest``."""
    count = np.maximum(np.ceil(lengths(segments) / longest), 1).astype(np.int64)
    owner, rank = expand(count)
    share = ((rank[:, None] + np.array([0, 1])) / count[owner, None])[:, :, None]
    start, end = segments[owner, :1], segments[owner, 1:]
    return np.where(share == 1, end, start + share * (end - start))


def starts_a_line(segments: Floats) -> NDArray[np.bool_]:
    """True for each segment that does not begin where the one before it ends."""
    starts = np.ones(len(segments), bool)
    starts[1:] = (segments[1:, 0] != segments[:-1, 1]).any(axis=1)
    return starts


def join(segments: Floats) -> BaseGeometry:
    """One MultiLineString, with consecutive segments chained."""
    if not len(segments):
        return shapely.MultiLineString()
    starts = starts_a_line(segments)
    wanted = np.column_stack([starts, np.ones_like(starts)])
    line = np.repeat(np.cumsum(starts) - 1, 1 + starts)
    return shapely.multilinestrings(shapely.linestrings(segments[wanted], indices=line))


def nearest_on(lines: BaseGeometry, xy: Floats) -> Floats:
    """The point of ``lines`` nearest to each point, through GEOS's index of a prepared geometry."""
    shapely.prepare(lines)
    nearest = np.empty_like(xy)
    for start in range(0, len(xy), 50_000):
        batch = slice(start, start + 50_000)
        nearest[batch] = shapely.get_coordinates(shapely.shortest_line(lines, shapely.points(xy[batch])))[::2]
    return nearest
