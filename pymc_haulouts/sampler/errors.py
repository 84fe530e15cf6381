"""The parameters of the fixes' density, by `metropolis`, given the labels and with the states summed out.

Each table of `Errors` is a block. A fix depends on at most one row of a block, so all its rows are proposed in one pass
over the fixes and accepted one by one. A row's likelihood is ``prod_t (p_t f(ashore) + (1 - p_t) f(at sea))``.
"""

import numpy as np

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.families import FIXED
from pymc_haulouts.numerics.records import Stream, once, stream_of
from pymc_haulouts.numerics.vector_math import logaddexp, put, total
from pymc_haulouts.sampler.density import SIGMA_MU, Errors, emission, log_about_track, log_states
from pymc_haulouts.sampler.derived import densities, draw_states
from pymc_haulouts.sampler.metropolis import Prior, Proposal, decide, learn, pick_kind, propose
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

BY_CLASS, ECHO, AT_SEA = range(3)
TURNS = (2, 1, 1)


def update_errors(
    state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng, *, free: tuple[tuple[bool, ...], ...]
) -> Stats:
    """Move the columns of each block that ``free`` marks, and then redraw z."""
    moving = once(_moving, priors, free)
    proposals = tuple(
        tuning.proposal(name, values, prior, any(columns))
        for name, values, prior, columns in zip(Errors._fields, state.errors, moving, free, strict=True)
    )
    return {"error_acceptance": _walk(state, data, moving, proposals, tuning.gain, stream_of(rng))}


def _moving(priors: Priors, free: tuple[tuple[bool, ...], ...]) -> tuple[Prior, ...]:
    """The prior of each block, with the columns that are not free fixed."""
    pairs = zip(priors.errors, free, strict=True)
    return tuple(prior._replace(families=np.where(columns, prior.families, FIXED)) for prior, columns in pairs)


@kernel
def _log_likelihoods(state: State, dry: Floats, wet: Floats) -> Floats:
    """(T,): of each labelled fix, with its state summed out, from its densities ashore and at sea."""
    out = np.empty(dry.size)
    log_dry, log_wet = state.emission.log_dry, state.emission.log_wet
    for t in range(out.size):
        out[t] = logaddexp(dry[t] + log_dry[t], wet[t] + log_wet[t])
    return out


@kernel
def _walk(
    state: State, data: Data, priors: tuple[Prior, ...], proposals: tuple[Proposal, ...], gain: float, stream: Stream
) -> float:
    """Update each block whose proposal is not empty. Returns the acceptance."""
    rng = stream.generator
    current = _log_likelihoods(state, *densities(state))
    accepted = 0.0
    blocks = 0
    for block, proposal in enumerate(proposals):
        if proposal.scales.size:
            accepted += _walk_block(state, data, block, current, priors[block], proposal, gain, rng)
            blocks += 1
    if accepted:
        _renew_emission(state, data)
    draw_states(state, data, rng)
    return accepted / blocks


@kernel
def _renew_emission(state: State, data: Data) -> None:
    e = state.emission
    new = emission(data.fixes, state.errors, e.log_dry, e.log_wet, e.declared)
    put(e.dry, new.dry)
    if not e.own_centres:
        put(e.wet, new.wet)
    for old, values in ((e.dry_rest, new.dry_rest), (e.wet_rest, new.wet_rest), (e.log_beside, new.log_beside)):
        put(old, values)


@kernel
def _walk_block(
    state: State, data: Data, block: int, current: Floats, prior: Prior, proposal: Proposal, gain: float, rng: Rng
) -> float:
    """Update one table of the errors, the densities, and the ``current`` `_log_likelihoods`. Returns the acceptance."""
    f, errors, e = data.fixes, state.errors, state.emission
    now_dry, now_wet = densities(state)
    values, accepted = errors[block], 0
    row_of = f.classes if block == BY_CLASS else f.echo_class if block == ECHO else np.zeros(current.size, np.int64)
    for _ in range(TURNS[block]):
        kind = pick_kind(rng)
        new, log_ratios = propose(values, prior, proposal, kind, rng)
        trial = Errors(
            new if block == BY_CLASS else errors.by_class,
            new if block == ECHO else errors.echo,
            new if block == AT_SEA else errors.at_sea,
        )
        dry, wet = log_states(emission(f, trial, e.log_dry, e.log_wet, e.declared), state.sites, state.h)
        target = _log_likelihoods(state, dry, wet)
        moved = np.empty(log_ratios.size, np.bool_)
        for t, row in enumerate(row_of):
            if row >= 0:
                log_ratios[row] += target[t] - current[t]
        if block == AT_SEA:
            log_ratios[0] += total(log_about_track(data.unlabelled, new[0, SIGMA_MU]))
            log_ratios[0] -= total(log_about_track(data.unlabelled, values[0, SIGMA_MU]))
        for row in range(moved.size):
            moved[row] = decide(log_ratios[row], proposal, row, kind, gain, rng)
            if moved[row]:
                accepted += 1
                put(values[row], new[row])
        for t, row in enumerate(row_of):
            if row >= 0 and moved[row]:
                current[t], now_dry[t], now_wet[t] = target[t], dry[t], wet[t]
    learn(proposal, values, prior.families, gain)
    return accepted / (TURNS[block] * values.shape[0])
