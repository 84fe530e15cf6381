"""The files that answer a study's questions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pymc_haulouts.output.study_settings import read_settings
from pymc_haulouts.output.tables import write_csv, write_geopackage
from pymc_haulouts.population.digest import digest_each
from pymc_haulouts.population.pooling import combine
from pymc_haulouts.population.report import write_report
from pymc_haulouts.population.sites.names import earlier_names

TABLES = {
    "shared_sites.csv": "sites",
    "shared_site_links.csv": "links",
    "shared_moves.csv": "moves",
    "shared_use_by_month.csv": "use_by_month",
    "zones.csv": "zones",
    "groups.csv": "groups",
    "group_differences.csv": "group_differences",
    "population_summary.csv": "summary",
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
    cores: int | None = 1,
    client: Any = None,
) -> None:
    """Pool a study's finished animals, and write every one of `FILES`, each atomically and the report last.

    Args:
        folders: Each finished animal's folder, which holds its posterior.nc and report.html. There may be none.
        out: The study's folder. Its record gives the settings, and its shared sites keep their names.
        animals: Every animal, failed ones too, with its ``status`` (``"ok"`` if it finished), and any of
            ``rhat_max``, ``ess_min``, ``seconds``, ``warnings``, ``converged`` and ``error``.
        seed, cores, client: As for `pool`.
    """
    study = read_settings(out)
    digests = digest_each(map(Path, folders.values()), seed, None, study.zones, cores)
    population = combine(digests, seed, study, earlier_names(out), cores, client)
    for name, table in TABLES.items():
        write_csv(getattr(population, table), out / name)
    write_geopackage(population.sites, out / GEOPACKAGE)
    write_report(population, folders, animals, out / REPORT)
