"""The little that pooling needs of one animal's result."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import load
from pymc_haulouts.parallel import mapping
from pymc_haulouts.population.averages import Estimate, own_estimates
from pymc_haulouts.population.hauling.records import of_result
from pymc_haulouts.population.hauling.terms import Terms, terms_of
from pymc_haulouts.population.selection.evidence import Evidence, Prior, evidence_of
from pymc_haulouts.population.sites.areas import AreaDraws, area_draws
from pymc_haulouts.population.sites.map import Shore, shore_of
from pymc_haulouts.results.in_zones import zone_table
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.seeds import animal_seed

# So few results are read before another process could start.
_FEW = 4


@dataclass(frozen=True, eq=False)
class Digest:
    """What an animal gives to each question, or None. ``warnings`` says why, where the user would not expect it."""

    animal: str
    areas: AreaDraws | None
    within: float | None
    shore: Shore | None
    evidence: Evidence | None
    records: pd.DataFrame
    terms: Terms | None
    estimates: dict[str, Estimate]
    summary: pd.DataFrame
    zones: pd.DataFrame
    fidelity: pd.DataFrame
    converged: bool
    warnings: tuple[str, ...]


def digest_each(
    results: Iterable[Result | Path], seed: int, gamma_prior: Prior | None, zones: Zones | None, cores: int | None
) -> list[Digest]:
    """Saved results are opened one at a time in each of up to ``cores`` processes."""
    results = list(results)
    task = partial(digest, seed=seed, gamma_prior=gamma_prior, zones=zones)
    digests = [task(each) for each in results if isinstance(each, Result)]
    if saved := [partial(task, each.absolute()) for each in results if isinstance(each, Path)]:
        with mapping(cores if len(saved) > _FEW else 1) as run:
            digests += run(saved)
    return digests


def digest(source: Result | Path, seed: int, gamma_prior: Prior | None, zones: Zones | None) -> Digest:
    """It depends on the seed and on this animal alone."""
    result = source if isinstance(source, Result) else load(source)
    rng = np.random.default_rng(animal_seed(seed, result.animal))
    areas = evidence = None
    warnings = []
    if result.support.crs is None:
        warnings.append(f"The shared sites leave out {result.animal}: its shore has no CRS to place it on the Earth.")
    else:
        areas = area_draws(result, rng)
        if areas.moves is None and len(result.sites):
            warnings.append(f"The moves between sites leave out {result.animal}: its result was saved without them.")
    if len(result.selection):
        try:
            evidence = evidence_of(result, gamma_prior)
        except HauloutsError as error:
            warnings.append(f"Selection leaves out {result.animal}: {error}.")
    return Digest(
        animal=result.animal,
        areas=areas,
        within=result.settings["model"].get("within"),
        shore=shore_of(result.support),
        evidence=evidence,
        records=of_result(result),
        terms=terms_of(result),
        estimates=own_estimates(result, zones, rng),
        summary=result.summary,
        zones=zone_table(result, zones),
        fidelity=result.fidelity,
        converged=result.converged,
        warnings=tuple(warnings),
    )
