"""The labels: a Markov chain that keeps the last label with probability ``stay_t`` and else draws one from pi.

``stay = 0`` gives the independent labels of the published model. A fresh draw is called a renewal. The transition
matrix is a diagonal plus rank one, so filtering costs O(fixes x sites). Sticks are held as logits and weights as logs:
at small theta a stick rounds to exactly 1.
"""

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel, part
from pymc_haulouts.numerics.lanes import WIDTH, gather, load, plus, spread, store, times, times_plus
from pymc_haulouts.numerics.stream import unwrap
from pymc_haulouts.numerics.vector_math import add, exp, log, logaddexp, pick, total

# Floors on a weight and on the chance of a renewal, which keep every total of the filter above zero. A label with so
# little weight holds a fix with a posterior probability of the same order.
LEAST_LOG_WEIGHT = -230.0
LEAST_FRESH = 1e-30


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
def stay_probabilities(exposure: Floats, move_rate: Floats) -> Floats:
    """``exp(-exposure @ move_rate)``; zero for the first fix, and for all if there are no rates."""
    stay = np.zeros(exposure.shape[0])
    if move_rate.size:
        for t in range(1, stay.size):
            hazard = 0.0
            for j in range(move_rate.size):
                hazard += exposure[t, j] * move_rate[j]
            stay[t] = hazard
        for t in range(1, stay.size):
            stay[t] = exp(-stay[t])
    return stay


@kernel
def draw_renewals(h: Ints, log_pi: Floats, stay: Floats, rng: Rng) -> Ints:
    """The fixes at which a fresh label was drawn, given the labels."""
    starts, count, generator, pi = np.empty(h.size, np.int64), 0, unwrap(rng), np.empty(log_pi.size)
    for k in range(pi.size):
        pi[k] = exp(log_pi[k])
    for t, k in enumerate(h):
        starts[count], fresh = t, (1 - stay[t]) * pi[k]
        count += stay[t] == 0 or k != h[t - 1] or generator.random() * (fresh + stay[t]) < fresh
    return starts[:count]


