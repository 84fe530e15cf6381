"""The user's zones on a map."""

from collections.abc import Mapping
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, PathPatch
from pyproj import CRS
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats
from pymc_haulouts.output.formatting import shortened
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.basemap import HALO, Extent, outline, points_per_metre
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.space.projection import EARTH_RADIUS, LON_LAT, convert
from pymc_haulouts.space.segments import parts_of

MOST_NAMES = 10
# Further from a map's middle than this many degrees, a zone could be smeared across the plane.
_FARTHEST = 55.0
# In points: the size of a name's letters, and the room kept about a site for its mark and number.
_LETTER, _CLEARING = 8.0, 24.0


def zones_near(zones: Zones | None, crs: CRS | None, extent: Extent) -> dict[str, BaseGeometry]:
    """The zones that a map of this extent may show, by name, on its plane and cut off well outside it."""
    if zones is None or crs is None:
        return {}
    low, high = np.reshape(extent, (2, 2))
    lon, lat = convert((low + high) / 2, crs, LON_LAT)
    tall = min(np.degrees(1.5 * (high - low).max() / EARTH_RADIUS), _FARTHEST)
    wide = min(tall / np.cos(np.radians(min(abs(lat) + tall, 90))), 180)
    window = shapely.box(lon - wide, lat - tall, lon + wide, lat + tall)
    shapes, names = zones.geometry.to_numpy(), zones["name"].to_numpy()
    near: dict[str, BaseGeometry] = {}
    for shift in (-360, 0, 360):
        shapely.prepare(shifted := translate(window, shift))
        rows = np.flatnonzero(shapely.intersects(shifted, shapes))
        pieces = shapes[rows]
        cut = ~shapely.contains(shifted, pieces)
        pieces[cut] = shapely.intersection(pieces[cut], shifted)
        for name, piece in zip(names[rows], shapely.transform(pieces, partial(np.add, [-shift, 0])), strict=True):
            near[name] = near[name].union(piece) if name in near else piece
    dense = shapely.segmentize(np.array(list(near.values()), object), tall / 20)
    return dict(zip(near, shapely.transform(dense, lambda xy: convert(xy, LON_LAT, crs)), strict=True))


def draw_zones(ax: Axes, zones: Mapping[str, BaseGeometry], sites: Floats) -> list[Patch]:
    """Draw `zones_near`, after `frame`, and return a legend entry. Names keep clear of the points ``sites``."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    view = shapely.box(west, south, east, north)
    shapes = np.array(list(zones.values()), object)
    inside = shapely.intersection(shapely.make_valid(shapes), view)
    seen = shapely.area(inside) > 0
    if not seen.any():
        return []
    polygons, tint = parts_of(shapes[seen], 2), to_rgba(style.ZONE, 0.09)
    # As one path, so that overlaps are no darker.
    ax.add_artist(PathPatch(outline(polygons), facecolor=tint, linewidth=0, zorder=1.6))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
    width = 0.9 if seen.sum() <= MOST_NAMES else 0.4
    ax.add_collection(LineCollection(rings, colors=style.ZONE, linewidths=width, zorder=1.7, gid="zone"), autolim=False)
    _name(ax, dict(compress(zip(zones, inside, strict=True), seen)), view, sites)
    return [Patch(facecolor=tint, edgecolor=style.ZONE, label="Zone")]


def _name(ax: Axes, zones: Mapping[str, BaseGeometry], view: BaseGeometry, sites: Floats) -> None:
    """Name the largest zones, each inside itself and as few others as can be. One with no room goes unnamed."""
    point = 1 / points_per_metre(ax)
    taken = list(shapely.buffer(shapely.points(sites), _CLEARING * point, quad_segs=2))
    shapes = np.array(list(zones.values()), object)
    shapely.prepare(shapes)
    for name in sorted(zones, key=lambda name: -zones[name].area)[:MOST_NAMES]:
        text = shortened(name, 28)
        if not style.can_draw(text):
            continue
        west, south, east, north = zones[name].bounds
        across, down = np.meshgrid([0.5, 0.3, 0.7, 0.15, 0.85], np.linspace(0.06, 0.86, 9))
        x, y = west + across.ravel() * (east - west), north - down.ravel() * (north - south)
        half_width, half_height = (0.33 * len(text) + 0.3) * _LETTER * point, 0.9 * _LETTER * point
        boxes = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
        free = shapely.contains_xy(zones[name], x, y) & shapely.contains(view, boxes)
        free &= ~shapely.intersects(boxes[:, None], np.array(taken, object)).any(axis=1)
        if free.any() and east - west > half_width:
            others = shapely.contains_xy(shapes[:, None], x, y).sum(axis=0)
            best = np.lexsort((~shapely.contains(zones[name], boxes), others, ~free))[0]
            taken.append(boxes[best])
            look: dict[str, Any] = {"color": style.ZONE, "fontsize": _LETTER, "path_effects": HALO, "parse_math": False}
            ax.text(x[best], y[best], text, ha="center", va="center", zorder=6.8, **look)
