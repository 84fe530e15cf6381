"""Calendar dates, and whether the day or the month comes first."""

import re
from datetime import date

import numpy as np
import pandas as pd
from dateutil.parser import parserinfo

from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import option, quote

_NAMES = parserinfo()
FIRST_YEAR, LAST_YEAR = 1970, 2099


def dates(table: Table, texts: pd.Series, cells: pd.Series, usual_order: str | None) -> np.ndarray:
    """Dates from their ``texts``, which were cut from ``cells``. ``usual_order`` is the format's own, if it has one."""
    codes, unique = pd.factorize(texts.to_numpy(dtype=object))
    fields = [_fields(text) for text in unique]
    readings = {
        order: np.array([_date(parts, order) for parts in fields], dtype="datetime64[D]")[codes]
        for order in ("dmy", "mdy", "ymd")
    }
    failed = {order: np.isnat(days) for order, days in readings.items()}
    table.refuse(
        cells,
        np.all(list(failed.values()), axis=0),
        f"is not a date and time from {FIRST_YEAR} to {LAST_YEAR}. Write it like 2015-09-13 18:01:29.",
    )
    if order := table.options.date_order:
        table.refuse(cells, failed[order], f"is not a date under {option('date_order', order)}. Give another order.")
        return readings[order]

    possible = [order for order in readings if not failed[order].any()]
    if not possible:
        order = min(failed, key=lambda order: failed[order].sum())
        table.refuse(
            cells,
            failed[order],
            f"is not in {order} order, as the other dates are. A spreadsheet may have rewritten some: export again.",
        )
    # 13/09/16 could be 2013-09-16, but that rare order is a rival only where it makes the track shorter.
    if len(possible) > 1 and "ymd" in possible and np.ptp(readings["ymd"]) >= np.ptp(readings[possible[0]]):
        possible.remove("ymd")
    order = usual_order if usual_order in possible else possible[0]
    for rival in possible if order != usual_order else []:
        differs = readings[rival] != readings[order]
        if differs.any():
            first = differs.argmax()
            raise table.error(
                f"{quote(cells.iloc[first])} could be {readings[order][first]} or {readings[rival][first]}, and no "
                f"date in the file tells whether the day or the month comes first. Use {option('date_order', order)} "
                f"for the former, or --date-order {rival}.",
                cells.index[first],
            )
    if any((readings[other] != readings[order]).any() for other in readings):
        table.note(f"dates are read {dict(dmy='day', mdy='month', ymd='year')[order]} first")
    return readings[order]


def _fields(text: str) -> list[str]:
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return list(compact.groups())
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    return [
        word for word in words if _NAMES.weekday(word) is None and word.lower() not in ("at", "of", "年", "月", "日")
    ]


def _date(fields: list[str], order: str) -> date | None:
    """One date. ``order`` applies only where a four-digit year or a month's name does not settle it."""
    if len(fields) != 3:
        return None
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif not fields[0].isdigit():
        order = "mdy"
    elif not fields[1].isdigit() and (order != "ymd" or len(fields[2]) == 4):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        full_year = int(year) + (0 if len(year) != 2 else 1900 if int(year) >= FIRST_YEAR % 100 else 2000)
        found = date(full_year, _NAMES.month(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if FIRST_YEAR <= found.year <= LAST_YEAR else None
