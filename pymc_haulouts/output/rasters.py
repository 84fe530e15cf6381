"""A value for each cell, as a GeoTIFF."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from rasterio import Affine, Statistics
from rasterio.io import MemoryFile
from rasterio.windows import Window

from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.space import Support

# Even an empty tile takes room in the index, so a vast raster has larger ones.
_TILES = (256, 512, 1024, 2048)
_MOST_TILES = 50_000


def write_raster(support: Support, values: ArrayLike, path: str | Path, description: str) -> None:
    """Write a pixel per cell on the support's own grid, with NaN as nodata elsewhere.

    Only tiles that hold a cell are stored, so the cost follows the length of the shore and not the area around it.
    """
    pixels, size = np.asarray(values, np.float32), support.cell_size
    west, north = support.xy[:, 0].min(), support.xy[:, 1].max()
    column, row = np.rint((support.xy - [west, north]) / [size, -size]).astype(np.int64).T
    width, height = int(column.max()) + 1, int(row.max()) + 1
    tile = next((side for side in _TILES if width * height <= _MOST_TILES * side**2), _TILES[-1])
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=width,
            height=height,
            count=1,
            dtype="float32",
            nodata=np.nan,
            crs=None if support.crs is None else support.crs.to_wkt(),
            transform=Affine(size, 0, west - size / 2, 0, -size, north + size / 2),
            tiled=True,
            blockxsize=tile,
            blockysize=tile,
            compress="deflate",
            sparse_ok=True,
        ) as raster:
            for (down, across), cells in pd.Series(pixels).groupby([row // tile, column // tile]).indices.items():
                top, left = int(down) * tile, int(across) * tile
                block = np.full((min(tile, height - top), min(tile, width - left)), np.nan, np.float32)
                block[row[cells] - top, column[cells] - left] = pixels[cells]
                raster.write(block, 1, window=Window(left, top, *block.shape[::-1]))
            raster.set_band_description(1, description)
            # A GIS would otherwise stretch its colours over a sample of pixels, which misses the few in use.
            statistics = Statistics(pixels.min(), pixels.max(), pixels.mean(), pixels.std())
            raster.update_stats(stats=[statistics], indexes=[1])
        write_bytes(memory.read(), path)
