"""A study's time, its report's, the speed-up from a second worker, and peak memory against the number of animals.

    python -m tests.benchmarks.study [--parts whole report speed-up memory] [--keep FOLDER]

Each figure is of the real command, start-up and reports included. The speed-up fits the whole study
again with one worker, which gives the same draws. The report is made with 100 zones, and should take under
a quarter of the fit's time. Run it on a quiet machine.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil

import pymc_haulouts as ph
from pymc_haulouts.output.tables import circle

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
PARTS = ("whole", "report", "speed-up", "memory")
COMMAND = [sys.executable, "-c", "from pymc_haulouts.cli import main; main()"]
ZONES = 100


class Measure(NamedTuple):
    seconds: float
    command_mb: float
    worker_mb: float
    animals: dict


def measure(fixes, wet_dry, shore, *options, out=None):
    """Run ``haulouts fit``, watching the resident memory of the command and of its largest worker."""
    with tempfile.TemporaryDirectory() as scratch:
        out, log = out or Path(scratch, "out"), Path(scratch, "log")
        arguments = [fixes, "--wet-dry", wet_dry, "--shore", shore, "--out", out, "--blocks", "gibbs", "--seed", 1]
        command = [*COMMAND, "fit", *arguments, *options]
        began, own, worker = time.perf_counter(), 0, 0
        with log.open("wb") as stream:
            process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=stream)
            while process.poll() is None:
                with suppress(psutil.Error):
                    own = max(own, process.memory_info().rss)
                    worker = max([worker, *(child.memory_info().rss for child in process.children())])
                time.sleep(0.2)
        seconds = time.perf_counter() - began
        if process.returncode:
            sys.exit(log.read_text(errors="replace"))
        return Measure(seconds, own / 1e6, worker / 1e6, json.loads((out / "run.json").read_text())["animals"])


def zones_around(sites, count):
    """Overlapping zones of many sizes, whose edges pass near some sites."""
    rng = np.random.default_rng(1)
    sites = sites.sample(count, replace=True, random_state=rng)
    shapes = map(circle, sites["lon"], sites["lat"] + rng.normal(0, 0.01, count), np.geomspace(300, 30_000, count))
    return gpd.GeoDataFrame({"name": [f"Zone {n + 1}" for n in range(count)]}, geometry=list(shapes), crs=4326)


def time_report(study, folder):
    """Run ``haulouts report`` with zones about the study's own sites."""
    zones_around(ph.Study(study).sites, ZONES).to_file(folder / "zones.gpkg")
    began = time.perf_counter()
    arguments = ["report", study, "--zones", folder / "zones.gpkg", "--cores", "2"]
    subprocess.run([*COMMAND, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def write_study(telemetry, animals, folder):
    """Files of some animals, which may repeat, each under an id of its own."""
    seals = [telemetry.select(animal) for animal in animals]
    tables = {
        "fixes.csv": [seal.fixes.loc[seal.fixes["used"], ["tag", "time", "lon", "lat", "lc"]] for seal in seals],
        "wet_dry.csv": [seal.wet_dry[["tag", "start", "end", "dry"]] for seal in seals],
    }
    for name, frames in tables.items():
        renamed = (rows.assign(animal=f"seal{i}", tag=rows["tag"] + f"-{i}") for i, rows in enumerate(frames))
        pd.concat(renamed).to_csv(folder / name, index=False)
    return [folder / name for name in tables]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--fixes", type=Path, default=DATA / "study" / "locations.csv.gz")
    parser.add_argument("--wet-dry", type=Path, default=DATA / "study" / "wet_dry.csv.gz")
    parser.add_argument("--shore", type=Path, default=DATA / "shore" / "aleutians.gpkg")
    parser.add_argument("--keep", type=Path, help="a folder for the whole study's results")
    parser.add_argument("--counts", type=int, nargs="+", default=[2, 20], help="copies of one animal, for memory")
    parser.add_argument("--memory-draws", type=int, default=50)
    given = parser.parse_args()

    telemetry = ph.read(given.fixes, given.wet_dry)
    by_size = telemetry.fixes.groupby("animal")["used"].sum()[telemetry.animals].sort_values().index.tolist()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # A first small run fills the compilers' caches.
        measure(*write_study(telemetry, by_size[:1], folder), given.shore, "--draws", 2, "--tune", 2)
        if {"whole", "report", "speed-up"} & set(given.parts):
            run = measure(
                given.fixes, given.wet_dry, given.shore, "--cores", 2, out=(out := given.keep or folder / "study")
            )
            table = pd.DataFrame.from_dict(run.animals, orient="index")[["seconds", "rhat_max", "ess_min", "converged"]]
            print(table.round(3).to_string())
            print(
                f"whole study, two workers: {run.seconds:.0f} s; {table['converged'].sum()} of {len(table)} converged"
            )
            print(f"peak memory: command {run.command_mb:.0f} MB, largest worker {run.worker_mb:.0f} MB", flush=True)
        if "report" in given.parts:
            seconds = time_report(out, folder)
            print(f"report with {ZONES} zones: {seconds:.0f} s, or {seconds / run.seconds:.0%} of the fit", flush=True)
        if "speed-up" in given.parts:
            one = measure(given.fixes, given.wet_dry, given.shore, "--cores", 1).seconds
            print(f"one worker: {one:.0f} s; two are {one / run.seconds:.2f} times as fast", flush=True)
        for count in given.counts if "memory" in given.parts else ():
            files = write_study(telemetry, [by_size[len(by_size) // 2]] * count, folder)
            run = measure(*files, given.shore, "--draws", given.memory_draws, "--tune", 10, "--cores", 2)
            memory = f"command {run.command_mb:.0f} MB, largest worker {run.worker_mb:.0f} MB"
            print(f"{count} animals: {run.seconds:.0f} s, {memory}", flush=True)


if __name__ == "__main__":
    main()
