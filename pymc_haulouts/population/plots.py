"""Charts of the population's selection and of its times ashore."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_haulouts.output.plots import style

_SIZE = (4.6, 3.1)
_YEAR = 365
_MONTHS = pd.date_range("2001-01-01", periods=24, freq="MS")
_NO_RECORDS = "No animal's wet/dry records show this"


def plot_selection(selection: pd.DataFrame, by_animal: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw `Population.plot_selection`."""
    ax = style.axes(ax, (5.5, 1.2 + 0.9 * max(len(selection), 1)))
    if selection.empty:
        return style.nothing(ax, "No selection was pooled")
    ax.axvline(0, color=style.GREY, linewidth=0.8, linestyle="--")
    for row, (name, sd) in enumerate(zip(selection["covariate"], selection["sd"], strict=True)):
        own = by_animal.loc[by_animal["covariate"] == name, ["mean", "low", "high"]].sort_values("mean") * sd
        heights = row + np.linspace(0.14, 0.62, len(own) + 2)[1:-1]
        ax.hlines(heights, own["low"], own["high"], color=style.PALE_BLUE, linewidth=0.8)
        ax.plot(own["mean"], heights, "o", color=style.GREY, markersize=2, label=None if row else "Each animal")
    mean, low, high = (selection[name] * selection["sd"] for name in ("mean", "low", "high"))
    rows = np.arange(len(selection))
    ax.hlines(rows, low, high, color=style.BLUE, linewidth=2.5)
    ax.plot(mean, rows, "o", color=style.BLUE, markersize=7, label="Population")
    ax.set_yticks(rows, [textwrap.fill(name, 18, max_lines=3) for name in selection["covariate"]], parse_math=False)
    ax.set_ylim(len(selection) - 0.3, -0.3)
    style.legend_above(ax)
    return style.chart(ax, "Log relative selection per standard deviation")


def plot_daily(daily: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw `Population.plot_daily`."""
    ax = style.axes(ax, _SIZE)
    if daily.empty:
        return style.nothing(ax, _NO_RECORDS)
    _curve(ax, daily["solar_hour"].to_numpy(), daily)
    ax.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    ax.set_xlim(0, 24)
    return style.chart(ax, "Local solar time", "Hauled out")


def plot_seasonal(seasonal: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw `Population.plot_seasonal`."""
    ax = style.axes(ax, _SIZE)
    if seasonal.empty:
        return style.nothing(ax, _NO_RECORDS)
    # The axis starts after the longest gap, so that a winter's deployments are not cut at New Year.
    days = seasonal["day_of_year"].to_numpy()
    seen = days[seasonal["animals"] > 0]
    first = seen[np.argmax(np.diff(seen, prepend=seen[-1] - _YEAR))]
    days, seen = (np.where(each < first, each + _YEAR, each) for each in (days, seen))
    # Each week is a step, so that one with no neighbour still shows.
    order = np.argsort(days)
    _curve(ax, (days[order, None] + [-3.5, 3.5]).ravel(), seasonal.iloc[order.repeat(2)])
    every = 1 if np.ptp(seen) < 250 else 2
    ax.set_xticks((_MONTHS - _MONTHS[0]).days[::every], _MONTHS.strftime("%b")[::every])
    margin = max(3.5, (35 - np.ptp(seen)) / 2)
    ax.set_xlim(first - margin, seen.max() + margin)
    return style.chart(ax, "Time of year", "Hauled out")


def _curve(ax: Axes, x: np.ndarray, table: pd.DataFrame) -> None:
    ax.plot(x, table["mean"], color=style.BLUE, label="Population")
    for low, high, alpha, label in (
        ("low", "high", 0.25, "95% interval"),
        ("animal_low", "animal_high", 0.1, "Animals"),
    ):
        ax.fill_between(x, table[low], table[high], color=style.BLUE, alpha=alpha, linewidth=0, label=label)
    style.shares(ax)
    style.legend_above(ax)
