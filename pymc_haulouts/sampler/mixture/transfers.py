"""Transfers of weight between nearby sites of a `Mixture`.

Given the renewals, the runs are a plain mixture, and a transfer changes each run's likelihood by one term. It is then
so cheap that a sweep can make hundreds. L is that mixture's likelihood, G is as `clocks` defines it, and a prime marks
the proposal.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import inline, kernel
from pymc_haulouts.numerics.lanes import WIDTH, gather, load, plus, spread, store, times, times_plus
from pymc_haulouts.numerics.vector_math import add, log, put
from pymc_haulouts.sampler.forward import log_total, padded_weights
from pymc_haulouts.sampler.metropolis import accept
from pymc_haulouts.sampler.mixture.clocks import Mixture, choose, horizon, log_weight_prior, partners, reweigh

# On the logit. Each step is this times a LogNormal, so that one setting serves heavy sites and light ones.
TYPICAL_STEP = 1.5
# One log serves for the product of so many runs.
FACTORS = 16


@kernel
def by_run(values: Floats, starts: Ints) -> Floats:
    """(sites, runs): a `Table`'s values multiplied over the runs that begin at ``starts``, each to its own scale.

    Runs that suit every site alike fill out the lanes.
    """
    count, width = values.shape
    product = np.empty(values.shape[1])
    out = np.empty((width, -(-starts.size // WIDTH) * WIDTH))
    for k in range(width):
        out[k][starts.size :].fill(1.0)
    for run, start in enumerate(starts):
        for k in range(0, width, WIDTH):
            store(product, k, load(values, start * width + k))
        for t in range(start + 1, starts[run + 1] if run + 1 < starts.size else count):
            sums = spread(0.0)
            for k in range(0, width, WIDTH):
                lanes = times(load(product, k), load(values, t * width + k))
                store(product, k, lanes)
                sums = plus(sums, lanes)
            size = gather(sums)
            if not 1e-30 < size < 1e30:
                for k in range(width):
                    product[k] /= size
        for k in range(width):
            out[k, run] = product[k]
    return out


@inline
def _log_likelihood(
    totals: Floats, runs: Floats, pair: tuple[int, int], gains: tuple[float, float], products: Floats
) -> float:
    """``sum(log(totals + gains @ runs[pair]))``, by way of some ``products``. Exact for terms from 1e-19 to 1e19.

    ``totals`` is (runs,), ``runs`` is (K, runs), and ``products`` has a lane for every `FACTORS` runs.
    """
    size = totals.size
    gain_j = spread(gains[0])
    gain_k = spread(gains[1])
    for block in range(0, products.size, WIDTH):
        product = spread(1.0)
        for r in range(FACTORS * block, min(FACTORS * (block + WIDTH), size), WIDTH):
            term = times_plus(gain_j, load(runs, pair[0] * size + r), load(totals, r))
            product = times(product, times_plus(gain_k, load(runs, pair[1] * size + r), term))
        store(products, block, product)
    return log_total(products)


@kernel
def transfer_weights(m: Mixture, runs: Floats, moves: int, rng: Rng) -> float:
    """Divide the joint weight of two sites afresh, by a symmetric walk on the logit of their shares.

    Site j is chosen by its weight, and its partner k with probability r_jk. Either could have been first, so the ratio
    is ``L' G' (pi'_j r_jk + pi'_k r_kj) / (L G (pi_j r_jk + pi_k r_kj))``. Returns the acceptance.
    The runs, from `by_run`, are rescaled in place, so that L starts at 1.
    """
    if m.live.size < 2:
        return 0.0
    live, size = m.live, runs.shape[1]
    pi = padded_weights(m.log_pi, live)
    chances = np.empty((live.size, live.size))
    alike = np.ones(live.size)
    totals = np.zeros(size)
    products = np.empty(-(-size // (FACTORS * WIDTH)) * WIDTH)
    for i in range(live.size):
        put(chances[i], partners(m.sites, live, i, alike))
        add(totals, pi[i], runs[i])
    for r in range(size):
        totals[r] = 1 / totals[r]
    for i in range(live.size):
        for r in range(size):
            runs[i, r] *= totals[r]
    totals.fill(1.0)
    return _transfer(m, pi, chances, runs, totals, products, moves, rng) / moves


@kernel
def _transfer(
    m: Mixture, pi: Floats, chances: Floats, runs: Floats, totals: Floats, products: Floats, moves: int, rng: Rng
) -> int:
    """``totals`` are the runs' likelihoods, and ``chances`` is r. Returns the number accepted.

    ``pi`` is (K,), and ``chances`` is (live, live). The others are as in `_log_likelihood`.
    """
    live, log_pi, log_clocks = m.live, m.log_pi, m.log_clocks
    accepted = 0
    current = 0.0
    prior = log_weight_prior(m, log_pi, log_clocks)
    steady = horizon(m)
    for _ in range(moves):
        first = choose(pi, rng)
        second = choose(chances[first], rng)
        j, k, r_jk, r_kj = live[first], live[second], chances[first, second], chances[second, first]
        step = TYPICAL_STEP * math.exp(rng.standard_normal()) * rng.standard_normal()
        grown = pi[first] * math.exp(step)
        factor = (pi[first] + pi[second]) / (grown + pi[second])
        old = (log_pi[j], log_pi[k], log_clocks[j], log_clocks[k])
        change = log(factor)
        if not min(old[0] + step, old[1]) + change > m.least:
            continue
        reweigh(log_pi, log_clocks, j, step + change)
        reweigh(log_pi, log_clocks, k, change)
        pi_j = grown * factor
        pi_k = pi[second] * factor
        early = max(log_clocks[j], log_clocks[k]) < steady
        gain_j, gain_k = pi_j - pi[first], pi_k - pi[second]
        target = _log_likelihood(totals, runs, (first, second), (gain_j, gain_k), products)
        new_prior = prior if early else log_weight_prior(m, log_pi, log_clocks)
        hastings = (pi_j * r_jk + pi_k * r_kj) / (pi[first] * r_jk + pi[second] * r_kj)
        if accept(target - current + new_prior - prior + log(hastings), rng):
            for r in range(totals.size):
                totals[r] += gain_j * runs[first, r] + gain_k * runs[second, r]
            pi[first], pi[second], current, prior = pi_j, pi_k, target, new_prior
            accepted = accepted + 1
            steady = steady if early else -np.inf
        else:
            log_pi[j], log_pi[k], log_clocks[j], log_clocks[k] = old
    return accepted
