"""The user's zones, such as reserves: named polygons anywhere on the Earth."""

import os
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from shapely.affinity import translate
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats, expand
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.projection import EARTH_RADIUS, LON_LAT, convert
from pymc_haulouts.space.segments import lengths, midpoints, parts_of, segments_of
from pymc_haulouts.wording import listing, quote

# What `read_zones` returns, and what it takes.
Zones: TypeAlias = gpd.GeoDataFrame
ZoneSource: TypeAlias = str | os.PathLike[str] | gpd.GeoDataFrame

# An edge that is straight in a projection is curved in degrees. Pieces of this length follow it to centimetres.
_PIECE_M = 1000.0
_WORLD = shapely.box(-180, -90, 180, 90)


def read_zones(source: ZoneSource) -> Zones:
    """A row for each zone, with its ``name`` and its polygons in WGS 84, cut at 180 degrees.

    Args:
        source: A file that GeoPandas reads, or a GeoDataFrame, in any CRS. Rows of one name are one zone.
    """
    layers = {"The table of zones": source} if isinstance(source, gpd.GeoDataFrame) else _layers(source)
    parts: dict[str, list[BaseGeometry]] = {}
    for label, layer in layers.items():
        if layer.active_geometry_name is None or layer.empty:
            raise HauloutsError(f"{label} holds no polygons.")
        crs = _crs(layer, label)
        for row, (name, shape) in enumerate(zip(_names(layer, label), layer.geometry, strict=True), 1):
            parts.setdefault(name, []).append(_in_degrees(shape, crs, f"{label}, feature {row} ({quote(name)})"))
    shapes = [shapely.MultiPolygon(list(parts_of(shapely.union_all(each), 2))) for each in parts.values()]
    return gpd.GeoDataFrame({"name": list(parts)}, geometry=shapes, crs=LON_LAT)


