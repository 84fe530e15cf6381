"""A `Run` on disk: its arrays in an npz file, and the rest as JSON inside it. Nothing is pickled."""

import json
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm

from pymc_haulouts.fitting.run import Run
from pymc_haulouts.output.writing import atomic
from pymc_haulouts.sampler.metropolis import Proposal

# Raised whenever a saved run would no longer suit the model or the steps.
LAYOUT = 3


def save(run: Run, seconds: float, path: Path) -> None:
    """Write a run, and the time that it has taken, atomically."""
    arrays: dict[str, Any] = {}
    header = {"pymc": pm.__version__, "layout": LAYOUT, "seconds": seconds, "run": _Flattener(arrays).flatten(run)}
    with atomic(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def load(path: Path, fresh: Run) -> tuple[Run, float]:
    """The saved run and its seconds. Only the classes that occur in ``fresh``, a new run of the same model, are made.

    A checkpoint that is missing, damaged or from another sampler or PyMC gives ``fresh``: the fit then starts again.
    """
    template = _Flattener({})
    template.flatten(fresh)
    template.classes[Proposal.__name__] = Proposal  # a new run has yet to make one
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if (header["pymc"], header["layout"]) == (pm.__version__, LAYOUT):
                return _restore(header["run"], arrays, template.classes), header["seconds"]
    except (FileNotFoundError, zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError):
        pass
    return fresh, 0.0


class _Flattener:
    """Turns a value into JSON, in which a list is ``[kind, content]``. Arrays and the classes met are set aside."""

    def __init__(self, arrays: dict[str, Any]) -> None:
        self.arrays = arrays
        self.classes: dict[str, type] = {}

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
        if isinstance(value, dict):
            return ["dict", {name: self.flatten(each) for name, each in value.items()}]
        if is_dataclass(value) or hasattr(value, "_fields"):
            names = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
            self.classes[type(value).__name__] = type(value)
            return [type(value).__name__, {name: self.flatten(getattr(value, name)) for name in names}]
        if isinstance(value, list | tuple):
            return [type(value).__name__, [self.flatten(each) for each in value]]
        raise TypeError(f"A checkpoint cannot hold a {type(value).__name__}.")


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
    if kind in ("list", "tuple"):
        items = [_restore(each, arrays, classes) for each in content]
        return items if kind == "list" else tuple(items)
    members = {name: _restore(each, arrays, classes) for name, each in content.items()}
    return members if kind == "dict" else classes[kind](**members)
