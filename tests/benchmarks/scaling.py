"""Time and memory of a whole fit as each size grows tenfold, and at the largest size. Each runs in its own process.

python -m tests.benchmarks.scaling
"""

import json
import resource
import subprocess
import sys
import time
import tracemalloc

import numpy as np

BASE = {"fixes": 2000, "records": 3000, "knots": 300, "cells": 20_000}
LARGEST = {"fixes": 40_000, "records": 60_000, "knots": 10_000, "cells": 250_000}


def fit(fixes, records, knots, cells, draws):
    """Ten sites on a straight shore five cells wide, and a seal that is ashore a third of the time."""
    import pymc_haulouts as ph
    from pymc_haulouts.model.simulate import telemetry_on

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


def measure(draws, **size):
    fit(120, 120, 20, 2000, 2)  # loads the compiled code
    began = time.perf_counter()
    fit(**size, draws=draws)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    tracemalloc.start()
    fit(**size, draws=min(draws, 20))
    return seconds, tracemalloc.get_traced_memory()[1] / 2**20, peak


def main():
    sizes = {"base": BASE} | {f"10 x {name}": BASE | {name: 10 * value} for name, value in BASE.items()}
    print("| Size | Seconds | Time ratio | Allocated (MB) | Memory ratio | Process (MB) |\n|---|---|---|---|---|---|")
    rows = []
    for name, size in (sizes | {"largest": LARGEST}).items():
        request = json.dumps(size | {"draws": 200 if name == "largest" else 100})
        done = subprocess.run([sys.executable, "-m", __spec__.name, request], capture_output=True, check=True)
        rows.append(json.loads(done.stdout))
        (seconds, allocated, process), base = rows[-1], rows[0]
        ratios = f"{seconds / base[0]:.1f} | {allocated:.0f} | {allocated / base[1]:.1f}"
        print(f"| {name} | {seconds:.1f} | {ratios} | {process:.0f} |", flush=True)


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1])))) if sys.argv[1:] else main()
