"""The mixture while its labels and states are summed out.

A site can then appear, vanish, jump, split or take weight from a neighbour in one move, where its fixes would hold it
in place. Each move costs one pass of the forward filter. The labels must be redrawn after them.

The sticks' prior favours heavy sites at small labels, so a site cannot gain much weight and keep its label. Each site
therefore carries a clock: the sticks are in the order in which exponential clocks, with the weights as their rates,
ring. A move that multiplies a weight divides its clock, and the labels follow.

The target of every move is the posterior of the sites m, the weights pi and the clocks c:

    L(m, pi) * prod_k p(m_k) * p(pi in the order of c) * p(c | pi, that order),

where L is the forward likelihood. The clocks are auxiliary: each sweep draws them from the last factor, which is
``prod_k pi_k exp(-pi_k c_k) / prod_k (weight left at k)``. On the scales of log pi and log c, a move that keeps every
``pi_k c_k`` has Jacobian 1 and leaves the numerator alone. What remains of the last two factors is G, whose log is
`log_weight_prior`. The size-biased order of a Dirichlet process is that of Pitman (1996, Adv. Appl. Prob. 28: 525).

Labels that animals share keep their order. The clocks then play no part, and G is ``p(pi) prod_k pi_k``.

``log_pi`` and ``log_clocks`` are (H,).
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import inline, kernel
from pymc_haulouts.numerics.grid import CellWeights, Grid
from pymc_haulouts.numerics.vector_math import logaddexp, pick, total
from pymc_haulouts.sampler.density import Emission, precision


class Mixture(NamedTuple):
    """The arrays that the moves change in place, by label, and what they hold fixed.

    ``live`` lists the labels whose log weight is above ``least``. Only those take part, and the table has a column
    for each. ``a`` and ``b`` are the sticks' Beta parameters. A ``pinned`` site may not move.

    ``sites`` is (H, 2), ``a`` and ``b`` are (H - 1,), ``stay`` is (T,), and the others are as in the `State`.
    """

    sites: Floats
    cells: Ints
    log_pi: Floats
    log_clocks: Floats
    live: Ints
    least: float
    a: Floats
    b: Floats
    stay: Floats
    pi_by_fix: Floats
    pinned: np.ndarray


class Shore(NamedTuple):
    """Where a site may be: the cells, their prior, and the `guide` from which jumps are proposed."""

    grid: Grid
    prior: CellWeights
    guide: CellWeights


@kernel
def draw_clocks(log_pi: Floats, rng: Rng) -> Floats:
    """The logs of the times at which the clocks ring, given that they do so in the order of the labels."""
    out = np.empty(log_pi.size)
    left = -np.inf
    for k in range(out.size - 1, -1, -1):
        left = logaddexp(left, log_pi[k])
        out[k] = math.log(rng.standard_exponential()) - left
    for k in range(1, out.size):
        out[k] = logaddexp(out[k - 1], out[k])
    return out


@inline
def is_pinned(pinned: np.ndarray, k: int) -> bool:
    """Whether a site is held in place by the fixes of another animal. ``pinned`` is (H,), or empty if none is."""
    return pinned.size > 0 and pinned[k]


@kernel
def label_order(m: Mixture, log_clocks: Floats) -> Ints:
    """(H,): the old label that each new one takes."""
    return np.arange(log_clocks.size) if m.pinned.size else ring_order(log_clocks)


@kernel
def _is_dirichlet(m: Mixture) -> bool:
    """Whether the weights are a Dirichlet process's, in the order of their clocks."""
    a, b = m.a, m.b
    dirichlet = m.pinned.size == 0
    for k in range(a.size):
        dirichlet &= (a[k] == 1) & (b[k] == b[0])
    return dirichlet


@kernel
def horizon(m: Mixture) -> float:
    """A log time such that no move changes G while every live site's clock rings before it; or minus infinity."""
    last = ring_order(m.log_clocks)[-1]
    return m.log_clocks[last] if _is_dirichlet(m) and m.log_pi[last] <= m.least else -np.inf


@kernel
def log_weight_prior(m: Mixture, log_pi: Floats, log_clocks: Floats) -> float:
    """The log density of the weights and clocks, on their log scales, less terms that no move changes."""
    a, b = m.a, m.b
    last = log_pi.size - 1
    if _is_dirichlet(m):  # the sum below telescopes
        latest = log_clocks[last]
        for k in range(a.size):
            if log_clocks[k] > latest:
                last, latest = k, log_clocks[k]
        return b[0] * log_pi[last]
    order = label_order(m, log_clocks)
    less = 0.0 if m.pinned.size else 1.0
    result = after = log_pi[order[last]]
    for k in range(a.size - 1, -1, -1):
        before = logaddexp(after, log_pi[order[k]])
        result += (a[k] - less) * (log_pi[order[k]] - before) + (b[k] - 1) * (after - before)
        after = before
    return result


@kernel
def ring_order(log_clocks: Floats) -> Ints:
    """The labels in the order of their clocks, by insertion: they are nearly in order already."""
    order = np.arange(log_clocks.size)
    for k in range(1, order.size):
        place = k
        while place and log_clocks[order[place - 1]] > log_clocks[k]:
            order[place] = order[place - 1]
            place = place - 1
        order[place] = k
    return order


@inline
def reweigh(log_pi: Floats, log_clocks: Floats, k: int, change: float) -> None:
    """Add to the log weight of label k, and make its clock follow."""
    log_pi[k] += change
    log_clocks[k] -= change


@kernel
def partners(sites: Floats, live: Ints, first: int, weights: Floats) -> Floats:
    """The probability of pairing live site ``first`` with each other: greater for nearer and for weightier ones.

    ``sites`` is (H, 2), ``weights`` is (K,), and the result has a value for each of ``live``.
    """
    chances = np.zeros(live.size)
    x, y = sites[live[first], 0], sites[live[first], 1]
    for i, k in enumerate(live):
        if i != first:
            chances[i] = weights[i] / (1e4 + (sites[k, 0] - x) ** 2 + (sites[k, 1] - y) ** 2)
    chances /= total(chances)
    return chances


@kernel
def total_precision(e: Emission) -> float:
    """The sum of `precision` over the fixes, for scaling proposals."""
    result, rows = 0.0, e.dry
    for t in range(e.x.size):
        result += precision(rows, t)
    return result


@kernel
def choose(weights: Floats, rng: Rng) -> int:
    """An index, in proportion to its weight."""
    return pick(weights, rng.random() * total(weights))
