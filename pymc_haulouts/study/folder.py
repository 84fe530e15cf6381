"""The output folder: who may write it, and what in it is a run's own."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.writing import patiently
from pymc_haulouts.study import animal_folder
from pymc_haulouts.study.record import NAME, Record, blank_entry, check_same_run, read_record, write_json
from pymc_haulouts.wording import listing

WORK = ".unfinished"
# The workers of a killed run hold its lock until they notice, which takes them under a second.
_LOCK_SECONDS = 3


class Folder:
    """A folder that this run holds. ``run.json`` is rewritten at every change, and says complete only at the end."""

    def __init__(self, path: Path, record: Record) -> None:
        self.path, self.record = path, record

    def save(self) -> None:
        write_json(self.record, self.path / NAME)

    def having(self, status: str) -> list[str]:
        """The animals with a status."""
        return [animal for animal, entry in self.record["animals"].items() if entry["status"] == status]

    def home(self, animal: str) -> Path:
        """Where an animal's finished results go."""
        return self.path / self.record["animals"][animal]["folder"]

    def workspace(self, animal: str) -> Path:
        """Where its unfinished work goes."""
        return self.path / WORK / self.home(animal).name

    def collect(self, animal: str) -> None:
        """Publish an animal's results if they are ready on its workspace, and note it as finished if it is."""
        home, workspace = self.home(animal), self.workspace(animal)
        if animal_folder.finished_entry(workspace / animal_folder.STAGED):
            animal_folder.publish(workspace, home)
        if entry := animal_folder.finished_entry(home):
            self.record["animals"][animal] = {**blank_entry(home.name), **entry}

    def fail(self, animal: str, cause: str) -> None:
        self.record["animals"][animal] = blank_entry(self.home(animal).name, cause)

    def claim(self, resume: bool, overwrite: bool) -> None:
        """Take over from whatever run was here, or refuse to. A seed of None takes that of a resumed run."""
        old = read_record(self.path)
        homes = [entry["folder"] for entry in self.record["animals"].values()]
        self._refuse_strangers({*self.record["files"], *homes} - {path.name for path in self._written(old)})
        if old is not None and resume and (self._holds_work(old) or not self._all_failed(old)):
            self.record["seed"] = old["seed"] if self.record["seed"] is None else self.record["seed"]
            check_same_run(old, self.record, self.path)
            for animal in self.record["animals"]:
                self.collect(animal)
            present = all((self.path / name).exists() for name in old["files"])
            self.record["complete"] = bool(old["complete"] and present and not self.having("pending"))
            if self.record["complete"]:
                self.record = old
            else:
                self._remove(old, animals=False)
        elif old is None:
            shutil.rmtree(self.path / WORK, ignore_errors=True)
        elif overwrite or not self._holds_work(old):
            self._remove(old, animals=True)
        else:
            state = "results." if old["complete"] else "an unfinished run, which --resume goes on with."
            raise HauloutsError(
                f"{self.path} already holds {state} Use --overwrite to replace what is there, or another --out."
            )

    def _written(self, old: Record | None) -> list[Path]:
        """What an earlier run put at the top level. The names come from the folder, so none can lead outside it."""
        own = [] if old is None else [*old["files"], *(entry.get("folder") for entry in old["animals"].values())]
        return [path for path in self.path.iterdir() if path.name in own]

    def _holds_work(self, old: Record) -> bool:
        """A run that finished no animal and saved no checkpoint left nothing to lose."""
        work = self.path / WORK
        saved = any(work.glob(f"*/{animal_folder.CHECKPOINT}")) or any(work.glob(f"*/*/{animal_folder.MARK}"))
        return saved or old["complete"] or any(path.is_dir() for path in self._written(old))

    @staticmethod
    def _all_failed(old: Record) -> bool:
        return all(entry.get("status") == "failed" for entry in old["animals"].values())

    def _refuse_strangers(self, names: set[str]) -> None:
        if found := sorted(name for name in names if (self.path / name).exists()):
            raise HauloutsError(
                f"{self.path} holds {listing(found)}, which no run here wrote and this one would replace. "
                "Choose another folder with --out."
            )

    def _remove(self, old: Record, animals: bool) -> None:
        write_json({**old, "complete": False}, self.path / NAME)
        for half_written in self.path.glob(".*.????????.partial.*"):
            half_written.unlink()
        if animals and (self.path / WORK).exists():
            shutil.rmtree(self.path / WORK)
        for path in self._written(old):
            if not path.is_dir():
                patiently(path.unlink, path)
            elif animals:
                animal_folder.withdraw(path)


@contextmanager
def holding(out: Path, record: Record, resume: bool, overwrite: bool) -> Iterator[Folder]:
    """Lock a folder and claim it. The system frees the lock however the process ends."""
    if resume and overwrite:
        raise HauloutsError("Give --resume or --overwrite, not both.")
    if out.exists() and not out.is_dir():
        raise HauloutsError(f"{out} is a file. Name a folder with --out.")
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock")
    try:
        lock.acquire(timeout=_LOCK_SECONDS)
    except Timeout:
        raise HauloutsError(f"Another run is writing {out}. Wait for it, or choose another folder (--out).") from None
    try:
        folder = Folder(out, record)
        folder.claim(resume, overwrite)
        yield folder
    finally:
        lock.release()
