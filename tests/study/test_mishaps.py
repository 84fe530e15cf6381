"""Nothing is lost, on real processes."""

import signal
import sys

import pytest

from pymc_haulouts.fitting.chain import Stepper
from tests.study.herd import assert_same_draws, record, statuses

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="the mishaps are POSIX signals and limits"),
    pytest.mark.usefixtures("hurried"),
]

ALWAYS = ("--checkpoint-seconds", "0")


def assert_looks_unfinished(out):
    assert not record(out)["complete"]
    assert statuses(out)["ann"] == "pending"
    assert not {"ann", "sites.csv", "fixes.csv", "sites.gpkg", "report.html"} & {path.name for path in out.iterdir()}


def assert_resumes(herd, out, reference, monkeypatch, animal=None):
    """The resumed run leaves finished animals alone, repeats no draws of ann, and ends as if nothing had happened."""
    written = {path: path.stat().st_mtime_ns for path in out.glob("*/posterior.nc")}
    stretches, advance = [], Stepper.advance

    def counted(self, chain, draws, thin, warm_up):
        stretches.append(warm_up)
        return advance(self, chain, draws, thin, warm_up)

    monkeypatch.setattr(Stepper, "advance", counted)
    study = herd.fit(out, animal, resume=True, seed=None)
    assert study.complete
    assert not any(stretches)
    assert 0 < len(stretches) <= 1 + 2 * 3  # one to compile, and three of the four of each chain
    assert {path: path.stat().st_mtime_ns for path in written} == written
    assert not (out / ".unfinished").exists()
    assert_same_draws(study, reference)
    if animal is None:
        for name in ("sites.csv", "fixes.csv"):
            assert (out / name).read_bytes() == (reference.folder / name).read_bytes()


@pytest.mark.parametrize(
    ("mishap", "animal", "options"),
    [
        ("ctrl-c", None, ["--cores", 1]),
        ("ctrl-c", "ann", ["--cores", 2, "--animal", "ann"]),
        pytest.param("sigterm", None, ["--cores", 1], marks=pytest.mark.exhaustive),
    ],
)
def test_ctrl_c(herd, reference, tmp_path, monkeypatch, mishap, animal, options):
    done = herd.suffer(mishap, tmp_path, *ALWAYS, *options)
    assert done.returncode == 130
    assert "--resume" in done.stderr
    assert "Traceback" not in done.stderr
    assert_looks_unfinished(tmp_path)
    assert_resumes(herd, tmp_path, reference, monkeypatch, animal)


def test_kill_9_ends_the_workers_and_frees_the_folder(herd, reference, tmp_path, monkeypatch):
    done = herd.suffer("kill", tmp_path, *ALWAYS, "--cores", 1)
    assert done.returncode == -signal.SIGKILL
    assert statuses(tmp_path) == {"cy": "ok", "=b/ob": "ok", "ann": "pending"}  # the biggest went first
    assert_looks_unfinished(tmp_path)
    assert_resumes(herd, tmp_path, reference, monkeypatch)


@pytest.mark.exhaustive
def test_a_killed_worker_is_replaced_but_not_for_ever(herd, reference, tmp_path):
    done = herd.suffer("kill-worker,kill-worker-always", tmp_path, *ALWAYS, "--cores", 2)
    assert done.returncode == 1
    assert "ann: Its worker process died" in done.stderr
    assert statuses(tmp_path) == {"cy": "ok", "=b/ob": "ok", "ann": "failed"}
    study = herd.fit(tmp_path, resume=True)
    assert study.complete
    assert_same_draws(study, reference)


def test_full_disk(herd, reference, tmp_path, monkeypatch):
    done = herd.suffer("full-disk", tmp_path, *ALWAYS, "--cores", 1)
    assert done.returncode == 1
    assert "File too large" in done.stderr
    assert "--resume" in done.stderr
    assert "Traceback" not in done.stderr
    assert_looks_unfinished(tmp_path)
    assert_resumes(herd, tmp_path, reference, monkeypatch)
