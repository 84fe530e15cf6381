"""The haul-out process given ``v ~ Normal(X beta + W alpha + offset, 1)`` (Albert and Chib 1993).

Given v, beta and alpha are jointly Normal, with a precision that is banded but for beta's few rows. Long bouts say
little about them, yet pin them given v, so plain alternation takes tiny steps in random directions. Reflecting each
block about its conditional mean (Adler's 1981 over-relaxation, at its limit) keeps the steps going one way.

``beta`` is (P,), ``alpha`` is (M,), and a ``precision`` is (P, P). Offsets, outcomes, predictors and v are (N,).
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng, Rows
from pymc_haulouts.numerics.banded import cholesky, solve_lower, solve_upper
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.lanes import WIDTH, load, spread, store, times_plus
from pymc_haulouts.numerics.vector_math import add, dot

# One reflection is made for every so many records in an average bout, up to a limit.
RECORDS_A_REFLECTION, MOST_REFLECTIONS = 2, 4
# From this bound up, a truncated Normal is cheaper by the envelope.
TAIL = 0.3


class Products(NamedTuple):
    """X', (P, N); X'X, (P, P); X'W, (P, M); and W'W as a band, (M, 4)."""

    Xt: Floats
    XX: Floats
    XW: Floats
    WW: Floats


class Factor(NamedTuple):
    """The joint precision's Cholesky factor in blocks: alpha's, (M, 4); the coupling, (P, M); beta's, (P, P)."""

    alpha: Floats
    coupling: Floats
    beta: Floats


class Probit(NamedTuple):
    """A probit regression: its design, outcomes and offset, and the mean and precision matrix of beta's prior."""

    rows: Rows
    cross: Products
    outcomes: Ints
    offset: Floats
    mean: Floats
    precision: Floats


def products(rows: Rows, columns: int) -> Products:
    """The cross-products of a design whose W has the given number of columns."""
    X, first, weights = rows
    XW, WW = np.zeros((X.shape[1], columns)), np.zeros((columns, 4))
    for d, entries in enumerate(weights.T):
        XW += np.array([np.bincount(first + d, entries * column, columns) for column in X.T])
        for e in range(d + 1):
            WW[:, d - e] += np.bincount(first + d, entries * weights[:, e], columns)
    return Products(np.ascontiguousarray(X.T), X.T @ X, XW, WW)


@kernel
def _spline(rows: Rows, alpha: Floats) -> Floats:
    """``W alpha``."""
    first, w = rows.first, rows.weights
    out = np.zeros(rows.first.size)
    if not alpha.size:
        return out
    for i in range(out.size):
        m = np.uint64(first[i])
        a, b, c, d = alpha[m], alpha[m + np.uint64(1)], alpha[m + np.uint64(2)], alpha[m + np.uint64(3)]
        out[i] = (w[i, 0] * a + w[i, 1] * b) + (w[i, 2] * c + w[i, 3] * d)
    return out


@kernel
def predictor(rows: Rows, beta: Floats, alpha: Floats, offset: Floats) -> Floats:
    """``X beta + W alpha + offset``."""
    X = rows.X
    out = _spline(rows, alpha)
    for i in range(out.size):
        value = out[i] + offset[i]
        for j in range(beta.size):
            value += X[i, j] * beta[j]
        out[i] = value
    return out


@kernel
def fitted(p: Probit, beta: Floats, alpha: Floats) -> Floats:
    """``X beta + W alpha``; faster than `predictor`, for having X by columns."""
    out = _spline(p.rows, alpha)
    Xt = p.cross.Xt
    whole = out.size - out.size % WIDTH
    for i in range(0, whole, WIDTH):
        sums = load(out, i)
        for j in range(beta.size):
            sums = times_plus(spread(beta[j]), load(Xt, j * out.size + i), sums)
        store(out, i, sums)
    for j in range(beta.size):
        add(out[whole:], beta[j], Xt[j, whole:])
    return out


@kernel
def onto_basis(rows: Rows, values: Floats, columns: int) -> Floats:
    """``W' values``. Neighbouring rows mostly share their columns, so their sums are kept in registers.

    ``values`` is (N,), and the result (M,).
    """
    first, w = rows.first, rows.weights
    out = np.zeros(columns)
    a = b = c = d = 0.0
    if not columns:
        return out
    for i in range(values.size):
        value, m = values[i], first[i]
        a, b, c, d = a + w[i, 0] * value, b + w[i, 1] * value, c + w[i, 2] * value, d + w[i, 3] * value
        if i + 1 == values.size or first[i + 1] != m:
            out[m], out[m + 1], out[m + 2], out[m + 3] = out[m] + a, out[m + 1] + b, out[m + 2] + c, out[m + 3] + d
            a = b = c = d = 0.0
    return out


