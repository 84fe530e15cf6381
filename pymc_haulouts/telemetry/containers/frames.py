"""DataFrames, GeoDataFrames and GIS files of points."""

import json
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.table import Table, clock_texts

# The first bytes of each. GDAL goes by content, and some of what it opens can name other files and addresses.
_BINARY = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb\x03fgb"}
GIS_SUFFIXES = (*_BINARY, ".geojson")


def read_gis(file: File, path: Path) -> Table:
    import geopandas

    suffix = path.suffix.lower()
    file.spend(bytes=path.stat().st_size)
    with file.opening("cannot be opened", "Export the points again, or as CSV."):
        if suffix in _BINARY:
            with path.open("rb") as stream:
                if not stream.read(16).startswith(_BINARY[suffix]):
                    raise ValueError(f"it is not a {suffix} file")
            frame = geopandas.read_file(path, rows=file.left["rows"] + 1)
        else:
            frame = _geojson(file, path)
    return read(file, frame)


def _geojson(file: File, path: Path) -> Any:
    import geopandas

    top = json.loads(path.read_bytes())
    features = top.get("features", [top])
    for feature in features:
        own_id = {"id": feature["id"]} if isinstance(feature.get("id"), str) and not feature["id"].isdigit() else {}
        feature["properties"] = own_id | (feature.get("properties") or {})
    names = {name for feature in features for name in feature["properties"]}
    deepcopy(file).spend(rows=len(features), cells=len(features) * len(names))  # before it is filled out
    crs = top["crs"]["properties"]["name"] if top.get("crs") else 4326
    return geopandas.GeoDataFrame.from_features(features, crs=crs)


def read(file: File, frame: Any) -> Table:
    """Rows count from 1. A geometry takes the place of any coordinate columns."""
    file.spend(rows=len(frame), cells=frame.size)
    geometry = getattr(frame, "active_geometry_name", None)
    columns = [(str(title), values) for title, values in frame.items() if geometry is None or title != geometry]
    for level, title in enumerate(frame.index.names):
        values = pd.Series(frame.index.get_level_values(level))
        title = title or ("time" if values.dtype.kind == "M" else None)
        if title is not None and title not in frame.columns:
            columns.append((str(title), values))
    if geometry is not None:
        points = frame.geometry.where(~frame.geometry.is_empty)
        if points.count() and (other := points.notna() & points.geom_type.ne("Point")).any():
            advice = "Export the layer of fixes, not that of lines or areas."
            raise file.error(f"the geometry of a fix must be a point. {advice}", other.argmax() + 1)
        columns += [("geometry x", points.x), ("geometry y", points.y)]
    cells = np.empty((len(frame), len(columns)), dtype=object)
    for position, (_, values) in enumerate(columns):
        cells[:, position] = _text(values)
    table = Table(file.name, [title for title, _ in columns], cells, np.arange(1, len(frame) + 1), file.options)
    if geometry is not None:
        table.use_geometry(frame.crs)
    return table


def _text(values: pd.Series) -> list[str]:
    if values.dtype.kind == "m":
        return clock_texts(values.dt.total_seconds()).tolist()
    cells = zip(values.astype(object), values.isna(), strict=True)
    return ["" if missing else cell_text(value) for value, missing in cells]


def cell_text(value: object) -> str:
    """A whole number loses its decimal point, since it may be an id."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
