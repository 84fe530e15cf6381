"""The table of surveys, and the covariates of any table of times and places."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymc_haulouts.design.process import solar_time
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.population.hauling.design import Design
from pymc_haulouts.telemetry.containers.sources import Source, one_table
from pymc_haulouts.telemetry.parsing.numbers import numbers
from pymc_haulouts.telemetry.parsing.positions import positions
from pymc_haulouts.telemetry.parsing.rows import IDS
from pymc_haulouts.telemetry.parsing.times import times
from pymc_haulouts.telemetry.parsing.wet_dry_rows import VALUE_ROLES
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.tides import COLUMNS as TIDE
from pymc_haulouts.tides import FAR_KM, Tide
from pymc_haulouts.wording import listing, quote

_ROLES = (*IDS, "time", "date", "lon", "lat", "x", "y", *VALUE_ROLES)


def placed_table(source: Source, name: str) -> Table:
    """The only table with times and places in a file, folder or DataFrame."""
    needs = f"{name} needs one table with columns time, lon and lat."
    return one_table(source, needs, None, ("time", "date"), ("lon", "x"), ("lat", "y"))


def own_columns(table: Table) -> pd.DataFrame:
    """The columns of numbers that are no id, time, place or wet/dry value, by row. Text in a tide is an error."""
    taken, columns = {table.find(role) for role in _ROLES}, {}
    for position, name in enumerate(table.header):
        if name and position not in taken:
            try:
                columns[name] = numbers(table, table.at(position))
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
    """

    def __init__(self, source: Source) -> None:
        self.table = table = placed_table(source, "--at (at= in Python)")
        (time,), (lon, lat, _) = times(table, ("time", "date")), positions(table)
        for values, what in ((time, "time"), (lon, "possible lon and lat")):
            if values.isna().any():
                raise table.error(f"the survey has no {what}. Fill it in, or remove the row.", values.isna().idxmax())
        if not any(
            table.text(role).str.contains(r"\d[:Th ]\d|^\d+\.\d*[1-9]|^\d{9,}|^\d{3,6}$").any()
            for role in ("time", "date")
        ):
            raise table.error("the surveys have dates but no time of day, on which the share ashore depends.")
        self.variables = pd.DataFrame({"hours": to_hours(time), "lon": lon, "lat": lat}, table.rows)
        self.variables = self.variables.join(solar_time(to_hours(time), lon.to_numpy()).set_axis(table.rows))
        self.counts = None
        if table.has("count"):
            self.counts = numbers(table, table.column("count"), large=True)
            table.refuse(table.column("count"), self.counts < 0, "is below zero.")
        if isinstance(source, pd.DataFrame) and len(source) == len(table.rows):
            self.given = source.set_axis(table.rows)
        else:
            self.given = pd.DataFrame({name: table.at(at) for at, name in enumerate(table.header) if name})
        self.variables["time"] = time
        understood = {table.title("time"): time, table.title("lon"): lon, table.title("lat"): lat}
        understood |= {} if self.counts is None else {str(table.column("count").name): self.counts}
        self.typed = self.given.assign(**{name: values for name, values in understood.items() if name in self.given})

    def lacking(self, names: Iterable[str]) -> list[str]:
        """Those of some columns that not every survey has a value for."""
        return [name for name in names if self._cells(name).eq("").any()]

    def rows_for(self, design: Design, tide: pd.DataFrame) -> pd.DataFrame:
        """The variables, with all else that the formula uses. ``tide`` fills the empty cells of its columns."""
        rows = self.variables.copy()
        for name in design.measured:
            if name not in self.table.header and name not in tide:
                hint = " Or give --tide PATH (tide= in Python)." if name in TIDE else ""
                raise self.table.error(f"the formula uses {quote(name)}, so the surveys need that column.{hint}")
            rows[name] = numbers(self.table, self._cells(name)).fillna(tide.get(name, np.nan))
            if rows[name].isna().any():
                raise self.table.error(f"the formula needs a value for {quote(name)}.", rows[name].isna().idxmax())
        for name, kinds in design.traits.items():
            cells = self._cells(str(name))
            if pd.api.types.is_numeric_dtype(kinds):
                rows[name] = numbers(self.table, cells)
            else:
                known = f"is not among the tagged animals' {listing(sorted(set(kinds)))}. Leave it empty for all."
                self.table.refuse(cells, ~cells.isin(["", *kinds]), known)
                rows[name] = cells.where(cells != "")
        return rows

    def _cells(self, name: str) -> pd.Series:
        return self.table.at(self.table.header.index(name) if name in self.table.header else None)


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
