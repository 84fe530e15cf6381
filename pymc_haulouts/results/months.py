"""Time ashore by calendar month, in UTC."""

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.results.counts import interval, overlaps
from pymc_haulouts.results.findings import Findings
from pymc_haulouts.telemetry.tracks import to_hours

COLUMNS = ["animal", "area", "month", "hours_tagged"]
COLUMNS += [f"{name}{end}" for name in ("hours_ashore", "share_ashore") for end in ("", "_low", "_high")]
# Stands for the area of time ashore at no listed site, or on drifting ice.
NO_AREA = 0
# The hour since 1970 at which each month begins, for as long as pandas can tell the time.
_EDGES = np.arange("1970-01", "2262-01", dtype="M8[M]").astype("M8[h]").astype(float)


def use_by_month(result: Findings) -> pd.DataFrame:
    """A row for each area and each month of the deployment. Time ashore at no area has rows with none."""
    if result.summary.empty:
        return pd.DataFrame(columns=COLUMNS)
    tagged = hours_tagged(result)
    ashore = hours_ashore(result)
    areas = result.areas["area"].tolist()
    if not areas or (ashore["area"] == NO_AREA).any():
        areas.append(NO_AREA)
    cells = pd.MultiIndex.from_product([areas, tagged.index], names=["area", "month"])
    hours = np.zeros((result.summary["draws"].iloc[0], len(cells)))
    hours[ashore["draw"], cells.get_indexer(pd.MultiIndex.from_frame(ashore[["area", "month"]]))] = ashore["hours"]
    table = cells.to_frame(index=False)
    table["hours_tagged"] = table["month"].map(tagged)
    return table.assign(
        animal=result.animal,
        area=table["area"].astype("Int64").mask(table["area"] == NO_AREA),
        month=month_names(table["month"]),
        **interval("hours_ashore", hours),
        **interval("share_ashore", hours / table["hours_tagged"].to_numpy()),
    )[COLUMNS]


def hours_tagged(result: Findings) -> pd.Series:
    """The hours that the tag was out, by month since 1970."""
    _, month, share = _months_of(result.summary)
    return pd.Series(share * result.summary["hours_tagged"].iloc[0], pd.Index(month, name="month"))


def hours_ashore(result: Findings) -> pd.DataFrame:
    """Columns draw, area, month (since 1970) and hours, wherever there are any."""
    history = result.history
    stay, month, share = _months_of(history)
    area = history["area"].to_numpy(np.int64, na_value=NO_AREA)
    months, column = np.unique(month, return_inverse=True)
    hours = np.zeros((result.summary["draws"].iloc[0], area.max(initial=0) + 1, len(months)))
    np.add.at(hours, (history["draw"].to_numpy()[stay], area[stay], column), history["hours"].to_numpy()[stay] * share)
    draw, area, column = at = np.nonzero(hours)
    return pd.DataFrame({"draw": draw, "area": area, "month": months[column], "hours": hours[at]})


def month_names(months: pd.Series) -> pd.Series:
    """Months since 1970, as in 2024-05."""
    return pd.Series(np.datetime_as_string(months.to_numpy(np.int64).astype("M8[M]")), months.index, str)


def _months_of(spans: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    """The `overlaps` of some spans with the months since 1970."""
    return overlaps(to_hours(spans["start"]), to_hours(spans["end"]), _EDGES[:-1], _EDGES[1:])
