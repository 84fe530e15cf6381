"""The table of surveys, and the covariates of any table of times and places."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymc_haulouts.design.process import solar_time
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.population.hauling.design import Design
from pymc_haulouts.telemetry.columns import key
from pymc_haulouts.telemetry.containers.sources import Source, one_table
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.numbers import numbers
from pymc_haulouts.telemetry.parsing.positions import positions
from pymc_haulouts.telemetry.parsing.rows import IDS
from pymc_haulouts.telemetry.parsing.times import times
from pymc_haulouts.telemetry.parsing.wet_dry_rows import VALUE_ROLES
from pymc_haulouts.telemetry.side_tables import column, one_spelling, quantity, refuse_lookalikes, short_name
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.tides import COLUMNS as TIDE
from pymc_haulouts.tides import FAR_KM, Tide
from pymc_haulouts.wording import listing, quote

_PLACE = ("time", "date", "lon", "lat", "x", "y")
# The headings of the surveys' own columns, as `key` spells them, the most telling first.
_HEADINGS = {
    "count": "count counts counted sealcount totalcount seals nseals numberofseals total n",
    "survey": "survey surveyname surveyid campaign census",
    "region": "region regionname regionid stock stockid",
    "site": "site sitename siteid haulout hauloutsite hauloutname hauloutid colony",
}
# Columns that confine a count to some of the seals.
_KINDS = ("sex", "age", "ageclass")
_UNITS = dict(zip(TIDE, ("m", "min"), strict=True))


def placed_table(source: Source, name: str, options: Options) -> Table:
    """The only table with times and places in a file, folder or DataFrame."""
    needs = f"{name} needs one table with columns time, lon and lat."
    return one_table(source, needs, options, ("time", "date"), ("lon", "x"), ("lat", "y"))


def own_columns(table: Table) -> pd.DataFrame:
    """The columns of numbers that are no id, time, place or wet/dry value, by row. Text in a tide is an error."""
    taken = {table.find(role) for role in (*IDS, *_PLACE, *VALUE_ROLES)}
    columns = {}
    for position, title in enumerate(table.header):
        if title and position not in taken:
            name = next((name for name in TIDE if position in table.titled(name)), short_name(table, title))
            try:
                columns[name] = quantity(table, table.at(position), _UNITS.get(name))
            except HauloutsError:
                if name in TIDE or table.at(position).str.fullmatch(r"[-+\d.,]+").mean() > 0.9:
                    raise
    return pd.DataFrame(columns, table.rows).dropna(axis=1, how="all")


class Surveys:
    """The times and places to predict at. Tables are indexed by the row in the file.

    Attributes:
        given: The user's columns, as they were given.
        typed: The same, with the time, the place and the count as they were understood.
        variables: time, hours, lon, lat, solar_hour and day_of_year.
        counts: The column ``count``, if there is one.
        names: The survey, region and site of each row, as text that may be empty.
    """

    def __init__(self, source: Source, options: Options) -> None:
        self.table = table = placed_table(source, "--at (at= in Python)", options)
        (time,) = times(table, ("time", "date"))
        lon, lat, _ = positions(table)
        for values, what in ((time, "time"), (lon, "possible lon and lat")):
            table.refuse_row(values.isna(), f"the survey has no {what}. Fill it in, or remove the row.")
        if not any(
            table.text(role).str.contains(r"\d[:Th ]\d|^\d+\.\d*[1-9]|^\d{9,}|^\d{3,6}$").any()
            for role in ("time", "date")
        ):
            raise table.error("the surveys have dates but no time of day, on which the share ashore depends.")
        self.variables = pd.DataFrame({"time": time, "hours": to_hours(time), "lon": lon, "lat": lat}, table.rows)
        self.variables = self.variables.join(solar_time(to_hours(time), lon.to_numpy()).set_axis(table.rows))

        own = {name: self._first(name) for name in _HEADINGS}
        counted = own.pop("count")
        self.names = pd.DataFrame({name: one_spelling(cells).fillna("") for name, cells in own.items()})
        self.counts = numbers(table, counted, large=True) if counted.name else None
        understood = {table.title("time"): time, table.title("lon"): lon, table.title("lat"): lat}
        if self.counts is None:
            refuse_lookalikes(table, "count(?!r?y|ies|er)", (), "If it holds the seals counted, name it count.")
        else:
            table.refuse(counted, self.counts < 0, "is below zero.")
            understood[str(counted.name)] = self.counts
        if isinstance(source, pd.DataFrame) and len(source) == len(table.rows):
            self.given = source.set_axis(table.rows)
        else:
            self.given = pd.DataFrame({name: table.at(at) for at, name in enumerate(table.header) if name})
        self.typed = self.given.assign(**{name: values for name, values in understood.items() if name in self.given})

    def giving(self, names: Iterable[str]) -> list[str]:
        """Those of some columns that a survey has a value for."""
        return [name for name in names if column(self.table, name).ne("").any()]

    def lacking(self, names: Iterable[str]) -> list[str]:
        """Those of some columns that not every survey has a value for."""
        return [name for name in names if column(self.table, name).eq("").any()]

    def empty(self, names: Iterable[str]) -> np.ndarray:
        """Which rows lack a value in any of some columns."""
        return np.any([column(self.table, name).eq("") for name in names], axis=0)

    def kinds_among(self, traits: pd.DataFrame) -> list[str]:
        """The animals' columns, such as sex, to whose values some counts are confined. The tags must have each."""
        known = {key(name): name for name in traits}
        for name in self.giving(_KINDS):
            if name not in known:
                raise self.table.error(
                    f"column {quote(column(self.table, name).name)} asks for the share of one kind of seal, but the "
                    "tagged animals' is not known. Give it under the same heading in --animals FILE (animals= in "
                    "Python). To take all seals as alike, remove the column."
                )
        return self.giving(known[name] for name in (*_KINDS, "species") if name in known)

    def values_of(self, trait: pd.Series) -> pd.Series:
        """What each survey says of one of the animals' columns, as the animals' table spells it; missing for all."""
        cells = column(self.table, str(trait.name))
        if pd.api.types.is_numeric_dtype(trait):
            return quantity(self.table, cells)
        values = cells.str.casefold().map({level.casefold(): level for level in trait}).astype(object)
        known = f"is not among the tagged animals' {listing(sorted(set(trait)))}. Leave it empty for all."
        self.table.refuse(cells, values.isna() & cells.ne(""), known)
        return values

    def rows_for(self, design: Design, known: pd.DataFrame) -> pd.DataFrame:
        """The variables, with all else that the formula uses. ``known`` fills the empty cells of its columns."""
        rows = self.variables.copy()
        for name in design.measured:
            cells = column(self.table, name)
            rows[name] = quantity(self.table, cells, _UNITS.get(name)).fillna(known.get(name, np.nan))
            if rows[name].isna().any():
                ways = "--tide PATH (tide= in Python)" if name in TIDE else "a --series FILE that covers their times"
                raise self.table.error(
                    f"the formula uses {quote(name)}, so the surveys need that column, with a value in each row. Or "
                    f"give {ways}, or a --formula without it.",
                    rows[name].isna().idxmax() if cells.name else None,
                )
        return rows.assign(**{str(name): self.values_of(trait) for name, trait in design.traits.items()})

    def _first(self, name: str) -> pd.Series:
        heading = next(filter(self.table.titled, _HEADINGS[name].split()), name)
        cells = column(self.table, heading)
        if heading != name:
            self.table.note(f"took column {quote(cells.name)} as the {name}")
        return cells


