"""When a second stage has sampled enough, and when its animals are too few."""

from collections.abc import Iterator

import arviz as az
import numpy as np

from pymc_haulouts.arrays import Floats
from pymc_haulouts.results.findings import MAX_RHAT, MIN_ESS

FEW_ANIMALS = 5


def worst(draws: Floats) -> tuple[float, float]:
    """The worst R-hat and least bulk effective sample size of (chains, draws, quantities), but for fixed ones."""
    varied = [each for each in np.moveaxis(draws, 2, 0) if np.ptp(each)]
    return float(max(map(az.rhat, varied))), float(min(map(az.ess, varied)))


def settled(rhat: float, ess: float) -> bool:
    """Whether they meet the standard of a single fit."""
    return bool(rhat <= MAX_RHAT and ess >= MIN_ESS)


def unconverged(unsettled: list[str], animals: int) -> list[str]:
    """The warning for these animals' own fits, if there are any."""
    warning = (
        f"The fits of {len(unsettled)} of {animals} animals have not converged ({', '.join(unsettled)}), and "
        "what is pooled from them is no surer. Sample them for longer."
    )
    return [warning] if unsettled else []


def doubts(what: str, parts: str, rhat: float, ess: float, animals: int) -> Iterator[str]:
    """Reasons to doubt a model, named by ``what``, whose ``parts`` are its terms or its covariates."""
    if not settled(rhat, ess):
        yield (
            f"{what} has not converged: R-hat is {rhat:.3f} (at most {MAX_RHAT} is wanted) and the effective sample "
            f"size is {ess:.0f} (at least {MIN_ESS}). Use fewer {parts}, or ones that are less alike."
        )
    if animals < FEW_ANIMALS:
        yield (
            f"{what} rests on {animals} animal(s), too few to learn how much animals differ. "
            "That spread, and the width of the population's interval, come mostly from the prior."
        )
