"""The density of every fix at every site, scaled so that the forward filter needs no logs.

``sites`` is (at most K, 2), ``rows`` of coefficients are (6, T), and a column and every other vector are (T,).
"""

from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats
from pymc_haulouts.numerics.compile import NEVER, kernel
from pymc_haulouts.numerics.lanes import WIDTH
from pymc_haulouts.numerics.vector_math import exp, log1p, logaddexp, put
from pymc_haulouts.sampler.density import CONSTANT, MIRROR_XY, POWER, XX, XY, YY, Emission, halves, log_declared

# A proposed site may beat all the others at some fix by any factor. Capping it at 1e100 keeps the filter finite, and
# changes a decision only in states whose posterior probability is of the order of its inverse.
LOG_CAP = 230.0


class Table(NamedTuple):
    """``values[t, k] = f(t, k) / exp(shift[t])``, with columns of zeros up to a whole number of lanes.

    ``base`` is the part of every column that no site can change. ``offsets`` has a row for each state whose density
    is about the site: its constant and its log weight, less the shift. With ``own_centres`` there is one, for both.

    ``values`` is (T, K), ``shift`` and ``base`` are (T,), and ``offsets`` is (states, T).
    """

    values: Floats
    shift: Floats
    base: Floats
    offsets: Floats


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
def _add_state(rows: Floats, offset: Floats, e: Emission, site_x: float, site_y: float, out: Floats) -> None:
    first, second = halves(rows, e.x, e.y, site_x, site_y)
    power = rows[POWER]
    if not e.normal:
        for t in range(out.size):
            first[t], second[t] = log1p(first[t]), log1p(second[t])
    for t in range(out.size):
        one, other = offset[t] + power[t] * first[t], offset[t] + power[t] * second[t]
        out[t] += exp(min(one, LOG_CAP)) + exp(min(other, LOG_CAP))


@kernel
def _log_declared_at(e: Emission, site_x: float, site_y: float) -> Floats:
    """(T,): the log of a declared density at one site, with the states summed out."""
    centres = np.empty((e.x.size, 2))
    for t in range(e.x.size):
        centres[t, 0], centres[t, 1] = site_x, site_y
    dry, wet = log_declared(e.declared, centres)
    for t in range(dry.size):
        dry[t] = logaddexp(dry[t] + e.log_dry[t], wet[t] + e.log_wet[t])
    return dry


@kernel
def _tabulate_declared(e: Emission, sites: Floats) -> Table:
    count, size = e.x.size, sites.shape[0]
    values = np.zeros((count, -(-size // WIDTH) * WIDTH))
    shift = np.full(count, NEVER)
    for k in range(size):
        for t, value in enumerate(_log_declared_at(e, sites[k, 0], sites[k, 1])):
            values[t, k] = value
            shift[t] = max(shift[t], value)
    for t in range(count):
        for k in range(size):
            values[t, k] = exp(values[t, k] - shift[t])
    return Table(values, shift, np.zeros(count), np.zeros((0, count)))


@kernel
def fill_column(table: Table, e: Emission, site_x: float, site_y: float, out: Floats) -> None:
    """Work out the column that a site at the given place would have."""
    if e.declared.address:
        logs = _log_declared_at(e, site_x, site_y)
        for t in range(out.size):
            out[t] = exp(min(logs[t] - table.shift[t], LOG_CAP))
        return
    put(out, table.base)
    _add_state(e.dry, table.offsets[0], e, site_x, site_y, out)
    if not e.own_centres:
        _add_state(e.wet, table.offsets[1], e, site_x, site_y, out)


@kernel
def set_column(values: Floats, k: int, column: Floats) -> None:
    """Put a column into a table's values."""
    for t in range(column.size):
        values[t, k] = column[t]


@kernel
def scaled_for(e: Emission, sites: Floats) -> Table:
    """A table that suits some sites under the built-in density, and has no values yet."""
    count, log_dry, log_wet = e.x.size, e.log_dry, e.log_wet
    dry_rest, wet_rest = e.dry_rest, e.wet_rest
    shift = _log_peak(e.dry, e.x, e.y, sites)
    base = np.zeros(count)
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
    table = Table(np.empty((count, 0)), shift, base, np.empty((1 if e.own_centres else 2, count)))
    for state in range(table.offsets.shape[0]):
        offset = table.offsets[state]
        rows, weight = (e.wet, log_wet) if state else (e.dry, log_weight)
        for t in range(count):
            offset[t] = rows[CONSTANT, t] + weight[t] - shift[t]
    return table


@kernel
def tabulate(e: Emission, sites: Floats) -> Table:
    """The table of some sites."""
    if e.declared.address:
        return _tabulate_declared(e, sites)
    count, size = e.x.size, sites.shape[0]
    values = np.empty((count, -(-size // WIDTH) * WIDTH))
    table = Table(values, *scaled_for(e, sites)[1:])
    block = np.zeros((WIDTH, count))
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
