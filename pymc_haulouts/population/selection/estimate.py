"""What shore the population selects: the second stage's run, its tables, and reasons to doubt it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.population import convergence
from pymc_haulouts.population.selection.evidence import Evidence
from pymc_haulouts.population.selection.hierarchy import Hierarchy

COLUMNS = ["covariate", "mean", "low", "high", "p_positive", "tau", "tau_low", "tau_high", "sd", "animals"]
COLUMNS += ["rhat", "ess", "efficiency"]
ANIMAL_COLUMNS = ["animal", "covariate", "mean", "low", "high", "efficiency", "effective_draws"]

CHAINS, TUNE, STRETCH, MOST_STRETCHES = 4, 200, 1000, 6
LEAST_EFFICIENCY, FEWEST_DRAWS = 0.1, 50
MOST_ERROR = 0.1


class Selection(NamedTuple):
    """The fields of `Population` that concern selection."""

    table: pd.DataFrame
    by_animal: pd.DataFrame
    posterior: xr.Dataset
    warnings: list[str]


def pool_selection(evidence: Mapping[str, Evidence], rng: Rng) -> Selection:
    """Fit the population to the animals that have the commonest set of covariates."""
    if not evidence:
        return Selection(pd.DataFrame(columns=COLUMNS), pd.DataFrame(columns=ANIMAL_COLUMNS), xr.Dataset(), [])
    common = Counter(frozenset(each.names) for each in evidence.values()).most_common(1)[0][0]
    names = next(each.names for each in evidence.values() if set(each.names) == common)
    animals = {animal: _in_order(each, names) for animal, each in evidence.items() if set(each.names) == common}
    scale = np.sqrt(np.mean([each.sd**2 for each in animals.values()], axis=0))

    mu, tau, gamma, rhat, ess = _converge(Hierarchy(list(animals.values()), scale, CHAINS, rng))
    posterior = xr.Dataset(
        {
            "mu": (("chain", "draw", "covariate"), mu / scale),
            "tau": (("chain", "draw", "covariate"), tau / scale),
            "gamma": (("chain", "draw", "animal", "covariate"), gamma / scale),
        },
        {"chain": range(CHAINS), "draw": range(mu.shape[1]), "animal": list(animals), "covariate": list(names)},
    )
    rows = []
    for (animal, each), draws in zip(animals.items(), np.moveaxis(gamma / scale, 2, 0), strict=True):
        efficiency = each.efficiency(draws[:, :: draws.shape[1] // 50].reshape(-1, len(names)) * each.sd)
        rows.append([animal, names, *_summary(draws), efficiency, efficiency * len(each.count)])
    by_animal = pd.concat([pd.DataFrame(dict(zip(ANIMAL_COLUMNS, row, strict=True))) for row in rows])
    row = [names, *_summary(mu / scale), (mu > 0).mean(axis=(0, 1)), *_summary(tau / scale), scale, len(animals)]
    table = pd.DataFrame(dict(zip(COLUMNS, [*row, rhat, ess, by_animal["efficiency"].min()], strict=True)))

    warnings = list(_doubts(table, by_animal, animals))
    if others := [animal for animal in evidence if animal not in animals]:
        warnings.append(f"Selection leaves out {', '.join(others)}: the covariates are not {', '.join(names)}.")
    return Selection(table, by_animal.reset_index(drop=True), posterior, warnings)


def _in_order(evidence: Evidence, names: tuple[str, ...]) -> Evidence:
    order = np.array([evidence.names.index(name) for name in names])
    rows = np.r_[0, 1 + order, 1 + len(order) + (len(order) * order[:, None] + order).ravel()]
    return replace(
        evidence,
        names=names,
        sd=evidence.sd[order],
        total=evidence.total[:, order],
        normaliser=replace(evidence.normaliser, terms=evidence.normaliser.terms[rows]),
        slope=evidence.slope[order],
        information=evidence.information[np.ix_(order, order)],
    )


def _converge(hierarchy: Hierarchy) -> tuple[Floats, ...]:
    """mu, tau and gamma, and each covariate's worst R-hat and bulk ESS of mu and tau."""
    hierarchy.sample(TUNE)
    stretches = []
    for _ in range(MOST_STRETCHES):
        stretches.append(hierarchy.sample(STRETCH))
        mu, tau, gamma = (np.concatenate(each, axis=1) for each in zip(*stretches, strict=True))
        pairs = np.stack([mu, tau], axis=3)
        rhat, ess = np.transpose([convergence.worst(pairs[:, :, j]) for j in range(mu.shape[2])])
        if convergence.settled(rhat.max(), ess.min()):
            break
    return mu, tau, gamma, rhat, ess


def _summary(draws: Floats) -> tuple[Floats, ...]:
    return draws.mean(axis=(0, 1)), *np.quantile(draws, [0.025, 0.975], axis=(0, 1))


def _doubts(table: pd.DataFrame, by_animal: pd.DataFrame, animals: Mapping[str, Evidence]) -> Iterator[str]:
    rhat, ess = table["rhat"].max(), table["ess"].min()
    yield from convergence.doubts("The population's selection", "covariates", rhat, ess, len(animals))
    poor = by_animal[(by_animal["efficiency"] < LEAST_EFFICIENCY) | (by_animal["effective_draws"] < FEWEST_DRAWS)]
    if len(poor):
        yield (
            f"Few draws of the sites of {', '.join(poor['animal'].unique())} suit the population's selection: as few "
            f"as {poor['effective_draws'].min():.0f} count, at an efficiency of {poor['efficiency'].min():.0%}. "
            "Fit them with more draws, or with a prior for gamma nearer the population's."
        )
    if rough := [animal for animal, each in animals.items() if each.error > MOST_ERROR]:
        yield (
            f"The covariates of {', '.join(rough)} vary in too many ways to be condensed accurately, which may bias "
            "the population's selection. Use fewer covariates."
        )
