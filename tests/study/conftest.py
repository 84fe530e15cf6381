import shutil
import sys

import pytest

from pymc_haulouts.cli import main
from tests.study.herd import Herd, hurry


@pytest.fixture(scope="session")
def herd(tmp_path_factory):
    return Herd.write(tmp_path_factory.mktemp("herd"))


@pytest.fixture(scope="session")
def reference(herd, tmp_path_factory):
    """The three seals, fitted by two workers with nothing going wrong."""
    study = herd.fit(tmp_path_factory.mktemp("reference") / "out", cores=2)
    assert study.complete, (study.record["error"], study.animals["error"].tolist())
    return study


@pytest.fixture
def hurried(monkeypatch):
    hurry(monkeypatch.setattr)


@pytest.fixture
def finished(reference, tmp_path):
    """A copy of the reference's folder."""
    return shutil.copytree(reference.folder, tmp_path / "finished")


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process, for its exit status, its output and its errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["haulouts", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
