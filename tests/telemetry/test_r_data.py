"""Files that R itself wrote, by ``r/make.R``."""

import gzip
import shutil
import struct
from pathlib import Path

import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read
from pymc_haulouts.telemetry.containers import limits

FILES = Path(__file__).parent / "r"
SAVED = ["tibble", "data_table", "sf_utm", "sp", "list", "local", "posixlt", "move2"]


@pytest.mark.parametrize(
    "name", [*(f"{name}.rds" for name in SAVED), "workspace.RData", "sf.csv", "fwrite.csv", "table.txt", "wkt.csv"]
)
def test_every_form_gives_the_same_fixes(name):
    fixes = read(FILES / name).fixes
    assert [
        (fix.animal, f"{fix.time:%F %R}", fix.lc, round(fix.lon, 6), round(fix.lat, 6)) for fix in fixes.itertuples()
    ] == [
        ("Sæl", "2021-03-13 06:00", "3", -6.21, 57.71),
        ("Sæl", "2021-03-13 07:00", "2", -6.22, 57.72),
        ("b", "2021-03-13 08:00", "A", -6.23, 57.73),
    ]


def test_a_workspace_gives_its_records_too_and_runs_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read(FILES / "workspace.RData").wet_dry["dry"].tolist() == [1, 0]
    assert not list(tmp_path.iterdir())


def test_times_in_another_zone_are_noted():
    assert any("'America/Anchorage'" in note for note in read(FILES / "local.rds").notes)


def test_in_a_folder_it_is_opened_only_if_no_table_has_fixes(tmp_path, write):
    shutil.copy(FILES / "tibble.rds", tmp_path)
    write("id,time,dry\nb,2021-03-13 08:00,1\n", "records.csv")
    assert read(tmp_path).counts("b") == {"argos": 1, "gps": 0, "wet_dry": 1, "used": 1}
    shutil.copy(FILES / "sf.csv", tmp_path)
    seals = read(tmp_path)
    assert set(seals.fixes["file"]) == {"sf.csv"}
    assert any(note.startswith("did not open 'tibble.rds'") for note in seals.notes)


@pytest.mark.parametrize(
    ("name", "message"), [("ascii", "R file in another form"), ("vector", "no data frame"), ("huge", "over the limit")]
)
def test_refusals(name, message):
    with pytest.raises(HauloutsError, match=message):
        read(FILES / f"{name}.rds")


def test_a_file_that_is_cut_short(tmp_path):
    (tmp_path / "cut.rds").write_bytes(gzip.decompress((FILES / "sp.rds").read_bytes())[:300])
    with pytest.raises(HauloutsError, match="R file is damaged"):
        read(tmp_path / "cut.rds")


def test_parsing_stops_at_the_limit(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "objects", 20)
    with pytest.raises(HauloutsError, match="over the limit of 20 strings"):
        read(FILES / "tibble.rds")


def test_a_list_that_declares_too_many_items_is_refused_before_any_is_read(tmp_path):
    (tmp_path / "vast.rds").write_bytes(b"X\n" + struct.pack(">5i", 2, 0x40000, 0x20300, 19, 2 * 10**9))
    with pytest.raises(HauloutsError, match=r"over the limit.*save the table alone"):
        read(tmp_path / "vast.rds")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_string_in_the_computer_s_own_encoding(tmp_path, encoding):
    marked = struct.pack(">2i", 0x8009, 4) + "Sæl".encode()
    unmarked = struct.pack(">2i", 9, len("Þór".encode(encoding))) + "Þór".encode(encoding)
    (tmp_path / "native.rds").write_bytes((FILES / "posixlt.rds").read_bytes().replace(marked, unmarked))
    assert read(tmp_path / "native.rds").animals == ["b", "Þór"]
