"""Whole commands on real seals, from start to report.

python -m tests.benchmarks.commands [NAME ...] [--seeds SEED ...] [--against CHECKOUT]

With --against, each command is also run from another checkout, in turn, and a last table gives the gains.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.conftest import DATA

HERE = Path(__file__).resolve().parents[2]
ADAK = ["fit", DATA / "wildlife-computers/adak-164834", "--shore", DATA / "shore/aleutians.gpkg"]
KODIAK = ["fit", DATA / "kodiak/seal.csv", "--crs", "EPSG:3338", "--shore", DATA / "kodiak/land.gpkg"]
NINE = ["fit", DATA / "gps-truth/locations.csv", "--wet-dry", DATA / "gps-truth/wet_dry.csv", *ADAK[2:]]
STUDY = ["fit", DATA / "study/locations.csv.gz", "--wet-dry", DATA / "study/wet_dry.csv.gz", *ADAK[2:]]
SKERRIES = ["fit", DATA / "skerries/locations.csv", "--wet-dry", DATA / "skerries/wet_dry.csv"]
COMMANDS = {
    "help": ["--help"],
    "demo": ["demo"],
    "cold-demo": ["demo"],
    "adak": ADAK,
    "adak-gibbs": [*ADAK, "--blocks", "gibbs"],
    "kodiak": KODIAK,
    "nine": NINE,
    "study": STUDY,
    "skerries": SKERRIES,
    "study-gibbs": [*STUDY, "--blocks", "gibbs"],
}


def run(name, *extra, source=HERE):
    """Seconds, and the animals' entries in run.json."""
    with tempfile.TemporaryDirectory() as folder:
        out, environment = Path(folder) / "out", os.environ | {"PYTHONPATH": str(source)}
        if name.startswith("cold"):
            environment |= {
                "NUMBA_CACHE_DIR": f"{folder}/numba",
                "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
            }
        command = [
            Path(sys.executable).with_name("haulouts"),
            *COMMANDS[name],
            *([] if name == "help" else ["--out", out]),
        ]
        began = time.perf_counter()
        subprocess.run([*command, *extra], check=True, capture_output=True, env=environment)
        seconds = time.perf_counter() - began
        return seconds, [] if name == "help" else list(json.loads((out / "run.json").read_text())["animals"].values())


def mixing(animals):
    """How many converged, the worst R-hat and the least ESS."""
    if not animals:
        return "", "", ""
    table = pd.DataFrame(animals)
    converged = f"{table['converged'].sum()} of {len(table)}"
    return converged, f"{table['rhat_max'].max():.3f}", f"{table['ess_min'].min():.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(COMMANDS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1], help="each command but help is run with each")
    parser.add_argument("--against", type=Path, help="another checkout of the project")
    arguments = parser.parse_args()
    sources = [HERE, *filter(None, [arguments.against])]
    for source in sources:
        for name in ("adak", "adak-gibbs"):  # warms the caches
            run(name, "--draws", "2", "--tune", "21", source=source)
        if "demo" in arguments.names:
            run("demo", source=source)
    heading("Command", "Checkout", "Seed", "Seconds", "Converged", "Worst R-hat", "Least ESS", "Slowest animal (s)")
    times = []
    for name, seed, source in itertools.product(arguments.names, arguments.seeds, sources):
        seconds, animals = run(name, *([] if name == "help" else ["--seed", str(seed)]), source=source)
        checkout, slowest = "this" if source == HERE else "other", max((a["seconds"] for a in animals), default=np.nan)
        row(name, checkout, seed, f"{seconds:.1f}", *mixing(animals), f"{slowest:.0f}")
        times.append({"name": name, "checkout": checkout, "seconds": seconds, "slowest": slowest})
    if arguments.against:
        totals = pd.DataFrame(times).groupby(["checkout", "name"]).sum(min_count=1)
        heading("Command", "Gain over all seeds", "Gain of the slowest animal")
        for name, gains in (totals.loc["other"] / totals.loc["this"]).iterrows():
            row(name, *gains.round(2))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


if __name__ == "__main__":
    main()
