"""The sites given the labels and the states.

An occupied site has target ``p(m) prod_t f(s_t | m)`` over its fixes. The proposal is `propose_nearby`, and the ratio
is that of the targets times its Hastings factor. An empty site is drawn from p. A fix depends on one site, so all are
proposed in one pass over the fixes and accepted one by one.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import draw_site, propose_nearby
from pymc_haulouts.numerics.records import Stream, stream_of
from pymc_haulouts.numerics.vector_math import add, put
from pymc_haulouts.sampler.density import log_states, precision, wet_fixes_have_sites
from pymc_haulouts.sampler.derived import ashore, attached, densities, moved
from pymc_haulouts.sampler.metropolis import accept, adapt
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

MOVES = 2


def update_sites(state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng) -> Stats:
    return {"site_acceptance": _walk_own(state, data, tuning.array("scale"), tuning.gain, stream_of(rng))}


@kernel
def _walk_own(state: State, data: Data, scale: Floats, gain: float, stream: Stream) -> float:
    """`walk_sites` for one animal. A tuple of records is slow to pass from Python."""
    return walk_sites((state,), (data,), scale, gain, stream)


@kernel
def redraw_empty(state: State, data: Data, counts: Ints, rng: Rng) -> None:
    """Draw each site that has no `attached` fix from the prior. ``counts`` is (H,)."""
    grid, cumulative, xy, cells = data.grid, state.site_prior.cumulative, state.sites, state.cells
    for k in range(counts.size):
        if counts[k] == 0:
            cells[k], xy[k, 0], xy[k, 1] = draw_site(grid, cumulative, rng)
    moved(state)


@kernel
def walk_sites(states: tuple[State, ...], data: tuple[Data, ...], scale: Floats, gain: float, stream: Stream) -> float:
    """Update every site, given the fixes of all the animals that share them. Returns the acceptance."""
    rng = stream.generator
    first = states[0]
    size = first.cells.size
    redraw_empty(first, data[0], attached(first, data[0]), rng)
    information, current = np.zeros(size), np.zeros(size)
    for i, state in enumerate(states):
        add(information, 1.0, _information(state, data[i]))
        add(current, 1.0, _by_site(state, data[i], *densities(state)))
    accepted = tried = 0
    for _ in range(MOVES):
        cells, sites, log_ratios = _propose(first, data[0], information, scale[0], rng)
        target = np.zeros(size)
        for i, state in enumerate(states):
            add(target, 1.0, _by_site(state, data[i], *log_states(state.emission, sites, state.h)))
        for k in range(size):
            if information[k] > 0:
                kept = accept(log_ratios[k] + target[k] - current[k], rng)
                if kept:
                    current[k] = target[k]
                    first.cells[k], first.sites[k, 0], first.sites[k, 1] = cells[k], sites[k, 0], sites[k, 1]
                adapt(scale, 0, kept, gain / 4)
                accepted += kept
                tried += 1
    for state in states:
        put(state.cells, first.cells)
        put(state.sites, first.sites)
        moved(state)
    return accepted / max(tried, 1)


@kernel
def _by_site(state: State, data: Data, dry: Floats, wet: Floats) -> Floats:
    """(H,): the sum over each site's fixes of one of two values, (T,), by the fix's state."""
    sums = np.zeros(state.cells.size)
    h = state.h
    for t, known in enumerate(ashore(data, state.z)):
        sums[h[t]] += dry[t] if known else wet[t]
    return sums


@kernel
def _information(state: State, data: Data) -> Floats:
    """(H,): the `precision` of each site's fixes, which is zero if none is `attached`."""
    e = state.emission
    dry, wet = np.empty(e.x.size), np.empty(e.x.size)
    wet_too = wet_fixes_have_sites(e)
    for t in range(dry.size):
        dry[t] = precision(e.dry, t)
        wet[t] = precision(e.wet, t) * wet_too
    return _by_site(state, data, dry, wet)


@kernel
def _propose(state: State, data: Data, information: Floats, scale: float, rng: Rng) -> tuple[Ints, Floats, Floats]:
    """New cells, (H,), and sites, (H, 2); and each one's log ratio but for the likelihood."""
    cells, sites = state.cells.copy(), state.sites.copy()
    log_ratios = np.full(cells.size, -np.inf)
    log_prior = state.site_prior.log_density
    for k in range(cells.size):
        if information[k] > 0:
            step = scale / math.sqrt(information[k])
            cell, x, y, hastings = propose_nearby(data.grid, cells[k], sites[k, 0], sites[k, 1], step, rng)
            if cell >= 0:
                log_ratios[k] = log_prior[cell] - log_prior[cells[k]] + hastings
                cells[k], sites[k, 0], sites[k, 1] = cell, x, y
    return cells, sites, log_ratios
