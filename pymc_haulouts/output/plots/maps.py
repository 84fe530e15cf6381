"""Maps of one animal. Their data coordinates are metres on the support's plane."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import NullLocator
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.areas import by_area
from pymc_haulouts.output.formatting import distance, percent, site_name
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.basemap import Extent, draw_land, extent_of, frame, graticule, scale_bar
from pymc_haulouts.output.plots.markers import draw_sites
from pymc_haulouts.output.plots.zones import draw_zones, zones_near
from pymc_haulouts.output.truth import truth_of
from pymc_haulouts.results.findings import LIKELY, Findings
from pymc_haulouts.results.zones import ZoneSource, read_zones
from pymc_haulouts.space import Support

View = Literal["fixes", "sites"] | Extent

# A fix is wild if it is this far from the shore and from every site with a few fixes, and far for this animal too.
_WILD_M = 20_000.0
_FIRM_FIXES = 3
_TRIM = 0.02
_MOST_DOTS = 1000
_LEGEND_COLUMN_INCHES = 1.35


def site_map(
    result: Findings,
    ax: Axes | None = None,
    *,
    extent: View = "fixes",
    legend: bool = True,
    areas: bool = False,
    zones: ZoneSource | None = None,
) -> Axes:
    """The land, the fixes, and the sites with their 95% regions. A site's mark grows with its use.

    Args:
        result: From `fit` or `load`.
        ax: Where to draw; by default a new figure.
        extent: ``"fixes"`` shows the likely sites and the bulk of the fixes, and ``"sites"`` the likely sites. Or
            give (west, south, east, north) in metres, as from ``result.support.project``.
        legend: Explain the marks above the map.
        areas: Show the areas in place of their sites.
        zones: Polygons to show, such as reserves: a file or a GeoDataFrame, with a field ``name``.

    Example:
        >>> ax = ph.plots.site_map(result, extent="sites")
        >>> ax.figure.savefig("map.pdf")
    """
    box = map_extent(result, extent)
    near = zones_near(None if zones is None else read_zones(zones), result.support.crs, box)
    return draw_map(by_area(result) if areas else result, style.axes(ax, (7.5, 6)), box, near, legend)


def draw_map(
    result: Findings, ax: Axes, extent: Extent, zones: Mapping[str, BaseGeometry], legend: bool = True
) -> Axes:
    """Draw `site_map`, with the zones that `zones_near` gives."""
    background(ax, result.support, extent)
    fixes = result.fixes[result.fixes["used"]]
    ashore = fixes["p_hauled_out"] >= 0.5
    if result.ashore["dry"].notna().any():
        entries = _dots(ax, fixes[~ashore], "Fix at sea", style.PALE_BLUE, 5)
        entries += _dots(ax, fixes[ashore], "Fix hauled out", style.INK, 4)
    else:
        entries = _dots(ax, fixes, "Fix", style.BLUE, 4)
    entries = [*draw_sites(ax, result.sites), *_truth(ax, result), *entries]
    entries += draw_zones(ax, zones, result.sites[["x", "y"]].to_numpy(float))
    if legend:
        inches = ax.bbox.width / ax.figure.dpi
        style.legend_above(ax, handles=entries, ncols=max(int(inches / _LEGEND_COLUMN_INCHES), 1))
        for handle in ax.get_legend().legend_handles:  # type: ignore[union-attr]
            if isinstance(handle, PathCollection):
                handle.set_alpha(1)
    return ax


def close_up(result: Findings, ax: Axes | None = None, *, site: int = 1) -> Axes:
    """One site with its 95% region, and the fixes that were probably made there.

    Args:
        result: From `fit` or `load`.
        ax: Where to draw; by default a new figure.
        site: The site's number in ``result.sites``.

    Example:
        >>> ax = ph.plots.close_up(result, site=2)
    """
    if result.sites.empty:
        return style.nothing(style.axes(ax, (4, 4)), "No site was found")
    if not (chosen := result.sites["site"] == site).any():
        raise HauloutsError(f"There is no site {site!r}. The sites are numbered 1 to {len(result.sites)}.")
    place = result.sites[chosen].iloc[0]
    return draw_close_up(result, style.axes(ax, (4, 4)), place, {})


def draw_close_up(result: Findings, ax: Axes, place: pd.Series, zones: Mapping[str, BaseGeometry]) -> Axes:
    """Draw `close_up` for a row of the sites, or of those of `by_area`, with the zones that `zones_near` gives."""
    fixes = result.fixes[result.fixes["used"]]
    own = fixes["site"].isin(_members(result, place)["site"]) & (fixes["p_hauled_out"] >= 0.5)
    background(ax, result.support, close_up_extent(result, place), lines=4)
    _dots(ax, fixes[~own], "Other fix", style.PALE_BLUE, 6)
    _dots(ax, fixes[own], "Fix at this site", style.INK, 6)
    draw_sites(ax, result.sites, by_use=False)
    draw_zones(ax, zones, result.sites[["x", "y"]].to_numpy(float))
    _truth(ax, result)
    title = f"{site_name(place)}: {percent(place['use'])} of use, ±{distance(place['radius_m'])}"
    ax.set_title(title, loc="left", fontsize="medium")
    return ax


def close_up_extent(result: Findings, place: pd.Series) -> Extent:
    """The box that `draw_close_up` shows."""
    centre = np.array([place["x"], place["y"]])
    farthest = np.abs(_members(result, place)[["x", "y"]].to_numpy() - centre).max()
    half = max(3 * place["radius_m"], 1.3 * farthest, 600.0, np.fmin(1.3 * place["shore_distance_m"], 2000.0))
    return extent_of(centre, least=2 * half)


def _members(result: Findings, place: pd.Series) -> pd.DataFrame:
    number = "area" if place.get("noun") == "Area" else "site"
    return result.sites[result.sites[number].isin([place["site"]])]


def selection_map(result: Findings, ax: Axes | None = None, *, extent: View | None = None) -> Axes:
    """How strongly each cell is selected, relative to the average cell, at the coefficients' posterior medians.

    Args:
        result: From `fit` or `load`.
        ax: Where to draw; by default a new figure.
        extent: As for `site_map`. By default every cell on the shore is shown.
    """
    ax, support = style.axes(ax, (7.5, 6)), result.support
    if not has_selection_map(result):
        return style.nothing(ax, "The model has no map of selection")
    xy, relative = support.xy[~support.off_shore], result.cells["selection"].to_numpy()[~support.off_shore]
    west, _, east, _ = background(ax, support, extent_of(xy, 0.04) if extent is None else map_extent(result, extent))
    # Cells too small to see are pooled into larger squares.
    side = support.cell_size * np.ceil((east - west) / 400 / support.cell_size)
    origin = xy[0] - support.cell_size / 2
    pooled = pd.Series(relative).groupby(list(np.floor((xy - origin) / side).T)).mean()
    corners = origin + side * (pooled.index.to_frame().to_numpy()[:, None] + [[0, 0], [1, 0], [1, 1], [0, 1]])
    limit = 2.0 ** np.ceil(np.quantile(np.abs(np.log2(pooled.clip(lower=1e-9))), 0.9)).clip(1, 6)
    cells = PolyCollection(corners, cmap="PRGn", norm=LogNorm(1 / limit, limit), linewidths=0, antialiased=False)
    cells.set(array=pooled.clip(1 / limit, limit).to_numpy(), zorder=1.2)
    ax.add_collection(cells, autolim=False)
    draw_sites(ax, result.sites[result.sites["probability"] >= LIKELY], by_use=False)
    bar = ax.figure.colorbar(cells, cax=ax.inset_axes((1.02, 0.15, 0.025, 0.7)), extend="both")
    bar.set_ticks([1 / limit, 1, limit], labels=[f"1/{limit:g}", "1", f"{limit:g}"])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.set_label("Selection, relative to the average cell")
    return ax


def has_selection_map(result: Findings) -> bool:
    """Whether the model selects some of the shore over the rest."""
    return result.cells["selection"][~result.support.off_shore].nunique() > 1


def map_extent(result: Findings, view: View = "fixes") -> Extent:
    """The box that `site_map` shows at least. It leaves out wild fixes, and a site that rests only on such fixes."""
    if not isinstance(view, str):
        box = np.asarray(view, float)
        if box.shape == (4,) and np.isfinite(box).all() and (box[2:] > box[:2]).all():
            return view
    elif view in ("fixes", "sites"):
        likely, fixes = result.sites[result.sites["probability"] >= LIKELY], result.fixes[["x", "y"]].dropna()
        shore = result.support.xy[~result.support.off_shore]
        firm = likely.loc[likely["fixes"] >= _FIRM_FIXES, ["x", "y"]].to_numpy()
        anchors = np.vstack([shore[:: len(shore) // 5000 + 1], firm])
        known = KDTree(anchors if len(anchors) else fixes)
        apart = known.query(fixes)[0]
        limit = max(_WILD_M, 10 * np.quantile(apart, 0.5, method="lower"))
        likely = likely[known.query(likely[["x", "y"]])[0] <= limit]
        xy, radius = likely[["x", "y"]].to_numpy(), likely[["radius_m"]].to_numpy()
        points = np.vstack([xy - radius, xy + radius, truth_of(result)[["x", "y"]].to_numpy(float)])
        if view == "fixes" or not len(points):
            points = np.vstack([points, np.quantile(fixes[apart <= limit], [_TRIM, 1 - _TRIM], axis=0)])
        return extent_of(points)
    raise HauloutsError(f"extent must be 'fixes', 'sites' or (west, south, east, north) in metres, not {view!r}.")


def background(ax: Axes, support: Support, extent: Extent, lines: int = 7) -> Extent:
    shown = frame(ax, extent)
    draw_land(ax, support.land, support.coast)
    if support.land is None and support.coast is None:
        x, y = support.xy[~support.off_shore].T
        ax.scatter(x, y, 9, style.LAND, marker="s", linewidths=0, zorder=0.5)
    graticule(ax, support.crs, lines)
    scale_bar(ax)
    return shown


def _dots(ax: Axes, fixes: pd.DataFrame, label: str, colour: str, area: float) -> list[Any]:
    if fixes.empty:
        return []
    alpha = 0.65 if len(fixes) < _MOST_DOTS else 0.45
    return [ax.scatter(fixes["x"], fixes["y"], area, colour, alpha=alpha, linewidths=0, zorder=2, label=label)]


def _truth(ax: Axes, result: Findings) -> list[Any]:
    if (truth := truth_of(result)).empty:
        return []
    look: dict[str, Any] = {"marker": "P", "edgecolors": style.INK, "linewidths": 0.5, "zorder": 6.5}
    return [ax.scatter(truth["x"], truth["y"], 55, "#ffe14d", label="True site", **look)]
