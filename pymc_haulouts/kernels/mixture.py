"""Moves of the sites and their weights with labels and states summed out.

Given the renewals, each run of fixes between two renewals is an independent draw from the mixture, so the likelihood
is ``prod_runs sum_k pi_k f(run, k)``. A site can then appear, vanish, jump or take weight from a neighbour in one
step, where the labels would hold it in place. The labels must be redrawn after these moves.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.density import Emission, log_emission
from pymc_haulouts.kernels.grid import Grid, draw_site, propose_nearby
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.labels import scaled_joint
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.sites import precision
from pymc_haulouts.kernels.sticks import log_weight_prior
from pymc_haulouts.kernels.vector_math import accept, exp, log, logaddexp, total
from pymc_haulouts.kernels.walk import adapt

# A site expected to hold fewer runs than this is left alone; one expected to hold more than FEW_RUNS does not jump.
NEGLIGIBLE_RUNS = 0.1
FEW_RUNS = 12.0
FROM_PRIOR = 0.35


class Runs(NamedTuple):
    """``terms[k, r] = pi_k f(run r, k) / exp(shift[r])``, and ``sums``, its totals over k."""

    starts: Ints
    terms: Floats
    shift: Floats
    sums: Floats


@kernel
def _by_run(by_fix: Floats, starts: Ints) -> Floats:
    if starts.size == by_fix.size:
        return by_fix
    out = np.empty(starts.size)
    for r in range(starts.size):
        value = 0.0
        for t in range(starts[r], starts[r + 1] if r + 1 < starts.size else by_fix.size):
            value += by_fix[t]
        out[r] = value
    return out


@kernel
def _add_up(terms: Floats, skip: int, also_skip: int) -> Floats:
    """The totals over all sites but two. Adding afresh avoids the cancellation in subtracting a dominant term."""
    sums = np.zeros(terms.shape[1])
    for k in range(terms.shape[0]):
        if k != skip and k != also_skip:
            row = terms[k]
            for r in range(sums.size):
                sums[r] += row[r]
    return sums


@kernel
def make_runs(log_emissions: Floats, log_pi: Floats, starts: Ints) -> Runs:
    """Combine the fixes' densities into those of the runs that begin at ``starts``."""
    by_run = log_emissions
    if starts.size < log_emissions.shape[1]:
        by_run = np.empty((log_pi.size, starts.size))
        for k in range(log_pi.size):
            _store(by_run[k], _by_run(log_emissions[k], starts))
    terms, shift = scaled_joint(by_run, log_pi)
    return Runs(starts, terms, shift, _add_up(terms, -1, -1))


