"""Metropolis-Hastings on a few parameters that are correlated, and nearly Normal on their free scales.

Values come as a table, (G, D). Each row is a group that is proposed and accepted as one, such as one class's errors. A
value's free scale is its logit under a Beta prior, itself under a Normal, and otherwise its log. Warm-up learns each
group's mean m and covariance LL' on that scale; any would be exact. With u = L^-1 (free - m) and e standard Normal,
each turn picks one of two proposals at random:

- a random walk, ``u' = u + scale e``, which is symmetric, and quick to return from far out in a tail;
- an autoregression, ``u' = sqrt(1 - scale**2) u + scale e`` (Neal 1998), which leaves the learnt Normal invariant and
  is a fresh draw from it at scale 1. Its Hastings factor is ``exp((|u'|**2 - |u|**2) / 2)``.

The ratio is that factor, times the ratios of the likelihood, the prior and the free scale's Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.numerics.compile import NEVER, inline, kernel
from pymc_haulouts.numerics.families import BETA, FIXED, NORMAL, log_prior

# The proposals' Normal is this much wider than the one that was learnt.
WIDER = 1.15
# A chain that drifts or sticks early on would learn a flat covariance, and then never explore. This keeps it round.
RIDGE = 3.0
WALK, AUTOREGRESSION = 0, 1
WALK_SHARE = 0.2


class Prior(NamedTuple):
    """Each column's family or FIXED, (D,); and the families' two parameters, each (G, D)."""

    families: Ints
    first: Floats
    second: Floats


class Proposal(NamedTuple):
    """The scales of the two proposals, (G, 2); and the learnt mean, (G, D), and covariance, (G, D, D)."""

    scales: Floats
    mean: Floats
    covariance: Floats


@inline
def accept(log_ratio: float, rng: Rng) -> bool:
    """The Metropolis-Hastings decision. NaN is a rejection."""
    return log_ratio > -rng.standard_exponential()


@kernel
def adapt(scales: Floats, index: int, accepted: bool, gain: float) -> None:
    """Robbins-Monro tuning of ``scales[index]`` toward 40% acceptance. The gain is zero after warm-up."""
    if gain > 0:
        scales[index] = min(scales[index] * math.exp(gain * (accepted - 0.4)), 20.0)


@kernel
def _freed(value: float, family: int) -> float:
    if family in (FIXED, NORMAL):
        return value if family == NORMAL else 0.0
    return math.log(value / (1 - value) if family == BETA else value)


def first_proposal(values: Floats, prior: Prior) -> Proposal:
    """A guess at a proposal, about some values."""
    mean = np.array([[_freed(*pair) for pair in zip(row, prior.families, strict=True)] for row in values])
    return Proposal(np.full((len(values), 2), 0.5), mean, np.tile(0.1 * np.eye(values.shape[1]), (len(values), 1, 1)))


@kernel
def learn(proposal: Proposal, values: Floats, families: Ints, gain: float) -> None:
    """Move the mean and covariance toward these values. Later draws count for more, so the start is forgotten."""
    if gain == 0:
        return
    weight = min(gain ** (5 / 3), 0.1)
    change = np.zeros(families.size)
    for g in range(values.shape[0]):
        for i in range(change.size):
            change[i] = _freed(values[g, i], families[i]) - proposal.mean[g, i]
            proposal.mean[g, i] += weight * change[i]
        for i in range(change.size):
            for j in range(change.size):
                square = change[i] * change[j] + RIDGE * weight**2 * (i == j)
                proposal.covariance[g, i, j] += weight * (square - proposal.covariance[g, i, j])


@kernel
def _root(covariance: Floats) -> Floats:
    """The lower Cholesky factor of a proposal's covariance."""
    root = np.zeros(covariance.shape)
    for i in range(root.shape[0]):
        for j in range(i + 1):
            value = WIDER**2 * covariance[i, j] + 1e-8 * (i == j)
            for k in range(j):
                value -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(value) if i == j else value / root[j, j]
    return root


@kernel
def _log_free_prior(prior: Prior, g: int, i: int, value: float) -> float:
    family = prior.families[i]
    jacobian = value * (1 - value) if family == BETA else 1.0 if family == NORMAL else value
    if not jacobian > 0:
        return NEVER
    return log_prior(family, prior.first[g, i], prior.second[g, i], value) + math.log(jacobian)


@inline
def pick_kind(rng: Rng) -> int:
    """WALK or AUTOREGRESSION."""
    return WALK if rng.random() < WALK_SHARE else AUTOREGRESSION


@kernel
def propose(values: Floats, prior: Prior, proposal: Proposal, kind: int, rng: Rng) -> tuple[Floats, Floats]:
    """New values, and each group's log ratio but for the likelihood."""
    proposed = values.copy()
    log_ratios = np.zeros(values.shape[0])
    for g in range(values.shape[0]):
        root = _root(proposal.covariance[g])
        old = np.zeros(values.shape[1])
        new = np.zeros(values.shape[1])
        scale = proposal.scales[g, WALK] if kind == WALK else min(proposal.scales[g, AUTOREGRESSION], 1.0)
        kept = 1.0 if kind == WALK else math.sqrt(1 - scale**2)
        for i, family in enumerate(prior.families):
            if family == FIXED:
                continue
            free = proposal.mean[g, i]
            old[i] = _freed(values[g, i], family) - free
            for k in range(i):
                old[i] -= root[i, k] * old[k]
                free += root[i, k] * new[k]
            old[i] /= root[i, i]
            new[i] = kept * old[i] + scale * rng.standard_normal()
            free += root[i, i] * new[i]
            proposed[g, i] = (
                1 / (1 + math.exp(-free)) if family == BETA else free if family == NORMAL else math.exp(free)
            )
            log_ratios[g] += _log_free_prior(prior, g, i, proposed[g, i]) - _log_free_prior(prior, g, i, values[g, i])
            if kind == AUTOREGRESSION:
                log_ratios[g] += (new[i] ** 2 - old[i] ** 2) / 2
    return proposed, log_ratios


@kernel
def decide(log_ratio: float, proposal: Proposal, group: int, kind: int, gain: float, rng: Rng) -> bool:
    """Whether to accept a group's proposal. During warm-up its scale is tuned too."""
    accepted = accept(log_ratio, rng)
    adapt(proposal.scales[group], kind, accepted, gain)
    return accepted
