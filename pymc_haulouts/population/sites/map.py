"""The map of shared sites, on a projection centred on what it shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from pyproj import CRS
from scipy.cluster.hierarchy import fclusterdata
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.basemap import draw_land, extent_of, frame, graticule, scale_bar, visible
from pymc_haulouts.output.plots.markers import draw_sites, in_view
from pymc_haulouts.output.plots.movement import draw_moves
from pymc_haulouts.output.plots.zones import draw_zones, zones_near
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.space import Support
from pymc_haulouts.space.projection import LON_LAT, centre_of, convert, equidistant, on_sphere
from pymc_haulouts.space.segments import parts_of

# The shore is kept for the map, to this precision.
SHORE_TOLERANCE_M = 25.0
# No two likely sites of one region are further apart than this.
REGION_M = 30_000.0
# A map wider than this numbers only the most used site of each region.
WIDE_M = 150_000.0


class Shore(NamedTuple):
    """An animal's land and coast, on its own plane."""

    land: BaseGeometry | None
    coast: BaseGeometry | None
    crs: CRS


def shore_of(support: Support) -> Shore | None:
    """None for a support that has no place on the Earth."""
    if support.crs is None:
        return None
    return Shore(_simplified(support.land, 2), _simplified(support.coast, 1), support.crs)


def _simplified(shape: BaseGeometry | None, dimension: int) -> BaseGeometry | None:
    """Part by part, since GEOS would otherwise check thousands of islets against each other."""
    if shape is None:
        return None
    parts = shapely.simplify(parts_of(shape, dimension), SHORE_TOLERANCE_M, preserve_topology=False)
    return shapely.geometrycollections(parts_of(parts, dimension))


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
    crs = equidistant(*_middle(framed[["lon", "lat"]].to_numpy()))
    x, y = convert(sites[["lon", "lat"]].to_numpy(), LON_LAT, crs).T
    sites = sites.assign(x=x, y=y, site=sites["shared_site"])
    west, south, east, north = frame(ax, extent_of(sites.loc[framed.index, ["x", "y"]], margin=0.12, least=4000.0))
    for shore in shores:
        _draw_shore(ax, shore, crs)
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


def _draw_shore(ax: Axes, shore: Shore, crs: CRS) -> None:
    """Only what the map may show is projected, since that is most of the cost."""
    grid = np.stack(np.meshgrid(np.linspace(*ax.get_xlim(), 9), np.linspace(*ax.get_ylim(), 9)), axis=-1)
    view = convert(convert(grid.reshape(-1, 2), crs, LON_LAT), LON_LAT, shore.crs)
    if not len(view := view[np.isfinite(view).all(axis=1)]):
        return

    def projected(shape: BaseGeometry | None, dimension: int) -> np.ndarray | None:
        if shape is None:
            return None
        parts = visible(shape, extent_of(view, margin=0), dimension)
        return shapely.transform(parts, lambda xy: convert(convert(xy, shore.crs, LON_LAT), LON_LAT, crs))

    land = projected(shore.land, 2)
    coast = projected(shore.coast, 1)
    # Shore near the antipode would be smeared across the plane.
    if all(np.abs(shapely.get_coordinates(each)).max(initial=0) < 1.5e7 for each in (land, coast)):
        draw_land(ax, land, coast)


def _middle(lon_lat: np.ndarray) -> tuple[float, float]:
    """Midway between the extremes, so that north is up in the middle of the map."""
    lon, _ = centre_of(lon_lat)
    east = (lon_lat[:, 0] - lon + 180) % 360 - 180
    return (lon + (east.min() + east.max()) / 2 + 180) % 360 - 180, (lon_lat[:, 1].min() + lon_lat[:, 1].max()) / 2
