"""gamma, the coefficients of the prior over cells, ``p(cell) = softmax(U gamma + log_weight)``, by `metropolis`.

With the empty sites integrated out, the likelihood is the product of p over the occupied sites. The empty ones are
redrawn straight after.
"""

from pymc_haulouts.arrays import Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import cell_masses, normalise
from pymc_haulouts.numerics.records import Stream, stream_of
from pymc_haulouts.numerics.vector_math import put
from pymc_haulouts.sampler.derived import attached, cell_logits
from pymc_haulouts.sampler.metropolis import Proposal, decide, learn, pick_kind, propose
from pymc_haulouts.sampler.mixture.sites import redraw_empty
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

# Each turn is a pass over the cells, so a small shore gets more of them.
CELLS_A_SWEEP, FEWEST_TURNS, MOST_TURNS = 30_000, 1, 5


def update_gamma(state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng) -> Stats:
    proposal = tuning.proposal("gamma", state.gamma, priors.gamma)
    return {"gamma_acceptance": _walk(state, data, priors, proposal, tuning.gain, stream_of(rng))}


@kernel
def _walk(state: State, data: Data, priors: Priors, proposal: Proposal, gain: float, stream: Stream) -> float:
    rng = stream.generator
    counts = attached(state, data)
    gamma = state.gamma.reshape(1, -1)
    prior, area = state.site_prior, data.grid.area
    turns = min(max(CELLS_A_SWEEP // area.size, FEWEST_TURNS), MOST_TURNS)
    accepted = 0
    logits = prior.log_density
    normaliser = 0.0
    masses = prior.cumulative
    for _ in range(turns):
        kind = pick_kind(rng)
        new, log_ratios = propose(gamma, priors.gamma, proposal, kind, rng)
        new_logits = cell_logits(data, priors, new[0])
        new_normaliser, new_masses = cell_masses(new_logits, area)
        for k, cell in enumerate(state.cells):
            if counts[k]:
                log_ratios[0] += (new_logits[cell] - new_normaliser) - (logits[cell] - normaliser)
        if decide(log_ratios[0], proposal, 0, kind, gain, rng):
            put(state.gamma, new[0])
            logits, normaliser, masses = new_logits, new_normaliser, new_masses
            accepted = accepted + 1
    learn(proposal, gamma, priors.gamma.families, gain)
    if accepted:
        normalise(logits, normaliser, masses, prior)
    redraw_empty(state, data, counts, rng)
    return accepted / turns
