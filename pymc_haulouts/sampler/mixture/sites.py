"""The sites given the labels and the states.

An occupied site has target ``p(m) prod_t f(s_t | m)`` over its fixes. The proposal is `propose_nearby`, and the ratio
is that of the targets times its Hastings factor. An empty site is drawn from p.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import draw_site, propose_nearby
from pymc_haulouts.numerics.held import direct
from pymc_haulouts.numerics.vector_math import total
from pymc_haulouts.sampler.density import log_density, precision, wet_fixes_have_sites
from pymc_haulouts.sampler.derived import ashore, attached, moved
from pymc_haulouts.sampler.metropolis import accept, adapt
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

MOVES = 2


def update_sites(state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng) -> Stats:
    return {"site_acceptance": walk_sites(state, data, tuning.array("scale"), tuning.gain, rng)}


@kernel
def redraw_empty(state: State, data: Data, counts: Ints, rng: Rng) -> None:
    """Draw each site that has no `attached` fix from the prior."""
    grid, cumulative, xy, cells = data.grid, state.site_prior.cumulative, state.sites, state.cells
    for k in range(counts.size):
        if counts[k] == 0:
            cells[k], xy[k, 0], xy[k, 1] = draw_site(grid, cumulative, rng)
    moved(state)


@direct
def walk_sites(state: State, data: Data, scale: Floats, gain: float, rng: Rng) -> float:
    """Update every site. Returns the acceptance."""
    counts, grid = attached(state, data), data.grid
    redraw_empty(state, data, counts, rng)
    xy, cells, log_prior = state.sites, state.cells, state.site_prior.log_density
    h, dry, e = state.h, ashore(data, state.z), state.emission
    by_site, filled, accepted, tried = np.empty(h.size, np.int64), np.zeros(counts.size, np.int64), 0, 0
    for k in range(1, counts.size):
        filled[k] = filled[k - 1] + counts[k - 1]
    # Dividing a fix's density at sea by exp(log_beside) changes no ratio.
    wet_too, scaling = wet_fixes_have_sites(e), e.log_beside[0] if e.own_centres else 0.0
    for t in range(h.size):
        if dry[t] == 1 or wet_too:
            by_site[filled[h[t]]] = t
            filled[h[t]] += 1
    for k, count in enumerate(counts):
        if count == 0:
            continue
        own, information = np.empty((9, count)), 0.0
        rows, x, y, rest = own[:6], own[6], own[7], own[8]
        for i in range(count):
            t = by_site[filled[k] - count + i]
            x[i], y[i], rest[i] = e.x[t], e.y[t], e.dry_rest[t] if dry[t] == 1 else e.wet_rest[t] - scaling
            for row in range(6):
                rows[row, i] = e.dry[row, t] if dry[t] == 1 else e.wet[row, t]
            information += precision(rows, i)
        rest = rest[: count if e.echoes or (wet_too and e.own_centres) else 0]
        current = total(log_density(rows, rest, x, y, xy[k, 0], xy[k, 1])) + log_prior[cells[k]]
        for _ in range(MOVES):
            step, kept = scale[0] / math.sqrt(information), False
            cell, new_x, new_y, hastings = propose_nearby(grid, cells[k], xy[k, 0], xy[k, 1], step, rng)
            if cell >= 0:
                target = total(log_density(rows, rest, x, y, new_x, new_y)) + log_prior[cell]
                kept = accept(target - current + hastings, rng)
                if kept:
                    cells[k], xy[k, 0], xy[k, 1], current = cell, new_x, new_y, target
            accepted, tried = accepted + kept, tried + 1
            adapt(scale, 0, kept, gain / 4)
    return accepted / max(tried, 1)
