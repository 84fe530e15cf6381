"""The haul-out process, ``Bernoulli(Phi(X beta + W alpha + offset))``, and its moves with v integrated out."""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.normal import log_phi_and_slope
from pymc_haulouts.kernels.vector_math import accept, logaddexp, total
from pymc_haulouts.kernels.walk import adapt


class Rows(NamedTuple):
    """A design. Row i of W is ``weights[i]`` in the columns from ``first[i]`` on, and zero elsewhere."""

    X: Floats
    first: Ints
    weights: Floats
    offset: Floats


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
def log_state_weights(linear: Floats) -> tuple[Floats, Floats]:
    """``log p`` and ``log(1 - p)`` for ``p = Phi(linear)``."""
    return log_phi_and_slope(linear)[0], log_phi_and_slope(-linear)[0]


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
    signed = np.empty(linear.size)
    for i in range(linear.size):
        signed[i] = (2 * outcomes[i] - 1) * (offset[i] + factor * (linear[i] - offset[i]))
    return total(log_phi_and_slope(signed)[0])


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
def _log_summed(linear: Floats, log_ratios: Floats) -> Floats:
    """``log(p f(ashore) + (1 - p) f(at sea))`` for each row, less the greater ``log f``."""
    dry, wet = log_state_weights(linear)
    for i in range(dry.size):
        dry[i] = logaddexp(dry[i] + min(log_ratios[i], 0.0), wet[i] + min(-log_ratios[i], 0.0))
    return dry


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
    current = _log_summed(linear, log_ratios)
    for n in range(columns.size):
        j = columns[n]
        own = precision[0, 0] if precision.size == 1 else precision[j, j]
        pull = own * (values[j] - mean[j])
        for k in range(precision.shape[0] if precision.size > 1 else 0):
            pull += precision[j, k] * (values[k] - mean[k]) if k != j else 0.0
        step = scales[n] * rng.standard_normal() / math.sqrt(own)
        log_ratio = -step * pull - 0.5 * own * step * step
        first, count = starts[n], starts[n + 1] - starts[n]
        moved_to, evidence = np.empty(count), np.empty(count)
        for e in range(count):
            i = members[first + e]
            moved_to[e], evidence[e] = linear[i] + step * entries[first + e], log_ratios[i]
            log_ratio -= current[i]
        proposed = _log_summed(moved_to, evidence)
        moved = accept(log_ratio + total(proposed), rng)
        if moved:
            values[j] += step
            accepted += 1
            for e in range(count):
                linear[members[first + e]], current[members[first + e]] = moved_to[e], proposed[e]
        adapt(scales, n, moved, gain)
    return values, accepted / max(columns.size, 1)
