"""One sweep of the moves in `transfers`, `jumps` and `splits`, with h and z summed out, and then a draw of those.

Weights that are not made of sticks that hold stay as they are, and only the sites move.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import CellWeights
from pymc_haulouts.numerics.records import Stream, stream_of
from pymc_haulouts.numerics.vector_math import total
from pymc_haulouts.sampler.derived import reorder, set_sticks
from pymc_haulouts.sampler.forward import draw_renewals, fresh_weights, log_likelihood, stick_logits
from pymc_haulouts.sampler.mixture.clocks import Mixture, Shore, draw_clocks, label_order
from pymc_haulouts.sampler.mixture.gaps import chance_of_jumps, jump_in_gaps
from pymc_haulouts.sampler.mixture.guide import guide, learn_guide
from pymc_haulouts.sampler.mixture.jumps import Effort, move_sites
from pymc_haulouts.sampler.mixture.labels import Candidates, candidates, emission_for, label_among, update_labels
from pymc_haulouts.sampler.mixture.splits import split_and_merge
from pymc_haulouts.sampler.mixture.transfers import by_run, transfer_weights
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning
from pymc_haulouts.sampler.table import tabulate

# Where labels persist, and where they are independent.
EFFORT = {True: Effort(2.5, 4.0, 4.0, 10), False: Effort(0.5, 2.0, 7.0, 4)}
# A label takes part if it is expected to hold more runs of fixes than this.
NEGLIGIBLE = {True: 0.03, False: 0.005}
# Local steps and splits would take over the sweeps of a long track, so it gets fewer.
FIXES_AT_FULL_EFFORT, LEAST_EFFORT = 800, 0.3
# One sweep in so many only draws the labels, and from all of them.
PLAIN_EVERY = 67
ACCEPTANCES = ("jump_acceptance", "split_acceptance", "transfer_acceptance")
_UNMOVED = dict.fromkeys(ACCEPTANCES, 0.0)


def update_mixture(
    state: State,
    data: Data,
    priors: Priors,
    tuning: Tuning,
    rng: Rng,
    *,
    with_z: bool,
    with_rate: bool,
    with_spline: bool = False,
) -> Stats:
    """Move the sites and weights, and then `update_labels`. ``with_spline`` lets some sweeps `jump_in_gaps` first."""
    persistent = state.move_rate.size > 0
    if tuning.gain or "least" not in tuning.arrays:  # after warm-up, the threshold must not follow the chain
        tuning.array("least")[0] = math.log(NEGLIGIBLE[persistent] / max((1 - state.stay).sum(), 1))
    if not tuning.iteration % PLAIN_EVERY:
        return _UNMOVED | update_labels(state, data, priors, tuning, rng, with_z=with_z, with_rate=with_rate)
    # Most labels have no fix and next to no weight. The moves leave them out, so they keep to the states in which
    # none of those has a fix. In the few others they must stand still, until the sticks or all labels are drawn.
    if _lightest(state) <= (least := tuning.arrays["least"].item()):
        among = candidates(state, data, with_z, np.union1d(np.flatnonzero(state.log_pi > least), state.h))
        return _UNMOVED | {"fix_log_likelihood": log_likelihood(among.values, among.pi, state.stay) + among.shift}
    share = min(max(FIXES_AT_FULL_EFFORT / state.h.size, LEAST_EFFORT), 1.0)
    full = EFFORT[persistent]
    effort = full._replace(steps=share * full.steps, splits=math.ceil(share * full.splits))
    towards = guide(state, data, priors, tuning)
    if with_spline and rng.random() < chance_of_jumps(data, tuning.iteration):
        jump_in_gaps(state, data, priors, np.flatnonzero(state.log_pi > least), towards, stream_of(rng))
    scale = tuning.array("scale")
    among, acceptances = move_mixture(
        state, data, priors, with_z, towards, effort, least, scale, tuning.gain, stream_of(rng)
    )
    proposal = tuning.proposal("move_rate", state.move_rate, priors.move_rate, with_rate)
    likelihood = label_among(among, state, data, priors, proposal, tuning.gain, with_z, stream_of(rng))
    if tuning.gain:
        learn_guide(state, data, priors, tuning, with_z, rng)
    return dict(zip(ACCEPTANCES, acceptances, strict=True), fix_log_likelihood=likelihood)


@kernel
def _lightest(state: State) -> float:
    """The least log weight of a label that has a fix."""
    least, log_pi = 0.0, state.log_pi
    for k in state.h:
        least = min(least, log_pi[k])
    return least


@kernel
def move_mixture(
    state: State,
    data: Data,
    priors: Priors,
    with_z: bool,
    guide: CellWeights,
    effort: Effort,
    least: float,
    scale: Floats,
    gain: float,
    stream: Stream,
) -> tuple[Candidates, tuple[float, float, float]]:
    """All the moves. Returns the live labels, from which h must be drawn; and the `ACCEPTANCES`."""
    rng = stream.generator
    live = np.empty(state.log_pi.size, np.int64)
    sites = state.sites.copy()
    count = 0
    for k, log_pi in enumerate(state.log_pi):
        live[count], sites[count, 0], sites[count, 1] = k, sites[k, 0], sites[k, 1]
        count += log_pi > least
    live = live[:count]
    clocks = draw_clocks(state.log_pi, rng)
    a, b = priors.stick_a, state.theta
    m = Mixture(
        state.sites, state.cells, state.log_pi, clocks, live, least, a, b, state.stay, state.pi_by_fix, state.pinned
    )
    e = emission_for(state, data, with_z)
    table = tabulate(e, sites[:count])
    shore = Shore(data.grid, state.site_prior, guide)
    split = transferred = 0.0
    if a.size:
        runs = by_run(table.values, draw_renewals(state.h, state.log_pi, state.stay, rng))
        transferred = transfer_weights(m, runs, 1 + int(effort.transfers * count), rng)
    current, jumped = move_sites(m, table, e, shore, effort, scale, gain, rng)
    if a.size:
        if shore.grid.continuous:
            split = split_and_merge(m, table, e, shore, current, effort.splits, rng)[1]
        _relabel(state, label_order(m, clocks), live)
    among = Candidates(table.values, total(table.shift), live, fresh_weights(state.log_pi, state.pi_by_fix, live))
    return among, (jumped, split, transferred)


@kernel
def _relabel(state: State, order: Ints, live: Ints) -> None:
    """`reorder` the labels, with their weights and the list of the ``live`` ones, and break the sticks to suit."""
    renamed = reorder(state, order)
    log_pi = np.empty(order.size)
    for new, old in enumerate(order):
        log_pi[new] = state.log_pi[old]
    for i in range(live.size):
        live[i] = renamed[live[i]]
    set_sticks(state, stick_logits(log_pi))
