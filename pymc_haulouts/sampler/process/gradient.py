"""The density of the haul-out process and its gradient, in coordinates that suit NUTS.

A coefficient of X can hardly move unless alpha makes up for it, and the ends of each bout tie neighbouring alphas
together. NUTS therefore sees, end to end,

    b = R' beta,        u = L' (alpha + beta @ shear) / sigma_alpha,        log(sigma_alpha) / unit.

The constants come from a Normal approximation under which those are independent, with variance 1. That serves better
than the mass matrix of a short warm-up. Any constants would be exact.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Rows
from pymc_haulouts.numerics.banded import solve_lower, solve_upper, times_upper
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.normal import log_either_and_slope
from pymc_haulouts.numerics.records import Record
from pymc_haulouts.numerics.vector_math import add, dot, total
from pymc_haulouts.sampler.augmented import Probit, factorise, fitted, onto_basis, predictor, products
from pymc_haulouts.sampler.process.probit import Design, Evidence
from pymc_haulouts.sampler.state import Data, Priors

# The approximation is made at a seal's usual sigma_alpha, after so many of Newton's steps toward the mode.
USUAL_SCALE, NEWTON_STEPS = 3.0, 7
# The curvature that it gives an open fix; and the unit, times the root of the number of knots.
OPEN_CURVATURE, UNIT = 0.1, 0.7


class Coordinates(NamedTuple):
    """R and L as banded factors; for each column of X, the spline that best imitates it, as rows; and the unit."""

    beta: Floats
    alpha: Floats
    shear: Floats
    unit: float


class Target(Record):
    """What `log_density_and_gradient` holds fixed. ``prior`` is that of sigma_alpha."""

    p: Probit
    weights: Evidence
    coordinates: Coordinates
    prior: tuple[float, float]


def coordinates(data: Data, priors: Priors, design: Design) -> Coordinates:
    """From the curvature of the likelihood, at the mode of a spline fitted to the records alone."""
    rows = design.rows
    dry = data.outcomes.astype(float)
    alpha = np.zeros(data.knots)
    slopes = np.zeros(rows.first.size)
    curvature = np.full(rows.first.size, OPEN_CURVATURE)
    for _ in range(NEWTON_STEPS):
        x = predictor(data.records, np.zeros(0), alpha, np.zeros(dry.size))
        slopes[: x.size] = own = log_either_and_slope(x, dry, 1 - dry)[1]
        curvature[: x.size] = abs(own * (x + own))
        root = np.sqrt(curvature)[:, None]
        cross = products(Rows(root * rows.X, rows.first, root * rows.weights), data.knots)
        factor = factorise(cross, priors.beta_precision, USUAL_SCALE)
        step = onto_basis(rows, slopes, data.knots) - alpha / USUAL_SCALE**2
        solve_lower(factor.alpha, step[None])
        solve_upper(factor.alpha, step)
        alpha += step
    for row in factor.coupling:
        solve_upper(factor.alpha, row)
    scaled = factor.alpha * [1 / USUAL_SCALE, USUAL_SCALE, USUAL_SCALE, USUAL_SCALE]  # the diagonal is held inverted
    return Coordinates(factor.beta, scaled, factor.coupling, UNIT / math.sqrt(data.knots))


def as_seen(beta: Floats, alpha: Floats, sd: Floats, c: Coordinates) -> tuple[Floats, Floats, Floats]:
    """The three parts of what NUTS sees."""
    return times_upper(c.beta, beta), times_upper(c.alpha, (alpha + beta @ c.shear) / sd), np.log(sd) / c.unit


@kernel
def as_declared(values: Floats, c: Coordinates) -> tuple[Floats, Floats, float]:
    """beta, alpha and sigma_alpha, from what NUTS sees. ``values`` is (P + M + 1,)."""
    size = c.beta.shape[0]
    sd = math.exp(c.unit * values[-1])
    beta = values[:size].copy()
    alpha = np.zeros(c.alpha.shape[0])
    add(alpha, sd, values[size:-1])
    solve_upper(c.beta, beta)
    solve_upper(c.alpha, alpha)
    for j in range(size):
        add(alpha, -beta[j], c.shear[j])
    return beta, alpha, sd


@kernel
def log_density_and_gradient(values: Floats, target: Target) -> tuple[float, Floats]:
    """Up to a constant. ``values`` and the gradient are (P + M + 1,)."""
    p, weights, c = target.p, target.weights, target.coordinates
    shape, scale = target.prior
    beta, alpha, sd = as_declared(values, c)
    size = p.mean.size
    gradient = np.zeros(values.size)
    centred = beta.copy()
    by_u = gradient[size:-1]
    x = fitted(p, beta, alpha)
    add(x, 1.0, p.offset)
    add(centred, -1.0, p.mean)
    terms, slopes = log_either_and_slope(x, weights.dry, weights.wet)
    square = dot(alpha, alpha) / sd**2
    by_alpha = onto_basis(p.rows, slopes, alpha.size)
    logp = total(terms) - square / 2 - 2 * shape * c.unit * values[-1] - scale / sd**2
    add(by_alpha, -1 / sd**2, alpha)
    for j in range(size):
        pull = dot(p.precision[j], centred)
        logp -= centred[j] * pull / 2
        gradient[j] = dot(p.cross.Xt[j], slopes) - pull - dot(c.shear[j], by_alpha)
    add(by_u, sd, by_alpha)
    solve_lower(c.beta, gradient[:size].reshape(1, size))
    solve_lower(c.alpha, by_u.reshape(1, by_u.size))
    gradient[-1] = c.unit * (dot(by_u, values[size:-1]) + square - 2 * shape + 2 * scale / sd**2)
    return logp, gradient
