"""The stick-breaking weights, their concentration, and the order of the labels (Ishwaran and James 2001).

``n_k`` counts the renewals that drew label k. Where labels persist, the renewals are first drawn given h.
``counts`` and ``order`` are (H,), and the sticks' Beta parameters ``a`` and ``b`` are (H - 1,).
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.records import Stream, stream_of
from pymc_haulouts.numerics.vector_math import put
from pymc_haulouts.sampler.derived import reorder, set_sticks
from pymc_haulouts.sampler.forward import draw_renewals
from pymc_haulouts.sampler.metropolis import Proposal, accept, decide, learn, pick_kind, propose
from pymc_haulouts.sampler.mixture.clocks import ring_order
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

THETA_TURNS = 4
SWAP_PASSES = 2


def update_sticks(
    state: State,
    data: Data,
    priors: Priors,
    tuning: Tuning,
    rng: Rng,
    *,
    sort: bool = False,
    swap: bool = False,
    theta: bool = False,
) -> Stats:
    """Draw ``eta_k ~ Beta(a_k + n_k, theta_k + sum_{l>k} n_l)``, after any of three moves with eta integrated out.

    ``sort`` orders the labels by their counts, which is **biased**, and goes alone. ``swap`` is `swap_labels`.
    ``theta`` is Metropolis on theta; with ``swap`` too, and unless the last label has a fix, within `deal_labels`.
    """
    proposal = tuning.proposal("theta", state.theta, priors.theta, theta)
    walked, swapped = _update(state, priors, proposal, tuning.gain, sort, swap, stream_of(rng))
    stats = {"sorted_sticks": 1.0} if sort else {"swap_acceptance": swapped} if swap else {}
    return stats | {"theta_acceptance": walked} if theta else stats


@kernel
def _update(
    state: State, priors: Priors, proposal: Proposal, gain: float, sort: bool, swap: bool, stream: Stream
) -> tuple[float, float]:
    """An empty proposal leaves theta alone. Returns its acceptance, and that of the swaps."""
    rng = stream.generator
    counts = count_renewals(state, rng)
    order = np.arange(state.log_pi.size)
    walked = 0.0
    if sort:
        order = ring_order(-counts.astype(np.float64))
    elif proposal.scales.size:
        deal = swap and not counts[-1]
        theta, walked = _walk_theta(state, counts, deal, priors, proposal, gain, rng)
        if not deal or deal_labels(counts, theta, order, rng):
            state.theta.fill(theta)
    a, b = priors.stick_a.reshape(1, -1), state.theta.reshape(1, -1)
    swapped = swap_labels(counts.reshape(1, -1), order, a, b, SWAP_PASSES * swap, rng)
    if sort or swap:
        reorder(state, order)
    ordered = np.empty(counts.size, np.int64)
    for k, old in enumerate(order):
        ordered[k] = counts[old]
    set_sticks(state, draw_sticks(ordered, priors.stick_a, state.theta, rng))
    return walked, swapped


def update_theta(state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng) -> Stats:
    """Draw ``theta ~ Gamma(shape + H - 1, rate 1 / scale - sum log(1 - eta_k))``."""
    shape, scale = priors.theta.first.item(), priors.theta.second.item()
    state.theta[:] = math.exp(_log_gamma_variate(shape + state.logits.size, rng)) / (1 / scale - state.log_pi[-1])
    return {"theta_acceptance": 1.0}


@kernel
def count_renewals(state: State, rng: Rng) -> Ints:
    """n, from a draw of the renewals."""
    counts = np.zeros(state.log_pi.size, np.int64)
    h = state.h
    for t in draw_renewals(h, state.log_pi, state.stay, rng):
        counts[h[t]] += 1
    return counts


@kernel
def _log_gamma_variate(shape: float, rng: Rng) -> float:
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@kernel
def draw_sticks(counts: Ints, a: Floats, b: Floats, rng: Rng) -> Floats:
    """Logits of ``eta_k ~ Beta(a_k + n_k, b_k + sum_{l>k} n_l)``, as differences of log-gamma variates."""
    logits = np.empty(a.size)
    later = counts.sum()
    for k in range(a.size):
        later -= counts[k]
        logits[k] = _log_gamma_variate(a[k] + counts[k], rng) - _log_gamma_variate(b[k] + later, rng)
    return logits


@kernel
def log_counts_given_theta(counts: Ints, theta: float, unordered: bool) -> float:
    """``log p(h | theta)`` with the sticks integrated out, up to a constant.

    If ``unordered``, it is Ewens's formula for the groups that h makes, whatever their labels, with no limit on those.
    """
    left = counts.sum()
    result = 0.0
    groups = 0
    if unordered:
        for count in counts:
            groups += count > 0
        return groups * math.log(theta) + math.lgamma(theta) - math.lgamma(theta + left)
    for k in range(counts.size - 1):
        if left == 0:
            break
        result += math.log(theta) + math.lgamma(theta + left - counts[k]) - math.lgamma(1 + theta + left)
        left -= counts[k]
    return result


@kernel
def _walk_theta(
    state: State, counts: Ints, unordered: bool, priors: Priors, proposal: Proposal, gain: float, rng: Rng
) -> tuple[float, float]:
    """A new theta, by a chain that is reversible for `log_counts_given_theta`; and the acceptance."""
    theta = np.full((1, 1), state.theta[0])
    prior = priors.theta
    current = log_counts_given_theta(counts, theta[0, 0], unordered)
    accepted = 0
    for _ in range(THETA_TURNS):
        kind = pick_kind(rng)
        new, log_ratios = propose(theta, prior, proposal, kind, rng)
        target = log_counts_given_theta(counts, new[0, 0], unordered)
        if decide(log_ratios[0] + target - current, proposal, 0, kind, gain, rng):
            theta, current = new, target
            accepted = accepted + 1
    learn(proposal, theta, prior.families, gain)
    return theta[0, 0], accepted / THETA_TURNS


@kernel
def deal_labels(counts: Ints, theta: float, order: Ints, rng: Rng) -> bool:
    """Give the groups of fixes new labels, as an untruncated process would; unless that needs the last label.

    A label stays empty with weight theta, or takes a group with weight n. While the last label is empty, the truncated
    ``p(h | theta)`` is Ewens's formula times the chance of this order. So a theta that was proposed reversibly for that
    formula is accepted, with its order, exactly when the order fits. Given the old order theta could move far less.
    """
    dealt = order.copy()
    left = counts.sum()
    for k in range(counts.size - 1):
        target = rng.random() * (left + theta) - theta
        chosen = k
        count = 0
        for chosen in range(k, counts.size):
            count = counts[dealt[chosen]]
            if count == 0 if target < 0 else target < count:
                break
            target -= count
        else:
            return False
        dealt[k], dealt[chosen] = dealt[chosen], dealt[k]
        left -= count
        if left == 0:
            put(order, dealt)
            return True
    return False


@kernel
def _log_pair(first: int, second: int, later: int, k: int, a: Floats, b: Floats) -> float:
    """The terms of ``log p(h)``, sticks integrated out, that depend on the order of the counts at k and k + 1."""
    if k + 1 < a.size and a[k] == a[k + 1] == 1 and b[k] == b[k + 1]:  # all else cancels
        return -math.log(b[k] + second + later)
    result = math.lgamma(a[k] + first) + math.lgamma(b[k] + second + later)
    if k + 1 < a.size:
        result += math.lgamma(a[k + 1] + second) - math.lgamma(a[k + 1] + b[k + 1] + second + later)
    return result


@kernel
def swap_labels(counts: Ints, order: Ints, a: Floats, b: Floats, passes: int, rng: Rng) -> float:
    """Metropolis swaps of neighbouring labels, with the sticks integrated out; they must be redrawn after.

    A swap is its own reverse, so its ratio is that of ``p(h) = prod_k B(a_k + n_k, b_k + sum_{l>k} n_l) / B(a_k, b_k)``
    (Papaspiliopoulos and Roberts 2008). It changes ``order``, the old label that each new one takes, and returns the
    acceptance. ``counts``, (animals, H), ``a`` and ``b``, (animals, H - 1), have a row for each that shares the labels.
    """
    accepted = tried = 0
    later = np.empty(counts.shape[0], np.int64)
    for _ in range(passes):
        for i in range(later.size):
            later[i] = counts[i].sum() - counts[i, order[0]]
        for k in range(order.size - 1):
            log_ratio = 0.0
            differ = False
            for i in range(later.size):
                first, second = counts[i, order[k]], counts[i, order[k + 1]]
                later[i] -= second
                if first != second:
                    differ = True
                    log_ratio += _log_pair(second, first, later[i], k, a[i], b[i])
                    log_ratio -= _log_pair(first, second, later[i], k, a[i], b[i])
            if differ and rng.random() < 0.9:  # a scan that never skips can be periodic
                tried += 1
                if accept(log_ratio, rng):
                    order[k], order[k + 1] = order[k + 1], order[k]
                    accepted += 1
    return accepted / max(tried, 1)


def swap_shared_labels(animals: list[tuple[State, Data, Priors]], rng: Rng) -> float:
    """`swap_labels` for all the animals that share some sites, each with its own sticks, which are then drawn."""
    counts = np.array([count_renewals(state, rng) for state, _, _ in animals])
    a = np.array([priors.stick_a for _, _, priors in animals])
    b = np.array([state.theta for state, _, _ in animals])
    order = np.arange(counts.shape[1])
    acceptance = swap_labels(counts, order, a, b, SWAP_PASSES, rng)
    for i, (state, _, _) in enumerate(animals):
        reorder(state, order)
        set_sticks(state, draw_sticks(counts[i, order], a[i], b[i], rng))
    return acceptance
