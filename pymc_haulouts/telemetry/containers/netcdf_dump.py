"""Print the trajectory in a netCDF file as columns of text, in JSON. A script, which `netcdf` runs apart.

Its arguments are the bytes of memory that it may use and the rows, cells and bytes of text that it may print. The file
comes on standard input.
"""

import contextlib
import io
import json
import math
import sys
from typing import Any

import numpy as np

_ATTRIBUTES = "standard_name units calendar cf_role id sample_dimension instance_dimension".split()  # noqa: SIM905
_AXES = {"latitude": ("lat", "latitude"), "longitude": ("lon", "longitude")}


def main() -> None:
    memory, *limits = map(int, sys.argv[1:])
    data = sys.stdin.buffer.read()
    file = _open_classic(data) if data.startswith(b"CDF") else _open_hdf5(data, memory)
    _cap(memory)
    json.dump(_dump(file, *limits), sys.stdout)


def _cap(memory: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such limit, and macOS may refuse it
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))


def _open_classic(data: bytes) -> Any:
    from scipy.io import netcdf_file

    return netcdf_file(io.BytesIO(data), mmap=False)


def _open_hdf5(data: bytes, memory: int) -> Any:
    import h5netcdf
    import h5py

    _cap(memory)
    with h5py.File(io.BytesIO(data)) as raw:
        for name in raw:
            linked = not isinstance(raw.get(name, getlink=True), h5py.HardLink)
            if linked or getattr(raw[name], "external", None) or getattr(raw[name], "is_virtual", False):
                raise ValueError("it refers to other files")
    return h5netcdf.File(io.BytesIO(data), "r", phony_dims="sort")


def _attributes(holder: Any) -> Any:
    return holder.attrs if hasattr(holder, "attrs") else holder._attributes


def _string(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def _dump(file: Any, most_rows: int, most_cells: int, most_bytes: int) -> dict[str, Any]:
    """The columns and what is known of them; or only ``excess``, the sizes, if one is over its limit."""
    variables = dict(file.variables)
    about = {
        name: {key: _string(_attributes(one)[key]) for key in _ATTRIBUTES if key in _attributes(one)}
        for name, one in variables.items()
    }
    axes = [
        [name for name in variables if name.lower() in usual or about[name].get("standard_name") == standard]
        for standard, usual in _AXES.items()
    ]
    pairs = [(variables[y], variables[x]) for y in axes[0] for x in axes[1]]
    tracks = [y for y, x in pairs if y.dimensions == x.dimensions and len(y.dimensions) in (1, 2)]
    if not tracks:
        return {}
    track = max(tracks, key=lambda one: math.prod(one.shape))
    dimensions, shape, rows = tuple(track.dimensions), track.shape, math.prod(track.shape)
    if rows > most_rows or rows * len(variables) > most_cells:
        return {"excess": {"rows": rows, "cells": rows * len(variables)}}

    # Where a file holds several trajectories end to end, one variable tells whose each observation is.
    owners = {}
    for name, one in variables.items():
        if (about[name].get("sample_dimension"),) == dimensions:
            owners[one.dimensions[0]] = np.searchsorted(np.cumsum(one[...]), np.arange(rows), "right")
        elif "instance_dimension" in about[name]:
            owners[about[name]["instance_dimension"]] = np.asarray(one[...])
    columns = {}
    for name, one in variables.items():
        is_letters = (one.typecode() == "c") if hasattr(one, "typecode") else one.dtype == "S1"
        spelled = is_letters and bool(one.dimensions) and one.dimensions[-1] not in dimensions
        own = tuple(one.dimensions[:-1] if spelled else one.dimensions)
        if len(own) == 1 and own[0] in owners:
            columns[name] = _texts(one, spelled)[owners[own[0]]].tolist()
        elif own == tuple(dimension for dimension in dimensions if dimension in own):
            texts = _texts(one, spelled).reshape([n if d in own else 1 for d, n in zip(dimensions, shape, strict=True)])
            columns[name] = np.broadcast_to(texts, shape).ravel().tolist()
            about[name]["scalar"] = "" if own else "text" if is_letters or _is_text(one) else "number"
    animal = _string(_attributes(file).get("animal_id", ""))
    size = sum(sum(map(len, texts)) for texts in columns.values()) + rows * len(animal)
    if size > most_bytes:
        return {"excess": {"bytes": size}}
    return {"rows": rows, "columns": columns, "about": about, "animal": animal, "padded": len(dimensions) > 1}


def _is_text(variable: Any) -> bool:
    return np.asarray(variable[...]).dtype.kind in "OSU"


def _texts(variable: Any, spelled: bool) -> np.ndarray:
    values, attributes = np.asarray(variable[...]), _attributes(variable)
    if spelled:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    if values.dtype.kind not in "iuf":
        return np.array([_string(value) for value in values.ravel().tolist()], dtype=object).reshape(values.shape)
    missing = ~np.isfinite(values) | (np.abs(values) > 9e36)  # netCDF's default fill
    for key in ("_FillValue", "missing_value"):
        missing |= np.isin(values, attributes.get(key, []))
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * np.ravel(attributes.get("scale_factor", 1))[0] + np.ravel(attributes.get("add_offset", 0))[0]
    return np.where(missing, "", np.asarray(values).astype(str)).astype(object)


if __name__ == "__main__":
    main()
