"""A study over its life: replaced, brought up to date, and reported again, with nothing lost."""

import shutil
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pymc_haulouts as ph
from pymc_haulouts.fitting.settings import Settings
from pymc_haulouts.study import dispatch, report_study
from pymc_haulouts.study.animal_folder import JOINED
from pymc_haulouts.study.changes import changed_animals, check_resumable
from pymc_haulouts.study.fingerprints import fingerprints
from pymc_haulouts.study.record import new_record
from pymc_haulouts.study.summary import summary, what_failed
from pymc_haulouts.telemetry.parsing.rows import Reason
from tests.study.herd import QUICK, assert_same_draws, contents, record, statuses

pytestmark = pytest.mark.usefixtures("hurried")

SEXES = pd.DataFrame({"animal": ["ann", "=b/ob", "cy"], "sex": ["F", "M", "M"], "mass": [61.5, None, 80]})
TIMES = pd.date_range("2024-04-25", "2024-05-20", freq="h", tz="UTC")
WIND = pd.DataFrame({"time": TIMES, "wind": np.sin(np.arange(len(TIMES)) / 7)})
LEVELS = pd.DataFrame({"time": TIMES, "tide_height": np.sin(np.arange(len(TIMES)) / 2)})
ZONES = gpd.GeoDataFrame({"name": ["007", "=far"]}, geometry=[shapely.box(-150, 40, -140, 55), shapely.box(0, 0, 1, 1)])
ZONES = ZONES.set_crs(4326)


@pytest.fixture
def fitted(monkeypatch):
    """The animals that are fitted, in order."""
    animals, run_job = [], dispatch.run_job
    monkeypatch.setattr(dispatch, "run_job", lambda job, *more: animals.append(job.animal) or run_job(job, *more))
    return animals


def tables(folder):
    return {name: (folder / name).read_bytes() for name in (*JOINED, "fixes.csv")}


def test_a_mistyped_start_replaces_nothing(herd, finished, command):
    before = contents(finished)
    for flag in ("--overwrite", "--resume"):
        status, _, errors = command(*herd.arguments(finished, flag, "--start", "2042-05-01"))
        assert status == 1
        assert "stay as they were" in errors and "no usable fix" in errors and Reason.BEFORE in errors
        assert contents(finished) == before


@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_interrupted_overwrite_leaves_the_old_study_and_can_go_on(herd, reference, finished, monkeypatch, fitted):
    run_job, before = dispatch.run_job, contents(finished)
    two = herd.read(herd.fixes().query("animal != '=b/ob'"))
    two = replace(two, wet_dry=two.wet_dry.query("animal != '=b/ob'"))
    settings = {**QUICK, "seed": None, "draws": 4, "progress": False}

    def stop_at_ann(job, *more):
        if job.animal == "ann":
            raise KeyboardInterrupt
        return run_job(job, *more)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(dispatch, "run_job", stop_at_ann)
        ph.fit_study(two, herd.land, finished, overwrite=True, **settings)
    assert contents(finished).items() >= before.items()
    study = ph.fit_study(two, herd.land, finished, resume=True, **settings)
    assert fitted == ["cy", "ann"]
    assert study.complete and study["cy"].posterior.sizes["draw"] == 4
    assert {path.name for path in finished.iterdir() if path.is_dir()} == {"ann", "cy"}


def test_a_refused_animal_fails_alone_and_its_old_results_wait(herd, reference, finished, fitted):
    telemetry = herd.read(herd.fixes()[1:])
    refused = replace(telemetry, refused={"cy": "Its clock could go either way."})
    study = ph.fit_study(refused, herd.land, finished, resume=True, progress=False, **QUICK)
    assert statuses(finished) == {"=b/ob": "ok", "ann": "ok", "cy": "failed"}
    assert fitted == ["ann"]
    assert f"either way. Its earlier results are kept in {finished / '.earlier' / 'cy'}" in what_failed(study)
    assert ph.load(finished / ".earlier" / "cy").posterior.equals(reference["cy"].posterior)
    assert "cy" not in set(study.sites["animal"])
    before = tables(finished)
    assert tables(report_study(finished).folder) == before  # the failed animal's fixes are still listed


def test_an_update_fits_what_is_new_or_changed_and_gives_a_fresh_runs_tables(herd, reference, tmp_path, fitted):
    early = herd.read(herd.fixes()[1:].query("animal != 'cy'"))
    early = replace(early, wet_dry=early.wet_dry.query("animal != 'cy'"))
    ph.fit_study(early, herd.land, tmp_path, progress=False, **QUICK)
    fitted.clear()
    study = herd.fit(tmp_path, resume=True, seed=None)
    assert fitted == ["cy", "ann"]
    assert summary(study)[:3] == [
        "Kept the fits of 1 of 3 animals.",
        "Fitted ann (its fixes changed).",
        "Fitted cy (new).",
    ]
    assert study.complete
    assert tables(tmp_path) == tables(reference.folder)
    assert_same_draws(study, reference)


