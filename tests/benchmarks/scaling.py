"""Time and memory as each size grows tenfold, and of a fit at the largest size. Each runs in its own process.

python -m tests.benchmarks.scaling [WORK ...]

Each animal is fitted by itself, so for the animals it is the rest that is measured: reading and pooling them. For the
zones it is an animal's report and tables.
"""

import resource
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import pymc_haulouts as ph
from pymc_haulouts.model.simulate import telemetry_on
from tests.benchmarks import features
from tests.benchmarks.commands import heading, row

BASE = {"fixes": 2000, "records": 3000, "knots": 300, "cells": 20_000}
LARGEST = {"fixes": 40_000, "records": 60_000, "knots": 10_000, "cells": 250_000}


def fit(fixes, records, knots, cells, draws):
    """Ten sites on a straight shore five cells wide, and a seal that is ashore a third of the time."""
    rng = np.random.default_rng(0)
    xy = 100.0 * np.c_[np.arange(cells) // 5, np.arange(cells) % 5]
    shore = ph.Support.from_cells(xy, 100, {"u": np.sin(xy[:, 0] / 3000)})
    dry, hours = np.repeat(rng.random(records // 6) < 1 / 3, 6), np.sort(rng.uniform(0, records, fixes))
    positions = xy[rng.integers(0, 2000, 10)][np.repeat(rng.integers(0, 10, records // 60), 60)][hours.astype(int)]
    positions += rng.normal(size=(fixes, 2)) * np.where(dry[hours.astype(int)], 200, 2000)[:, None]
    known = np.arange(records) // 24 % 10 != 5
    seal = telemetry_on(shore, positions, hours, rng.choice(list("321AB"), fixes), np.flatnonzero(known), dry[known])
    options = {"knot_hours": records / knots, "formula": "cycle(solar_hour, 24, 2)", "max_sites": 30, "progress": False}
    ph.fit(seal, shore, blocks="gibbs", draws=draws, tune=10, chains=1, seed=1, **options)


def fitting(draws=100, **size):
    """What is timed, and a shorter fit for the memory."""
    return partial(fit, **size, draws=draws), partial(fit, **size, draws=min(draws, 20))


def pooling(animals):
    given = replace(features.SMALL, animals=animals)
    read, pool = features.check_study(given).call, features.pool(given).call
    return [lambda: (read(), pool())] * 2


def reporting(zones):
    given = replace(features.SMALL, zone_count=zones)
    return [features.report(given).call for _ in range(2)]


# Each work, a size that only loads its code, and its base.
WORKS = {
    "fit": (fitting, {"fixes": 120, "records": 120, "knots": 20, "cells": 2000, "draws": 2}, BASE),
    "pooling": (pooling, {"animals": 2}, {"animals": 10}),
    "report": (reporting, {"zones": 1}, {"zones": 100}),
}


def measure(name, size):
    """CPU seconds, and the megabytes that the work allocates and that the process peaks at."""
    work, least, _ = WORKS[name]
    with features.SCRATCH:
        work(**least)[0]()
        timed, traced = work(**size)
        began = time.process_time()
        timed()
        seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        tracemalloc.start()
        traced()
        return seconds, tracemalloc.get_traced_memory()[1] / 2**20, peak


def main():
    heading("Work", "Size", "Seconds", "Time ratio", "Allocated (MB)", "Memory ratio", "Process (MB)")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        for name in sys.argv[1:] or WORKS:
            base, first = WORKS[name][2], None
            sizes = {"base": base} | {f"10 x {key}": base | {key: 10 * value} for key, value in base.items()}
            for label, size in (sizes | ({"largest": LARGEST | {"draws": 200}} if name == "fit" else {})).items():
                seconds, allocated, process = found = processes.submit(measure, name, size).result()
                first = first or found
                ratios = f"{seconds / first[0]:.1f}", f"{allocated:.0f}", f"{allocated / first[1]:.1f}"
                row(name, label, f"{seconds:.1f}", *ratios, f"{process:.0f}")


if __name__ == "__main__":
    with features.SCRATCH:
        main()
