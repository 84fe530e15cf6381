"""Reading a netCDF-4 group straight from HDF5. On a result's many small variables, xarray's backends are far slower."""

from typing import Any

import h5py
import numpy as np
import xarray as xr

# netCDF-4 keeps its dimensions as HDF5 dimension scales, in these attributes.
_BOOKKEEPING = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4", "_NCProperties")
_NO_COORDINATE = b"This is a netCDF dimension but not a netCDF variable"


def read_group(group: h5py.Group) -> xr.Dataset:
    """A group whose dimensions are its own, in memory and not yet decoded by ``xarray.decode_cf``."""
    arrays = {name: item for name, item in group.items() if isinstance(item, h5py.Dataset)}
    scales = {array.id: name for name, array in arrays.items() if array.is_scale}
    variables = {}
    for name, array in arrays.items():
        if array.id not in scales:
            dims = [scales[axis[0].id] for axis in array.dims]
        elif array.attrs["NAME"].startswith(_NO_COORDINATE):
            continue
        else:
            dims = [name]
        values = np.array(array.asstr()[()], str) if array.dtype == object else array[()]
        variables[name] = xr.Variable(dims, values, attributes(array))
    return xr.Dataset(variables, attrs=attributes(group))


def attributes(item: h5py.Group | h5py.Dataset) -> dict[str, Any]:
    """The netCDF attributes of a group or a variable."""
    stored = item.attrs
    return {name: _value(stored[name]) for name in stored if not name.startswith(_BOOKKEEPING)}


def _value(stored: Any) -> Any:
    if isinstance(stored, np.ndarray) and stored.size == 1:
        stored = stored.flat[0]
    return stored.decode() if isinstance(stored, bytes) else stored
