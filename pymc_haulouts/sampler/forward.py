"""The labels: a Markov chain that keeps the last label with probability ``stay_t`` and else draws one from pi.

``stay = 0`` gives the independent labels of the published model. A fresh draw is called a renewal. The transition
matrix is a diagonal plus rank one, so filtering costs O(fixes x sites). Sticks are held as logits and weights as logs:
at small theta a stick rounds to exactly 1.

The filters take the mixture's two inputs: a `Table`'s ``values``, (T, K), and `fresh_weights` as ``pi``, which is (K,)
or holds such a row for each fix, end to end. ``stay`` and a ``column`` are (T,), as is ``h``.
``log_pi`` is (H,), and ``logits`` are (H - 1,).
"""

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import inline, kernel
from pymc_haulouts.numerics.lanes import WIDTH, gather, load, plus, spread, store, times, times_plus
from pymc_haulouts.numerics.vector_math import add, exp, log, logaddexp, pick, total
from pymc_haulouts.sampler.table import set_column

# Floors on a weight and on the chance of a renewal, which keep every total of the filter above zero. A label with so
# little weight holds a fix with a posterior probability of the same order.
LEAST_LOG_WEIGHT = -230.0
LEAST_FRESH = 1e-30


@kernel
def log_weights(logits: Floats) -> Floats:
    """``log pi`` from the logits of the H - 1 free sticks."""
    out = np.empty(logits.size + 1)
    left = 0.0
    for k in range(logits.size):
        out[k] = left - logaddexp(0.0, -logits[k])
        left -= logaddexp(0.0, logits[k])
    out[-1] = left
    return out


@kernel
def stick_logits(log_pi: Floats) -> Floats:
    """The inverse of `log_weights`."""
    out = np.empty(log_pi.size - 1)
    left = log_pi[-1]
    for k in range(out.size - 1, -1, -1):
        out[k] = log_pi[k] - left
        left = logaddexp(left, log_pi[k])
    return out


@kernel
def stay_probabilities(exposure: Floats, move_rate: Floats) -> Floats:
    """``exp(-exposure @ move_rate)``; zero for the first fix, and for all if there are no rates.

    ``exposure`` is (T, rates).
    """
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
    starts = np.empty(h.size, np.int64)
    count = 0
    pi = np.empty(log_pi.size)
    for k in range(pi.size):
        pi[k] = exp(log_pi[k])
    for t, k in enumerate(h):
        starts[count] = t
        fresh = (1 - stay[t]) * pi[k]
        count += stay[t] == 0 or k != h[t - 1] or rng.random() * (fresh + stay[t]) < fresh
    return starts[:count]


