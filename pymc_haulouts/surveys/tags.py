"""What the tags recorded, from a study's folder, any telemetry, or a table of hourly records."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pymc_haulouts.design.timeline import DRY_FROM, WET_UP_TO
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import FILE_NAME, load
from pymc_haulouts.population.hauling import records as hourly
from pymc_haulouts.study import Study
from pymc_haulouts.study.record import NAME
from pymc_haulouts.surveys.tables import own_columns, placed_table
from pymc_haulouts.telemetry import Telemetry, read
from pymc_haulouts.telemetry.containers.sources import Source
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.wording import count, listing

Tags: TypeAlias = Source | Telemetry | Study

# Records that bias the share ashore draw a warning if they are more than this part of all.
_TOLERATED = 0.2


def read_tags(
    tags: Tags, wet_dry: Source | None, animals: Source | None, notes: list[str], warnings: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hourly records, and the animals' attributes."""
    if isinstance(tags, str | os.PathLike) and Path(tags, NAME).expanduser().is_file():
        tags = Study(tags)
    if isinstance(tags, Study | Telemetry) and wet_dry is not None:
        raise HauloutsError("A study or a Telemetry has its own wet/dry records. Leave out --wet-dry (wet_dry=).")
    if isinstance(tags, Study):
        by_animal = {result.animal: hourly.of_result(result) for result in _finished(tags, warnings)}
        attributes = hourly.stored_attributes(tags.record["animals"])
    else:
        telemetry = tags if isinstance(tags, Telemetry) else read(tags, wet_dry, animals=animals)
        table = None if isinstance(tags, Telemetry) or wet_dry is not None else tags
        by_animal, attributes = _of_telemetry(telemetry, table, notes, warnings), telemetry.attributes
    if isinstance(tags, Study | Telemetry) and animals is not None:
        attributes = hourly.read_attributes(animals, list(by_animal))
    records = hourly.joined(by_animal, warnings)
    if records.empty:
        raise HauloutsError(
            f"{' '.join(warnings)} No animal is left with both wet and dry hours. If they are in a file of their own, "
            "give it as --wet-dry FILE (wet_dry= in Python).".lstrip()
        )
    return records, attributes


def _finished(study: Study, warnings: list[str]) -> Iterable[Result]:
    entries = study.record["animals"]
    if others := [animal for animal, entry in entries.items() if entry["status"] != "ok"]:
        warnings.append(f"The study has no finished fit of {listing(others)}, whose records are therefore left out.")
    return (load(study.folder / entry["folder"] / FILE_NAME) for entry in entries.values() if entry["status"] == "ok")


def _of_telemetry(
    telemetry: Telemetry, table: Source | None, notes: list[str], warnings: list[str]
) -> dict[str, pd.DataFrame]:
    fixes, spans = telemetry.fixes, telemetry.wet_dry
    if len(spans) and not fixes["used"].any():
        raise HauloutsError(
            "The wet/dry records come with no position, and solar time and the tide need one. Add columns lon and lat "
            "to them, or give the fixes as INPUT and the records as --wet-dry."
        )
    if _is_hourly_table(fixes, spans):
        notes += [note for note in telemetry.notes if "location class" not in note]
        return dict(iter(_of_table(fixes, spans, table, notes).groupby("animal")))  # type: ignore[arg-type]
    notes += telemetry.notes
    if spans["dry_only"].any():
        notes.append(f"Left out {count(int(spans['dry_only'].sum()), 'haul-out')} with no record of the time around.")
    spans = spans[~spans["dry_only"]]
    warnings += _biases(spans)
    by_animal = dict.fromkeys(telemetry.animals, pd.DataFrame())
    for animal, own in spans.groupby("animal"):
        if len(placed := fixes[(fixes["animal"] == animal) & fixes["used"]]):
            by_animal[str(animal)] = hourly.of_spans(str(animal), own, placed)
        else:
            del by_animal[str(animal)]
            warnings.append(f"The model of hauling out leaves out {listing([animal])}, which has no usable position.")
    return by_animal


def _is_hourly_table(fixes: pd.DataFrame, spans: pd.DataFrame) -> bool:
    """Whether the fixes are only the places of records, which come at whole hours from each other."""
    if spans.empty or fixes["lc"].ne("").any() or not spans["start"].isin(fixes["time"]).all():
        return False
    steps = spans.groupby("animal")["start"].diff().dropna() / pd.Timedelta(hours=1)
    return bool(
        np.mean(np.abs(steps - steps.round()) < 0.02) > 0.9
        and (spans["end"] - spans["start"]).max() <= pd.Timedelta(hours=1)
    )


def _of_table(fixes: pd.DataFrame, spans: pd.DataFrame, table: Source | None, notes: list[str]) -> pd.DataFrame:
    places = fixes.sort_values("used", ascending=False, kind="stable").drop_duplicates(["animal", "time"])
    rows = spans.groupby(["animal", "start"], as_index=False)["dry"].mean().rename(columns={"start": "time"})
    rows = rows.merge(places[["animal", "time", "lon", "lat", "row"]], "left", ["animal", "time"])
    rows[["lon", "lat"]] = rows.groupby("animal")[["lon", "lat"]].transform(lambda known: known.ffill().bfill())
    if (lost := rows["lon"].isna()).any():
        notes.append(f"Left out {listing(rows.loc[lost, 'animal'].unique())}, with no position in any record.")
    records = rows.assign(hours=to_hours(rows["time"]) + 0.5, dry=hourly.mostly_dry(rows["dry"]))[list(hourly.BASE)]
    notes.append("Each row is the record of the hour that starts at its time.")
    if table is not None and fixes["file"].nunique() == 1:
        own = own_columns(placed_table(table, "INPUT"))
        records = records.join(
            own.drop(columns=[*hourly.BASE], errors="ignore").reindex(rows["row"]).set_axis(rows.index)
        )
    return records[~lost]


def _biases(spans: pd.DataFrame) -> Iterable[str]:
    hours = (spans["end"] - spans["start"]) / pd.Timedelta(hours=1)
    if (hours == 0).mean() > _TOLERATED:
        yield (
            "Many wet/dry records are instants. If they were taken only when a fix was made, the share ashore is "
            "too high, since a dry tag is heard more often."
        )
    blurred = (hours > 1.01) & spans["dry"].between(WET_UP_TO, DRY_FROM, inclusive="neither")
    if hours[blurred].sum() > _TOLERATED * hours.sum():
        yield (
            "Many wet/dry records are shares of several hours. They do not say which hours were dry, so the share "
            "ashore at a given time is blurred, and may be biased."
        )
