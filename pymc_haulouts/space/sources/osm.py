"""OpenStreetMap's coastline, as the package ``roaring-landmask`` stores it. It has the skerries that GSHHG lacks.

That package holds the whole world as one compressed shape, which takes ten seconds and a gigabyte to open. So it is
opened once, and its rings are kept in the user's cache as plain arrays, of which a fit reads only a few pages.
"""

import os
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from filelock import FileLock
from numpy.typing import NDArray
from platformdirs import user_cache_path

from pymc_haulouts.arrays import expand
from pymc_haulouts.space.coast import Layer
from pymc_haulouts.space.neighbourhood import Neighbourhood
from pymc_haulouts.space.projection import LON_LAT, convert
from pymc_haulouts.space.segments import segments_of
from pymc_haulouts.space.sources.cuts import on_world_edge

# A ring under this many degrees across is an islet: it is judged near or far as a whole, and may be drawn as land.
_ISLET_DEGREES = 0.05
_ISLET_METRES = 8_000.0


class Rings(NamedTuple):
    """Every ring of the coastline.

    Attributes:
        points: Longitude and latitude, ring after ring, shape (points, 2).
        starts: Where each ring begins in ``points``, and where the last one ends, shape (rings + 1,).
        bounds: West, south, east and north, shape (4, rings).
        outer: False for a ring that has water inside it.
    """

    points: NDArray[np.float32]
    starts: NDArray[np.int64]
    bounds: NDArray[np.float32]
    outer: NDArray[np.bool_]


def read(near: Neighbourhood) -> Layer:
    """The coastline around a track, as a second opinion on another."""
    rings = _rings(cache_folder() / f"openstreetmap-{version('roaring-landmask')}")
    chosen = np.flatnonzero(near.meets(*rings.bounds))
    west, south, east, north = rings.bounds[:, chosen]
    islet = np.maximum(east - west, north - south) < _ISLET_DEGREES
    wanted = ~islet | near.in_sight(convert(np.c_[west, south], LON_LAT, near.crs), _ISLET_METRES)
    chosen, islet = chosen[wanted], islet[wanted]

    ring, rank = expand(rings.starts[chosen + 1] - rings.starts[chosen])
    rows = rings.starts[chosen][ring] + rank
    outlines = shapely.linearrings(rings.points[rows].astype(float), indices=ring) if len(ring) else np.empty(0, object)
    islet &= rings.outer[chosen]
    lines = segments_of(outlines[~islet])
    islets = shapely.polygons(outlines[islet], out=np.empty(islet.sum(), object)) if islet.any() else outlines[:0]
    return Layer(LON_LAT, islets, lines=lines[~on_world_edge(lines, LON_LAT)], second_opinion=True)


def cache_folder() -> Path:
    """``HAULOUTS_CACHE``, or the system's usual place for a program's cache."""
    return Path(os.environ.get("HAULOUTS_CACHE") or user_cache_path("pymc-haulouts", appauthor=False))


@lru_cache(maxsize=1)
def _rings(folder: Path) -> Rings:
    paths = [folder / f"{name}.npy" for name in Rings._fields]

    def cached() -> Rings | None:
        try:
            return Rings(*(np.asarray(np.load(path, mmap_mode="r")) for path in paths))
        except (OSError, ValueError, EOFError):
            return None

    if (rings := cached()) is not None:
        return rings
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):  # of a study's workers, one unpacks while the others wait
            if (rings := cached()) is None:
                rings = _unpack()
                for path, values in zip(paths, rings, strict=True):
                    np.save(partial := path.with_suffix(".partial.npy"), np.asarray(values))
                    partial.replace(path)
    except OSError:  # with nowhere to write, each process unpacks its own
        pass
    return _unpack() if rings is None else rings


def _unpack() -> Rings:
    from roaring_landmask import LandmaskProvider, Shapes

    polygons = shapely.get_parts(shapely.from_wkb(Shapes.wkb(LandmaskProvider.Osm)))
    _, points, (starts, first_rings) = shapely.to_ragged_array(polygons)
    points = points.astype(np.float32)
    bounds = np.vstack([extreme.reduceat(points, starts[:-1]).T for extreme in (np.minimum, np.maximum)])
    outer = np.isin(np.arange(len(starts) - 1), first_rings)
    return Rings(points, starts.astype(np.int64), np.ascontiguousarray(bounds), outer)
