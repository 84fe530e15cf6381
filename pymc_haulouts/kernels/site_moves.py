"""Local steps and long jumps of single sites in a `Mixture`. The jumps are its births and deaths."""

import math

import numpy as np

from pymc_haulouts.kernels.density import Emission
from pymc_haulouts.kernels.grid import Grid, draw_site, propose_nearby
from pymc_haulouts.kernels.jit import Floats, Rng, kernel
from pymc_haulouts.kernels.labels import log_likelihood, log_likelihood_with, padded_weights
from pymc_haulouts.kernels.mixture import Mixture, total_precision
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.table import Table, fill_column, set_column
from pymc_haulouts.kernels.vector_math import accept, logaddexp, total
from pymc_haulouts.kernels.walk import adapt

# A site expected to hold many more runs of fixes than this seldom tries to jump.
FEW_RUNS = 6.0
FROM_PRIOR = 0.25
# A site that beats its own absence by more than SURE, in log odds, has no real chance of jumping away. All but a
# share of the turns therefore leave out the jumps from such a place, and to one.
SURE, UNLIMITED = 7.0, 0.15


@kernel
def _log_lift(cell: int, prior: CellPrior, guide: CellPrior) -> float:
    """The log of the density with which a jump proposes a cell, over the cell's prior."""
    return logaddexp(math.log(FROM_PRIOR), math.log1p(-FROM_PRIOR) + guide.log_density[cell] - prior.log_density[cell])


@kernel
def move_sites(
    m: Mixture,
    table: Table,
    e: Emission,
    grid: Grid,
    prior: CellPrior,
    guide: CellPrior,
    steps: float,
    jumps: float,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> tuple[float, float]:
    """Try about ``steps`` local steps for each site, and ``jumps`` jumps for each light one.

    A jump is drawn from the prior or from ``guide``, a fixed distribution. Which sites move, and how far, depends on
    the weights alone, and those do not change here. Returns the new `log_likelihood`, and the jumps' acceptance.
    """
    sites, cells, stay, values = m.sites, m.cells, m.stay, table.values
    information, renewals = total_precision(e), stay.size - total(stay)
    pi, column, jumped, tried = padded_weights(m.log_pi, m.live), np.empty(stay.size), 0, 0
    current = log_likelihood(values, pi, stay)
    for i, k in enumerate(m.live):
        runs = pi[i] * renewals
        for _ in range(int(steps * min(runs, 1.0) ** 2 + rng.random())):
            scale, moved = scales[0] / math.sqrt(information * (pi[i] + 1 / stay.size)), False
            cell, x, y, log_ratio = propose_nearby(grid, cells[k], sites[k, 0], sites[k, 1], scale, rng)
            if cell >= 0:
                fill_column(table, e, x, y, column)
                target = log_likelihood_with(values, pi, stay, i, column)
                log_ratio += prior.log_density[cell] - prior.log_density[cells[k]]
                moved = accept(log_ratio + target - current, rng)
                if moved:
                    cells[k], sites[k, 0], sites[k, 1], current = cell, x, y, target
                    set_column(values, i, column)
            adapt(scales, 0, moved, gain / 4)
        count, limit = int(jumps * min(runs, 1.0) / (1 + (runs / FEW_RUNS) ** 2) + rng.random()), np.inf
        if count > 1 and rng.random() > UNLIMITED:
            limit = log_likelihood_with(values, pi, stay, i, table.base) + SURE
        for _ in range(count):
            here = current - _log_lift(cells[k], prior, guide)
            if here > limit:
                break
            cell, x, y = draw_site(grid, (prior if rng.random() < FROM_PRIOR else guide).cumulative, rng)
            fill_column(table, e, x, y, column)
            target, tried = log_likelihood_with(values, pi, stay, i, column), tried + 1
            there = target - _log_lift(cell, prior, guide)
            if there <= limit and accept(there - here, rng):
                cells[k], sites[k, 0], sites[k, 1], current, jumped = cell, x, y, target, jumped + 1
                set_column(values, i, column)
    return current, jumped / max(tried, 1)
