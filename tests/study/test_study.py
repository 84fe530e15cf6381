"""The results of a study, and what becomes of the animals that fail."""

import geopandas as gpd
import pandas as pd
import pytest

import pymc_haulouts as ph
import pymc_haulouts.population
from pymc_haulouts.study import report_study, write_results
from tests.study.herd import DAYS, QUICK, assert_same_draws, record, statuses


def test_the_folder(herd, reference):
    out, run = reference.folder, record(reference.folder)
    assert (run["complete"], run["seed"], run["settings"]["draws"]) == (True, 5, 14)
    sites, fixes = pd.read_csv(out / "sites.csv"), pd.read_csv(out / "fixes.csv")
    assert list(sites)[:7] == ["animal", "site", "lon", "lat", "radius_m", "use", "probability"]
    assert fixes["animal"].value_counts().to_dict() == {"cy": 50, "'=b/ob": 40, "ann": 30}
    assert gpd.read_file(out / "sites.gpkg", layer="sites")["animal"].tolist() == reference.sites["animal"].tolist()
    for animal in DAYS:
        entry, result = run["animals"][animal], reference[animal]
        assert (entry["status"], entry["rhat_max"], entry["converged"]) == ("ok", result.rhat_max, False)
        assert entry["n_sites"]["low"] <= entry["n_sites"]["median"] <= entry["n_sites"]["high"]
        assert (out / entry["folder"] / "use.tif").is_file()
        assert f'href="{entry["folder"]}/report.html"' in (out / "report.html").read_text(encoding="utf-8")
        own = reference.sites[reference.sites["animal"] == animal]
        assert own["use"].tolist() == pytest.approx(result.sites["use"].tolist(), rel=1e-5)


@pytest.mark.slow
def test_what_is_pooled_is_the_same_from_the_stored_results(reference, finished):
    report_study(finished)
    for name in (name for name in reference.record["files"] if name.endswith(".csv")):
        assert (finished / name).read_bytes() == (reference.folder / name).read_bytes(), name


def test_draws_are_those_of_fitting_the_animal_alone(herd, reference):
    alone = ph.fit(herd.read(animal="cy"), herd.land, progress=False, cores=1, **QUICK)
    assert alone.posterior.equals(reference["cy"].posterior)


@pytest.mark.slow
def test_failures_cost_no_row_and_change_no_draw(herd, reference, command, tmp_path):
    fixes, out = herd.fixes(), tmp_path / "out"
    inland = fixes[:12].assign(animal="lost", lat="10")
    inland.loc[0, "lc"] = "Z"
    rows = pd.concat([fixes[fixes["animal"] != "=b/ob"], inland, fixes[:2].assign(animal="")])
    rows.sample(frac=1, random_state=0).to_csv(tmp_path / "fixes.csv", index=False)
    arguments = herd.arguments(out, "--cores", 1)
    arguments[1] = tmp_path / "fixes.csv"

    status, printed, errors = command(*arguments)
    assert status == 1
    assert "1 of 3 animals failed" in errors
    assert "lost: There is no shore" in errors
    assert "report.html" in printed
    assert statuses(out) == {"ann": "ok", "cy": "ok", "lost": "failed"}
    assert not record(out)["complete"]
    written = pd.read_csv(out / "fixes.csv", keep_default_na=False)
    assert len(written) == len(rows)
    reasons = written.loc[~written["used"], "reason"].value_counts().to_dict()
    assert reasons == {"the animal's fit failed": 11, "no animal id": 2, "class Z": 1}
    study = ph.Study(out)
    assert all(study[animal].posterior.equals(reference[animal].posterior) for animal in ("ann", "cy"))
    with pytest.raises(ph.HauloutsError, match="no shore"):
        study["lost"]


def test_a_failure_to_pool_loses_no_animal(herd, reference, finished, monkeypatch):
    (finished / "report.html").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(pymc_haulouts.population, "write_population", lambda *arguments, **workers: 1 / 0)
        study = herd.fit(finished, resume=True)
    assert not study.complete
    assert "ZeroDivisionError" in study.record["error"]
    assert (finished / "sites.csv").read_bytes() == (reference.folder / "sites.csv").read_bytes()
    assert_same_draws(study, reference)


def test_write_results(reference, tmp_path, hurried):
    result = reference["=b/ob"]
    study = write_results(result, tmp_path)
    assert study.complete
    assert study.record["seed"] == 5
    assert_same_draws(study, reference)
    with pytest.raises(ph.HauloutsError, match="--overwrite"):
        write_results([result], tmp_path)
    with pytest.raises(ph.HauloutsError, match="only one for each"):
        write_results([result, result], tmp_path / "twice")
