"""The stick-breaking weights, their concentration, and the order of the labels (Ishwaran and James 2001).

``n_k`` counts the renewals that drew label k. Where labels persist, the renewals are first drawn given h.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.sampler.derived import reorder, set_sticks
from pymc_haulouts.sampler.forward import draw_renewals
from pymc_haulouts.sampler.metropolis import Proposal, accept, decide, learn, pick_kind, propose
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

THETA_TURNS = 4
SWAP_PASSES = 5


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

    ``sort`` orders the labels by their counts, which is **biased**. ``swap`` is `swap_labels`. ``theta`` is Metropolis
    on theta, with likelihood `log_counts_given_theta`.
    """
    counts, stats = count_renewals(state, rng), {}
    if sort or swap:
        if swap:
            order, stats["swap_acceptance"] = swap_labels(counts, priors.stick_a, state.theta, SWAP_PASSES, rng)
        else:
            order, stats["sorted_sticks"] = np.argsort(-counts, kind="stable"), 1.0
        reorder(state, order)
        counts = counts[order]
    if theta:
        proposal = tuning.proposal("theta", state.theta, priors.theta)
        stats["theta_acceptance"] = _walk_theta(state, counts, priors, proposal, tuning.gain, rng)
    set_sticks(state, draw_sticks(counts, priors.stick_a, state.theta, rng))
    return stats


def update_theta(state: State, data: Data, priors: Priors, tuning: Tuning, rng: Rng) -> Stats:
    """Draw ``theta ~ Gamma(shape + H - 1, rate 1 / scale - sum log(1 - eta_k))``."""
    shape, scale = priors.theta.first.item(), priors.theta.second.item()
    state.theta[:] = math.exp(_log_gamma_variate(shape + state.logits.size, rng)) / (1 / scale - state.log_pi[-1])
    return {"theta_acceptance": 1.0}


def count_renewals(state: State, rng: Rng) -> Ints:
    """n, from a draw of the renewals."""
    return np.bincount(state.h[draw_renewals(state.h, state.log_pi, state.stay, rng)], minlength=state.log_pi.size)


@kernel
def _log_gamma_variate(shape: float, rng: Rng) -> float:
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@kernel
def draw_sticks(counts: Ints, a: Floats, b: Floats, rng: Rng) -> Floats:
    """Logits of ``eta_k ~ Beta(a_k + n_k, b_k + sum_{l>k} n_l)``, as differences of log-gamma variates."""
    logits, later = np.empty(a.size), counts.sum()
    for k in range(a.size):
        later -= counts[k]
        logits[k] = _log_gamma_variate(a[k] + counts[k], rng) - _log_gamma_variate(b[k] + later, rng)
    return logits


@kernel
def log_counts_given_theta(counts: Ints, theta: float) -> float:
    """``log p(h | theta)`` with the sticks integrated out, up to a constant."""
    result, left = 0.0, counts.sum()
    for k in range(counts.size - 1):
        if left == 0:
            break
        result += math.log(theta) + math.lgamma(theta + left - counts[k]) - math.lgamma(1 + theta + left)
        left -= counts[k]
    return result


@kernel
def _walk_theta(state: State, counts: Ints, priors: Priors, proposal: Proposal, gain: float, rng: Rng) -> float:
    theta, prior = np.full((1, 1), state.theta[0]), priors.theta
    current, accepted = log_counts_given_theta(counts, theta[0, 0]), 0
    for _ in range(THETA_TURNS):
        kind = pick_kind(rng)
        new, log_ratios = propose(theta, prior, proposal, kind, rng)
        target = log_counts_given_theta(counts, new[0, 0])
        if decide(log_ratios[0] + target - current, proposal, 0, kind, gain, rng):
            theta, current, accepted = new, target, accepted + 1
    learn(proposal, theta, prior.families, gain)
    state.theta.fill(theta[0, 0])
    return accepted / THETA_TURNS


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
def swap_labels(counts: Ints, a: Floats, b: Floats, passes: int, rng: Rng) -> tuple[Ints, float]:
    """Metropolis swaps of neighbouring labels, with the sticks integrated out; they must be redrawn after.

    A swap is its own reverse, so its ratio is that of ``p(h) = prod_k B(a_k + n_k, b_k + sum_{l>k} n_l) / B(a_k, b_k)``
    (Papaspiliopoulos and Roberts 2008). Returns the old label that each new label takes, and the acceptance.
    """
    counts, order = counts.copy(), np.arange(counts.size)
    accepted, tried = 0, 0
    for _ in range(passes):
        left = counts.sum()
        for k in range(counts.size - 1):
            first, second = counts[k], counts[k + 1]
            if first != second and rng.random() < 0.9:  # a scan that never skips can be periodic
                later = left - first - second
                tried += 1
                if accept(_log_pair(second, first, later, k, a, b) - _log_pair(first, second, later, k, a, b), rng):
                    counts[k], counts[k + 1] = second, first
                    order[k], order[k + 1] = order[k + 1], order[k]
                    accepted += 1
            left -= counts[k]
    return order, accepted / max(tried, 1)
