"""Tables as netCDF variables and back, with their dtypes."""

import json
import re

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api import types

_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def to_dataset(table: pd.DataFrame) -> xr.Dataset:
    """A variable per column. The index is not kept.

    Text is stored as codes into the JSON list ``categories``, which compresses and holds any character.
    """
    variables, columns = {}, []
    for position, (name, column) in enumerate(table.items()):
        plain = isinstance(name, str) and re.fullmatch(r"(?!row$|column_)[A-Za-z]\w{0,60}", name, re.ASCII)
        key = str(name) if plain else f"column_{position}"
        variables[key] = _encode(column)
        columns.append({"name": name, "variable": key, "dtype": str(column.dtype)})
    return xr.Dataset(variables, attrs={"columns": json.dumps(columns), "rows": len(table)})


def to_table(dataset: xr.Dataset) -> pd.DataFrame:
    """The inverse of `to_dataset`, for a dataset opened without decoding its times."""
    columns = {c["name"]: _decode(dataset[c["variable"]], c["dtype"]) for c in json.loads(dataset.attrs["columns"])}
    return pd.DataFrame(columns, index=range(int(dataset.attrs["rows"])))


def _encode(column: pd.Series) -> xr.Variable:
    if types.is_datetime64_any_dtype(column):
        times = pd.DatetimeIndex(column)
        return xr.Variable("row", times.asi8, {"units": f"{_TIME_UNITS[times.unit]} since 1970-01-01"})
    if types.is_numeric_dtype(column):
        nullable = types.is_extension_array_dtype(column)
        return xr.Variable("row", column.to_numpy(float, na_value=np.nan) if nullable else column.to_numpy())
    codes, categories = pd.factorize(column)
    return xr.Variable("row", codes.astype(np.int32), {"categories": json.dumps(categories.tolist())})


def _decode(variable: xr.DataArray, dtype: str) -> pd.Series:
    values = variable.to_numpy()
    if "units" in variable.attrs:
        unit = next(short for short, long in _TIME_UNITS.items() if variable.attrs["units"].startswith(long))
        times = pd.Series(values.astype(f"datetime64[{unit}]"))
        return times.dt.tz_localize("UTC").astype(dtype) if "," in dtype else times
    if "categories" in variable.attrs:
        text = np.array([*json.loads(variable.attrs["categories"]), None], object)[values]
        return pd.Series(text, dtype=dtype)
    return pd.Series(values).astype(dtype)
