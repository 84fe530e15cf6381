"""What differs on Windows and macOS, imitated here."""

import os
from pathlib import Path

import pytest

from pymc_haulouts import HauloutsError
from pymc_haulouts.output import writing
from pymc_haulouts.study.failures import Failure


def test_a_file_that_another_program_holds_open(monkeypatch, tmp_path):
    refusals, replace = [1, 1], Path.replace

    def replace_as_windows(source, target):
        if refusals and refusals.pop():
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_as_windows)
    monkeypatch.setattr(writing, "_WINDOWS", True)
    monkeypatch.setattr(writing, "_PAUSES", (0, 0))
    writing.write_bytes(b"old", tmp_path / "sites.csv")
    refusals += [1, 1, 1]
    with pytest.raises(HauloutsError, match=r"sites\.csv cannot be replaced. Close any program"):
        writing.write_bytes(b"new", tmp_path / "sites.csv")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_an_unknown_error_is_not_a_full_disk(monkeypatch):
    monkeypatch.setattr(os, "strerror", lambda number: "Unknown error")
    assert not Failure.of(RuntimeError("Unknown error in GDAL")).no_room
