"""The places where a site may lie."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from pyproj import CRS
    from shapely.geometry.base import BaseGeometry


@dataclass(frozen=True, eq=False)
class Support:
    """Candidate cells on one square grid, in metres, with their covariates.

    Attributes:
        xy: Cell centres, shape (cells, 2). No cell appears twice.
        cell_size: The side of a cell.
        covariates: One row per cell and one column per covariate, in the covariate's own units, with no gaps.
        log_weight: Each cell's prior log weight before selection, up to a constant.
        off_shore: True for cells added where the shoreline shows no land.
        area: The share of each cell that lies inside ``outline``; 1 without one.
        outline: The polygon of a continuous region, if it is not simply the union of the cells.
        crs: The projection of every coordinate here; None for a made-up plane.
        land: Land polygons for drawing, if known.
        coast: The shoreline itself, as lines, if known.
        source: What the shoreline was made from, for messages.
        notes: Choices made for the user, and data left out.
    """

    xy: NDArray[np.float64]
    cell_size: float
    covariates: pd.DataFrame
    log_weight: NDArray[np.float64]
    off_shore: NDArray[np.bool_]
    area: NDArray[np.float64]
    outline: BaseGeometry | None = None
    crs: CRS | None = None
    land: BaseGeometry | None = None
    coast: BaseGeometry | None = None
    source: str = "the given cells"
    notes: tuple[str, ...] = field(default=())

    def __len__(self) -> int:
        return len(self.xy)

    @classmethod
    def from_cells(
        cls, xy: ArrayLike, cell_size: float, covariates: pd.DataFrame | dict[str, ArrayLike] | None = None
    ) -> Support:
        """Equally likely cells with the given centres."""
        centres = np.asarray(xy, dtype=float)
        count = len(centres)
        table = pd.DataFrame(covariates, dtype=float) if covariates is not None else pd.DataFrame(index=range(count))
        return cls(centres, float(cell_size), table, np.zeros(count), np.zeros(count, bool), np.ones(count))
