"""A whole result in one netCDF file, with no pickle.

The root's attributes hold the format version, and the texts and settings as JSON. The groups are ``posterior`` and
``sample_stats``, as ArviZ expects them, ``tables/<name>``, and ``support`` with ``support/covariates``.
"""

import json
import re
import threading
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pandas.api import types
from pyproj import CRS
from xarray.backends import NetCDF4DataStore

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.space import Support

FORMAT_VERSION = 1
FILE_NAME = "posterior.nc"

_FORMAT = "pymc_haulouts result"
_DRAWS = ("posterior", "sample_stats")
_CELL_ARRAYS = ("xy", "log_weight", "off_shore", "area")
_SHAPES = ("outline", "land", "coast")
# A compressed variable needs an index of about this many bytes.
_WORTH_COMPRESSING = 4096
_COMPRESSED = {"zlib": True, "complevel": 2, "shuffle": True}
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# The netCDF library is not safe in threads.
_NETCDF = threading.Lock()


def save(result: Result, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a result to one netCDF file, which `load` and ``arviz.from_netcdf`` open.

    Args:
        result: From `fit`, `summarize` or `load`.
        path: The file. It appears whole or not at all.
        overwrite: Replace the file if it exists.

    Example:
        >>> ph.save(result, "seal.nc")
        >>> ph.load("seal.nc").sites.equals(result.sites)
        True
    """
    path = Path(path)
    if path.is_dir():
        raise HauloutsError(f"{path} is a folder. Give a file name, such as {path / FILE_NAME}.")
    if path.exists() and not overwrite:
        raise HauloutsError(f"{path} exists. Give another name, or overwrite=True to replace it.")
    parts = {field.name: getattr(result, field.name) for field in fields(result)}
    groups = {name: _plain(parts.pop(name)) for name in _DRAWS} | _support_groups(parts.pop("support"))
    for name in [name for name, value in parts.items() if isinstance(value, pd.DataFrame)]:
        groups[f"tables/{name}"] = to_dataset(parts.pop(name))
    about = {"format": _FORMAT, "format_version": FORMAT_VERSION, "result": json.dumps(parts, default=_json_value)}
    write_bytes(_netcdf_bytes({"/": xr.Dataset(attrs=about), **groups}), path)


def load(path: str | Path) -> Result:
    """Open a saved result, without importing PyMC.

    Args:
        path: A file from `save`, or an animal's folder from ``haulouts fit``.

    Example:
        >>> result = ph.load("haulouts-demo/simulated")  # doctest: +SKIP
    """
    path = Path(path)
    if path.is_dir():
        if not (path / FILE_NAME).exists() and (inner := sorted(path.glob(f"*/{FILE_NAME}"))):
            raise HauloutsError(f"{path} holds a folder for each animal. Give one of them, such as {inner[0].parent}.")
        path /= FILE_NAME
    if not path.is_file():
        raise HauloutsError(f"There is no saved result at {path}.")
    content = path.read_bytes()
    try:
        with _NETCDF, netCDF4.Dataset(FILE_NAME, memory=content) as file:
            groups = dict(_groups_in(file))
        _check_format(groups["/"].attrs, path)
        return _result(groups)
    except HauloutsError:
        raise
    except (OSError, LookupError, TypeError, ValueError, RuntimeError, shapely.errors.ShapelyError) as error:
        raise HauloutsError(f"{path} is damaged, or is not a saved result ({error}).") from error


def _check_format(attrs: dict[Any, Any], path: Path) -> None:
    if attrs.get("format") != _FORMAT:
        raise HauloutsError(f"{path} is not a result saved by pymc_haulouts. For a plain trace, use arviz.from_netcdf.")
    if (version := int(attrs["format_version"])) > FORMAT_VERSION:
        raise HauloutsError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade pymc-haulouts to open it."
        )


def _compression(group: xr.Dataset) -> dict[Any, dict[str, Any]]:
    """Draws of real numbers are noise in nearly every bit, so they are left as they are."""
    kinds = "biu" if "draw" in group.dims else "biuf"
    large = (name for name, each in group.data_vars.items() if each.nbytes > _WORTH_COMPRESSING)
    return {name: dict(_COMPRESSED) for name in large if group[name].dtype.kind in kinds}


class _Writes(list[tuple[Any, Any]]):
    """A writer for xarray that only lists its work. A write after a definition would flush the whole file."""

    def add(self, values: Any, variable: Any) -> None:
        self.append((values, variable))


def _netcdf_bytes(groups: dict[str, xr.Dataset]) -> memoryview:
    with _NETCDF:
        file, writes = netCDF4.Dataset(FILE_NAME, "w", memory=0), _Writes()
        try:
            for name, group in groups.items():
                stored = file.createGroup(name)
                stored.set_ncstring_attrs(True)  # other text cannot pass 64 kB in a file made in memory
                # Near a Dask cluster, ``to_netcdf`` would ask the scheduler to lock this file, which is only in memory.
                store = NetCDF4DataStore(stored, mode="w", lock=False)
                group.dump_to_store(store, encoding=_compression(group), writer=writes)
            for values, variable in writes:
                variable[...] = values
        finally:
            content = file.close()
    return content


def _groups_in(group: netCDF4.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """A group and all inside it, each with its path. Times are left as numbers."""
    store = NetCDF4DataStore(group, lock=False)
    yield group.path, xr.open_dataset(store, engine="store", decode_times=False, decode_timedelta=False).load()
    for inner in group.groups.values():
        yield from _groups_in(inner)


def _result(groups: dict[str, xr.Dataset]) -> Result:
    parts = {name: _tuple(value) for name, value in json.loads(groups["/"].attrs["result"]).items()}
    parts |= {at.removeprefix("/tables/"): to_table(each) for at, each in groups.items() if at.startswith("/tables/")}
    parts |= {name: xr.decode_cf(groups[f"/{name}"]).load().drop_encoding() for name in _DRAWS}
    known = {field.name for field in fields(Result)}
    return Result(**{name: value for name, value in parts.items() if name in known}, support=_support(groups))


def _support_groups(support: Support) -> dict[str, xr.Dataset]:
    variables: dict[str, Any] = {}
    for name in _CELL_ARRAYS:
        values = getattr(support, name)
        variables[name] = (("cell", "axis")[: values.ndim], values)
    for name in _SHAPES:
        if (shape := getattr(support, name)) is not None:
            variables[name] = (f"{name}_wkb", np.frombuffer(shapely.to_wkb(shape), np.uint8))
    about = {"cell_size": support.cell_size, "source": support.source, "notes": support.notes}
    attrs = {"support": json.dumps(about, default=_json_value)}
    if support.crs is not None:
        attrs["crs_wkt"] = support.crs.to_wkt()
    return {"support": xr.Dataset(variables, attrs=attrs), "support/covariates": to_dataset(support.covariates)}


def _support(groups: dict[str, xr.Dataset]) -> Support:
    group = groups["/support"]
    parts = {name: _tuple(value) for name, value in json.loads(group.attrs["support"]).items()}
    parts |= {name: group[name].to_numpy() for name in _CELL_ARRAYS}
    parts |= {name: shapely.from_wkb(group[name].to_numpy().tobytes()) for name in _SHAPES if name in group}
    crs = CRS.from_wkt(group.attrs["crs_wkt"]) if "crs_wkt" in group.attrs else None
    return Support(**parts, covariates=to_table(groups["/support/covariates"]), crs=crs)


def _plain(draws: xr.Dataset) -> xr.Dataset:
    """Without the attributes that netCDF cannot hold."""
    kept = {name: value for name, value in draws.attrs.items() if type(value) in (str, int, float)}
    return draws.drop_encoding().drop_attrs(deep=False).assign_attrs(kept)


def _tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _json_value(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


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
    columns = {
        c["name"]: _decode(dataset.variables[c["variable"]], c["dtype"]) for c in json.loads(dataset.attrs["columns"])
    }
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


def _decode(variable: xr.Variable, dtype: str) -> pd.Series:
    values = variable.to_numpy()
    if "units" in variable.attrs:
        unit = next(short for short, long in _TIME_UNITS.items() if variable.attrs["units"].startswith(long))
        times = pd.Series(values.astype(f"datetime64[{unit}]"))
        return times.dt.tz_localize("UTC").astype(dtype) if "," in dtype else times
    if "categories" in variable.attrs:
        text = np.array([*json.loads(variable.attrs["categories"]), None], object)[values]
        return pd.Series(text, dtype=dtype)
    return pd.Series(values).astype(dtype)
