"""The tables of CLS, which runs Argos, and others that have an Argos and a GPS position side by side."""

import re

import pandas as pd

from pymc_haulouts.telemetry.parsing.fix_rows import fix_rows, flag
from pymc_haulouts.telemetry.parsing.numbers import numbers
from pymc_haulouts.telemetry.parsing.positions import has_positions
from pymc_haulouts.telemetry.parsing.rows import IDS, Reason
from pymc_haulouts.telemetry.table import Table

_ARGOS_WEB, _MESSAGES = "a CLS export", "a table of Argos and GPS messages"
# Patterns for the keys of each system's columns: CLS's downloads, Kinéis's API and Telonics's reports.
_ARGOS = {
    "lon": "(doppler|argos)(loc)?lon(gitude)?1?",
    "lat": "(doppler|argos)(loc)?lat(itude)?1?",
    "time": "(doppler|argos)(loc)?date(time|ofposition)?(utc)?",
    "lc": "(doppler|argos)(loc|location)?class",
}
_GPS = {
    "lon": "gps(loc)?lon(gitude)?",
    "lat": "gps(loc)?lat(itude)?",
    "time": "gps(loc|fix)?(date(time|ofposition)|time)(utc)?",
}


def recognise(table: Table) -> str | None:
    if table.has("locdate", "locquality"):
        return table.origin or _ARGOS_WEB
    return _MESSAGES if not has_positions(table) and (_columns(table, _ARGOS) or _columns(table, _GPS)) else None


def read(table: Table, kind: str, usual_order: str | None = None) -> pd.DataFrame:
    if table.has("msgdate") or table.has("messagedate"):
        table.note("it has a row for each message, so the later rows of a pass are duplicates")
    if kind == _MESSAGES:
        return _of_both_systems(table)
    table.assign(type="loctype")
    return fix_rows(table, utc=True, usual_order=usual_order)


def _columns(table: Table, patterns: dict[str, str]) -> dict[str, str]:
    """One system's columns by role; none unless it has a position and a time."""
    found = {
        role: name for role, pattern in patterns.items() for name in table.keys[::-1] if re.fullmatch(pattern, name)
    }
    timed = "time" in found or table.holds("time", "date")
    return found if timed and {"lon", "lat"} <= set(found) else {}


def _of_both_systems(table: Table) -> pd.DataFrame:
    """A fix for each position, and one that is not used for each row with neither."""
    is_utc = any(name.startswith("doppler") for name in table.keys)
    found = []
    used: dict[str, str] = {}
    for patterns in (_ARGOS, _GPS):
        if columns := _columns(table, patterns):
            table.roles = {}
            table.assign(type=None, **({"date": None} if "time" in columns else {}), **columns)
            if patterns is _GPS:
                table.assign(lc=None, semi_major=None, semi_minor=None, orientation=None)
            fixes = fix_rows(table, gps=patterns is _GPS, utc=is_utc)
            if patterns is _ARGOS:
                flag(fixes, _revised(table, fixes), Reason.REVISED)
            found.append(fixes)
            used = table.used | used
    table.used = used
    fixes = pd.concat(found)
    empty = fixes["reason"].eq(Reason.NO_POSITION)
    return fixes[~empty | (empty.groupby(level=0).transform("all") & ~fixes.index.duplicated())]


def _revised(table: Table, fixes: pd.DataFrame) -> pd.Series:
    """Which positions were computed again when more of the pass's messages came in."""
    name = table.column("dopplerlocid" if table.has("dopplerlocid") else "dopplerpositionid")
    revision = numbers(table, table.column("dopplerrevision")).where(name != "")
    return revision < revision.groupby([name, *(fixes[role] for role in IDS)]).transform("max")
