"""The use of each haul-out, month by month."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from pymc_haulouts.output.formatting import known_names, percent, shortened
from pymc_haulouts.output.plots import style
from pymc_haulouts.results.findings import Findings
from pymc_haulouts.results.months import use_by_month as month_table

MOST_ROWS = 12
LONGEST_LABEL = 28
_OTHER, NOWHERE = "All others", "No listed site"
_COLOURS = LinearSegmentedColormap.from_list("use", ["white", style.BLUE])
# In inches: the narrowest column that holds its figures, and the room that a month's name takes.
_FIGURE, _NAME = 0.33, 0.42


def use_by_month(result: Findings, ax: Axes | None = None) -> Axes:
    """The share of the tag's time that the animal spent ashore at each area, in each calendar month."""
    table = month_table(result)
    return draw_months(ax, table, area_labels(result, table))


def area_labels(result: Findings, table: pd.DataFrame) -> pd.Series:
    """What the area of each row of its table of months is called."""
    known = zip(result.areas["area"], known_names(result.areas), strict=True)
    return table["area"].map({area: f"Area {area}" + (name and f": {name}") for area, name in known})


def row_count(table: pd.DataFrame) -> int:
    """How many rows `draw_months` draws, at most."""
    return min(len(table) // table["month"].nunique(), MOST_ROWS + 2)


def draw_months(ax: Axes | None, table: pd.DataFrame, labels: pd.Series) -> Axes:
    """Draw a table of use by month. ``labels`` names each row's place, and is missing where it has none."""
    if table.empty:
        return style.nothing(style.axes(ax, style.CHART_SIZE), "Use by month needs a new fit")
    ax = style.axes(ax, (8, 1.2 + 0.28 * row_count(table)))
    places = labels.dropna().unique().tolist()
    if len(places) > MOST_ROWS + 1:
        labels = labels.mask(labels.isin(places[MOST_ROWS:]), _OTHER)
    labels = labels.astype(object).where(labels.notna(), NOWHERE)
    shares = table["share_ashore"].groupby([labels, table["month"]]).sum().unstack().loc[labels.unique()]
    norm = PowerNorm(0.6, 0, max(shares.max(axis=None), 0.01))
    ax.pcolormesh(shares.to_numpy(), cmap=_COLOURS, norm=norm, edgecolors=style.FAINT, linewidth=0.4)
    ax.set_ylim(len(shares), 0)
    names = [shortened(name if style.can_draw(name) else _number(name), LONGEST_LABEL) for name in shares.index]
    ax.set_yticks(np.arange(len(shares)) + 0.5, names, parse_math=False, fontsize="small")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)

    width = ax.bbox.width / ax.figure.dpi / shares.shape[1]
    _label_months(ax, table.groupby("month").first(), int(np.ceil(_NAME / width)))
    if width < _FIGURE:
        bar = ax.figure.colorbar(ax.collections[-1], cax=ax.inset_axes((1.01, 0, 0.015, 1)))
        bar.ax.yaxis.set_major_formatter(lambda share, _: percent(share))
        bar.ax.tick_params(labelsize="small")
        return ax
    for (row, column), share in np.ndenumerate(shares.to_numpy()):
        if share >= 0.001:
            look: dict[str, Any] = {"color": "white" if norm(share) > 0.65 else style.INK, "fontsize": "small"}
            ax.text(column + 0.5, row + 0.5, percent(share), ha="center", va="center", **look)
    return ax


def _number(label: str) -> str:
    return label.partition(" " if label[0] == "#" else ": ")[0]


def _label_months(ax: Axes, tagged: pd.DataFrame, every: int) -> None:
    """Under each month, the animals or the days tagged. A line marks where months with no tag out are skipped."""
    times = pd.PeriodIndex(tagged.index, freq="M")
    for column in np.flatnonzero(np.diff(times.year * 12 + times.month) > 1).tolist():
        ax.axvline(column + 1, color=style.INK, linewidth=0.8)
    pooled = "animals_tagged" in tagged
    effort = tagged["animals_tagged"] if pooled else np.ceil(tagged["hours_tagged"] / 24 - 1e-6)
    labels = [f"{time.strftime('%b')}\n{time.year}\n({number:.0f})" for time, number in zip(times, effort, strict=True)]
    ax.set_xticks((np.arange(len(times)) + 0.5)[::every], labels[::every], fontsize="small")
    ax.set_xlabel(f"Month ({'animals' if pooled else 'days'} tagged)")
