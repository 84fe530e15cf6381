"""The density of a fix about a centre: an equal mixture of two bivariate Student-t's that mirror each other.

With scale matrix S, a bivariate t has density ``(1 + d' S^-1 d / nu) ** -(nu / 2 + 1) / (2 pi sqrt(det S))``.
The two halves differ only in the sign of S's off-diagonal entry, so they share a determinant.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.stream import unwrap
from pymc_haulouts.kernels.vector_math import exp, log, log1p

# Stands in for infinite degrees of freedom; log1p keeps the Normal limit exact.
NORMAL_NU = 1e100
# The degrees of freedom of a fix at sea about its own centre.
SEA_NU = 2.0


class Emission(NamedTuple):
    """All that is needed for the density of each fix at any site, with its state summed out.

    ``dry`` and ``wet`` come from `coefficients`. ``log_dry`` and ``log_wet`` are the log weights of the two states.
    When fixes at sea have centres of their own, ``shared`` is false and ``log_wet`` includes their density.
    """

    x: Floats
    y: Floats
    dry: Floats
    wet: Floats
    log_dry: Floats
    log_wet: Floats
    shared: bool
    normal: bool


class AtSea(NamedTuple):
    """Fixes that scatter about centres of their own: their squared distances, and squared scales less sigma_mu's."""

    squared: Floats
    variance: Floats


@kernel
def coefficients(classes: Ints, shape: Floats, errors: Floats, spread: float) -> Floats:
    """Six rows that define each fix's density: the quadratic form over nu (xx, yy, xy twice), exponent, constant.

    ``errors`` has rows sigma, a, rho, nu by class. ``shape`` has rows xx, yy, xy, mirrored by fix: (1, 1, 0, 1) for
    a fix known by class, and its ellipse's covariance with mirrored = 0 otherwise. ``spread**2 I`` is added.
    """
    count = classes.size
    out = np.empty((6, count))
    xx, yy, xy, mirror_xy, power, constant = out[0], out[1], out[2], out[3], out[4], out[5]
    root_a = np.sqrt(errors[1])
    for t in range(count):
        c = classes[t]
        variance = errors[0, c] ** 2
        xx[t] = variance * shape[0, t] + spread**2
        yy[t] = variance * errors[1, c] * shape[1, t] + spread**2
        xy[t] = variance * root_a[c] * (shape[2, t] + shape[3, t] * errors[2, c])
        power[t] = min(errors[3, c], NORMAL_NU)
    mirrored = shape[3]
    for t in range(count):
        sxx, syy, sxy, nu = xx[t], yy[t], xy[t], power[t]
        determinant = sxx * syy - sxy * sxy
        factor = 1 / (determinant * nu)
        xx[t], yy[t], xy[t] = syy * factor, sxx * factor, -2 * sxy * factor
        mirror_xy[t] = -2 * sxy * factor * (1 - 2 * mirrored[t])
        power[t] = -(nu / 2 + 1)
        constant[t] = -math.log(4 * math.pi) - 0.5 * log(determinant) if determinant > 0 else np.nan
    return out


@kernel
def halves(form: Floats, x: Floats, y: Floats, site_x: float, site_y: float, normal: bool) -> tuple[Floats, Floats]:
    """The logs of the two halves of each fix's density about a centre, before the exponent and the constant.

    Here and in its callers, short loops one after another run a third faster than one long loop.
    """
    first, second = np.empty(x.size), np.empty(x.size)
    for t in range(x.size):
        dx, dy = x[t] - site_x, y[t] - site_y
        base = form[0, t] * dx * dx + form[1, t] * dy * dy
        first[t], second[t] = base + form[2, t] * dx * dy, base + form[3, t] * dx * dy
    for t in range(0 if normal else x.size):
        first[t], second[t] = log1p(first[t]), log1p(second[t])
    return first, second


@kernel
def log_density(form: Floats, x: Floats, y: Floats, site_x: float, site_y: float) -> Floats:
    """The log density of each fix about one centre."""
    out, gap = halves(form, x, y, site_x, site_y, False)
    for t in range(out.size):
        out[t], gap[t] = form[5, t] + form[4, t] * min(out[t], gap[t]), exp(form[4, t] * abs(out[t] - gap[t]))
    for t in range(out.size):
        out[t] += log(1 + gap[t])
    return out


@kernel
def log_at_sea(fixes: AtSea, sigma_mu: float) -> Floats:
    """The log density of each fix about its own centre."""
    squared, variance, out = fixes.squared, fixes.variance, np.empty(fixes.squared.size)
    for t in range(out.size):
        scale = variance[t] + sigma_mu**2
        out[t] = -log(2 * math.pi * scale) - (SEA_NU / 2 + 1) * log(1 + squared[t] / (SEA_NU * scale))
    return out


@kernel
def residuals(x: Floats, y: Floats, sites: Floats, h: Ints) -> tuple[Floats, Floats]:
    """Each fix less its own site."""
    dx, dy = np.empty(h.size), np.empty(h.size)
    for t in range(h.size):
        dx[t], dy[t] = x[t] - sites[h[t], 0], y[t] - sites[h[t], 1]
    return dx, dy


@kernel
def state_log_odds(e: Emission, sites: Floats, h: Ints) -> Floats:
    """The log odds that each fix is ashore, given its site."""
    dx, dy = residuals(e.x, e.y, sites, h)
    odds = log_density(e.dry, dx, dy, 0.0, 0.0) + (e.log_dry - e.log_wet)
    return odds - log_density(e.wet, dx, dy, 0.0, 0.0) if e.shared else odds


@kernel
def draw_states(log_odds: Floats, open_fixes: Ints, rng: Rng) -> Ints:
    """Draw z for the fixes whose state is open."""
    z, odds_against, generator = np.empty(open_fixes.size, np.int64), np.empty(open_fixes.size), unwrap(rng)
    for i in range(z.size):
        odds_against[i] = -log_odds[open_fixes[i]]
    for i in range(z.size):
        odds_against[i] = exp(odds_against[i])
    for i in range(z.size):
        z[i] = generator.random() * (1 + odds_against[i]) < 1
    return z
