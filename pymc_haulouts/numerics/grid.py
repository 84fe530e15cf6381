"""A sparse square grid: finding a cell, drawing a point by the cells' weights, and proposing one nearby.

Logits, masses, areas and cumulative weights are (cells,). Points are (n, 2), and edges (n, 4).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import inline, kernel
from pymc_haulouts.numerics.vector_math import exp, greatest, total

# Cells either side of the centre in the widest local proposal; its cost is proportional to this.
WIDEST_WINDOW = 48
# Columns in a strip; a power of two.
STRIP = 64


class Grid(NamedTuple):
    """Cells sorted by `_key`. ``cells[i]`` is the index, in the support, of the i-th in that order."""

    xy: Floats
    size: float
    left: float
    bottom: float
    rows: int
    keys: Ints
    cells: Ints
    area: Floats
    edges: Floats
    continuous: bool


class CellWeights(NamedTuple):
    """A distribution over cells: normalised log density per unit of a cell's area, and cumulative weight."""

    log_density: Floats
    cumulative: Floats


@kernel
def cell_masses(logits: Floats, area: Floats) -> tuple[float, Floats]:
    """The log of the sum of ``exp(logits) * area``; and its terms, to some scale."""
    top = greatest(logits)
    masses = np.empty(logits.size)
    for c in range(logits.size):
        masses[c] = exp(logits[c] - top) * area[c]
    return top + math.log(total(masses)), masses


@kernel
def normalise(logits: Floats, log_normaliser: float, masses: Floats, out: CellWeights) -> None:
    """Fill in the distribution that has these logits and `cell_masses`."""
    log_density, cumulative = out
    running = 0.0
    for c in range(logits.size):
        running += masses[c]
        log_density[c] = logits[c] - log_normaliser
        cumulative[c] = running


@kernel
def cell_weights(logits: Floats, area: Floats) -> CellWeights:
    """The distribution whose density in each cell is proportional to ``exp(logits)``."""
    log_normaliser, masses = cell_masses(logits, area)
    out = CellWeights(np.empty(area.size), np.empty(area.size))
    normalise(logits, log_normaliser, masses, out)
    return out


@inline
def _key(rows: int, row: Any, column: Any) -> Any:
    """Orders cells by strip of columns, then row, then column. A window is then a short run in each of a few strips."""
    return (column // STRIP * rows + row) * STRIP + column % STRIP


def make_grid(xy: Floats, size: float, area: Floats, edges: Floats, continuous: bool) -> Grid:
    """Index cell centres. ``edges`` (x0, y0, x1, y1) outline the region in the cells whose ``area`` is below 1."""
    corner = xy.min(axis=0) - size / 2
    column, row = np.floor((xy - corner) / size).astype(np.int64).T
    rows = int(row.max()) + 1
    left, bottom = corner.tolist()
    keys = getattr(_key, "py_func", _key)(rows, row, column)
    return Grid(xy, float(size), left, bottom, rows, np.sort(keys), keys.argsort(), area, edges, continuous)


@inline
def _count_below(ordered: NDArray[Any], value: float) -> int:
    """A binary search with no branch to mispredict."""
    low, size = 0, ordered.size
    while size > 1:
        half = size // 2
        low, size = low + half * (ordered[np.uint64(low + half - 1)] < value), size - half
    return low + (ordered[low] < value)


@kernel
def _inside(edges: Floats, x: float, y: float) -> bool:
    """The even-odd rule."""
    inside = False
    for i in range(edges.shape[0]):
        x0, y0, x1, y1 = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@kernel
def locate(grid: Grid, x: float, y: float) -> int:
    """The cell that holds a point, or -1 outside the support."""
    column, row = math.floor((x - grid.left) / grid.size), math.floor((y - grid.bottom) / grid.size)
    if not (0 <= row < grid.rows and 0 <= column < 2**31):
        return -1
    key = _key(grid.rows, row, column)
    i = _count_below(grid.keys, key)
    if i == grid.keys.size or grid.keys[i] != key:
        return -1
    cell = grid.cells[i]
    return cell if not grid.continuous or grid.area[cell] >= 1 or _inside(grid.edges, x, y) else -1


@kernel
def locate_all(grid: Grid, points: Floats) -> Ints:
    """`locate` for each row of ``points``."""
    cells = np.empty(points.shape[0], np.int64)
    for k in range(cells.size):
        cells[k] = locate(grid, points[k, 0], points[k, 1])
    return cells


@inline
def draw_site(grid: Grid, cumulative: Floats, rng: Rng) -> tuple[int, float, float]:
    """Draw a cell by its cumulative weight, and a position in it: uniform on a region, else the centre."""
    cell = _count_below(cumulative, (1 - rng.random()) * cumulative[-1])
    x, y = grid.xy[cell, 0], grid.xy[cell, 1]
    while grid.continuous:
        new_x, new_y = x + grid.size * (rng.random() - 0.5), y + grid.size * (rng.random() - 0.5)
        if grid.area[cell] >= 1 or _inside(grid.edges, new_x, new_y):
            return cell, new_x, new_y
    return cell, x, y


@kernel
def _window(grid: Grid, cell: int, reach: int, pick: int) -> int:
    """Count the cells within ``reach`` rows and columns of a cell or, if ``pick >= 0``, return that one of them."""
    column = math.floor((grid.xy[cell, 0] - grid.left) / grid.size)
    row = math.floor((grid.xy[cell, 1] - grid.bottom) / grid.size)
    count = 0
    keys, rows = grid.keys, grid.rows
    for start in range(max(column - reach, 0) // STRIP * STRIP, column + reach + 1, STRIP):
        first = np.uint64(_count_below(keys, _key(rows, max(row - reach, 0), start)))
        last = np.uint64(_count_below(keys, _key(rows, min(row + reach + 1, rows), start)))
        before = count
        for i in range(first, last):
            count += abs(start + (keys[i] & STRIP - 1) - column) <= reach
        if not 0 <= pick < count:
            continue
        for i in range(first, last):
            before += abs(start + (keys[i] & STRIP - 1) - column) <= reach
            if before > pick:
                return grid.cells[i]
    return count


@kernel
def propose_nearby(
    grid: Grid, cell: int, x: float, y: float, scale: float, rng: Rng
) -> tuple[int, float, float, float]:
    """A local proposal: cell (-1 if outside), position and log Hastings factor.

    On a region it is a Normal step, and symmetric. On cells it is uniform over a square window, which is not
    symmetric: the window holds fewer cells at an end of the shore than at a bend, so the factor is the ratio of the
    two windows' counts. The scale is jittered so that one setting serves sharp and vague sites.
    """
    scale *= math.exp(0.7 * rng.standard_normal())
    if grid.continuous:
        x, y = x + scale * rng.standard_normal(), y + scale * rng.standard_normal()
        return locate(grid, x, y), x, y, 0.0
    reach = int(min(1 + 1.7 * scale / grid.size, WIDEST_WINDOW))
    here = _window(grid, cell, reach, -1)
    new = _window(grid, cell, reach, int(rng.random() * here))
    return new, grid.xy[new, 0], grid.xy[new, 1], math.log(here / _window(grid, new, reach, -1))
