"""Find the table in rows of text: its header among the titles, and its data among the remarks."""

import re
from itertools import chain

import numpy as np

from pymc_haulouts.telemetry.columns import key
from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import PADDING, Table, clean
from pymc_haulouts.wording import count, listing

HEADER_SEARCH_ROWS = 60
_UNIT_NAMES = r"utc|gmt|[kc]?m(/[sh])?|ft|feet|deg\w*|met(re|er)s|percent|yyyy.*|kg|knots|hpa"
_UNIT = re.compile(rf"[(\[%°]|^\s*({_UNIT_NAMES})\s*$", re.IGNORECASE)
_GEOMETRY = ("geometry", "geom", "wkt", "thegeom")
_NUMBER = r"(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)"
_POINT = re.compile(rf"(?:(?:c|POINT ?Z?M?) ?\( ?)?{_NUMBER}(?:, ?| |\|){_NUMBER}(?:[, |].*)?\)?", re.IGNORECASE)
_EMPTY = re.compile(r"|NA|POINT.*EMPTY|(c\()?(NA|NaN)\b.*|\|", re.IGNORECASE)

# Numbered rows. They are tuples, which the garbage collector need not visit again and again as it does lists.
Cells = tuple[str, ...]
Records = list[tuple[int, Cells]]


def header_score(cells: Cells, options: Options) -> int:
    """How many of a row's cells are column names that we know."""
    return len({key(cell) for cell in cells if len(cell) < 80} & options.header_keys)


def from_records(file: File, records: Records) -> Table:
    """Find the header among numbered rows of cells, and keep the rows of data under it.

    With no known column name the table has an empty header and every row.
    """
    records = [(row, cells) for row, cells in records if "".join(cells).strip(PADDING)]
    scores = [header_score(cells, file.options) for _, cells in records[:HEADER_SEARCH_ROWS]]
    top = int(np.argmax(scores)) if any(scores) else -1
    header = [clean(cell) for cell in records[top][1]] if top >= 0 else []
    table = Table.empty(file.name, header, file.options)
    titles = (re.split(r"\s*[:=]\s*", " ".join(cells).strip(), maxsplit=1) for _, cells in records[: max(top, 0)])
    table.stated = {key(title[0]): title[1] for title in titles if len(title) == 2}
    body = _data_rows(table, records[top][1], records[top + 1 :]) if header else records
    header, body = _split_points(header, body)
    if _has_row_names(header, body):
        header = ["", *header]
    table.header, table.rows = header, np.array([row for row, _ in body], dtype=int)
    width = max([len(header), *(len(cells) for _, cells in body[:HEADER_SEARCH_ROWS])])
    file.check(cells=len(body) * width)  # short rows are filled out, far beyond what the file may hold
    # Argos exports end in more sensor columns than they name, and comments hold commas.
    if not re.match("sensor|comment|byte|cnr", next(filter(None, reversed(table.keys)), "")):
        named = len(header) or width
        table.overfull = next((row for row, cells in body if "".join(cells[named:]).strip(PADDING)), None)
    fitted = (cells if len(cells) == width else (cells + ("",) * width)[:width] for _, cells in body)
    table.cells = np.fromiter(chain.from_iterable(fitted), dtype=object).reshape(len(body), width)
    return table


def _has_row_names(header: list[str], body: Records) -> bool:
    """R's write.table begins each row with its number, and has no heading for that."""
    counted = (len(cells) == len(header) + 1 and cells[0] == str(at) for at, (_, cells) in enumerate(body, 1))
    return bool(header and header[0]) and len(body) > 1 and all(counted) and any(cells[-1].strip() for _, cells in body)


def _data_rows(table: Table, header: Cells, body: Records) -> Records:
    """Set aside comments, repeats of the header, a row of units, and remarks under the table."""

    def is_remark(cells: Cells) -> bool:
        filled = [cell for cell in cells if cell.strip()]
        if re.match(r"\s*(grand )?(totals?|sum)\b", filled[0], re.IGNORECASE):
            return True
        return len(filled) == 1 and not re.match(r"\s*\d\S+[ T]\d+[:-]", filled[0]) and len(header) > 1

    aside = {
        row
        for row, cells in body
        if (cells[-1] == header[-1] and cells[1:] == header[1:] != ())
        or (len(cells) < len(header) and cells[0][:1] == "#")
    }
    under = body[0][1] if body else ("0",)
    if not re.search(r"\d", "".join(under)) and (any(map(_UNIT.search, under)) or not any(map(clean, under))):
        aside.add(body[0][0])
        table.units = {name: clean(unit).strip("()[]") for name, unit in zip(table.header, under, strict=False) if unit}
    for row, cells in reversed(body):
        if not is_remark(cells):
            break
        aside.add(row)
    if aside:
        rows = listing(sorted(aside)).replace("'", "")
        table.note(f"passed over {count(len(aside), 'row')} of headings or remarks (row {rows})")
    return [(row, cells) for row, cells in body if row not in aside]


def _split_points(header: list[str], body: Records) -> tuple[list[str], Records]:
    """Turn a column of ``c(x, y)``, ``POINT (x y)`` or ``x|y`` into the columns ``geometry x`` and ``geometry y``."""
    at = next((position for position, name in enumerate(header) if key(name) in _GEOMETRY), None)
    if at is None:
        return header, body
    rows = []
    for row, cells in body:
        if len(cells) <= at:
            rows.append((row, cells))
            continue
        stop = at + 1
        if cells[at].startswith("c("):  # write.csv leaves its commas unquoted
            stop += next((more for more, cell in enumerate(cells[at : at + 4]) if cell.endswith(")")), 0)
        text = ",".join(cells[at:stop]).strip()
        point = _POINT.fullmatch(text)
        pair = list(point.groups()) if point else ["", ""] if _EMPTY.fullmatch(text) else [text, text]
        rows.append((row, (*cells[:at], *pair, *cells[stop:])))
    return [*header[:at], "geometry x", "geometry y", *header[at + 1 :]], rows
