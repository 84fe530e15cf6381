"""Hauling out through the day, the year and the tide, for one animal or a population."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_haulouts.output import patterns
from pymc_haulouts.output.plots import style
from pymc_haulouts.results.findings import Findings

# An hour of the tide that was seen less often than this is not drawn.
_FEWEST_HOURS = 5
_YEAR = 365
_MONTHS = pd.date_range("2001-01-01", periods=24, freq="MS")
_BANDS = (("low", "high", 0.25, "95%"), ("animal_low", "animal_high", 0.1, "Animals"))
_NO_PROCESS = "The model has no haul-out process"


def daily(result: Findings, ax: Axes | None = None) -> Axes:
    """The probability of being hauled out by local solar hour, with its 95% interval and the recorded shares."""
    return draw_cycle(patterns.daily(result), ax, _NO_PROCESS)


def seasonal(result: Findings, ax: Axes | None = None) -> Axes:
    """The probability of being hauled out by week of the year, with its 95% interval and the recorded shares."""
    return draw_cycle(patterns.seasonal(result), ax, _NO_PROCESS)


def tide(result: Findings, ax: Axes | None = None) -> Axes:
    """The share of time hauled out by hours from low water: the model's, over the deployment, and the recorded one."""
    hourly = result.ashore.rename(columns={"p": "mean", "dry": "recorded"})
    if "minutes_from_low" not in hourly:
        return style.nothing(style.axes(ax, style.CHART_SIZE), "The fit was given no tide")
    groups = hourly.groupby((hourly["minutes_from_low"] / 60).round() * 60)[["mean", "recorded"]]
    return draw_cycle(groups.mean().where(groups.count() >= _FEWEST_HOURS).reset_index(), ax, _NO_PROCESS)


def draw_cycle(table: pd.DataFrame, ax: Axes | None, missing: str = "No animal's wet/dry records show this") -> Axes:
    """Draw the model's share ashore and the recorded one, or else the words ``missing``.

    The table's first column is solar_hour, day_of_year or minutes_from_low. It has mean, recorded and any of `_BANDS`.
    """
    ax = style.axes(ax, style.CHART_SIZE)
    if table.empty:
        return style.nothing(ax, missing)
    axis = table.columns[0]
    x = table[axis] / (60 if axis == "minutes_from_low" else 1)
    if axis == "day_of_year":
        x = _unwrap_year(x, seen=x[table["mean"].notna()].to_numpy())
    table = table.set_index(x).sort_index()
    seen = table["mean"].notna().to_numpy()
    ax.plot(table.index, table["mean"], color=style.BLUE, label="Model")
    # A week with no neighbour has no line to lie on.
    alone = table[seen & ~np.r_[False, seen[:-1]] & ~np.r_[seen[1:], False]]
    ax.plot(alone.index, alone["mean"], "_", color=style.BLUE)
    for low, high, alpha, label in (band for band in _BANDS if band[0] in table):
        ax.fill_between(table.index, table[low], table[high], color=style.BLUE, alpha=alpha, linewidth=0, label=label)
        ax.vlines(alone.index, alone[low], alone[high], color=style.BLUE, alpha=2 * alpha)
    if table["recorded"].notna().any():
        ax.plot(table.index, table["recorded"], "o", color=style.INK, markersize=3, label="Recorded")
    style.shares(ax)
    style.legend_above(ax, columnspacing=0.8, handlelength=1.2)
    if axis == "day_of_year":
        return _month_axis(ax, table.index.to_numpy()[seen])
    if axis == "minutes_from_low":
        return style.chart(ax, "Hours from low water", "Hauled out")
    ax.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    ax.set_xlim(0, 24)
    return style.chart(ax, "Local solar time", "Hauled out")


def _unwrap_year(days: pd.Series, seen: np.ndarray) -> pd.Series:
    """Days of the year, made to start after the longest gap in ``seen``, so that a winter is not cut at New Year."""
    first = seen[np.argmax(np.diff(seen, prepend=seen[-1] - _YEAR))]
    return days.mask(days < first, days + _YEAR)


def _month_axis(ax: Axes, days: np.ndarray) -> Axes:
    """Label a chart of hauling out by time of year. It shows these unwrapped days, and at least five weeks."""
    every = 1 if np.ptp(days) < 250 else 2
    margin = max(3.5, (35 - np.ptp(days)) / 2)
    first, last = days.min() - margin, days.max() + margin
    months = pd.Series(_MONTHS.strftime("%b"), (_MONTHS - _MONTHS[0]).days)[::every]
    shown = months[(months.index >= first) & (months.index <= last)]
    ax.set_xticks(shown.index, shown)
    ax.set_xlim(first, last)
    return style.chart(ax, "Time of year", "Hauled out")
