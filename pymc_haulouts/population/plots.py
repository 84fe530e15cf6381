"""Charts of the population's selection and of its times ashore."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.cycle_axes import hour_axis, month_axis, unwrap_year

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
    ax = style.axes(ax, style.CHART_SIZE)
    if daily.empty:
        return style.nothing(ax, _NO_RECORDS)
    _curve(ax, daily["solar_hour"].to_numpy(), daily)
    return hour_axis(ax)


def plot_seasonal(seasonal: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw `Population.plot_seasonal`."""
    ax = style.axes(ax, style.CHART_SIZE)
    if seasonal.empty:
        return style.nothing(ax, _NO_RECORDS)
    days, seen = seasonal["day_of_year"].to_numpy(), seasonal["animals"].to_numpy() > 0
    days = unwrap_year(days, days[seen])
    # Each week is a step, so that one with no neighbour still shows.
    order = np.argsort(days)
    _curve(ax, (days[order, None] + [-3.5, 3.5]).ravel(), seasonal.iloc[order.repeat(2)])
    return month_axis(ax, days[seen], margin=3.5)


def _curve(ax: Axes, x: np.ndarray, table: pd.DataFrame) -> None:
    ax.plot(x, table["mean"], color=style.BLUE, label="Population")
    for low, high, alpha, label in (
        ("low", "high", 0.25, "95% interval"),
        ("animal_low", "animal_high", 0.1, "Animals"),
    ):
        ax.fill_between(x, table[low], table[high], color=style.BLUE, alpha=alpha, linewidth=0, label=label)
    style.shares(ax)
    style.legend_above(ax)
