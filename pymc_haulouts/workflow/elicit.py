"""From a belief about the number of sites to the prior of theta."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import optimize, special, stats

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.constants import DRY, OPEN
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.build import build_model
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import PYTHON, constant, parameter
from pymc_haulouts.model.priors import Priors

SIMULATIONS = 1000
QUANTILES = (np.arange(200) + 0.5) / 200
# The Gamma's shape runs from a prior that is piled up at zero to one that all but fixes theta.
SHAPES = (0.2, 1000.0)
THETAS = (1e-4, 1e4)
# The share of the expected sites that the truncation may cost.
MOST_LOST = 0.02


def theta_prior(mean: float, sd: float, design: Design, priors: Priors = None) -> Tensor:
    """The Gamma prior on theta under which the number of sites has a given mean and standard deviation.

    "About five sites, give or take three" is ``priors={"theta": theta_prior(5, 3, design)}``. A site counts if at
    least one fix is made ashore there, so the answer depends on the deployment: its fixes' times and its records, but
    not the positions.

    Args:
        mean: The number of sites that you expect.
        sd: How far off you might be.
        design: From `prepare`.
        priors: Your other overrides, if any. Those of move_rate and of the haul-out process bear on the answer.

    Example:
        >>> model = ph.build_model(design, priors={"theta": ph.theta_prior(5, 3, design)})  # doctest: +SKIP
    """
    if not (1 < mean < np.inf and 0 < sd < np.inf):
        raise HauloutsError(f"The number of sites needs a mean above 1 and a positive sd, not {mean:g} and {sd:g}.")
    # The number of sites grows as the log of the choices, so large counts can be pooled.
    choices, counts = np.unique(np.expm1(np.log1p(_choices(design, priors)).round(1)).round(), return_counts=True)
    weights = counts / counts.sum()

    def thetas(shape: float, log_mean: float) -> Floats:
        return stats.gamma.ppf(QUANTILES, shape, scale=np.exp(log_mean) / shape)[:, None].clip(1e-12, 1e6)

    def moments(shape: float, log_mean: float) -> tuple[float, float]:
        expected, variance = _sites_given(thetas(shape, log_mean), choices)
        first, second = ((each @ weights).mean() for each in (expected, variance + expected**2))
        return first, np.sqrt(max(second - first**2, 0))

    def log_mean_for(shape: float) -> float:
        return optimize.brentq(lambda log_mean: moments(shape, log_mean)[0] - mean, *np.log(THETAS))

    def sd_for(shape: float) -> float:
        return moments(shape, log_mean_for(shape))[1]

    if mean >= moments(SHAPES[0], np.log(THETAS[1]))[0]:
        raise HauloutsError(
            f"These fixes cannot be expected to show {mean:g} sites: they see the seal choose one only about "
            f"{choices @ weights:.0f} times."
        )
    widest, narrowest = map(sd_for, SHAPES)
    if not narrowest <= sd <= widest:
        raise HauloutsError(
            f"With a mean of {mean:g} sites, the sd must be from {np.ceil(narrowest * 10) / 10:g} to "
            f"{np.floor(widest * 10) / 10:g}, not {sd:g}. The number varies even when theta is known."
        )
    shape = float(np.exp(optimize.brentq(lambda log_shape: sd_for(np.exp(log_shape)) - sd, *np.log(SHAPES))))
    log_mean = log_mean_for(shape)
    if (_lost(thetas(shape, log_mean), choices, design.max_sites) @ weights).mean() > MOST_LOST * mean:
        raise HauloutsError(
            f"max_sites={design.max_sites} leaves too little room for {mean:g} sites, give or take {sd:g}. Raise it."
        )
    return pm.Gamma.dist(shape, shape / np.exp(log_mean))


def _choices(design: Design, priors: Priors) -> Ints:
    """In each simulation from the prior, how many fresh draws of a label are kept by at least one fix ashore."""
    model, rng = build_model(design, priors=priors), np.random.default_rng(0)
    wanted = [parameter(model["h"], "move_rate"), parameter(model["s"], "z")]
    rates, states = pm.draw([pt.zeros(0) if each is None else each for each in wanted], SIMULATIONS, rng, mode=PYTHON)
    exposure, state = parameter(model["h"], "exposure"), design.state[design.placed_fixes]
    exposure = None if exposure is None else constant(exposure)
    ashore, counts = state == DRY, []
    for rate, z in zip(rates, states, strict=True):
        ashore[state == OPEN] = z
        renewed = rng.standard_exponential(len(state)) < (exposure @ rate if rate.size else np.inf)
        counts.append(len(np.unique(np.cumsum(renewed)[ashore])))
    return np.array(counts)


def _sites_given(theta: Floats, choices: Ints) -> tuple[Floats, Floats]:
    """The mean and variance of the number of sites, when choice i finds a new one with chance theta / (theta + i)."""
    expected = theta * (special.digamma(theta + np.maximum(choices, 1)) - special.digamma(theta + 1))
    squares = theta**2 * (special.polygamma(1, theta + 1) - special.polygamma(1, theta + np.maximum(choices, 1)))
    return expected + (choices > 0), expected - squares


def _lost(theta: Floats, choices: Ints, max_sites: int) -> Floats:
    """Roughly how many sites the truncation merges into the last label."""
    beyond = choices * (theta / (1 + theta)) ** (max_sites - 1)
    return (theta * np.log1p(beyond / theta) + np.expm1(-beyond)).clip(0)
