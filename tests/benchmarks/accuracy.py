"""Accuracy of places and of times, on real seals: for each kind of data, and with any part of the model switched off.

    python -m tests.benchmarks.accuracy [--draws N] [--blocks B] [--keep DIR] [DATA ...] [--methods METHOD ...]

The GPS positions and the withheld records are read only by the shared scorers. Every seal gets the same settings.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import pymc_haulouts as ph
from pymc_haulouts.output.patterns import hourly
from tests.conftest import DATA

SHORE, HEAD, SKERRIES = DATA / "shore" / "aleutians.gpkg", DATA / "gps-truth", DATA / "skerries"
# For each set, its folder and which of its records a fit sees. "known sites" takes the sites that "flipper" found.
SETS = {
    "head": (HEAD, "all"),
    "flipper": (HEAD / "flipper", "all"),
    "known sites": (HEAD / "flipper", "all"),
    "gps": (HEAD / "gps", "all"),
    "hidden": (HEAD, "some"),
    "no records": (HEAD, "none"),
    "gps, no records": (HEAD / "gps", "none"),
    "skerries": (SKERRIES, "all"),
    "skerries, hidden": (SKERRIES, "some"),
    "skerries, no records": (SKERRIES, "none"),
}
SWITCHES = "bouts own_centres settle student_t shore_error off_shore continuous echoes tag_errors beside signal visits"
MODELS = {
    "default": {},
    "published argos form": {"form": "argos"},
    **{f"without {name}": {name: False} for name in SWITCHES.split()},
    "without estimated errors": {"error": "table"},
    "without site_spread": {"site_spread": 0.0},
    "with ellipses": {"ellipses": True},
    "with dry_only": {"dry_only": True},
    "wrong era's table, estimated": {"errors": "least_squares"},
    "wrong era's table, fixed": {"errors": "least_squares", "error": "table"},
}


def raw(seal):
    return seal.fixes.assign(site_lon=seal.fixes.lon, site_lat=seal.fixes.lat, site_radius_m=np.nan)


def dbscan(seal):
    """Cluster dry fixes of classes 3 to 1 (500 m, 3 points), snap to the shore, and give each fix the nearest."""
    from sklearn.cluster import DBSCAN

    design = ph.prepare(seal, shore := ph.shoreline(SHORE, around=seal, margin=0))
    fixes = seal.fixes[seal.fixes.used]
    good = design.xy[(design.state == 1) & fixes.lc.isin(["3", "2", "1"]).to_numpy()]
    labels = DBSCAN(500, min_samples=3).fit_predict(good)
    centres = pd.DataFrame(good[labels >= 0]).groupby(labels[labels >= 0]).median()
    sites = shore.xy[KDTree(shore.xy).query(centres)[1]]
    lon, lat = shore.unproject(sites[KDTree(sites).query(design.xy)[1]])
    return fixes.assign(site_lon=lon, site_lat=lat, site_radius_m=np.nan)


RIVALS = {"raw fixes": raw, "DBSCAN": dbscan}


def scorer(name, *arguments):
    command = [sys.executable, DATA.parent / "tools" / f"score_{name}.py", *arguments]
    lines = subprocess.check_output(command, text=True).splitlines()
    return json.loads(lines[-1]) if lines else {}


def fit_one(seal, folder, shore, **settings):
    result = ph.fit(seal, shore, seed=1, progress=False, cores=1, **settings)
    (folder / result.animal).mkdir(exist_ok=True)
    hourly(result).assign(animal=result.animal).to_csv(folder / result.animal / "hourly.csv", index=False)
    result.diagnostics.to_csv(folder / result.animal / "diagnostics.csv", index=False)
    sampler = result.settings["sampler"]
    return result.fixes, result.sites, result.summary, result.converged, sampler["draws"] * sampler["sweeps_per_draw"]


def measure(name, method, home, cores=1, **settings):
    source, seen = SETS[name]
    folder = home / f"{name}, {method}"
    folder.mkdir(parents=True, exist_ok=True)
    whole = (HEAD if source.name == "gps" else source) / "wet_dry.csv"
    records = {"all": whole, "some": folder / "wet_dry.csv", "none": None}[seen]
    if seen == "some":
        scorer("hidden", "hide", whole, records)
    if name == "known sites":
        settings["known_sites"] = home / f"flipper, {method}" / "sites.csv"
    data, figures = ph.read(source / "locations.csv", records), {}
    seals = [data.select(animal) for animal in data.animals]
    if method in RIVALS:
        fixes = map(RIVALS[method], seals)
    else:
        fit = partial(fit_one, folder=folder, shore=None if source == SKERRIES else SHORE, **MODELS[method] | settings)
        with ProcessPoolExecutor(cores) as pool:
            fixes, sites, summaries, converged, sweeps = zip(*pool.map(fit, seals), strict=True)
        pd.concat(sites).to_csv(folder / "sites.csv", index=False)
        pd.concat(summaries).to_csv(folder / "summary.csv", index=False)
        figures["converged"] = f"{sum(converged)} of {len(seals)}"
        figures["sweeps"] = sorted(sweeps)
    pd.concat(fixes).dropna(subset="time").to_csv(folder / "fixes.csv", index=False)
    figures |= scorer("gps", folder / "fixes.csv", source / "truth.csv")
    if method not in RIVALS:
        figures |= scorer("sites", folder, source, *[whole] * (seen == "none"))
    if method not in RIVALS and (seen != "all" or source == SKERRIES):
        figures["time"] = scorer("time", folder, whole)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS), metavar="DATA")
    parser.add_argument("--methods", nargs="*", default=["default"], choices=[*RIVALS, *MODELS])
    parser.add_argument("--draws", type=int, default=0, help="of one chain; by default, sample to convergence")
    parser.add_argument("--blocks", default="nuts")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder for the tables")
    given = parser.parse_args()
    length = {"draws": given.draws, "tune": given.draws // 2, "chains": 1} if given.draws else {}
    with tempfile.TemporaryDirectory() as scratch:
        for method in given.methods:
            for name in given.sets:
                figures = measure(name, method, given.keep or Path(scratch), given.cores, blocks=given.blocks, **length)
                print(f"{name}, {method}: {json.dumps(figures)}", flush=True)


if __name__ == "__main__":
    main()
