"""Three tiny simulated seals as files, and ways to run and compare their fits."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd
import xarray as xr

import pymc_haulouts as ph
from pymc_haulouts import population
from pymc_haulouts.fitting import run
from pymc_haulouts.output import animal as animal_files
from pymc_haulouts.study import dispatch, runner

ROOT = Path(__file__).resolve().parents[2]
# The biggest comes last in the alphabet, and one id is unfit for a folder's name or a spreadsheet's cell.
DAYS = {"ann": 3, "=b/ob": 4, "cy": 5}
QUICK = {"blocks": "gibbs", "tune": 4, "draws": 14, "max_sites": 8, "cell_size": 250, "seed": 5}


@dataclass(frozen=True)
class Herd:
    folder: Path

    @classmethod
    def write(cls, folder):
        shore = ph.made_up_coast(cell_size=250)
        gpd.GeoSeries([shore.land], crs=shore.crs).to_file(folder / "land.gpkg")
        fixes, records = [], []
        for seed, (name, days) in enumerate(DAYS.items()):
            priors = {"beta": 0.3, "sigma_alpha": 1.0}
            seal = ph.simulate(shore=shore, days=days, priors=priors, max_sites=4, seed=seed).seal
            fixes.append(seal.fixes[["time", "lon", "lat", "lc"]].assign(animal=name))
            records.append(seal.wet_dry[["start", "end", "dry"]].assign(animal=name))
        pd.concat(fixes).to_csv(folder / "fixes.csv", index=False)
        pd.concat(records).to_csv(folder / "wet_dry.csv", index=False)
        return cls(folder)

    @property
    def land(self):
        return self.folder / "land.gpkg"

    def fixes(self):
        return pd.read_csv(self.folder / "fixes.csv", dtype=str)

    def read(self, fixes=None, animal=None, **options):
        source = self.folder / "fixes.csv" if fixes is None else fixes
        return ph.read(source, self.folder / "wet_dry.csv", animal=animal, **options)

    def fit(self, out, animal=None, fixes=None, shore=None, reading=None, **changes):
        settings = {**QUICK, "progress": False, "cores": 1, **changes}
        return ph.fit_study(self.read(fixes, animal, **reading or {}), shore or self.land, out, **settings)

    def arguments(self, out, *more):
        flags = [part for name, value in QUICK.items() for part in (f"--{name.replace('_', '-')}", value)]
        files = [self.folder / "fixes.csv", "--wet-dry", self.folder / "wet_dry.csv", "--shore", self.land]
        return [str(part) for part in ("fit", *files, "--out", out, *flags, *more)]

    def suffer(self, mishap, out, *more):
        """Run the real command in a process group of its own. This returns once all its processes have ended."""
        command = [sys.executable, "-m", "tests.study.mishaps", mishap, *self.arguments(out, *more)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, start_new_session=True, timeout=900)


def hurry(assign=setattr, workers=False):
    """Blank reports, as real ones outlast these fits; a chance of a checkpoint every four draws; and no workers."""

    def run_here(jobs, cores, client, listener, interrupts):
        for job in jobs:
            dispatch.run_here(job, 1, listener, interrupts)

    def write_population(folders, out, animals, seed, **workers):
        for name in population.FILES:
            (out / name).touch()

    assign(run, "STRETCH", 2)
    assign(animal_files, "write_report", lambda result, path, *more, **options: path.touch())
    assign(population, "write_population", write_population)
    if not workers:
        assign(runner, "run_on_workers", run_here)


def record(out):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((out / "run.json").read_text(), parse_constant=refuse)


def statuses(out):
    return {name: entry["status"] for name, entry in record(out)["animals"].items()}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_draws(study, reference):
    for animal in study.animals.index:
        xr.testing.assert_equal(study[animal].posterior, reference[animal].posterior)
