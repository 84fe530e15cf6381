"""Circles on the Earth as polygons in degrees."""

import numpy as np
import shapely
from pyproj import Geod
from shapely.affinity import translate

_GEOD = Geod(ellps="WGS84")
_CORNERS = 72


def circle(lon: float, lat: float, radius: float) -> shapely.MultiPolygon:
    """Everywhere within ``radius`` metres of a place: cut in two at 180 degrees, and closed over a pole inside it."""
    bearings, each = np.linspace(360, 0, _CORNERS + 1), np.ones(_CORNERS + 1)
    lons, lats, _ = _GEOD.fwd(lon * each, lat * each, bearings, max(radius, 0.1) * each)
    ring = np.column_stack([np.unwrap(lons, period=360), lats])
    if abs(ring[-1, 0] - ring[0, 0]) > 180:
        pole = np.copysign(90, lat)
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    else:
        ring = ring[:-1]
    whole, world = shapely.make_valid(shapely.Polygon(ring)), shapely.box(-180, -90, 180, 90)
    pieces = shapely.union_all(
        [translate(whole, shift).intersection(world) for shift in (-360, 0, 360)], grid_size=1e-8
    )
    return shapely.MultiPolygon([part for part in shapely.get_parts(pieces) if part.area > 0])
