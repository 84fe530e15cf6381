"""The density of the haul-out process and its gradient, in coordinates that suit NUTS.

A coefficient of X can hardly move unless alpha makes up for it, and the ends of each bout tie neighbouring alphas
together. NUTS therefore sees, end to end,

    b = R' beta,        u = L' (alpha + beta @ shear) / sigma_alpha,        log(sigma_alpha) / unit.

The constants come from a Normal approximation under which those are independent, with variance 1. That serves better
than the mass matrix of a short warm-up. Any constants would be exact.
"""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Rows
from pymc_haulouts.numerics.banded import solve_lower, solve_upper, times_upper
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.normal import log_either_and_slope, log_phi_and_slope
from pymc_haulouts.numerics.records import Record
from pymc_haulouts.numerics.vector_math import add, dot, total
from pymc_haulouts.sampler.augmented import (
    Factor,
    Probit,
    Products,
    conditional,
    factorise,
    fitted,
    onto_basis,
    predictor,
    products,
)
from pymc_haulouts.sampler.process.probit import Design, Evidence
from pymc_haulouts.sampler.state import Data, Priors

# The approximation is made at whichever of these values of sigma_alpha it finds likeliest, after so many of Newton's
# steps toward the mode at each.
SCALES, NEWTON_STEPS = (1.0, 2.0, 3.0, 4.5, 7.0, 10.0, 15.0), 4
# The curvature that it gives an open fix, and adds to a record's: far from the mode, one that is flat there is not.
OPEN_CURVATURE, ADDED_CURVATURE = 0.03, 0.01
# The unit, times the root of the number of knots.
UNIT = 0.7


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


def _weighted(rows: Rows, curvature: Floats, priors: Priors, knots: int, sd: float) -> tuple[Rows, Products, Factor]:
    """The rows of a regression with a ``curvature``, (N,), for weights; their products; and its precision's factor."""
    root = np.sqrt(curvature)[:, None]
    rows = Rows(root * rows.X, rows.first, root * rows.weights)
    cross = products(rows, knots)
    return rows, cross, factorise(cross, priors.beta_precision, sd)


def _modes(data: Data, priors: Priors, scales: Sequence[float]) -> Iterator[tuple[float, float, Floats]]:
    """For each sigma_alpha, Laplace's log posterior given the records; itself; and their curvature at the mode."""
    sign, offset = 2.0 * data.outcomes - 1, priors.offset[: data.outcomes.size]
    beta, alpha = np.zeros(priors.beta_mean.size), np.zeros(data.knots)
    shape, scale = priors.sigma_alpha
    for sd in scales:
        for _ in range(NEWTON_STEPS):
            x = sign * predictor(data.records, beta, alpha, offset)
            terms, slopes = log_phi_and_slope(x)
            curvature = abs(slopes * (x + slopes)) + 1e-12
            rows, cross, factor = _weighted(data.records, curvature, priors, data.knots, sd)
            p = Probit(rows, cross, data.outcomes, offset, priors.beta_mean, priors.beta_precision)
            working = np.sqrt(curvature) * (sign * (x + slopes / curvature) - offset)
            beta, alpha = conditional(working, p, factor, np.zeros(beta.size + alpha.size))
        log_volume = np.log(factor.alpha[:, 0] / sd).sum()  # the diagonal is held inverted
        log_prior = -(alpha @ alpha / 2 + scale) / sd**2 - 2 * shape * math.log(sd)
        yield terms.sum() + log_volume + log_prior, sd, curvature


def coordinates(data: Data, priors: Priors, design: Design, fixed: float | None) -> Coordinates:
    """From the curvature of the likelihood at the records' mode. sigma_alpha may be ``fixed``."""
    _, sd, of_records = max(_modes(data, priors, [fixed] if fixed else SCALES), key=itemgetter(0))
    curvature = np.full(design.rows.first.size, OPEN_CURVATURE)
    curvature[: of_records.size] = of_records + ADDED_CURVATURE
    factor = _weighted(design.rows, curvature, priors, data.knots, sd)[2]
    for row in factor.coupling:
        solve_upper(factor.alpha, row)
    return Coordinates(factor.beta, factor.alpha * [1 / sd, sd, sd, sd], factor.coupling, UNIT / math.sqrt(data.knots))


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
