"""The labels' filter with the signs of the spline's unrecorded coefficients summed out too.

Under their prior the signs are independent and even, and a row of W reaches four coefficients in a row. So the signs
within reach of a fix are one of 16 patterns, and the pattern and the label together are a Markov chain in time. Bit d
of a pattern says that the coefficient d before the newest has the opposite of its present sign.

The filter passes `Events` in turn: a fix, or the entry of a coefficient. With own centres, the density of fix t is
``rest[t, pattern] + near[t, pattern] * columns[label, t]``. E counts the events, J the entries, and L the live labels.
"""

from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng, integers
from pymc_haulouts.numerics.compile import inline, kernel
from pymc_haulouts.numerics.lanes import (
    WIDTH,
    gather,
    high_twice,
    load,
    low_twice,
    plus,
    spread,
    store,
    times,
    times_plus,
)
from pymc_haulouts.numerics.records import Record, once
from pymc_haulouts.numerics.vector_math import pick, total
from pymc_haulouts.sampler.forward import LEAST_FRESH
from pymc_haulouts.sampler.process.summed import unrecorded_columns
from pymc_haulouts.sampler.state import Data

REACH = 4
PATTERNS = 2 * WIDTH


class Events(Record):
    """What the filter passes, and the rows of the probit that the signs bear on.

    Attributes:
        order: (E,) A fix t as t, and the entry numbered j as ``-1 - j``.
        knots, free: (J,) The coefficient that enters, and whether its sign may change. Those that are far from any
            free one are left out.
        entry_of: For each record among the rows of the `unrecorded_columns`, the entry of its newest coefficient.
        fix_of: For each of the other rows, its fix.
    """

    order: Ints
    knots: Ints
    free: np.ndarray
    entry_of: Ints
    fix_of: Ints


class SignModel(NamedTuple):
    """The filter's inputs, but for the sites.

    ``rest`` and ``near`` are (T, 16). ``gates``, (J, 16), is the likelihood of each entry's records, and is zero for a
    pattern that is not allowed. ``pi`` is `fresh_weights`, whose rows are ``stride`` apart, and ``stay`` is (T,).
    """

    order: Ints
    rest: Floats
    near: Floats
    gates: Floats
    pi: Floats
    stride: int
    stay: Floats


def events(data: Data) -> Events:
    """Each fix comes straight after the entry of its newest coefficient. The open rows must be in order of time."""
    columns = once(unrecorded_columns, data)
    knots = np.unique(columns.chosen[:, None] + np.arange(REACH))
    knots = knots[knots < data.knots]
    entry = np.searchsorted(knots, columns.rows.first + REACH - 1)
    is_record = columns.kept < data.outcomes.size
    fix_of = data.open[columns.kept[~is_record] - data.outcomes.size]
    entered = np.zeros(data.known.size, np.int64)
    entered[fix_of] = entry[~is_record] + 1
    return Events(
        order=integers(np.insert(-1 - np.arange(knots.size), np.maximum.accumulate(entered), np.arange(entered.size))),
        knots=integers(knots),
        free=np.isin(knots, columns.chosen),
        entry_of=integers(entry[is_record]),
        fix_of=integers(fix_of),
    )


@inline
def _pass_fix(
    model: SignModel, columns: Floats, t: int, scale: float, tables: Floats, before: int, after: int
) -> float:
    """Read the table at flat place ``before``, and write the one at ``after``. Returns its total."""
    size = columns.shape[0]
    keep = spread(scale * model.stay[t])
    fresh = spread(scale * max(1 - model.stay[t], LEAST_FRESH))
    result = spread(0.0)
    for half in range(0, PATTERNS, WIDTH):
        rest = load(model.rest, t * PATTERNS + half)
        near = load(model.near, t * PATTERNS + half)
        drawn = times(fresh, load(tables, before + size * PATTERNS + half))
        sums = spread(0.0)
        for k in range(size):
            kept = times(keep, load(tables, before + k * PATTERNS + half))
            prior = times_plus(drawn, spread(model.pi[np.uint64(t * model.stride + k)]), kept)
            row = times(prior, times_plus(near, spread(columns[np.uint64(k), np.uint64(t)]), rest))
            store(tables, after + k * PATTERNS + half, row)
            sums = plus(sums, row)
        store(tables, after + size * PATTERNS + half, sums)
        result = plus(result, sums)
    return gather(result)


@inline
def _enter(gates: Floats, j: int, scale: float, tables: Floats, before: int, after: int) -> float:
    """As `_pass_fix`, but sum out the oldest sign and let a new one in."""
    low = high = spread(0.0)
    for row in range(0, tables.shape[1] * PATTERNS, PATTERNS):
        either = times(spread(scale), plus(load(tables, before + row), load(tables, before + row + WIDTH)))
        low = times(low_twice(either), load(gates, j * PATTERNS))
        high = times(high_twice(either), load(gates, j * PATTERNS + WIDTH))
        store(tables, after + row, low)
        store(tables, after + row + WIDTH, high)
    return gather(plus(low, high))


@kernel
def filter_signs(model: SignModel, columns: Floats, tables: Floats) -> float:
    """The log likelihood, up to a constant, of the sites whose ``columns`` are (L, T).

    A table has a row for each label, and a last one of their sums. ``tables`` is (E + 1, L + 1, 16), to keep the one
    before and after every event; or (1, L + 1, 16), to work in place.
    """
    tables[0].fill(0.0)
    tables[0, -1, 0] = 1.0
    step = tables[0].size * (tables.shape[0] > 1)
    result = 0.0
    last = 1.0
    for i, event in enumerate(model.order):
        scale = 1.0
        if not 1e-30 < last < 1e30:
            scale = 1 / last
            result += np.log(last)
        if event >= 0:
            last = _pass_fix(model, columns, event, scale, tables, i * step, (i + 1) * step)
        else:
            last = _enter(model.gates, -1 - event, scale, tables, i * step, (i + 1) * step)
    return result + np.log(last)


@kernel
def draw_signs_and_labels(model: SignModel, columns: Floats, rng: Rng) -> tuple[np.ndarray, Ints]:
    """By backward sampling: whether each entering coefficient changes its sign, (J,); and each fix's column, (T,).

    Both are empty if the filter overflows, which takes a predictor that is wildly at odds with the data.
    """
    size = columns.shape[0]
    tables = np.empty((model.order.size + 1, size + 1, PATTERNS))
    if not np.isfinite(filter_signs(model, columns, tables)):
        return np.zeros(0, np.bool_), np.zeros(0, np.int64)
    changed = np.zeros(model.gates.shape[0], np.bool_)
    h = np.empty(model.stay.size, np.int64)
    pattern = pick(tables[-1, size], rng.random() * total(tables[-1, size]))
    k = size  # the row of sums stands for a label that is yet to be drawn
    for i in range(model.order.size - 1, -1, -1):
        event, before = model.order[i], tables[i]
        if event < 0:
            changed[-1 - event] = pattern & 1
            pattern //= 2
            if rng.random() * (before[k, pattern] + before[k, pattern + WIDTH]) >= before[k, pattern]:
                pattern += WIDTH
            continue
        if k == size:
            after = tables[i + 1]
            k = pick(after[:size, pattern].copy(), rng.random() * after[size, pattern])
        h[event] = k
        kept = model.stay[event] * before[k, pattern]
        fresh = max(1 - model.stay[event], LEAST_FRESH) * model.pi[event * model.stride + k] * before[size, pattern]
        if rng.random() * (kept + fresh) >= kept:
            k = size
    return changed, h
