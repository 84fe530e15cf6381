"""The CPU seconds that each feature takes, from Python and from the command, on a small and a large input.

python -m tests.benchmarks.features [WORD ...] [--sizes small large]

Only the rows whose names hold one of the words are run. The small seal is the first 30 days of a usual one, and the
large is its 190 days ten times over. The large shoreline is that of a whole study. There are 10 and 1,000 zones, and
studies have 2 and 100 copies of the small seal, a day apart. A fit is one chain of 20 warm-up draws and 20 more, which
are repeated to 400 for whatever takes draws. Python's times leave out the imports, and the command's include them.

The edits, PyMC's prediction and NUTS compile their models on the first run, which takes minutes longer.
"""

import argparse
import logging
import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import NamedTuple

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import rasterio
from threadpoolctl import threadpool_limits

import pymc_haulouts as ph
from pymc_haulouts.compat import group, new_trace
from pymc_haulouts.output.animal import write_animal
from pymc_haulouts.study.runner import write_results
from tests.benchmarks import edits
from tests.benchmarks.commands import heading, row
from tests.benchmarks.exports import WRITERS
from tests.benchmarks.study import COMMAND, zones_around
from tests.conftest import DATA

USUAL, SHORE, TIDES = "PV2015_1028", DATA / "shore/aleutians.gpkg", DATA / "tides"
SHORT = {"blocks": "gibbs", "draws": 20, "tune": 20, "chains": 1, "seed": 1, "cores": 1}
DRAWS = 400


