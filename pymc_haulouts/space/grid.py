"""Sparse sets of cells on a square grid whose edges lie at multiples of the cell size.

A cell is one integer key, so a set of cells is a sorted array and costs nothing for the space between them.
"""

import math
from numbers import Real

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.segments import Geometries, parts_of, segments_of, split

Keys = NDArray[np.int64]

MAX_CELLS = 2_000_000
_COLUMN = 2**32
_HALF = 2**31


def metres(value: float, name: str, *, zero: bool = False) -> float:
    """A setting checked to be a usable length."""
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) < 0 or (value == 0 and not zero):
        raise HauloutsError(f"{name} must be {'zero or ' if zero else ''}a positive number of metres, not {value!r}.")
    return float(value)


def check_count(count: float, cell_size: float) -> None:
    """Refuse a support past the limit. ``count`` may be an estimate."""
    if count > MAX_CELLS:
        raise HauloutsError(
            f"With cells of {cell_size:g} m the support would pass the limit of {MAX_CELLS:,} cells. "
            "Use larger cells (--cell-size), or cover less ground."
        )


def distinct(keys: Keys) -> Keys:
    """The sorted set of some keys. Sorting is several times faster here than the hashing of ``np.unique``."""
    ordered = np.sort(keys, axis=None)
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]] if len(ordered) else ordered


def keys_of(xy: Floats, cell_size: float) -> Keys:
    """The cell that holds each point."""
    column, row = np.floor(xy / cell_size).astype(np.int64).T
    return column * _COLUMN + row + _HALF


def centres_of(keys: Keys, cell_size: float) -> Floats:
    """The centre of each cell."""
    column, row = np.divmod(keys, _COLUMN)
    return (np.column_stack([column, row - _HALF]) + 0.5) * cell_size


def grow(keys: Keys, steps: int) -> Keys:
    """The cells within ``steps`` rows and ``steps`` columns of the given ones."""
    for axis in (1, _COLUMN):
        done = 0
        while done < steps:
            stride = min(2 * done + 1, steps - done)
            keys = distinct(np.concatenate([keys - stride * axis, keys, keys + stride * axis]))
            done += stride
    return keys


def crossed_by(segments: Floats, cell_size: float) -> Keys:
    """The cells that the segments pass through. Touching a corner does not count."""
    pieces = split(segments, cell_size)
    start, step = pieces[:, 0], pieces[:, 1] - pieces[:, 0]
    # A piece this short meets at most one grid line each way, so it falls into at most three stretches.
    line = np.floor(pieces.max(axis=1) / cell_size) * cell_size
    meets = np.clip(np.divide(line - start, step, out=np.zeros_like(step), where=step != 0), 0, 1)
    ends = np.column_stack([np.zeros(len(pieces)), np.sort(meets, axis=1), np.ones(len(pieces))])
    middles = start[:, None] + (ends[:, 1:, None] + ends[:, :-1, None]) / 2 * step[:, None]
    return distinct(keys_of(middles[np.diff(ends, axis=1) > 1e-9], cell_size))


def in_disc(centre: Floats, radius: float, cell_size: float) -> Keys:
    """The cells whose centres are within ``radius`` of a point, and the cell that holds the point."""
    check_count(np.pi * (radius / cell_size) ** 2, cell_size)
    home = keys_of(centre[None], cell_size)
    keys = grow(home, math.ceil(radius / cell_size))
    return keys[(np.hypot(*(centres_of(keys, cell_size) - centre).T) <= radius) | (keys == home)]


def squares(xy: Floats, cell_size: float) -> Geometries:
    """Cells as polygons."""
    return shapely.box(*(xy - cell_size / 2).T, *(xy + cell_size / 2).T)


def cells_in(polygon: BaseGeometry, cell_size: float) -> tuple[Floats, Floats]:
    """Centres of the cells that overlap a polygon, and the share of each that lies inside it."""
    if not isinstance(polygon, shapely.Polygon | shapely.MultiPolygon) or polygon.is_empty:
        raise HauloutsError("A region must be a shapely Polygon or MultiPolygon that is not empty.")
    if not polygon.is_valid:
        raise HauloutsError(f"The region is not a valid polygon: {shapely.is_valid_reason(polygon)}.")
    check_count(max(polygon.area / cell_size**2, polygon.length / cell_size / 4), cell_size)

    rim = crossed_by(segments_of(shapely.get_rings(parts_of(polygon, 2))), cell_size)
    keys = distinct(np.concatenate([rim, _centred_in(polygon, cell_size)]))
    xy, area = centres_of(keys, cell_size), np.ones(len(keys))
    cut = np.isin(keys, rim)
    area[cut] = np.minimum(shapely.area(shapely.intersection(squares(xy[cut], cell_size), polygon)) / cell_size**2, 1)
    inside = area > 1e-12
    check_count(int(inside.sum()), cell_size)
    return xy[inside], area[inside]


def _centred_in(polygon: BaseGeometry, cell_size: float) -> Keys:
    """Scan column by column, so that a thin or scattered region does not cost its bounding box."""
    found = [np.empty(0, np.int64)]
    for part in parts_of(polygon, 2):
        west, south, east, north = part.bounds
        x = (np.arange(np.floor(west / cell_size), np.ceil(east / cell_size)) + 0.5) * cell_size
        columns = shapely.linestrings(x[:, None].repeat(2, axis=1), np.tile([south, north], (len(x), 1)))
        for column, low, _, high in shapely.bounds(parts_of(shapely.intersection(columns, part), 1)):
            y = (np.arange(np.ceil(low / cell_size - 0.5), np.floor(high / cell_size - 0.5) + 1) + 0.5) * cell_size
            found.append(keys_of(np.column_stack([np.full(len(y), column), y]), cell_size))
    return np.concatenate(found)
