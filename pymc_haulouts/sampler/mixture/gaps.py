"""Births and deaths of sites whose fixes lie in gaps of the records.

Such a site can appear only if the spline turns dry at its fixes, and the spline can turn dry only once the site is
there. These jumps therefore have the signs of the spline's unrecorded coefficients summed out, as well as h and z. A
jump is as in `jumps`, with the likelihood of `signs`. The signs, h and z are then drawn afresh.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import CellWeights
from pymc_haulouts.numerics.normal import phi
from pymc_haulouts.numerics.records import Stream, once
from pymc_haulouts.numerics.vector_math import exp, logaddexp, put, total
from pymc_haulouts.sampler.augmented import predictor
from pymc_haulouts.sampler.density import Emission, reweighed
from pymc_haulouts.sampler.derived import follow_process, moved
from pymc_haulouts.sampler.forward import fresh_weights, stride_of
from pymc_haulouts.sampler.metropolis import accept
from pymc_haulouts.sampler.mixture.clocks import Shore, is_pinned
from pymc_haulouts.sampler.mixture.jumps import jumps_for, log_lift, propose_jump
from pymc_haulouts.sampler.mixture.signs import (
    PATTERNS,
    REACH,
    Events,
    SignModel,
    draw_signs_and_labels,
    events,
    filter_signs,
)
from pymc_haulouts.sampler.process.summed import SparseColumns, unrecorded_columns
from pymc_haulouts.sampler.state import Data, Priors, State
from pymc_haulouts.sampler.table import Table, fill_column, scaled_for

# The least chance of either outcome, which keeps the filter's total above zero.
LEAST_CHANCE = 1e-100
# For each light site. The cost grows with the square of the number of labels, so many labels get fewer.
JUMPS, LABELS_AT_FULL_EFFORT = 6.0, 16
# The share of sweeps that make them is at least the first of these, and is full after so many sweeps.
LEAST_SHARE, FULL_AFTER = 0.05, 6000


def share_in_gaps(data: Data) -> float:
    """Of the labelled fixes, those that the signs bear on; or zero if this move does not apply."""
    if not (data.knots and data.fixes.track.squared.size) or (np.diff(data.open_rows.first) < 0).any():
        return 0.0
    return once(events, data).fix_of.size / data.known.size


def chance_of_jumps(data: Data, sweeps: int) -> float:
    """That a sweep makes these jumps, after so many.

    Few seals need them, and those are the ones that sample for long. The chance does not depend on the state, so every
    sweep is exact.
    """
    return min(max((sweeps / FULL_AFTER) ** 2, LEAST_SHARE), 1.0) * math.sqrt(once(share_in_gaps, data))


@kernel
def _chances(state: State, data: Data, priors: Priors, columns: SparseColumns) -> tuple[Floats, Floats]:
    """Twice (rows, 16): the chance that each row is dry, and wet, under each pattern of signs."""
    rows, alpha = columns.rows, state.alpha
    offset = np.empty(columns.kept.size)
    for i, row in enumerate(columns.kept):
        offset[i] = priors.offset[row]
    now = predictor(rows, state.beta, alpha, offset)
    x = np.empty((now.size, PATTERNS))
    for i in range(now.size):
        x[i, 0] = now[i]
        for bit in range(REACH):
            column = REACH - 1 - bit
            change = -2 * rows.weights[i, column] * alpha[rows.first[i] + column]
            for pattern in range(1 << bit):
                x[i, pattern + (1 << bit)] = x[i, pattern] + change
    dry, wet = phi(x.reshape(x.size), LEAST_CHANCE)
    return dry.reshape(x.shape), wet.reshape(x.shape)


@kernel
def _gates(data: Data, columns: SparseColumns, passed: Events, dry: Floats, wet: Floats) -> Floats:
    """As in a `SignModel`, from `_chances`. Each row is relative to the present signs."""
    gates = np.ones((passed.knots.size, PATTERNS))
    for j, free in enumerate(passed.free):
        for pattern in range(1, PATTERNS, 2):
            gates[j, pattern] = free
    for i, j in enumerate(passed.entry_of):
        chances = dry[i] if data.outcomes[columns.kept[i]] else wet[i]
        for pattern in range(PATTERNS):
            gates[j, pattern] *= chances[pattern] / chances[0]
    return gates


@kernel
def _without_spline(state: State, data: Data, columns: SparseColumns, passed: Events) -> Emission:
    """The emission in which the states of the fixes in gaps are weighed by their signals alone."""
    log_dry, log_wet = state.emission.log_dry.copy(), state.emission.log_wet.copy()
    for i, t in enumerate(passed.fix_of):
        row = columns.kept[passed.entry_of.size + i] - data.outcomes.size
        log_dry[t], log_wet[t] = data.signal[0, row], data.signal[1, row]
    return reweighed(state.emission, log_dry, log_wet)


@kernel
def _by_pattern(e: Emission, table: Table, passed: Events, dry: Floats, wet: Floats) -> tuple[Floats, Floats]:
    """``rest`` and ``near`` of a `SignModel`, from the emission `_without_spline`, its table, and `_chances`."""
    rest = np.empty((e.x.size, PATTERNS))
    near = np.ones((e.x.size, PATTERNS))
    for t in range(e.x.size):
        rest[t].fill(table.base[t])
    for i, t in enumerate(passed.fix_of):
        row = passed.entry_of.size + i
        dry_rest = exp(e.dry_rest[t] + e.log_dry[t] - table.shift[t])
        wet_rest = exp(e.wet_rest[t] + e.log_wet[t] - table.shift[t])
        beside = e.log_wet[t] + e.log_beside[0]
        both = logaddexp(e.log_dry[t], beside)
        dry_near, wet_near = exp(e.log_dry[t] - both), exp(beside - both)
        for pattern in range(PATTERNS):
            rest[t, pattern] = dry[row, pattern] * dry_rest + wet[row, pattern] * wet_rest
            near[t, pattern] = dry[row, pattern] * dry_near + wet[row, pattern] * wet_near
    return rest, near


@kernel
def _jump(
    state: State, live: Ints, model: SignModel, table: Table, e: Emission, shore: Shore, jumps: float, rng: Rng
) -> Floats:
    """Let the light sites jump. Returns the columns, (live, T), of where they all end up."""
    sites, cells = state.sites, state.cells
    columns = np.empty((live.size, e.x.size))
    for i, k in enumerate(live):
        fill_column(table, e, sites[k, 0], sites[k, 1], columns[i])
    tables = np.empty((1, live.size + 1, PATTERNS))
    current = filter_signs(model, columns, tables)
    renewals = model.stay.size - total(model.stay)
    for i, k in enumerate(live):
        if is_pinned(state.pinned, k):
            continue
        for _ in range(jumps_for(math.exp(state.log_pi[k]) * renewals, jumps, rng)):
            cell, x, y = propose_jump(shore, rng)
            kept = columns[i].copy()
            fill_column(table, e, x, y, columns[i])
            target = filter_signs(model, columns, tables)
            if accept(target - log_lift(cell, shore) - current + log_lift(cells[k], shore), rng):
                cells[k], sites[k, 0], sites[k, 1], current = cell, x, y, target
            else:
                put(columns[i], kept)
    return columns


@kernel
def _move(
    state: State,
    data: Data,
    priors: Priors,
    columns: SparseColumns,
    passed: Events,
    live: Ints,
    sites: Floats,
    guide: CellWeights,
    jumps: float,
    stream: Stream,
) -> None:
    rng = stream.generator
    dry, wet = _chances(state, data, priors, columns)
    e = _without_spline(state, data, columns, passed)
    table = scaled_for(e, sites)
    rest, near = _by_pattern(e, table, passed, dry, wet)
    table.base.fill(0.0)  # the model's rest has it
    pi = fresh_weights(state.log_pi, state.pi_by_fix, live)
    stride = stride_of(pi, live.size)
    model = SignModel(passed.order, rest, near, _gates(data, columns, passed, dry, wet), pi, stride, state.stay)
    at_sites = _jump(state, live, model, table, e, Shore(data.grid, state.site_prior, guide), jumps, rng)
    changed, chosen = draw_signs_and_labels(model, at_sites, rng)
    alpha, h = state.alpha, state.h
    for j in range(changed.size):
        alpha[passed.knots[j]] *= -1 if changed[j] else 1
    for t, column in enumerate(chosen):
        h[t] = live[column]
    moved(state)
    follow_process(state, data, priors, True, rng)


def jump_in_gaps(state: State, data: Data, priors: Priors, live: Ints, guide: CellWeights, stream: Stream) -> None:
    """Let the light sites jump. The ``live`` labels must have every fix."""
    columns, passed = once(unrecorded_columns, data), once(events, data)
    jumps = JUMPS * min(LABELS_AT_FULL_EFFORT / live.size, 1.0)
    _move(state, data, priors, columns, passed, live, state.sites[live], guide, jumps, stream)