@kernel
def padded_weights(log_pi: Floats, live: Ints) -> Floats:
    """(K,): the weights of the labels in ``live``, with zeros up to a whole number of lanes."""
    pi = np.zeros(-(-live.size // WIDTH) * WIDTH)
    for i in range(live.size):
        pi[i] = log_pi[live[i]]
    for i in range(live.size):
        pi[i] = exp(max(pi[i], LEAST_LOG_WEIGHT))
    return pi


@kernel
def fresh_weights(log_pi: Floats, pi_by_fix: Floats, live: Ints) -> Floats:
    """`padded_weights` or, if ``pi_by_fix``, (T, H), is not empty, the like for each fix, end to end."""
    if not pi_by_fix.size:
        return padded_weights(log_pi, live)
    rows = np.zeros((pi_by_fix.shape[0], -(-live.size // WIDTH) * WIDTH))
    least = exp(LEAST_LOG_WEIGHT)
    for t in range(rows.shape[0]):
        for i, k in enumerate(live):
            rows[t, i] = max(pi_by_fix[t, k], least)
    return rows.reshape(rows.size)


@inline
def stride_of(pi: Floats, labels: int) -> int:
    """How far on in ``pi`` each fix's weights are from the last one's, when there are so many ``labels``."""
    width = -(-labels // WIDTH) * WIDTH
    return width if pi.size > width else 0


# Where a filter stands: its row's total, the part of that at an added site, and the log of what was scaled away.
Front = tuple[float, float, float]
START = (1.0, 0.0, 0.0)


@inline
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
    last, extra, scaled = front
    before, after = places
    value, weight = added
    keep = stay
    fresh = max(1 - stay, LEAST_FRESH) * last
    if 0 < last <= 1e-50 or last >= 1e50:
        keep = keep / last
        fresh = fresh / last
        scaled = scaled + np.log(last)
    # The total is put together from two sums that do not wait for the last one.
    keeps = spread(keep)
    freshes = spread(fresh)
    if_fresh = spread(0.0)
    if_kept = spread(0.0)
    width = values.shape[1]
    first = t * stride_of(pi, width)
    for k in range(0, width, WIDTH):
        row = load(values, t * width + k)
        drawn, kept = times(row, load(pi, first + k)), times(times(keeps, row), load(rows, before + k))
        store(rows, after + k, times_plus(freshes, drawn, kept))
        if_fresh, if_kept = plus(if_fresh, drawn), plus(if_kept, kept)
    extra = value * (fresh * weight + keep * extra)
    return fresh * gather(if_fresh) + extra + gather(if_kept), extra, scaled


@kernel
def _from_both_ends(values: Floats, pi: Floats, stay: Floats, column: Floats, weight: float) -> float:
    """`log_likelihood_beside`, by two filters that meet in the middle. With one pi, the chain is reversible.

    Each fix waits for the one before, so a processor runs two filters in little more than the time of one.
    """
    size = pi.size
    middle = stay.size // 2
    rows = np.zeros(2 * pi.size)
    ahead, back = START, START
    link = 0.0  # the chance of keeping the label between the backward filter and its next fix
    for t in range(stay.size - middle):
        if t < middle:
            ahead = _advance(ahead, values, pi, t, stay[t], rows, (0, 0), (column[t], weight))
        u = stay.size - 1 - t
        back = _advance(back, values, pi, u, link, rows, (size, size), (column[u], weight))
        link = stay[u]
    if ahead[0] == 0 or back[0] == 0:
        return -np.inf
    same = ahead[1] / ahead[0] * (back[1] / back[0] / weight) if weight else 0.0
    for k in range(size):
        same += rows[k] / ahead[0] * (rows[size + k] / back[0] / pi[k]) if pi[k] else 0.0
    joined = np.log(link * same + max(1 - link, LEAST_FRESH))
    return joined + np.log(ahead[0]) + ahead[2] + np.log(back[0]) + back[2]


@kernel
def by_fix(values: Floats, pi: Floats, stay: Floats) -> Floats:
    """(T,): each fix's own likelihood, if no label is ever kept; and otherwise nothing."""
    out = np.empty(stay.size if total(stay) == 0 else 0)
    width = values.shape[1]
    stride = stride_of(pi, width)
    for t in range(out.size):
        sums = spread(0.0)
        for k in range(0, width, WIDTH):
            sums = times_plus(load(values, t * width + k), load(pi, t * stride + k), sums)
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
    if not stride_of(pi, values.shape[1]):
        return _from_both_ends(values, pi, stay, column, weight)
    front = START
    row = np.zeros(values.shape[1])
    for t in range(stay.size):
        front = _advance(front, values, pi, t, stay[t], row, (0, 0), (column[t], weight))
    return np.log(front[0]) + front[2]


@kernel
def log_likelihood_with(values: Floats, pi: Floats, stay: Floats, k: int, column: Floats) -> float:
    """`log_likelihood` if column k were replaced."""
    if stride_of(pi, values.shape[1]):
        kept = np.empty(stay.size)
        for t in range(stay.size):
            kept[t], values[t, k] = values[t, k], column[t]
        result = log_likelihood(values, pi, stay)
        set_column(values, k, kept)
        return result
    others = pi.copy()
    others[k] = 0.0
    return log_likelihood_beside(values, others, stay, column, pi[k])


@kernel
def log_likelihood(values: Floats, pi: Floats, stay: Floats) -> float:
    """The log likelihood of a `Table`'s values with the labels summed out, less its shifts."""
    return log_likelihood_beside(values, pi, stay, stay, 0.0)


@kernel
def _forward(values: Floats, pi: Floats, stay: Floats) -> tuple[Floats, Floats, float]:
    """The forward filter's rows, their totals, and `log_likelihood`. The rows are (T, K), and the totals (T,)."""
    filtered = np.empty(values.shape)
    totals = np.empty(stay.size)
    front = START
    filtered[:1].fill(0.0)
    for t in range(stay.size):
        places = max(t - 1, 0) * values.shape[1], t * values.shape[1]
        front = _advance(front, values, pi, t, stay[t], filtered, places, (0.0, 0.0))
        totals[t] = front[0]
    return filtered, totals, np.log(front[0]) + front[2]


@kernel
def draw_labels(values: Floats, pi: Floats, stay: Floats, rng: Rng) -> tuple[Ints, float]:
    """Draw all labels at once by forward filtering and backward sampling. Also returns `log_likelihood`."""
    filtered, totals, result = _forward(values, pi, stay)
    h = np.empty(stay.size, np.int64)
    stride = stride_of(pi, values.shape[1])
    for t in range(h.size - 1, -1, -1):
        if t + 1 < h.size and stay[t + 1] > 0:
            k = h[t + 1]
            kept = stay[t + 1] * filtered[t, k] / totals[t]
            if rng.random() * (kept + max(1 - stay[t + 1], LEAST_FRESH) * pi[(t + 1) * stride + k]) < kept:
                h[t] = k
                continue
        h[t] = pick(filtered[t], rng.random() * totals[t])
    return h, result


@kernel
def leave_one_out(values: Floats, pi: Floats, stay: Floats) -> Floats:
    """(T,): ``log p(s_t | the other fixes)``, less the table's shifts, by a forward and a backward pass."""
    filtered, totals, _ = _forward(values, pi, stay)
    out = np.empty(stay.size)
    future = np.ones(values.shape[1])
    for t in range(stay.size - 1, -1, -1):
        before, fresh = max(t - 1, 0), max(1 - stay[t], LEAST_FRESH)
        own = pi[t * stride_of(pi, values.shape[1]) :][: future.size]
        context = (fresh * own + stay[t] * filtered[before] / totals[before]) * future
        out[t] = np.log((context * values[t]).sum() / context.sum())
        seen = values[t] * future
        future = fresh * (own * seen).sum() + stay[t] * seen
        future /= future.max()
    return out