def test_swapped_sexes_and_a_deleted_report_take_no_fit(herd, finished, fitted):
    herd.fit(finished, resume=True, reading={"animals": SEXES})
    (finished / "ann" / "report.html").unlink()
    study = herd.fit(finished, resume=True, reading={"animals": SEXES.assign(sex=["M", "F", "F"])})
    assert "The tables now follow a change in the table of animals." in summary(study)
    assert (finished / "ann" / "report.html").exists()
    animals = herd.fit(finished, resume=True).settings.animals
    assert animals["sex"].to_dict() == {"=b/ob": "F", "ann": "M", "cy": "F"}
    np.testing.assert_array_equal(animals["mass"], [np.nan, 61.5, 80])
    with pytest.raises(ph.HauloutsError, match="Give --animals"):
        herd.fit(finished, fixes=herd.fixes()[1:], resume=True)
    assert not fitted


def test_an_animal_is_dropped_once_its_folder_is_deleted(herd, finished, fitted):
    for entry in (record(finished)["animals"][name] for name in ("ann", "=b/ob")):
        shutil.rmtree(finished / entry["folder"])
    study = herd.fit(finished, "cy", resume=True)
    assert study.complete and not fitted
    assert set(pd.read_csv(finished / "fixes.csv")["animal"]) == {"cy"}
    assert not (finished / "shared_sites.csv").exists()


@pytest.mark.parametrize(("name", "table"), [("series", WIND), ("tide", LEVELS)])
def test_a_longer_series_or_tide_changes_no_animal(herd, tmp_path, name, table):
    def run(table):
        settings = Settings.checked(herd.land, **{name: table})
        return new_record(telemetry.animals, [], settings.plain(), 1, fingerprints(telemetry, settings))

    telemetry = herd.read()
    old, longer = run(table[:-48]), run(table)
    check_resumable(old, longer, tmp_path)
    assert changed_animals(old, longer) == {}
    edited = table.copy()
    edited.iloc[24 * 6, 1] += 0.1
    assert changed_animals(old, run(edited)) == dict.fromkeys(telemetry.animals, f"its {name} changed")
    with pytest.raises(ph.HauloutsError, match=rf"the {name} \(removed\)"):
        check_resumable(old, run(None), tmp_path)


def test_the_folder_keeps_what_it_was_told(herd, tmp_path):
    known = pd.DataFrame({"name": ["Sælø"], "lon": [-145.0], "lat": [48.0]})
    given = {"series": WIND, "tide": LEVELS, "known_sites": known, "formula": "wind + tide_height", "within": 800}
    herd.fit(tmp_path, "ann", reading={"animals": SEXES}, zones=ZONES, **given)
    settings, read = ph.Study(tmp_path).settings, Settings.checked(herd.land, **given)
    assert (settings.formula, settings.within, settings.lost) == ("wind + tide_height", 800, ())
    assert settings.animals.to_dict("index") == {"ann": {"sex": "F", "mass": 61.5}}
    assert settings.tide.content() == read.tide.content()
    pd.testing.assert_frame_equal(settings.series, WIND)
    pd.testing.assert_frame_equal(settings.known_sites, read.known_sites, check_frame_type=False)
    assert settings.zones.geom_equals(ZONES).all() and settings.zones["name"].tolist() == ["007", "=far"]


def test_report_takes_zones_and_keeps_them(herd, reference, finished, command, tmp_path, fitted):
    ZONES.to_file(tmp_path / "zones.gpkg")
    draws = {path: path.stat().st_mtime_ns for path in finished.glob("*/posterior.nc")}
    assert command("report", finished, "--zones", tmp_path / "zones.gpkg")[0] == 0
    zones = pd.read_csv(finished / "ann" / "zones.csv", dtype={"zone": str})
    assert zones["zone"].tolist() == ["007", "'=far"]
    assert zones["share"][0] > 0.5 and zones["share"][1] == 0
    assert herd.fit(finished, resume=True).settings.zones["name"].tolist() == ["007", "=far"]
    assert {path: path.stat().st_mtime_ns for path in draws} == draws and not fitted
    assert (finished / "fixes.csv").read_bytes() == (reference.folder / "fixes.csv").read_bytes()


def test_report_refuses_before_anything_is_written(finished, command, tmp_path):
    (tmp_path / "words.txt").write_text("nothing of use\n")
    SEXES.assign(end="2024-05-01").to_csv(tmp_path / "early.csv", index=False)
    before = contents(finished)
    for arguments, message in (
        ([finished, "--zones", tmp_path / "words.txt"], "cannot be read"),
        ([finished, "--animals", tmp_path / "words.txt"], "--animals"),
        ([finished, "--animals", tmp_path / "early.csv"], "takes a new fit"),
        ([tmp_path], "holds no results"),
    ):
        status, _, errors = command("report", *arguments)
        assert status == 1 and message in errors
    assert contents(finished) == before


def test_the_top_tables_are_attributes(reference):
    for name in (name.removesuffix(".csv") for name in JOINED):
        assert name in dir(reference)
        assert list(getattr(reference, name)) == list(pd.read_csv(reference.folder / f"{name}.csv"))
    assert reference.summary["animal"].tolist() == ["=b/ob", "ann", "cy"]
    assert reference.summary["start"][1] == reference["ann"].summary["start"][0].round("ms")
    assert not hasattr(reference, "moon")
