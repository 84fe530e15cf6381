"""Delimited text: its encoding, its separator and its rows."""

import csv
import io
import re
from itertools import islice

import chardet

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.containers.layout import HEADER_SEARCH_ROWS, Cells, Records, from_records, header_score
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import option, printable

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def encoding_of(data: bytes, legacy: str | None = None) -> str:
    """A form of Unicode, or else the user's encoding or Windows-1252.

    The other legacy encodings are no candidates, since a few names among numbers cannot tell them apart.
    """
    legacy = legacy or "cp1252"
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
    return found["encoding"] or "utf-8"  # it names none for a file full of control characters


def roughly(data: bytes, options: Options) -> str:
    """The text, with a stand-in for any letter that cannot be decoded. It serves to tell a file's format."""
    return data.decode(encoding_of(data, options.encoding), errors="replace")


def peek(file: File, text: str) -> Table:
    """The first rows of a file, enough to tell its format."""
    lines = _first_lines(text)
    delimiter = _delimiter(lines, file.options)
    records = [(row, _split(line, delimiter)) for row, line in enumerate(lines, 1)]
    return from_records(file, records)


def read(file: File, data: bytes) -> Table:
    encoding = encoding_of(data, file.options.encoding)
    is_guess = encoding == "cp1252" and not file.options.encoding and not data.isascii()
    if is_guess:
        _refuse_mixed(file, data)
    text = _decode(file, data, encoding).rstrip("\0\x1a")
    delimiter = _delimiter(_first_lines(text), file.options)
    lines = max(text.count("\n"), text.count("\r"))
    file.spend(rows=lines, cells=text.count(delimiter) + lines)
    records = _records(file, text, delimiter)
    cut = _is_cut(text, records)
    if cut:
        row, cells = records.pop()
        records.append((row, (*cells[:-1], "")))
    table = from_records(file, records)
    if cut:
        table.note(f"the file stops in the middle of row {row}, whose last cell is not trusted")
    if is_guess:
        table.note(
            f"not UTF-8, so read as Windows-1252. If names look wrong, use for example {option('encoding', 'cp1250')}"
        )
    return table


def _decode(file: File, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = len(data[: error.start + 1].splitlines())
    if encoding == "utf-8" and b"\0" in data:
        raise file.error("this is not a table, but a binary file. Export the table as CSV.")
    advice = f"Name its encoding, as in {option('encoding', 'shift_jis')}, or export the file again."
    raise file.error(f"the text is not {encoding.removesuffix('-sig')}. {advice}", row)


def _refuse_mixed(file: File, data: bytes) -> None:
    """Refuse rows of UTF-8 in a file that is not. Their names would be garbled, which splits an animal in two."""
    for row, line in enumerate(data.splitlines(), 1):
        if not line.isascii() and line.decode(errors="ignore").encode() == line:
            raise file.error(
                "this row is in UTF-8, but others are not, as when two files are joined. Save each part as UTF-8 "
                "before joining them, or give the parts in one folder.",
                row,
            )


def _first_lines(text: str) -> list[str]:
    lines = (line for line in re.split(r"[\r\n]+", text[:200_000]) if line.strip())
    return list(islice(lines, HEADER_SEARCH_ROWS))


def _split(line: str, delimiter: str) -> Cells:
    return tuple(next(csv.reader([line[:20_000]], delimiter=delimiter, skipinitialspace=True), ()))


def _delimiter(lines: list[str], options: Options) -> str:
    """The separator that makes the best header; failing that, the commonest."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [_split(line, delimiter) for line in lines]
        return max((header_score(cells, options) for cells in rows), default=0), sum(map(len, rows))

    merits = {delimiter: merit(delimiter) for delimiter in ",;\t|"}
    best = max(merits, key=merits.__getitem__)
    unsplit = merits[best][1] < 1.5 * len(lines)
    return " " if unsplit and merit(" ") > merits[best] else best


def _records(file: File, text: str, delimiter: str) -> Records:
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
            records.append((row, tuple(cells)))
            row, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error:
        raise file.error(
            "a quotation mark is never closed, or a cell is far too long. Close or remove the mark.", row
        ) from None
    return records


def _is_cut(text: str, records: Records) -> bool:
    """Whether the file ends part-way through a row, as an interrupted download does."""
    widths = [len(cells) for _, cells in records[-20:]]
    return len(widths) > 2 and text[-1] not in "\r\n" and 1 < widths[-1] < min(widths[:-1])