def _layers(source: object) -> dict[str, gpd.GeoDataFrame]:
    """The file's layers that have polygons, by what an error calls them."""
    if not isinstance(source, str | os.PathLike):
        raise HauloutsError(f"Zones must be a path or a GeoDataFrame, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    label = f"The zones file {path}"
    if not path.exists():
        raise HauloutsError(f"{label} does not exist.")
    try:
        names = gpd.list_layers(path).dropna()["name"]
        layers = {name: gpd.read_file(path, layer=name) for name in names}
    except (DataSourceError, DataLayerError, GEOSException, ValueError) as error:
        raise HauloutsError(
            f"{label} cannot be read. Give polygons as a GeoPackage, shapefile, GeoJSON or KML. ({error})"
        ) from error
    layers = {name: layer for name, layer in layers.items() if len(parts_of(layer.geometry.to_numpy(), 2))}
    if not layers:
        raise HauloutsError(f"{label} holds no polygons. To make zones of points or lines, buffer them in a GIS.")
    return {label if len(names) == 1 else f"{label}, layer {quote(name)}": layer for name, layer in layers.items()}


def _names(layer: gpd.GeoDataFrame, label: str) -> list[str]:
    fields = layer.columns.drop(layer.active_geometry_name)
    named = [field for field in fields if str(field).strip().lower() == "name"]
    if not named:
        has = f"Its fields are {listing(fields)}: rename one." if len(fields) else "Add one."
        raise HauloutsError(f"{label} needs a field called name, for each zone's name. {has}")
    names = ["" if pd.isna(name) else str(name).strip() for name in layer[named[0]].convert_dtypes()]
    if "" in names:
        raise HauloutsError(f"{label}, feature {names.index('') + 1}: the zone has no name. Fill it in.")
    return names


def _crs(layer: gpd.GeoDataFrame, label: str) -> CRS:
    west, south, east, north = np.abs(layer.total_bounds)
    too_large = max(west, east) > 540 or max(south, north) > 90.001
    if layer.crs is None or not (layer.crs.is_geographic or layer.crs.is_projected):
        if too_large:
            raise HauloutsError(
                f"{label} has no CRS, and its coordinates are not degrees. Assign its CRS in a GIS; a shapefile needs "
                "its .prj file beside it."
            )
        return LON_LAT
    if too_large and layer.crs.axis_info[0].unit_name.lower().startswith("degree"):
        raise HauloutsError(
            f"{label} claims to be in degrees, but reaches x {max(west, east):,.0f} and y {max(south, north):,.0f}. "
            "Its CRS is wrong, or its latitude and longitude are swapped."
        )
    return layer.crs


def _in_degrees(shape: BaseGeometry | None, crs: CRS, label: str) -> BaseGeometry:
    polygons = parts_of(shape, 2)
    if not len(polygons):
        kind = "empty" if shape is None or shape.is_empty else f"a {shape.geom_type}"
        raise HauloutsError(f"{label}: it is {kind}, and a zone must be a polygon.")
    if not np.isfinite(convert(shapely.get_coordinates(polygons), crs, LON_LAT)).all():
        raise HauloutsError(f"{label}: its coordinates are no place on the Earth in {crs.name}. Is that its CRS?")
    pieces = []
    for polygon in polygons:
        outer, *holes = (_enclosed(_follow(ring, crs)) for ring in shapely.get_rings(polygon))
        pieces.append(outer.difference(shapely.union_all(holes)) if holes else outer)
    zone = shapely.union_all(pieces)
    if not zone.area:
        raise HauloutsError(f"{label}: its polygon encloses nothing.")
    return zone


def _follow(ring: BaseGeometry, crs: CRS) -> Floats:
    """A ring's points in degrees, with more along each edge. An edge that jumps across the map gets no more."""
    edges = segments_of(ring)
    if crs.is_geographic or not len(edges):
        return convert(shapely.get_coordinates(ring), crs, LON_LAT)
    start, end = convert(edges, crs, LON_LAT)[..., 0].T
    middle = convert(midpoints(edges), crs, LON_LAT)[:, 0]
    jumps = _apart(start, middle) + _apart(middle, end) > _apart(start, end) + 90
    metres = np.minimum(lengths(edges) * crs.axis_info[0].unit_conversion_factor, 2 * np.pi * EARTH_RADIUS)
    pieces = np.where(jumps, 1, np.ceil(metres / _PIECE_M)).astype(np.int64)
    edge, rank = expand(pieces)
    points = edges[edge, 0] + (rank / pieces[edge])[:, None] * (edges[edge, 1] - edges[edge, 0])
    degrees = convert(np.vstack([points, points[:1]]), crs, LON_LAT)
    return degrees[np.isfinite(degrees).all(axis=1)]


def _apart(lon: Floats, other: Floats) -> Floats:
    return np.abs((lon - other + 180) % 360 - 180)


def _enclosed(ring: Floats) -> BaseGeometry:
    """What a ring in degrees holds, within -180 to 180. Each edge goes the short way, but for one of a whole turn."""
    lon, lat = ring.T
    turns = np.round((np.unwrap(lon, period=360) - lon) / 360)
    unwrapped = np.column_stack([lon + 360 * turns, lat])
    whole_turn = np.abs(np.diff(lon)) > 360 - 1e-6
    if whole_turn.any() and shapely.Polygon(ring).is_valid:  # a band round the world
        unwrapped = ring
    elif turns[-1]:  # a ring round a pole
        pole = np.copysign(90, lat.mean())
        unwrapped = np.vstack([unwrapped, [unwrapped[-1, 0], pole], [unwrapped[0, 0], pole]])
    polygons = parts_of(shapely.make_valid(shapely.Polygon(unwrapped)), 2)
    shape = shapely.MultiPolygon(list(polygons))
    if np.abs(unwrapped[:, 0]).max() <= 180:
        return shape
    folded = [translate(shape, shift).intersection(_WORLD) for shift in (-360, 0, 360)]
    return shapely.union_all(parts_of(folded, 2))
