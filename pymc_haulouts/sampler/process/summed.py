"""The haul-out process where no record holds it: Metropolis on single coefficients, with z summed out.

Those are alpha over gaps in the records or, with no records, beta. Given z they could hardly move, nor z given them.
The target is their Normal prior times ``prod_t (p_t f(ashore) + (1 - p_t) f(at sea))`` over the rows that they reach,
and the proposal is a symmetric random walk.
"""

import math

import numpy as np
from scipy import sparse

from pymc_haulouts.arrays import Floats, Ints, Rng, Rows, doubles, integers
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.normal import log_either_and_slope
from pymc_haulouts.numerics.records import Record, Stream, once, stream_of
from pymc_haulouts.sampler.augmented import predictor
from pymc_haulouts.sampler.derived import follow_process
from pymc_haulouts.sampler.metropolis import accept, adapt
from pymc_haulouts.sampler.process.probit import Evidence, evidence, probit_design
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

ROUNDS = 3
LEAST_SHARE = 0.1


class SparseColumns(Record):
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
    """Walk the `unrecorded_columns`, and then redraw z."""
    columns = once(unrecorded_columns, data)
    scales = tuning.array("scales", data.knots or state.beta.size)
    return {"summed_probit_acceptance": _update(state, data, priors, columns, scales, tuning.gain, stream_of(rng))}


@kernel
def _update(
    state: State, data: Data, priors: Priors, columns: SparseColumns, scales: Floats, gain: float, stream: Stream
) -> float:
    rng = stream.generator
    accepted = _walk(state, priors, columns, evidence(data.outcomes, state, data, data.sums_z), scales, gain, rng)
    follow_process(state, data, priors, data.sums_z, rng)
    return accepted


def unrecorded_columns(data: Data) -> SparseColumns:
    """The coefficients that bear on z but on hardly any record: of W if there is a spline, and otherwise of X."""
    rows = once(probit_design, data, False).rows
    records = len(data.outcomes)
    size = data.knots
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
    return SparseColumns(
        chosen=integers(chosen),
        groups=integers(groups),
        starts=integers(design.indptr),
        members=integers(design.indices),
        entries=doubles(design.data),
        rows=Rows._make(each[kept] for each in rows),
        kept=integers(kept),
    )


def is_worthwhile(data: Data) -> bool:
    """Whether the `unrecorded_columns` bear on enough of z to repay the update's cost."""
    columns = once(unrecorded_columns, data)
    whole = data.open_rows.weights if data.knots else data.open_rows.X
    on_z = columns.entries[columns.kept[columns.members] >= len(data.outcomes)]
    return bool(abs(on_z).sum() > LEAST_SHARE * abs(whole).sum())


@kernel
def _walk(
    state: State, priors: Priors, columns: SparseColumns, weights: Evidence, scales: Floats, gain: float, rng: Rng
) -> float:
    """Returns the acceptance. A group's proposals are evaluated in one pass.

    ``scales`` has one for each column, in the order of ``chosen``.
    """
    chosen, groups, starts, members, entries = (
        columns.chosen,
        columns.groups,
        columns.starts,
        columns.members,
        columns.entries,
    )
    values, mean, precision, offsets = state.beta, priors.beta_mean, priors.beta_precision, priors.offset
    if state.alpha.size:  # a 1 by 1 precision is shared
        values = state.alpha
        mean = np.zeros(state.alpha.size)
        precision = np.full((1, 1), state.sigma_alpha[0] ** -2)
    offset = np.empty(columns.kept.size)
    dry = np.empty(columns.kept.size)
    wet = np.empty(columns.kept.size)
    for i, row in enumerate(columns.kept):
        offset[i], dry[i], wet[i] = offsets[row], weights.dry[row], weights.wet[row]
    linear = predictor(columns.rows, state.beta, state.alpha, offset)
    steps = np.empty(chosen.size)
    accepted = 0
    current = log_either_and_slope(linear, dry, wet)[0]
    shared = precision.size == 1
    for turn in range(ROUNDS * (groups.size - 1)):
        group = turn % (groups.size - 1)
        first = starts[groups[group]]
        count = starts[groups[group + 1]] - starts[groups[group]]
        moved_to = np.empty(count)
        own_dry = np.empty(count)
        own_wet = np.empty(count)
        for n in range(groups[group], groups[group + 1]):
            j = 0 if shared else chosen[n]
            steps[n] = scales[n] * rng.standard_normal() / math.sqrt(precision[j, j])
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
            moved = accept(log_ratio, rng)
            if moved:
                values[j], accepted = values[j] + step, accepted + 1
                for e in range(starts[n], starts[n + 1]):
                    linear[members[e]], current[members[e]] = moved_to[e - first], proposed[e - first]
            if gain > 0:
                adapt(scales, n, moved, gain)
    return accepted / max(ROUNDS * chosen.size, 1)
