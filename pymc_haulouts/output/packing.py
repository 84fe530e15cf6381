"""Nested values in an npz file: the arrays as they are, and the rest as JSON. Nothing is pickled."""

import json
import zipfile
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_haulouts.output.storage import to_dataset, to_table
from pymc_haulouts.output.writing import atomic


class Unreadable(Exception):
    """A file is missing or damaged, or holds a class that was not expected."""


def pack(value: Any, path: Path) -> None:
    """Write plain values, arrays, tables, dataclasses and named tuples, nested in any way, atomically."""
    flattener = _Flattener()
    header = json.dumps(flattener.flatten(value)).encode()
    with atomic(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, header=np.frombuffer(header, np.uint8), **flattener.arrays)


def unpack(path: Path, classes: Iterable[type]) -> Any:
    """The value that was packed. No class is made but those given."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            return _restore(json.loads(arrays["header"].tobytes()), arrays, {kind.__name__: kind for kind in classes})
    except (FileNotFoundError, zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        raise Unreadable from error


def classes_in(value: Any) -> set[type]:
    """The dataclasses and named tuples that occur in a value."""
    flattener = _Flattener()
    flattener.flatten(value)
    return flattener.classes


class _Flattener:
    """Turns a value into JSON, in which a list is ``[kind, content]``. Arrays and the classes met are set aside."""

    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self.classes: set[type] = set()

    def flatten(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return ["scalar", [value.dtype.str, value.item()]]
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.dtype):
            return ["dtype", value.str]
        if isinstance(value, np.ndarray):
            self.arrays[name := str(len(self.arrays))] = value
            return ["array", name]
        if isinstance(value, pd.DataFrame):
            return ["table", self.flatten(to_dataset(value).to_dict(data="array"))]
        if isinstance(value, pd.Series):
            return ["series", self.flatten(pd.DataFrame({"index": value.index, "values": value.array}))]
        if isinstance(value, dict):
            return ["dict", {name: self.flatten(each) for name, each in value.items()}]
        if is_dataclass(value) or hasattr(value, "_fields"):
            names = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
            self.classes.add(type(value))
            return [type(value).__name__, {name: self.flatten(getattr(value, name)) for name in names}]
        if isinstance(value, list | tuple):
            return [type(value).__name__, [self.flatten(each) for each in value]]
        raise TypeError(f"A {type(value).__name__} cannot be packed.")


def _restore(flat: Any, arrays: Any, classes: dict[str, type]) -> Any:
    if not isinstance(flat, list):
        return flat
    kind, content = flat
    if kind == "scalar":
        return np.dtype(content[0]).type(content[1])
    if kind == "dtype":
        return np.dtype(content)
    if kind == "array":
        return arrays[content]
    if kind == "table":
        return to_table(xr.Dataset.from_dict(_restore(content, arrays, classes)))
    if kind == "series":
        table = _restore(content, arrays, classes)
        return pd.Series(table["values"].array, table["index"].array)
    if kind in ("list", "tuple"):
        items = [_restore(each, arrays, classes) for each in content]
        return items if kind == "list" else tuple(items)
    members = {name: _restore(each, arrays, classes) for name, each in content.items()}
    return members if kind == "dict" else classes[kind](**members)
