"""From the animals' results to a `Population`."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import FILE_NAME, load
from pymc_haulouts.population.digest import Digest, digest
from pymc_haulouts.population.hauling.cycles import cycle_of
from pymc_haulouts.population.hauling.design import design_of
from pymc_haulouts.population.hauling.fitted import COEFFICIENT_COLUMNS
from pymc_haulouts.population.hauling.records import joined, read_attributes, stored_attributes
from pymc_haulouts.population.hauling.stages import fit_hauling
from pymc_haulouts.population.hauling.terms import shared_terms
from pymc_haulouts.population.result import Population
from pymc_haulouts.population.selection.estimate import pool_selection
from pymc_haulouts.population.selection.evidence import Prior
from pymc_haulouts.population.sites.moves import shared_moves
from pymc_haulouts.population.sites.shared import WITHIN_M, share_sites
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.seeds import new_seed
from pymc_haulouts.telemetry.containers.sources import Source

Fitted = Result | str | os.PathLike[str]


def pool(
    results: Fitted | Iterable[Fitted] | Mapping[str, Fitted],
    *,
    seed: int | None = None,
    within: float = WITHIN_M,
    gamma_prior: Prior | None = None,
    animals: Source | None = None,
    formula: str | None = None,
    cores: int | None = None,
    client: Any = None,
) -> Population:
    """Find the haul-outs that animals share, the shore that they select, and when they haul out.

    Args:
        results: Results, or saved ones, in a list or as a mapping's values; or the folder of a whole study. Saved
            results are opened one at a time.
        seed: With the results, in any order, it determines the answer.
        within: Sites this many metres or less from a shared site belong to it.
        gamma_prior: The mean and standard deviation of the Normal prior that the fits gave gamma, if it was not the
            form's own. Each is a number, or has a value for each covariate.
        animals: A table with a row for each animal, and columns such as sex and age. By default, the one that a
            study's folder was fitted with.
        formula: The terms of the population's model of hauling out. By default the fits' own formula, or else the
            daily cycle with any tide and series that they had; and the columns of ``animals`` that sort them into a
            few kinds.
        cores: Processes for that model; by default one for each core.
        client: A ``distributed.Client`` to use in their place.

    Raises:
        HauloutsError: If there is no result, one cannot be opened, or an animal appears twice.

    Example:
        >>> population = ph.pool("study", seed=1)  # doctest: +SKIP
        >>> print(population.sites, population.selection, *population.warnings)  # doctest: +SKIP
    """
    if not (np.isfinite(within) and within > 0):
        raise HauloutsError(f"within must be a positive number of metres, not {within}.")
    if seed is not None and seed < 0:
        raise HauloutsError("seed must not be negative.")
    if gamma_prior is not None:
        _check_prior(gamma_prior)
    seed = new_seed() if seed is None else seed
    digests = [digest(each if isinstance(each, Result) else load(each), seed, gamma_prior) for each in _each(results)]
    if not digests:
        raise HauloutsError("There is nothing to pool. Give results, their folders, or the folder of a study.")
    attributes = _stored(results) if animals is None else read_attributes(animals, [each.animal for each in digests])
    return combine(digests, seed, within, attributes, formula, cores, client)


def combine(
    digests: Iterable[Digest],
    seed: int,
    within: float = WITHIN_M,
    attributes: pd.DataFrame | None = None,
    formula: str | None = None,
    cores: int | None = None,
    client: Any = None,
    zones: Zones | None = None,
) -> Population:
    """Pool any number of animals, even none."""
    digests = sorted(digests, key=lambda each: each.animal)
    animals = [each.animal for each in digests]
    if twice := [animal for animal in animals if animals.count(animal) > 1]:
        raise HauloutsError(f"Animal {twice[0]} is given twice. Each result needs its own animal id.")
    rng, move_rng = np.random.default_rng(seed).spawn(2)
    sites, links = share_sites([each.sites for each in digests if each.sites], within)
    selection = pool_selection({each.animal: each.evidence for each in digests if each.evidence}, rng)
    warnings, hauling = [*_doubts(digests), *selection.warnings], None
    if len(records := joined({each.animal: each.records for each in digests}, warnings)):
        terms = shared_terms((each.terms for each in digests), warnings)
        hauling = fit_hauling(design_of(records, attributes, formula, terms), seed, cores, client)
        warnings += hauling.doubts()
    fidelity = [each.fidelity for each in digests if len(each.fidelity)]
    return Population(
        animals=tuple(animals),
        sites=sites,
        links=links,
        selection=selection.table,
        animal_selection=selection.by_animal,
        daily=cycle_of(hauling, "daily"),
        seasonal=cycle_of(hauling, "seasonal"),
        tide=cycle_of(hauling, "tide"),
        coefficients=hauling.coefficients if hauling else pd.DataFrame(columns=COEFFICIENT_COLUMNS),
        hauling=hauling,
        moves=shared_moves([each.moves for each in digests if each.moves], links, move_rng),
        fidelity=pd.concat(fidelity, ignore_index=True) if fidelity else pd.DataFrame(),
        posterior=selection.posterior,
        settings={"seed": seed, "within": within},
        warnings=tuple(warnings),
        _shores=tuple(each.shore for each in digests),
        _zones=zones,
    )


def _doubts(digests: list[Digest]) -> Iterator[str]:
    if unsettled := [each.animal for each in digests if not each.converged]:
        yield (
            f"The fits of {len(unsettled)} of {len(digests)} animals have not converged ({', '.join(unsettled)}), and "
            "what is pooled from them is no surer. Sample them for longer."
        )
    for each in digests:
        yield from each.warnings


def _each(results: Fitted | Iterable[Fitted] | Mapping[str, Fitted]) -> Iterator[Result | Path]:
    if isinstance(results, Result | str | os.PathLike):
        results = [results]
    for each in results.values() if isinstance(results, Mapping) else results:
        if isinstance(each, Result):
            yield each
        elif isinstance(each, str | os.PathLike):
            study = [] if Path(each, FILE_NAME).exists() else sorted(Path(each).glob(f"[!.]*/{FILE_NAME}"))
            yield from study or [Path(each)]
        else:
            raise HauloutsError(f"pool takes results or their folders, not {type(each).__name__}.")


def _stored(results: object) -> pd.DataFrame | None:
    """The animals' attributes, if ``results`` is the folder of a study."""
    if not (isinstance(results, str | os.PathLike) and (record := Path(results, "run.json")).is_file()):
        return None
    try:
        return stored_attributes(json.loads(record.read_bytes())["animals"])
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise HauloutsError(f"{record} is damaged. Give the animals' folders in a list.") from error


def _check_prior(prior: Prior) -> None:
    try:
        mean, sd = (np.asarray(each, float) for each in prior)
        valid = bool(np.isfinite(mean).all() and np.isfinite(sd).all() and (sd > 0).all())
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise HauloutsError("gamma_prior must be (mean, sd), as numbers, with sd above zero.")
