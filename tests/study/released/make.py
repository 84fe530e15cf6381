"""Write an archive of invented input, and of the results that an earlier release made of it.

    PYTHONPATH=<a checkout of that release> python tests/study/released/make.py COMMIT

The pictures in the reports are cut out to keep the archive small. Every other byte is as that release wrote it.
"""

import contextlib
import re
import sys
import tarfile
import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import rasterio

import pymc_haulouts as ph

SETTINGS = {"blocks": "gibbs", "draws": 20, "tune": 100, "max_sites": 8, "knot_hours": 12, "cell_size": 500}
RELEASES = ("368eced", "e93fcfd")


def study(folder, **options):
    if (folder / "known.csv").exists():
        options["known_sites"] = folder / "known.csv"
    telemetry = ph.read(folder / "fixes.csv", folder / "wet_dry.csv")
    options |= {"covariates": [folder / "tilt.tif"], "seed": 1, "cores": 1, "progress": False}
    return ph.fit_study(telemetry, folder / "land.gpkg", folder / "results", **SETTINGS, **options)


def write_input(release):
    shore = ph.made_up_coast(cell_size=500)
    priors = {"theta": 2, "sigma_alpha": 2, "beta": [0, 1, 0, 0, 0]}
    seals = {
        name: ph.simulate(shore=shore, days=4, fixes_per_day=15, knot_hours=12, priors=priors, seed=seed).seal
        for name, seed in (("ann", 3), ("bob", 4))
    }
    for table, columns in (("fixes", ["time", "lon", "lat", "lc"]), ("wet_dry", ["start", "end", "dry"])):
        rows = pd.concat(getattr(seal, table)[columns].assign(animal=name) for name, seal in seals.items())
        rows.to_csv(f"{table}.csv", index=False, float_format="%.5f", date_format="%Y-%m-%dT%H:%M:%SZ")
    if release != RELEASES[0]:
        seals["ann"].fixes[["lon", "lat"]][:1].assign(name="Kelp Rock").to_csv("known.csv", index=False)
    gpd.GeoSeries([shore.land.simplify(150)], crs=shore.crs).to_file("land.gpkg")
    grid = {"width": 50, "height": 1, "transform": rasterio.Affine(2000, 0, -50_000, 0, -100_000, 50_000)}
    with rasterio.open("tilt.tif", "w", count=1, dtype="uint8", crs=shore.crs, **grid) as raster:
        raster.write(pd.RangeIndex(50).to_numpy("uint8")[None], 1)


def anonymous(member):
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        write_input(release := sys.argv[1])
        assert study(Path()).complete
        for page in Path().rglob("*.html"):
            page.write_bytes(re.sub(rb"base64,[\w+/=]+", b"base64,", page.read_bytes()))
        with tarfile.open(Path(__file__).with_name(f"{release}.tar.xz"), "w:xz") as archive:
            archive.add(".", filter=anonymous)
