"""``haulouts fit``, and its refusals."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio

import pymc_haulouts as ph
from pymc_haulouts.design.series import read_series
from pymc_haulouts.telemetry.options import Options
from tests.study.herd import record


def test_help_imports_no_scientific_stack():
    code = "import sys, pymc_haulouts.cli; assert not {'numpy', 'pandas', 'pymc'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_one_animal_with_a_covariate_and_a_series(herd, command, tmp_path):
    times = pd.date_range("2024-04-29", "2024-05-10", freq="h")
    pd.DataFrame({"Date Time": times, "tide": np.sin(np.arange(len(times)) / 2)}).to_csv(
        tmp_path / "t.csv", index=False
    )
    grid = {"width": 50, "height": 50, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    corner = rasterio.Affine(0.02, 0, -145.5, 0, -0.02, 48.5)
    with rasterio.open(tmp_path / "d.tif", "w", transform=corner, **grid) as raster:
        raster.write(np.arange(2500, dtype="float32").reshape(1, 50, 50))
    out = tmp_path / "out"
    more = ("--covariate", f"depth={tmp_path / 'd.tif'}", "--series", tmp_path / "t.csv", "--knot-hours", 12)

    status, printed, errors = command(*herd.arguments(out, "--animal", "cy", "--cores", 1, "--draws", 4, *more))
    assert status == 0, errors
    assert "radius_m" in printed
    assert "Warning: The chains have not converged" in printed
    assert printed.endswith(f"Report: {out / 'report.html'}\n")
    assert record(out)["animals"]["cy"]["rhat_max"] is None  # too few draws, and NaN is not JSON
    result = ph.Study(out)["cy"]
    assert result.selection["covariate"].tolist() == ["depth"]
    assert "tide" in result.settings["model"]["formula"]
    assert result.settings["model"]["knot_hours"] == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "best"], "no model 'best'"),
        (["--blocks", "fast"], "--blocks"),
        (["--draws", 0], "--draws"),
        (["--cores", 0], "--cores"),
        (["--seed", -1], "--seed"),
        (["--max-sites", 1], "--max-sites"),
        (["--cell-size", 0], "--cell-size"),
        (["--within", 0], "--within"),
        (["--max-sweeps", 10], "--max-sweeps"),
        (["--model", "raster", "--covariate", "exposure"], "no use for --covariate"),
        (["--model", "raster", "--errors", "kalman"], "no use for --errors"),
        (["--zones", "words.txt"], "zones file"),
        (["--errors", "modern"], "--errors"),
        (["--formula", "1 + moon"], "formula"),
        (["--model", "raster", "--ellipses"], "ellipses"),
        (["--series", "words.txt"], "--series"),
        (["--covariate", "absent.tif"], "does not exist"),
        (["--covariate", "words.txt"], "cannot be read"),
        (["--covariate", "a=x.tif", "--covariate", "a=y.tif"], "Two covariates"),
        (["--shore", "absent.gpkg"], "does not exist"),
        (["--shore", "words.txt"], "cannot be read"),
        (["--resume", "--overwrite"], "not both"),
        (["--out", "words.txt"], "is a file"),
    ],
)
def test_refused_before_anything_is_written(herd, command, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.txt").write_text("nothing of use\n")
    status, _, errors = command(*herd.arguments("out", *options))
    assert status == 1
    assert errors.startswith("Error: ")
    assert errors.count("\n") == 1
    assert message in errors
    assert not (tmp_path / "out").exists()


def test_a_run_that_achieved_nothing_does_not_block_the_next(herd, command, tmp_path, hurried):
    arguments = herd.arguments(tmp_path, "--animal", "ann", "--cores", 1, "--draws", 4)
    status, _, errors = command(*arguments, "--ellipses")
    assert status == 1
    assert "no fix has an error ellipse" in errors
    assert record(tmp_path)["animals"]["ann"]["status"] == "failed"
    assert len(pd.read_csv(tmp_path / "fixes.csv")) == 30
    assert command(*arguments)[0] == 0


def test_a_series_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "tide.csv"
    path.write_text("Tides\nDate;Time;Höhe;\n02/05/2024;01:00;NA;\n01/05/2024;01:00;1,5;\n", encoding="cp1252")
    series = read_series(path, Options(date_order="dmy", timezone="UTC+01:00"))
    assert series["time"].tolist() == [pd.Timestamp("2024-05-01T00:00Z"), pd.Timestamp("2024-05-02T00:00Z")]
    np.testing.assert_equal(series.drop(columns="time").to_dict("list"), {"Höhe": [1.5, np.nan]})
    path.write_text("time,tide\n2024-05-01 00:00,high\n")
    with pytest.raises(ph.HauloutsError, match="row 2: 'high' in column 'tide' is not a number"):
        read_series(path)
