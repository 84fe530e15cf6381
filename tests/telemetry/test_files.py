"""Containers, damage and limits."""

import gzip
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read
from pymc_haulouts.telemetry.containers import limits

TEXT = "id,time,lon,lat,lc\nSæl,2020-03-14 01:00:00,-150.5,60.25,A\nSæl,2020-03-14 02:00:00,-150.5,60.75,B\n"
WET_DRY = "id,time,percent_dry\nSæl,2020-03-14 01:00:00,98\n"


def test_a_zip_with_folders_gzip_and_litter(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("x/fixes.csv.gz", gzip.compress(TEXT.encode()))
        archive.writestr("x/dry.txt", WET_DRY)
        archive.writestr("__MACOSX/x/._dry.txt", b"\0\5\26\7")
        archive.writestr("x/deployments.csv", "id,start,end\nSæl,2020-01-01 00:00,2020-06-01 00:00\n")
        archive.writestr("x/photo.jpg", bytes(range(256)) * 9)
    seal = read(tmp_path / "all.zip")
    assert (seal.fixes["lat"].tolist(), seal.wet_dry["dry"].tolist()) == ([60.25, 60.75], [0.98])
    assert "'x/deployments.csv', 'x/photo.jpg'" in seal.notes[-1]


def test_results_inside_the_folder_are_not_input(write, tmp_path):
    write(TEXT)
    write(TEXT, "results/fixes.csv")
    write("{}", "results/run.json")
    assert read(tmp_path).fixes["file"].tolist() == ["seal.csv"] * 2


def test_a_workbook_with_a_title_and_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["My seal"],
        [],
        ["PTT", "Date", "Lon", "Lat", "LC"],
        [77, datetime(2020, 3, 4, 1, 0, 53), -150.5, 60.25, 3],
    ):
        book.active.append(row)
    sheet = book.create_sheet("dry")
    sheet.append(["PTT", "Date", "percent dry"])
    sheet.append([77, datetime(2020, 3, 4), 0.98])
    sheet["C2"].number_format = "0%"
    book.save(tmp_path / "seal.xlsx")
    seal = read(tmp_path / "seal.xlsx")
    assert seal.fixes.loc[0, ["animal", "lat", "lc", "row"]].tolist() == ["77", 60.25, "3", 4]
    assert (str(seal.fixes.loc[0, "time"]), seal.wet_dry.loc[0, "dry"]) == ("2020-03-04 01:00:53+00:00", 0.98)


def test_encodings(write):
    guessed = read(write(TEXT, encoding="cp1252"))
    assert guessed.animals == ["Sæl"]
    assert any("--encoding" in note for note in guessed.notes)
    assert read(write(TEXT.replace("Sæl", "Нерпа"), encoding="cp1251"), encoding="cp1251").animals == ["Нерпа"]
    assert read(write(TEXT, encoding="utf-16-le")).animals == ["Sæl"]
    with pytest.raises(HauloutsError, match=r"row 2: the text is not utf-8.*--encoding"):
        read(write(TEXT, encoding="cp1252"), encoding="utf-8")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_short_files_as_windows_and_spreadsheets_save_them(write, encoding):
    for name in ("Åsa", "Þór", "Bjørn", "Väinö", "é", "O\u2019Neil"):
        seal = read(write(f"id,time,lon,lat\r\n{name},2020-03-14 01:00,150°30'W,60°15'N\r\n", encoding=encoding))
        assert seal.fixes[["animal", "lon", "lat"]].to_numpy().tolist() == [[name, -150.5, 60.25]]


@pytest.mark.parametrize("name", ["Sæl", "Åse", "Ásdís", "Þór", "O\u2019Neil"])
def test_rows_that_were_added_in_another_encoding(tmp_path, name):
    header, row, last = TEXT.replace("Sæl", name).splitlines(keepends=True)
    (tmp_path / "seal.csv").write_bytes((header + row).encode() + last.encode("cp1252"))
    with pytest.raises(HauloutsError, match=r"seal\.csv, row 2: this row is in UTF-8, but others are not"):
        read(tmp_path / "seal.csv")


def test_windows_letters_that_happen_to_spell_utf_8(write):
    name = "«\xa0Bébé\xa0»"
    assert read(write(TEXT.replace("Sæl", name), encoding="cp1252")).animals == [name.replace("\xa0", " ")]


