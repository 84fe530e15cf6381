"""The labels: a Markov chain that keeps the last label with probability ``stay_t`` and else draws one from pi.

``stay = 0`` gives the independent labels of the published model. A fresh draw is called a renewal. The transition
matrix is a diagonal plus rank one, so filtering costs O(fixes x sites).
"""

import math

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel, reduction
from pymc_haulouts.kernels.stream import unwrap
from pymc_haulouts.kernels.vector_math import accept, exp, log
from pymc_haulouts.kernels.walk import adapt, propose


@kernel
def stay_probabilities(exposure: Floats, move_rate: Floats) -> Floats:
    """``exp(-exposure @ move_rate)``; zero for the first fix, and for all if there are no rates."""
    stay = np.zeros(exposure.shape[0])
    if move_rate.size:
        for t in range(1, stay.size):
            hazard = 0.0
            for j in range(move_rate.size):
                hazard += exposure[t, j] * move_rate[j]
            stay[t] = exp(-hazard)
    return stay


@kernel
def draw_renewals(h: Ints, log_pi: Floats, stay: Floats, rng: Rng) -> Ints:
    """The fixes at which a fresh label was drawn, given the labels."""
    starts, count, generator = np.empty(h.size, np.int64), 0, unwrap(rng)
    for t in range(h.size):
        if stay[t] > 0 and h[t] == h[t - 1]:
            fresh = (1 - stay[t]) * exp(log_pi[h[t]])
            if generator.random() * (fresh + stay[t]) >= fresh:
                continue
        starts[count] = t
        count += 1
    return starts[:count]


@kernel
def scaled_joint(log_emissions: Floats, log_pi: Floats) -> tuple[Floats, Floats]:
    """``pi_k f(t, k)`` over its maximum in k, shape (sites, fixes), and the logs of those maxima."""
    size, count = log_emissions.shape
    top, joint = log_emissions[0] + log_pi[0], np.empty((size, count))
    for k in range(1, size):
        row, weight = log_emissions[k], log_pi[k]
        for t in range(count):
            top[t] = max(top[t], row[t] + weight)
    for k in range(size):
        row, weight, out = log_emissions[k], log_pi[k], joint[k]
        for t in range(count):
            out[t] = exp(row[t] + weight - top[t])
    return joint, top


@kernel
def _inverse_weights(log_pi: Floats) -> Floats:
    out = np.empty(log_pi.size)
    for k in range(out.size):
        out[k] = exp(min(-log_pi[k], 500.0))
    return out


@reduction
def _filter(joint: Floats, inverse_pi: Floats, stay: Floats, filtered: Floats, totals: Floats) -> None:
    """Row t of ``filtered`` is p(h_t | fixes to t) times ``totals[t]``; the totals multiply to the likelihood."""
    last = 1.0
    for t in range(joint.shape[0]):
        keep, fresh, before = stay[t] / last, 1 - stay[t], max(t - 1, 0)
        last = 0.0
        for k in range(joint.shape[1]):
            value = joint[t, k] * (fresh + keep * inverse_pi[k] * filtered[before, k])
            filtered[t, k] = value
            last += value
        totals[t] = last


@kernel
def forward(joint: Floats, log_pi: Floats, stay: Floats, filtered: Floats) -> tuple[Floats, float]:
    """Filter into ``filtered``, with ``joint`` as (fixes, sites). Returns the row totals and the sum of their logs."""
    totals = np.empty(stay.size)
    _filter(joint, _inverse_weights(log_pi), stay, filtered, totals)
    result = 0.0
    for t in range(totals.size):
        result += log(totals[t])
    return totals, result


@kernel
def _pick(weights: Floats, target: float) -> int:
    for k in range(weights.size):
        target -= weights[k]
        if target < 0:
            return k
    return int(np.argmax(weights))


@kernel
def draw_labels(joint: Floats, log_pi: Floats, stay: Floats, rng: Rng) -> tuple[Ints, float]:
    """Draw all labels at once by forward filtering and backward sampling. Also returns `forward`'s log total."""
    filtered = np.zeros(joint.shape)
    totals, log_total = forward(joint, log_pi, stay, filtered)
    h, generator = np.empty(stay.size, np.int64), unwrap(rng)
    for t in range(h.size - 1, -1, -1):
        if t + 1 < h.size and stay[t + 1] > 0:
            k = h[t + 1]
            kept = stay[t + 1] * filtered[t, k] / totals[t]
            if generator.random() * (kept + (1 - stay[t + 1]) * exp(max(log_pi[k], -500.0))) < kept:
                h[t] = k
                continue
        h[t] = _pick(filtered[t], generator.random() * totals[t])
    return h, log_total


@kernel
def walk_move_rate(
    move_rate: Floats,
    family: int,
    prior: Floats,
    exposure: Floats,
    joint: Floats,
    log_pi: Floats,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> Floats:
    """Metropolis on each rate of moving, with the labels summed out; they must be redrawn after."""
    filtered = np.zeros(joint.shape)
    current = forward(joint, log_pi, stay_probabilities(exposure, move_rate), filtered)[1]
    for j in range(move_rate.size):
        new = move_rate.copy()
        new[j], log_ratio = propose(move_rate[j], family, prior[0, j], prior[1, j], scales[j], rng)
        target = forward(joint, log_pi, stay_probabilities(exposure, new), filtered)[1]
        moved = accept(log_ratio + target - current, rng)
        if moved:
            move_rate, current = new, target
        adapt(scales, j, moved, gain)
    return move_rate


@kernel
def leave_one_out(log_emissions: Floats, log_pi: Floats, stay: Floats) -> Floats:
    """``log p(s_t | the other fixes)`` with all labels summed out, by a forward and a backward pass."""
    by_site, top = scaled_joint(log_emissions, log_pi)
    joint, pi, inverse_pi = by_site.T.copy(), np.exp(log_pi), _inverse_weights(log_pi)
    filtered = np.zeros(joint.shape)
    totals = forward(joint, log_pi, stay, filtered)[0]
    out, future = np.empty(stay.size), np.ones(pi.size)
    for t in range(stay.size - 1, -1, -1):
        before = max(t - 1, 0)
        context = (1 - stay[t] + stay[t] * inverse_pi * filtered[before] / totals[before]) * future
        out[t] = top[t] + math.log((context * joint[t]).sum() / (context * pi).sum())
        seen = joint[t] * future
        future = 1 - stay[t] + stay[t] * inverse_pi * seen / seen.sum()
        future /= future.max()
    return out
