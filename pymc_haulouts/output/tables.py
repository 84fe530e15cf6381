"""Tables for spreadsheets and for GIS."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pandas.api import types
from pyproj import Geod
from shapely.affinity import translate

from pymc_haulouts.output.writing import atomic, write_bytes

PLANE_COLUMNS = ["x", "y", "site_x", "site_y"]
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
_GEOD = Geod(ellps="WGS84")
_CORNERS = 72


def public(frame: pd.DataFrame) -> pd.DataFrame:
    """A table without its coordinates on the model's own plane, which mean nothing outside a result."""
    return frame.drop(columns=PLANE_COLUMNS, errors="ignore")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write the `public` columns of a table as UTF-8, atomically.

    Times are ISO 8601 UTC. Degrees keep 6 decimals, metres 1, and other numbers 6 significant digits. Text that a
    spreadsheet would run as a formula gains a leading apostrophe.
    """
    write_bytes(csv_bytes(frame), path)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """What `write_csv` writes, for a file that is put together from several tables."""
    # With CRLF as the line's end, a cell that holds either character is quoted.
    return cells(frame).to_csv(index=False, lineterminator="\r\n").encode(errors="backslashreplace")


def cells(frame: pd.DataFrame) -> pd.DataFrame:
    """The `public` columns as they are written: rounded, with times as text, and inert in a spreadsheet."""
    return pd.DataFrame({_inert(name): _cells(column) for name, column in _rounded(public(frame)).items()})


def write_geopackage(sites: pd.DataFrame, path: str | Path) -> None:
    """Write sites, of any number of animals, as the WGS 84 layers ``sites`` (points) and ``regions`` (95% circles).

    Args:
        sites: Needs ``lon``, ``lat`` and ``radius_m``. Every `public` column becomes an attribute.
        path: Replaced atomically if it exists.
    """
    import geopandas as gpd
    from pyogrio.errors import DataLayerError, DataSourceError

    table = _rounded(public(sites)).reset_index(drop=True)
    places = table[["lon", "lat", "radius_m"]].to_numpy(float)
    layers = {
        "sites": ("Point", [shapely.Point(row[:2]) if np.isfinite(row[:2]).all() else None for row in places]),
        "regions": ("MultiPolygon", [circle(*row) if np.isfinite(row).all() else None for row in places]),
    }
    with atomic(path) as temporary:
        for name, (kind, shapes) in layers.items():
            layer = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=4326))
            try:
                # Older GIS programs warn about versions after 1.2.
                layer.to_file(temporary, layer=name, driver="GPKG", engine="pyogrio", geometry_type=kind, VERSION="1.2")
            except (DataLayerError, DataSourceError) as error:
                raise OSError(f"{path} could not be written: {error}") from error


def _rounded(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy()
    for name, column in frame.items():
        if types.is_float_dtype(column):
            values, words = column.to_numpy(float, na_value=np.nan), str(name).split("_")
            if {"lon", "lat"} & set(words):
                frame[name] = values.round(6)
            elif words[1:] and words[-1] == "m":
                frame[name] = values.round(1)
            else:
                frame[name] = np.array([float(f"{value:.6g}") for value in values.tolist()])
    return frame


def _cells(column: pd.Series) -> pd.Series:
    if types.is_datetime64_any_dtype(column):
        times = pd.to_datetime(column, utc=True).dt.tz_localize(None).dt.round("ms").to_numpy()
        text = pd.Series(np.datetime_as_string(times, "ms", "UTC"), column.index, object)
        return text.str.replace(".000Z", "Z").where(column.notna())
    return column if types.is_numeric_dtype(column) else column.astype(object).map(_inert)


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value


def as_typed(cell: str) -> str:
    """The text that a cell of `write_csv` was made from."""
    return cell[1:] if _inert(cell[1:]) == cell else cell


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
