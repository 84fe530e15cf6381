"""Shorelines as polygons or lines: any file that GDAL reads, or a GeoDataFrame."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from shapely.errors import GEOSException

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.coast import Layer
from pymc_haulouts.space.neighbourhood import Neighbourhood
from pymc_haulouts.space.projection import LON_LAT, convert, full_turn
from pymc_haulouts.space.segments import Geometries, lengths, parts_of, segments_of, split
from pymc_haulouts.space.sources.cuts import made_by_clipping, on_world_edge

_READ_WHOLE_BYTES = 30_000_000
_LANDMARKS = 500_000


def layers_in(path: Path) -> list[str]:
    """The names of a file's layers that have geometry; none if it is not a vector file."""
    try:
        return [name for name, kind in pyogrio.list_layers(path) if kind is not None]
    except (DataSourceError, DataLayerError):
        return []


class Vector:
    """A GeoDataFrame or GeoSeries, or the ``layers`` of a vector file."""

    def __init__(self, source: Any, layers: Sequence[str] = ("",)) -> None:
        if not isinstance(source, Path | gpd.GeoDataFrame | gpd.GeoSeries):
            raise HauloutsError(f"A shoreline must be a path or a GeoDataFrame, not a {type(source).__name__}.")
        if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name is None:
            raise HauloutsError("The GeoDataFrame given as the shoreline has no geometry column.")
        self.name = source.name if isinstance(source, Path) else "the given GeoDataFrame"
        self._source = source
        self._names = layers

    def read(self, near: Neighbourhood, notes: list[str]) -> list[Layer]:
        path = self._source
        large = isinstance(path, Path) and (path.is_dir() or path.stat().st_size > _READ_WHOLE_BYTES)
        layers = dict(self._layers(near if large else None, notes))
        if not layers and not large:
            raise HauloutsError(f"As a shoreline, {self.name} holds no polygons or lines (--shore).")
        if len(layers) > 1:
            notes.append(f"The layers {', '.join(layers)} of {self.name} were read together as one shoreline.")
        return list(layers.values())

    def landmarks(self) -> Floats:
        return np.vstack([np.empty((0, 2)), *(_landmarks(layer) for _, layer in self._layers(None, []))])

    def _layers(self, near: Neighbourhood | None, notes: list[str]) -> Iterator[tuple[str, Layer]]:
        for name in self._names:
            try:
                frame = _read(self._source, name, near) if isinstance(self._source, Path) else self._source
            except (DataSourceError, DataLayerError, GEOSException) as error:
                raise HauloutsError(f"The shoreline {self.name} cannot be read: {error}") from error
            label = self.name if len(self._names) == 1 else f"{self.name} (layer {name})"
            if (layer := _layer(frame.geometry, label, notes)) is not None:
                yield name, layer


def _read(path: Path, layer: str, near: Neighbourhood | None) -> gpd.GeoDataFrame | gpd.GeoSeries:
    options = {"layer": layer, "columns": [], "force_2d": True, "fid_as_index": True}
    if near is None or (crs := pyogrio.read_info(path, layer=layer)["crs"]) is None:
        return pyogrio.read_dataframe(path, **options)
    frames = [pyogrio.read_dataframe(path, bbox=box.bounds, **options) for box in near.boxes(CRS(crs))]
    if not frames:
        return gpd.GeoSeries([], crs=crs)
    frame = pd.concat(frames)
    return frame[~frame.index.duplicated()]


def _layer(geometry: gpd.GeoSeries, name: str, notes: list[str]) -> Layer | None:
    shapes = geometry.to_numpy()
    if points := len(parts_of(shapes, 0)):
        notes.append(f"{points:,} points in {name} were ignored: only polygons and lines are shore.")
    polygons, lines = parts_of(shapes, 2), parts_of(shapes, 1)
    if not len(polygons) and not len(lines):
        return None
    if not np.isfinite(shapely.get_coordinates(np.r_[polygons, lines])).all():
        raise HauloutsError(f"The shoreline {name} has missing or infinite coordinates. Was it badly reprojected?")
    crs = _crs(geometry.crs, shapely.total_bounds(np.r_[polygons, lines]), name, notes)
    if crs.is_geographic:
        polygons = _unwrap(polygons, full_turn(crs))

    closed = shapely.is_closed(lines)
    edges, loops = segments_of(shapely.get_rings(polygons)), segments_of(lines[closed])
    false_edge, false_loop = (on_world_edge(rings, crs) | made_by_clipping(rings, crs) for rings in (edges, loops))
    strands = segments_of(lines[~closed] if not crs.is_geographic else _unwrap(lines[~closed], full_turn(crs)))
    cuts = np.concatenate([edges[false_edge], loops[false_loop]])
    return Layer(crs, polygons, edges[~false_edge], np.concatenate([loops[~false_loop], strands]), cuts)


def _crs(crs: CRS | None, bounds: Floats, name: str, notes: list[str]) -> CRS:
    west, south, east, north = np.abs(bounds)
    in_degrees = max(west, east) <= 540 and max(south, north) <= 90.001
    if crs is None or not (crs.is_geographic or crs.is_projected):
        if not in_degrees:
            raise HauloutsError(
                f"The shoreline {name} has no CRS, and its coordinates are not degrees. "
                "Assign its CRS in a GIS or with GeoDataFrame.set_crs; a shapefile needs its .prj file beside it."
            )
        notes.append(f"There is no CRS in {name}, so its coordinates were taken as WGS 84 degrees.")
        return LON_LAT
    if crs.is_geographic and full_turn(crs) == 360 and not in_degrees:
        raise HauloutsError(
            f"The shoreline {name} claims to be in degrees, but reaches x {max(west, east):,.0f} and "
            f"y {max(south, north):,.0f}. Its CRS is wrong, or its latitude and longitude are swapped."
        )
    return crs


def _unwrap(shapes: Geometries, turn: float) -> Geometries:
    """Give continuous longitudes to shapes that step across the edge of the map and were not split there."""

    def continuous(points: Floats) -> Floats:
        # Whole turns, so that a ring still ends exactly where it starts.
        turns = np.round((np.unwrap(points[:, 0], period=turn) - points[:, 0]) / turn)
        return points + turns[:, None] * [turn, 0]

    shapes = shapes.copy()
    bounds = shapely.bounds(shapes)
    for index in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > turn / 2):
        shape = shapes[index]
        if isinstance(shape, shapely.Polygon):
            # A ring round a pole does not close when unwrapped, and a band round the world collapses.
            lon = shapely.get_coordinates(shape.exterior)[:, 0]
            unwrapped = np.unwrap(lon, period=turn)
            if abs(unwrapped[-1] - lon[-1]) > turn / 2 or np.ptp(unwrapped) == 0:
                continue
        shapes[index] = shapely.transform(shape, continuous)
    return shapes


def _landmarks(layer: Layer) -> Floats:
    if not len(shore := np.concatenate([layer.edges, layer.lines])):
        return np.empty((0, 2))
    points = split(shore, lengths(shore).sum() / 50_000)[:, 0]
    return convert(points[:: len(points) // _LANDMARKS + 1], layer.crs, LON_LAT)
