"""Sparse sets of cells on a square grid whose edges lie at multiples of the cell size.

A cell is one integer key, so a set of cells is a sorted array and costs nothing for the space between them.
"""

from __future__ import annotations

import math
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.projection import Floats
from pymc_haulouts.space.segments import split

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
