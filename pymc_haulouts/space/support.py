"""The places where a site may lie."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space import grid
from pymc_haulouts.space.projection import LON_LAT, convert
from pymc_haulouts.space.segments import nearest_on


@dataclass(frozen=True, eq=False, repr=False)
class Support:
    """Candidate cells on one square grid, in metres, with their covariates.

    Attributes:
        xy: Cell centres, shape (cells, 2). No cell appears twice. There are none for an animal that never nears
            land, until `with_off_shore` adds some.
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
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        grid.metres(self.cell_size, "The cell size")
        if np.ndim(self.xy) != 2 or np.shape(self.xy)[1] != 2:
            raise HauloutsError(f"A support needs cell centres of shape (cells, 2), not {np.shape(self.xy)}.")
        if not np.isfinite(self.xy).all():
            raise HauloutsError("Every cell centre must be finite.")
        for name in ("covariates", "log_weight", "off_shore", "area"):
            if (count := len(getattr(self, name))) != len(self):
                raise HauloutsError(f"The support has {len(self):,} cells but {count:,} rows of {name}.")
        for column, values in self.covariates.items():
            if gaps := int((~np.isfinite(values.to_numpy(dtype=float))).sum()):
                raise HauloutsError(f"Covariate {column!r} is missing or infinite at {gaps:,} of {len(self):,} cells.")

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.covariates.columns)) or "none"
        return f"<Support: {len(self):,} cells of {self.cell_size:g} m from {self.source}; covariates: {names}>"

    @classmethod
    def from_cells(
        cls, xy: ArrayLike, cell_size: float, covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None
    ) -> Support:
        """Equally likely cells with the given centres, which must be distinct and lie on one grid of any origin.

        Example:
            >>> ph.Support.from_cells([[50, 50], [150, 50]], 100, {"slope": [2.0, 9.0]})
            <Support: 2 cells of 100 m from the given cells; covariates: slope>
        """
        cell_size = grid.metres(cell_size, "The cell size")
        centres = _points(xy, "Cell centres").copy()
        if not (count := len(centres)):
            raise HauloutsError(f"A support needs cell centres of shape (cells, 2), not {centres.shape}.")
        grid.check_count(count, cell_size)
        table = _table(covariates, count)
        support = cls(centres, cell_size, table, np.zeros(count), np.zeros(count, bool), np.ones(count))

        steps = (centres - centres[0]) / cell_size
        if (astray := np.abs(steps - steps.round()).max(axis=1) > 1e-4).any():
            raise HauloutsError(
                f"The cells are not on one grid of {cell_size:g} m: cell {astray.argmax()} is not a whole number "
                "of cells from cell 0."
            )
        if (repeats := pd.Index(support._keys()).duplicated()).any():
            raise HauloutsError(f"Cell {repeats.argmax()} repeats an earlier cell. Give each cell once.")
        return support

    @classmethod
    def from_region(
        cls,
        polygon: BaseGeometry,
        cell_size: float,
        covariates: Mapping[str, Callable[[Floats, Floats], ArrayLike]] | None = None,
    ) -> Support:
        """A continuous region: every cell that overlaps a polygon, with its share inside as ``area``.

        Args:
            polygon: The region, in metres.
            cell_size: The side of a cell. Cell edges lie at its multiples.
            covariates: Functions of the arrays ``x`` and ``y``, evaluated at the cell centres.

        Example:
            >>> import shapely
            >>> ph.Support.from_region(shapely.box(0, 0, 150, 100), 100, {"east_km": lambda x, y: x / 1000}).area
            array([1. , 0.5])
        """
        cell_size = grid.metres(cell_size, "The cell size")
        xy, area = grid.cells_in(polygon, cell_size)
        columns = {}
        for name, function in (covariates or {}).items():
            if not callable(function):
                raise HauloutsError(f"Covariate {name!r} of a region must be a function of the arrays x and y.")
            columns[name] = function(*xy.T.copy())
        return replace(cls.from_cells(xy, cell_size, columns), area=area, outline=polygon, source="the given region")

    def project(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """WGS 84 degrees as metres on the support's plane, shape (n, 2)."""
        return convert(np.column_stack([np.ravel(lon), np.ravel(lat)]), LON_LAT, self._known_crs())

    def unproject(self, xy: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes (-180 to 180) and latitudes of points on the support's plane."""
        lon, lat = convert(_points(xy, "Points"), self._known_crs(), LON_LAT).T
        return lon, lat

    def distance_to_shore(self, xy: ArrayLike) -> Floats:
        """Metres from each point to ``coast`` or, without one, to the nearest centre of an on-shore cell.

        The coast from ``shoreline`` runs far past the cells. For a point whose nearest shore lies even beyond that,
        the result is an upper bound. With no shore at all it is infinite. A point that is not finite gives NaN.
        """
        points = _points(xy, "Points")
        known = np.isfinite(points).all(axis=1)
        distance = np.full(len(points), np.nan)
        if self.coast is not None and not self.coast.is_empty:
            distance[known] = np.hypot(*(points[known] - nearest_on(self.coast, points[known])).T)
        else:
            distance[known] = KDTree(self.xy[~self.off_shore]).query(points[known])[0]
        return distance

    def with_off_shore(self, centres: ArrayLike, radii: ArrayLike, log_weight: ArrayLike) -> Support:
        """A copy with discs of cells appended, for haul-outs that the shoreline lacks.

        Existing cells keep their positions and values. New cells take the mean of each covariate.

        Args:
            centres: The middle of each disc, shape (discs, 2). The cell that holds it is always included.
            radii: One radius for all discs, or one for each.
            log_weight: The new cells' log weight: one for all discs, or one for each. In an overlap the larger holds.

        Example:
            >>> shore = ph.Support.from_cells([[50, 50]], 100)
            >>> shore.with_off_shore([[2050, 50]], radii=0, log_weight=-3).off_shore
            array([False,  True])
        """
        middles = _points(centres, "Centres")
        try:
            sizes, weights = (np.broadcast_to(np.asarray(v, dtype=float), len(middles)) for v in (radii, log_weight))
        except ValueError:
            raise HauloutsError("Give one radius and one log weight, or one of each for every centre.") from None
        if not all(np.isfinite(values).all() for values in (middles, sizes, weights)) or (sizes < 0).any():
            raise HauloutsError("Off-shore centres, radii and log weights must be finite, and radii not negative.")

        taken = set(self._keys().tolist())
        added: dict[int, float] = {}
        for disc in np.argsort(weights):
            keys = grid.in_disc(middles[disc] - self._origin(), sizes[disc], self.cell_size).tolist()
            added.update((key, weights[disc]) for key in keys if key not in taken)
            grid.check_count(len(self) + len(added), self.cell_size)
        if not added:
            return self

        count = len(added)
        xy = grid.centres_of(np.array(list(added)), self.cell_size) + self._origin()
        table = {name: np.r_[values, np.full(count, values.mean())] for name, values in self.covariates.items()}
        return replace(
            self,
            xy=np.vstack([self.xy, xy]),
            covariates=_table(table, len(self) + count),
            log_weight=np.r_[self.log_weight, list(added.values())],
            off_shore=np.r_[self.off_shore, np.ones(count, bool)],
            area=np.r_[self.area, np.ones(count)],
            outline=None
            if self.outline is None
            else shapely.union_all([self.outline, *grid.squares(xy, self.cell_size)]),
        )

    def _origin(self) -> Floats:
        """A corner of some cell."""
        return self.xy[0] - self.cell_size / 2 if len(self) else np.zeros(2)

    def _keys(self) -> grid.Keys:
        return grid.keys_of(self.xy - self._origin(), self.cell_size)

    def _known_crs(self) -> CRS:
        if self.crs is None:
            raise HauloutsError(f"The support made from {self.source} has no CRS, so it has no longitude or latitude.")
        return self.crs


def _points(xy: ArrayLike, what: str) -> Floats:
    try:
        points = np.asarray(xy, dtype=float)
    except (TypeError, ValueError):
        raise HauloutsError(f"{what} must be numbers, in an array of shape (n, 2).") from None
    if points.size and (points.ndim not in (1, 2) or points.shape[-1] != 2):
        raise HauloutsError(f"{what} must have shape (n, 2), not {points.shape}.")
    return points.reshape(-1, 2)


def _table(covariates: pd.DataFrame | Mapping[str, ArrayLike] | None, count: int) -> pd.DataFrame:
    """Covariates as floats, matched to the cells by position and not by any index."""
    columns = {}
    for name, values in () if covariates is None else covariates.items():
        try:
            columns[name] = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise HauloutsError(f"Covariate {name!r} must be numeric.") from None
        if columns[name].shape != (count,):
            raise HauloutsError(f"Covariate {name!r} needs {count:,} values, one per cell, not {columns[name].shape}.")
    return pd.DataFrame(columns, index=range(count))
