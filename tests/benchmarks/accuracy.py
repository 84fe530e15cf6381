"""Accuracy against GPS on nine seals: the default model, its rivals, and each of its parts switched off.

    python -m tests.benchmarks.accuracy [--draws N] [METHOD ...]

The GPS positions are read only to score. Every seal gets the same settings.
"""

import argparse
import importlib.util
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.cluster import DBSCAN

import pymc_haulouts as ph
from tests.conftest import DATA

SHORE = DATA / "shore" / "aleutians.gpkg"
MODELS = {
    "default": {},
    "published argos form": {"form": "argos"},
    "without bouts": {"bouts": False},
    "without own_centres": {"own_centres": False},
    "without settle": {"settle": False},
    "without estimated errors": {"error": "table"},
    "without student_t": {"student_t": False},
    "without shore_error": {"shore_error": False},
    "without off_shore": {"off_shore": False},
    "without continuous": {"continuous": False},
    "without site_spread": {"site_spread": 0.0},
    "with ellipses": {"ellipses": True},
    "wrong era's table, estimated": {"errors": "least_squares"},
    "wrong era's table, fixed": {"errors": "least_squares", "error": "table"},
}


def raw(seal):
    return seal.fixes.assign(site_lon=seal.fixes.lon, site_lat=seal.fixes.lat, site_radius_m=np.nan)


def dbscan(seal):
    """Cluster dry fixes of classes 3 to 1 (500 m, 3 points), snap to the shore, and give each fix the nearest."""
    design = ph.prepare(seal, shore := ph.shoreline(SHORE, around=seal, margin=0))
    fixes = seal.fixes[seal.fixes.used]
    good = design.xy[(design.state == 1) & fixes.lc.isin(["3", "2", "1"]).to_numpy()]
    labels = DBSCAN(500, min_samples=3).fit_predict(good)
    centres = pd.DataFrame(good[labels >= 0]).groupby(labels[labels >= 0]).median()
    sites = shore.xy[KDTree(shore.xy).query(centres)[1]]
    lon, lat = shore.unproject(sites[KDTree(sites).query(design.xy)[1]])
    return fixes.assign(site_lon=lon, site_lat=lat, site_radius_m=np.nan)


def score(fixes, truth):
    """The shared scorer's table of errors, and its function that sums them up."""
    spec = importlib.util.spec_from_file_location("score_gps", DATA.parent / "tools" / "score_gps.py")
    scorer = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scorer)
    with tempfile.TemporaryDirectory() as folder:
        fixes.dropna(subset="time").to_csv(path := Path(folder) / "fixes.csv", index=False)
        errors = scorer.errors(scorer.read(path), scorer.read(truth))
    return errors, scorer.figures


def estimate(method, seal, draws):
    if method in ("raw fixes", "DBSCAN"):
        return (raw if method == "raw fixes" else dbscan)(seal)
    length = {"draws": draws, "tune": draws // 2, "chains": 1} if draws else {}
    return ph.fit(seal, SHORE, blocks="gibbs", seed=1, progress=False, **length, **MODELS[method]).fixes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["raw fixes", "DBSCAN", *MODELS])
    parser.add_argument("--draws", type=int, default=150, help="of one chain; 0 samples to convergence")
    arguments = parser.parse_args()
    folder = DATA / "gps-truth"
    seals = ph.read(folder / "locations.csv", folder / "wet_dry.csv")
    print("| Method | Median (m) | 90th percentile (m) | Covered | Median radius (m) |\n|---|---|---|---|---|")
    for method in arguments.methods:
        fixes = pd.concat([estimate(method, seals.select(animal), arguments.draws) for animal in seals.animals])
        errors, figures = score(fixes, folder / "truth.csv")
        f = figures(errors)
        claims = "| " if np.isnan(f["median_radius_m"]) else f"{f['covered']:.1%} | {f['median_radius_m']:.0f}"
        print(f"| {method} | {f['median_m']:.0f} | {f['p90_m']:.0f} | {claims} |", flush=True)


if __name__ == "__main__":
    main()
