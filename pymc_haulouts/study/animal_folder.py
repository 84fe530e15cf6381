"""One animal's folder: written out of sight, and marked as finished by its last file.

Only ``posterior.nc`` takes a fit to make. Every other file can be made again from it.
"""

import hashlib
import json
import shutil
from pathlib import Path
from typing import Any

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.animal import write_animal
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import FILE_NAME, load, save
from pymc_haulouts.output.writing import move, patiently
from pymc_haulouts.results.zones import Zones
from pymc_haulouts.study.record import entry_of, write_json

CHECKPOINT = "checkpoint.npz"
STAGED = "results"
MARK = "fit.json"
# The tables whose rows go to the top of a study as they are.
_JOINED = ("sites", "summary", "areas", "use_by_month", "zones", "trips", "moves", "fidelity")
JOINED = tuple(f"{name}.csv" for name in _JOINED)


def stage(result: Result, workspace: Path, zones: Zones | None = None) -> None:
    """Write every file of a result on its workspace."""
    folder = workspace / STAGED
    shutil.rmtree(folder, ignore_errors=True)
    save(result, folder / FILE_NAME)
    _write_from(result, folder, zones, entry_of(result), strangers=set())


def rewrite(folder: Path, zones: Zones | None) -> None:
    """Make a finished animal's tables, maps and report again, in place."""
    mark = _mark(folder)
    assert mark is not None
    strangers = {path.name for path in folder.iterdir()} - {*mark["files"], MARK}
    if taken := sorted(strangers & set(JOINED)):
        raise HauloutsError(f"{folder / taken[0]} was not written by a run, and would be replaced. Move it away.")
    # If this is cut short, the new tables are known as the run's own, and as unfinished.
    write_json({**mark, "files": dict.fromkeys(JOINED, 0) | mark["files"], "zones": "changing"}, folder / MARK)
    _write_from(load(folder), folder, zones, mark["entry"], strangers)


def _write_from(result: Result, folder: Path, zones: Zones | None, entry: dict[str, Any], strangers: set[str]) -> None:
    write_animal(result, folder, zones)
    own = (path for path in sorted(folder.iterdir()) if path.name not in {*strangers, MARK})
    files = {path.name: path.stat().st_size for path in own}
    write_json({"entry": entry, "files": files, "zones": zones_digest(zones)}, folder / MARK)


def zones_digest(zones: Zones | None) -> str | None:
    """What tells one set of zones from another."""
    return None if zones is None else hashlib.sha256(zones.to_wkb(hex=True).to_json().encode()).hexdigest()[:32]


def publish(workspace: Path, folder: Path) -> None:
    """Move staged results into place, and clear the workspace."""
    withdraw(folder)
    if folder.exists():  # it holds the user's own files
        for path in sorted((workspace / STAGED).iterdir(), key=lambda path: path.name == MARK):
            move(path, folder / path.name)
    else:
        move(workspace / STAGED, folder)
    shutil.rmtree(workspace)


def withdraw(folder: Path, keep_in: Path | None = None) -> None:
    """Remove the files that a fit wrote, or move them to ``keep_in``; and the folder, if that empties it."""
    if mark := _mark(folder):
        if keep_in:
            keep_in.mkdir(parents=True, exist_ok=True)
        for path in [*(path for path in folder.iterdir() if path.name in mark["files"]), folder / MARK]:
            if keep_in:
                move(path, keep_in / path.name)
            else:
                patiently(path.unlink, path)
    if folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir()):
        folder.rmdir()


def finished_entry(folder: Path) -> dict[str, Any] | None:
    """The animal's entry for ``run.json``, if the folder holds the draws of a finished fit."""
    mark = _mark(folder)
    return mark["entry"] if mark and _unchanged(folder, FILE_NAME, mark) else None


def is_whole(folder: Path, zones: str | None) -> bool:
    """Whether all of an animal's files are there, for the zones of this digest, and no joined table is edited."""
    mark = _mark(folder)
    if mark is None or mark.get("zones") != zones:
        return False
    joined = (*JOINED, "fixes.csv")
    return all(
        _unchanged(folder, name, mark) if name in joined else (folder / name).is_file() for name in mark["files"]
    )


def _unchanged(folder: Path, name: str, mark: dict[str, Any]) -> bool:
    return (folder / name).is_file() and (folder / name).stat().st_size == mark["files"].get(name)


def _mark(folder: Path) -> dict[str, Any] | None:
    try:
        mark = json.loads((folder / MARK).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return mark if isinstance(mark, dict) and {"entry", "files"} <= set(mark) else None
