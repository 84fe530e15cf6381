"""The folders that earlier releases wrote open whole. ``released/make.py`` made them, from invented data."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import pymc_haulouts as ph
from pymc_haulouts.output.animal import write_animal
from pymc_haulouts.study.summary import summary
from tests.study.released import make


@pytest.fixture(params=make.RELEASES)
def release(request):
    return request.param


@pytest.fixture
def folder(release, tmp_path):
    with tarfile.open(Path(make.__file__).with_name(f"{release}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "results"


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def assert_holds(new, old):
    """Every column of an old table is in the new one, unchanged."""
    old = pd.read_csv(old)
    pd.testing.assert_frame_equal(pd.read_csv(new)[list(old)], old, obj=str(new))


def test_every_table_raster_and_draw_is_there(release, folder, tmp_path):
    study, again = ph.Study(folder), tmp_path / "again"
    assert study.complete and study.animals["status"].to_dict() == {"ann": "ok", "bob": "ok"}
    assert summary(study)[-1] == f"Report: {folder / 'report.html'}"
    result = study["ann"]
    write_animal(result, again)
    ph.save(result, again / "posterior.nc")

    tables = list(folder.glob("ann/*.csv"))
    assert len(tables) == {"368eced": 8, "e93fcfd": 11}[release]
    for old in tables:
        assert_holds(again / old.name, old)
    for name in ("use.tif", "selection.tif"):
        with rasterio.open(again / name) as new, rasterio.open(folder / "ann" / name) as old:
            np.testing.assert_array_equal(new.read(), old.read())
    for group in ("posterior", "sample_stats"):
        stored = xr.load_dataset(folder / "ann" / "posterior.nc", group=group, engine="h5netcdf")
        xr.testing.assert_equal(getattr(ph.load(again), group)[list(stored)], stored)
    entry = study.record["animals"]["ann"]
    assert (list(result.notes), list(result.warnings)) == (entry["notes"], entry["warnings"])
    assert result.trips.empty == (release == "368eced")
    assert study.settings.lost == (() if release == "368eced" else ("known_sites",))


def test_resuming_it_changes_nothing(folder):
    before = content(folder)
    assert make.study(folder.parent, resume=True).complete
    assert content(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("release", ["e93fcfd", pytest.param("368eced", marks=pytest.mark.exhaustive)])
def test_report_makes_what_it_can_and_says_what_needs_a_fit(folder, command, tmp_path):
    before = shutil.copytree(folder, tmp_path / "before")
    (folder / "ann" / "report.html").unlink()
    (tmp_path / "animals.csv").write_text("animal,sex\nann,F\nbob,M\n")
    status, printed, errors = command("report", folder, "--animals", tmp_path / "animals.csv")
    assert status == 0, errors
    assert "An earlier release fitted 'ann', 'bob'" in printed and "--overwrite" in printed
    study = ph.Study(folder)
    assert study.complete and study.summary.empty
    assert study.settings.animals["sex"].tolist() == ["F", "M"]
    assert (folder / "ann" / "report.html").is_file()
    assert (folder / "ann" / "posterior.nc").read_bytes() == (before / "ann" / "posterior.nc").read_bytes()
    for name in ("sites.csv", "fixes.csv"):
        assert_holds(folder / name, before / name)
    pd.testing.assert_series_equal(study.shared_sites["use"], pd.read_csv(before / "shared_sites.csv")["use"])
