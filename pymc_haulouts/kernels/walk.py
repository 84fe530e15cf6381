"""Random walks on positive scalars: their priors, their proposals and the tuning of both."""

import math

from pymc_haulouts.kernels.jit import NEVER, Floats, Rng, kernel

FIXED, LOG_NORMAL, GAMMA, HALF_NORMAL, UNIFORM, BETA = range(6)


@kernel
def log_prior(family: int, first: float, second: float, x: float) -> float:
    """The log density of ``x`` up to a constant, with the parameters in PyTensor's order (Gamma: shape, scale)."""
    if family == LOG_NORMAL:
        return -0.5 * ((math.log(x) - first) / second) ** 2 - math.log(x)
    if family == GAMMA:
        return (first - 1) * math.log(x) - x / second
    if family == HALF_NORMAL:
        return -0.5 * ((x - first) / second) ** 2 if x >= first else NEVER
    if family == UNIFORM:
        return 0.0 if first < x < second else NEVER
    return (first - 1) * math.log(x) + (second - 1) * math.log1p(-x) if x < 1 else NEVER


@kernel
def propose(x: float, family: int, first: float, second: float, scale: float, rng: Rng) -> tuple[float, float]:
    """Step on the log scale. Returns the proposal and the prior and Hastings part of the log acceptance ratio."""
    step = scale * rng.standard_normal()
    new = x * math.exp(step)
    return new, log_prior(family, first, second, new) - log_prior(family, first, second, x) + step


@kernel
def adapt(scales: Floats, index: int, accepted: bool, gain: float) -> None:
    """Robbins-Monro tuning of ``scales[index]`` toward 40% acceptance. The gain is zero after warm-up."""
    if gain > 0:
        scales[index] = min(scales[index] * math.exp(gain * (accepted - 0.4)), 20.0)
