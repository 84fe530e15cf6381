"""The files that answer a study's questions."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pymc_haulouts.output.study_settings import StudySettings, read_settings
from pymc_haulouts.output.tables import write_csv, write_geopackage
from pymc_haulouts.population.digest import Digest, digest_each
from pymc_haulouts.population.pooling import combine
from pymc_haulouts.population.sites.names import earlier_names
from pymc_haulouts.results.zones import Zones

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
    zones: Zones | None = None,
    digests: Sequence[Digest] = (),
    cores: int | None = 1,
    client: Any = None,
) -> None:
    """Pool a study's finished animals, and write every one of `FILES`, each atomically and the report last.

    Args:
        folders: Each finished animal's folder, which holds its posterior.nc and report.html. There may be none.
        out: The study's folder. Its record gives the settings, and its shared sites keep their names.
        animals: Every animal, failed ones too, with its ``status`` (``"ok"`` if it finished), and any of
            ``rhat_max``, ``ess_min``, ``seconds``, ``warnings``, ``converged`` and ``error``.
        zones: From `read_zones`.
        digests: The `digest` of any animals that were open anyway, with this seed and these zones.
        seed, cores, client: As for `pool`.
    """
    from pymc_haulouts.population.report import write_report

    out = Path(out)
    study = read_settings(out) or StudySettings()
    opened = {each.animal for each in digests}
    others = [Path(folder) for animal, folder in folders.items() if animal not in opened]
    population = combine(
        [*digests, *digest_each(others, seed, None, zones, cores)],
        seed,
        within=study.within,
        attributes=study.animals,
        zones=zones,
        earlier=earlier_names(out),
        cores=cores,
        client=client,
    )
    for name, table in TABLES.items():
        write_csv(getattr(population, table), out / name)
    write_geopackage(population.sites, out / GEOPACKAGE)
    write_report(population, folders, animals, out / REPORT)
