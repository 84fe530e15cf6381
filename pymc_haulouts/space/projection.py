"""The plane that an animal is modelled on, and the sphere behind it."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.tracks import EARTH_RADIUS_KM, degrees, place

EARTH_RADIUS = 1000 * EARTH_RADIUS_KM
LON_LAT = CRS.from_epsg(4326)


def on_sphere(lon_lat: Floats) -> Floats:
    """Earth-centred coordinates in metres, shape (n, 3). They have no seam and no pole."""
    return EARTH_RADIUS * place(*lon_lat.T)


def centre_of(lon_lat: Floats) -> tuple[float, float]:
    """The geometric median, by Weiszfeld's iteration from the most central of a sample of the points."""
    points = on_sphere(lon_lat)
    sample = points[:: len(points) // 200 + 1]
    centre = sample[np.linalg.norm(sample[:, None] - sample, axis=2).sum(axis=1).argmin()]
    for _ in range(50):
        centre = np.average(points, axis=0, weights=1 / np.maximum(np.linalg.norm(points - centre, axis=1), 100.0))
    lon, lat = degrees(centre)
    # Rounded so that the last bits of a sum cannot move the grid from one machine to the next.
    return round(float(lon), 3), round(float(lat), 3)


def equidistant(lon: float, lat: float) -> CRS:
    """The azimuthal equidistant projection centred on a place, in metres."""
    return CRS.from_proj4(f"+proj=aeqd +lat_0={lat} +lon_0={lon} +datum=WGS84 +units=m +no_defs")


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        names = f"{source.name!r} and {target.name!r}"
        raise HauloutsError(f"There is no conversion between the coordinate systems {names}.") from error


def convert(points: ArrayLike, source: CRS, target: CRS) -> Floats:
    """Points of shape (..., 2), easting or longitude first, in another CRS. Those it cannot hold are not finite."""
    array = np.asarray(points, dtype=float)
    x, y = array.reshape(-1, 2).T.copy()
    # pyproj would take an array of one element for a scalar.
    moved = _transformer(source, target).transform(*((x.tolist(), y.tolist()) if len(x) == 1 else (x, y)))
    return np.column_stack(moved).reshape(array.shape)


def full_turn(crs: CRS) -> float:
    """360 degrees in the units of a geographic CRS."""
    return round(2 * np.pi / crs.axis_info[0].unit_conversion_factor, 6)


def place_name(lon: float, lat: float) -> str:
    """A position as people write it."""
    return f"{abs(lat):.2f} {'S' if lat < 0 else 'N'}, {abs(lon):.2f} {'W' if lon < 0 else 'E'}"
