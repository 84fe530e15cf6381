"""Jumps of a site with the renewals summed out as well as the labels.

Given the renewals, a new site can take only whole runs of fixes, so a short visit within a bout could hardly be found.
These jumps cost a pass of the forward filter each, and have no such limit. The labels must be redrawn after them.
"""

import numpy as np

from pymc_haulouts.kernels.density import Emission, log_emission
from pymc_haulouts.kernels.grid import Grid, draw_site
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.labels import forward
from pymc_haulouts.kernels.mixture import FROM_PRIOR, choose, log_jump
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.vector_math import accept, exp


@kernel
def jump_sites(
    sites: Floats,
    cells: Ints,
    joint: Floats,
    shift: Floats,
    log_pi: Floats,
    stay: Floats,
    e: Emission,
    grid: Grid,
    prior: CellPrior,
    guide: CellPrior,
    jumps: int,
    rng: Rng,
) -> None:
    """Update the sites, and ``joint`` (fixes, sites), in place. Light sites are chosen most, by their weights alone."""
    chances = np.empty(log_pi.size)
    for k in range(chances.size):
        weight = exp(log_pi[k])
        chances[k] = min(weight, 0.002) if weight < 0.03 else 0.0003
    filtered, by_fix, old = np.zeros(joint.shape), np.empty(stay.size), np.empty(stay.size)
    current = forward(joint, log_pi, stay, filtered)[1]
    for _ in range(jumps):
        k = choose(chances, rng)
        cell, x, y = draw_site(grid, (prior if rng.random() < FROM_PRIOR else guide).cumulative, rng)
        log_emission(e, x, y, by_fix)
        for t in range(stay.size):
            by_fix[t] = exp(by_fix[t] + log_pi[k] - shift[t])
        if by_fix.max() > 1e80:  # the filter could overflow; the other moves make such a gain
            continue
        for t in range(stay.size):
            old[t], joint[t, k] = joint[t, k], by_fix[t]
        target = forward(joint, log_pi, stay, filtered)[1]
        log_ratio = log_jump(cells[k], prior, guide) - log_jump(cell, prior, guide)
        if accept(target - current + log_ratio + prior.log_density[cell] - prior.log_density[cells[k]], rng):
            cells[k], sites[k, 0], sites[k, 1], current = cell, x, y, target
        else:
            for t in range(stay.size):
                joint[t, k] = old[t]
