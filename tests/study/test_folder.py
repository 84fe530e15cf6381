"""What may be replaced, and what may be resumed."""

import json
import shutil
import subprocess
import sys

import geopandas as gpd
import pytest

import pymc_haulouts as ph
from pymc_haulouts.study import folder, write_results
from tests.study.herd import contents, record

pytestmark = pytest.mark.usefixtures("hurried")


def test_results_are_not_replaced_unasked(herd, finished):
    before = contents(finished)
    with pytest.raises(ph.HauloutsError, match=r"already holds results.*--overwrite"):
        herd.fit(finished)
    assert contents(finished) == before


def test_overwrite_removes_only_what_a_run_wrote(reference, finished, tmp_path):
    mine = [finished / "notes.txt", finished / "cy/map.qgz", finished / "ann/map.qgz", tmp_path / "outside.txt"]
    for path in mine:
        path.write_text("mine")
    edited = record(finished)
    edited["files"] += ["../outside.txt", str(mine[-1])]
    (finished / "run.json").write_text(json.dumps(edited))
    study = write_results([reference["ann"]], finished, overwrite=True)
    assert study.complete
    assert study["ann"].sites.equals(reference["ann"].sites)
    assert all(path.read_text() == "mine" for path in mine)
    assert list((finished / "cy").iterdir()) == [finished / "cy/map.qgz"]
    assert {path.name for path in finished.glob("[!.]*")} == {
        *study.record["files"],
        "run.json",
        "ann",
        "cy",
        "notes.txt",
    }


@pytest.mark.parametrize("name", ["fixes.csv", "run.json", "ann"])
def test_the_users_own_files_are_never_replaced(herd, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ph.HauloutsError, match="another folder"):
        herd.fit(tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "{}"


def test_two_runs_cannot_share_a_folder(herd, finished, monkeypatch):
    monkeypatch.setattr(folder, "_LOCK_SECONDS", 0)
    hold = "import filelock, sys\nwith filelock.FileLock(sys.argv[1]): print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", hold, finished / ".lock"], stdin=-1, stdout=-1) as other:
        other.stdout.readline()
        with pytest.raises(ph.HauloutsError, match="Another run"):
            herd.fit(finished, overwrite=True)
    assert record(finished)["complete"]


def test_resume_names_what_changed(herd, finished, tmp_path):
    before = contents(finished)
    gpd.read_file(herd.land).translate(10, 0).to_file(tmp_path / "land.gpkg")
    for change, named in (
        ({"seed": 6}, "seed was 5 and is now 6"),
        ({"draws": None, "blocks": "nuts"}, "blocks was 'gibbs' and is now 'nuts'; draws was 14 and is now not set"),
        ({"form": "argos"}, "model was 'default'"),
        ({"priors": {"theta": 1.0}}, r"the prior of theta \(added\)"),
        ({"shore": tmp_path / "land.gpkg"}, r"changed: the shoreline \(different content\)\."),
        ({"animal": "cy"}, "results of '=b/ob', 'ann', which this input lacks"),
    ):
        with pytest.raises(ph.HauloutsError, match=named):
            herd.fit(finished, resume=True, **change)
    assert contents(finished) == before


def test_resume_goes_by_content_and_leaves_a_complete_run_alone(herd, finished, tmp_path):
    def times():
        return {path: path.stat().st_mtime_ns for path in finished.rglob("[!.]*")}

    before, moved = times(), shutil.copy(herd.land, tmp_path / "moved.gpkg")
    assert herd.fit(finished, fixes=herd.fixes()[::-1], shore=moved, resume=True, seed=None, cores=7).complete
    assert times() == before


def test_resume_restores_what_is_missing(herd, reference, finished):
    (finished / "sites.csv").unlink()
    (finished / "ann/posterior.nc").write_bytes(b"cut short")
    assert herd.fit(finished, resume=True).complete
    assert (finished / "sites.csv").read_bytes() == (reference.folder / "sites.csv").read_bytes()
    assert ph.Study(finished)["ann"].posterior.equals(reference["ann"].posterior)
