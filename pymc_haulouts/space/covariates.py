"""Covariates of the cells, sampled from rasters."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.projection import Floats, convert
from pymc_haulouts.space.raster import TILE, Raster, open_raster, tiles_between

PathLike = str | os.PathLike[str]
Rasters = Mapping[str, PathLike] | Iterable[PathLike] | PathLike

FILL_DISTANCE = 1_000.0


def named_paths(covariates: Rasters | None) -> dict[str, Path]:
    """Each covariate's name and file, checked to exist."""
    if isinstance(covariates, str | os.PathLike):
        covariates = [covariates]
    pairs = covariates.items() if isinstance(covariates, Mapping) else [(None, path) for path in covariates or ()]
    paths: dict[str, Path] = {}
    for given, value in pairs:
        if not isinstance(value, str | os.PathLike):
            raise HauloutsError(f"A covariate must be the path of a GeoTIFF, not a {type(value).__name__}.")
        path = Path(value).expanduser()
        name = path.stem if given is None else str(given)
        if name in paths:
            raise HauloutsError(f"Two covariates are named {name!r}: {paths[name]} and {path}. Rename one.")
        if not path.exists():
            raise HauloutsError(f"The file of covariate {name!r}, {path}, does not exist (--covariate).")
        paths[name] = path
    return paths


def open_covariate(name: str, path: Path) -> AbstractContextManager[Raster]:
    """The raster, or an error that names the covariate."""
    return open_raster(path, _label(name, path), "a GeoTIFF (--covariate)")


def _label(name: str, path: Path) -> str:
    return f"Covariate {name!r} ({path.name})"


def sample(name: str, path: Path, xy: Floats, crs: CRS, notes: list[str]) -> Floats:
    """A raster's value at every cell centre, with the gaps filled and reported."""
    what = _label(name, path)
    with open_covariate(name, path) as raster:
        if raster.bands > 1:
            notes.append(f"{what} has {raster.bands} bands, and only the first was read.")
        pixels = raster.locate(xy, crs)
        values = _values_at(raster, pixels)
        gaps = np.isnan(values)
        distance = FILL_DISTANCE
        if gaps.any() and np.isfinite(pixels).any():
            finest, coarsest = _pixel_size(raster, pixels, crs)
            distance = max(FILL_DISTANCE, 1.5 * coarsest)
            values[gaps] = _nearest_valid(raster, pixels[gaps], xy[gaps], crs, distance, 1.5 * distance / finest + 1)

    unfilled = np.isnan(values)
    if unfilled.all():
        raise HauloutsError(f"{what} covers none of the {len(xy):,} cells. Check its extent and its CRS (--covariate).")
    known = values[~unfilled]
    if np.ptp(known) == 0:
        raise HauloutsError(
            f"{what} is {known[0]:g} at every cell that it covers, so selection for it cannot be estimated. "
            "Leave it out (--covariate)."
        )
    values[unfilled] = known.mean()
    if gaps.any():
        notes.append(
            f"{what} has no data at {gaps.sum():,} of {len(xy):,} cells: {(gaps & ~unfilled).sum():,} took the nearest "
            f"value within {distance:,.0f} m, and {unfilled.sum():,} took the mean, {known.mean():.4g}."
        )
    return values


def _by_tile(pixels: Floats) -> Iterator[tuple[tuple[int, int], NDArray[np.intp]]]:
    """Each tile, with the positions in ``pixels`` that fall in it."""
    for (column, row), members in pd.DataFrame(pixels // TILE).groupby([0, 1]).indices.items():
        yield (int(column), int(row)), members


def _values_at(raster: Raster, pixels: Floats) -> Floats:
    values = np.full(len(pixels), np.nan)
    inside = np.flatnonzero(((pixels >= 0) & (pixels < raster.size)).all(axis=1))
    for tile, members in _by_tile(pixels[inside]):
        column, row = (pixels[inside[members]].astype(int) % TILE).T
        values[inside[members]] = raster.tile(*tile)[row, column]
    return values


def _pixel_size(raster: Raster, pixels: Floats, crs: CRS) -> tuple[float, float]:
    """The shorter and the longer side, in metres, of the raster's pixel nearest to the cells."""
    known = pixels[np.isfinite(pixels).all(axis=1)]
    clipped = np.clip(known, 0, raster.size - 1)
    corner = np.floor(clipped[np.abs(known - clipped).sum(axis=1).argmin()])
    xy = convert(raster.coordinates(corner + np.array([[0.5, 0], [0.5, 1], [0, 0.5], [1, 0.5]])), raster.crs, crs)
    sides = np.hypot(*(xy[::2] - xy[1::2]).T)
    return (float(sides.min()), float(sides.max())) if np.isfinite(sides).all() else (FILL_DISTANCE, 0.0)


def _nearest_valid(raster: Raster, pixels: Floats, xy: Floats, crs: CRS, distance: float, span: float) -> Floats:
    """The value of the nearest valid pixel within ``distance`` metres, which is at most ``span`` pixels; else NaN."""
    close = pixels[((pixels >= -span) & (pixels < raster.size + span)).all(axis=1)]
    tiles: set[tuple[int, int]] = set()
    for _, members in _by_tile(close):
        low = np.maximum(close[members].min(axis=0) - span, 0)
        high = np.minimum(close[members].max(axis=0) + span, raster.size - 1)
        tiles.update(tiles_between(low, high))

    places, values = [np.empty((0, 2))], [np.empty(0)]
    for column, row in sorted(tiles):
        tile = raster.tile(column, row)
        valid = ~np.isnan(tile)
        # Seen from a gap, the nearest valid pixel is on the rim of the valid ones.
        rim = valid & ~binary_erosion(valid)
        places.append(np.argwhere(rim)[:, ::-1] + np.array([column, row]) * TILE + 0.5)
        values.append(tile[rim])
    centres = convert(raster.coordinates(np.vstack(places)), raster.crs, crs)
    placed = np.isfinite(centres).all(axis=1)
    # The tree answers "none in range" with an index one past the end.
    nearest = KDTree(centres[placed]).query(xy, distance_upper_bound=distance)[1]
    return np.r_[np.concatenate(values)[placed], np.nan][nearest]
