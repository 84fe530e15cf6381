"""Print the trajectories in a netCDF file as columns of text, in JSON. A script, which `netcdf` runs apart.

Its arguments are the bytes of memory that it may use and the rows, cells and bytes of text that it may print. The file
comes on standard input. The netCDF4 library unpacks the values and masks those that the CF conventions call missing.
"""

import contextlib
import io
import json
import math
import re
import sys
from itertools import zip_longest
from typing import Any

import netCDF4
import numpy as np

_ATTRIBUTES = "standard_name units calendar axis cf_role id sample_dimension instance_dimension".split()  # noqa: SIM905
# For each coordinate: its standard name, its usual names, and the units by which CF knows it.
_AXES = {
    "lat": ("latitude", ("lat", "latitude"), "degrees?_?n(orth)?"),
    "lon": ("longitude", ("lon", "longitude"), "degrees?_?e(ast)?"),
    "time": ("time", ("time",), r"\w+ since .*"),
}


def main() -> None:
    memory, *limits = map(int, sys.argv[1:])
    data = sys.stdin.buffer.read()
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such limit, and macOS may refuse it
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    if not data.startswith(b"CDF"):
        _refuse_links(data)
    file = netCDF4.Dataset("input", memory=data)
    file.set_auto_chartostring(False)
    json.dump(_dump(file, *limits), sys.stdout)


def _refuse_links(data: bytes) -> None:
    import h5py

    def leads_out(name: str, link: Any) -> bool | None:
        linked = not isinstance(link, h5py.HardLink)
        return bool(linked or getattr(raw[name], "external", None) or getattr(raw[name], "is_virtual", False)) or None

    with h5py.File(io.BytesIO(data)) as raw:
        if raw.visititems_links(leads_out):
            raise ValueError("it refers to other files")


