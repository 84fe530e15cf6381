"""Any table with the usual column names, such as those of aniMotum and crawl."""

import re

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.fix_rows import fix_rows
from pymc_haulouts.telemetry.part import IDS, Part, ids
from pymc_haulouts.telemetry.positions import has_positions
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.times import times
from pymc_haulouts.telemetry.wet_dry_rows import dry_share, is_value, records, value_role
from pymc_haulouts.telemetry.wording import column_option, count, listing, quote

FIXES, WET_DRY, INTERVALS = "a table of fixes", "a table of wet/dry records", "a table of haul-outs"
_HOUR = pd.Timedelta(hours=1)


def recognise(table: Table) -> str | None:
    timed = table.holds("time", "date")
    if timed and has_positions(table):
        return FIXES
    if table.holds("start", "start_date") and table.holds("end", "end_date"):
        return WET_DRY if value_role(table) else INTERVALS
    # Half a position is a table of fixes with a column we could not find.
    if (timed or table.holds("start")) and value_role(table) and not table.holds("lon", "lat", "x", "y"):
        return WET_DRY
    return None


def is_sideline(table: Table) -> bool:
    """Starts and ends, or a status, could be of anything, unless the file's name or the user says otherwise."""
    vague = recognise(table) == INTERVALS or (recognise(table) == WET_DRY and _has_vague_state(table))
    return vague and table.named("start") is None and not re.search("haul|dry", table.name.rsplit("/")[-1].lower())


def read(table: Table, kind: str) -> Part:
    if table.find("animal") is not None and table.named("animal") is None:
        _set_aside_row_numbers(table)
    role = value_role(table)
    if kind == FIXES:
        fixes = fix_rows(table)
        if role is None or _has_vague_state(table):
            return Part(fixes)
        if _names_places(table, role):
            table.note(f"column {quote(table.title(role))} holds names, so it is not taken as wet/dry data")
            return Part(fixes)
        return Part(fixes, records(table, fixes["time"], fixes["time"], dry_share(table, role)[0]))
    dry, is_state = dry_share(table, role) if role else (1.0, True)
    if table.holds("start", "start_date") and table.holds("end", "end_date"):
        start, end = times(table, ("start", "start_date"), ("end", "end_date"))
    else:
        (start,) = times(table, ("time", "date") if table.holds("time", "date") else ("start", "start_date"))
        end = start if is_state else start + _period(table, start)
    if kind == INTERVALS:
        table.note("each row is taken as dry; the time between rows is unknown, not wet")
    return Part(wet_dry=records(table, start, end, dry))


def explain(table: Table, wet_dry: bool) -> HauloutsError:
    """Why a table could not be recognised."""
    if not table.header and not len(table.rows):
        return table.error("the file is empty.")
    names = [name for name in table.header or table.cells[0] if name]
    missing = [] if table.holds("time", "date", "start", "start_date") else ["time"]
    if wet_dry or (value_role(table) and not table.holds("lon", "lat", "x", "y")):
        missing += [] if value_role(table) else ["percent_dry"]
    elif not has_positions(table):
        missing += [role for role in (("x", "y") if table.holds("x", "y") else ("lon", "lat")) if not table.holds(role)]
    missing = missing or ["time"]
    others = " A wet/dry column's role is percent_dry, dry, wet or state." if "percent_dry" in missing else ""
    return table.error(
        f"found no column for {' or '.join(missing)} among {listing(names, 12)}. The table needs a header; name its "
        f"columns with {column_option(**dict.fromkeys(missing, 'NAME'))}.{others}"
    )


def _has_vague_state(table: Table) -> bool:
    return value_role(table) == "state" and table.named("state") is None and "dry" not in table.title("state").lower()


def _names_places(table: Table, role: str) -> bool:
    """Whether a column called ``haulout`` says where the animal was caught, rather than whether it was ashore."""
    cells = table.column("haulout")
    return table.named(role) is None and table.title(role) == cells.name and not all(map(is_value, cells.unique()))


def _set_aside_row_numbers(table: Table) -> None:
    """A column called ``id`` that differs in every row numbers the rows, not the animals."""
    cells = table.column("id")
    if table.title("animal") == cells.name and len(cells) > 9 and cells.is_unique:
        table.note(f"column {quote(cells.name)} differs in every row, so it is not taken as the animal")
        table.assign(animal=None)


def _period(table: Table, start: pd.Series) -> pd.Timedelta:
    """How long each share lasts: an hour, unless the records plainly keep another step."""
    stamps = ids(table).assign(start=start).dropna().drop_duplicates().sort_values("start")
    gaps = stamps.groupby(IDS)["start"].diff().dropna().dt.total_seconds().round().astype(int)
    period = _HOUR
    if len(gaps) and gaps.min() > 0:
        step = int(gaps.mode().iloc[0])
        if not np.any(gaps % step) and (step < 3600 or (len(gaps) >= 12 and step <= 86_400)):
            period = pd.Timedelta(seconds=step)
    table.note(f"each record covers the {count(round(period.total_seconds() / 60), 'minute')} from its time")
    return period
