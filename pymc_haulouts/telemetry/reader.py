"""`read`: from files to `Telemetry`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.animals.deployments import deploy, read_animals
from pymc_haulouts.telemetry.animals.identities import link, lookalikes
from pymc_haulouts.telemetry.animals.merged import merged_animals
from pymc_haulouts.telemetry.containers.sources import Source, label, stem
from pymc_haulouts.telemetry.deployment.settle import settle
from pymc_haulouts.telemetry.inputs import read_input
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.fix_rows import flag
from pymc_haulouts.telemetry.parsing.rows import IDS, Reason
from pymc_haulouts.telemetry.records import FIX_COLUMNS, WET_DRY_COLUMNS, Telemetry, tidy
from pymc_haulouts.telemetry.repeats import choose_sources, flag_repeated_fixes, merge_repeated_records
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import column_option, count, listing, printable, quote


def read(
    source: Source,
    wet_dry: Source | None = None,
    *,
    crs: Any = None,
    animal: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    dry_value: str | int | None = None,
    encoding: str | None = None,
    animals: Source | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    wet_dry_shift: float | None = None,
) -> Telemetry:
    """Read fixes and wet/dry records. Formats are recognised from their content; ``docs/input.md`` lists them.

    Data from when a tag was not on its animal are left out, and records that keep another clock than the fixes are
    moved, as ``docs/deployments.md`` tells. Dates and shifts that are given here always stand.

    Args:
        source: A file, a folder, a zip, a DataFrame or a GeoDataFrame.
        wet_dry: Wet/dry records, in any of the same forms. They take the place of any in ``source``.
        crs: The coordinate system of projected coordinates, in any form that pyproj takes, such as ``"EPSG:3338"``.
        animal: Read only this animal. If the data have no ids, this names the animal, which the file's name does
            otherwise.
        columns: Column names by role, such as ``{"time": "when", "lc": "grade"}``. Give a list where the files differ.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/2015 in a file that does not settle the
            order.
        timezone: The zone of times that state none, such as ``"America/Anchorage"`` or ``"UTC-09:00"``. The default is
            UTC.
        dry_value: The value of a wet/dry flag that means dry.
        encoding: The encoding of text that is not Unicode.
        animals: A table with a row for each animal or tag. Its columns ``start`` and ``end`` bound the deployment,
            ``wet_dry_shift`` corrects that tag's clock, and the others, such as sex and age, become
            `Telemetry.attributes`. A row with both an animal and a tag gives the tag's data to that animal.
        start: Use nothing from before this date or time, in UTC, such as ``"2015-09-13"``.
        end: Use nothing from after this time, or after the end of this day.
        wet_dry_shift: Hours to add to the times of the wet/dry records, if their clock differs from the fixes'.
            0 keeps them as they are.

    Raises:
        HauloutsError: If the input is ambiguous or cannot be read. The message names the file, the row and the remedy.

    Example:
        >>> ph.read("locations.csv", "wet_dry.csv", animals="animals.csv")  # doctest: +SKIP
        >>> import pandas as pd
        >>> table = pd.DataFrame({"id": "Ann", "when": ["2021-03-13 06:00"], "lon": -6.21, "lat": 57.71, "lc": "A"})
        >>> ph.read(table, columns={"time": "when"})
        <Telemetry: 1 animal, 1 fix, 0 wet/dry records>
    """
    options = Options(
        crs=crs,
        columns={role: [names] if isinstance(names, str) else list(names) for role, names in (columns or {}).items()},
        date_order=date_order,
        timezone=None if timezone is None else str(timezone),
        dry_value=None if dry_value is None else str(dry_value),
        encoding=encoding,
        start=None if start is None else str(start),
        end=None if end is None else str(end),
        wet_dry_shift=wet_dry_shift,
    )
    animal = None if animal is None else str(animal)
    main = read_input(source, options, for_wet_dry=False)
    notes, tables, record_frames = main.notes, main.tables, main.wet_dry
    if wet_dry is not None:
        extra = read_input(wet_dry, options, for_wet_dry=True)
        if not extra.wet_dry:
            raise HauloutsError(
                f"{label(wet_dry)}: there are no wet/dry records with a value. If they are in a column with an "
                f"unusual name, use {column_option(percent_dry='NAME')}, or the role dry, wet or state."
            )
        replaced = [f"the wet/dry records of {label(wet_dry)} replace those of {label(source)}"]
        notes, tables = notes + extra.notes + (replaced if record_frames else []), tables + extra.tables
        record_frames = extra.wet_dry
    registers = main.registers
    if animals is not None:
        given = read_animals(animals, options)
        notes, tables, registers = notes + given.table.notes, [*tables, given.table], [given, *registers]
    _check_named_columns(tables, options)
    if not main.fixes and not record_frames:
        found = "".join(f" {note}." for note in notes[:4])
        raise HauloutsError(f"{label(source)}: there are no rows of fixes or wet/dry records.{found}")

    fixes = _name_anonymous(main.fixes, animal)
    if animal is not None and animals is None and _is_one_unnamed(fixes, main.tables):
        fixes["animal_name"] = animal
    if fixes.empty:
        records = _name_anonymous(record_frames, animal)
    elif record_frames:
        records = _paired(pd.concat(record_frames, ignore_index=True), fixes, animal)
        records = _linked(records, fixes, notes, required=wet_dry is not None)
    else:
        records = pd.DataFrame()
    fixes, records, attributes, stated = deploy(fixes, records, registers, options, notes)
    records = _finish_records(records, notes)
    telemetry = replace(settle(_finish_fixes(fixes), records, stated), attributes=attributes)
    telemetry = replace(telemetry, notes=tuple(dict.fromkeys(notes + lookalikes(telemetry.animals))))
    telemetry = telemetry if animal is None else telemetry.select(animal)
    merged = merged_animals(telemetry.fixes, main.tables)
    if merged and len(merged) == len(telemetry.animals):  # the ids are misread, and nothing is left to fit
        raise HauloutsError(next(iter(merged.values())))
    return replace(telemetry, refused=telemetry.refused | merged)


def _check_named_columns(tables: list[Table], options: Options) -> None:
    for role, names in options.columns.items():
        if all(table.named(role) is None for table in tables):
            raise tables[0].error(
                f"there is no column {listing(names)}, which --column (columns= in Python) names as {role}. "
                f"The columns are {listing(tables[0].header, 20)}."
            )


def _name_anonymous(frames: list[pd.DataFrame], animal: str | None) -> pd.DataFrame:
    """Join the tables. One with no ids is named after its file, or ``animal`` if no table has any."""
    if not frames:
        return pd.DataFrame()
    rows = pd.concat(frames, ignore_index=True)
    stems = rows["file"].map({name: stem(name) for name in rows["file"].unique()})
    if rows.loc[rows["anonymous"], "file"].nunique() > stems[rows["anonymous"]].nunique():
        stems = rows["file"].str.rpartition("/")[0] + "/" + stems  # the same name in several folders
    if animal is not None and rows["anonymous"].all() and stems.nunique() == 1:
        stems[:] = animal
    rows["animal_name"] = rows["animal_name"].mask(rows["anonymous"], stems)
    return rows


def _is_one_unnamed(fixes: pd.DataFrame, tables: list[Table]) -> bool:
    """Whether the only id is one value in a less usual column, such as a serial number, so the user may name it."""
    if fixes.empty or fixes["animal_name"].nunique() > 1:
        return False
    own = [table for table in tables if table.name == fixes["file"].iloc[0]]
    return not any(table.has_usual_id or table.named(role) is not None for table in own for role in IDS)


def _paired(records: pd.DataFrame, fixes: pd.DataFrame, animal: str | None) -> pd.DataFrame:
    """Where one side has no ids, pair it with the only animal of the other, or with the one that the user chose."""
    if fixes["anonymous"].all() and fixes["animal_name"].nunique() == 1 and records["animal_name"].nunique() == 1:
        return records.assign(animal_name=fixes["animal_name"].iloc[0])
    if animal is not None and records["anonymous"].all() and records["file"].nunique() == 1:
        return records.assign(animal_name=animal) if fixes["animal_name"].eq(animal).any() else records
    return records


def _linked(records: pd.DataFrame, fixes: pd.DataFrame, notes: list[str], required: bool) -> pd.DataFrame:
    records = link(records, fixes)
    stray = records[~records["linked"] & (records["animal_name"].ne("") | records["anonymous"])]
    animals = listing(sorted(set(fixes["animal_name"]) - {""}))
    if stray["anonymous"].any():
        raise HauloutsError(
            f"{printable(stray.loc[stray['anonymous'], 'file'].iloc[0])}: the wet/dry records have no animal id, and "
            f"the fixes are of {animals}. Add an id column, or name it with {column_option(animal='NAME')}."
        )
    if len(stray):
        names = listing(sorted(set(stray["animal_name"])))
        if required and not records["linked"].any():
            raise HauloutsError(
                f"{printable(stray['file'].iloc[0])}: the wet/dry records are of {names}, but the fixes are of "
                f"{animals}. Make the ids agree, or name the column that does with {column_option(animal='NAME')}."
            )
        notes.append(f"left out {count(len(stray), 'wet/dry record')} of animals with no fixes: {names}")
    return records[records["linked"]]


def _with_final_ids(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        animal=rows["animal_name"], tag=rows["tag_name"].mask(rows["tag_name"] == "", rows["animal_name"])
    )


def _finish_fixes(fixes: pd.DataFrame) -> pd.DataFrame:
    if len(fixes):
        fixes = _with_final_ids(fixes).astype({"animal": str})
        flag(fixes, fixes["animal"] == "", Reason.NO_ANIMAL)
        fixes = flag_repeated_fixes(fixes)
        fixes["used"] = fixes["reason"] == ""
    return tidy(fixes, FIX_COLUMNS, ["animal", "time", "tag", "reason", "lon", "lat", "file", "row"])


def _finish_records(records: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if len(records):
        records = _with_final_ids(records[records["animal_name"] != ""])
        records = choose_sources(records, notes)
        before = len(records)
        records = merge_repeated_records(records)
        if before > len(records):
            notes.append(f"merged {count(before - len(records), 'repeated wet/dry record')}")
        clashes = records[records.duplicated(["animal", "tag", "start", "end"])]
        if len(clashes):
            first = clashes.iloc[0]
            notes.append(
                f"kept {count(len(clashes), 'wet/dry record')} that another of the same tag and time contradicts, "
                f"first for {quote(first['tag'])} at {first['start']:%Y-%m-%d %H:%M}"
            )
    return tidy(records, WET_DRY_COLUMNS | {"dry_only": bool}, ["animal", "start", "tag", "end", "dry"])
