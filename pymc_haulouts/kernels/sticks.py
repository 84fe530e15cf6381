"""Stick-breaking weights, their concentration, and the order of the labels (Ishwaran and James 2001).

Sticks are held as logits and weights as logs throughout: at small theta a stick rounds to exactly 1.
"""

import math

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.vector_math import accept, logaddexp
from pymc_haulouts.kernels.walk import adapt, propose


@kernel
def log_weights(logits: Floats) -> Floats:
    """``log pi`` from the logits of the H - 1 free sticks."""
    out, left = np.empty(logits.size + 1), 0.0
    for k in range(logits.size):
        out[k] = left - logaddexp(0.0, -logits[k])
        left -= logaddexp(0.0, logits[k])
    out[-1] = left
    return out


@kernel
def stick_logits(log_pi: Floats) -> Floats:
    """The inverse of `log_weights`."""
    out, left = np.empty(log_pi.size - 1), log_pi[-1]
    for k in range(out.size - 1, -1, -1):
        out[k] = log_pi[k] - left
        left = logaddexp(left, log_pi[k])
    return out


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
def draw_theta(logits: Floats, shape: float, scale: float, rng: Rng) -> float:
    """``theta ~ Gamma(shape + H - 1, rate 1 / scale - sum log(1 - eta_k))``."""
    return rng.standard_gamma(shape + logits.size) / (1 / scale - log_weights(logits)[-1])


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
def walk_theta(
    theta: float, counts: Ints, family: int, prior: Floats, moves: int, scales: Floats, gain: float, rng: Rng
) -> tuple[float, float]:
    """Metropolis on theta with the sticks integrated out; they must be redrawn after. Also returns the acceptance."""
    current, accepted = log_counts_given_theta(counts, theta), 0
    for _ in range(moves):
        new, log_ratio = propose(theta, family, prior[0], prior[1], scales[0], rng)
        target = log_counts_given_theta(counts, new)
        moved = accept(log_ratio + target - current, rng)
        if moved:
            theta, current, accepted = new, target, accepted + 1
        adapt(scales, 0, moved, gain)
    return theta, accepted / moves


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

    Returns the old label that each new label takes, and the acceptance.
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
