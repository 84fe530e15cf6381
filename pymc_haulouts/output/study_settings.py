"""What a study was told, kept in its folder, so that whatever works from the study needs no input file.

``run.json`` holds the plain settings and each animal's attributes, and ``settings.npz`` holds the tables.
"""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.packing import Unreadable, pack, unpack
from pymc_haulouts.tides import Station, Tide

if TYPE_CHECKING:
    import geopandas as gpd

Record = dict[str, Any]

RECORD = "run.json"
TABLES = "settings.npz"
# The tables that the fits use, and what a record calls each among its ``inputs``.
FITTED = {"series": "the series", "tide": "the tide", "known_sites": "the known sites"}


@dataclass(frozen=True, eq=False)
class StudySettings:
    """The settings that matter beyond the fits. Each is None, or empty, if it was not given.

    Attributes:
        animals: A row for each animal, by id, with columns such as sex and age.
        formula: The terms of each animal's haul-out process.
        series: Covariates over time.
        tide: The stations that the fits chose from.
        known_sites: Haul-outs that were known already.
        within: The reach of an area, in metres.
        zones: Named polygons, such as reserves.
        lost: Which of ``series``, ``tide`` and ``known_sites`` were used by an earlier release, which kept no copy.
    """

    animals: pd.DataFrame = field(default_factory=pd.DataFrame)
    formula: str | None = None
    series: pd.DataFrame | None = None
    tide: Tide | None = None
    known_sites: pd.DataFrame | None = None
    within: float | None = None
    zones: "gpd.GeoDataFrame | None" = None
    lost: tuple[str, ...] = ()


def read_settings(folder: str | os.PathLike[str]) -> StudySettings:
    """The settings of the study in a folder. They are empty if it holds no study."""
    folder = Path(folder).expanduser()
    if (record := read_record(folder)) is None:
        return StudySettings()
    tables = read_tables(folder) if TABLES in record["files"] else {}
    rows = [entry.get("attributes", {}) for entry in record["animals"].values()]
    return StudySettings(
        animals=pd.DataFrame(rows, pd.Index(list(record["animals"]), name="animal")).infer_objects(),
        formula=record["settings"].get("formula"),
        within=record["settings"].get("within"),
        lost=tuple(name for name, called in FITTED.items() if called in record["inputs"] and tables.get(name) is None),
        **tables,
    )


def read_record(folder: Path) -> Record | None:
    """The content of a folder's ``run.json``, or None if it has none."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        record = None
    kinds = {"animals": dict, "files": list, "settings": dict, "inputs": dict, "versions": dict, "format_version": int}
    if not isinstance(record, dict) or not all(isinstance(record.get(key), kind) for key, kind in kinds.items()):
        raise HauloutsError(f"{folder / RECORD} is damaged, or was not written by haulouts. Choose another folder.")
    return record


def write_tables(tables: dict[str, Any], folder: Path) -> None:
    """Keep ``zones`` and the tables of `FITTED`."""
    zones = tables.get("zones")
    pack({**tables, "zones": None if zones is None else zones.to_crs(4326).to_wkb(hex=True)}, folder / TABLES)


def read_tables(folder: Path) -> dict[str, Any]:
    """What `write_tables` kept."""
    try:
        tables = unpack(folder / TABLES, (Tide, Station))
    except Unreadable:
        raise HauloutsError(
            f"{folder / TABLES} is missing or damaged. The study's own command, with --resume, writes it again."
        ) from None
    if (zones := tables["zones"]) is not None:
        import geopandas as gpd

        tables["zones"] = gpd.GeoDataFrame(zones.assign(geometry=gpd.GeoSeries.from_wkb(zones["geometry"])), crs=4326)
    return tables
