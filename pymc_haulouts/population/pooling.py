"""From the animals' results to a `Population`."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.design.forms import Form
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import FILE_NAME
from pymc_haulouts.output.study_settings import StudySettings, read_settings
from pymc_haulouts.population import averages
from pymc_haulouts.population.convergence import unconverged
from pymc_haulouts.population.digest import Digest, digest_each
from pymc_haulouts.population.hauling.cycles import cycle_of
from pymc_haulouts.population.hauling.design import design_of
from pymc_haulouts.population.hauling.fitted import COEFFICIENT_COLUMNS
from pymc_haulouts.population.hauling.records import joined, read_attributes
from pymc_haulouts.population.hauling.stages import fit_hauling
from pymc_haulouts.population.hauling.terms import shared_terms
from pymc_haulouts.population.result import Population
from pymc_haulouts.population.selection.estimate import pool_selection
from pymc_haulouts.population.selection.evidence import Prior
from pymc_haulouts.population.sites.names import earlier_names
from pymc_haulouts.population.sites.shared import share_sites
from pymc_haulouts.results.zones import ZoneSource, read_zones
from pymc_haulouts.seeds import new_seed
from pymc_haulouts.telemetry.containers.sources import Source
from pymc_haulouts.wording import listing

Fitted = Result | str | os.PathLike[str]


def pool(
    results: Fitted | Iterable[Fitted] | Mapping[str, Fitted],
    *,
    seed: int | None = None,
    within: float | None = None,
    gamma_prior: Prior | None = None,
    animals: Source | None = None,
    formula: str | None = None,
    zones: ZoneSource | None = None,
    cores: int | None = None,
    client: Any = None,
) -> Population:
    """Find the haul-outs that animals share, the shore that they select, and when they haul out.

    Args:
        results: Results, or saved ones, in a list or as a mapping's values; or the folder of a whole study. Saved
            results are opened one at a time.
        seed: With the results, in any order, it determines the answer.
        within: Areas this many metres or less from a shared site belong to it. By default, the reach of the fits' own
            areas.
        gamma_prior: The mean and standard deviation of the Normal prior that the fits gave gamma, if it was not the
            form's own. Each is a number, or has a value for each covariate.
        animals: A table with a row for each animal, and columns such as sex and age. By default, the one that a
            study's folder was fitted with.
        formula: The terms of the population's model of hauling out. By default the fits' own formula, or else the
            daily cycle with any tide and series that they had; and the columns of ``animals`` that sort them into a
            few kinds.
        zones: Polygons with a field ``name``, such as reserves: a file that GeoPandas reads, or a GeoDataFrame. By
            default, those of a study's folder.
        cores: Processes that open the results and fit that model; by default one for each core.
        client: A ``distributed.Client`` to use in their place.

    Raises:
        HauloutsError: If there is no result, one cannot be opened, or an animal appears twice.

    Example:
        >>> population = ph.pool("study", seed=1)  # doctest: +SKIP
        >>> print(population.sites, population.selection, *population.warnings)  # doctest: +SKIP
    """
    if within is not None and not (np.isfinite(within) and within > 0):
        raise HauloutsError(f"within must be a positive number of metres, not {within}.")
    if seed is not None and seed < 0:
        raise HauloutsError("seed must not be negative.")
    if gamma_prior is not None:
        _check_prior(gamma_prior)
    seed = new_seed() if seed is None else seed
    folder = Path(results).expanduser() if isinstance(results, str | os.PathLike) else None
    study = read_settings(folder) if folder else StudySettings()
    zones = study.zones if zones is None else read_zones(zones)
    digests = digest_each(_each(folder or results), seed, gamma_prior, zones, cores)
    if not digests:
        raise HauloutsError("There is nothing to pool. Give results, their folders, or the folder of a study.")
    attributes = study.animals if animals is None else read_attributes(animals, [each.animal for each in digests])
    study = replace(study, animals=attributes, within=within or study.within, zones=zones)
    return combine(digests, seed, study, earlier_names(folder) if folder else None, cores, client, formula)


def combine(
    digests: Iterable[Digest],
    seed: int,
    study: StudySettings,
    earlier: pd.DataFrame | None,
    cores: int | None,
    client: Any,
    formula: str | None = None,
) -> Population:
    """Pool any number of animals, even none. ``earlier`` is from `earlier_names`, and the rest are as for `pool`."""
    digests = sorted(digests, key=lambda each: each.animal)
    animals = [each.animal for each in digests]
    if twice := [animal for animal in animals if animals.count(animal) > 1]:
        raise HauloutsError(f"Animal {twice[0]} is given twice. Each result needs its own animal id.")
    # Each question has its own stream, so that new zones or groups change no other answer.
    rng, summary_rng, group_rng, zone_rng = np.random.default_rng(seed).spawn(4)
    within = study.within or max((each.within for each in digests if each.within), default=Form().within)
    shared = share_sites([each.areas for each in digests if each.areas], within, earlier)
    selection = pool_selection({each.animal: each.evidence for each in digests if each.evidence}, rng)
    warnings, hauling = [*_doubts(digests), *selection.warnings], None
    if len(records := joined({each.animal: each.records for each in digests}, warnings)):
        terms = shared_terms((each.terms for each in digests), warnings)
        hauling = fit_hauling(design_of(records, study.animals, formula, terms), seed, cores, client)
        warnings += hauling.doubts()
    estimates = [each.estimates for each in digests]
    groups, differences = averages.groups(dict(zip(animals, estimates, strict=True)), study.animals, group_rng)
    return Population(
        animals=tuple(animals),
        summary=averages.summary(estimates, summary_rng),
        animal_summary=_joined([each.summary for each in digests]),
        sites=shared.sites,
        links=shared.links,
        use_by_month=shared.use_by_month,
        zones=_joined([*(each.zones for each in digests), averages.zone_rows(estimates, study.zones, zone_rng)]),
        groups=groups,
        group_differences=differences,
        selection=selection.table,
        animal_selection=selection.by_animal,
        daily=cycle_of(hauling, "daily"),
        seasonal=cycle_of(hauling, "seasonal"),
        tide=cycle_of(hauling, "tide"),
        coefficients=hauling.coefficients if hauling else pd.DataFrame(columns=COEFFICIENT_COLUMNS),
        hauling=hauling,
        moves=shared.moves,
        fidelity=_joined([each.fidelity for each in digests]),
        posterior=selection.posterior,
        settings={"seed": seed, "within": within},
        warnings=tuple(warnings),
        _shores=tuple(each.shore for each in digests if each.shore),
        _zones=study.zones,
        _users=shared.users,
    )


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1] or [pd.DataFrame()], ignore_index=True)


def _doubts(digests: list[Digest]) -> Iterator[str]:
    yield from unconverged([each.animal for each in digests if not each.converged], len(digests))
    for each in digests:
        yield from each.warnings
    if earlier := [each.animal for each in digests if each.summary.empty]:
        yield (
            f"Hours, months, zones and groups leave out {listing(earlier)}: an earlier release saved no history of "
            "where each animal was. They need a new fit."
        )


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


def _check_prior(prior: Prior) -> None:
    try:
        mean, sd = (np.asarray(each, float) for each in prior)
        valid = bool(np.isfinite(mean).all() and np.isfinite(sd).all() and (sd > 0).all())
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise HauloutsError("gamma_prior must be (mean, sd), as numbers, with sd above zero.")
