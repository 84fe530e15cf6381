"""What the tags recorded, from a study's folder, any telemetry, or a table of hourly records."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymc_haulouts.design.rests import without_rests
from pymc_haulouts.design.timeline import DRY_FROM, WET_UP_TO
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.study_settings import RECORD, StudySettings, read_settings
from pymc_haulouts.population.hauling import records as hourly
from pymc_haulouts.population.hauling.terms import Terms, shared_terms, terms_of
from pymc_haulouts.study import Study
from pymc_haulouts.surveys.tables import own_columns, placed_table
from pymc_haulouts.telemetry import Telemetry, read
from pymc_haulouts.telemetry.animals.deployments import read_animals
from pymc_haulouts.telemetry.containers.sources import Source
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.rows import IDS
from pymc_haulouts.telemetry.tracks import to_hours, to_times
from pymc_haulouts.wording import count, listing, quote

Tags: TypeAlias = Source | Telemetry | Study

# Records that bias the share ashore draw a warning if they are more than this part of all.
_TOLERATED = 0.2
# The keywords of `read` that hold for every table, and those that still mean something once the tags are read.
_SPELLING = ("crs", "date_order", "timezone", "encoding")
_AFTERWARDS = (*_SPELLING, "animals", "start", "end")
# The reader's remarks on how well sites can be placed, which is no concern here.
_OF_SITES = ("location class", "tell sites apart")


@dataclass
class Tagged:
    """The tags' side of a survey.

    Attributes:
        by_animal: Each animal's hourly records.
        settings: The table of animals and, from a study, its tide and series.
        terms: What a study's fits had in their formula.
        ids: Each animal's tags.
    """

    by_animal: dict[str, pd.DataFrame]
    settings: StudySettings
    terms: Terms = field(default_factory=Terms)
    ids: dict[str, set[str]] = field(default_factory=dict)

    def records(self, warnings: list[str]) -> pd.DataFrame:
        """All in one table."""
        records = hourly.joined(self.by_animal, warnings)
        if records.empty:
            raise HauloutsError(
                f"{' '.join(warnings)} No animal is left with both wet and dry hours. If they are in a file of their "
                "own, give it as --wet-dry FILE (wet_dry= in Python).".lstrip()
            )
        return records


def spelling(reading: Mapping[str, Any]) -> Options:
    """Those of `read`'s keywords that hold for the surveys and every other table too."""
    return Options(**{name: reading[name] for name in _SPELLING if name in reading})


def read_tags(tags: Tags, reading: Mapping[str, Any], notes: list[str], warnings: list[str]) -> Tagged:
    """``reading`` holds the keywords of `read` that were given."""
    if isinstance(tags, str | os.PathLike) and Path(tags, RECORD).expanduser().is_file():
        tags = Study(tags)
    if not isinstance(tags, Study | Telemetry):
        return _of_telemetry(read(tags, **reading), None if "wet_dry" in reading else tags, reading, notes, warnings)
    if late := [name for name in reading if name not in _AFTERWARDS]:
        flag = "column" if late[0] == "columns" else late[0].replace("_", "-")
        raise HauloutsError(
            f"A study or a Telemetry has been read already, so --{flag} ({late[0]}= in Python) would change nothing. "
            "Leave it out, or give the tags' own files as INPUT."
        )
    tagged = _of_study(tags, warnings) if isinstance(tags, Study) else _of_telemetry(tags, None, {}, notes, warnings)
    return _redeployed(tagged, reading, notes, warnings)


def _of_study(study: Study, warnings: list[str]) -> Tagged:
    entries = study.record["animals"]
    if others := [animal for animal, entry in entries.items() if entry["status"] != "ok"]:
        warnings.append(f"The study has no finished fit of {listing(others)}, whose records are therefore left out.")
    tagged, terms = Tagged({}, read_settings(study.folder) or StudySettings()), []
    for animal in (animal for animal in entries if animal not in others):
        result = study[animal]
        tagged.by_animal[animal] = hourly.of_result(result)
        tagged.ids[animal] = set(result.fixes.get("tag", ()))
        terms.append(terms_of(result))
    # An earlier release kept the reader's warnings only among those of the fit.
    warnings += _gathered({name: entries[name].get("data_warnings", entries[name]["warnings"]) for name in tagged.ids})
    return replace(tagged, terms=shared_terms(terms, warnings))


