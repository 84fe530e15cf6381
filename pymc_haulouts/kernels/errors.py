"""Metropolis updates of the error parameters and of sigma_mu, given the labels and with the states summed out."""

from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.density import coefficients, log_density
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.vector_math import accept, logaddexp, total
from pymc_haulouts.kernels.walk import FIXED, adapt, propose


class Residuals(NamedTuple):
    """Some fixes less their centres, with their error classes and shapes (see `coefficients`)."""

    dx: Floats
    dy: Floats
    classes: Ints
    shape: Floats


@kernel
def log_residuals(r: Residuals, errors: Floats, spread: float) -> Floats:
    """The log density of each residual."""
    return log_density(coefficients(r.classes, r.shape, errors, spread), r.dx, r.dy)


@kernel
def _either(dry: Floats, log_dry: Floats, wet: Floats, log_wet: Floats) -> Floats:
    out = np.empty(dry.size)
    for t in range(out.size):
        out[t] = logaddexp(dry[t] + log_dry[t], wet[t] + log_wet[t])
    return out


@kernel
def walk_errors(
    errors: Floats,
    sigma_mu: float,
    site_spread: float,
    families: Ints,
    priors: Floats,
    ashore: Residuals,
    at_sea: Residuals,
    always_at_sea: Residuals,
    sea_errors: Floats,
    shared: bool,
    log_dry: Floats,
    log_wet: Floats,
    rounds: int,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> tuple[Floats, float, Floats, float]:
    """Update sigma, a, rho and nu (the rows of ``errors``), then sigma_mu. The states must be redrawn after.

    ``families`` and ``priors[:, :, class]`` describe the five priors. Classes are independent given the rest, so all
    are proposed in one pass over the fixes and accepted one by one. Unless ``shared``, fixes at sea have the fixed
    ``sea_errors``. Returns the errors, sigma_mu, each fix's log odds of being ashore, and the acceptance.
    """
    size = errors.shape[1]
    errors, classes = errors.copy(), ashore.classes
    dry = log_residuals(ashore, errors, site_spread)
    wet = log_residuals(at_sea, errors if shared else sea_errors, sigma_mu)
    current = _either(dry, log_dry, wet, log_wet)
    settled = total(log_residuals(always_at_sea, sea_errors, sigma_mu))
    accepted, tried = 0, 0
    for _ in range(rounds):
        for row in range(4):
            if families[row] == FIXED:
                continue
            new, log_ratios = errors.copy(), np.empty(size)
            for c in range(size):
                first, second, scale = priors[row, 0, c], priors[row, 1, c], scales[row * size + c]
                new[row, c], log_ratios[c] = propose(errors[row, c], families[row], first, second, scale, rng)
            new_dry = log_residuals(ashore, new, site_spread)
            new_wet = log_residuals(at_sea, new, sigma_mu) if shared else wet
            target = _either(new_dry, log_dry, new_wet, log_wet)
            for t in range(classes.size):
                log_ratios[classes[t]] += target[t] - current[t]
            moved = np.empty(size, np.bool_)
            for c in range(size):
                moved[c] = accept(log_ratios[c], rng)
                errors[row, c] = new[row, c] if moved[c] else errors[row, c]
                adapt(scales, row * size + c, moved[c], gain)
                accepted, tried = accepted + moved[c], tried + 1
            for t in range(classes.size):
                if moved[classes[t]]:
                    dry[t], wet[t], current[t] = new_dry[t], new_wet[t], target[t]
        if families[4] != FIXED:
            spread, log_ratio = propose(sigma_mu, families[4], priors[4, 0, 0], priors[4, 1, 0], scales[4 * size], rng)
            new_wet = log_residuals(at_sea, errors if shared else sea_errors, spread)
            new_settled = total(log_residuals(always_at_sea, sea_errors, spread))
            target = _either(dry, log_dry, new_wet, log_wet)
            taken = accept(log_ratio + total(target - current) + new_settled - settled, rng)
            if taken:
                sigma_mu, wet, current, settled = spread, new_wet, target, new_settled
            adapt(scales, 4 * size, taken, gain)
            accepted, tried = accepted + taken, tried + 1
    return errors, sigma_mu, dry - wet + (log_dry - log_wet), accepted / max(tried, 1)
