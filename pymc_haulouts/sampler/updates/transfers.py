"""Transfers of weight between nearby sites of a `Mixture`.

Given the renewals, the runs are a plain mixture, and a transfer changes each run's likelihood by one term. It is then
so cheap that a sweep can make hundreds. L is that mixture's likelihood, G is as `clocks` defines it, and a prime marks
the proposal.
"""

import math

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.lanes import WIDTH, gather, load, plus, spread, store, times
from pymc_haulouts.numerics.stream import unwrap
from pymc_haulouts.numerics.vector_math import add, log_product, put
from pymc_haulouts.sampler.forward import padded_weights
from pymc_haulouts.sampler.metropolis import accept
from pymc_haulouts.sampler.updates.clocks import Mixture, choose, log_weight_prior, partners, reweigh

# On the logit. Each step is this times a LogNormal, so that one setting serves heavy sites and light ones.
TYPICAL_STEP = 1.5


@kernel
def by_run(values: Floats, starts: Ints) -> Floats:
    """(sites, runs): a `Table`'s values multiplied over the runs that begin at ``starts``, each to its own scale."""
    (count, width), product = values.shape, np.empty(values.shape[1])
    out = np.empty((width, starts.size))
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


@kernel
def transfer_weights(m: Mixture, runs: Floats, moves: int, rng: Rng) -> float:
    """Divide the joint weight of two sites afresh, by a symmetric walk on the logit of their shares.

    Site j is chosen by its weight, and its partner k with probability r_jk. Either could have been first, so the ratio
    is ``L' G' (pi'_j r_jk + pi'_k r_kj) / (L G (pi_j r_jk + pi_k r_kj))``. Returns the acceptance.
    The runs are rescaled in place, so that L starts at 1.
    """
    live, log_pi, log_clocks, generator, accepted = m.live, m.log_pi, m.log_clocks, unwrap(rng), 0
    if live.size < 2:
        return 0.0
    pi, chances, alike = padded_weights(log_pi, live), np.empty((live.size, live.size)), np.ones(live.size)
    totals, trial, current = np.zeros(runs.shape[1]), np.empty(runs.shape[1]), log_weight_prior(m, log_pi, log_clocks)
    for i in range(live.size):
        put(chances[i], partners(m.sites, live, i, alike))
        add(totals, pi[i], runs[i])
    for r in range(totals.size):
        trial[r], totals[r] = 1 / totals[r], 1.0
    for i in range(live.size):
        for r in range(totals.size):
            runs[i, r] *= trial[r]
    for _ in range(moves):
        first = choose(pi, generator)
        second = choose(chances[first], generator)
        j, k, r_jk, r_kj = live[first], live[second], chances[first, second], chances[second, first]
        old = log_pi[j], log_pi[k], log_clocks[j], log_clocks[k]
        step = TYPICAL_STEP * math.exp(generator.standard_normal()) * generator.standard_normal()
        reweigh(log_pi, log_clocks, j, k, log_pi[j] - log_pi[k] + step)
        if min(log_pi[j], log_pi[k]) > m.least:
            pi_j, pi_k = math.exp(log_pi[j]), math.exp(log_pi[k])
            gain_j, gain_k = pi_j - pi[first], pi_k - pi[second]
            for r in range(trial.size):
                trial[r] = totals[r] + (gain_j * runs[first, r] + gain_k * runs[second, r])
            target = log_product(trial) + log_weight_prior(m, log_pi, log_clocks)
            hastings = (pi_j * r_jk + pi_k * r_kj) / (pi[first] * r_jk + pi[second] * r_kj)
            if accept(target - current + math.log(hastings), generator):
                pi[first], pi[second], current, accepted = pi_j, pi_k, target, accepted + 1
                totals, trial = trial, totals
                continue
        log_pi[j], log_pi[k], log_clocks[j], log_clocks[k] = old
    return accepted / moves