def tide_at(tide: Tide, rows: pd.DataFrame, what: str, notes: list[str], warnings: list[str]) -> pd.DataFrame:
    """The tide at some hours, lon and lat, each by its nearest station."""
    nearest = np.argmin([station.km_from(rows["lon"], rows["lat"]) for station in tide.stations], axis=0)
    parts = []
    for number, own in rows.groupby(nearest):
        station = tide.stations[int(number)]  # type: ignore[call-overload]
        far = np.median(station.km_from(own["lon"], own["lat"])) > FAR_KM
        (warnings if far else notes).append(f"For {len(own):,} of {what}: {station.note(own['lon'], own['lat'])}")
        parts.append(station.at(own["hours"]).set_axis(own.index))
    return pd.concat(parts).reindex(rows.index)


def series_at(series: pd.DataFrame, hours: pd.Series) -> pd.DataFrame:
    """Each column at some hours, interpolated as in a fit; missing more than a step beyond its ends."""
    found = {}
    for name, values in series.drop(columns="time").set_axis(to_hours(series["time"])).sort_index().items():
        known = values.dropna()
        step = max(np.median(np.diff(known.index)), 1) if len(known) > 1 else 1
        covered = hours.between(known.index[0] - step, known.index[-1] + step)
        found[name] = np.where(covered, np.interp(hours, known.index, known), np.nan)
    return pd.DataFrame(found, hours.index)
