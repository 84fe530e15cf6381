"""A study's tables and pages, made again from its stored results alone."""

import os

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.study_settings import TABLES, read_tables
from pymc_haulouts.population.hauling.records import attributes_of, with_ids
from pymc_haulouts.results.zones import ZoneSource, read_zones
from pymc_haulouts.study.animal_folder import finished_entry
from pymc_haulouts.study.combine import INPUT_COLUMNS, combine, top_files
from pymc_haulouts.study.folder import Folder, locked
from pymc_haulouts.study.interrupts import interruptible
from pymc_haulouts.study.record import set_attributes
from pymc_haulouts.study.saved import Study, read_table
from pymc_haulouts.telemetry.animals.deployments import Register, read_animals
from pymc_haulouts.telemetry.containers.sources import Source
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.rows import IDS
from pymc_haulouts.wording import count, listing, quote


def report_study(
    study: str | os.PathLike[str] | Study,
    *,
    zones: ZoneSource | None = None,
    animals: Source | None = None,
    cores: int | None = None,
) -> Study:
    """Make a study's tables and pages again, in place, with no input files and no fit of any animal.

    Args:
        study: Its folder.
        zones: Named polygons, in place of the study's own. The study keeps them.
        animals: A table with a row for each animal and columns such as sex and age, likewise.
        cores: Processes to use; by default one for each core.

    Raises:
        HauloutsError: If the zones or the table cannot be used, before anything is written; or if a file cannot be.

    Example:
        >>> study = ph.report_study("study", zones="reserves.gpkg")  # doctest: +SKIP
        >>> study.zones  # doctest: +SKIP
    """
    if cores is not None and cores < 1:
        raise HauloutsError(f"--cores (cores) must be at least 1, not {cores}.")
    out = (study if isinstance(study, Study) else Study(study)).folder
    given = {} if zones is None else {"zones": read_zones(zones)}
    with interruptible() as interrupts, locked(out):
        old = Study(out).record
        files = list(dict.fromkeys([*old["files"], *top_files(len(old["animals"]))]))
        tables = read_tables(out) if TABLES in files else {}
        folder = Folder(out, {**old, "files": files, "complete": False}, tables | given)
        folder.refuse_strangers(old)
        if not folder.having("ok"):
            raise HauloutsError(f"No animal's fit has finished in {out}. Go on with `haulouts fit --resume`.")
        if damaged := [animal for animal in folder.having("ok") if not finished_entry(folder.home(animal))]:
            raise HauloutsError(
                f"The stored results of {listing(damaged)} in {out} are missing or damaged. `haulouts fit --resume` "
                "fits those animals again."
            )
        if animals is not None:
            register = read_animals(with_ids(animals), Options())
            set_attributes(folder.record, attributes_of(register, list(old["animals"])))
            _check_deployments(register, folder)
        fixes = _unfitted_fixes(folder)
        folder.keep_tables()
        combine(folder, fixes, interrupts, cores, afresh=True)
    if folder.record["error"]:
        raise HauloutsError(folder.record["error"])
    return Study(out)


def _check_deployments(register: Register, folder: Folder) -> None:
    """Refuse dates and shifts that the fits did not obey, since only a new fit could."""
    remedy = "That takes a new fit: give this table to `haulouts fit --resume`. For `report`, leave that column out."
    if register.rows["shift"].fillna(0).any():
        raise register.table.error(f"it shifts wet/dry records. {remedy}")
    if not register.table.holds("start", "start_date", "end", "end_date"):
        return
    for animal in folder.having("ok"):
        rows = register.rows[register.rows[list(IDS)].eq(animal).any(axis=1)]
        fixes = read_table([folder.home(animal) / "fixes.csv"])
        times = fixes.loc[fixes["used"], "time"]
        for start, end in zip(rows["start"], rows["end"], strict=True):
            times = times[~times.between(start, end)]
        if len(rows) and len(times):
            cause = f"its dates leave out {count(len(times), 'fix')} that the fit of {quote(animal)} used."
            raise register.table.error(f"{cause} {remedy}", rows.index[0])


def _unfitted_fixes(folder: Folder) -> pd.DataFrame | None:
    """The input's fixes that are in no animal's folder. Only the study's own ``fixes.csv`` still has them."""
    path = folder.path / "fixes.csv"
    if not path.is_file():
        return None
    fixes = read_table([path]).reindex(columns=[*INPUT_COLUMNS, "tag"]).fillna({"animal": ""})
    return fixes[~fixes["animal"].isin(folder.having("ok"))]
