"""Numbers as people write them: decimal commas, grouped thousands, and degrees with minutes or a hemisphere."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.columns import UNITS, unit_of
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import count, listing, quote

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-])?\s*{_NUMBER}\s*[°º:d]?\s*(?:(?<![\d.,]){_NUMBER}\s*['\u2032\u2019:]?\s*)?"
    rf"(?:(?<![\d.,]){_NUMBER}\s*(?:\"|''|\u2033|\u201d)?\s*)?([NSEW])?",
    re.IGNORECASE,
)
_MINUS = str.maketrans("\u2212\u2013", "--")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+")
# What instruments and databases write in place of a missing value.
_REPEATED = [int(digit * n) / 10**decimals for digit in "789" for n in range(4, 9) for decimals in range(n)]
_CODES = [99, 99.9, 999, 32767, 32768, *_REPEATED]


def numbers(table: Table, cells: pd.Series, *, large: bool = False, angle: bool = False) -> pd.Series:
    """Cells as floats, NaN where empty. Only ``large`` quantities can have grouped thousands."""
    codes, texts = pd.factorize(cells.to_numpy(dtype=object))
    mark = _decimal_mark(table, cells) if large else None
    values = np.array([_angle(text) if angle else _number(text, mark) for text in texts], dtype=float)[codes]
    table.refuse(cells, (cells != "") & ~np.isfinite(values), "is not a number. Correct it, or leave the cell empty.")
    return pd.Series(values, index=cells.index)


def quantity(
    table: Table, cells: pd.Series, unit: str | None = None, *, logged: bool = False, large: bool = True
) -> pd.Series:
    """Measurements as floats, NaN where empty or where a code such as -999 stands far from the other values.

    Args:
        unit: Convert to this from the unit of the cell or of the heading, if there is one.
        large: They may have grouped thousands.
        logged: They are an instrument's, which may write a positive code, such as 999, too.
    """
    if logged:
        cells = cells.mask(cells.str.lower().isin(["mm", "m", "missing", "no data"]), "")
    size: float | pd.Series = _size(table, cells, unit) if unit else 1
    if unit and cells.drop_duplicates().str.contains(r"[a-z]$").any():  # a cell's own unit, as in 2 km
        parts = cells.str.extract(r"^(.*\d)\s?([a-z]+)$")
        sizes = parts[1].map(
            {name: own / UNITS[unit][1] for name, (kind, own) in UNITS.items() if kind == UNITS[unit][0]}
        )
        cells = cells.where(sizes.isna(), parts[0])
        size = sizes.fillna(size)
    values = numbers(table, cells, large=large)
    suspect = (-values).isin([9.99, *_CODES]) | (logged & values.isin(_CODES)) | values.abs().ge(1e20)
    others = values[~suspect].dropna()
    if len(others):
        wrong_sign = values.lt(0) & (others.min() >= 0)
        telling = ~values.between(-100, 1000) | (len(others) > 4)
        suspect &= wrong_sign | (telling & values.abs().gt(2 * others.abs().max()))
    else:
        suspect &= values.abs().gt(900)
    if suspect.any():
        codes = listing(cells[suspect].unique())
        table.note(f"took {codes} as missing, in {count(int(suspect.sum()), 'row')} of column {quote(cells.name)}")
    return values.mask(suspect) * size


def _size(table: Table, cells: pd.Series, unit: str) -> float:
    """How many of ``unit`` make the unit of a column."""
    stated = unit_of(table.heading(cells))
    kind, size = UNITS[unit]
    own_kind, own_size = UNITS.get(re.split(r"[\s,;.]", stated.lower())[0] or unit, ("", 0))
    if own_kind != kind:
        raise table.error(f"the unit {quote(stated)} of column {quote(cells.name)} is unknown. Give it in {unit}.")
    return own_size / size


def is_numeric(cells: pd.Series) -> bool:
    """Whether every cell is a number or empty."""
    return all(np.isfinite(_number(text, ".")) for text in cells.unique() if text)


def _decimal_mark(table: Table, cells: pd.Series) -> str:
    """The decimal mark, where a cell such as 1,500 leaves it open: that of the column's other cells, or the table's."""
    texts = [text for text in cells.unique() if text]
    doubtful = [text for text in texts if (found := _GROUPED.fullmatch(text)) and not found[2]]
    if not doubtful:
        return "."
    if (position := table.find("lat")) is not None:
        return _mark_of(table.cells[:1000, position])
    for text in (*texts, *table.cells[:1000].ravel()):
        if grouped := _GROUPED.fullmatch(text):
            if grouped[2]:
                return "," if grouped[1] == "." else "."
        elif decimal := _DECIMAL.fullmatch(text):
            return decimal[1]
    if len(doubtful) == len(texts):
        unclear = cells.str.contains(",")
        table.refuse(cells, unclear, "could have a decimal comma or grouped thousands. Write it like 1.5 or 1500.")
    return "."


def _mark_of(cells: Iterable[str]) -> str:
    return next((found[1] for cell in cells if (found := re.search(r"([.,])\d+\D*$", cell))), ".")


def _number(text: str, mark: str | None = None) -> float:
    text = unicodedata.normalize("NFKC", text).translate(_MINUS).removeprefix("'").removesuffix("%")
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
    if not np.isnan(value) or len(text) > 60 or not (found := _ANGLE.fullmatch(text.translate(_MINUS))):
        return value
    before, *parts, after = found.groups()
    degrees, minutes, seconds = (_number(part or "0") for part in parts)
    if (before and after) or minutes >= 60 or seconds >= 60:
        return np.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if (before or after or "+").upper() in "SW-" else 1)
