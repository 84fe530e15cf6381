"""The sites given the labels."""

import math

import numpy as np

from pymc_haulouts.kernels.density import Emission, log_density
from pymc_haulouts.kernels.grid import Grid, draw_site, propose_nearby
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, inline, kernel
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.vector_math import accept, total
from pymc_haulouts.kernels.walk import adapt


@kernel
def attached_counts(h: Ints, ashore: Ints, shared: bool, size: int) -> Ints:
    """For each site, the number of fixes whose density depends on where it is."""
    counts = np.zeros(size, np.int64)
    for t in range(h.size):
        counts[h[t]] += shared or ashore[t] == 1
    return counts


@kernel
def redraw_empty(sites: Floats, cells: Ints, counts: Ints, grid: Grid, prior: CellPrior, rng: Rng) -> None:
    """Draw each site with no fix from the prior, in place."""
    for k in range(counts.size):
        if counts[k] == 0:
            cells[k], sites[k, 0], sites[k, 1] = draw_site(grid, prior.cumulative, rng)


@inline
def precision(form: Floats, t: int) -> float:
    """Roughly one over the variance of a fix along an axis, for scaling proposals."""
    return -(form[0, t] + form[1, t]) * (form[4, t] + 1)


@kernel
def update_sites(
    sites: Floats,
    cells: Ints,
    counts: Ints,
    h: Ints,
    ashore: Ints,
    e: Emission,
    grid: Grid,
    prior: CellPrior,
    moves: int,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> float:
    """Metropolis-Hastings on each occupied site, with target ``prior * prod f``, and a prior draw of each empty one.

    Works in place, and returns the acceptance.
    """
    redraw_empty(sites, cells, counts, grid, prior, rng)
    members, filled, shared = np.empty(h.size, np.int64), np.cumsum(counts) - counts, e.shared
    for t in range(h.size):
        if shared or ashore[t] == 1:
            members[filled[h[t]]] = t
            filled[h[t]] += 1
    accepted, tried, dry, wet, all_x, all_y = 0, 0, e.dry, e.wet, e.x, e.y
    for k in range(counts.size):
        count = counts[k]
        if count == 0:
            continue
        x, y, form, information = np.empty(count), np.empty(count), np.empty((6, count)), 0.0
        for i in range(count):
            t = members[filled[k] - count + i]
            x[i], y[i] = all_x[t], all_y[t]
            for row in range(6):
                form[row, i] = dry[row, t] if ashore[t] == 1 else wet[row, t]
            information += precision(form, i)
        current = total(log_density(form, x, y, sites[k, 0], sites[k, 1])) + prior.log_density[cells[k]]
        for _ in range(moves):
            scale = scales[0] / math.sqrt(information)
            cell, new_x, new_y, hastings = propose_nearby(grid, cells[k], sites[k, 0], sites[k, 1], scale, rng)
            moved = False
            if cell >= 0:
                target = total(log_density(form, x, y, new_x, new_y)) + prior.log_density[cell]
                moved = accept(target - current + hastings, rng)
                if moved:
                    cells[k], sites[k, 0], sites[k, 1], current = cell, new_x, new_y, target
            accepted, tried = accepted + moved, tried + 1
            adapt(scales, 0, moved, gain / 4)
    return accepted / max(tried, 1)
