"""The labels h, the states z, and the rates at which labels are renewed."""

from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.normal import log_phi_and_slope
from pymc_haulouts.numerics.records import Stream, stream_of
from pymc_haulouts.numerics.vector_math import put, total
from pymc_haulouts.sampler.augmented import predictor
from pymc_haulouts.sampler.density import SIGMA_MU, Emission, log_about_track, reweighed
from pymc_haulouts.sampler.derived import certain, draw_states, moved
from pymc_haulouts.sampler.forward import draw_labels, fresh_weights, log_likelihood, stay_probabilities
from pymc_haulouts.sampler.metropolis import Proposal, decide, learn, pick_kind, propose
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning
from pymc_haulouts.sampler.table import tabulate

RATE_TURNS = 3


class Candidates(NamedTuple):
    """The labels that a fix may take: a `Table`'s values, the sum of its shifts, the labels, and `fresh_weights`."""

    values: Floats
    shift: float
    labels: Ints
    pi: Floats


def update_labels(
    state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng, *, with_z: bool, with_rate: bool
) -> Stats:
    """Draw h exactly, by forward filtering and backward sampling; if independent, ``p(h_t = k) ~ pi_k f(s_t | m_k)``.

    ``with_rate`` first moves move_rate by Metropolis, with the forward likelihood. ``with_z`` sums z out of both, and
    then draws it.
    """
    among = candidates(state, data, with_z, np.arange(state.log_pi.size))
    proposal = tuning.proposal("move_rate", state.move_rate, priors.move_rate, with_rate)
    return {
        "fix_log_likelihood": label_among(among, state, data, priors, proposal, tuning.gain, with_z, stream_of(rng))
    }


@kernel
def label_among(
    among: Candidates,
    state: State,
    data: Data,
    priors: Priors,
    proposal: Proposal,
    gain: float,
    with_z: bool,
    stream: Stream,
) -> float:
    """`update_labels` with a table at hand, which returns the log likelihood. An empty proposal keeps move_rate."""
    rng = stream.generator
    if proposal.scales.size:
        _walk_rates(state, data, priors, among, proposal, gain, rng)
    columns, log_total = draw_labels(among.values, among.pi, state.stay, rng)
    h, labels = state.h, among.labels
    if not log_total + among.shift > -np.inf:
        raise FloatingPointError("The density of the fixes is NaN or zero. Look at the error parameters and the sites.")
    for t in range(h.size):
        h[t] = labels[columns[t]]
    moved(state)
    if with_z:
        draw_states(state, data, rng)
    return log_total + among.shift


def update_states(state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng) -> Stats:
    """`draw_states`, given the labels."""
    draw_states(state, data, rng)
    return {}


@kernel
def unlabelled_log_likelihood(state: State, data: Data, priors: Priors) -> float:
    """Of the data that ``fix_log_likelihood`` leaves out: the fixes known to be at sea, and the records."""
    x = predictor(data.records, state.beta, state.alpha, priors.offset)
    outcomes = data.outcomes
    for i in range(x.size):
        x[i] *= 2 * outcomes[i] - 1
    return total(log_about_track(data.unlabelled, state.errors.at_sea[0, SIGMA_MU])) + total(log_phi_and_slope(x)[0])


@kernel
def emission_for(state: State, data: Data, with_z: bool) -> Emission:
    """The fixes' density with z summed out, or else given z."""
    if with_z or not data.sums_z:
        return state.emission
    log_dry, log_wet = certain(data, state.z)
    return reweighed(state.emission, log_dry, log_wet)


def candidates(state: State, data: Data, with_z: bool, labels: Ints) -> Candidates:
    table = tabulate(emission_for(state, data, with_z), state.sites[labels])
    return Candidates(table.values, table.shift.sum(), labels, fresh_weights(state.log_pi, state.pi_by_fix, labels))


@kernel
def _walk_rates(
    state: State, data: Data, priors: Priors, among: Candidates, proposal: Proposal, gain: float, rng: Rng
) -> None:
    rates = state.move_rate.reshape(1, -1)
    current = log_likelihood(among.values, among.pi, state.stay)
    for _ in range(RATE_TURNS):
        kind = pick_kind(rng)
        new, log_ratios = propose(rates, priors.move_rate, proposal, kind, rng)
        stay = stay_probabilities(data.exposure, new[0])
        target = log_likelihood(among.values, among.pi, stay)
        if decide(log_ratios[0] + target - current, proposal, 0, kind, gain, rng):
            put(state.move_rate, new[0])
            put(state.stay, stay)
            current = target
    learn(proposal, rates, priors.move_rate.families, gain)
