import json
from importlib import import_module

import pandas as pd
import pytest
from typer.testing import CliRunner

import pymc_haulouts as ph
from pymc_haulouts.cli import app


def test_the_demo_finds_its_own_sites(tmp_path, monkeypatch):
    monkeypatch.setattr(import_module("pymc_haulouts.cli.demo"), "SAMPLING", {"draws": 25, "tune": 50, "chains": 1})
    run = CliRunner().invoke(app, ["demo", "--out", str(tmp_path)], catch_exceptions=False)
    truth, sites = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("truth", "sites"))
    main = truth[truth["use"] > 0.15]
    assert main["error_m"].max() < 300
    assert main["estimated_use"].tolist() == pytest.approx(main["use"].tolist(), abs=0.1)
    assert sites.set_index("site").loc[main["site"], "lon"].tolist() == pytest.approx(main["lon"].tolist(), abs=0.005)
    assert f"{truth['lon'][0]:.4f}" in run.output
    assert json.loads((tmp_path / "run.json").read_text())["animals"]["simulated"]["status"] == "ok"
    assert "The truth beside the estimate" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(ph.load(tmp_path / "simulated").settings["truth"]) == len(truth)


@pytest.mark.parametrize("name", ["run.json", "truth.csv"])
def test_it_replaces_nothing_unasked(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ph.HauloutsError, match="--overwrite"):
        CliRunner().invoke(app, ["demo", "--out", str(tmp_path)], catch_exceptions=False)
    assert (tmp_path / name).read_text() == "mine"
