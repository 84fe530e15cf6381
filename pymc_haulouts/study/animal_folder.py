"""One animal's folder: written out of sight, and marked as finished by its last file."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.output.animal import write_animal
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.tables import write_csv
from pymc_haulouts.output.writing import move, patiently
from pymc_haulouts.study.record import entry_of, write_json

CHECKPOINT = "checkpoint.npz"
STAGED = "results"
MARK = "fit.json"
# These are read again, so a folder in which one has changed its size is not finished.
_SOURCES = ("posterior.nc", "sites.csv", "fixes.csv")


def stage(result: Result, workspace: Path) -> None:
    """Write every file of a result on its workspace."""
    folder = workspace / STAGED
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    write_animal(result, folder)
    write_csv(result.sites, folder / "sites.csv")
    write_csv(result.fixes, folder / "fixes.csv")
    files = {path.name: path.stat().st_size for path in sorted(folder.iterdir())}
    write_json({"entry": entry_of(result), "files": files}, folder / MARK)


def publish(workspace: Path, folder: Path) -> None:
    """Move staged results into place, and clear the workspace."""
    withdraw(folder)
    if folder.exists():  # it holds the user's own files
        for path in sorted((workspace / STAGED).iterdir(), key=lambda path: path.name == MARK):
            move(path, folder / path.name)
    else:
        move(workspace / STAGED, folder)
    shutil.rmtree(workspace)


def withdraw(folder: Path) -> None:
    """Remove the files that a fit wrote, and the folder if that empties it."""
    if mark := _mark(folder):
        for path in list(folder.iterdir()):
            if path.name in mark["files"]:
                patiently(path.unlink, path)
        (folder / MARK).unlink()
    if folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir()):
        folder.rmdir()


def finished_entry(folder: Path) -> dict[str, Any] | None:
    """The animal's entry for ``run.json``, if the folder holds all of a finished fit."""
    mark = _mark(folder)
    if mark is None or not all((folder / name).is_file() for name in mark["files"]):
        return None
    return mark["entry"] if all((folder / name).stat().st_size == mark["files"][name] for name in _SOURCES) else None


def read_sites(folder: Path, animal: str) -> pd.DataFrame:
    """A finished animal's sites, without loading its draws."""
    kinds = {"site": np.int64, "bouts": "Int64", "off_shore": bool, "known_site": str}
    sites = pd.read_csv(folder / "sites.csv", dtype=kinds, keep_default_na=False, na_values=[""])
    times = {name: pd.to_datetime(sites[name], utc=True, format="ISO8601") for name in ("first_use", "last_use")}
    return sites.assign(animal=pd.Series(animal, sites.index, dtype=str), **times)


def _mark(folder: Path) -> dict[str, Any] | None:
    try:
        mark = json.loads((folder / MARK).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return mark if isinstance(mark, dict) and {"entry", "files"} <= set(mark) else None
