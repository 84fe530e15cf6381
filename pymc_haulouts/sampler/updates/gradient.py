"""The density of the haul-out process and its gradient, in coordinates that suit NUTS.

A coefficient of X can hardly move unless alpha makes up for it, and the ends of each bout tie neighbouring alphas
together. NUTS therefore sees beta, ``u = L' (alpha + beta @ shear) / sigma_alpha`` and ``log sigma_alpha``, end to end.
Both matrices come from a Normal approximation, under which those are independent. They are constant, so any would be
exact.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Rows
from pymc_haulouts.numerics.banded import cholesky, solve_lower, solve_upper, times_upper
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.normal import log_either_and_slope
from pymc_haulouts.numerics.vector_math import add, dot, total
from pymc_haulouts.sampler.augmented import Probit, fitted, onto_basis, predictor, products
from pymc_haulouts.sampler.state import Data
from pymc_haulouts.sampler.updates.probit import Evidence

# The approximation is made at a seal's usual sigma_alpha, after so many of Newton's steps toward the mode.
USUAL_SCALE, NEWTON_STEPS = 3.0, 7


class Coordinates(NamedTuple):
    """L as a banded factor; and for each column of X, the spline that best imitates it, as rows."""

    factor: Floats
    shear: Floats


class Target(NamedTuple):
    """What `log_density_and_gradient` holds fixed. ``prior`` is that of sigma_alpha."""

    p: Probit
    weights: Evidence
    coordinates: Coordinates
    prior: tuple[float, float]


def coordinates(data: Data) -> Coordinates:
    """From the curvature of the records' likelihood, at the mode of a spline alone."""
    rows, dry, alpha = data.records, data.outcomes.astype(float), np.zeros(data.knots)
    for _ in range(NEWTON_STEPS):
        x = predictor(rows, np.zeros(0), alpha, np.zeros(dry.size))
        slopes = log_either_and_slope(x, dry, 1 - dry)[1]
        root = USUAL_SCALE * np.sqrt(abs(slopes * (x + slopes)))[:, None]
        cross = products(Rows(root * rows.X, rows.first, root * rows.weights), data.knots)
        cross.WW[:, 0] += 1
        factor = cholesky(cross.WW)
        solved = np.vstack([USUAL_SCALE**2 * onto_basis(rows, slopes, data.knots) - alpha, cross.XW])
        solve_lower(factor, solved)
        for row in solved:
            solve_upper(factor, row)
        alpha += solved[0]
    return Coordinates(factor, solved[1:].copy())


def as_seen(beta: Floats, alpha: Floats, sigma_alpha: Floats, c: Coordinates) -> tuple[Floats, Floats, Floats]:
    """The three parts of what NUTS sees."""
    return beta, times_upper(c.factor, (alpha + beta @ c.shear) / sigma_alpha), np.log(sigma_alpha)


@kernel
def spline_of(beta: Floats, u: Floats, sigma_alpha: float, c: Coordinates) -> Floats:
    """alpha, from what NUTS sees."""
    alpha = np.zeros(u.size)
    add(alpha, sigma_alpha, u)
    solve_upper(c.factor, alpha)
    for j in range(beta.size):
        add(alpha, -beta[j], c.shear[j])
    return alpha


@kernel
def log_density_and_gradient(values: Floats, target: Target) -> tuple[float, Floats]:
    """Up to a constant."""
    p, weights, c, (shape, scale) = target.p, target.weights, target.coordinates, target.prior
    size, sd, gradient = p.mean.size, math.exp(values[-1]), np.zeros(values.size)
    beta, u, by_u = values[:size], values[size:-1], gradient[size:-1]
    alpha, centred = spline_of(beta, u, sd, c), beta.copy()
    x = fitted(p, beta, alpha)
    add(x, 1.0, p.offset)
    add(centred, -1.0, p.mean)
    terms, slopes = log_either_and_slope(x, weights.dry, weights.wet)
    square, by_alpha = dot(alpha, alpha) / sd**2, onto_basis(p.rows, slopes, alpha.size)
    logp = total(terms) - square / 2 - 2 * shape * values[-1] - scale / sd**2
    add(by_alpha, -1 / sd**2, alpha)
    for j in range(size):
        pull = dot(p.precision[j], centred)
        logp -= centred[j] * pull / 2
        gradient[j] = dot(p.cross.Xt[j], slopes) - pull - dot(c.shear[j], by_alpha)
    add(by_u, sd, by_alpha)
    solve_lower(c.factor, by_u.reshape(1, by_u.size))
    gradient[-1] = dot(by_u, u) + square - 2 * shape + 2 * scale / sd**2
    return logp, gradient
