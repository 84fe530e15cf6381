"""The haul-out process ``v ~ Normal(X beta + W alpha + offset, 1)``, by Albert and Chib's (1993) augmentation."""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.banded import cholesky, solve_lower, solve_upper
from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.vector_math import accept, logaddexp
from pymc_haulouts.kernels.walk import adapt


class Rows(NamedTuple):
    """A design. Row i of W is ``weights[i]`` in the columns from ``first[i]`` on, and zero elsewhere."""

    X: Floats
    first: Ints
    weights: Floats
    offset: Floats


class Products(NamedTuple):
    """X'X, W'X, and W'W as a band."""

    XX: Floats
    WX: Floats
    WW: Floats


@kernel
def products(rows: Rows, columns: int) -> Products:
    """The cross-products of a design whose W has the given number of columns."""
    X, first, weights = rows.X, rows.first, rows.weights
    size, width = X.shape[1], weights.shape[1]
    XX, WX, WW = np.zeros((size, size)), np.zeros((columns, size)), np.zeros((columns, max(width, 1)))
    for i in range(X.shape[0]):
        for j in range(size):
            for k in range(size):
                XX[j, k] += X[i, j] * X[i, k]
            for d in range(width):
                WX[first[i] + d, j] += weights[i, d] * X[i, j]
        for d in range(width):
            for e in range(d + 1):
                WW[first[i] + d, d - e] += weights[i, d] * weights[i, e]
    return Products(XX, WX, WW)


@kernel
def predictor(rows: Rows, beta: Floats, alpha: Floats) -> Floats:
    """``X beta + W alpha + offset``."""
    X, first, weights, out = rows.X, rows.first, rows.weights, rows.offset.copy()
    for i in range(out.size):
        value = out[i]
        for j in range(beta.size):
            value += X[i, j] * beta[j]
        for d in range(weights.shape[1]):
            value += weights[i, d] * alpha[first[i] + d]
        out[i] = value
    return out


@kernel
def log_phi(x: float) -> float:
    """The log of the standard Normal distribution function, finite in both tails."""
    if x > -30:
        return math.log(0.5 * math.erfc(-x * math.sqrt(0.5))) if x < 8.3 else 0.0
    u = 1 / (x * x)
    series = 1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))
    return -0.5 * x * x - math.log(-x * math.sqrt(2 * math.pi) / series)


@kernel
def log_state_weights(linear: Floats) -> tuple[Floats, Floats]:
    """``log p`` and ``log(1 - p)`` for ``p = Phi(linear)``."""
    dry, wet = np.empty(linear.size), np.empty(linear.size)
    for i in range(linear.size):
        rare = log_phi(-abs(linear[i]))
        common = math.log1p(-math.exp(rare))
        dry[i], wet[i] = (common, rare) if linear[i] > 0 else (rare, common)
    return dry, wet


@kernel
def _above(bound: float, rng: Rng) -> float:
    """A standard Normal truncated below: plain rejection, or Robert's (1995) exponential envelope in the tail."""
    while bound < 0.3:
        x = rng.standard_normal()
        if x > bound:
            return x
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    while True:
        x = bound + rng.standard_exponential() / rate
        if rng.standard_exponential() > (x - rate) ** 2 / 2:
            return x


@kernel
def draw_v(linear: Floats, outcomes: Ints, rng: Rng) -> Floats:
    """``v ~ Normal(linear, 1)``, positive where the outcome is 1 and negative elsewhere."""
    v = np.empty(linear.size)
    for i in range(v.size):
        sign = 2 * outcomes[i] - 1
        v[i] = linear[i] + sign * _above(-sign * linear[i], rng)
    return v


@kernel
def draw_coefficients(
    v: Floats, rows: Rows, cross: Products, mean: Floats, precision: Floats, sigma_alpha: float, rng: Rng
) -> tuple[Floats, Floats]:
    """Draw beta with alpha integrated out, then alpha given beta: one joint Normal draw, linear in the knots."""
    X, first, weights, offset = rows
    columns, size = cross.WX.shape
    right, b = np.zeros((columns, size + 1)), np.zeros((size, 1))
    for i in range(v.size):
        residual = v[i] - offset[i]
        for j in range(size):
            b[j, 0] += X[i, j] * residual
        for d in range(weights.shape[1]):
            right[first[i] + d, size] += weights[i, d] * residual
    band = cross.WW.copy()
    for m in range(columns):
        band[m, 0] += 1 / sigma_alpha**2
        for j in range(size):
            right[m, j] = cross.WX[m, j]
    factor = cholesky(band)
    solved = solve_lower(factor, right)

    schur = np.zeros((size, max(size, 1)))
    for j in range(size):
        for k in range(size):
            b[j, 0] += precision[j, k] * mean[k]
        for k in range(j + 1):
            schur[j, j - k] = cross.XX[j, k] + precision[j, k]
    for m in range(columns):
        for j in range(size):
            b[j, 0] -= solved[m, j] * solved[m, size]
            for k in range(j + 1):
                schur[j, j - k] -= solved[m, j] * solved[m, k]
    small = cholesky(schur)
    beta = solve_upper(small, solve_lower(small, b).ravel() + rng.standard_normal(size))

    noisy = rng.standard_normal(columns)
    for m in range(columns):
        noisy[m] += solved[m, size]
        for j in range(size):
            noisy[m] -= solved[m, j] * beta[j]
    return beta, solve_upper(factor, noisy)


