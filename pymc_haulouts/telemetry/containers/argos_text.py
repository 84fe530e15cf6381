"""The text that CLS has sent since before it had tables: DIAG, and DS, which Wildlife Computers calls PRV.

Both have a paragraph for each satellite pass. Its first lines hold the fix, and the rest the tag's raw messages.
"""

import io
import re

import numpy as np

from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import count

_HEADER = ["Platform ID", "Loc. date", "Loc. quality", "Latitude", "Longitude"]
_LONGEST_LINE = 400
# A pass's first line: the tag; or the program, the tag, the numbers of lines and of sensors, and the satellite.
_DIAG = re.compile(r"(\d{3,9}) Date ?: ?(.*)")
_DS = re.compile(r"\d{3,6} (\d{3,9}) \d{1,4} \d{1,3} [A-Z][A-Z0-9]{0,3}(?: (.*))?")
_DIAG_FIX = re.compile(r"(\d\d[./]\d\d[./](?:\d\d){1,2}|\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d) LC ?: ?(-?[\w?])(?: .*)?")
_DIAG_PLACE = re.compile(r"Lat1 ?: ?(\S+) Lon1 ?: ?(\S+) Lat2")
_DS_FIX = re.compile(r"(?:([\w?]) )?(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) (\S+) (\S+) \S+(?: .*)?")
_REMAINS = re.compile(r"\d{5} \d{5,9} .*\d:\d\d:\d\d|.*\bDate ?: .*\bLC\b")  # of a damaged first line


def recognise(text: str) -> bool:
    lines = (" ".join(line[:_LONGEST_LINE].split()) for line in text.splitlines())
    return any(_DIAG.fullmatch(line) or ((ds := _DS.fullmatch(line)) and _DS_FIX.match(ds[2] or "")) for line in lines)


def read(file: File, text: str) -> Table:
    """A row for each pass that has a line for its fix, numbered by that line."""
    file.spend(rows=max(text.count("\n"), text.count("\r")))
    table = Table.empty(file.name, _HEADER, file.options)
    ds, diag = _passes(table, text)
    table.origin = "CLS's DS or PRV text" if ds else "CLS's DIAG text"
    # Wildlife Computers' files give every pass in both forms.
    in_ds = {(tag, time) for tag, time, *_ in ds.values()}
    passes = ds | {row: fix for row, fix in diag.items() if (fix[0], fix[1]) not in in_ds}
    if repeats := len(ds) + len(diag) - len(passes):
        table.note(f"passed over {count(repeats, 'DIAG paragraph')}, as the DS part has the same fixes")
    cells = [["" if set(cell) == {"?"} else cell for cell in fix] for fix in passes.values()]
    table.cells, table.rows = np.array(cells, dtype=object).reshape(-1, len(_HEADER)), np.array(list(passes), dtype=int)
    return table


def _passes(table: Table, text: str) -> tuple[dict[int, list[str]], dict[int, list[str]]]:
    """The cells of the DS passes and of the DIAG ones, by row."""
    ds: dict[int, list[str]] = {}
    diag: dict[int, list[str]] = {}
    waiting, unlocated = 0, 0  # waiting: the row of a DIAG pass whose place is yet to come
    for row, raw in enumerate(io.StringIO(text, newline=None), 1):
        line = " ".join(raw[:_LONGEST_LINE].split())
        if first := _DIAG.fullmatch(line):
            if waiting or not (fix := _DIAG_FIX.fullmatch(first[2])):
                raise _damaged(table, waiting or row)
            diag[row], waiting = [str(int(first[1])), f"{_year_first(fix[1])} {fix[2]}", fix[3]], row
        elif (first := _DS.fullmatch(line)) and first[2]:
            if not (fix := _DS_FIX.fullmatch(first[2])):
                raise _damaged(table, row)
            ds[row] = [str(int(first[1])), fix[2], fix[1] or "", fix[3], fix[4]]
        elif first:
            unlocated += 1
        elif _REMAINS.match(line):
            raise _damaged(table, row)
        if waiting and (place := _DIAG_PLACE.search(line)):
            diag[waiting] += place.groups()
            waiting = 0
    if waiting:
        raise _damaged(table, waiting)
    if unlocated:
        table.note(f"passed over {count(unlocated, 'paragraph')} of messages with no fix")
    return ds, diag


def _year_first(date: str) -> str:
    if "-" in date:
        return date
    day, month, year = re.split("[./]", date)
    return f"{year if len(year) == 4 else ('19' if year >= '70' else '20') + year}-{month}-{day}"


def _damaged(table: Table, row: int) -> Exception:
    return table.error(
        "this satellite pass lacks one of its tag, date, class and place. Download the file again, or remove the pass.",
        row,
    )
