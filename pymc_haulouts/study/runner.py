"""A whole run: claim the folder, fit the animals that it lacks, and combine them."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting.progress import new_progress
from pymc_haulouts.fitting.settings import Settings
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.study_settings import FITTED
from pymc_haulouts.parallel import available_cores, connected
from pymc_haulouts.results.zones import ZoneSource, read_zones
from pymc_haulouts.seeds import new_seed
from pymc_haulouts.study.animal_folder import stage
from pymc_haulouts.study.combine import combine, top_files
from pymc_haulouts.study.dispatch import Keeper, run_here, run_on_workers
from pymc_haulouts.study.fingerprints import fingerprints
from pymc_haulouts.study.folder import Folder, locked
from pymc_haulouts.study.interrupts import interruptible
from pymc_haulouts.study.job import Job
from pymc_haulouts.study.record import new_record, set_attributes
from pymc_haulouts.study.saved import Study
from pymc_haulouts.study.summary import Board
from pymc_haulouts.telemetry import Telemetry

CHECKPOINT_SECONDS = 25.0


def fit_study(
    telemetry: Telemetry,
    shore: Any,
    out: str | os.PathLike[str],
    *,
    zones: ZoneSource | None = None,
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
        zones: Named polygons, as a file or a GeoDataFrame, inside which to sum the time ashore.
        client: A ``distributed.Client``, or a scheduler's address or file. By default this machine does the work.
        cores: Processes to use on this machine; by default one for each core.
        resume: Go on with the run in ``out``, if there is one: fit the animals that are unfinished, new or changed.
        overwrite: Replace the run in ``out``, if there is one, once there are new results to do so.
        seed: With an animal's id, it determines that animal's draws. By default a new one, or the resumed run's.
        progress: Show progress bars.
        checkpoint_seconds: Time between the checkpoints of a fit.
        **settings: As for `fit`: ``form``, ``blocks``, ``draws``, ``covariates`` and so on. ``series`` may be a file.

    Raises:
        HauloutsError: If the settings, the shoreline or the folder cannot be used; if the disk is full; or if
            old results were to be replaced, and no animal could be fitted.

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
    if resume and overwrite:
        raise HauloutsError("Give --resume or --overwrite, not both.")
    out = Path(out).expanduser()
    checked = Settings.checked(shore, **settings)
    checked.check_tags(telemetry)
    tables = {name: getattr(checked, name) for name in FITTED}
    tables["zones"] = None if zones is None else read_zones(zones)
    record = new_record(animals, top_files(len(animals)), checked.plain(), seed, fingerprints(telemetry, checked))
    record["notes"] = [*telemetry.notes, *([] if checked.series is None else checked.series.attrs.get("notes", []))]
    set_attributes(record, telemetry.attributes)
    seals = telemetry.by_animal()
    for animal, entry in record["animals"].items():
        entry["data_warnings"] = seals[animal].warnings(animal)

    with interruptible() as interrupts, connected(client) as client, locked(out):
        folder = Folder(out, record, tables)
        folder.claim(resume, overwrite)
        if folder.record["complete"]:
            study = Study(out)
            study.record = folder.record
            return study
        record["seed"] = new_seed() if record["seed"] is None else record["seed"]
        for animal, cause in telemetry.refused.items():
            folder.fail(animal, cause)
        folder.begin()
        sizes = telemetry.fixes.groupby("animal")["used"].sum()
        pending = sorted(folder.having("pending"), key=lambda animal: -sizes.get(animal, 0))
        zones = tables["zones"]  # a resumed run may have kept its own
        job = partial(Job, settings=checked, seed=record["seed"], checkpoint_seconds=checkpoint_seconds, zones=zones)
        jobs = (job(animal, seals.pop(animal), workspace=folder.workspace(animal)) for animal in pending)
        with new_progress(progress) as bars:
            board = Board(bars, len(animals), len(animals) - len(pending))
            keeper = Keeper(folder, board)
            if client is None and len(pending) == 1:
                run_here(next(jobs), cores, keeper, interrupts)
            else:
                run_on_workers(jobs, cores or available_cores(), client, keeper, interrupts)
        folder.replace_old()
        if len(animals) > 1 and folder.having("ok"):
            board.say("Combining the animals' results.")
        combine(folder, telemetry.fixes, interrupts, cores, client)
        folder.tidy()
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
    with interruptible() as interrupts, locked(out):
        folder = Folder(out, record, {})
        folder.claim(resume=False, overwrite=overwrite)
        folder.begin()
        for result in results:
            stage(result, folder.workspace(result.animal))
            folder.collect(result.animal)
        folder.replace_old()
        combine(folder, None, interrupts, cores=1)
        folder.tidy()
    if record["error"]:
        raise HauloutsError(record["error"])
    return Study(out)
