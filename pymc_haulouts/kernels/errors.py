"""Metropolis updates of the error parameters and of sigma_mu, given the labels and with the states summed out."""

from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.density import AtSea, coefficients, log_at_sea, log_density
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.learnt import learn, propose_together
from pymc_haulouts.kernels.vector_math import accept, logaddexp, total
from pymc_haulouts.kernels.walk import FIXED, adapt, propose

ROWS = 4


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
    return log_density(coefficients(r.classes, r.shape, errors, spread), r.dx, r.dy, 0.0, 0.0)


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
    are proposed in one pass over the fixes and accepted one by one. The first of the ``rounds`` is a random walk, and
    the others are pulled toward the class's ``moments``.

    Returns the errors, sigma_mu, each fix's log odds of being ashore, and the acceptance.
    """
    errors, size, classes = errors.copy(), errors.shape[1], r.classes
    dry, wet = _about_sites(r, errors, r.site_spread), _wet(r, errors, sigma_mu)
    current, accepted, tried = _either(r, dry, wet), 0, 0
    for turn in range(rounds if families[:ROWS].max() != FIXED else 0):
        new, log_ratios, moved, first = errors.copy(), np.empty(size), np.empty(size, np.bool_), size * min(turn, 1)
        for c in range(size):
            log_ratios[c] = propose_together(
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
    for c in range(size if gain > 0 else 0):
        learn(moments[c], errors[:, c], families, gain)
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