def test_one_letter_at_the_end_of_a_long_file(write):
    header, row, last = TEXT.splitlines(keepends=True)
    text = header + row.replace("Sæl", "a" * 100) * 2000 + last
    assert read(write(text, encoding="cp1252")).animals == ["Sæl", "a" * 100]


def test_a_named_encoding_leaves_unicode_files_alone(write):
    assert read(write(TEXT, encoding="utf-8-sig"), encoding="cp1251").animals == ["Sæl"]


def test_units_repeated_headers_and_footers_are_noted(write):
    header, first, second = TEXT.splitlines()
    seal = read(write("\n".join([header, ",UTC,degrees_east,degrees_north,", first, header, second, "End of report"])))
    assert seal.fixes["row"].tolist() == [3, 5]
    assert any("(row 2, 4, 6)" in note for note in seal.notes)


def test_the_last_cell_of_a_cut_file_is_not_trusted(write):
    assert read(write(TEXT + "Sæl,2020-03-14 03:00:00,-150.5,6")).fixes["reason"].tolist() == ["", "", "no position"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"id,time,lon,lat\n", "no rows"),
        (TEXT.replace("60.25", "60,25").encode(), "row 2: there are more cells than the 5 of the header"),
        (TEXT.replace("60.75", "about 60").encode(), "row 3: 'about 60' in column 'lat' is not a number"),
        (TEXT.replace(",A", ',"A').encode(), "row 2: a quotation mark"),
        (TEXT.replace("lc", "lat").encode(), "both named 'lat'"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-20], "damaged or incomplete"),
        (b"PK\x03\x04 and no more", "damaged or incomplete"),
        (b"II*\0\x90\xff", "a picture"),
        (b"\xd0\xcf\x11\xe0", r"Save it as \.xlsx"),
    ],
)
def test_refusals(tmp_path, content, message):
    (tmp_path / "seal.csv").write_bytes(content)
    with pytest.raises(HauloutsError, match=rf"seal\.csv.*{message}"):
        read(tmp_path / "seal.csv")


def test_nothing_to_read(tmp_path):
    with pytest.raises(HauloutsError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(HauloutsError, match="found no table"):
        read(tmp_path)


@pytest.mark.parametrize(("what", "limit"), [("rows", 2), ("cells", 14), ("bytes", 50), ("files", 1)])
def test_limits(tmp_path, monkeypatch, what, limit):
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("fixes.csv", TEXT)
        archive.writestr("notes.txt", "")
    monkeypatch.setitem(limits.LIMITS, what, limit)
    with pytest.raises(HauloutsError, match=f"over the limit of {limit} {what}"):
        read(tmp_path / "all.zip")


def test_short_rows_under_a_vast_header_count_as_full_rows(write, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "cells", 1000)
    with pytest.raises(HauloutsError, match="over the limit of 1,000 cells"):
        read(write("time,lon,lat" + "," * 100 + "\n" + "2020-03-14 01:00,1,60\n" * 20))


def test_a_format_that_is_not_read_is_named_in_a_folder_too(write, tmp_path):
    (tmp_path / "dry.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(HauloutsError, match=r"dry.xls: this is an old Excel workbook.*Save it as"):
        read(tmp_path)
    write(TEXT)
    assert read(tmp_path).notes[-1].startswith("dry.xls: this is an old Excel workbook")


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".fgb"])
def test_a_gis_file_cannot_stand_for_another_file(write, suffix):
    layer = f'<OGRVRTLayer name="seal"><SrcDataSource>{write(TEXT)}</SrcDataSource></OGRVRTLayer>'
    with pytest.raises(HauloutsError, match="cannot be opened"):
        read(write(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>", "points" + suffix))


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".fgb"])
def test_projected_points_in_each_gis_format(write, tmp_path, suffix):
    import geopandas

    frame = pd.read_csv(write(TEXT))
    points = geopandas.points_from_xy(frame.pop("lon"), frame.pop("lat"), crs=4326)
    geopandas.GeoDataFrame(frame, geometry=points).to_crs(3338).to_file(tmp_path / f"points{suffix}")
    fixes = read(tmp_path / f"points{suffix}").fixes
    assert fixes[["animal", "lat"]].round(6).to_numpy().tolist() == [["Sæl", 60.25], ["Sæl", 60.75]]


def test_vast_cells_do_not_stall_the_patterns(write):
    assert len(read(write(TEXT.replace("lc", "lc," + "(" * 100_000))).fixes) == 2
    with pytest.raises(HauloutsError, match="is not a number"):
        read(write(TEXT.replace("60.25", "6" + " " * 100_000 + "x")))