@dataclass
class Inputs:
    """Each is made when a row first needs it, and is not part of that row's time."""

    folder: Path
    days: int
    repeats: int
    animals: int
    zone_count: int

    def new_folder(self):
        return Path(tempfile.mkdtemp(dir=self.folder))

    @cached_property
    def tables(self):
        """The fixes and the hourly records."""
        fixes, records = (pd.read_csv(DATA / f"study/{name}.csv.gz") for name in ("locations", "wet_dry"))
        names = {"date_time": "time", "date_hour": "time", "longitude": "lon", "latitude": "lat", "quality": "lc"}
        tables = []
        for table, columns in ((fixes, ["time", "lon", "lat", "lc"]), (records, ["time", "percent_dry"])):
            own = table[table["speno"].eq(USUAL) & table["tag_family"].eq("SPLA")].rename(columns=names)[columns]
            tables.append(own.dropna().astype({"time": "M8[s]"}).assign(animal="seal"))
        end = tables[0]["time"].min().floor("D") + (span := pd.Timedelta(days=self.days))
        tables = [table[table["time"].between(end - span, end, "left")] for table in tables]
        return [
            pd.concat([table.assign(time=table["time"] + i * span) for i in range(self.repeats)], ignore_index=True)
            for table in tables
        ]

    @cached_property
    def files(self):
        return as_arguments(*WRITERS["plain CSV"](*self.tables, self.new_folder()))

    @cached_property
    def seal(self):
        return ph.read(*self.tables)

    @cached_property
    def track(self):
        """What the shoreline is found around."""
        return self.seal if self.repeats == 1 else ph.read(DATA / "study/locations.csv.gz").fixes.assign(animal="seal")

    @cached_property
    def raster(self):
        """Noise over the track, in pixels of about 200 m."""
        cells, path = ph.shoreline(SHORE, around=self.track, cell_size=2000), self.new_folder() / "noise.tif"
        (west, south), (east, north) = cells.xy.min(axis=0) - 20_000, cells.xy.max(axis=0) + 20_000
        values = np.random.default_rng(1).random((int(north - south) // 200, int(east - west) // 200), np.float32)
        grid = {"crs": cells.crs.to_wkt(), "transform": rasterio.Affine(200, 0, west, 0, -200, north)}
        with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype="float32", tiled=True, **grid) as raster:
            raster.write(values, 1)
        return path

    @cached_property
    def shore(self):
        return ph.shoreline(SHORE, around=self.seal, covariates=["exposure"])

    @cached_property
    def design(self):
        return ph.prepare(self.seal, self.shore)

    @cached_property
    def model(self):
        return ph.build_model(self.design)

    @cached_property
    def trace(self):
        short = ph.to_trace(ph.fit(self.design, model=self.model, progress=False, **SHORT), self.model)
        draws = group(short, "posterior")[[rv.name for rv in self.model.free_RVs]], group(short, "sample_stats")
        posterior, stats = (
            each.isel(draw=np.arange(DRAWS) % SHORT["draws"]).assign_coords(draw=range(DRAWS)) for each in draws
        )
        return new_trace(posterior=posterior, sample_stats=stats)

    @cached_property
    def result(self):
        return ph.summarize(self.trace, self.design, self.model)

    @cached_property
    def study(self):
        return write_results(self.result, self.new_folder()).folder

    @cached_property
    def zones(self):
        zones_around(self.result.sites, self.zone_count).to_file(path := self.new_folder() / "zones.gpkg")
        return path


class Work(NamedTuple):
    """What is timed: a function of no arguments, and the arguments of the command that does the same, if any."""

    call: Callable[[], object]
    command: Sequence[object] = ()


def as_arguments(fixes, records):
    return [fixes] if records is None else [fixes, "--wet-dry", records]


def check(write, given):
    paths = write(*given.tables, given.new_folder())
    return Work(partial(ph.read, *paths), ["check", *as_arguments(*paths)])


def check_study(given):
    paths = WRITERS["plain CSV"](*herd(given), given.new_folder())
    return Work(partial(ph.read, *paths), ["check", *as_arguments(*paths)])


def herd(given):
    """The study's fixes and records."""
    return [
        pd.concat([later(table, i).assign(animal=f"seal{i}") for i in range(given.animals)]) for table in SMALL.tables
    ]


def later(table, days):
    return table.assign(time=table["time"] + pd.Timedelta(days=days))


def shoreline(source, covariates, given):
    named = [given.raster if name == "raster" else name for name in covariates]
    return Work(partial(ph.shoreline, source, around=given.track, covariates=named))


def tide(given):
    return Work(partial(ph.prepare, given.seal, given.shore, tide=TIDES))


def fit(given):
    flags = [each for name, value in SHORT.items() for each in (f"--{name}", value)]
    return Work(
        partial(ph.fit, given.seal, SHORE, progress=False, **SHORT),
        ["fit", *given.files, "--shore", SHORE, "--out", given.new_folder(), *flags],
    )


def edited(name, given):
    designs = edits.designs_for(name, given.seal, given.shore)
    return Work(partial(edits.sample, name, designs, SHORT["draws"], SHORT["tune"], SHORT["blocks"]))


def histories(given):
    return Work(partial(ph.summarize, given.trace, given.design, given.model))


def zones(given):
    return Work(partial(given.result.in_zones, given.zones))


def report(given):
    """With new zones, so that the maps are drawn again."""
    first, second = (shutil.copytree(given.study, given.new_folder() / "study") for _ in range(2))
    call = partial(ph.report_study, first, zones=given.zones, cores=1)
    return Work(call, ["report", second, "--zones", given.zones, "--cores", 1])


def files(given):
    return Work(partial(write_animal, given.result, given.new_folder()))


@cache
def sampled():
    """Pooling would see that repeated draws are no posterior."""
    return ph.fit(SMALL.design, progress=False, **SHORT | {"draws": 250, "tune": 100, "chains": 2})


def pool(given):
    one = sampled()
    results = [replace(one, animal=f"seal{i}", ashore=later(one.ashore, i)) for i in range(given.animals)]
    return Work(partial(ph.pool, results, seed=1, cores=1))


def availability(given):
    """With ten counts for each animal."""
    folder, (fixes, records) = given.new_folder(), herd(given)
    paths, surveys = WRITERS["plain CSV"](fixes, records, folder), folder / "surveys.csv"
    fixes[["time", "lon", "lat"]].sample(10 * given.animals, random_state=1).assign(count=100).to_csv(surveys)
    options = {"at": surveys, "tide": TIDES, "seed": 1, "cores": 1}
    flags = [each for name, value in options.items() for each in (f"--{name}", value)]
    return Work(
        partial(ph.availability, paths[0], wet_dry=paths[1], out=folder / "first", **options),
        ["availability", *as_arguments(*paths), "--out", folder / "second", *flags],
    )


def save(given):
    return Work(partial(ph.save, given.result, given.new_folder() / "seal.nc"))


def load(given):
    return Work(partial(ph.load, given.study / "seal"))


def prior(given):
    return Work(partial(pm.sample_prior_predictive, DRAWS, given.model, random_seed=1))


def simulate(given):
    return Work(partial(ph.simulate, given.design, seed=1))


def posterior(given):
    trace = ph.to_trace(given.result, given.model)
    return Work(partial(pm.sample_posterior_predictive, trace, given.model, random_seed=1, progressbar=False))


def plot(name, given):
    return Work(partial(getattr(ph.predictive, name), given.result, given.design, given.model))


def predict(given):
    return Work(partial(ph.predict, given.result, given.design, given.result.ashore["time"][::24]))


def cross_validation(given):
    return Work(partial(ph.log_likelihood, given.result, given.model))


def loo(given):
    return Work(partial(az.loo, ph.log_likelihood(given.result, given.model)))


def nuts(given):
    last = given.result.posterior.isel(chain=0, draw=-1)
    return Work(partial(ph.compare_with_nuts, "selection", given.model, last, draws=100, tune=100, seed=1))


FEATURES = {
    **{f"`check`: {name}": partial(check, write) for name, write in WRITERS.items()},
    "`check`: a study": check_study,
    "Shoreline: from a file": partial(shoreline, SHORE, []),
    "Shoreline: the world's": partial(shoreline, None, []),
    "Shoreline with covariates: a raster": partial(shoreline, SHORE, ["raster"]),
    "Shoreline with covariates: exposure and island area": partial(shoreline, SHORE, ["exposure", "island_area"]),
    "`prepare`, with the tide": tide,
    "`fit`": fit,
    **{f"Fit with an edit: {name}": partial(edited, name) for name in ("term", "error", "weights", "shared")},
    "Histories and all summaries": histories,
    "Zones": zones,
    "An animal's report, tables and rasters": files,
    "`report`, with new zones": report,
    "Pooling": pool,
    "`availability`": availability,
    "Saving": save,
    "Loading": load,
    "Prior prediction: by PyMC": prior,
    "Prior prediction: `simulate`": simulate,
    "Posterior prediction: every draw": posterior,
    "Posterior prediction: `plot_distances`": partial(plot, "plot_distances"),
    "Posterior prediction: `plot_daily_pattern`": partial(plot, "plot_daily_pattern"),
    "Posterior prediction: `predict`, daily": predict,
    "Cross-validation: `log_likelihood`": cross_validation,
    "Cross-validation: `az.loo`": loo,
    "Comparison with NUTS: selection, 100 draws": nuts,
}
SCRATCH = tempfile.TemporaryDirectory()
SMALL = Inputs(Path(SCRATCH.name), days=30, repeats=1, animals=2, zone_count=10)
SIZES = {"small": SMALL, "large": Inputs(Path(SCRATCH.name), days=190, repeats=10, animals=100, zone_count=1000)}


def seconds(call):
    """Those of the CPU, here and in any child."""
    began = sum(os.times()[:4])
    call()
    return f"{sum(os.times()[:4]) - began:.2f}"


def run(arguments):
    subprocess.run([*COMMAND, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    given = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")  # of such short chains
    threadpool_limits(1)
    plt.switch_backend("agg")
    heading("Feature", *(f"{way}, {size}" for way in ("Python", "Command") for size in given.sizes))
    for name, feature in FEATURES.items():
        if any(word.lower() in name.lower() for word in given.words):
            feature(SMALL).call()  # imports and compiles
            works = [feature(SIZES[size]) for size in given.sizes]
            commands = (seconds(partial(run, work.command)) if work.command else "" for work in works)
            row(name, *(seconds(work.call) for work in works), *commands)


if __name__ == "__main__":
    with SCRATCH:
        main()