@kernel
def padded_weights(log_pi: Floats, live: Ints) -> Floats:
    """The weights of the labels in ``live``, with zeros up to a whole number of lanes."""
    pi = np.zeros(-(-live.size // WIDTH) * WIDTH)
    for i in range(live.size):
        pi[i] = log_pi[live[i]]
    for i in range(live.size):
        pi[i] = exp(max(pi[i], LEAST_LOG_WEIGHT))
    return pi


# Where a filter stands: its row's total, the part of that at an added site, and the log of what was scaled away.
Front = tuple[float, float, float]
START = (1.0, 0.0, 0.0)


@part
def _advance(
    front: Front,
    values: Floats,
    pi: Floats,
    t: int,
    stay: float,
    rows: Floats,
    places: tuple[int, int],
    added: tuple[float, float],
) -> Front:
    """Take a filter on to fix t, over a `Table`'s values and one ``added`` site, given by its value and weight.

    The row of p(h | the fixes so far), times its total, is read at the first of two flat ``places`` in ``rows``, and
    written at the second.
    """
    (last, extra, scaled), (before, after), (value, weight) = front, places, added
    keep, fresh = stay, max(1 - stay, LEAST_FRESH) * last
    if 0 < last <= 1e-50 or last >= 1e50:
        keep, fresh, scaled = keep / last, fresh / last, scaled + np.log(last)
    # The total is put together from two sums that do not wait for the last one.
    keeps, freshes, if_fresh, if_kept = spread(keep), spread(fresh), spread(0.0), spread(0.0)
    for k in range(0, pi.size, WIDTH):
        row = load(values, t * pi.size + k)
        drawn, kept = times(row, load(pi, k)), times(times(keeps, row), load(rows, before + k))
        store(rows, after + k, times_plus(freshes, drawn, kept))
        if_fresh, if_kept = plus(if_fresh, drawn), plus(if_kept, kept)
    extra = value * (fresh * weight + keep * extra)
    return fresh * gather(if_fresh) + extra + gather(if_kept), extra, scaled


@kernel
def _from_both_ends(values: Floats, pi: Floats, stay: Floats, column: Floats, weight: float) -> float:
    """`log_likelihood_beside`, by two filters that meet in the middle. The chain is the same in reverse.

    Each fix waits for the one before, so a processor runs two filters in little more than the time of one.
    """
    size, middle, rows, ahead, back = pi.size, stay.size // 2, np.zeros(2 * pi.size), START, START
    link = 0.0  # the chance of keeping the label between the backward filter and its next fix
    for t in range(stay.size - middle):
        if t < middle:
            ahead = _advance(ahead, values, pi, t, stay[t], rows, (0, 0), (column[t], weight))
        u = stay.size - 1 - t
        back, link = _advance(back, values, pi, u, link, rows, (size, size), (column[u], weight)), stay[u]
    if ahead[0] == 0 or back[0] == 0:
        return -np.inf
    same = ahead[1] / ahead[0] * (back[1] / back[0] / weight) if weight else 0.0
    for k in range(size):
        same += rows[k] / ahead[0] * (rows[size + k] / back[0] / pi[k]) if pi[k] else 0.0
    joined = np.log(link * same + max(1 - link, LEAST_FRESH))
    return joined + np.log(ahead[0]) + ahead[2] + np.log(back[0]) + back[2]


@kernel
def by_fix(values: Floats, pi: Floats, stay: Floats) -> Floats:
    """Each fix's own likelihood, if no label is ever kept; and otherwise nothing."""
    out = np.empty(stay.size if total(stay) == 0 else 0)
    for t in range(out.size):
        sums = spread(0.0)
        for k in range(0, pi.size, WIDTH):
            sums = times_plus(load(values, t * pi.size + k), load(pi, k), sums)
        out[t] = gather(sums)
    return out


@kernel
def log_total(likelihoods: Floats) -> float:
    """Replace some likelihoods by their logs, and sum those."""
    for t in range(likelihoods.size):
        likelihoods[t] = log(likelihoods[t])
    return total(likelihoods)


@kernel
def log_likelihood_beside(values: Floats, pi: Floats, stay: Floats, column: Floats, weight: float) -> float:
    """`log_likelihood` with one more column, whose weight is on top of the others'."""
    own = by_fix(values, pi, stay)
    if own.size:  # faster than the filter, since no fix waits for the one before
        add(own, weight, column)
        return log_total(own)
    return _from_both_ends(values, pi, stay, column, weight)


@kernel
def log_likelihood_with(values: Floats, pi: Floats, stay: Floats, k: int, column: Floats) -> float:
    """`log_likelihood` if column k were replaced."""
    others = pi.copy()
    others[k] = 0.0
    return log_likelihood_beside(values, others, stay, column, pi[k])


@kernel
def log_likelihood(values: Floats, pi: Floats, stay: Floats) -> float:
    """The log likelihood of a `Table`'s values with the labels summed out, less its shifts."""
    return log_likelihood_beside(values, pi, stay, stay, 0.0)


@kernel
def _forward(values: Floats, pi: Floats, stay: Floats) -> tuple[Floats, Floats, float]:
    """The forward filter's rows, their totals, and `log_likelihood`."""
    filtered, totals, front = np.empty(values.shape), np.empty(stay.size), START
    filtered[:1].fill(0.0)
    for t in range(stay.size):
        places = max(t - 1, 0) * pi.size, t * pi.size
        front = _advance(front, values, pi, t, stay[t], filtered, places, (0.0, 0.0))
        totals[t] = front[0]
    return filtered, totals, np.log(front[0]) + front[2]


@kernel
def draw_labels(values: Floats, pi: Floats, stay: Floats, rng: Rng) -> tuple[Ints, float]:
    """Draw all labels at once by forward filtering and backward sampling. Also returns `log_likelihood`."""
    filtered, totals, result = _forward(values, pi, stay)
    h, generator = np.empty(stay.size, np.int64), unwrap(rng)
    for t in range(h.size - 1, -1, -1):
        if t + 1 < h.size and stay[t + 1] > 0:
            k = h[t + 1]
            kept = stay[t + 1] * filtered[t, k] / totals[t]
            if generator.random() * (kept + max(1 - stay[t + 1], LEAST_FRESH) * pi[k]) < kept:
                h[t] = k
                continue
        h[t] = pick(filtered[t], generator.random() * totals[t])
    return h, result


@kernel
def leave_one_out(values: Floats, pi: Floats, stay: Floats) -> Floats:
    """``log p(s_t | the other fixes)``, less the table's shifts, by a forward and a backward pass."""
    filtered, totals, _ = _forward(values, pi, stay)
    out, future = np.empty(stay.size), np.ones(pi.size)
    for t in range(stay.size - 1, -1, -1):
        before, fresh = max(t - 1, 0), max(1 - stay[t], LEAST_FRESH)
        context = (fresh * pi + stay[t] * filtered[before] / totals[before]) * future
        out[t] = np.log((context * values[t]).sum() / context.sum())
        seen = values[t] * future
        future = fresh * (pi * seen).sum() + stay[t] * seen
        future /= future.max()
    return out
