"""The density of every fix at every site, scaled so that the forward filter needs no logs."""

from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats
from pymc_haulouts.numerics.compile import NEVER, kernel
from pymc_haulouts.numerics.lanes import WIDTH
from pymc_haulouts.numerics.vector_math import exp, log1p, logaddexp
from pymc_haulouts.sampler.density import CONSTANT, MIRROR_XY, POWER, XX, XY, YY, Emission, halves

# A proposed site may beat all the others at some fix by any factor. Capping it at 1e100 keeps the filter finite, and
# changes a decision only in states whose posterior probability is of the order of its inverse.
LOG_CAP = 230.0


class Table(NamedTuple):
    """``values[t, k] = f(t, k) / exp(shift[t])``, with columns of zeros up to a whole number of lanes.

    ``base`` is the part of every column that no site can change. ``log_weight`` weighs the density ashore, and with
    ``own_centres`` includes the share of it that the state at sea has.
    """

    values: Floats
    shift: Floats
    base: Floats
    log_weight: Floats


@kernel
def _log_peak(rows: Floats, x: Floats, y: Floats, sites: Floats) -> Floats:
    """For each fix, the log of the greatest half of its density at any site."""
    least = np.full(x.size, np.inf)
    for k in range(sites.shape[0]):
        site_x, site_y = sites[k, 0], sites[k, 1]
        for t in range(x.size):
            dx, dy = x[t] - site_x, y[t] - site_y
            cross = min(rows[XY, t] * dx * dy, rows[MIRROR_XY, t] * dx * dy)
            least[t] = min(least[t], rows[XX, t] * dx * dx + rows[YY, t] * dy * dy + cross)
    for t in range(x.size):
        least[t] = rows[CONSTANT, t] + rows[POWER, t] * log1p(least[t])
    return least


@kernel
def fill_column(table: Table, e: Emission, site_x: float, site_y: float, out: Floats) -> None:
    """Work out the column that a site at the given place would have."""
    base, shift = table.base, table.shift
    for t in range(out.size):
        out[t] = base[t]
    for state in range(1 if e.own_centres else 2):
        rows, log_weight = (e.wet, e.log_wet) if state else (e.dry, table.log_weight)
        first, second = halves(rows, e.x, e.y, site_x, site_y, e.normal)
        for t in range(out.size):
            offset = rows[CONSTANT, t] + log_weight[t] - shift[t]
            first[t], second[t] = offset + rows[POWER, t] * first[t], offset + rows[POWER, t] * second[t]
        for t in range(out.size):
            out[t] += exp(min(first[t], LOG_CAP)) + exp(min(second[t], LOG_CAP))


@kernel
def set_column(values: Floats, k: int, column: Floats) -> None:
    """Put a column into a table's values."""
    for t in range(column.size):
        values[t, k] = column[t]


@kernel
def tabulate(e: Emission, sites: Floats) -> Table:
    """The table of some sites."""
    count, size, log_dry, log_wet = e.x.size, sites.shape[0], e.log_dry, e.log_wet
    dry_rest, wet_rest, shift, base = e.dry_rest, e.wet_rest, _log_peak(e.dry, e.x, e.y, sites), np.zeros(count)
    wet = wet_rest if e.own_centres else _log_peak(e.wet, e.x, e.y, sites)
    log_weight = log_dry.copy()
    if e.log_beside[0] > NEVER:
        for t in range(count):
            log_weight[t] = logaddexp(log_dry[t], log_wet[t] + e.log_beside[0])
    for t in range(count):
        shift[t] = max(max(shift[t] + log_weight[t], dry_rest[t] + log_dry[t]), max(wet[t], wet_rest[t]) + log_wet[t])
    if e.own_centres or e.echoes:
        for t in range(count):
            base[t] = exp(dry_rest[t] + log_dry[t] - shift[t]) + exp(wet_rest[t] + log_wet[t] - shift[t])
    values, block = np.empty((count, -(-size // WIDTH) * WIDTH)), np.zeros((WIDTH, count))
    table = Table(values, shift, base, log_weight)
    for first in range(0, size, WIDTH):
        for i in range(WIDTH):
            if first + i < size:
                fill_column(table, e, sites[first + i, 0], sites[first + i, 1], block[i])
            else:
                block[i].fill(0.0)
        for t in range(count):
            for i in range(WIDTH):
                values[t, np.uint64(first + i)] = block[i, t]
    return table
