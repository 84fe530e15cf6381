"""The files that answer a study's questions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pymc_haulouts.output.storage import load
from pymc_haulouts.output.tables import write_csv, write_geopackage
from pymc_haulouts.population.digest import digest
from pymc_haulouts.population.hauling.records import stored_attributes
from pymc_haulouts.population.pooling import combine
from pymc_haulouts.population.sites.shared import WITHIN_M
from pymc_haulouts.results.zones import Zones

TABLES = {
    "shared_sites.csv": "sites",
    "shared_site_links.csv": "links",
    "shared_moves.csv": "moves",
    "population_selection.csv": "selection",
    "population_selection_by_animal.csv": "animal_selection",
    "population_daily.csv": "daily",
    "population_seasonal.csv": "seasonal",
    "population_tide.csv": "tide",
    "population_coefficients.csv": "coefficients",
}
GEOPACKAGE, REPORT = "shared_sites.gpkg", "report.html"
FILES = (*TABLES, GEOPACKAGE, REPORT)


def write_population(
    folders: Mapping[str, Path],
    out: Path,
    animals: Mapping[str, dict[str, Any]],
    seed: int,
    *,
    zones: Zones | None = None,
    attributes: pd.DataFrame | None = None,
    formula: str | None = None,
    within: float | None = None,
    cores: int | None = 1,
    client: Any = None,
) -> None:
    """Pool a study's finished animals, and write every one of `FILES`, each atomically and the report last.

    Args:
        folders: Each finished animal's folder, which holds its posterior.nc and report.html. There may be none.
        out: The study's folder.
        animals: Every animal, failed ones too, with its ``status`` (``"ok"`` if it finished), and any of
            ``rhat_max``, ``ess_min``, ``seconds``, ``warnings``, ``converged``, ``attributes`` and ``error``.
        zones: From `read_zones`.
        attributes: A row for each animal, by id. By default, the ``attributes`` in ``animals``.
        seed, formula, within, cores, client: As for `pool`.
    """
    from pymc_haulouts.population.report import write_report

    out = Path(out)
    digests = [digest(load(folder), seed, None) for folder in folders.values()]
    attributes = stored_attributes(animals) if attributes is None else attributes
    population = combine(digests, seed, within or WITHIN_M, attributes, formula, cores, client, zones)
    for name, table in TABLES.items():
        write_csv(getattr(population, table), out / name)
    write_geopackage(population.sites, out / GEOPACKAGE)
    write_report(population, folders, animals, out / REPORT)
