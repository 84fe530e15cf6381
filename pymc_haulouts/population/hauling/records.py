"""Hourly records for the population model, from a fit or from telemetry."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.timeline import Timeline
from pymc_haulouts.output.result import Result
from pymc_haulouts.population.hauling.terms import mentioned
from pymc_haulouts.telemetry.animals.deployments import Register, read_animals
from pymc_haulouts.telemetry.containers.sources import Source
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.rows import IDS
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.wording import listing

# ``hours`` is the middle of the hour, since 1970, and ``dry`` is 1 if at least half of it was dry. Any further column
# is a number that a formula may use.
BASE = ("animal", "hours", "lon", "lat", "dry")
# An animal's place is the running median of this many fixes.
_FIXES = 11
# No real record is dry throughout so many hours, on so many different days.
_NEVER_WET_HOURS, _NEVER_WET_DAYS = 24, 5


def of_result(result: Result) -> pd.DataFrame:
    """The hours that a fit had records for, with its tide and series."""
    known = result.ashore.dropna(subset="dry")
    own = known.drop(columns=["time", "p"]).assign(hours=to_hours(known["time"]))
    if mentioned(["days"], result.settings["model"].get("formula") or ""):
        own["days"] = (known["time"] - result.ashore["time"].min()) / pd.Timedelta(days=1)
    return _placed(result.animal, own, result.fixes)


def of_spans(animal: str, wet_dry: pd.DataFrame, fixes: pd.DataFrame) -> pd.DataFrame:
    """One animal's records of any length, by the clock hour. Time on which two of them disagree is unknown."""
    if wet_dry.empty:
        return pd.DataFrame(columns=list(BASE))
    timeline = Timeline.from_records(wet_dry)
    length = np.where(timeline.disputed, 0, timeline.end - timeline.start)
    edges = np.arange(np.floor(timeline.start[0]), np.ceil(timeline.end[-1]) + 1)

    def by_hour(amount: Floats) -> Floats:
        done = np.cumsum(amount)
        total = np.interp(edges, np.c_[timeline.start, timeline.end].ravel(), np.c_[done - amount, done].ravel())
        return np.diff(total)

    known, dry = by_hour(length), by_hour(length * (timeline.least + timeline.most) / 2)
    seen = known > 1e-4
    return _placed(animal, pd.DataFrame({"hours": edges[:-1][seen] + 0.5, "dry": dry[seen] / known[seen]}), fixes)


def joined(by_animal: Mapping[str, pd.DataFrame], warnings: list[str]) -> pd.DataFrame:
    """All in one table, but for records that list only haul-outs, which would pass for always being ashore."""
    if silent := [animal for animal, records in by_animal.items() if records.empty]:
        warnings.append(f"The model of hauling out leaves out {listing(silent)}, for want of wet and dry records.")
    if len(silent) == len(by_animal):
        return pd.DataFrame(columns=list(BASE))
    records = pd.concat([each for each in by_animal.values() if len(each)], ignore_index=True)
    seen = records.assign(day=records["hours"] // 24).groupby("animal")
    never_wet = seen["dry"].min() == 1
    if not never_wet.all():
        never_wet &= (seen.size() >= _NEVER_WET_HOURS) & (seen["day"].nunique() >= _NEVER_WET_DAYS)
    if never_wet.any():
        warnings.append(
            f"The model of hauling out leaves out {listing(never_wet.index[never_wet])}: every recorded hour is dry. "
            "A share of time ashore needs the wet hours too."
        )
    return records[~records["animal"].isin(never_wet.index[never_wet])]


def read_attributes(table: Source, animals: Collection[str]) -> pd.DataFrame:
    """The user's table of animals, by whichever of its ids the animals go by."""
    return attributes_of(read_animals(with_ids(table), Options()), animals)


def with_ids(table: Source) -> Source:
    """A table of animals, with the ids as a column if they were a DataFrame's index."""
    return table.reset_index() if isinstance(table, pd.DataFrame) and table.index.name else table


def attributes_of(register: Register, animals: Collection[str]) -> pd.DataFrame:
    """A row for each animal."""
    ids = max((register.rows[role] for role in IDS), key=lambda names: names.isin(animals).sum())
    if not ids.isin(animals).any():
        raise register.table.error(f"its ids are {listing(ids)}, but the animals are {listing(animals)}.")
    rows = register.attributes.groupby(ids)
    if (differs := rows.nunique().gt(1).any(axis=1)).any():
        raise register.table.error(f"the rows of {listing(differs.index[differs])} differ. Keep one for each animal.")
    return rows.first()


def _placed(animal: str, records: pd.DataFrame, fixes: pd.DataFrame) -> pd.DataFrame:
    if records.empty:
        return pd.DataFrame(columns=list(BASE))
    fixes = fixes[fixes["used"]].sort_values("time")
    east = fixes["lon"].mod(360) if fixes["lon"].abs().median() > 90 else fixes["lon"]
    lon, lat = (
        np.interp(records["hours"], to_hours(fixes["time"]), each.rolling(_FIXES, 1, center=True).median())
        for each in (east, fixes["lat"])
    )
    return records.assign(animal=animal, lon=(lon + 180) % 360 - 180, lat=lat, dry=mostly_dry(records["dry"]))


def mostly_dry(share: pd.Series) -> pd.Series:
    """1 for an hour that was at least half dry, to within the rounding of times."""
    return (share >= 0.5 - 1e-6).astype(float)
