"""Numbers as people write them: decimal commas, grouped thousands, and degrees with minutes or a hemisphere."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.table import Table

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-])?\s*{_NUMBER}\s*[°º:d]?\s*(?:(?<![\d.,]){_NUMBER}\s*['\u2032\u2019:]?\s*)?"
    rf"(?:(?<![\d.,]){_NUMBER}\s*(?:\"|''|\u2033|\u201d)?\s*)?([NSEW])?",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


def numbers(table: Table, cells: pd.Series, *, large: bool = False, angle: bool = False) -> pd.Series:
    """Cells as floats, NaN where empty. Only ``large`` quantities can have grouped thousands."""
    codes, texts = pd.factorize(cells.to_numpy(dtype=object))
    mark = _decimal_mark(table) if large else None
    values = np.array([_angle(text) if angle else _number(text, mark) for text in texts], dtype=float)[codes]
    table.refuse(cells, (cells != "") & ~np.isfinite(values), "is not a number. Correct it, or leave the cell empty.")
    return pd.Series(values, index=cells.index)


def typed(cells: pd.Series) -> pd.Series:
    """A column of unknown meaning: numbers if every cell is one, and else text."""
    mark = _mark_of(cell for cell in cells if not _GROUPED.fullmatch(cell))
    values = cells.map({text: _number(text, mark) for text in cells.unique()}).astype(float)
    is_code = cells.str.match(r"0\d").any()
    return values if np.isfinite(values).equals(cells != "") and not is_code else cells.where(cells != "")


def _decimal_mark(table: Table) -> str:
    """The table's decimal mark, told from its coordinates."""
    if (position := table.find("lat")) is not None:
        return _mark_of(table.cells[:1000, position])
    return _mark_of(cell for cell in table.at(table.find("y")).iloc[:1000] if not _GROUPED.fullmatch(cell))


def _mark_of(cells: Iterable[str]) -> str:
    return next((found[1] for cell in cells if (found := re.search(r"([.,])\d+\D*$", cell))), ".")


def _number(text: str, mark: str | None = None) -> float:
    text = (
        unicodedata.normalize("NFKC", text)
        .replace("\u2212", "-")
        .replace("\u2013", "-")
        .removeprefix("'")
        .removesuffix("%")
    )
    if mark:
        text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", text)
        if (grouped := _GROUPED.fullmatch(text)) and (grouped[1] != mark or grouped[2]):
            text = text.replace(grouped[1], "")
        elif "," in text and "." in text:
            text = text.replace(min(",.", key=text.rindex), "")
    try:
        return np.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _angle(text: str) -> float:
    value = _number(text)
    if not np.isnan(value) or len(text) > 60 or not (found := _ANGLE.fullmatch(text.replace("\u2212", "-"))):
        return value
    before, *parts, after = found.groups()
    degrees, minutes, seconds = (_number(part or "0") for part in parts)
    if (before and after) or minutes >= 60 or seconds >= 60:
        return np.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if (before or after or "+").upper() in "SW-" else 1)
