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
from pymc_haulouts.numerics.grid import draw_site, propose_nearby
from pymc_haulouts.numerics.vector_math import logaddexp, put, total
from pymc_haulouts.sampler.density import Emission
from pymc_haulouts.sampler.forward import (
    by_fix,
    fresh_weights,
    log_likelihood,
    log_likelihood_with,
    log_total,
    padded_weights,
    stride_of,
)
from pymc_haulouts.sampler.metropolis import accept, adapt
from pymc_haulouts.sampler.mixture.clocks import Mixture, Shore, is_pinned, total_precision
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
    """About how many moves a sweep makes.

    Attributes:
        steps, jumps, transfers: Local steps for each crowded site, jumps for each light one, and transfers for each.
        splits: Splits and merges in all.
    """

    steps: float
    jumps: float
    transfers: float
    splits: int


@kernel
def jumps_for(runs: float, jumps: float, rng: Rng) -> int:
    """How many to try for a site that is expected to hold so many ``runs`` of fixes."""
    return int(jumps * min(runs, 1.0) / (1 + (runs / FEW_RUNS) ** 2) + rng.random())


@kernel
def propose_jump(shore: Shore, rng: Rng) -> tuple[int, float, float]:
    """A cell, and a place in it."""
    return draw_site(shore.grid, (shore.prior if rng.random() < FROM_PRIOR else shore.guide).cumulative, rng)


@kernel
def log_lift(cell: int, shore: Shore) -> float:
    """The log of the density with which a jump proposes a cell, over the cell's prior."""
    lift = shore.guide.log_density[cell] - shore.prior.log_density[cell]
    return logaddexp(math.log(FROM_PRIOR), math.log1p(-FROM_PRIOR) + lift)


@kernel
def _crowding(m: Mixture, pi: Floats, renewals: float, i: int, x: float, y: float, reach: float) -> float:
    """The chance that live site i tries a local step from a place: high if another may share its fixes.

    ``pi`` is (K,).
    """
    chance, sites = ALONE, m.sites
    for other, k in enumerate(m.live):
        if other != i:
            squared = (sites[k, 0] - x) ** 2 + (sites[k, 1] - y) ** 2
            chance += min(pi[other] * renewals, 1.0) / (1 + (squared / reach**2) ** 2)
    return min(chance, 1.0)


@kernel
def _trial(values: Floats, pi: Floats, stay: Floats, i: int, column: Floats, own: Floats, new: Floats) -> float:
    """`log_likelihood_with` a column. Where the fixes have their ``own`` likelihoods, it fills in the ``new`` ones.

    ``own`` and ``new`` are (T,) or empty. The others are as in `forward`.
    """
    if not own.size:
        return log_likelihood_with(values, pi, stay, i, column)
    stride = stride_of(pi, values.shape[1])
    for t in range(own.size):
        weight = pi[np.uint64(t * stride + i)]
        others = own[t] - weight * values[t, np.uint64(i)]
        if others < 1e-3 * own[t]:  # the difference has lost its precision
            others = 0.0
            for k in range(values.shape[1]):
                others += pi[t * stride + k] * values[t, k] * (k != i)
        new[t] = others + weight * column[t]
    return log_total(new.copy())


@kernel
def move_sites(
    m: Mixture, table: Table, e: Emission, shore: Shore, effort: Effort, scale: Floats, gain: float, rng: Rng
) -> tuple[float, float]:
    """Move each live site in turn. Returns the new `log_likelihood`, and the jumps' acceptance.

    How many turns a site has, and how far it moves, depend on the weights alone, and those do not change here.
    ``scale``, (1,), is that of the local steps, and is tuned by ``gain``.
    """
    sites, cells, stay, values = m.sites, m.cells, m.stay, table.values
    grid, prior = shore.grid, shore.prior
    information = total_precision(e)
    renewals = stay.size - total(stay)
    pi = padded_weights(m.log_pi, m.live)
    column = np.empty(stay.size)
    jumped = 0
    tried = 0
    fresh = fresh_weights(m.log_pi, m.pi_by_fix, m.live)
    own = by_fix(values, fresh, stay)
    reach = CROWD * math.sqrt(stay.size / information)
    current = log_total(own.copy()) if own.size else log_likelihood(values, fresh, stay)
    new = np.empty(own.size)
    for i, k in enumerate(m.live):
        if is_pinned(m.pinned, k):
            continue
        runs = pi[i] * renewals
        for _ in range(int(effort.steps * min(runs, 1.0) ** 2 + rng.random())):
            crowd = _crowding(m, pi, renewals, i, sites[k, 0], sites[k, 1], reach)
            if rng.random() > crowd:
                continue
            step = scale[0] / math.sqrt(information * (pi[i] + 1 / stay.size))
            moved = False
            cell, x, y, log_ratio = propose_nearby(grid, cells[k], sites[k, 0], sites[k, 1], step, rng)
            if cell >= 0:
                fill_column(table, e, x, y, column)
                target = _trial(values, fresh, stay, i, column, own, new)
                log_ratio += prior.log_density[cell] - prior.log_density[cells[k]]
                log_ratio += math.log(_crowding(m, pi, renewals, i, x, y, reach) / crowd)
                moved = accept(log_ratio + target - current, rng)
                if moved:
                    cells[k], sites[k, 0], sites[k, 1], current = cell, x, y, target
                    set_column(values, i, column)
                    put(own, new)
            adapt(scale, 0, moved, gain / 4)
        count = jumps_for(runs, effort.jumps, rng)
        limit = np.inf
        if count > 1 and rng.random() > UNLIMITED:
            limit = _trial(values, fresh, stay, i, table.base, own, new) + SURE
        for _ in range(count):
            here = current - log_lift(cells[k], shore)
            if here > limit:
                break
            cell, x, y = propose_jump(shore, rng)
            fill_column(table, e, x, y, column)
            target = _trial(values, fresh, stay, i, column, own, new)
            tried = tried + 1
            there = target - log_lift(cell, shore)
            if there <= limit and accept(there - here, rng):
                cells[k], sites[k, 0], sites[k, 1], current = cell, x, y, target
                jumped = jumped + 1
                set_column(values, i, column)
                put(own, new)
    return current, jumped / max(tried, 1)