@kernel
def _store(target: Floats, source: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def _others(runs: Runs, j: int, k: int) -> Floats:
    """The totals without sites j and k, which may be the same: by subtraction, except where that loses precision."""
    terms, sums = runs.terms, runs.sums
    first, second, weight = terms[j], terms[k], 1.0 if j != k else 0.0
    rest, inexact = np.empty(sums.size), 0
    for r in range(sums.size):
        rest[r] = sums[r] - first[r] - weight * second[r]
        inexact += rest[r] < 1e-5 * sums[r]
    if inexact > sums.size // 16:
        return _add_up(terms, j, k)
    for r in range(sums.size if inexact else 0):
        if rest[r] < 1e-5 * sums[r]:
            rest[r] = 0.0
            for other in range(terms.shape[0]):
                rest[r] += terms[other, r] if other != j and other != k else 0.0
    return rest


@kernel
def _terms(by_fix: Floats, log_weight: float, runs: Runs) -> Floats:
    by_run, shift, out = _by_run(by_fix, runs.starts), runs.shift, np.empty(runs.shift.size)
    for r in range(out.size):
        out[r] = exp(by_run[r] + log_weight - shift[r])
    return out


@kernel
def _log_ratio(rest: Floats, terms: Floats, sums: Floats) -> float:
    """The log likelihood ratio of new totals ``rest + terms`` to ``sums``; minus infinity if a total is zero."""
    logs = np.empty(sums.size)
    for r in range(sums.size):
        ratio = (rest[r] + terms[r]) / sums[r]
        logs[r] = log(ratio) if ratio > 1e-300 else -np.inf
    return total(logs)


@kernel
def _commit(runs: Runs, rest: Floats, terms: Floats, log_emissions: Floats, log_pi: Floats) -> Runs:
    """Take the new totals, and rescale if one has drifted toward overflow or underflow."""
    sums, drifted = runs.sums, 0
    for r in range(sums.size):
        sums[r] = rest[r] + terms[r]
        drifted += (sums[r] > 1e50) | (sums[r] < 1e-50)
    return make_runs(log_emissions, log_pi, runs.starts) if drifted else runs


@kernel
def log_jump(cell: int, prior: CellPrior, guide: CellPrior) -> float:
    """The log density with which a jump proposes a cell."""
    return logaddexp(math.log(FROM_PRIOR) + prior.log_density[cell], math.log1p(-FROM_PRIOR) + guide.log_density[cell])


@kernel
def move_sites(
    sites: Floats,
    cells: Ints,
    log_emissions: Floats,
    log_pi: Floats,
    runs: Runs,
    e: Emission,
    grid: Grid,
    prior: CellPrior,
    guide: CellPrior,
    jumps: int,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> tuple[Runs, float]:
    """Move each site that matters, in place: a local step for a heavy site, and long jumps for a light one.

    A jump is drawn from the prior or from ``guide``, a fixed distribution. Which sites
    move, and how far, depends on the weights alone, and those do not change here. Returns the jumps' acceptance.
    """
    information = 0.0
    for t in range(e.x.size):
        information += precision(e.dry, t)
    by_fix, jumped, tried = np.empty(e.x.size), 0, 0
    for k in range(log_pi.size):
        weight = math.exp(log_pi[k])
        expected = weight * runs.starts.size
        if expected < NEGLIGIBLE_RUNS:
            continue
        rest = _others(runs, k, k)
        for move in range(int(expected < 1), 1 + (0 if expected > FEW_RUNS else jumps if expected > 0.3 else 1)):
            if move == 0:
                scale = scales[0] / math.sqrt(information * (weight + 1 / e.x.size))
                cell, x, y, log_ratio = propose_nearby(grid, cells[k], sites[k, 0], sites[k, 1], scale, rng)
            else:
                cell, x, y = draw_site(grid, (prior if rng.random() < FROM_PRIOR else guide).cumulative, rng)
                log_ratio = log_jump(cells[k], prior, guide) - log_jump(cell, prior, guide)
            moved = False
            if cell >= 0:
                log_emission(e, x, y, by_fix)
                terms = _terms(by_fix, log_pi[k], runs)
                log_ratio += prior.log_density[cell] - prior.log_density[cells[k]]
                moved = accept(log_ratio + _log_ratio(rest, terms, runs.sums), rng)
                if moved:
                    cells[k], sites[k, 0], sites[k, 1] = cell, x, y
                    _store(log_emissions[k], by_fix)
                    _store(runs.terms[k], terms)
                    before, runs = runs, _commit(runs, rest, terms, log_emissions, log_pi)
                    if runs.sums is not before.sums:
                        rest = _others(runs, k, k)
            if move > 0:
                jumped, tried = jumped + moved, tried + 1
            else:
                adapt(scales, 0, moved, gain / 4)
    return runs, jumped / max(tried, 1)


@kernel
def _neighbour_weights(sites: Floats, j: int) -> Floats:
    """The probability of pairing site j with each other site: greater for nearer ones."""
    weights = np.zeros(sites.shape[0])
    for k in range(weights.size):
        if k != j:
            weights[k] = 1 / (1e4 + (sites[k, 0] - sites[j, 0]) ** 2 + (sites[k, 1] - sites[j, 1]) ** 2)
    return weights / weights.sum()


@kernel
def choose(weights: Floats, rng: Rng) -> int:
    """An index, in proportion to its weight."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative[:-1], rng.random() * cumulative[-1], side="right")


@kernel
def transfer_weights(
    log_pi: Floats, sites: Floats, log_emissions: Floats, runs: Runs, a: Floats, b: Floats, moves: int, rng: Rng
) -> float:
    """Divide the joint weight of two nearby sites afresh, in place, by a walk on the logit. Returns the acceptance."""
    current, accepted = log_weight_prior(log_pi, a, b), 0
    for _ in range(moves):
        j = choose(np.exp(log_pi), rng)
        from_j = _neighbour_weights(sites, j)
        k = choose(from_j, rng)
        log_jk, log_kj = math.log(from_j[k]), math.log(_neighbour_weights(sites, k)[j])
        logit = log_pi[j] - log_pi[k] + math.exp(rng.standard_normal() - 0.3) * rng.standard_normal()
        new, both = log_pi.copy(), logaddexp(log_pi[j], log_pi[k])
        new[j], new[k] = both - logaddexp(0.0, -logit), both - logaddexp(0.0, logit)
        target = log_weight_prior(new, a, b)
        jacobian = new[j] + new[k] - log_pi[j] - log_pi[k]
        pairing = logaddexp(new[j] + log_jk, new[k] + log_kj) - logaddexp(log_pi[j] + log_jk, log_pi[k] + log_kj)
        first, second = runs.terms[j] * exp(new[j] - log_pi[j]), runs.terms[k] * exp(new[k] - log_pi[k])
        rest, terms = _others(runs, j, k), first + second
        if accept(target - current + jacobian + pairing + _log_ratio(rest, terms, runs.sums), rng):
            log_pi[j], log_pi[k], current, accepted = new[j], new[k], target, accepted + 1
            _store(runs.terms[j], first)
            _store(runs.terms[k], second)
            runs = _commit(runs, rest, terms, log_emissions, log_pi)
    return accepted / max(moves, 1)
