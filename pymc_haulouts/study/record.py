"""``run.json``: what was asked for, and how each animal stands."""

import json
import math
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts import __version__
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import FORMAT_VERSION
from pymc_haulouts.output.study_settings import Record
from pymc_haulouts.output.writing import folder_names, write_bytes

PACKAGE = "pymc-haulouts"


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
            PACKAGE: __version__,
            **{name: _version(name) for name in ("pymc", "pytensor", "arviz", "numpy", "numba")},
        },
        "notes": [],
        "update": None,
        "animals": {
            animal: {**blank_entry(folder), "attributes": {}, "data_warnings": []}
            for animal, folder in folder_names(animals).items()
        },
        "files": files,
        "inputs": inputs,
        "zones": None,
    }


def set_attributes(record: Record, table: pd.DataFrame) -> None:
    """Give each animal its row of a table that is indexed by id."""
    rows = table.reindex(list(record["animals"])).to_json(orient="records", date_format="iso", double_precision=15)
    for entry, row in zip(record["animals"].values(), json.loads(rows) or [{}] * len(record["animals"]), strict=True):
        entry["attributes"] = row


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
        "history": len(result.summary) > 0,
        "warnings": list(result.warnings),
        "notes": list(result.notes),
        "settings": result.settings,
    }


def write_json(value: Any, path: Path) -> None:
    """Write strict JSON atomically, with null for a number that is not finite."""
    write_bytes(json.dumps(strict(value), indent=2, allow_nan=False).encode() + b"\n", path)


def strict(value: Any) -> Any:
    """A value as JSON gives it back."""
    if isinstance(value, dict):
        return {name: strict(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
