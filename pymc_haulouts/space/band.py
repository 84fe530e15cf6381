"""The band of cells along a shoreline, and the prior weight that shoreline error gives each."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats
from pymc_haulouts.space import grid
from pymc_haulouts.space.segments import join, lengths, midpoints, nearest_on, split

# The true shore is a Student-t distance from the mapped line.
SHORE_ERROR_SCALE = 120.0
SHORE_ERROR_NU = 4.0


def shore_log_weight(distance: Floats) -> Floats:
    """The log density of a shoreline error of ``distance`` metres, less that of no error."""
    return -(SHORE_ERROR_NU + 1) / 2 * np.log1p((distance / SHORE_ERROR_SCALE) ** 2 / SHORE_ERROR_NU)


def cells_along(
    segments: Floats, cell_size: float, margin: float, wanted: Callable[[Floats], NDArray[np.bool_]] | None = None
) -> tuple[Floats, Floats]:
    """Centres and log weights of the cells that a line crosses or that are centred within ``margin`` of it.

    ``wanted`` says which points of the line count. A cell goes with the point of the line nearest to it.
    """
    _refuse_early(segments, cell_size, margin)
    crossed = grid.crossed_by(segments, cell_size)
    keys = grid.grow(crossed, math.floor(margin / cell_size + 0.5))
    xy, on_line = grid.centres_of(keys, cell_size), np.isin(keys, crossed)

    # A cheap bound spares most of the cells that are too far away the exact search.
    marks = KDTree(midpoints(split(segments, cell_size / 2)))
    close = on_line | np.isfinite(marks.query(xy, distance_upper_bound=margin + cell_size / 3)[0])
    xy, on_line = xy[close], on_line[close]

    nearest = nearest_on(join(segments), xy)
    distance = np.hypot(*(xy - nearest).T)
    keep = on_line | (distance <= margin)
    if wanted is not None:
        keep &= wanted(nearest)
    grid.check_count(int(keep.sum()), cell_size)
    return xy[keep], shore_log_weight(distance[keep]) if margin else np.zeros(keep.sum())


def _refuse_early(segments: Floats, cell_size: float, margin: float) -> None:
    """Estimate the number of cells on a coarser grid, at a cost that does not grow as the cells shrink."""
    coarse = max(cell_size, margin / 2, lengths(segments).sum() / 200_000)
    crossed = grid.crossed_by(segments, coarse)
    grid.check_count(len(crossed) * coarse / cell_size, cell_size)
    if margin >= coarse:
        centres = grid.centres_of(grid.grow(crossed, math.ceil(margin / coarse)), coarse)
        sample = centres[np.random.default_rng(0).integers(len(centres), size=1000)]
        share = np.mean(np.hypot(*(sample - nearest_on(join(segments), sample)).T) <= margin)
        grid.check_count(0.9 * share * len(centres) * (coarse / cell_size) ** 2, cell_size)
