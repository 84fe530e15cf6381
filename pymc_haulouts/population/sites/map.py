"""The map of shared sites, on a projection centred on what it shows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from scipy.cluster.hierarchy import fclusterdata
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.basemap import draw_land, extent_of, frame, graticule, scale_bar
from pymc_haulouts.output.plots.markers import draw_sites, in_view
from pymc_haulouts.output.plots.movement import draw_moves
from pymc_haulouts.output.plots.zones import draw_zones, zones_near
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.space.projection import LON_LAT, centre_of, convert, equidistant, on_sphere

# An animal's land and coast, in degrees.
Shore = tuple[BaseGeometry | None, BaseGeometry | None]

# No two likely sites of one region are further apart than this.
REGION_M = 30_000.0
# A map wider than this numbers only the most used site of each region.
WIDE_M = 150_000.0


def regions(sites: pd.DataFrame) -> list[pd.DataFrame]:
    """The likely sites in groups that suit a close map, most used first."""
    likely = sites[sites["probability"] >= LIKELY]
    if len(likely) < 2:
        return [likely] if len(likely) else []
    region = fclusterdata(on_sphere(likely[["lon", "lat"]].to_numpy()), REGION_M, "distance", method="complete")
    return sorted((members for _, members in likely.groupby(region)), key=lambda members: -members["use"].sum())


def plot_sites(
    sites: pd.DataFrame,
    shores: Sequence[Shore],
    zones: Zones | None,
    ax: Axes | None,
    around: int | None,
    moves: pd.DataFrame | None,
) -> Axes:
    """Draw `Population.plot_sites`."""
    if around is not None and around not in sites["shared_site"].tolist():
        raise HauloutsError(f"There is no shared site {around!r}. There are {len(sites)}, numbered from 1.")
    ax = style.axes(ax, (7.5, 5))
    if sites.empty:
        return style.nothing(ax, "No site was found")
    groups = regions(sites)
    if around is None:
        framed = pd.concat(groups) if groups else sites
    else:
        own = sites[sites["shared_site"] == around]
        framed = next((group for group in groups if own.index[0] in group.index), own)
    middle = _middle(framed[["lon", "lat"]].to_numpy())
    crs = equidistant(*middle)
    x, y = convert(sites[["lon", "lat"]].to_numpy(), LON_LAT, crs).T
    sites = sites.assign(x=x, y=y, site=sites["shared_site"])
    west, south, east, north = frame(ax, extent_of(sites.loc[framed.index, ["x", "y"]], margin=0.12, least=4000.0))
    reach = np.hypot(max(-west, east), max(-south, north))
    for shore in (shore for shore in shores if _may_show(shore, middle, reach)):
        land, coast = (shapely.transform(shape, lambda degrees: convert(degrees, LON_LAT, crs)) for shape in shore)
        # Shore near the antipode would be smeared across the plane.
        if np.nanmax(np.abs(shapely.total_bounds([land, coast])), initial=0) < 1.5e7:
            draw_land(ax, land, coast)
    graticule(ax, crs, lines=4)
    scale_bar(ax)

    shown = sites[(sites["probability"] >= LIKELY) | sites.index.isin(framed.index)]
    shown = shown[in_view(ax, shown[["x", "y"]].to_numpy())]
    numbered = shown.index.isin([group.index[0] for group in groups]) | (east - west < WIDE_M) | (not groups)
    entries: list = draw_sites(ax, shown[numbered])
    if len(others := shown[~numbered]):
        entries += ax.plot(others["x"], others["y"], "o", ms=2.5, color=style.SITE, zorder=4, label="Other site")
    if len(shared := shown[shown["p_shared"] >= LIKELY]):
        entries += ax.plot(shared["x"], shared["y"], "o", ms=12, mfc="none", mec=style.BLUE, zorder=4.5, label="Shared")
    if moves is not None and len(moves):
        seen = sites.loc[in_view(ax, sites[["x", "y"]].to_numpy()), "site"]
        entries += draw_moves(ax, sites, moves[moves["from_site"].isin(seen) & moves["to_site"].isin(seen)])
    entries += draw_zones(ax, zones_near(zones, crs, (west, south, east, north)), shown[["x", "y"]].to_numpy())
    style.legend_above(ax, handles=entries, ncols=max(int(ax.bbox.width / ax.figure.dpi / 1.1), 1))
    return ax


def _may_show(shore: Shore, middle: tuple[float, float], reach: float) -> bool:
    """Whether a ball around the shore comes within reach of a map's middle. Projecting a shore costs far more."""
    points = on_sphere(shapely.get_coordinates(shore))
    if not len(points):
        return False
    centre = points.mean(axis=0)
    radius = np.linalg.norm(points - centre, axis=1).max()
    return bool(np.linalg.norm(on_sphere(np.array([middle])) - centre) <= radius + 1.1 * reach)


def _middle(lon_lat: np.ndarray) -> tuple[float, float]:
    """Midway between the extremes, so that north is up in the middle of the map."""
    lon, _ = centre_of(lon_lat)
    east = (lon_lat[:, 0] - lon + 180) % 360 - 180
    return (lon + (east.min() + east.max()) / 2 + 180) % 360 - 180, (lon_lat[:, 1].min() + lon_lat[:, 1].max()) / 2
