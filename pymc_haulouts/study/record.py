"""``run.json``: what was asked for, and how each animal stands."""

import json
import math
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from pymc_haulouts import __version__
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import FORMAT_VERSION
from pymc_haulouts.output.writing import folder_names, write_bytes
from pymc_haulouts.wording import printable

Record = dict[str, Any]

NAME = "run.json"
_PACKAGE = "pymc-haulouts"
_MOST_CHANGES = 8


def new_record(
    animals: list[str], files: list[str], settings: dict[str, Any], seed: int | None, inputs: dict[str, str]
) -> Record:
    """The record of a run in which no animal has finished. ``files`` are those it will write at the top level."""
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "error": None,
        "seed": seed,
        "settings": settings,
        "versions": {
            "python": platform.python_version(),
            _PACKAGE: __version__,
            **{name: _version(name) for name in ("pymc", "pytensor", "arviz", "numpy", "numba")},
        },
        "notes": [],
        "animals": {animal: blank_entry(folder) for animal, folder in folder_names(animals).items()},
        "files": files,
        "inputs": inputs,
    }


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def blank_entry(folder: str, error: str | None = None) -> dict[str, Any]:
    """The entry of an animal that is pending or, given its cause, failed."""
    return {
        "status": "pending" if error is None else "failed",
        "error": error,
        "folder": folder,
        "converged": False,
        **dict.fromkeys(("rhat_max", "ess_min", "seconds", "n_sites", "use_basis")),
        "warnings": [],
        "notes": [],
    }


def entry_of(result: Result) -> dict[str, Any]:
    """What a finished fit changes in its entry."""
    n_sites = result.posterior["n_sites"].to_numpy()
    low, median, high = np.quantile(n_sites, [0.025, 0.5, 0.975], method="inverted_cdf").tolist()
    return {
        "status": "ok",
        "converged": result.converged,
        "rhat_max": result.rhat_max,
        "ess_min": result.ess_min,
        "seconds": round(result.seconds, 2),
        "n_sites": {"mean": float(n_sites.mean()), "median": median, "low": low, "high": high},
        "use_basis": result.settings["use_basis"],
        "warnings": list(result.warnings),
        "notes": list(result.notes),
        "settings": result.settings,
    }


def write_json(value: Any, path: Path) -> None:
    """Write strict JSON atomically, with null for a number that is not finite."""
    write_bytes(json.dumps(_strict(value), indent=2, allow_nan=False).encode() + b"\n", path)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_record(out: Path) -> Record | None:
    """The folder's record, or None if it has none."""
    try:
        record = json.loads((out / NAME).read_bytes())
    except FileNotFoundError:
        return None
    except ValueError:
        record = None
    kinds = {"animals": dict, "files": list, "settings": dict, "inputs": dict, "versions": dict, "format_version": int}
    if not isinstance(record, dict) or not all(isinstance(record.get(key), kind) for key, kind in kinds.items()):
        raise HauloutsError(f"{out / NAME} is damaged, or was not written by haulouts. Choose another folder (--out).")
    return record


def check_same_run(old: Record, new: Record, out: Path) -> None:
    """Refuse to resume ``old`` as ``new`` if they would give different results."""

    def choices(record: Record) -> dict[str, Any]:
        versions = {"the format version": record["format_version"], _PACKAGE: record["versions"].get(_PACKAGE)}
        return _strict({"seed": record["seed"], **record["settings"], **versions})

    def shown(value: Any) -> str:
        return "not set" if value is None else repr(value)

    if not old["inputs"]:
        raise HauloutsError(f"{out} was written from results in memory, and cannot be resumed. Use --overwrite.")
    before, now = choices(old), choices(new)
    changes = [
        f"{name} was {shown(before.get(name))} and is now {shown(value)}"
        for name, value in now.items()
        if before.get(name) != value
    ]
    before, now = old["inputs"], new["inputs"]
    changes += [
        f"{name} ({'added' if name not in before else 'removed' if name not in now else 'different content'})"
        for name in {**before, **now}
        if before.get(name) != now.get(name)
    ]
    if changes:
        more = f"; and {len(changes) - _MOST_CHANGES} more" if len(changes) > _MOST_CHANGES else ""
        raise HauloutsError(
            f"Cannot resume {out}, as these have changed: {printable('; '.join(changes[:_MOST_CHANGES]))}{more}. "
            "Put them back, or start again with --overwrite or another --out."
        )
