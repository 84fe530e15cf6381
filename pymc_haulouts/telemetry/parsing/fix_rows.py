"""The fixes of one table, whatever its format."""

import re

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.parsing.numbers import numbers, quantity
from pymc_haulouts.telemetry.parsing.positions import positions
from pymc_haulouts.telemetry.parsing.rows import IDS, Reason, ids
from pymc_haulouts.telemetry.parsing.times import no_time_of_day, times
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import column_option, count, listing

_CLASSES = {name: name for name in ["", *"3210ABZG"]} | {"-1": "A", "-2": "B", "-3": "Z", "-9": "Z"}
_CLASSES |= dict.fromkeys(["GPS", "FASTGPS", "FASTLOC", "F"], "G")
_TRIMMINGS = re.compile(r"^((ARGOS|LOCATION|LOC|LC|L|CLASS|QUALITY)[\s_]*)+|[.,]0+$")
_GPS = "gps|fastloc|gnss"
_OTHER_SENSORS = "gpe|geoloc|light|radio|acoustic|accel|accessory|mote|sigfox|interpolat|predict"


def fix_rows(
    table: Table,
    *,
    gps: bool = False,
    utc: bool = False,
    usual_order: str | None = None,
    types: pd.Series | None = None,
) -> pd.DataFrame:
    """A row for each row of the table, with the reason not to use it if the row itself shows one.

    ``types`` names the system that made each fix, for a format that has codes in the place of a type column.
    """
    fixes = ids(table)
    (fixes["time"],) = times(table, ("time", "date"), utc=utc, usual_order=usual_order)
    fixes["lon"], fixes["lat"], impossible = positions(table)
    _refuse_whole_days(table, fixes)
    types = table.text("type") if types is None else types
    kind = types.str.lower()
    is_gps = kind.str.contains(_GPS) | gps
    user, other = kind == "user", kind.str.contains(_OTHER_SENSORS) | table.text("lc").str.upper().eq("GL")
    lc = _classes(table, ~(is_gps | user | other) & fixes["lon"].notna())
    fixes["lc"] = lc.fillna("").mask(is_gps, "G").mask(user, "")
    fixes["semi_major_m"], fixes["semi_minor_m"] = _metres(table, "semi_major"), _metres(table, "semi_minor")
    fixes["orientation_deg"] = numbers(table, table.text("orientation"))
    fixes["reason"] = ""
    flag(fixes, user, Reason.USER)
    flag(fixes, other, Reason.OTHER_SENSOR)
    flag(fixes, impossible, Reason.IMPOSSIBLE)
    flag(fixes, fixes["lon"].isna(), Reason.NO_POSITION)
    flag(fixes, fixes["lon"].eq(0) & fixes["lat"].eq(0), Reason.NULL_ISLAND)
    flag(fixes, fixes["time"].isna(), Reason.NO_TIME)
    flag(fixes, fixes["lc"] == "Z", Reason.CLASS_Z)
    flag(fixes, lc.isna() & ~is_gps, Reason.UNKNOWN_CLASS)

    if named := sorted(set(types[other]) - {""}):
        table.note(f"left out {count(int(other.sum()), 'position')} of type {listing(named)}, as neither Argos nor GPS")
    classless = fixes["lc"].eq("") & fixes["reason"].eq("")
    if classless.any() and not table.holds("lc"):
        table.note(f"there is no location class column. If it has one, use {column_option(lc='NAME')}")
    elif classless.any():
        named = sorted(set(types[classless]) - {""})
        table.note(
            f"kept {count(int(classless.sum()), 'fix')} with no class{f', of type {listing(named)}' if named else ''}. "
            "Class G, or GPS in a type column, marks a GPS fix"
        )
    return fixes


def flag(fixes: pd.DataFrame, rows: pd.Series, reason: str) -> None:
    """Give ``reason`` to those of ``rows`` that have none yet."""
    fixes.loc[rows & fixes["reason"].eq(""), "reason"] = reason


def _refuse_whole_days(table: Table, fixes: pd.DataFrame) -> None:
    """Refuse fixes that are all at midnight, many to a day: their times were cut to dates."""
    placed = fixes.dropna(subset=["time", "lon"])
    at_midnight = len(placed) > 9 and placed["time"].eq(placed["time"].dt.floor("D")).all()
    if at_midnight and placed.drop_duplicates().duplicated([*IDS, "time"]).sum() > len(placed) / 3:
        raise table.error(f"every fix is at midnight, and so {no_time_of_day(table)}")


def _classes(table: Table, argos: pd.Series) -> pd.Series:
    """Location classes, missing where the value is not one."""
    cells = table.text("lc")
    bare = {text: _TRIMMINGS.sub("", text.upper().replace("\u2212", "-")) for text in cells.unique()}
    lc = cells.map({text: _CLASSES.get(name) for text, name in bare.items()}).astype(object)
    unknown = lc.isna() & argos
    if unknown.sum() > argos.sum() / 2:
        table.refuse(
            cells,
            unknown,
            f"is not an Argos class (3, 2, 1, 0, A, B, Z, or G for GPS). Name the right column with "
            f"{column_option(lc='NAME')}, or rename this one.",
        )
    if unknown.any():
        table.note(f"not a location class: {listing(cells[unknown].unique())}, first in row {unknown.idxmax()}")
    return lc


def _metres(table: Table, role: str) -> pd.Series:
    """An axis of the error ellipse. Exports write zero or a negative number where there is none."""
    values = quantity(table, table.text(role), "m")
    return values.where(values > 0, np.nan)
