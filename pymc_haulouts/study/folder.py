"""The output folder: who may write it, what in it is a run's own, and when old results give way to new ones."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.study_settings import RECORD, TABLES, Record, read_record, read_tables, write_tables
from pymc_haulouts.output.writing import patiently
from pymc_haulouts.study import animal_folder
from pymc_haulouts.study.animal_folder import CHECKPOINT, MARK, STAGED, finished_entry
from pymc_haulouts.study.changes import NEW, changed_animals, check_resumable, input_name
from pymc_haulouts.study.failures import Failure
from pymc_haulouts.study.record import blank_entry, write_json
from pymc_haulouts.wording import listing, printable

WORK = ".unfinished"
# Where an animal's old results wait, if the fit that was to replace them failed.
EARLIER = ".earlier"
# The system may take a moment to free the lock of a run that was killed.
_LOCK_SECONDS = 3


class Folder:
    """A folder that this run holds. Its record is rewritten at every change, and says complete only at the end.

    A run that is to replace finished results keeps its record and its animals in `WORK` until `replace_old`. Till then
    the old study stands whole.

    Attributes:
        tables: The series, tide, known sites and zones, to keep with the record.
    """

    def __init__(self, path: Path, record: Record, tables: dict[str, Any]) -> None:
        self.path = path
        self.record = record
        self.tables = tables
        self._old: Record | None = None
        self._outdated: set[str] = set()  # the old run's animals, where their results are to go

    def save(self) -> None:
        write_json(self.record, (self.path / WORK if self._outdated else self.path) / RECORD)

    def having(self, status: str) -> list[str]:
        """The animals with a status."""
        return [animal for animal, entry in self.record["animals"].items() if entry["status"] == status]

    def home(self, animal: str) -> Path:
        """Where an animal's finished results go."""
        return self.path / Path(self.record["animals"][animal]["folder"]).name

    def workspace(self, animal: str) -> Path:
        """Where its unfinished work goes."""
        return self.path / WORK / self.home(animal).name

    def collect(self, animal: str) -> None:
        """Note an animal as finished if it is, and publish what is ready on its workspace unless that has to wait."""
        home, workspace = self.home(animal), self.workspace(animal)
        entry = finished_entry(workspace / STAGED)
        if entry and not self._outdated:
            animal_folder.publish(workspace, home)
        elif not entry and animal not in self._outdated:
            entry = finished_entry(home)
        if entry:
            self.record["animals"][animal] |= {**blank_entry(home.name), **entry}

    def fail(self, animal: str, cause: str) -> None:
        self.record["animals"][animal] |= blank_entry(self.home(animal).name, cause)

    def claim(self, resume: bool, overwrite: bool) -> None:
        """Take over from whatever run was here, or refuse to. A seed of None takes that of a resumed run."""
        self._old = old = read_record(self.path)
        self.refuse_strangers(old)
        if old is not None and resume and (self._holds_work(old) or not _all_failed(old)):
            self._resume(old)
        elif old is None or overwrite or not self._holds_work(old):
            shutil.rmtree(self.path / WORK, ignore_errors=True)
            self.record["overwrites"] = True
            self._outdated = self._finished(old)
        else:
            state = "results" if old["complete"] else "an unfinished run"
            raise HauloutsError(
                f"{self.path} already holds {state}, which --resume adds to, fitting only what is missing, new or "
                "changed. Or use --overwrite to replace what is there, or another --out."
            )

    def begin(self) -> None:
        """Put the record on disk, in place of the old one unless there are results to spare for now."""
        if self._outdated:
            self.save()
        else:
            self._take_over()

    def replace_old(self) -> None:
        """Once no animal is pending, let the new results replace the old. With no new result, the old study stays."""
        if not self._outdated:
            return
        staged = [animal for animal in self.having("ok") if finished_entry(self.workspace(animal) / STAGED)]
        if not staged and self.having("failed"):
            (self.path / WORK / RECORD).unlink()
            shutil.rmtree(self.path / WORK)
            causes = (f"{printable(name)}: {self.record['animals'][name]['error']}" for name in self.having("failed"))
            headline = f"No animal could be fitted, so the results in {self.path} stay as they were."
            raise HauloutsError("\n  ".join([headline, *causes]))
        self._take_over()
        for animal in staged:
            self.collect(animal)

    def keep_tables(self) -> None:
        """Save the record, and the tables that go with it."""
        self.record["zones"] = animal_folder.zones_digest(self.tables.get("zones"))
        given = any(table is not None for table in self.tables.values())
        self.record["files"] = [name for name in self.record["files"] if name != TABLES] + [TABLES] * given
        self.save()
        if given:
            write_tables(self.tables, self.path)

    def tidy(self) -> None:
        """Remove what the finished animals no longer need. A failed animal's checkpoint and earlier results stay."""
        for store in (self.path / WORK, self.path / EARLIER):
            for animal in self.having("ok"):
                shutil.rmtree(store / self.home(animal).name, ignore_errors=True)
            for empty in [*store.glob("*"), store]:
                with suppress(OSError):
                    empty.rmdir()

    def refuse_strangers(self, old: Record | None) -> None:
        """Raise if this run would replace a file that ``old`` did not write."""
        names = {TABLES, *self.record["files"], *(entry["folder"] for entry in self.record["animals"].values())}
        names -= {path.name for path in self._written(old)}
        if found := sorted(name for name in names if (self.path / name).exists()):
            raise HauloutsError(
                f"{self.path} holds {listing(found)}, which no run here wrote and this one would replace. "
                "Move that away, or choose another folder."
            )

    def _resume(self, old: Record) -> None:
        last = self._last_run(old)
        record = self.record
        record["seed"] = last["seed"] if record["seed"] is None else record["seed"]
        if last.get("overwrites"):
            record["overwrites"] = True
            self._outdated = self._finished(old)
        else:
            self._update(old)
        if last is old and (self.path / WORK / RECORD).exists():
            shutil.rmtree(self.path / WORK)
        for animal in changed_animals(last, record):
            shutil.rmtree(self.workspace(animal), ignore_errors=True)
        for animal in record["animals"]:
            self.collect(animal)
        if self._nothing_to_do(old):
            self.record = {**old, "update": {"fitted": {}, "changed": []}}
        elif record["update"]:
            unfinished = {animal: "it had no result" for animal in self.having("pending")}
            record["update"]["fitted"] = unfinished | record["update"]["fitted"]

    def _last_run(self, old: Record) -> Record:
        """The run to go on with: one that was yet to replace ``old``, or else ``old``."""
        runs = [run for run in (read_record(self.path / WORK), old) if run]
        refusals = []
        for run in runs:
            try:
                check_resumable(run, self.record, self.path)
            except HauloutsError as refusal:
                refusals.append(refusal)
            else:
                return run
        raise refusals[0]

    def _update(self, old: Record) -> None:
        """Find what has changed since ``old``. Its zones and its table of animals hold until others are given."""
        entries, finished = self.record["animals"], self._finished(old)
        if missing := sorted(finished - set(entries)):
            raise HauloutsError(
                f"Cannot resume {self.path}: it holds results of {listing(missing)}, which this input lacks. Give the "
                "whole study's data, or delete those animals' folders to drop them, or use --overwrite."
            )
        fitted = changed_animals(old, self.record)
        self._outdated = finished & set(fitted)
        before = {animal: entry.get("attributes", {}) for animal, entry in old["animals"].items()}
        if any(before.values()) and not any(entry["attributes"] for entry in entries.values()):
            if fitted:
                raise HauloutsError(
                    f"Cannot resume {self.path} with new data and no table of animals, as it has one. Give --animals."
                )
            for animal, entry in entries.items():
                entry["attributes"] = before[animal]
        if self.tables.get("zones") is None and old.get("zones"):
            self.tables["zones"] = read_tables(self.path)["zones"]
        kept = [animal for animal in entries if fitted.get(animal) != NEW]
        differs = {
            "the table of animals": any(before[animal] != entries[animal]["attributes"] for animal in kept),
            "the zones": old.get("zones") != animal_folder.zones_digest(self.tables.get("zones")),
            "the list of animals": bool(set(before) - set(entries)),
        }
        for name in ("the series", "the tide", input_name("fixes", "")):
            differs[name] = old["inputs"].get(name) != self.record["inputs"].get(name)
        self.record["update"] = {"fitted": fitted, "changed": [name for name, does in differs.items() if does]}

    def _nothing_to_do(self, old: Record) -> bool:
        update = self.record["update"]
        if not old["complete"] or not update or any(update.values()) or self.having("pending"):
            return False
        whole = all(animal_folder.is_whole(self.home(animal), old.get("zones")) for animal in self.record["animals"])
        return whole and all((self.path / name).exists() for name in old["files"])

    def _take_over(self) -> None:
        """Remove what of the old run has no place in this one, and make this run's record the folder's."""
        overwrites = self.record.pop("overwrites", False)
        if old := self._old:
            write_json({**old, "complete": False}, self.path / RECORD)
            for half_written in self.path.glob(".*.????????.partial.*"):
                half_written.unlink()
            owners = {entry.get("folder"): animal for animal, entry in old["animals"].items()}
            for path in self._written(old):
                animal = owners.get(path.name)
                if not path.is_dir():
                    if overwrites or path.name not in (*self.record["files"], TABLES):
                        patiently(path.unlink, path)
                elif animal in self._outdated and animal in self.having("failed"):
                    animal_folder.withdraw(path, keep_in=self.path / EARLIER / path.name)
                elif overwrites or animal in self._outdated or animal not in self.record["animals"]:
                    animal_folder.withdraw(path)
        self._outdated = set()
        self.keep_tables()
        (self.path / WORK / RECORD).unlink(missing_ok=True)

    def _written(self, old: Record | None) -> list[Path]:
        """What an earlier run put at the top level. The names come from the folder, so none can lead outside it."""
        own = [] if old is None else [*old["files"], *(entry.get("folder") for entry in old["animals"].values())]
        return [path for path in self.path.iterdir() if path.name in own]

    def _finished(self, old: Record | None) -> set[str]:
        """The animals whose results an earlier run left here."""
        homes = {path.name for path in self._written(old) if finished_entry(path)}
        return {animal for animal, entry in old["animals"].items() if entry.get("folder") in homes} if old else set()

    def _holds_work(self, old: Record) -> bool:
        """A run that finished no animal and saved no checkpoint left nothing to lose."""
        work = self.path / WORK
        saved = any(work.glob(f"*/{CHECKPOINT}")) or any(work.glob(f"*/*/{MARK}"))
        return saved or old["complete"] or any(path.is_dir() for path in self._written(old))


def _all_failed(old: Record) -> bool:
    return all(entry.get("status") == "failed" for entry in old["animals"].values())


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system frees the lock however the process ends."""
    if out.exists() and not out.is_dir():
        raise HauloutsError(f"{out} is a file. Name a folder with --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        with FileLock(out / ".lock", timeout=_LOCK_SECONDS):
            yield
    except Timeout as error:
        if Path(error.lock_file).name != ".lock":
            raise
        raise HauloutsError(f"Another run is writing {out}. Wait for it, or choose another folder (--out).") from None
    except OSError as error:
        if not (failure := Failure.of(error)).no_room:
            raise
        raise HauloutsError(
            f"Cannot write to {out}: {failure.message}. Finished work is kept. Make room, then go on with --resume."
        ) from error
