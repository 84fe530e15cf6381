"""A whole run: claim the folder, fit the animals that it lacks, and combine them."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting.progress import new_progress
from pymc_haulouts.fitting.settings import Settings
from pymc_haulouts.output.result import Result
from pymc_haulouts.parallel import available_cores, connected
from pymc_haulouts.seeds import new_seed
from pymc_haulouts.study.animal_folder import stage
from pymc_haulouts.study.combine import combine, top_files
from pymc_haulouts.study.dispatch import run_here, run_on_workers
from pymc_haulouts.study.failures import Failure
from pymc_haulouts.study.fingerprints import fingerprints
from pymc_haulouts.study.folder import WORK, Folder, holding
from pymc_haulouts.study.interrupts import Interrupts, interruptible
from pymc_haulouts.study.job import Job
from pymc_haulouts.study.record import new_record
from pymc_haulouts.study.saved import Study
from pymc_haulouts.study.summary import Board
from pymc_haulouts.telemetry import Telemetry

CHECKPOINT_SECONDS = 25.0


def fit_study(
    telemetry: Telemetry,
    shore: Any,
    out: str | os.PathLike[str],
    *,
    client: Any = None,
    cores: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    seed: int | None = None,
    progress: bool = True,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    **settings: Any,
) -> Study:
    """Fit every animal, and write the folder that ``haulouts fit`` writes.

    An animal that fails does not stop the others and raises nothing: see the result's ``complete`` and ``animals``.

    Args:
        telemetry: From `read`.
        shore: Anything that `shoreline` takes, which gives each animal its own cells; or one `Support` for all.
            None is the world shoreline.
        out: The folder.
        client: A ``distributed.Client``, or a scheduler's address or file. By default this machine does the work.
        cores: Processes to use on this machine; by default one for each core.
        resume: Go on with the run in ``out``, if there is one.
        overwrite: Replace the run in ``out``, if there is one.
        seed: With an animal's id, it determines that animal's draws. By default a new one, or the resumed run's.
        progress: Show progress bars.
        checkpoint_seconds: Time between the checkpoints of a fit.
        **settings: As for `fit`: ``form``, ``blocks``, ``draws``, ``covariates`` and so on. ``series`` may be a file.

    Raises:
        HauloutsError: If the settings, the shoreline or the folder cannot be used, or the disk is full.

    Example:
        >>> telemetry = ph.read("locations.csv", "wet_dry.csv")  # doctest: +SKIP
        >>> study = ph.fit_study(telemetry, None, "study", resume=True)  # doctest: +SKIP
        >>> study.animals[["status", "converged"]]  # doctest: +SKIP
    """
    for name, value, least in (("seed", seed, 0), ("cores", cores, 1), ("checkpoint_seconds", checkpoint_seconds, 0)):
        if value is not None and not value >= least:
            raise HauloutsError(f"--{name.replace('_', '-')} ({name}) must be at least {least}, not {value}.")
    if not (animals := telemetry.animals):
        raise HauloutsError("No fix has an animal id. Name the column that holds it with --column animal=NAME.")
    checked, out = Settings.checked(shore, **settings), Path(out).expanduser()
    checked.check_tags(telemetry)
    record = new_record(animals, top_files(len(animals)), checked.plain(), seed, fingerprints(telemetry, checked))
    record["notes"] = list(telemetry.notes)

    with (
        interruptible() as interrupts,
        connected(client) as client,
        _minding_the_disk(out),
        holding(out, record, resume, overwrite) as folder,
    ):
        if folder.record["complete"]:
            return Study(out)
        record["seed"] = new_seed() if record["seed"] is None else record["seed"]
        folder.save()
        sizes = telemetry.fixes.groupby("animal")["used"].sum()
        pending = sorted(folder.having("pending"), key=lambda animal: -sizes.get(animal, 0))
        jobs = (
            Job(animal, telemetry.select(animal), checked, record["seed"], folder.workspace(animal), checkpoint_seconds)
            for animal in pending
        )
        with new_progress(progress) as bars:
            board = Board(bars, len(animals), len(folder.having("ok")))
            keeper = _Keeper(folder, board)
            if client is None and len(pending) == 1:
                run_here(next(jobs), cores, keeper, interrupts)
            else:
                run_on_workers(jobs, cores or available_cores(), client, keeper, interrupts)
        if len(animals) > 1 and folder.having("ok"):
            board.say("Combining the animals' results.")
        _finish(folder, telemetry.fixes, interrupts, cores=cores, client=client)
    return Study(out)


def write_results(results: Result | Iterable[Result], out: str | os.PathLike[str], *, overwrite: bool = False) -> Study:
    """Write the folder that ``haulouts fit`` writes, from results in memory.

    Args:
        results: From `fit` or `summarize`, each of a different animal.
        out: The folder.
        overwrite: Replace the run in ``out``, if there is one.
    """
    results, out = [results] if isinstance(results, Result) else list(results), Path(out).expanduser()
    animals = sorted({result.animal for result in results})
    if not results or len(animals) < len(results):
        raise HauloutsError("write_results needs at least one result, and only one for each animal.")
    first = results[0].settings
    settings = {"model": first["model"]["name"], **{k: v for k, v in first["sampler"].items() if k != "steps"}}
    record = new_record(animals, top_files(len(animals)), settings, settings.pop("seed", None), {})
    with interruptible() as interrupts, _minding_the_disk(out), holding(out, record, False, overwrite) as folder:
        folder.save()
        for result in results:
            stage(result, folder.workspace(result.animal))
            folder.collect(result.animal)
        _finish(folder, None, interrupts)
    if record["error"]:
        raise HauloutsError(record["error"])
    return Study(out)


class _Keeper:
    """Records and shows each animal as it ends."""

    def __init__(self, folder: Folder, board: Board) -> None:
        self._folder, self._board = folder, board

    def advanced(self, animal: str, share: float, status: str) -> None:
        self._board.advanced(animal, share, status)

    def ended(self, animal: str, failure: Failure | None) -> None:
        if failure is None:
            self._folder.collect(animal)
        elif failure.no_room:
            raise OSError(failure.message)
        else:
            self._folder.fail(animal, failure.message)
        self._folder.save()
        self._board.ended(animal, self._folder.record["animals"][animal])


def _finish(folder: Folder, fixes: pd.DataFrame | None, interrupts: Interrupts, **workers: Any) -> None:
    failure = combine(folder, fixes, interrupts, **workers)
    if failure and failure.no_room:
        raise OSError(failure.message)
    everyone = len(folder.having("ok")) == len(folder.record["animals"])
    folder.record.update(complete=everyone and not failure, error=failure and failure.message)
    folder.save()
    work = folder.path / WORK
    if everyone:
        shutil.rmtree(work, ignore_errors=True)
    for empty in [*work.glob("*"), work]:
        with suppress(OSError):  # a failed animal's checkpoint stays
            empty.rmdir()


@contextmanager
def _minding_the_disk(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not (failure := Failure.of(error)).no_room:
            raise
        raise HauloutsError(
            f"Cannot write to {out}: {failure.message}. Finished work is kept. Make room, then go on with --resume."
        ) from error
