"""One sweep of the moves in `transfers`, `jumps` and `splits`, with h and z summed out, and then a draw of those."""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Rng
from pymc_haulouts.numerics.compile import part
from pymc_haulouts.numerics.grid import CellWeights
from pymc_haulouts.numerics.held import direct
from pymc_haulouts.numerics.vector_math import total
from pymc_haulouts.sampler.derived import reorder, set_sticks
from pymc_haulouts.sampler.forward import draw_renewals, log_likelihood, padded_weights, stick_logits
from pymc_haulouts.sampler.metropolis import Proposal
from pymc_haulouts.sampler.mixture.clocks import Mixture, Shore, draw_clocks, ring_order
from pymc_haulouts.sampler.mixture.guide import guide, learn_guide
from pymc_haulouts.sampler.mixture.jumps import Effort, move_sites
from pymc_haulouts.sampler.mixture.labels import Candidates, candidates, emission_for, label_among, update_labels
from pymc_haulouts.sampler.mixture.splits import split_and_merge
from pymc_haulouts.sampler.mixture.transfers import by_run, transfer_weights
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning
from pymc_haulouts.sampler.table import tabulate


class Moves(NamedTuple):
    """How many moves a sweep makes.

    Attributes:
        steps, jumps, transfers: Local steps for each crowded site, jumps for each light one, and transfers for each.
        splits: Splits and merges in all.
        negligible: A label takes part if it is expected to hold more runs of fixes than this.
    """

    steps: float
    jumps: float
    transfers: float
    splits: int
    negligible: float


MOVES = {"persistent": Moves(2.5, 4.0, 4.0, 10, 0.03), "independent": Moves(0.5, 2.0, 7.0, 4, 0.005)}
# Local steps and splits would take over the sweeps of a long track, so it gets fewer.
FIXES_AT_FULL_EFFORT, LEAST_EFFORT = 800, 0.3
# One sweep in so many only draws the labels, and from all of them.
PLAIN_EVERY = 67
ACCEPTANCES = ("jump_acceptance", "split_acceptance", "transfer_acceptance")
_UNMOVED = dict.fromkeys(ACCEPTANCES, 0.0)


def update_mixture(
    state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng, *, with_z: bool, with_rate: bool
) -> Stats:
    """Move the sites and weights, and then `update_labels`."""
    moves = MOVES["persistent" if state.move_rate.size else "independent"]
    if "least" not in tuning.arrays:  # the threshold must not follow the chain, so it is set once
        tuning.array("least", first=math.log(moves.negligible / max((1 - state.stay).sum(), 1)))
    if not tuning.iteration % PLAIN_EVERY:
        return _UNMOVED | update_labels(state, data, priors, tuning, rng, with_z=with_z, with_rate=with_rate)
    # Most labels have no fix and next to no weight. The moves leave them out, so they keep to the states in which
    # none of those has a fix. In the few others they must stand still, until the sticks or all labels are drawn.
    if _lightest(state) <= (least := tuning.arrays["least"].item()):
        among = candidates(state, data, with_z, np.union1d(np.flatnonzero(state.log_pi > least), state.h))
        return _UNMOVED | {"fix_log_likelihood": log_likelihood(among.values, among.pi, state.stay) + among.shift}
    share = min(max(FIXES_AT_FULL_EFFORT / state.h.size, LEAST_EFFORT), 1.0)
    steps, splits = share * moves.steps, math.ceil(share * moves.splits)
    effort = Effort(steps, moves.jumps, tuning.array("scale"), tuning.gain, moves.transfers, splits, least)
    proposal = tuning.proposal("move_rate", state.move_rate, priors.move_rate, with_rate)
    stats = _move_and_label(state, data, priors, with_z, guide(state, data, tuning), effort, proposal, rng)
    if tuning.gain:
        learn_guide(state, data, tuning, with_z, rng)
    return dict(zip((*ACCEPTANCES, "fix_log_likelihood"), stats, strict=True))


@direct
def _move_and_label(
    state: State,
    data: Data,
    priors: Priors,
    with_z: bool,
    guide: CellWeights,
    effort: Effort,
    rates: Proposal,
    rng: Rng,
) -> tuple[float, float, float, float]:
    among, (jumped, split, transferred) = move_mixture(state, data, priors, with_z, guide, effort, rng)
    return jumped, split, transferred, label_among(among, state, data, priors, rates, effort.gain, with_z, rng)


@direct
def _lightest(state: State) -> float:
    """The least log weight of a label that has a fix."""
    least, log_pi = 0.0, state.log_pi
    for k in state.h:
        least = min(least, log_pi[k])
    return least


@part
def move_mixture(
    state: State, data: Data, priors: Priors, with_z: bool, guide: CellWeights, effort: Effort, rng: Rng
) -> tuple[Candidates, tuple[float, float, float]]:
    """All the moves. Returns the live labels, from which h must be drawn; and the `ACCEPTANCES`."""
    live, sites, count, split = np.empty(state.log_pi.size, np.int64), state.sites.copy(), 0, 0.0
    for k, log_pi in enumerate(state.log_pi):
        live[count], sites[count, 0], sites[count, 1] = k, sites[k, 0], sites[k, 1]
        count += log_pi > effort.least
    e, live, clocks = emission_for(state, data, with_z), live[:count], draw_clocks(state.log_pi, rng)
    m = Mixture(
        state.sites, state.cells, state.log_pi, clocks, live, effort.least, priors.stick_a, state.theta, state.stay
    )
    table, shore = tabulate(e, sites[:count]), Shore(data.grid, state.site_prior, guide)
    runs = by_run(table.values, draw_renewals(state.h, state.log_pi, state.stay, rng))
    transferred = transfer_weights(m, runs, 1 + int(effort.transfers * count), rng)
    current, jumped = move_sites(m, table, e, shore, effort, rng)
    if shore.grid.continuous:
        current, split = split_and_merge(m, table, e, shore, current, effort.splits, rng)
    order, log_pi = ring_order(clocks), np.empty(clocks.size)
    renamed = reorder(state, order)
    for new, old in enumerate(order):
        log_pi[new] = m.log_pi[old]
    for i in range(count):
        live[i] = renamed[live[i]]
    set_sticks(state, stick_logits(log_pi))
    among = Candidates(table.values, total(table.shift), live, padded_weights(log_pi, live))
    return among, (jumped, split, transferred)
