"""The little that pooling needs of one animal's result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.population.hauling.records import of_result
from pymc_haulouts.population.hauling.terms import Terms, terms_of
from pymc_haulouts.population.selection.evidence import Evidence, Prior, evidence_of
from pymc_haulouts.population.sites.moves import MoveDraws, move_draws
from pymc_haulouts.population.sites.shared import Shore, SiteDraws, site_draws
from pymc_haulouts.seeds import animal_seed
from pymc_haulouts.space import Support

# The shore is kept for the map, to this precision.
SHORE_TOLERANCE_M = 25.0


@dataclass(frozen=True, eq=False)
class Digest:
    """What an animal gives to each question, or None. ``warnings`` says why, where the user would not expect it."""

    animal: str
    sites: SiteDraws | None
    shore: Shore
    evidence: Evidence | None
    records: pd.DataFrame
    terms: Terms | None
    moves: MoveDraws | None
    fidelity: pd.DataFrame
    converged: bool
    warnings: tuple[str, ...]


def digest(result: Result, seed: int, gamma_prior: Prior | None) -> Digest:
    """It depends on the seed and on this animal alone."""
    rng = np.random.default_rng(animal_seed(seed, result.animal))
    sites, land, coast, evidence, warnings = None, None, None, None, []
    if result.support.crs is None:
        warnings.append(f"The shared sites leave out {result.animal}: its shore has no CRS to place it on the Earth.")
    else:
        sites = site_draws(result, rng)
        land, coast = (_in_degrees(shape, result.support) for shape in (result.support.land, result.support.coast))
    if len(result.selection):
        try:
            evidence = evidence_of(result, gamma_prior)
        except HauloutsError as error:
            warnings.append(f"Selection leaves out {result.animal}: {error}.")
    if (moves := move_draws(result, rng)) is None and len(result.sites):
        warnings.append(f"The moves between sites leave out {result.animal}: its result was saved without them.")
    return Digest(
        animal=result.animal,
        sites=sites,
        shore=(land, coast),
        evidence=evidence,
        records=of_result(result),
        terms=terms_of(result),
        moves=moves,
        fidelity=result.fidelity,
        converged=result.converged,
        warnings=tuple(warnings),
    )


def _in_degrees(shape: BaseGeometry | None, support: Support) -> BaseGeometry | None:
    simple = shapely.simplify(shape, SHORE_TOLERANCE_M, preserve_topology=False)
    return shapely.transform(simple, lambda xy: np.column_stack(support.unproject(xy)))
