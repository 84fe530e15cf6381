"""The haul-out process where no record holds it: Metropolis on single coefficients, with z summed out.

Those are alpha over gaps in the records or, with no records, beta. Given z they could hardly move, nor z given them.
The target is their Normal prior times ``prod_t (p_t f(ashore) + (1 - p_t) f(at sea))`` over the rows that they reach,
and the proposal is a symmetric random walk.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_haulouts.arrays import Floats, Ints, Rng, Rows, doubles, integers
from pymc_haulouts.numerics.compile import part
from pymc_haulouts.numerics.held import direct, hold, once
from pymc_haulouts.numerics.normal import log_either_and_slope
from pymc_haulouts.numerics.stream import unwrap
from pymc_haulouts.sampler.augmented import predictor
from pymc_haulouts.sampler.derived import follow_process
from pymc_haulouts.sampler.metropolis import accept, adapt
from pymc_haulouts.sampler.process.probit import Evidence, evidence, probit_design
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

ROUNDS = 3
LEAST_SHARE = 0.1


class Loose(NamedTuple):
    """Some columns of a design, in compressed sparse form. Those from one of ``groups`` to the next share no row.

    ``rows`` are the rows that they reach, and ``kept`` says which those are, in the order of a `regression`.
    """

    chosen: Ints
    groups: Ints
    starts: Ints
    members: Ints
    entries: Floats
    rows: Rows
    kept: Ints


def update_summed(state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng) -> Stats:
    """Walk the `loose_columns`, and then redraw z."""
    loose, scales = once(loose_columns, data), tuning.array("scales", data.knots or state.beta.size)
    return {"summed_probit_acceptance": _update(state, data, priors, loose, scales, tuning.gain, rng)}


@direct
def _update(state: State, data: Data, priors: Priors, loose: Loose, scales: Floats, gain: float, rng: Rng) -> float:
    accepted = _walk(state, priors, loose, evidence(data.outcomes, state, data, data.sums_z), scales, gain, rng)
    follow_process(state, data, priors, data.sums_z, rng)
    return accepted


def loose_columns(data: Data) -> Loose:
    """The coefficients that bear on z but on hardly any record: of W if there is a spline, and otherwise of X."""
    rows, records, size = once(probit_design, data, False).rows, len(data.outcomes), data.knots
    count, width = rows.weights.shape
    if size:
        where = np.repeat(np.arange(count), width), (rows.first[:, None] + np.arange(width)).ravel()
    design = sparse.csc_array((rows.weights.ravel(), where), (count, size)) if size else sparse.csc_array(rows.X)
    on_z, on_records = abs(design[records:]).sum(axis=0), abs(design[:records]).sum(axis=0)
    chosen = np.flatnonzero((on_z > 0) & (on_records <= (0.25 * on_records.max() if size else 0)))
    group = chosen % width if size else chosen
    chosen = chosen[np.argsort(group, kind="stable")]
    groups = np.r_[0, np.cumsum(np.unique(group, return_counts=True)[1])]
    kept = np.unique(design[:, chosen].indices)
    design = design[:, chosen][kept]
    columns = *map(integers, (chosen, groups, design.indptr, design.indices)), doubles(design.data)
    return hold(Loose._make([*columns, Rows._make(each[kept] for each in rows), integers(kept)]))


def is_worthwhile(data: Data) -> bool:
    """Whether the loose columns bear on enough of z to repay the update's cost."""
    loose, whole = once(loose_columns, data), data.open_rows.weights if data.knots else data.open_rows.X
    on_z = loose.entries[loose.kept[loose.members] >= len(data.outcomes)]
    return bool(abs(on_z).sum() > LEAST_SHARE * abs(whole).sum())


@part
def _walk(
    state: State, priors: Priors, loose: Loose, weights: Evidence, scales: Floats, gain: float, rng: Rng
) -> float:
    """Returns the acceptance. A group's proposals are evaluated in one pass."""
    chosen, groups, starts, members, entries = loose.chosen, loose.groups, loose.starts, loose.members, loose.entries
    values, mean, precision, offsets = state.beta, priors.beta_mean, priors.beta_precision, priors.offset
    if state.alpha.size:  # a 1 by 1 precision is shared
        values, mean, precision = state.alpha, np.zeros(state.alpha.size), np.full((1, 1), state.sigma_alpha[0] ** -2)
    offset, dry, wet = np.empty(loose.kept.size), np.empty(loose.kept.size), np.empty(loose.kept.size)
    for i, row in enumerate(loose.kept):
        offset[i], dry[i], wet[i] = offsets[row], weights.dry[row], weights.wet[row]
    linear = predictor(loose.rows, state.beta, state.alpha, offset)
    steps, accepted, generator = np.empty(chosen.size), 0, unwrap(rng)
    current, shared = log_either_and_slope(linear, dry, wet)[0], precision.size == 1
    for turn in range(ROUNDS * (groups.size - 1)):
        group = turn % (groups.size - 1)
        first, count = starts[groups[group]], starts[groups[group + 1]] - starts[groups[group]]
        moved_to, own_dry, own_wet = np.empty(count), np.empty(count), np.empty(count)
        for n in range(groups[group], groups[group + 1]):
            j = 0 if shared else chosen[n]
            steps[n] = scales[n] * generator.standard_normal() / math.sqrt(precision[j, j])
            for e in range(starts[n], starts[n + 1]):
                i = members[e]
                moved_to[e - first] = linear[i] + steps[n] * entries[e]
                own_dry[e - first], own_wet[e - first] = dry[i], wet[i]
        proposed = log_either_and_slope(moved_to, own_dry, own_wet)[0]
        for n in range(groups[group], groups[group + 1]):
            j, step = chosen[n], steps[n]
            log_ratio = -step * precision[0 if shared else j, 0 if shared else j] * (values[j] - mean[j] + step / 2)
            if not shared:
                for k in range(values.size):
                    log_ratio -= step * precision[j, k] * (values[k] - mean[k]) if k != j else 0.0
            for e in range(starts[n], starts[n + 1]):
                log_ratio += proposed[e - first] - current[members[e]]
            moved = accept(log_ratio, generator)
            if moved:
                values[j], accepted = values[j] + step, accepted + 1
                for e in range(starts[n], starts[n + 1]):
                    linear[members[e]], current[members[e]] = moved_to[e - first], proposed[e - first]
            if gain > 0:
                adapt(scales, n, moved, gain)
    return accepted / max(ROUNDS * chosen.size, 1)
