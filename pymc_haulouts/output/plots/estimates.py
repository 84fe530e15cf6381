"""The posterior of the number of sites, and of selection for one animal or a population."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_haulouts.output.formatting import shortened
from pymc_haulouts.output.plots import style
from pymc_haulouts.results.findings import Findings

_LONGEST_NAME = 24


def site_count(result: Findings, ax: Axes | None = None) -> Axes:
    """The posterior distribution of the number of sites that the animal hauled out at."""
    ax = style.axes(ax, style.CHART_SIZE)
    numbers, draws = np.unique(result.posterior["n_sites"], return_counts=True)
    ax.bar(numbers, draws / draws.sum(), color=style.BLUE)
    ax.set_xlim(max(numbers[0] - 2, 0) - 0.6, numbers[-1] + 2.6)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    style.shares(ax)
    return style.chart(ax, "Number of sites", "Probability")


def selection(result: Findings, ax: Axes | None = None, *, per_sd: bool = True) -> Axes:
    """The selection coefficients with their 95% intervals. One whose interval holds zero is hollow.

    Args:
        result: From `fit` or `load`.
        ax: Where to draw; by default a new figure.
        per_sd: Per standard deviation of each covariate over the cells, which makes them comparable. Otherwise per
            unit of the covariate, as in ``result.selection``.

    Example:
        >>> ax = ph.plots.selection(result, per_sd=False)
    """
    table = result.selection
    ax = style.axes(ax, (5.5, 1.2 + 0.4 * max(len(table), 1)))
    if table.empty:
        return style.nothing(ax, "The model has no shore covariates")
    return _coefficients(ax, table, per_sd)


def pooled_selection(table: pd.DataFrame, by_animal: pd.DataFrame, ax: Axes | None) -> Axes:
    """The population's coefficients, and under each the animals' own."""
    ax = style.axes(ax, (5.5, 1.2 + 0.9 * max(len(table), 1)))
    if table.empty:
        return style.nothing(ax, "No selection was pooled")
    for row, (name, sd) in enumerate(zip(table["covariate"], table["sd"], strict=True)):
        own = by_animal.loc[by_animal["covariate"] == name, ["mean", "low", "high"]].sort_values("mean") * sd
        heights = row + np.linspace(0.14, 0.62, len(own) + 2)[1:-1]
        ax.hlines(heights, own["low"], own["high"], color=style.PALE_BLUE, linewidth=0.8)
        ax.plot(own["mean"], heights, "o", color=style.GREY, markersize=2, label=None if row else "Each animal")
    _coefficients(ax, table, per_sd=True, label="Population")
    ax.set_ylim(len(table) - 0.3, -0.3)
    style.legend_above(ax)
    return ax


def _coefficients(ax: Axes, table: pd.DataFrame, per_sd: bool, label: str | None = None) -> Axes:
    mean, low, high = (table[name] * (table["sd"] if per_sd else 1) for name in ("mean", "low", "high"))
    rows, faces = np.arange(len(table)), np.where((low > 0) | (high < 0), style.BLUE, "white")
    ax.axvline(0, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.hlines(rows, low, high, color=style.BLUE, linewidth=2)
    ax.scatter(mean, rows, 45, list(faces), edgecolors=style.BLUE, linewidths=1.5, zorder=3, label=label)
    names = [shortened(name, _LONGEST_NAME) for name in table["covariate"]]
    ax.set_yticks(rows, names, parse_math=False)
    ax.set_ylim(len(table) - 0.4, -0.6)
    return style.chart(ax, f"Log relative selection per {'standard deviation' if per_sd else 'unit'}")
