"""The columns of the small tables that go with the fixes: surveys, tides, series, known sites and animals."""

import re
from collections.abc import Collection

import pandas as pd

from pymc_haulouts.telemetry.columns import without_unit
from pymc_haulouts.telemetry.parsing.numbers import is_numeric, quantity
from pymc_haulouts.telemetry.parsing.zones import zone_columns
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import listing, quote

__all__ = ["column", "one_spelling", "other_columns", "quantity", "refuse_lookalikes", "short_name"]


def column(table: Table, *names: str) -> pd.Series:
    """The cells of the column with any of these names, whatever its case, punctuation or unit; all empty if none."""
    found = [at for name in names for at in table.titled(name)]
    if not all(table.at(at).equals(table.at(found[0])) for at in found):
        raise table.error(f"{listing(table.header[at] for at in found)} could each be the {names[0]}. Keep one.")
    return table.at(next(iter(found), None))


def other_columns(table: Table, taken: Collection[int | None]) -> pd.DataFrame:
    """The columns that are neither at the positions ``taken`` nor a time zone, named without their units.

    Each is numbers if every cell is one, and else text in `one_spelling`.
    """
    skipped = {*taken, *zone_columns(table)}
    columns = {}
    for position, title in enumerate(table.header):
        if title and position not in skipped:
            cells = table.at(position)
            is_code = cells.str.fullmatch(r"0\d+").any()
            values = quantity(table, cells) if is_numeric(cells) and not is_code else one_spelling(cells)
            columns[short_name(table, title)] = values
    return pd.DataFrame(columns, index=table.rows)


def short_name(table: Table, title: str) -> str:
    """A heading without its unit in brackets, unless that alone tells it from another."""
    short = without_unit(title)
    return short if short and [*map(without_unit, table.header)].count(short) == 1 else title


def refuse_lookalikes(table: Table, pattern: str, used: Collection[object], advice: str) -> None:
    """Refuse a column with values whose key matches ``pattern``, but whose heading is not among those ``used``."""
    for position, title in enumerate(table.header):
        if title not in used and re.search(pattern, table.keys[position]) and table.at(position).ne("").any():
            raise table.error(f"column {quote(title)} looks meant to be used, but is not understood. {advice}")


def one_spelling(cells: pd.Series) -> pd.Series:
    """Text in which spellings that differ only in case are the commonest of them; NaN where empty."""
    commonest: dict[str, str] = {}
    for text in cells.value_counts().sort_index().sort_values(ascending=False, kind="stable").index:
        commonest.setdefault(text.casefold(), text)
    return cells.map(lambda text: commonest[text.casefold()]).where(cells != "")
