"""The top-level files, made from the animals' folders one at a time."""

import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pymc_haulouts import parallel
from pymc_haulouts.output.kml import write_kml
from pymc_haulouts.output.tables import csv_bytes, write_geopackage
from pymc_haulouts.output.writing import atomic, write_bytes
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.study.animal_folder import JOINED, is_whole, rewrite
from pymc_haulouts.study.failures import Failure
from pymc_haulouts.study.folder import Folder
from pymc_haulouts.study.interrupts import Interrupts
from pymc_haulouts.study.saved import SITE_COLUMNS, all_sites

FIT_FAILED = "the animal's fit failed"
# The columns that scripts can count on, for a run in which no animal finished.
INPUT_COLUMNS = ["animal", "time", "lon", "lat", "lc", "used", "reason"]
_FIX_COLUMNS = [*INPUT_COLUMNS, "p_hauled_out", "site", "site_lon", "site_lat", "site_radius_m"]


def top_files(animals: int) -> list[str]:
    """The names of the files that `combine` writes for so many animals."""
    names = [*JOINED, "fixes.csv", "sites.gpkg", "sites.kml", "report.html"]
    if animals == 1:
        return names
    from pymc_haulouts.population import FILES  # one animal's command need not wait for this import

    return list(dict.fromkeys([*names, *FILES]))


def combine(
    folder: Folder,
    fixes: pd.DataFrame | None,
    interrupts: Interrupts,
    cores: int | None,
    client: Any = None,
    afresh: bool = False,
) -> None:
    """Write the tables, the map and the report, and then how the run ended. One that fails does not stop the others.

    Args:
        folder: The study.
        fixes: The input's fixes, for the rows that no finished animal accounts for.
        interrupts: Tells an interrupt from a failure.
        cores, client: Where the work is done.
        afresh: Write every animal's own files again too, and not only those of animals that lack some.
    """
    homes = {animal: folder.home(animal) for animal in folder.having("ok")}
    outdated = [home for home in homes.values() if afresh or not is_whole(home, folder.record["zones"])]
    parts: dict[str, Callable[[], object]] = {
        "An animal's files": lambda: _rewrite(outdated, folder.tables.get("zones"), cores),
        "The tables": lambda: _tables(folder, homes, fixes),
    }
    if homes:
        parts["sites.gpkg"] = lambda: write_geopackage(all_sites(homes), folder.path / "sites.gpkg")
        parts["sites.kml"] = lambda: write_kml(all_sites(homes), folder.path / "sites.kml")
        parts["The report"] = lambda: _report(folder, homes, cores, client)
    first = None
    for name, write in parts.items():
        try:
            write()
        except Exception as error:
            interrupts.check()
            if (failure := Failure.of(error)).no_room:
                raise OSError(failure.message) from error
            first = first or f"{name} could not be written: {failure.message}"
    folder.record.update(complete=len(homes) == len(folder.record["animals"]) and not first, error=first)
    folder.save()


def _rewrite(homes: list[Path], zones: Zones | None, cores: int | None) -> None:
    with parallel.mapping(cores) as run:
        run([partial(rewrite, home, zones) for home in homes])


def _tables(folder: Folder, homes: dict[str, Path], fixes: pd.DataFrame | None) -> None:
    def stored(name: str) -> list[Path]:
        return [path for home in homes.values() if (path := home / name).exists()]

    columns = _columns(stored("fixes.csv")) or _FIX_COLUMNS

    def fix_tables() -> Iterator[bytes]:
        for animal in [*folder.record["animals"], ""]:
            if animal in homes:
                yield (homes[animal] / "fixes.csv").read_bytes()
            elif fixes is not None:
                rows = fixes.loc[fixes["animal"] == animal, [*INPUT_COLUMNS, "tag"]]
                rows = rows.assign(used=False, reason=rows["reason"].mask(rows["used"], FIT_FAILED))
                yield csv_bytes(rows.reindex(columns=columns))

    _join(fix_tables(), columns, folder.path / "fixes.csv")
    for name in JOINED if homes else ("sites.csv",):
        fallback = SITE_COLUMNS if name == "sites.csv" else ["animal"]
        _join(map(Path.read_bytes, stored(name)), _columns(stored(name)) or fallback, folder.path / name)


def _columns(paths: list[Path]) -> list[str]:
    return list(dict.fromkeys(name for path in paths for name in pd.read_csv(path, nrows=0)))


def _join(tables: Iterable[bytes], columns: list[str], path: Path) -> None:
    """Lay CSV tables end to end, under one header. Those that an earlier release wrote may lack some columns."""
    header = csv_bytes(pd.DataFrame(columns=columns))
    with atomic(path) as temporary, temporary.open("wb") as joined:
        joined.write(header)
        for table in tables:
            if not table.startswith(header):
                cells = pd.read_csv(io.BytesIO(table), dtype=str, keep_default_na=False).reindex(columns=columns)
                table = cells.to_csv(index=False, lineterminator="\r\n").encode()
            joined.write(table.partition(b"\n")[2])


def _report(folder: Folder, homes: dict[str, Path], cores: int | None, client: Any) -> None:
    if len(folder.record["animals"]) == 1:
        write_bytes((next(iter(homes.values())) / "report.html").read_bytes(), folder.path / "report.html")
        return
    from pymc_haulouts.population import write_population

    seed = folder.record["seed"] or 0
    write_population(homes, folder.path, folder.record["animals"], seed, cores=cores, client=client)
