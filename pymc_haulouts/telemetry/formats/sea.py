"""``*.SEA`` wet/dry records: no header; an optional animal, then PTT, m/d/Y, HHMMSS and a flag where 1 is wet."""

import re

import pandas as pd

from pymc_haulouts.telemetry.parsing.times import times
from pymc_haulouts.telemetry.parsing.wet_dry_rows import flags, records
from pymc_haulouts.telemetry.table import Table, clean
from pymc_haulouts.wording import count

_RECORD = re.compile(r"([^|]*\|)?\d+([.,]0)?\|\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}\|[\d:]{1,8}([.,]0)?\|\d([.,]0)?")
_KIND = "SEA wet/dry records"
_COLUMNS = ["animal", "ptt", "date", "time (HHMMSS)", "flag"]


def recognise(table: Table) -> str | None:
    # Title lines can pass for a header. They are a real one only if they name the flag as well.
    if table.file_name.removesuffix(".gz").endswith(".sea"):
        return None if table.holds("dry", "wet", "percent_dry") else _KIND
    return _KIND if not table.header and _first_record(table) is not None else None


def read(table: Table, kind: str) -> pd.DataFrame:
    first = _first_record(table)
    if first is None:
        raise table.error("there are no rows of PTT, date, time and flag. If it is another table, do not name it .SEA.")
    filled = [position for position, cell in enumerate(table.cells[first]) if clean(cell)]
    stop = filled[-1] + 1
    width = min(stop, len(_COLUMNS))
    body = Table(
        table.name, _COLUMNS[-width:], table.cells[first:, stop - width : stop], table.rows[first:], table.options
    )
    body.notes = table.notes
    if first:
        table.note(f"passed over {count(first, 'row')} above the first whole record, in row {table.rows[first]}")
    extra = pd.Series([bool("".join(cells).strip()) for cells in table.cells[first:, stop:]], body.rows)
    body.refuse_row(extra, "the row has more cells than the first record. Correct it, or remove it.")
    (time,) = times(body, ("time", "date"), usual_order="mdy")
    return records(body, time, time, flags(body, body.text("state"), usual_dry="0"))


def _first_record(table: Table) -> int | None:
    for position, cells in enumerate(table.cells[:20]):
        if _RECORD.fullmatch("|".join(map(clean, cells)).strip("|")):
            return position
    return None
