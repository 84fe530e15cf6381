"""DataFrames, GeoDataFrames and GIS files of points."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.limits import Budget
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.wording import printable

GIS_SUFFIXES = (".gpkg", ".shp", ".geojson", ".fgb")


def read_gis(path: Path, options: Options, budget: Budget) -> Table:
    import geopandas

    try:
        frame = geopandas.read_file(path, rows=budget.left("rows") + 1)
    except RuntimeError as error:
        raise HauloutsError(f"{printable(path.name)}: cannot be opened ({printable(str(error))}).") from error
    return read(path.name, frame, options, budget)


def read(name: str, frame: Any, options: Options, budget: Budget) -> Table:
    """Rows count from 1. A geometry takes the place of any coordinate columns."""
    budget.spend(name, rows=len(frame), cells=frame.size)
    geometry = getattr(frame, "active_geometry_name", None)
    columns = [(str(title), values) for title, values in frame.items() if geometry is None or title != geometry]
    for level, title in enumerate(frame.index.names):
        values = pd.Series(frame.index.get_level_values(level))
        title = title or ("time" if values.dtype.kind == "M" else None)
        if title is not None and title not in frame.columns:
            columns.append((str(title), values))
    if geometry is not None:
        points = frame.geometry.where(~frame.geometry.is_empty)
        other = (points.notna() & (points.geom_type != "Point")).to_numpy() if points.count() else np.zeros(1, bool)
        if other.any():
            raise HauloutsError(f"{printable(name)}, row {other.argmax() + 1}: the geometry of a fix must be a point.")
        columns += [("geometry x", points.x), ("geometry y", points.y)]
    cells = np.empty((len(frame), len(columns)), dtype=object)
    for position, (_, values) in enumerate(columns):
        cells[:, position] = _text(values)
    table = Table(name, [title for title, _ in columns], cells, np.arange(1, len(frame) + 1), options)
    if geometry is not None:
        table.crs = frame.crs
        table.assign(lon=None, lat=None, x="geometryx", y="geometryy")
    return table


def _text(values: pd.Series) -> list[str]:
    return [
        "" if missing else str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
        for value, missing in zip(values.astype(object), values.isna(), strict=True)
    ]
