"""A shoreline from a raster land mask: values above zero are land, and the rest water."""

from contextlib import AbstractContextManager
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import shapes

from pymc_haulouts.arrays import Floats
from pymc_haulouts.space.coast import Layer
from pymc_haulouts.space.neighbourhood import Neighbourhood
from pymc_haulouts.space.projection import LON_LAT, convert
from pymc_haulouts.space.raster import TILE, Raster, open_raster, tiles_between
from pymc_haulouts.space.segments import Geometries, midpoints, parts_of, segments_of

_MOST_TILES = 100


class Mask:
    """The shore is where a land pixel meets a water pixel, so the raster's border and its nodata are no shore."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._path = path

    def read(self, near: Neighbourhood, notes: list[str]) -> list[Layer]:
        with self.open() as raster:
            if raster.bands > 1:
                notes.append(f"Only the first of the {raster.bands} bands of {self.name} was read.")
            tiles = _tiles(raster, near)
            land_only = not any((raster.tile(*tile) <= 0).any() for tile in tiles) and _land_only(raster.overview())
            if land_only:
                notes.append(f"Every value in {self.name} is land, so its nodata was taken as water.")
            polygons, edges = [np.empty(0, object)], [np.empty((0, 2, 2))]
            for tile in tiles:
                values, corner = raster.tile(*tile, overlap=1), np.array(tile) * TILE
                edges.append(_edges(np.nan_to_num(values) if land_only else values, TILE) + corner)
                polygons.append(shapely.transform(_land(values[:TILE, :TILE]), partial(np.add, corner)))
            lines = parts_of(shapely.line_merge(shapely.multilinestrings(shapely.linestrings(np.vstack(edges)))), 1)
            land = shapely.transform(np.concatenate(polygons), raster.coordinates)
            return [Layer(raster.crs, land, lines=raster.coordinates(segments_of(lines)))]

    def landmarks(self) -> Floats:
        with self.open() as raster:
            values = raster.overview()
            edges = _edges(np.nan_to_num(values) if _land_only(values) else values, max(values.shape))
            pixels = midpoints(edges) * raster.size / values.shape[::-1]
            return convert(raster.coordinates(pixels), raster.crs, LON_LAT)

    def open(self) -> AbstractContextManager[Raster]:
        """The raster, or an error that names the shoreline."""
        return open_raster(self._path, f"The shoreline {self.name}", "a vector file or a raster land mask (--shore)")


def _land_only(values: Floats) -> bool:
    return not (values <= 0).any()


def _tiles(raster: Raster, near: Neighbourhood) -> list[tuple[int, int]]:
    """The tiles of the neighbourhood or, if those are many, just the ones that come near the track."""
    found: set[tuple[int, int]] = set()
    for (west, south, east, north), _ in near.boxes(raster.crs):
        corners = raster.pixels(np.array(list(product((west, east), (south, north)))))
        low, high = np.maximum(corners.min(axis=0), 0), np.minimum(corners.max(axis=0), raster.size - 1)
        if (low <= high).all():
            found.update(tiles_between(low, high))
    tiles = sorted(found)
    if len(tiles) <= _MOST_TILES:
        return tiles
    marks = (np.array(tiles)[:, None] + np.array([[0.5, 0.5], [0, 0], [0, 1], [1, 0], [1, 1]])) * TILE
    xy = convert(raster.coordinates(np.minimum(marks, raster.size)), raster.crs, near.crs)
    radius = np.linalg.norm(xy[:, 1:] - xy[:, :1], axis=2).max(axis=1)
    return [
        tile
        for tile, middle, size in zip(tiles, xy[:, 0], radius, strict=True)
        if not np.isfinite(size) or near.within_reach(middle, slack=size + 2_000)
    ]


def _edges(values: Floats, size: int) -> Floats:
    """The pixel edges between land and water, to the right of and below the first ``size`` rows and columns."""
    land, water = values > 0, values <= 0
    upright = np.argwhere(((land[:, 1:] & water[:, :-1]) | (water[:, 1:] & land[:, :-1]))[:size])
    level = np.argwhere(((land[1:] & water[:-1]) | (water[1:] & land[:-1]))[:, :size])
    return np.vstack(
        [upright[:, None, ::-1] + np.array([[1.0, 0], [1, 1]]), level[:, None, ::-1] + np.array([[0.0, 1], [1, 1]])]
    )


def _land(values: Floats) -> Geometries:
    land = values > 0
    return np.array([shapely.geometry.shape(part) for part, _ in shapes(land.astype(np.uint8), mask=land)], object)
