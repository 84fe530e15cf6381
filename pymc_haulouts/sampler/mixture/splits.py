"""Splitting a site of a `Mixture` in two, and merging two.

L, p and G are the factors of the target that `clocks` defines, and a prime marks the proposal.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import draw_site, locate
from pymc_haulouts.numerics.vector_math import logaddexp, put, total
from pymc_haulouts.sampler.density import Emission
from pymc_haulouts.sampler.forward import log_likelihood_with, padded_weights
from pymc_haulouts.sampler.metropolis import accept
from pymc_haulouts.sampler.mixture.clocks import (
    Mixture,
    Shore,
    choose,
    is_pinned,
    log_weight_prior,
    partners,
    reweigh,
    total_precision,
)
from pymc_haulouts.sampler.table import Table, fill_column, set_column

# A spare site, which a split uses up and a merge leaves behind, has a log weight within this of the least.
SPARE = 4.0
# The least and greatest distance between the halves of a split, in units of a typical fix's error.
NEAREST, FURTHEST = 0.35, 5.0


@kernel
def _spares(m: Mixture, log_pi: Floats, first: int) -> Floats:
    """One for each live site, but for ``first``, that is light enough to be spare."""
    spare = np.zeros(m.live.size)
    for i, k in enumerate(m.live):
        spare[i] = i != first and log_pi[k] < m.least + SPARE
    return spare


@kernel
def _log_merge_over_split(m: Mixture, first: int, second: int, whole: Floats, parted: Floats, sites: Floats) -> float:
    """The log ratio of the densities with which a merge and its split are proposed, the spare's position aside.

    ``whole`` and ``parted`` are the log weights before and after the split, and ``sites`` the positions after.
    """
    j, k = m.live[first], m.live[second]
    both = logaddexp(whole[j], whole[k])
    squared = (sites[j, 0] - sites[k, 0]) ** 2 + (sites[j, 1] - sites[k, 1]) ** 2
    merge = parted[j] + math.log(partners(sites, m.live, first, padded_weights(parted, m.live))[second])
    merge += whole[j] - both - math.log(SPARE)
    split = whole[j] - math.log(total(_spares(m, whole, first)))
    split += math.log(6.0) + 2 * (parted[j] + parted[k] - 2 * both)
    split -= math.log(2 * math.pi * squared * math.log(FURTHEST / NEAREST))
    return merge - split


@kernel
def split_and_merge(
    m: Mixture, table: Table, e: Emission, shore: Shore, current: float, moves: int, rng: Rng
) -> tuple[float, float]:
    """Split a site in two about its position, or merge two at their centre of weight (Richardson and Green 1997).

    The second half of a split is a spare site. A merge sends it back to a random place with a random, small weight.
    The grid must be continuous: sites on cells could not keep a centre of weight.

    A split picks j by its weight, and k among the n spares. It gives k a share u ~ Beta(2, 2) of their joint weight w,
    and parts them by a distance d, log-uniform from NEAREST to FURTHEST, in any direction. The reverse merge picks j by
    its weight and k with probability r'_jk, and draws k's log weight uniformly over SPARE and its place from p, which
    cancels. The map from the centre and the parting to the two places has Jacobian 1. On the logit of the share, the
    two proposals have densities

        split = pi_j / n * 6 u**2 (1 - u)**2 / (2 pi d**2 log(FURTHEST / NEAREST)),
        merge = pi'_j r'_jk * (pi_j / w) / SPARE.

    A split's ratio is ``L' G' p(m'_j) p(m'_k) merge / (L G p(m_j) split)``, and a merge's is the inverse.
    It takes the mixture's ``current`` `log_likelihood`, and returns the new one and the acceptance.
    """
    live, values, grid, prior = m.live, table.values, shore.grid, shore.prior
    accepted = 0
    if live.size < 2:
        return current, 0.0
    unit = math.sqrt(m.stay.size / total_precision(e))
    log_area = 2 * math.log(grid.size)
    column = np.empty(m.stay.size)
    other = np.empty(m.stay.size)
    kept = np.empty(m.stay.size)
    for _ in range(moves):
        pi = padded_weights(m.log_pi, live)
        sites = m.sites.copy()
        splitting = rng.random() < 0.5
        first = choose(pi[: live.size], rng)
        chances = _spares(m, m.log_pi, first) if splitting else partners(sites, live, first, pi)
        if not total(chances) > 0:
            continue
        second = choose(chances, rng)
        j, k = live[first], live[second]
        if is_pinned(m.pinned, j) or is_pinned(m.pinned, k):
            continue
        if splitting:
            half = rng.standard_gamma(2.0)
            share = half / (half + rng.standard_gamma(2.0))
            distance, angle = unit * NEAREST * (FURTHEST / NEAREST) ** rng.random(), 2 * math.pi * rng.random()
            for axis, along in enumerate((distance * math.cos(angle), distance * math.sin(angle))):
                sites[j, axis], sites[k, axis] = sites[j, axis] - share * along, sites[j, axis] + (1 - share) * along
            cell_k = locate(grid, sites[k, 0], sites[k, 1])
        else:
            distance = math.hypot(sites[k, 0] - sites[j, 0], sites[k, 1] - sites[j, 1])
            share = math.exp(m.least + SPARE * rng.random()) / (pi[first] + pi[second])
            if share >= 1 or not NEAREST < distance / unit < FURTHEST:
                continue
            for axis in range(2):
                sites[j, axis] += (sites[k, axis] - sites[j, axis]) * pi[second] / (pi[first] + pi[second])
            cell_k, sites[k, 0], sites[k, 1] = draw_site(grid, prior.cumulative, rng)
        cell_j = locate(grid, sites[j, 0], sites[j, 1])
        log_pi, log_clocks = m.log_pi.copy(), m.log_clocks.copy()
        both = logaddexp(log_pi[j], log_pi[k])
        reweigh(log_pi, log_clocks, j, both + math.log1p(-share) - log_pi[j])
        reweigh(log_pi, log_clocks, k, both + math.log(share) - log_pi[k])
        if min(cell_j, cell_k) < 0 or min(log_pi[j], log_pi[k]) <= m.least:
            continue
        # The spare's position is drawn from its prior, so the two cancel.
        if splitting:
            log_ratio = _log_merge_over_split(m, first, second, m.log_pi, log_pi, sites)
            log_ratio += prior.log_density[cell_k] - log_area
        else:
            log_ratio = -_log_merge_over_split(m, first, second, log_pi, m.log_pi, m.sites)
            log_ratio -= prior.log_density[m.cells[k]] - log_area
        log_ratio += prior.log_density[cell_j] - prior.log_density[m.cells[j]]
        log_ratio += log_weight_prior(m, log_pi, log_clocks) - log_weight_prior(m, m.log_pi, m.log_clocks)
        fill_column(table, e, sites[j, 0], sites[j, 1], column)
        fill_column(table, e, sites[k, 0], sites[k, 1], other)
        for t in range(kept.size):
            kept[t], values[t, second] = values[t, second], other[t]
        target = log_likelihood_with(values, padded_weights(log_pi, live), m.stay, first, column)
        if accept(log_ratio + target - current, rng):
            set_column(values, first, column)
            put(m.log_pi, log_pi)
            put(m.log_clocks, log_clocks)
            for label, cell in ((j, cell_j), (k, cell_k)):
                m.cells[label], m.sites[label, 0], m.sites[label, 1] = cell, sites[label, 0], sites[label, 1]
            current = target
            accepted = accepted + 1
        else:
            set_column(values, second, kept)
    return current, accepted / moves
