"""Moves between sites, as arrows on a map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from pymc_haulouts.output.areas import by_area
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.basemap import Extent, extent_of, points_per_metre
from pymc_haulouts.output.plots.maps import View, background, map_extent
from pymc_haulouts.output.plots.markers import draw_sites
from pymc_haulouts.results.findings import LIKELY, Findings

# A move less probable than this is not drawn.
FAINTEST = 0.2
MOST_ARROWS = 10
# In points: the shortest arrow that can be read, and how near two may run before they hide each other.
_SHORTEST, _APART = 36.0, 9.0
# Each arrow bends to its right by this share of its length, so that the two directions lie apart.
_BEND = 0.2


def moves(result: Findings, ax: Axes | None = None, *, extent: View | None = None) -> Axes:
    """The commonest moves between areas. An arrow's width grows with the number of moves, and a doubtful one is dashed.

    Args:
        result: From `fit` or `load`.
        ax: Where to draw; by default a new figure.
        extent: As for `site_map`. By default, the sites that the likely moves join.
    """
    ax = style.axes(ax, (7.5, 6))
    result = by_area(result)
    sites = result.sites
    if result.fidelity.empty:
        return style.nothing(ax, "This result was saved without its moves")
    if (drawn := result.moves[result.moves["probability"] >= FAINTEST]).empty:
        return style.nothing(ax, "No move between sites was found")
    background(ax, result.support, moves_extent(result) if extent is None else map_extent(result, extent))
    entries = draw_sites(ax, sites[_joined(sites, drawn) | (sites["probability"] >= LIKELY)], by_use=False)
    style.legend_above(ax, handles=[*draw_moves(ax, sites, drawn), *entries])
    return ax


def moves_extent(result: Findings) -> Extent:
    """The box that `moves` shows at least, for a result with a move to draw."""
    result = by_area(result)
    least = LIKELY if (result.moves["probability"] >= LIKELY).any() else FAINTEST
    joined = _joined(result.sites, result.moves[result.moves["probability"] >= least])
    return extent_of(result.sites.loc[joined, ["x", "y"]], margin=0.15)


def _joined(sites: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    return sites["site"].isin([*table["from_site"], *table["to_site"]])


def draw_moves(ax: Axes, sites: pd.DataFrame, table: pd.DataFrame) -> list[Line2D]:
    """Draw arrows, after `frame`, and return legend entries.

    Args:
        ax: The map.
        sites: With site, x and y.
        table: With from_site, to_site, moves and probability.
    """
    xy = sites.set_index("site")[["x", "y"]]
    table = table[table["probability"] >= FAINTEST].sort_values("moves", ascending=False, kind="stable")
    points = (xy["x"] + 1j * xy["y"]) * points_per_metre(ax)
    table = table.iloc[_legible(points[table["from_site"]].to_numpy(), points[table["to_site"]].to_numpy())]
    most = max(round(np.max(table["moves"].to_numpy(), initial=1)), 1)

    def look(count: float, likely: bool) -> dict[str, Any]:
        width = 0.6 + 2.6 * np.sqrt(count / max(most, 6)) if likely else 0.8
        return {"linewidth": width, "color": style.BLUE if likely else style.GREY, "linestyle": "-" if likely else "--"}

    for move in table[::-1].itertuples():
        shape: dict[str, Any] = {
            "arrowstyle": "-|>",
            "connectionstyle": f"arc3,rad={_BEND}",
            "shrinkA": 7,
            "shrinkB": 11,
        }
        start, end = tuple(xy.loc[move.from_site]), tuple(xy.loc[move.to_site])
        line = look(move.moves, move.probability >= LIKELY)
        ax.add_artist(FancyArrowPatch(start, end, mutation_scale=13, alpha=0.8, zorder=3, **shape, **line))
    likely = table["probability"] >= LIKELY
    keys = [(f"{count} move{'s' * (count > 1)}", count, True) for count in sorted({1, most}) if likely.any()]
    keys += [] if likely.all() else [("Doubtful move", 1, False)]
    return [Line2D([], [], label=label, **look(count, sure)) for label, count, sure in keys]


def _legible(starts: np.ndarray, ends: np.ndarray) -> list[int]:
    """Which arrows to draw, in order, between complex points: none too short, and none along another but its return."""
    along = np.linspace(0, 1, 60)
    drawn: dict[int, np.ndarray] = {}
    for arrow, (start, end) in enumerate(zip(starts, ends, strict=True)):
        arc = start + (end - start) * (along - 2j * _BEND * along * (1 - along))
        others = [path for other, path in drawn.items() if (starts[other], ends[other]) != (end, start)]
        hidden = np.abs(arc[:, None] - np.ravel(others)).min(axis=1, initial=np.inf) < _APART
        if abs(end - start) >= _SHORTEST and hidden.mean() < 0.4 and len(drawn) < MOST_ARROWS:
            drawn[arrow] = arc
    return list(drawn)
