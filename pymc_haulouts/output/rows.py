"""Tables as the pages take them, for one animal or a study."""

from typing import Any

import pandas as pd

from pymc_haulouts.output.page import Margins, Size
from pymc_haulouts.output.plots.months import LONGEST_LABEL, MOST_ROWS, NOWHERE, row_count

Row = dict[Any, Any]


def rows(table: pd.DataFrame) -> list[Row]:
    return table.to_dict("records")


def zone_rows(zones: pd.DataFrame) -> list[Row]:
    """Most used first."""
    return rows(zones.sort_values("share", ascending=False, kind="stable"))


def month_rows(table: pd.DataFrame, labels: pd.Series) -> list[Row]:
    """The months with an hour or more at a place that `draw_months` shows, each with its ``place``."""
    main = labels.isna() | labels.isin(labels.dropna().unique()[:MOST_ROWS])
    table = table.assign(place=labels.astype(object).where(labels.notna(), NOWHERE))
    return rows(table[main & (table["hours_ashore"] >= 1)])


def month_layout(table: pd.DataFrame, labels: pd.Series) -> tuple[Size, Margins]:
    """The size and margins of `draw_months` on a page."""
    left = 0.2 + 0.068 * min(max(map(len, [NOWHERE, *labels.dropna().unique()])), LONGEST_LABEL)
    right = max(0.6, 8.0 - left - 0.9 * max(table["month"].nunique(), 2))
    return (8.0, 0.85 + 0.25 * row_count(table)), (left, 0.77, right, 0.08)
