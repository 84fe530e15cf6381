"""Delimited text: its encoding, its separator and its rows."""

import csv
import io
import re
from functools import lru_cache
from itertools import islice

import chardet

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers.layout import HEADER_SEARCH_ROWS, Records, from_records, header_score
from pymc_haulouts.telemetry.containers.limits import Budget
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import option, printable

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def roughly(data: bytes, options: Options) -> str:
    """The text, with a stand-in for any letter that cannot be decoded."""
    return data.decode(_encoding(data, options) or "utf-8", errors="replace")


def peek(name: str, text: str, options: Options) -> Table:
    """The first rows of a file, enough to tell its format."""
    lines = _first_lines(text)
    delimiter = _delimiter(lines, options)
    records = [(row, _split(line, delimiter)) for row, line in enumerate(lines, 1)]
    return from_records(name, records, options)


def read(name: str, data: bytes, options: Options, budget: Budget) -> Table:
    text, encoding = _decode(name, data, options)
    text = text.rstrip("\0\x1a")
    delimiter = _delimiter(_first_lines(text), options)
    lines = max(text.count("\n"), text.count("\r"))
    budget.spend(name, rows=lines, cells=text.count(delimiter) + lines)
    records = _records(name, text, delimiter)
    cut = _is_cut(text, records)
    if cut:
        records[-1][1][-1] = ""
    table = from_records(name, records, options)
    if cut:
        table.note(f"the file stops in the middle of row {records[-1][0]}, whose last cell is not trusted")
    if not options.encoding and not encoding.startswith(("utf", "ascii")) and not text.isascii():
        table.note(
            f"not UTF-8, so read as Windows-1252. If names look wrong, use for example {option('encoding', 'cp1250')}"
        )
    return table


def _encoding(data: bytes, options: Options) -> str | None:
    """A form of Unicode, or else the user's encoding or Windows-1252; None for a file full of control characters.

    The other legacy encodings are no candidates, since a few names among numbers cannot tell them apart.
    """
    legacy = options.encoding or "cp1252"
    try:
        found = chardet.detect(
            data,
            max_bytes=len(data) + 1,
            include_encodings=[*_UNICODE, legacy],
            no_match_encoding=legacy,
            compat_names=False,
        )
    except ValueError:
        raise HauloutsError(f"Text in {printable(legacy)} is not read. Save the file as UTF-8.") from None
    return found["encoding"]


def _decode(name: str, data: bytes, options: Options) -> tuple[str, str]:
    """The text and its encoding."""
    encoding = _encoding(data, options)
    try:
        if encoding == "cp1252" and not options.encoding:  # rows from another program may have been added in UTF-8
            return re.sub(rb"[\x80-\xff]+", lambda letters: _as_utf8(letters[0]), data).decode(), encoding
        return data.decode(encoding or "utf-8"), encoding or "utf-8"
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
    if encoding is None:
        raise HauloutsError(f"{printable(name)}: this is not a table, but a binary file. Export the table as CSV.")
    raise HauloutsError(
        f"{printable(name)}, row {row}: the text is not {encoding.removesuffix('-sig')}. Name its encoding, as in "
        f"{option('encoding', 'shift_jis')}, or export the file again."
    )


@lru_cache(maxsize=4096)
def _as_utf8(letters: bytes) -> bytes:
    found = chardet.detect(letters, include_encodings=["utf-8", "cp1252"], no_match_encoding="cp1252")
    return letters.decode(found["encoding"] or "cp1252", errors="replace").encode()


def _first_lines(text: str) -> list[str]:
    lines = (line for line in re.split(r"[\r\n]+", text[:200_000]) if line.strip())
    return list(islice(lines, HEADER_SEARCH_ROWS))


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:20_000]], delimiter=delimiter, skipinitialspace=True), [])


def _delimiter(lines: list[str], options: Options) -> str:
    """The separator that makes the best header; failing that, the commonest."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [_split(line, delimiter) for line in lines]
        return max((header_score(cells, options) for cells in rows), default=0), sum(map(len, rows))

    merits = {delimiter: merit(delimiter) for delimiter in ",;\t|"}
    best = max(merits, key=merits.__getitem__)
    unsplit = merits[best][1] < 1.5 * len(lines)
    return " " if unsplit and merit(" ") > merits[best] else best


def _records(name: str, text: str, delimiter: str) -> Records:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    records: Records = []
    row, width = 1, 2
    try:
        for cells in reader:
            # A line break inside quotes is legal, but a cell that swallows a whole row is a stray quote.
            if reader.line_num > row and any(
                "\n" in c.replace("\r", "\n") and c.count(delimiter) >= width - 1 for c in cells
            ):
                raise csv.Error
            records.append((row, cells))
            row, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error:
        raise HauloutsError(
            f"{printable(name)}, row {row}: a quotation mark is never closed, or a cell is far too long. "
            "Close or remove the mark."
        ) from None
    return records


def _is_cut(text: str, records: Records) -> bool:
    """Whether the file ends part-way through a row, as an interrupted download does."""
    widths = [len(cells) for _, cells in records[-20:]]
    return len(widths) > 2 and text[-1] not in "\r\n" and 1 < widths[-1] < min(widths[:-1])
