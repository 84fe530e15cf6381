"""The prior over cells, ``softmax(U gamma + log_weight)``, and the update of gamma."""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Ints, Rng, kernel
from pymc_haulouts.kernels.vector_math import accept, exp, total
from pymc_haulouts.kernels.walk import adapt


class CellPrior(NamedTuple):
    """A distribution over cells: normalised log density per unit of a cell's area, and cumulative probability."""

    log_density: Floats
    cumulative: Floats
    log_normaliser: float


@kernel
def _weights(covariates: Floats, gamma: Floats, log_weight: Floats, area: Floats) -> tuple[Floats, Floats, float]:
    """Each cell's logit, its weight up to a constant, and the log normaliser. ``covariates`` is (columns, cells)."""
    logits = log_weight.copy()
    for j in range(gamma.size):
        column, coefficient = covariates[j], gamma[j]
        for c in range(logits.size):
            logits[c] += coefficient * column[c]
    top = logits.max()
    weights = np.empty(logits.size)
    for c in range(logits.size):
        weights[c] = exp(logits[c] - top) * area[c]
    return logits, weights, top + math.log(total(weights))


@kernel
def cell_prior(covariates: Floats, gamma: Floats, log_weight: Floats, area: Floats) -> CellPrior:
    """The prior of a site given gamma. It is normalised over all cells."""
    logits, weights, log_normaliser = _weights(covariates, gamma, log_weight, area)
    return CellPrior(logits - log_normaliser, np.cumsum(weights), log_normaliser)


@kernel
def update_gamma(
    gamma: Floats,
    mean: Floats,
    sd: Floats,
    occupied_cells: Ints,
    covariates: Floats,
    log_weight: Floats,
    area: Floats,
    log_normaliser: float,
    scales: Floats,
    gain: float,
    rng: Rng,
) -> tuple[Floats, bool]:
    """A random walk on gamma given the occupied sites alone. The empty sites must be redrawn straight after."""
    count = occupied_cells.size
    new = gamma.copy()
    log_ratio = 0.0
    for j in range(gamma.size):
        new[j] += scales[0] * rng.standard_normal() / math.sqrt(count + 1 / sd[j] ** 2)
        log_ratio += ((gamma[j] - mean[j]) ** 2 - (new[j] - mean[j]) ** 2) / (2 * sd[j] ** 2)
        for cell in occupied_cells:
            log_ratio += (new[j] - gamma[j]) * covariates[j, cell]
    log_ratio -= count * (_weights(covariates, new, log_weight, area)[2] - log_normaliser)
    accepted = accept(log_ratio, rng)
    adapt(scales, 0, accepted, gain)
    return (new if accepted else gamma), accepted