def _redeployed(tagged: Tagged, reading: Mapping[str, Any], notes: list[str], warnings: list[str]) -> Tagged:
    """With the dates and the table of animals that were given afterwards, whose columns replace any namesakes."""
    dates = {edge: str(reading[edge]) for edge in ("start", "end") if edge in reading}
    first, last = Options(**dates).period()  # type: ignore[arg-type]
    listed, settings = pd.DataFrame(columns=[*IDS, "start", "end"]), tagged.settings
    if "animals" in reading:
        register = read_animals(hourly.with_ids(reading["animals"]), spelling(reading))
        listed, given = register.rows, hourly.attributes_of(register, list(tagged.by_animal))
        kept = settings.animals.drop(columns=given.columns, errors="ignore")
        settings = replace(settings, animals=kept.join(given, how="outer"))
        notes += register.table.notes
        if listed["shift"].fillna(0).any():
            warnings.append(
                "The records keep the clocks that they were read with, so the table's wet_dry_shift is not applied "
                "again. To change a clock, give the tags' own files as INPUT."
            )
    by_animal = {}
    for animal, records in tagged.by_animal.items():
        own = listed[listed[list(IDS)].isin({animal, *tagged.ids[animal]}).any(axis=1)]
        if own["animal"].eq(animal).any():  # its tag may have been on another animal too
            own = own[own["animal"].isin([animal, ""])]
        time = pd.Series(to_times(records["hours"].to_numpy(float)), records.index)
        inside = time.between(first or time.min(), last or time.max())
        if len(own):
            inside &= np.any([time.between(*span) for span in zip(own["start"], own["end"], strict=True)], axis=0)
        by_animal[animal] = records[inside]
    if lost := sum(map(len, tagged.by_animal.values())) - sum(map(len, by_animal.values())):
        notes.append(f"Left out {count(lost, 'hour')} of records outside the dates given.")
    return replace(tagged, by_animal=by_animal, settings=settings)


def _gathered(by_animal: Mapping[str, Iterable[str]]) -> list[str]:
    """Each warning once, after the animals that it is about."""
    animals: dict[str, list[str]] = {}
    for animal, texts in by_animal.items():
        for text in texts:
            if not any(words in text for words in _OF_SITES):
                animals.setdefault(text, []).append(animal)
    return [f"{listing(names)}: {text}" for text, names in animals.items()]


def _of_telemetry(
    telemetry: Telemetry, table: Source | None, reading: Mapping[str, Any], notes: list[str], warnings: list[str]
) -> Tagged:
    if len(telemetry.wet_dry) and not telemetry.fixes["used"].any():
        raise HauloutsError(
            "The wet/dry records come with no position, and solar time and the tide need one. Add columns lon and lat "
            "to them, or give the fixes as INPUT and the records as --wet-dry."
        )
    seals = {animal: seal for animal, seal in telemetry.by_animal().items() if not seal.refused}
    if telemetry.refused and not seals:
        raise HauloutsError(" ".join(telemetry.refused.values()))
    warnings += [f"{quote(animal)} is left out. {cause}" for animal, cause in telemetry.refused.items()]
    warnings += _gathered({animal: seal.warnings(animal) for animal, seal in seals.items()})
    notes += [note for note in telemetry.notes if not any(words in note for words in _OF_SITES)]
    fixes, spans = (rows[rows["animal"].isin(seals)] for rows in (telemetry.fixes, telemetry.wet_dry))
    if _is_hourly_table(fixes, spans):
        records = _of_table(fixes, spans, table, reading, notes)
        by_animal = {str(animal): own for animal, own in records.groupby("animal")}
    else:
        by_animal = _of_tracks(telemetry.wet_dry, seals, notes, warnings)
    ids = {animal: set(seal.fixes["tag"].unique()) for animal, seal in seals.items()}
    return Tagged(by_animal, StudySettings(animals=telemetry.attributes), ids=ids)


def _of_tracks(
    spans: pd.DataFrame, seals: Mapping[str, Telemetry], notes: list[str], warnings: list[str]
) -> dict[str, pd.DataFrame]:
    if spans["dry_only"].any():
        notes.append(f"Left out {count(int(spans['dry_only'].sum()), 'haul-out')} with no record of the time around.")
    warnings += _biases(spans[~spans["dry_only"]])
    by_animal = {}
    for animal, whole in seals.items():
        seal, rests = without_rests(whole)
        if len(rests):
            notes.append(f"{quote(animal)}: {count(len(rests), 'dry bout')} far from land counted as at sea.")
        if seal.fixes["used"].any():
            by_animal[animal] = hourly.of_spans(animal, seal.wet_dry[~seal.wet_dry["dry_only"]], seal.fixes)
        else:
            warnings.append(f"The model of hauling out leaves out {quote(animal)}, which has no usable position.")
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


def _of_table(
    fixes: pd.DataFrame, spans: pd.DataFrame, table: Source | None, reading: Mapping[str, Any], notes: list[str]
) -> pd.DataFrame:
    places = fixes.sort_values("used", ascending=False, kind="stable").drop_duplicates(["animal", "time"])
    rows = spans.groupby(["animal", "start"], as_index=False)["dry"].mean().rename(columns={"start": "time"})
    rows = rows.merge(places[["animal", "time", "lon", "lat", "row"]], "left", ["animal", "time"])
    rows[["lon", "lat"]] = rows.groupby("animal")[["lon", "lat"]].transform(lambda known: known.ffill().bfill())
    if (lost := rows["lon"].isna()).any():
        notes.append(f"Left out {listing(rows.loc[lost, 'animal'].unique())}, with no position in any record.")
    records = rows.assign(hours=to_hours(rows["time"]) + 0.5, dry=hourly.mostly_dry(rows["dry"]))[list(hourly.BASE)]
    notes.append("Each row is the record of the hour that starts at its time.")
    if table is not None and fixes["file"].nunique() == 1:
        named = {role: np.atleast_1d(names).tolist() for role, names in reading.get("columns", {}).items()}
        own = own_columns(placed_table(table, "INPUT", replace(spelling(reading), columns=named)))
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
