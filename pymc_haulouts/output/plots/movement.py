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
# More arrows than this, or any shorter than this many points, would only hide one another.
MOST_ARROWS, _SHORTEST = 10, 30.0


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
    step = xy.loc[table["to_site"]].to_numpy(float) - xy.loc[table["from_site"]].to_numpy(float)
    table = table[(table["probability"] >= FAINTEST) & (np.hypot(*step.T) * points_per_metre(ax) >= _SHORTEST)]
    table = table.nlargest(MOST_ARROWS, "moves")
    most = max(round(np.max(table["moves"].to_numpy(), initial=1)), 1)

    def look(count: float, likely: bool) -> dict[str, Any]:
        width = 0.6 + 2.6 * np.sqrt(count / max(most, 6)) if likely else 0.8
        return {"linewidth": width, "color": style.BLUE if likely else style.GREY, "linestyle": "-" if likely else "--"}

    for move in table[::-1].itertuples():
        # Each arrow bends to its right, so that the two directions lie apart.
        shape: dict[str, Any] = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.2", "shrinkA": 7, "shrinkB": 11}
        start, end = tuple(xy.loc[move.from_site]), tuple(xy.loc[move.to_site])
        line = look(move.moves, move.probability >= LIKELY)
        ax.add_artist(FancyArrowPatch(start, end, mutation_scale=13, alpha=0.8, zorder=3, **shape, **line))
    likely = table["probability"] >= LIKELY
    keys = [(f"{count} move{'s' * (count > 1)}", count, True) for count in sorted({1, most}) if likely.any()]
    keys += [] if likely.all() else [("Doubtful move", 1, False)]
    return [Line2D([], [], label=label, **look(count, sure)) for label, count, sure in keys]
