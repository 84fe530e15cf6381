"""A georeferenced raster that is read a tile at a time, so that its size does not matter."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.projection import convert, full_turn

TILE = 512


class Raster:
    """The first band of an open dataset. A pixel position is (column, row), with whole numbers at the corners."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.crs = CRS.from_user_input(dataset.crs)
        self.size = np.array([dataset.width, dataset.height])
        self.bands: int = dataset.count
        a, b, c, d, e, f = tuple(dataset.transform)[:6]
        self._matrix, self._corner = np.array([[a, d], [b, e]]), np.array([c, f])

    def coordinates(self, pixels: Floats) -> Floats:
        """Pixel positions in the raster's CRS."""
        return pixels @ self._matrix + self._corner

    def pixels(self, coordinates: Floats) -> Floats:
        """Coordinates in the raster's CRS as pixel positions."""
        return (coordinates - self._corner) @ np.linalg.inv(self._matrix)

    def locate(self, xy: Floats, crs: CRS) -> Floats:
        """Points in any CRS as pixel positions, whichever way the raster writes longitude. NaN where undefined."""
        there = convert(xy, crs, self.crs)
        there[~np.isfinite(there).all(axis=1)] = np.nan
        if self.crs.is_geographic:
            turn = full_turn(self.crs)
            west = self.coordinates(self.size / 2)[0] - turn / 2
            there[:, 0] = west + (there[:, 0] - west) % turn
        return self.pixels(there)

    def tile(self, column: int, row: int, overlap: int = 0) -> Floats:
        """The values of one tile and ``overlap`` more pixels to its right and below, with NaN for nodata."""
        left, top = column * TILE, row * TILE
        width, height = np.minimum(self.size - [left, top], TILE + overlap)
        return self._read(window=((top, top + int(height)), (left, left + int(width))))

    def overview(self) -> Floats:
        """The whole raster, thinned to at most 2,000 pixels each way."""
        return self._read(out_shape=tuple(np.minimum(self.size[::-1], 2_000).tolist()))

    def _read(self, **options: Any) -> Floats:
        stored = self._dataset.read(1, masked=True, **options).astype(float).filled(np.nan)
        # The extremes of float32 are nodata even where the tag that says so was rounded or lost.
        stored[np.abs(stored) > 1e38] = np.nan
        return stored * self._dataset.scales[0] + self._dataset.offsets[0]


def tiles_between(low: Floats, high: Floats) -> Iterator[tuple[int, int]]:
    """The column and row of each tile that meets a rectangle of pixel positions."""
    (left, top), (right, bottom) = (low // TILE).astype(int), (high // TILE).astype(int)
    return product(range(left, right + 1), range(top, bottom + 1))


def refuse_hidden_vrt(path: Path) -> None:
    """GDAL goes by content, so a virtual file under another name would silently read whatever files it lists."""
    if path.is_file() and path.suffix.lower() != ".vrt":
        with path.open("rb") as stream:
            if re.search(rb"<(OGRVRTDataSource|VRTDataset)", stream.read(4096), re.IGNORECASE):
                raise HauloutsError(
                    f"{path} holds no data, but a list of other files or addresses to read. If you trust those, "
                    "rename it to end in .vrt."
                )


@contextmanager
def open_raster(path: Path, what: str, expected: str) -> Iterator[Raster]:
    """Open a raster. In messages it is ``what``, and it should have been ``expected``."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    refuse_hidden_vrt(path)
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            dataset = rasterio.open(path)
        with dataset:
            if not dataset.crs or not dataset.count:
                raise HauloutsError(f"{what} has no CRS, or no band. Save it from a GIS as a GeoTIFF with its CRS.")
            yield Raster(dataset)
    except RasterioError as error:
        raise HauloutsError(f"{what} cannot be read as {expected}.") from error
