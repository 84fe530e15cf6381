"""The cells of a continuous region."""

from __future__ import annotations

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space import grid
from pymc_haulouts.space.projection import Floats
from pymc_haulouts.space.segments import Geometries, parts_of, segments_of


def squares(xy: Floats, cell_size: float) -> Geometries:
    """Cells as polygons."""
    return shapely.box(*(xy - cell_size / 2).T, *(xy + cell_size / 2).T)


def cells_in(polygon: BaseGeometry, cell_size: float) -> tuple[Floats, Floats]:
    """Centres of the cells that overlap a polygon, and the share of each that lies inside it."""
    if not isinstance(polygon, shapely.Polygon | shapely.MultiPolygon) or polygon.is_empty:
        raise HauloutsError("A region must be a shapely Polygon or MultiPolygon that is not empty.")
    if not polygon.is_valid:
        raise HauloutsError(f"The region is not a valid polygon: {shapely.is_valid_reason(polygon)}.")
    grid.check_count(max(polygon.area / cell_size**2, polygon.length / cell_size / 4), cell_size)

    rim = grid.crossed_by(segments_of(shapely.get_rings(parts_of(polygon, 2))), cell_size)
    keys = grid.distinct(np.concatenate([rim, _centred_in(polygon, cell_size)]))
    xy, area = grid.centres_of(keys, cell_size), np.ones(len(keys))
    cut = np.isin(keys, rim)
    area[cut] = np.minimum(shapely.area(shapely.intersection(squares(xy[cut], cell_size), polygon)) / cell_size**2, 1)
    inside = area > 1e-12
    grid.check_count(int(inside.sum()), cell_size)
    return xy[inside], area[inside]


def _centred_in(polygon: BaseGeometry, cell_size: float) -> grid.Keys:
    """Scan column by column, so that a thin or scattered region does not cost its bounding box."""
    found = [np.empty(0, np.int64)]
    for part in parts_of(polygon, 2):
        west, south, east, north = part.bounds
        x = (np.arange(np.floor(west / cell_size), np.ceil(east / cell_size)) + 0.5) * cell_size
        columns = shapely.linestrings(x[:, None].repeat(2, axis=1), np.tile([south, north], (len(x), 1)))
        for column, low, _, high in shapely.bounds(parts_of(shapely.intersection(columns, part), 1)):
            y = (np.arange(np.ceil(low / cell_size - 0.5), np.floor(high / cell_size - 0.5) + 1) + 0.5) * cell_size
            found.append(grid.keys_of(np.column_stack([np.full(len(y), column), y]), cell_size))
    return np.concatenate(found)
