"""Small shorelines, tracks and rasters whose right answers are known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import CRS, Geod, Transformer

GEOD = Geod(ellps="WGS84")
HOME = (-150.0, 58.0)


def plane(lon, lat):
    return CRS.from_proj4(f"+proj=aeqd +lat_0={lat} +lon_0={lon} +datum=WGS84 +units=m")


def fixes_at(lon, lat, lc="B"):
    """Hourly fixes at the given places."""
    lon, lat = np.broadcast_arrays(np.atleast_1d(lon), np.atleast_1d(lat))
    time = pd.date_range("2020-01-01", periods=len(lon), freq="h", tz="UTC")
    return pd.DataFrame({"animal": "a", "time": time, "lon": lon, "lat": lat, "lc": lc, "used": True})


def stay(place=HOME):
    """Fixes that centre the projection exactly on a place."""
    return fixes_at([place[0]] * 6, place[1])


def fixes_on_plane(xy, lc="B"):
    to_degrees = Transformer.from_crs(plane(*HOME), 4326, always_xy=True)
    return fixes_at(*to_degrees.transform(*np.transpose(xy)), lc)


def disc(radius=2000.0, x=0.0, y=0.0):
    return shapely.Point(x, y).buffer(radius, quad_segs=64)


def frame(*shapes, place=HOME):
    """Shapes in metres from a place."""
    return gpd.GeoDataFrame(geometry=list(shapes), crs=plane(*place))


def radii(support):
    return np.hypot(*support.xy.T)


def cells(support):
    return set(map(tuple, support.xy.tolist()))


def write_raster(path, function, bounds, pixel, crs=None, nodata=None, dtype="float32"):
    """A GeoTIFF of ``function(x, y)`` at the pixel centres."""
    west, south, east, north = bounds
    width, height = round((east - west) / pixel), round((north - south) / pixel)
    x, y = np.meshgrid(west + (np.arange(width) + 0.5) * pixel, north - (np.arange(height) + 0.5) * pixel)
    profile = {"width": width, "height": height, "count": 1, "dtype": dtype, "nodata": nodata}
    transform = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    with rasterio.open(path, "w", driver="GTiff", crs=crs or plane(*HOME), transform=transform, **profile) as file:
        file.write(function(x, y).astype(dtype), 1)
    return path