@kernel
def factorise(cross: Products, precision: Floats, sigma_alpha: float) -> Factor:
    """Of the precision of beta and alpha given v, when ``precision`` is that of beta's prior."""
    band, coupling = cross.WW.copy(), cross.XW.copy()
    for m in range(band.shape[0]):
        band[m, 0] += 1 / sigma_alpha**2
    factor = cholesky(band)
    size = coupling.shape[0]
    solve_lower(factor, coupling)
    schur = np.zeros((size, size))
    for j in range(size):
        for k in range(j + 1):
            schur[j, j - k] = cross.XX[j, k] + precision[j, k] - dot(coupling[j], coupling[k])
    return Factor(factor, coupling, cholesky(schur))


@kernel
def conditional(residual: Floats, p: Probit, factor: Factor, noise: Floats) -> tuple[Floats, Floats]:
    """The conditional mean of beta and alpha given ``v - offset``; a draw, if ``noise`` is standard Normal.

    ``residual`` is (N,), and ``noise`` is (P + M,).
    """
    size, columns = factor.coupling.shape
    alpha = onto_basis(p.rows, residual, columns)
    beta = np.empty(size)
    solve_lower(factor.alpha, alpha.reshape(1, columns))
    for j in range(size):
        beta[j] = dot(p.cross.Xt[j], residual) + dot(p.precision[j], p.mean) - dot(factor.coupling[j], alpha)
    solve_lower(factor.beta, beta.reshape(1, size))
    add(beta, 1.0, noise[:size])
    solve_upper(factor.beta, beta)
    add(alpha, 1.0, noise[size:])
    for j in range(size):
        add(alpha, -beta[j], factor.coupling[j])
    solve_upper(factor.alpha, alpha)
    return beta, alpha


@kernel
def draw_above(bounds: Floats, rng: Rng) -> Floats:
    """Standard Normals truncated below: by plain rejection, or Robert's (1995) exponential envelope in the tail.

    Each round tries again at all that have failed, since a branch for each would often be mispredicted.
    """
    out = np.empty(bounds.size)
    near = far = 0
    nears, fars = np.empty(bounds.size, np.uint64), np.empty(bounds.size, np.uint64)
    for i in range(np.uint64(out.size)):
        out[i] = rng.standard_normal()
        nears[np.uint64(near)] = i
        near += out[i] <= bounds[i]
    failed, near = near, 0
    for i in nears[:failed]:
        nears[near] = fars[far] = i
        near, far = near + (bounds[i] < TAIL), far + (bounds[i] >= TAIL)
    while near:
        failed, near = near, 0
        for i in nears[:failed]:
            out[i] = rng.standard_normal()
            nears[near] = i
            near += out[i] <= bounds[i]
    while far:
        failed, far = far, 0
        for i in fars[:failed]:
            rate = (bounds[i] + math.sqrt(bounds[i] ** 2 + 4)) / 2
            out[i] = bounds[i] + rng.standard_exponential() / rate
            fars[far] = i
            far += rng.standard_exponential() <= (out[i] - rate) ** 2 / 2
    return out


@kernel
def draw_v(linear: Floats, outcomes: Ints, rng: Rng) -> Floats:
    """``v ~ Normal(linear, 1)``, positive where the outcome is 1 and negative elsewhere. A NaN goes through."""
    v = np.empty(linear.size)
    for i in range(v.size):
        v[i] = -linear[i] if outcomes[i] else linear[i]
    noise = draw_above(v, rng)
    for i in range(v.size):
        v[i] = linear[i] + (noise[i] if outcomes[i] else -noise[i])
    return v


def reflections_for(records: Ints, columns: int) -> int:
    """How many repay their cost. With short bouts, or no spline to follow long ones, plain draws mix well."""
    if not columns:
        return 0
    bout = records.size / (1 + np.count_nonzero(np.diff(records))) if records.size else np.inf
    return int(np.clip(bout / RECORDS_A_REFLECTION, 1, MOST_REFLECTIONS))


@kernel
def draw_coefficients(
    p: Probit, beta: Floats, alpha: Floats, sigma_alpha: float, reflections: int, rng: Rng
) -> tuple[Floats, Floats]:
    """Draw v, and beta and alpha together given v; then reflect v and the coefficients in turn.

    A reflected v has the same Normal density, so it is kept unless it has changed sign.
    """
    offset, outcomes = p.offset, p.outcomes
    factor = factorise(p.cross, p.precision, sigma_alpha)
    noise = np.empty(beta.size + alpha.size)
    no_noise = np.zeros(beta.size + alpha.size)
    for i in range(noise.size):
        noise[i] = rng.standard_normal()
    linear = fitted(p, beta, alpha)
    add(linear, 1.0, offset)
    residual = draw_v(linear, outcomes, rng)
    add(residual, -1.0, offset)
    beta, alpha = conditional(residual, p, factor, noise)
    for _ in range(reflections):
        mean = fitted(p, beta, alpha)
        for i in range(residual.size):
            reflected = 2 * mean[i] - residual[i]
            residual[i] = reflected if (reflected + offset[i] > 0) == (outcomes[i] == 1) else residual[i]
        beta_mean, alpha_mean = conditional(residual, p, factor, no_noise)
        for values, centre in ((beta, beta_mean), (alpha, alpha_mean)):
            for i in range(values.size):
                values[i] = 2 * centre[i] - values[i]
    return beta, alpha
