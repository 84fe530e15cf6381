"""The haul-out process, ``Bernoulli(Phi(X beta + W alpha + offset))``, given the records and the open fixes.

A row's likelihood is ``dry Phi(x) + wet Phi(-x)``. The two weights are 1 and 0 for a known outcome. For a fix whose z
is summed out they are in the ratio of its densities ashore and at sea, and z must be redrawn afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng, Rows
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.normal import log_either_and_slope
from pymc_haulouts.numerics.records import Record, Stream, once, stream_of
from pymc_haulouts.numerics.vector_math import dot, exp, put, total
from pymc_haulouts.sampler.augmented import (
    Probit,
    Products,
    draw_coefficients,
    draw_v,
    fitted,
    products,
    reflections_for,
)
from pymc_haulouts.sampler.derived import densities, follow_process
from pymc_haulouts.sampler.metropolis import accept
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning

# The rescaling overshoots its conditional mode by this share of the way there, so successive steps differ more.
OVERSHOOT = 0.6


class Design(Record):
    """Some rows of the probit's design, their cross-products, and `reflections_for` its records."""

    rows: Rows
    cross: Products
    reflections: int


class Evidence(NamedTuple):
    """The weights of each row's two outcomes, each (N,)."""

    dry: Floats
    wet: Floats


def probit_design(data: Data, cut: bool) -> Design:
    """The rows of the records and, unless they are ``cut`` away, of the open fixes; and their cross-products."""
    parts = [data.records] if cut or not data.open_rows.first.size else [data.records, data.open_rows]
    rows = Rows._make(np.concatenate(column) for column in zip(*parts, strict=True))
    return Design(rows=rows, cross=products(rows, data.knots), reflections=reflections_for(data.outcomes, data.knots))


@kernel
def regression(state: State, data: Data, priors: Priors, design: Design) -> Probit:
    """The rows of a `probit_design`, with their outcomes: what the records say, and then z."""
    outcomes = np.empty(design.rows.first.size, np.int64)
    records = data.outcomes.size
    put(outcomes[:records], data.outcomes)
    put(outcomes[records:], state.z[: outcomes.size - records])
    offset = priors.offset[: outcomes.size]
    return Probit(design.rows, design.cross, outcomes, offset, priors.beta_mean, priors.beta_precision)


@kernel
def evidence(outcomes: Ints, state: State, data: Data, summed: bool) -> Evidence:
    """Of a `regression`'s rows. If z is ``summed`` out, only the records' outcomes are needed."""
    records = data.outcomes.size
    size = records + data.open.size if summed else outcomes.size
    dry, wet = np.empty(size), np.empty(size)
    for i in range(outcomes.size):
        dry[i] = outcomes[i]
        wet[i] = 1 - outcomes[i]
    if summed:
        if_dry, if_wet = densities(state)
        signal, open_dry, open_wet = data.signal, dry[records:], wet[records:]
        for i, t in enumerate(data.open):
            open_dry[i] = if_dry[t] - if_wet[t] + signal[0, i] - signal[1, i]
        for i in range(open_dry.size):
            less = exp(-abs(open_dry[i]))
            open_dry[i], open_wet[i] = 1.0 if open_dry[i] > 0 else less, less if open_dry[i] > 0 else 1.0
    return Evidence(dry, wet)


def sums_z(data: Data, collapsed: bool, cut: bool) -> bool:
    """Whether the process is updated with z summed out."""
    return collapsed and not cut and data.sums_z and data.open_rows.first.size > 0


def update_process(
    state: State,
    data: Data,
    priors: Priors,
    tuning: Tuning,
    rng: Rng,
    *,
    given_v: bool = True,
    scale: bool = True,
    collapsed: bool = False,
    cut: bool = False,
    record_v: bool = False,
) -> Stats:
    """With ``given_v``, `draw_coefficients`; with ``scale``, `new_scale`, for which ``collapsed`` sums z out."""
    design = once(probit_design, data, cut)
    summed = scale and sums_z(data, collapsed, cut)
    factor = _update(state, data, priors, design, given_v, scale, summed, stream_of(rng))
    stats: Stats = {"rescale_acceptance": float(factor != 1), **({"cut": 1.0} if cut and given_v else {})}
    if record_v:
        p = regression(state, data, priors, design)
        stats["v"] = draw_v(fitted(p, state.beta, state.alpha) + p.offset, p.outcomes, rng)
    return stats