def _string(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def _coordinates(about: dict[str, dict[str, str]], role: str) -> list[str]:
    """The variables that could be a coordinate, the surest first."""
    standard, usual, units = _AXES[role]
    signs = {
        name: (
            own.get("standard_name") == standard or (role == "time" and own.get("axis") == "T"),
            name.lower() in usual,
            bool(re.fullmatch(units, own.get("units", ""), re.IGNORECASE)),
        )
        for name, own in about.items()
    }
    return sorted((name for name in about if any(signs[name])), key=signs.__getitem__, reverse=True)


def _dump(file: Any, most_rows: int, most_cells: int, most_bytes: int) -> dict[str, Any]:
    """The columns and what is known of them; or only ``excess``, the sizes, if one is over its limit."""
    variables = file.variables
    about = {
        name: {key: _string(one.getncattr(key)) for key in _ATTRIBUTES if key in one.ncattrs()}
        for name, one in variables.items()
    }
    pairs = [(variables[y], variables[x]) for y in _coordinates(about, "lat") for x in _coordinates(about, "lon")]
    pairs = [(y, x) for y, x in pairs if y.dimensions == x.dimensions and y.ndim in (1, 2)]
    if not pairs:
        return {}
    lat, lon = max(pairs, key=lambda pair: math.prod(pair[0].shape))
    rows = math.prod(lat.shape)
    if rows > most_rows or rows * len(variables) > most_cells:
        return {"excess": {"rows": rows, "cells": rows * len(variables)}}

    # Each row's place along each dimension. In a ragged file that of the trajectories is -1 for a spare row.
    places = dict(zip(lat.dimensions, np.indices(lat.shape).reshape(lat.ndim, rows), strict=True))
    places |= _owners(file, about, lat.dimensions, rows)
    owned = np.min(list(places.values()), axis=0) >= 0
    columns = {}
    for name, one in variables.items():
        spelled = one.dtype == "S1" and one.ndim > 0 and one.dimensions[-1] not in places
        own = one.dimensions[:-1] if spelled else one.dimensions
        is_number = one.dtype is not str and one.dtype.kind != "S"
        carries_attributes = not own and is_number and name != "ptt" and "cf_role" not in about[name]
        if set(own) <= set(places) and not carries_attributes:
            texts = _texts(one, spelled)[tuple(places[dimension][owned] for dimension in own)]
            columns[name] = np.broadcast_to(np.asarray(texts, object), int(owned.sum())).tolist()
    if len(places) == 2 and not any(own.get("cf_role") == "trajectory_id" for own in about.values()):
        instances = list(places)[lat.ndim == 1 or file.dimensions[lat.dimensions[0]].isunlimited()]  # CF's order
        columns.setdefault("trajectory", (places[instances][owned] + 1).astype(str).tolist())
    animal = _string(getattr(file, "animal_id", "")) or about.get("animal", {}).get("id", "")
    size = sum(sum(map(len, texts)) for texts in columns.values()) + rows * len(animal)
    if size > most_bytes:
        return {"excess": {"bytes": size}}
    clocks = [name for name in _coordinates(about, "time") if name in columns]
    time = max(clocks, key=lambda name: variables[name].size > 1 and len(set(columns[name])) > 1, default=None)
    roles = {"lat": lat.name, "lon": lon.name, "time": time}
    return {"columns": columns, "about": about, "animal": animal, "roles": roles, "spare": int(rows - owned.sum())}


def _owners(file: Any, about: dict[str, dict[str, str]], dimensions: tuple[str, ...], rows: int) -> dict[str, Any]:
    """Where a file holds several trajectories in one row, each observation's place among them, or -1."""
    owners = {}
    for name, one in file.variables.items():
        if (about[name].get("sample_dimension"),) == dimensions:
            instances = one.dimensions[0]
            index = np.searchsorted(np.cumsum(np.ma.filled(one[...], 0).astype(int)), np.arange(rows), "right")
        elif "instance_dimension" in about[name] and one.dimensions == dimensions:
            instances = about[name]["instance_dimension"]
            index = np.ma.filled(np.ma.masked_invalid(one[...].astype(float)), -1).astype(int)
        else:
            continue
        owners[instances] = np.where(index < len(file.dimensions[instances]), index, -1)
    return owners


def _texts(variable: Any, spelled: bool) -> np.ndarray:
    """A variable's values as text, empty where they are missing. A flag is given as its meaning."""
    masked = np.ma.asarray(variable[...])
    if "_Unsigned" in variable.ncattrs() and "_FillValue" not in variable.ncattrs() and variable.dtype.itemsize > 1:
        variable.set_auto_scale(False)  # netCDF4 1.7.4 and earlier miss the default fill of such a variable
        masked = np.ma.masked_where(np.ma.getdata(variable[...]) == variable.get_fill_value(), masked)
    values = np.ma.getdata(masked)
    if spelled:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    if values.dtype.kind not in "iuf":
        return np.array([_string(value) for value in values.ravel().tolist()], dtype=object).reshape(values.shape)
    texts = values.astype(str).astype(object)
    if flags := _flags(variable):
        for value in np.unique(values):
            meanings = [name for name, mask, flag in flags if (value if mask is None else int(value) & mask) == flag]
            texts[values == value] = " ".join(meanings) or f"flag {value}"
    return np.where(np.ma.getmaskarray(masked) | ~np.isfinite(values), "", texts)


def _flags(variable: Any) -> list[tuple[str, int | None, int]]:
    """The meaning of each flag, its bits if it has only some, and its value."""
    if names := getattr(variable.datatype, "enum_dict", None):
        return [(name, None, value) for name, value in names.items()]
    masks = _integers(variable, "flag_masks")
    values = _integers(variable, "flag_values")
    meanings = re.findall(r"[^\s,]+", " ".join(np.ravel(getattr(variable, "flag_meanings", ""))))
    if len(meanings) != len(values or masks):
        return []
    return list(zip_longest(meanings, masks[: len(meanings)], values or masks))


def _integers(variable: Any, attribute: str) -> list[int]:
    """An attribute's numbers, even if they were written as text."""
    text = " ".join(map(str, np.ravel(getattr(variable, attribute, []))))
    return [int(float(number)) for number in re.findall(r"-?[\d.]+", text)]


if __name__ == "__main__":
    main()
