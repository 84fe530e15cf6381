"""The daily and seasonal pattern of hauling out."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_haulouts.output import patterns
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.cycle_axes import hour_axis, month_axis, unwrap_year
from pymc_haulouts.results.findings import Findings

# An hour of the tide that was seen less often than this is not drawn.
_FEWEST_HOURS = 5


def daily(result: Findings, ax: Axes | None = None) -> Axes:
    """The probability of being hauled out by local solar hour, with its 95% interval and the recorded shares."""
    ax, table = style.axes(ax, style.CHART_SIZE), patterns.daily(result)
    if table.empty:
        return style.nothing(ax, "The model has no haul-out process")
    _curve(ax, table["solar_hour"].to_numpy(), table)
    return hour_axis(ax)


def seasonal(result: Findings, ax: Axes | None = None) -> Axes:
    """The probability of being hauled out by week of the year, with its 95% interval and the recorded shares."""
    ax, table = style.axes(ax, style.CHART_SIZE), patterns.seasonal(result)
    if table.empty:
        return style.nothing(ax, "The model has no haul-out process")
    days = table["day_of_year"].to_numpy()
    days = unwrap_year(days, seen=days)
    _curve(ax, np.sort(days), table.iloc[np.argsort(days)])
    return month_axis(ax, days, margin=7)


def _curve(ax: Axes, x: np.ndarray, table: pd.DataFrame) -> None:
    ax.fill_between(x, table["low"], table["high"], color=style.BLUE, alpha=0.18, linewidth=0)
    ax.plot(x, table["mean"], color=style.BLUE, marker="_" if len(x) == 1 else "", label="Model, with 95% interval")
    if table["recorded"].notna().any():
        ax.plot(x, table["recorded"], "o", color=style.INK, markersize=3, label="Recorded dry")
    style.shares(ax)
    style.legend_above(ax)


def tide(result: Findings, ax: Axes | None = None) -> Axes:
    """The share of time hauled out by hours from low water: the model's, over the deployment, and the recorded one."""
    ax, hourly = style.axes(ax, style.CHART_SIZE), result.ashore
    if "minutes_from_low" not in hourly:
        return style.nothing(ax, "The fit was given no tide")
    groups = hourly.groupby((hourly["minutes_from_low"] / 60).round())[["p", "dry"]]
    shares = groups.mean().where(groups.count() >= _FEWEST_HOURS)
    ax.plot(shares.index, shares["p"], color=style.BLUE, label="Model")
    if shares["dry"].notna().any():
        ax.plot(shares.index, shares["dry"], "o", color=style.INK, markersize=3, label="Recorded dry")
    style.shares(ax)
    style.legend_above(ax)
    return style.chart(ax, "Hours from low water", "Hauled out")
