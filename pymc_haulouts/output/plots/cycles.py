"""The daily and seasonal pattern of hauling out."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_haulouts.output import patterns
from pymc_haulouts.output.plots import style
from pymc_haulouts.results.result import Result

_SIZE = (4.6, 3.1)
_YEAR = 365
_MONTHS = pd.date_range("2001-01-01", periods=24, freq="MS")


def daily(result: Result, ax: Axes | None = None) -> Axes:
    """The probability of being hauled out by local solar hour, with its 95% interval and the recorded shares."""
    ax, table = style.axes(ax, _SIZE), patterns.daily(result)
    if table.empty:
        return style.nothing(ax, "The model has no haul-out process")
    _curve(ax, table["solar_hour"].to_numpy(), table)
    ax.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    ax.set_xlim(0, 24)
    return style.chart(ax, "Local solar time", "Hauled out")


def seasonal(result: Result, ax: Axes | None = None) -> Axes:
    """The probability of being hauled out by week of the year, with its 95% interval and the recorded shares."""
    ax, table = style.axes(ax, _SIZE), patterns.seasonal(result)
    if table.empty:
        return style.nothing(ax, "The model has no haul-out process")
    # The axis starts after the longest gap, so that a winter deployment is not cut at New Year.
    days = table["day_of_year"].to_numpy()
    days = np.where(days < days[np.argmax(np.diff(days, prepend=days[-1] - _YEAR))], days + _YEAR, days)
    _curve(ax, np.sort(days), table.iloc[np.argsort(days)])
    every = 1 if np.ptp(days) < 250 else 2
    ax.set_xticks((_MONTHS - _MONTHS[0]).days[::every], _MONTHS.strftime("%b")[::every])
    margin = max(7, (35 - np.ptp(days)) / 2)
    ax.set_xlim(days.min() - margin, days.max() + margin)
    return style.chart(ax, "Time of year", "Hauled out")


def _curve(ax: Axes, x: np.ndarray, table: pd.DataFrame) -> None:
    ax.fill_between(x, table["low"], table["high"], color=style.BLUE, alpha=0.18, linewidth=0)
    ax.plot(x, table["mean"], color=style.BLUE, marker="_" if len(x) == 1 else "", label="Model, with 95% interval")
    if table["recorded"].notna().any():
        ax.plot(x, table["recorded"], "o", color=style.INK, markersize=3, label="Recorded dry")
    style.shares(ax)
    style.legend_above(ax)
