"""Where new sites are proposed: near fixes, and where small sites were seen during warm-up."""

import numpy as np
from scipy.spatial import KDTree

from pymc_haulouts.kernels.grid import Grid
from pymc_haulouts.kernels.jit import Floats
from pymc_haulouts.kernels.selection import CellPrior, cell_prior

MOST_FIXES = 3000
NEAREST_CELLS = 150


def near_fixes(xy: Floats, scale: Floats, weight: Floats, grid: Grid, log_weight: Floats) -> CellPrior:
    """Spread each fix's weight over the cells within its error. Any result would be exact; a good one mixes faster."""
    kept = slice(None, None, -(-len(xy) // MOST_FIXES))
    neighbours = np.arange(min(NEAREST_CELLS, len(grid.xy))) + 1
    distance, cells = KDTree(grid.xy, balanced_tree=False).query(xy[kept], neighbours)
    width = np.clip(scale[kept, None], grid.size / 2, 1000)
    share = np.exp(log_weight[cells] - log_weight.max()) ** 0.5 / (1 + (distance / width) ** 2) ** 2
    # A fix that is far from every cell counts for little.
    share *= (weight[kept] / (share.sum(axis=1) + 0.2))[:, None]
    # The cap shifts proposals from busy sites, which need none, to places with a few fixes.
    mass = np.minimum(np.bincount(cells.ravel(), share.ravel(), len(grid.xy)), 1.0)
    return _proportional_to(mass, grid)


def with_sightings(near: CellPrior, sightings: Floats, grid: Grid) -> CellPrior:
    """Shift up to three quarters of the mass to cells that have held a small site.

    A doubtful site comes and goes about as often as its own few cells are proposed, so this sets the pace of mixing.
    """
    seen = np.sqrt(sightings)
    return _proportional_to(np.exp(near.log_density) + 3 * seen / (seen.sum() + 10), grid)


def _proportional_to(mass: Floats, grid: Grid) -> CellPrior:
    return cell_prior(np.zeros((0, len(mass))), np.zeros(0), np.log(mass + 1e-200), grid.area)