@kernel
def draw_sigma_alpha(alpha: Floats, shape: float, scale: float, rng: Rng) -> float:
    """``sigma_alpha**2 ~ InverseGamma(shape + M / 2, scale + alpha'alpha / 2)``."""
    return math.sqrt((scale + (alpha * alpha).sum() / 2) / rng.standard_gamma(shape + alpha.size / 2))


@kernel
def _log_normal(beta: Floats, mean: Floats, precision: Floats) -> float:
    result = 0.0
    for j in range(beta.size):
        for k in range(beta.size):
            result -= 0.5 * (beta[j] - mean[j]) * precision[j, k] * (beta[k] - mean[k])
    return result


@kernel
def log_likelihood(linear: Floats, offset: Floats, factor: float, outcomes: Ints) -> float:
    """The log probability of the outcomes when the predictor, its offset aside, is multiplied by ``factor``."""
    result, product = 0.0, 1.0
    for i in range(linear.size):
        x = (2 * outcomes[i] - 1) * (offset[i] + factor * (linear[i] - offset[i]))
        if x < -10:
            result += log_phi(x)
        elif x < 8.3:
            product *= 0.5 * math.erfc(-x * math.sqrt(0.5))
            if product < 1e-200:
                result, product = result + math.log(product), 1.0
    return result + math.log(product)


@kernel
def rescale(
    linear: Floats,
    offset: Floats,
    outcomes: Ints,
    beta: Floats,
    mean: Floats,
    precision: Floats,
    sigma_alpha: float,
    shape: float,
    scale: float,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> float:
    """A factor by which to multiply beta, alpha and sigma_alpha together: Metropolis with v integrated out.

    Long bouts leave the overall scale nearly free given the outcomes but pinned given v. Alpha's prior cancels
    against its share of the Jacobian.
    """
    step = scales[0] * rng.standard_normal()
    factor = math.exp(step)
    log_ratio = log_likelihood(linear, offset, factor, outcomes) - log_likelihood(linear, offset, 1.0, outcomes)
    log_ratio += _log_normal(factor * beta, mean, precision) - _log_normal(beta, mean, precision) + beta.size * step
    log_ratio += -2 * shape * step - scale / sigma_alpha**2 * (factor**-2 - 1)
    moved = accept(log_ratio, rng)
    adapt(scales, 0, moved, gain)
    return factor if moved else 1.0


@kernel
def _log_summed(linear: float, log_ratio: float) -> float:
    """``log(p exp(log_ratio) + 1 - p)``. A large ``log_ratio`` of either sign makes it a known outcome."""
    if abs(log_ratio) > 1e200:
        return log_phi(linear if log_ratio > 0 else -linear)
    return logaddexp(log_phi(linear) + log_ratio, log_phi(-linear))


@kernel
def walk_summed(
    values: Floats,
    columns: Ints,
    mean: Floats,
    precision: Floats,
    starts: Ints,
    members: Ints,
    entries: Floats,
    linear: Floats,
    log_ratios: Floats,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> tuple[Floats, float]:
    """Metropolis on single coefficients with z summed out, updating ``linear`` in place. z must be redrawn after.

    ``starts``, ``members`` and ``entries`` hold the chosen ``columns`` of the design in compressed sparse form.
    ``log_ratios`` is each row's ``log f(ashore) - log f(at sea)``. A one-by-one ``precision`` is shared by all
    coefficients. Also returns the acceptance.
    """
    values, accepted = values.copy(), 0
    for n in range(columns.size):
        j = columns[n]
        own = precision[0, 0] if precision.size == 1 else precision[j, j]
        pull = own * (values[j] - mean[j]) if precision.size == 1 else (precision[j] * (values - mean)).sum()
        step = scales[n] * rng.standard_normal() / math.sqrt(own)
        log_ratio = -step * pull - 0.5 * own * step * step
        for entry in range(starts[n], starts[n + 1]):
            i = members[entry]
            log_ratio += _log_summed(linear[i] + step * entries[entry], log_ratios[i])
            log_ratio -= _log_summed(linear[i], log_ratios[i])
        moved = accept(log_ratio, rng)
        if moved:
            values[j] += step
            accepted += 1
            for entry in range(starts[n], starts[n + 1]):
                linear[members[entry]] += step * entries[entry]
        adapt(scales, n, moved, gain)
    return values, accepted / max(columns.size, 1)
