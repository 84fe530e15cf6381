"""Covariates of the cells, sampled from rasters or derived from the land."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.derived import DERIVED
from pymc_haulouts.space.projection import convert
from pymc_haulouts.space.raster import TILE, Raster, open_raster, tiles_between

PathLike = str | os.PathLike[str]
Rasters = Mapping[str, PathLike] | Iterable[PathLike] | PathLike

FILL_DISTANCE = 1_000.0


def named_paths(covariates: Rasters | None) -> dict[str, Path]:
    """Each covariate's name and file, checked to exist. A derived covariate has its keyword in place of a file."""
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
        if not path.exists() and not is_derived(path):
            raise HauloutsError(
                f"The file of covariate {name!r}, {path}, does not exist (--covariate). "
                f"Only {' and '.join(DERIVED)} need no file."
            )
        paths[name] = path
    return paths


def is_derived(path: Path) -> bool:
    """Whether this is the keyword of a covariate that the shoreline gives, and not a file."""
    return str(path) in DERIVED and not path.is_file()


def covariate_table(
    paths: dict[str, Path], xy: Floats, crs: CRS, land: BaseGeometry | None, notes: list[str]
) -> pd.DataFrame:
    """A column for each covariate that can tell these cells apart."""
    columns = {}
    for name, path in paths.items():
        if not len(xy):
            notes.append(f"Covariate {name!r} was left out, since there is no shore to select from.")
        elif not is_derived(path):
            columns[name] = _sample(name, path, xy, crs, notes)
        elif land is None:
            raise HauloutsError(
                f"Covariate {name!r} is measured on the land, and this shoreline has only lines. "
                "Give land polygons or a land mask (--shore), or leave the covariate out (--covariate)."
            )
        else:
            derive, meaning = DERIVED[str(path)]
            columns[name] = derive(land, xy)
            notes.append(f"Covariate {name!r} is {meaning}.")
        if name in columns and np.ptp(columns[name]) == 0:
            value = columns.pop(name)[0]
            notes.append(
                f"Covariate {name!r} was left out, since it is the same all along this animal's shore: {value:g}."
            )
    return pd.DataFrame(columns, index=range(len(xy)))


def open_covariate(name: str, path: Path) -> AbstractContextManager[Raster | None]:
    """The covariate's raster, if it has one, or an error that names the covariate."""
    return nullcontext() if is_derived(path) else _open(name, path)


def _open(name: str, path: Path) -> AbstractContextManager[Raster]:
    return open_raster(path, _label(name, path), "a GeoTIFF (--covariate)")


def _label(name: str, path: Path) -> str:
    return f"Covariate {name!r} ({path.name})"


def _sample(name: str, path: Path, xy: Floats, crs: CRS, notes: list[str]) -> Floats:
    """A raster's value at every cell centre, with the gaps filled and reported."""
    what = _label(name, path)
    with _open(name, path) as raster:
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
    values[unfilled] = known.mean().clip(known.min(), known.max())  # a constant's mean may be off by a rounding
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
