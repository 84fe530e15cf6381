"""Metropolis updates of the error parameters and of sigma_mu, given the labels and with the states summed out.

A class's sigma, a, rho and nu are correlated, and together nearly Normal on their free scales. They are therefore
proposed together, from a Normal whose moments are learnt in warm-up.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.density import AtSea, coefficients, log_at_sea, log_density
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.vector_math import accept, logaddexp, total
from pymc_haulouts.kernels.walk import BETA, FIXED, adapt, log_prior, propose

ROWS = 4
# The proposals' Normal is this much wider than the moments say.
WIDER = 1.15


class Residuals(NamedTuple):
    """The labelled fixes less their sites, their classes and shapes (see `coefficients`), and their states' weights.

    Unless ``shared``, fixes at sea have centres of their own: ``at_sea`` has the labelled fixes about those, and
    ``always_at_sea`` the rest.
    """

    dx: Floats
    dy: Floats
    classes: Ints
    shape: Floats
    log_dry: Floats
    log_wet: Floats
    site_spread: float
    shared: bool
    at_sea: AtSea
    always_at_sea: AtSea


@kernel
def _about_sites(r: Residuals, errors: Floats, spread: float) -> Floats:
    return log_density(coefficients(r.classes, r.shape, errors, spread), r.dx, r.dy)


@kernel
def _wet(r: Residuals, errors: Floats, sigma_mu: float) -> Floats:
    return _about_sites(r, errors, sigma_mu) if r.shared else log_at_sea(r.at_sea, sigma_mu)


@kernel
def _either(r: Residuals, dry: Floats, wet: Floats) -> Floats:
    out, log_dry, log_wet = np.empty(dry.size), r.log_dry, r.log_wet
    for t in range(out.size):
        out[t] = logaddexp(dry[t] + log_dry[t], wet[t] + log_wet[t])
    return out


@kernel
def _freed(value: float, family: int) -> float:
    return math.log(value / (1 - value) if family == BETA else value)


@kernel
def _root(moments: Floats) -> Floats:
    """The lower Cholesky factor of the proposals' covariance."""
    root = np.zeros((ROWS, ROWS))
    for i in range(ROWS):
        for j in range(i + 1):
            value = WIDER**2 * moments[1 + i, j] + 1e-8 * (i == j)
            for k in range(j):
                value -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(value) if i == j else value / root[j, j]
    return root


@kernel
def _propose_class(
    values: Floats, families: Ints, priors: Floats, moments: Floats, scale: float, pulled: bool, rng: Rng
) -> float:
    """Change a class's ``values`` in place, and return the prior and Hastings part of the log acceptance ratio.

    The step is a random walk or, if ``pulled``, leaves the learnt Normal invariant: a fresh draw when ``scale >= 1``.
    """
    root, old, new, log_ratio = _root(moments), np.zeros(ROWS), np.zeros(ROWS), 0.0
    scale = min(scale, 1.0) if pulled else scale
    for i, family in enumerate(families[:ROWS]):
        if family == FIXED:
            continue
        old[i], free = _freed(values[i], family) - moments[0, i], moments[0, i]
        for k in range(i):
            old[i], free = old[i] - root[i, k] * old[k], free + root[i, k] * new[k]
        old[i] /= root[i, i]
        new[i] = (math.sqrt(1 - scale**2) if pulled else 1.0) * old[i] + scale * rng.standard_normal()
        free += root[i, i] * new[i]
        log_ratio += (new[i] ** 2 - old[i] ** 2) / 2 if pulled else 0.0
        proposed = 1 / (1 + math.exp(-free)) if family == BETA else math.exp(free)
        for sign, value in ((1.0, proposed), (-1.0, values[i])):
            jacobian = math.log(value * (1 - value) if family == BETA else value)
            log_ratio += sign * (log_prior(family, priors[i, 0], priors[i, 1], value) + jacobian)
        values[i] = proposed
    return log_ratio


@kernel
def learn_moments(moments: Floats, errors: Floats, families: Ints, weight: float) -> None:
    """Move each class's running mean (row 0) and covariance (the other rows) toward its present values."""
    for c in range(errors.shape[1]):
        change = np.zeros(ROWS)
        for i in range(ROWS):
            change[i] = 0.0 if families[i] == FIXED else _freed(errors[i, c], families[i]) - moments[c, 0, i]
            moments[c, 0, i] += weight * change[i]
        for i in range(ROWS):
            for j in range(ROWS):
                moments[c, 1 + i, j] += weight * (change[i] * change[j] - moments[c, 1 + i, j])


@kernel
def walk_errors(
    errors: Floats,
    sigma_mu: float,
    r: Residuals,
    families: Ints,
    priors: Floats,
    moments: Floats,
    rounds: int,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> tuple[Floats, float, Floats, float]:
    """Update sigma, a, rho and nu (the rows of ``errors``), then sigma_mu. The states must be redrawn after.

    ``families`` and ``priors[:, :, class]`` describe the five priors. Classes are independent given the rest, so all
    are proposed in one pass over the fixes and accepted one by one. The first of the ``rounds`` is a random walk.
    Returns the errors, sigma_mu, each fix's log odds of being ashore, and the acceptance.
    """
    errors, size, classes = errors.copy(), errors.shape[1], r.classes
    dry, wet = _about_sites(r, errors, r.site_spread), _wet(r, errors, sigma_mu)
    current, accepted, tried = _either(r, dry, wet), 0, 0
    for turn in range(rounds if families[:ROWS].max() != FIXED else 0):
        new, log_ratios, moved, first = errors.copy(), np.empty(size), np.empty(size, np.bool_), size * min(turn, 1)
        for c in range(size):
            log_ratios[c] = _propose_class(
                new[:, c], families, priors[:, :, c], moments[c], scales[first + c], turn > 0, rng
            )
        new_dry, new_wet = _about_sites(r, new, r.site_spread), _wet(r, new, sigma_mu) if r.shared else wet
        target = _either(r, new_dry, new_wet)
        for t in range(classes.size):
            log_ratios[classes[t]] += target[t] - current[t]
        for c in range(size):
            moved[c] = accept(log_ratios[c], rng)
            for i in range(ROWS if moved[c] else 0):
                errors[i, c] = new[i, c]
            adapt(scales, first + c, moved[c], gain)
            accepted, tried = accepted + moved[c], tried + 1
        for t in range(classes.size):
            taken = moved[classes[t]]
            dry[t], wet[t] = new_dry[t] if taken else dry[t], new_wet[t] if taken else wet[t]
            current[t] = target[t] if taken else current[t]
    if families[ROWS] != FIXED:
        before = total(current) + total(log_at_sea(r.always_at_sea, sigma_mu))
        for _ in range(2):
            spread, log_ratio = propose(
                sigma_mu, families[ROWS], priors[ROWS, 0, 0], priors[ROWS, 1, 0], scales[-1], rng
            )
            new_wet = _wet(r, errors, spread)
            after = total(_either(r, dry, new_wet)) + total(log_at_sea(r.always_at_sea, spread))
            taken = accept(log_ratio + after - before, rng)
            if taken:
                sigma_mu, wet, before = spread, new_wet, after
            adapt(scales, scales.size - 1, taken, gain)
            accepted, tried = accepted + taken, tried + 1
    for t in range(dry.size):
        dry[t] += r.log_dry[t] - r.log_wet[t] - wet[t]
    return errors, sigma_mu, dry, accepted / max(tried, 1)
