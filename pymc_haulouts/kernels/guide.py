"""Where new sites are proposed: near fixes, and where warm-up saw a small site or found that one would help.

A doubtful site comes and goes about as often as its own few cells are proposed, so this sets the pace of mixing.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from pymc_haulouts.kernels.density import Emission
from pymc_haulouts.kernels.grid import Grid, draw_site
from pymc_haulouts.kernels.jit import Floats, Rng, kernel
from pymc_haulouts.kernels.labels import log_likelihood, log_likelihood_beside
from pymc_haulouts.kernels.selection import CellPrior, cell_prior
from pymc_haulouts.kernels.table import Table, fill_column

MOST_FIXES = 3000
NEAREST_CELLS = 150
# No cell counts for more than this, so that a site that is sure to be found does not crowd out the doubtful ones.
MOST_ODDS = 0.02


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


@kernel
def prospect(
    promise: Floats,
    table: Table,
    pi: Floats,
    stay: Floats,
    e: Emission,
    grid: Grid,
    prior: CellPrior,
    guide: CellPrior,
    trials: int,
    rng: Rng,
) -> None:
    """Add to each cell's ``promise`` an importance-sampling estimate of the odds on one more site there."""
    column, weight = np.empty(stay.size), 1 / (1 - stay).sum()
    current = log_likelihood(table.values, pi, stay)
    for _ in range(trials):
        cell, x, y = draw_site(grid, guide.cumulative, rng)
        fill_column(table, e, x, y, column)
        gain = log_likelihood_beside(table.values, pi, stay, column, weight) - current
        odds = math.exp(prior.log_density[cell]) * math.expm1(min(gain, 50.0))
        if odds > 0:
            promise[cell] += min(odds, MOST_ODDS) / (trials * math.exp(guide.log_density[cell]))


def learnt_guide(near: CellPrior, sightings: Floats, promise: Floats, grid: Grid) -> CellPrior:
    """Shift most of the mass to cells that have held a small site or show promise."""
    seen, promising = np.sqrt(sightings), promise**0.7
    mass = np.exp(near.log_density) + seen / (seen.sum() + 10) + 2 * promising / (promising.sum() + 1e-9)
    return _proportional_to(mass, grid)


def _proportional_to(mass: Floats, grid: Grid) -> CellPrior:
    return cell_prior(np.zeros((0, len(mass))), np.zeros(0), np.log(mass + 1e-200), grid.area)