@kernel
def _update(
    state: State, data: Data, priors: Priors, design: Design, given_v: bool, scale: bool, summed: bool, stream: Stream
) -> float:
    """Returns the factor of the rescaling."""
    rng = stream.generator
    if given_v:
        p = regression(state, data, priors, design)
        beta, alpha = draw_coefficients(p, state.beta, state.alpha, state.sigma_alpha[0], design.reflections, rng)
        put(state.beta, beta)
        put(state.alpha, alpha)
    factor = new_scale(state, data, priors, design, summed, rng) if scale else 1.0
    follow_process(state, data, priors, summed, rng)
    return factor


@kernel
def new_scale(state: State, data: Data, priors: Priors, design: Design, summed: bool, rng: Rng) -> float:
    """Draw sigma_alpha given alpha, and then multiply them and beta by a factor from `rescale`, which is returned.

    ``sigma_alpha**2 ~ InverseGamma(shape + M / 2, scale + alpha'alpha / 2)``.
    """
    p = regression(state, data, priors, design)
    shape, scale = priors.sigma_alpha
    beta, alpha = state.beta, state.alpha
    sd = math.sqrt((scale + dot(alpha, alpha) / 2) / rng.standard_gamma(shape + alpha.size / 2))
    factor = rescale(p, evidence(p.outcomes, state, data, summed), beta, alpha, sd, priors.sigma_alpha, rng)
    state.sigma_alpha[0] = factor * sd
    for values in (beta, alpha):
        for i in range(values.size):
            values[i] *= factor
    return factor


@kernel
def _log_likelihood(mean: Floats, offset: Floats, factor: float, weights: Evidence) -> tuple[float, float, float]:
    """The log likelihood when the predictor is ``factor * mean + offset``.

    Also returns its slope in the log of the factor, and its curvature less that slope.
    ``mean`` and ``offset`` are (N,).
    """
    x = np.empty(mean.size)
    for i in range(mean.size):
        x[i] = factor * mean[i] + offset[i]
    values, slopes = log_either_and_slope(x, weights.dry, weights.wet)
    for i in range(mean.size):
        x[i] = mean[i] * slopes[i] * (x[i] + slopes[i])
    return total(values), factor * dot(mean, slopes), factor**2 * dot(mean, x)


@kernel
def rescale(
    p: Probit, weights: Evidence, beta: Floats, alpha: Floats, sigma_alpha: float, prior: tuple[float, float], rng: Rng
) -> float:
    """A factor g by which to multiply beta, alpha and sigma_alpha together: Metropolis-Hastings with v integrated out.

    Long bouts leave the overall scale nearly free given the outcomes but pinned given v. The target for log g is the
    posterior at the scaled values times the Jacobian (Liu and Sabatti 2000), in which alpha's prior cancels its own
    share. The proposal is a Normal that matches the target's slope and curvature, with the usual Hastings factor.
    ``beta`` is (P,), and ``alpha`` is (M,).
    """
    shape, scale = prior
    mean = fitted(p, beta, alpha)
    square = 0.0
    cross = 0.0
    for j in range(beta.size):
        square, cross = square + beta[j] * dot(p.precision[j], beta), cross + beta[j] * dot(p.precision[j], p.mean)
    step = log_ratio = 0.0
    for backward in (False, True):
        factor = math.exp(step)
        value, slope, curvature = _log_likelihood(mean, p.offset, factor, weights)
        power, inverse = beta.size - 2 * shape, scale / (factor * sigma_alpha) ** 2
        value += factor * cross - factor**2 * square / 2 + power * step - inverse
        slope += factor * cross - factor**2 * square + power + 2 * inverse
        curvature = max(curvature, 0.0) + 2 * factor**2 * square + 4 * inverse + 1
        centre = (1 + OVERSHOOT) * slope / curvature
        sd = math.sqrt((1 - OVERSHOOT**2) / curvature)
        if backward:
            log_ratio += value - math.log(sd) - ((step + centre) / sd) ** 2 / 2
        else:
            noise = rng.standard_normal()
            step, log_ratio = centre + sd * noise, -value + math.log(sd) + noise**2 / 2
    return math.exp(step) if accept(log_ratio, rng) else 1.0
