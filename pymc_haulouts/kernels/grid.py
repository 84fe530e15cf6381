"""Finding cells and proposing sites on a sparse square grid, without a pass over the cells."""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Ints, Rng, inline, kernel

# Cells either side of the centre in the widest local proposal; its cost is proportional to this.
WIDEST_WINDOW = 48


class Grid(NamedTuple):
    """Cells sorted by row, then column. ``cells[i]`` is the index, in the support, of the i-th in that order."""

    xy: Floats
    size: float
    left: float
    bottom: float
    row_starts: Ints
    columns: Ints
    cells: Ints
    area: Floats
    edges: Floats
    continuous: bool


def make_grid(xy: Floats, size: float, area: Floats, edges: Floats, continuous: bool) -> Grid:
    """Index cell centres. ``edges`` (x0, y0, x1, y1) outline the region in the cells whose ``area`` is below 1."""
    corner = xy.min(axis=0) - size / 2
    column, row = np.floor((xy - corner) / size).astype(np.int64).T
    cells = np.lexsort((column, row))
    row_starts = np.searchsorted(row[cells], np.arange(row.max() + 2))
    left, bottom = corner.tolist()
    return Grid(xy, float(size), left, bottom, row_starts, column[cells], cells, area, edges, continuous)


@inline
def _first_at_least(columns: Ints, low: int, high: int, column: int) -> int:
    """The first position from ``low`` to ``high`` whose column is not less than the given one."""
    while low < high:
        middle = (low + high) // 2
        below = columns[middle] < column
        low, high = middle + 1 if below else low, high if below else middle
    return low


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
    if not 0 <= row < grid.row_starts.size - 1:
        return -1
    i = _first_at_least(grid.columns, grid.row_starts[row], grid.row_starts[row + 1], column)
    if i == grid.row_starts[row + 1] or grid.columns[i] != column:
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


@kernel
def draw_site(grid: Grid, cumulative: Floats, rng: Rng) -> tuple[int, float, float]:
    """Draw a cell by its cumulative weight, and a position in it: uniform on a region, else the centre."""
    cell = np.searchsorted(cumulative[:-1], rng.random() * cumulative[-1], side="right")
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
    count, columns, starts = 0, grid.columns, grid.row_starts
    for r in range(max(row - reach, 0), min(row + reach + 1, starts.size - 1)):
        first = _first_at_least(columns, starts[r], starts[r + 1], column - reach)
        last = _first_at_least(columns, first, starts[r + 1], column + reach + 1)
        if count <= pick < count + last - first:
            return grid.cells[first + pick - count]
        count += last - first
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
