"""All the moves of a `Mixture` in one kernel: on a small problem, the calls from Python cost as much as the moves."""

import numpy as np

from pymc_haulouts.kernels.density import Emission
from pymc_haulouts.kernels.grid import Grid
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.labels import padded_weights
from pymc_haulouts.kernels.mixture import Mixture, draw_clocks, ring_order
from pymc_haulouts.kernels.pair_moves import split_and_merge, transfer_weights
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.site_moves import move_sites
from pymc_haulouts.kernels.sticks import stick_logits
from pymc_haulouts.kernels.table import tabulate
from pymc_haulouts.kernels.vector_math import total

# Moves in a sweep: local steps for each site, transfers for each label, and splits in all.
LOCAL_STEPS = 0.3
TRANSFERS = 0.2
SPLITS = 4


@kernel
def move_mixture(
    sites: Floats,
    cells: Ints,
    log_pi: Floats,
    least: float,
    sticks: Floats,
    stay: Floats,
    e: Emission,
    grid: Grid,
    prior: CellPrior,
    guide: CellPrior,
    jumps: float,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> tuple[Floats, tuple[Floats, float, Ints, Floats], tuple[float, float, float]]:
    """Move and reorder the sites in place. The labels must be redrawn after.

    Returns the sticks' new logits; the table's values, the sum of its shifts, and its columns' new labels and weights;
    and the acceptance of jumps, splits and transfers.
    """
    live, live_sites, count = np.empty(cells.size, np.int64), np.empty(sites.shape), 0
    for k in range(cells.size):
        live[count], live_sites[count, 0], live_sites[count, 1] = k, sites[k, 0], sites[k, 1]
        count += log_pi[k] > least
    m = Mixture(sites.copy(), cells.copy(), log_pi.copy(), draw_clocks(log_pi, rng), live[:count], least, sticks, stay)
    table, split = tabulate(e, live_sites[:count]), 0.0
    current, jumped = move_sites(m, table, e, grid, prior, guide, LOCAL_STEPS, jumps, scales, gain, rng)
    if grid.continuous:
        current, split = split_and_merge(m, table, e, grid, prior, current, SPLITS, rng)
    transferred = transfer_weights(m, table.values, current, 1 + int(TRANSFERS * count), rng)[1]
    ordered, renamed, labels = np.empty(cells.size), np.empty(cells.size, np.int64), np.empty(count, np.int64)
    for new, old in enumerate(ring_order(m.log_clocks)):
        sites[new, 0], sites[new, 1], cells[new] = m.sites[old, 0], m.sites[old, 1], m.cells[old]
        ordered[new], renamed[old] = m.log_pi[old], new
    for i in range(count):
        labels[i] = renamed[live[i]]
    columns = table.values, total(table.shift), labels, padded_weights(ordered, labels)
    return stick_logits(ordered), columns, (jumped, split, transferred)
