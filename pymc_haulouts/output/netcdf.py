"""Datasets to and from the groups of a netCDF-4 file.

xarray takes several milliseconds over each variable, however small, and a result has 150. So plain arrays of numbers
are written as it would write them, and everything is read, through h5py.
"""

import io
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

# A compressed variable needs an index of about this many bytes.
_WORTH_COMPRESSING = 4096
_COMPRESSED = {"compression": "gzip", "compression_opts": 2, "shuffle": True}
# How netCDF-4 is laid on HDF5.
_HIDDEN = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates", "_NCProperties")
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def netcdf_bytes(groups: dict[str, xr.Dataset]) -> memoryview:
    """A file that holds each dataset at its path."""
    plain = {path: [name for name in each.data_vars if _is_plain(name, each)] for path, each in groups.items()}
    with h5netcdf.File(content := io.BytesIO(), "w") as file:
        for path, dataset in groups.items():
            # ``to_netcdf`` would import Dask, and near a cluster take a lock on a file that is only in memory.
            rest, store = dataset.drop_vars(plain[path]), H5NetCDFStore(file, path, "w", lock=False)
            rest.dump_to_store(store)
            for dim in (dim for dim in dataset.dims if dim not in rest.dims):
                file[path].dimensions[dim] = dataset.sizes[dim]
    with h5py.File(content, "a") as file:
        for path, names in plain.items():
            for name in names:
                _add(file[path], str(name), groups[path].variables[name])
    return content.getbuffer()


def _is_plain(name: Any, dataset: xr.Dataset) -> bool:
    variable, simple_name = dataset.variables[name], isinstance(name, str) and "/" not in name
    texts = all(type(value) is str for value in variable.attrs.values())
    return simple_name and texts and name not in dataset.dims and variable.dtype.kind in "biuf"


def _add(group: h5py.Group, name: str, variable: xr.Variable) -> None:
    values, attrs = variable.to_numpy(), dict(variable.attrs)
    options: dict[str, Any] = dict(_COMPRESSED) if values.nbytes > _WORTH_COMPRESSING else {}
    if values.dtype.kind == "b":
        values, attrs["dtype"] = values.astype(np.int8), "bool"
    elif values.dtype.kind == "f":
        options["fillvalue"], attrs["_FillValue"] = np.nan, np.full(1, np.nan, values.dtype)
    if not values.size:  # netCDF makes an empty dimension unlimited
        options["maxshape"] = [size or None for size in values.shape]
    stored = group.create_dataset(name, data=values, **options)
    stored.attrs.update(attrs)
    for axis, dim in zip(stored.dims, variable.dims, strict=True):
        axis.attach_scale(group[dim])


def read_group(group: h5py.Group, **decoding: Any) -> xr.Dataset:
    """One group, without those inside it. ``decoding`` is for ``xr.decode_cf``."""
    arrays = {name: each for name, each in group.items() if isinstance(each, h5py.Dataset)}
    names, variables = {each.id: name for name, each in arrays.items()}, {}
    for name, stored in arrays.items():
        if stored.is_scale and _value(stored.attrs["NAME"]).startswith(_BARE_DIMENSION):
            continue
        dims = [name] if stored.is_scale else [names[axis[0].id] for axis in stored.dims]
        values = np.array(stored.asstr()[()], object).astype(str) if stored.dtype == object else stored[()]
        variables[name] = dims, values, attributes(stored)
    return xr.decode_cf(xr.Dataset(variables, attrs=attributes(group)), **decoding).load().drop_encoding()


def attributes(stored: h5py.HLObject) -> dict[str, Any]:
    """Those of a file, a group or a variable."""
    return {name: _value(stored.attrs[name]) for name in stored.attrs if name not in _HIDDEN}


def _value(value: Any) -> Any:
    if isinstance(value, h5py.Empty):
        return "" if value.dtype.kind == "S" else np.zeros(0, value.dtype)
    if isinstance(value, np.ndarray) and (value.size == 1 or value.dtype == object):
        value = value.flat[0] if value.size == 1 else value.tolist()
    return value.decode() if isinstance(value, bytes) else value
