"""Local steps and long jumps of single sites in a `Mixture`. The jumps are its births and deaths.

A local step is `propose_nearby`, tried with a chance c that depends on the place. Its ratio is
``L' p(m') c(m') / (L p(m) c(m))`` times its Hastings factor. A jump is an independent draw from q, a mixture of the
prior p and the guide, with ratio ``w' / w`` where ``w = L p / q`` (Tierney 1994). Most turns allow only jumps between
places whose w is below a limit. That does not depend on where the site is, so the chain restricted to those places is
reversible too.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import CellWeights, draw_site, propose_nearby
from pymc_haulouts.numerics.vector_math import logaddexp, put, total
from pymc_haulouts.sampler.density import Emission
from pymc_haulouts.sampler.forward import by_fix, log_likelihood, log_likelihood_with, log_total, padded_weights
from pymc_haulouts.sampler.metropolis import accept, adapt
from pymc_haulouts.sampler.mixture.clocks import Mixture, Shore, total_precision
from pymc_haulouts.sampler.table import Table, fill_column, set_column

# A site expected to hold many more runs of fixes than this seldom tries to jump.
FEW_RUNS = 6.0
FROM_PRIOR = 0.25
# A site with no other within CROWD typical errors moves as well given its fixes, so it tries few local steps here.
CROWD, ALONE = 5.0, 0.15
# A site that beats its own absence by more than SURE, in log odds, has no real chance of jumping away. All but a
# share of the turns therefore leave out the jumps from such a place, and to one.
SURE, UNLIMITED = 7.0, 0.15


class Effort(NamedTuple):
    """About how many local steps each site tries, and jumps each light one; the steps' scale, and its tuning gain.

    ``transfers`` is the number of those for each live site, and ``least`` is the `Mixture`'s.
    """

    steps: float
    jumps: float
    scale: Floats
    gain: float
    transfers: float
    splits: int
    least: float


@kernel
def _log_lift(cell: int, prior: CellWeights, guide: CellWeights) -> float:
    """The log of the density with which a jump proposes a cell, over the cell's prior."""
    return logaddexp(math.log(FROM_PRIOR), math.log1p(-FROM_PRIOR) + guide.log_density[cell] - prior.log_density[cell])


@kernel
def _crowding(m: Mixture, pi: Floats, renewals: float, i: int, x: float, y: float, reach: float) -> float:
    """The chance that live site i tries a local step from a place: high if another may share its fixes."""
    chance, sites = ALONE, m.sites
    for other, k in enumerate(m.live):
        if other != i:
            squared = (sites[k, 0] - x) ** 2 + (sites[k, 1] - y) ** 2
            chance += min(pi[other] * renewals, 1.0) / (1 + (squared / reach**2) ** 2)
    return min(chance, 1.0)


@kernel
def _trial(values: Floats, pi: Floats, stay: Floats, i: int, column: Floats, own: Floats, new: Floats) -> float:
    """`log_likelihood_with` a column. Where the fixes have their ``own`` likelihoods, it fills in the ``new`` ones."""
    if not own.size:
        return log_likelihood_with(values, pi, stay, i, column)
    for t in range(own.size):
        others = own[t] - pi[i] * values[t, np.uint64(i)]
        if others < 1e-3 * own[t]:  # the difference has lost its precision
            others = 0.0
            for k in range(pi.size):
                others += pi[k] * values[t, k] * (k != i)
        new[t] = others + pi[i] * column[t]
    return log_total(new.copy())


@kernel
def move_sites(m: Mixture, table: Table, e: Emission, shore: Shore, effort: Effort, rng: Rng) -> tuple[float, float]:
    """Move each live site in turn. Returns the new `log_likelihood`, and the jumps' acceptance.

    How many turns a site has, and how far it moves, depend on the weights alone, and those do not change here.
    """
    sites, cells, stay, values = m.sites, m.cells, m.stay, table.values
    grid, prior, guide = shore.grid, shore.prior, shore.guide
    information, renewals = total_precision(e), stay.size - total(stay)
    pi, column, jumped, tried = padded_weights(m.log_pi, m.live), np.empty(stay.size), 0, 0
    own, reach = by_fix(values, pi, stay), CROWD * math.sqrt(stay.size / information)
    current, new = log_total(own.copy()) if own.size else log_likelihood(values, pi, stay), np.empty(own.size)
    for i, k in enumerate(m.live):
        runs = pi[i] * renewals
        for _ in range(int(effort.steps * min(runs, 1.0) ** 2 + rng.random())):
            crowd = _crowding(m, pi, renewals, i, sites[k, 0], sites[k, 1], reach)
            if rng.random() > crowd:
                continue
            scale, moved = effort.scale[0] / math.sqrt(information * (pi[i] + 1 / stay.size)), False
            cell, x, y, log_ratio = propose_nearby(grid, cells[k], sites[k, 0], sites[k, 1], scale, rng)
            if cell >= 0:
                fill_column(table, e, x, y, column)
                target = _trial(values, pi, stay, i, column, own, new)
                log_ratio += prior.log_density[cell] - prior.log_density[cells[k]]
                log_ratio += math.log(_crowding(m, pi, renewals, i, x, y, reach) / crowd)
                moved = accept(log_ratio + target - current, rng)
                if moved:
                    cells[k], sites[k, 0], sites[k, 1], current = cell, x, y, target
                    set_column(values, i, column)
                    put(own, new)
            adapt(effort.scale, 0, moved, effort.gain / 4)
        count, limit = int(effort.jumps * min(runs, 1.0) / (1 + (runs / FEW_RUNS) ** 2) + rng.random()), np.inf
        if count > 1 and rng.random() > UNLIMITED:
            limit = _trial(values, pi, stay, i, table.base, own, new) + SURE
        for _ in range(count):
            here = current - _log_lift(cells[k], prior, guide)
            if here > limit:
                break
            cell, x, y = draw_site(grid, (prior if rng.random() < FROM_PRIOR else guide).cumulative, rng)
            fill_column(table, e, x, y, column)
            target, tried = _trial(values, pi, stay, i, column, own, new), tried + 1
            there = target - _log_lift(cell, prior, guide)
            if there <= limit and accept(there - here, rng):
                cells[k], sites[k, 0], sites[k, 1], current, jumped = cell, x, y, target, jumped + 1
                set_column(values, i, column)
                put(own, new)
    return current, jumped / max(tried, 1)
