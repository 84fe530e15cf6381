"""Plots along the deployment."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from pymc_haulouts.output.areas import by_area
from pymc_haulouts.output.formatting import site_name
from pymc_haulouts.output.plots import style
from pymc_haulouts.results.findings import LIKELY, Findings, is_drifting

MOST_ROWS = 12
# Over more days than this, single hours cannot be told apart.
_HOURLY_DAYS = 21
_OTHER, _UNPLACED = -1, -2
# For ticks a year, month, day, hour, minute or second apart: the usual label, that of a round one, and the corner's.
_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"]
_ZERO_FORMATS = ["%Y", "%b\n%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
_OFFSET_FORMATS = ["", "", "%Y", "%Y", "%d %b %Y", "%d %b %Y"]


def timeline(result: Findings, ax: Axes | None = None, *, sites: int = MOST_ROWS, areas: bool = False) -> Axes:
    """Which site was used when: a bar for each dry bout, and a tick for each fix hauled out outside any bout.

    Args:
        result: From `fit` or `load`.
        ax: Where to draw; by default a new figure.
        sites: How many of the most used sites get a row of their own.
        areas: Give a row to each area, and not to each site.
    """
    result = by_area(result) if areas else result
    rows = timeline_rows(result, sites)
    ax = style.axes(ax, (9, 1.2 + 0.26 * max(len(rows), 2)))
    if not rows:
        return style.nothing(ax, "No haul-out was found")
    bouts, fixes, table = bouts_ashore(result), _fixes_outside_bouts(result), result.sites.set_index("site")
    start, end, time = (_days(each) for each in (bouts["start"], bouts["end"], fixes["time"]))
    bout_row, fix_row = (_row_of(each["site"], list(rows)) for each in (bouts, fixes))
    for y, site in enumerate(rows):
        colour, alpha = style.GREY, 1.0
        if site > 0:
            colour = style.OFF_SHORE if table.loc[site, "off_shore"] else style.SITE
            colour = style.DRIFTING if is_drifting(table)[site] else colour
            alpha = 1.0 if table.loc[site, "probability"] >= LIKELY else 0.45
        spans = list(zip(start[bout_row == site], (end - start)[bout_row == site], strict=True))
        ax.broken_barh(spans, (y - 0.36, 0.72), color=colour, alpha=alpha, linewidth=0.4)
        ax.vlines(time[fix_row == site], y - 0.18, y + 0.18, color=style.INK if len(bouts) else colour, lw=0.4)
    ax.set_yticks(range(len(rows)), list(rows.values()))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=style.FAINT)
    if len(bouts) and len(fixes):
        tick = ax.plot([], [], "|", color=style.INK, label="Fix probably hauled out, outside any recorded bout")
        style.legend_above(ax, handles=[Patch(color=style.SITE, label="Dry bout"), *tick])
    return _time_axis(style.chart(ax), result)


def timeline_rows(result: Findings, sites: int = MOST_ROWS) -> dict[int, str]:
    """The label of each row of `timeline`, by site number; negative numbers stand for the rest."""
    seen = pd.concat([bouts_ashore(result)["site"], _fixes_outside_bouts(result)["site"]])
    rows = {
        int(row["site"]): site_name(row)
        for _, row in result.sites[result.sites["site"].isin(seen.dropna())][:sites].iterrows()
    }
    rest = {_OTHER: "Other areas" if "noun" in result.sites else "Other sites", _UNPLACED: "Site unknown"}
    present = _row_of(seen, list(rows))
    return rows | {key: label for key, label in rest.items() if key in present}


def bouts_ashore(result: Findings) -> pd.DataFrame:
    """The dry bouts, but for rests at the surface."""
    return result.bouts[~result.bouts["kind"].isin(["rest"])] if "kind" in result.bouts else result.bouts


def hauled_out(result: Findings, ax: Axes | None = None, *, hourly: bool | None = None) -> Axes:
    """The probability of being hauled out over the deployment, against the share of time that the tag was dry.

    Args:
        result: From `fit` or `load`.
        ax: Where to draw; by default a new figure.
        hourly: Show each hour, and not each UTC day's mean. By default, only for three weeks or less.
    """
    ax, table = style.axes(ax, (9, 2.8)), result.ashore.set_index("time")
    if table.isna().all(axis=None):
        return style.nothing(ax, "The model has no haul-out process")
    hourly = len(table) <= 24 * _HOURLY_DAYS if hourly is None else hourly
    table, step = table.resample("h" if hourly else "D").mean(), 1 / 24 if hourly else 1
    start = _days(table.index.to_series())
    edges, missing = np.r_[start, start[-1] + step], table["dry"].isna().to_numpy()
    if not missing.all():
        ax.stairs(table["dry"].fillna(0), edges, fill=True, color=style.PALE_BLUE, alpha=0.7, label="Recorded dry")
        if missing.any():
            ax.stairs(1.0 * missing, edges, fill=True, color=style.FAINT, alpha=0.7, zorder=0, label="No record")
    ax.plot(start + step / 2, table["p"], color=style.BLUE, linewidth=1.1, label="Model")
    style.shares(ax)
    style.legend_above(ax)
    return _time_axis(style.chart(ax, y="Hauled out" if hourly else "Share of day hauled out"), result)


def _fixes_outside_bouts(result: Findings) -> pd.DataFrame:
    fixes = result.fixes[(result.fixes["p_hauled_out"] >= 0.5) & result.fixes["site"].notna()]
    time, start, end = (_days(each) for each in (fixes["time"], result.bouts["start"], result.bouts["end"]))
    return fixes[np.searchsorted(start, time, side="right") == np.searchsorted(end, time)]


def _row_of(site: pd.Series, shown: list[int]) -> np.ndarray:
    numbers = site.fillna(_UNPLACED).to_numpy(np.int64)
    return np.where(np.isin(numbers, [*shown, _UNPLACED]), numbers, _OTHER)


def _days(times: pd.Series) -> np.ndarray:
    return np.asarray(dates.date2num(times.dt.tz_localize(None).to_numpy()), float)


def _time_axis(ax: Axes, result: Findings) -> Axes:
    first, last = _days(result.ashore["time"])[[0, -1]]
    margin = max(0.01 * (last - first), 1 / 24)
    locator = dates.AutoDateLocator("UTC", minticks=4, maxticks=10)
    ax.xaxis_date("UTC")
    ax.set_xlim(first - margin, last + margin)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC", _FORMATS, _OFFSET_FORMATS, _ZERO_FORMATS))
    return ax
