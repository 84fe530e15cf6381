"""Joint proposals for a few positive parameters that are correlated, and nearly Normal on their free scales.

The free scale is the logit under a Beta prior, and otherwise the log. ``moments`` holds a running mean on that scale
in its first row and a covariance in the others. They are learnt in warm-up; any would be exact.
"""

import math

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.walk import BETA, FIXED, log_prior

# The proposals' Normal is this much wider than the moments say.
WIDER = 1.15


@kernel
def _freed(value: float, family: int) -> float:
    return math.log(value / (1 - value) if family == BETA else value)


def first_moments(values: Floats, families: Ints) -> Floats:
    """A guess at the moments, about some values."""
    mean = [0.0 if family == FIXED else _freed(value, family) for value, family in zip(values, families, strict=True)]
    return np.vstack([mean, 0.1 * np.eye(len(values))])


@kernel
def learn(moments: Floats, values: Floats, families: Ints, gain: float) -> None:
    """Move the moments toward the present values, in place. Later draws count for more, so the start is forgotten."""
    weight, change = min(gain ** (5 / 3), 0.1), np.zeros(values.size)
    for i in range(values.size):
        change[i] = 0.0 if families[i] == FIXED else _freed(values[i], families[i]) - moments[0, i]
        moments[0, i] += weight * change[i]
    for i in range(values.size):
        for j in range(values.size):
            moments[1 + i, j] += weight * (change[i] * change[j] - moments[1 + i, j])


@kernel
def _root(moments: Floats) -> Floats:
    """The lower Cholesky factor of the proposals' covariance."""
    root = np.zeros((moments.shape[1], moments.shape[1]))
    for i in range(root.shape[0]):
        for j in range(i + 1):
            value = WIDER**2 * moments[1 + i, j] + 1e-8 * (i == j)
            for k in range(j):
                value -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(value) if i == j else value / root[j, j]
    return root


@kernel
def propose_together(
    values: Floats, families: Ints, priors: Floats, moments: Floats, scale: float, pulled: bool, rng: Rng
) -> float:
    """Change ``values`` in place, and return the prior and Hastings part of the log acceptance ratio.

    ``priors`` has a row for each value. The step is a random walk or, if ``pulled``, one that leaves the learnt Normal
    invariant: a fresh draw from it when ``scale >= 1``. Only the walk is quick to return from far out in a tail.
    """
    root, old, new, log_ratio = _root(moments), np.zeros(values.size), np.zeros(values.size), 0.0
    scale = min(scale, 1.0) if pulled else scale
    kept = math.sqrt(1 - scale**2) if pulled else 1.0
    for i in range(values.size):
        family = families[i]
        if family == FIXED:
            continue
        free = moments[0, i]
        old[i] = _freed(values[i], family) - free
        for k in range(i):
            old[i] -= root[i, k] * old[k]
            free += root[i, k] * new[k]
        old[i] /= root[i, i]
        new[i] = kept * old[i] + scale * rng.standard_normal()
        free += root[i, i] * new[i]
        log_ratio += (new[i] ** 2 - old[i] ** 2) / 2 if pulled else 0.0
        proposed = 1 / (1 + math.exp(-free)) if family == BETA else math.exp(free)
        for sign, value in ((1.0, proposed), (-1.0, values[i])):
            jacobian = math.log(value * (1 - value) if family == BETA else value)
            log_ratio += sign * (log_prior(family, priors[i, 0], priors[i, 1], value) + jacobian)
        values[i] = proposed
    return log_ratio
