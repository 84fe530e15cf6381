"""Where new sites are proposed: near fixes, and where small sites were seen during warm-up."""

import numpy as np
from scipy.spatial import KDTree

from pymc_haulouts.kernels.grid import Grid
from pymc_haulouts.kernels.jit import Floats
from pymc_haulouts.kernels.selection import CellPrior, cell_prior

MOST_FIXES = 1500
NEAREST_CELLS = 200


def near_fixes(xy: Floats, weight: Floats, grid: Grid, log_weight: Floats) -> CellPrior:
    """Spread each fix's weight over its nearest cells. Any result would be exact; a good one mixes faster."""
    kept = slice(None, None, -(-len(xy) // MOST_FIXES))
    neighbours = np.arange(min(NEAREST_CELLS, len(grid.xy))) + 1
    distance, cells = KDTree(grid.xy, balanced_tree=False).query(xy[kept], neighbours)
    share = np.exp(log_weight[cells] - log_weight.max()) / (1 + (distance / 400) ** 2) ** 1.5 + 1e-300
    share *= (weight[kept] / share.sum(axis=1))[:, None]
    # The square root shifts proposals from busy sites, which need none, to places with few fixes.
    mass = np.sqrt(np.bincount(cells.ravel(), share.ravel(), len(grid.xy)) * np.exp(log_weight - log_weight.max()))
    return _proportional_to(mass, grid)


def with_sightings(near: CellPrior, sightings: Floats, grid: Grid) -> CellPrior:
    """Shift up to three quarters of the mass to cells that have held a small site.

    A doubtful site comes and goes about as often as its own few cells are proposed, so this sets the pace of mixing.
    """
    seen = np.sqrt(sightings)
    return _proportional_to(np.exp(near.log_density) + 3 * seen / (seen.sum() + 10), grid)


def _proportional_to(mass: Floats, grid: Grid) -> CellPrior:
    return cell_prior(np.zeros((0, len(mass))), np.zeros(0), np.log(mass + 1e-200), grid.area)
