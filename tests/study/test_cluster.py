"""A real Dask scheduler, with worker processes on loopback."""

import json
import shutil
import socket
from pathlib import Path

import pytest

import pymc_haulouts as ph
from pymc_haulouts import parallel
from pymc_haulouts.study import dispatch
from tests.study import mishaps
from tests.study.herd import assert_same_draws, hurry, statuses

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "memory_limit": 0}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_the_command_needs_no_shared_files(herd, reference, client, command, tmp_path, monkeypatch):
    hurry(monkeypatch.setattr, workers=True)
    client.run(hurry)
    shutil.copy(herd.land, tmp_path)
    monkeypatch.chdir(tmp_path)  # the workers stay where they started, so these relative paths mean nothing to them
    arguments = herd.arguments("out", "--shore", "land.gpkg", "--scheduler", client.scheduler.address)
    status, _, errors = command(*arguments)
    assert status == 0, errors
    assert_same_draws(ph.Study("out"), reference)
    assert Path("out/fixes.csv").read_bytes() == (reference.folder / "fixes.csv").read_bytes()


@pytest.mark.slow
def test_checkpoints_come_back_and_a_killed_worker_is_survived(herd, reference, client, tmp_path, monkeypatch):
    client.run(mishaps.die_first_time, str(tmp_path / "died"))
    unpack, brought = dispatch._unpack, []
    monkeypatch.setattr(dispatch, "_unpack", lambda files, workspace: (brought.extend(files), unpack(files, workspace)))
    study = herd.fit(tmp_path / "out", "ann", client=client, checkpoint_seconds=0)
    assert (tmp_path / "died").exists()
    assert "checkpoint.npz" in brought
    assert statuses(study.folder) == {"ann": "ok"}
    assert_same_draws(study, reference)


def test_a_scheduler_file(client, tmp_path):
    (path := tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    path = str(path)
    with parallel.connected(path) as own:
        assert own.scheduler.address == client.scheduler.address


def test_no_scheduler(herd, tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(ph.HauloutsError, match="No Dask scheduler answers"):
            herd.fit(tmp_path / "out", client=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
