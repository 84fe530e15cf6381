"""Positions, classes, ids and the reasons for not using a row."""

import pickle

import geopandas
import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read


def track(**columns):
    size = max((len(values) for values in columns.values() if isinstance(values, list)), default=1)
    usual = {"time": pd.date_range("2020-03-14 01:00", periods=size, freq="h"), "lon": -150.0, "lat": 60.0, "lc": "A"}
    return pd.DataFrame({name: values for name, values in (usual | columns).items() if values is not None})


def test_no_row_vanishes(write):
    seal = read(
        write("""
        id,time,lon,lat,lc,type
        a,2020-03-14 01:00,-150,60,3,Argos
        a,2020-03-14 01:00,-150,60,3,Argos
        a,2020-03-14 01:00,-151,60,B,Argos
        a,2020-03-14 02:00,NA,NA,,Argos
        a,2020-03-14 03:00,-150,60,Z,Argos
        a,2020-03-14 04:00,-150,60,,FastGPS
        a,2020-03-14 05:00,-150,60,,User
        a,2020-03-14 06:00,-999,-999,B,Argos
        a,2020-03-14 07:00,0,0,B,Argos
        a,2020-03-14 08:00,-150,60,Q,Argos
        a,2020-03-14 09:00,-150,60,,GPE
        a,,-150,60,B,Argos
        ,2020-03-14 10:00,-150,60,B,Argos
        """)
    )
    assert seal.fixes.sort_values("row")["reason"].tolist() == [
        "",
        "duplicate",
        "a better fix has the same time",
        "no position",
        "class Z",
        "",
        "entered by the user",
        "position out of range",
        "position is 0, 0",
        "unknown class",
        "neither Argos nor GPS",
        "no time",
        "no animal id",
    ]
    assert seal.fixes.query("used")["row"].tolist() == [2, 7]
    assert seal.animals == ["a"]


def test_of_two_solutions_the_smaller_ellipse_then_the_nearer_is_used():
    time = ["2020-03-14 01:00", "2020-03-14 02:00", "2020-03-14 02:00"]
    assert read(track(time=time, lon=[-150, -170, -149.9])).fixes.query("used")["lon"].tolist() == [-150, -149.9]
    sized = track(time=time, lon=[-150, -170, -149.9], smaj=[9, 100, 900], smin=50)
    assert read(sized).fixes.query("used")["lon"].tolist() == [-150, -170]
    assert read(track(time=time, id="a", ptt=[1, 1, 2])).fixes["used"].all()


def test_longitudes_across_180_and_0():
    lon = read(track(lon=[179.9, 180, 180.1, -180, 359.9, 360, 0.1])).fixes["lon"]
    assert lon.tolist() == [179.9, -180, -179.9, -180, -0.1, 0, 0.1]


def test_hemispheres_and_minutes():
    fixes = read(track(lon=["150.5W", "W 150 30", "150°30'00\"W", "\u2212150,5"], lat="60.25 S")).fixes
    assert fixes[["lon", "lat"]].drop_duplicates().to_numpy().tolist() == [[-150.5, -60.25]]


def test_classes_in_other_spellings():
    assert "".join(read(track(lc=[3.0, "b", "-1", -2, "-9", "LC0", "gps"])).fixes["lc"]) == "3BABZ0G"
    with pytest.raises(HauloutsError, match=r"row 1: 'good'.*--column lc=NAME"):
        read(track(lc=["good", "bad"]))


def test_a_table_with_no_classes_is_usable():
    seal = read(track(lc=None))
    assert seal.fixes.loc[0, ["lc", "used"]].tolist() == ["", True]
    assert any("no location class column" in note for note in seal.notes)


def test_ellipse_units_and_thousands(write):
    assert read(track(**{"Semi-major (km)": [1.5, 0]})).fixes["semi_major_m"].fillna(-1).tolist() == [1500, -1]
    for row in ('2020-03-14 01:00;-150.5;60.5;"1,250"', "2020-03-14 01:00;-150,5;60,5;1.250"):
        assert read(write(f"time;lon;lat;smaj\n{row}\n")).fixes["semi_major_m"].tolist() == [1250]


def test_swapped_coordinates():
    swapped = track(lon=60.0, lat=-150.0)
    assert read(swapped).fixes.loc[0, ["lon", "lat"]].tolist() == [-150, 60]
    assert any("are swapped" in note for note in read(swapped).notes)
    with pytest.raises(HauloutsError, match="swapped, use --column lon=y --column lat=x"):
        read(swapped.rename(columns={"lon": "x", "lat": "y"}))
    assert read(swapped, columns={"lon": "lat", "lat": "lon"}).fixes.loc[0, "lat"] == 60
    assert any("swapped" in text for text in read(track(lon=56.3, lat=-2.8), animal="a").warnings("a"))
    for lon, lat in ((-2.8, 56.3), (-76.2, -14), (-157.8, 21.3), (70, -49)):
        assert not any("swapped" in text for text in read(track(lon=lon, lat=lat), animal="a").warnings("a"))


def test_metres_need_a_crs():
    metres = track(lon=None, lat=None, x=500_000, y=0.001)
    with pytest.raises(HauloutsError, match=r"metres.*--crs.*crs="):
        read(metres)
    with pytest.raises(HauloutsError, match="not a map's coordinate system"):
        read(metres, crs="EPSG:0")
    assert read(metres, crs=32631).fixes.loc[0, ["lon", "lat"]].tolist() == pytest.approx([3, 0], abs=1e-6)
    assert read(track(), crs=32631).fixes.loc[0, ["lon", "lat"]].tolist() == [-150, 60]


def test_a_geodataframe_and_a_geopackage_bring_their_crs(tmp_path):
    points = geopandas.GeoSeries.from_wkt(["POINT (-150 60)", None], crs=4326).to_crs(3338)
    frame = geopandas.GeoDataFrame(track(lon=[1.0, 2.0]), geometry=points)
    frame.to_file(tmp_path / "seal.gpkg")
    for source in (frame, tmp_path / "seal.gpkg"):
        fixes = read(source).fixes
        assert fixes.loc[0, ["lon", "lat"]].tolist() == pytest.approx([-150, 60])
        assert fixes["reason"].tolist() == ["", "no position"]


def test_a_dataframe_s_index_and_zone_are_read_and_it_is_not_changed():
    frame = track(id=[7.0]).set_index("time").tz_localize("Europe/Oslo")
    before = frame.copy()
    assert read(frame).fixes.loc[0, ["animal", "time"]].tolist() == ["7", pd.Timestamp("2020-03-14 00:00", tz="UTC")]
    pd.testing.assert_frame_equal(frame, before)


def test_columns_by_option():
    odd = track().rename(columns={"time": "when", "lc": "grade"})
    with pytest.raises(HauloutsError, match=r"no column for time among 'when'.*--column time=NAME"):
        read(odd.assign(received=odd["when"]))
    assert read(odd, columns={"time": "when", "lc": "Grade"}).fixes["lc"].tolist() == ["A"]
    with pytest.raises(HauloutsError, match="no column 'nope'"):
        read(track(), columns={"lc": "nope"})
    with pytest.raises(HauloutsError, match="no role 'when'"):
        read(track(), columns={"when": "time"})


def test_naming_and_selecting_animals(write):
    path = write(track().to_csv(index=False), "Big Al.csv")
    assert read(path).fixes.loc[0, ["animal", "tag"]].tolist() == ["Big Al", "Big Al"]
    assert read(path, animal="Al").animals == ["Al"]
    several = track(id=["7", "007", "b"], lat=[61, 62, 63])
    assert read(several).animals == ["007", "7", "b"]
    assert pickle.loads(pickle.dumps(read(several, animal="007"))).fixes["lat"].to_dict() == {0: 62}
    with pytest.raises(HauloutsError, match=r"no animal 'c'.*'007', '7', 'b'"):
        read(several, animal="c")


def test_an_id_that_numbers_the_rows_is_not_an_animal():
    assert read(track(id=list(range(12)), ptt=5)).animals == ["5"]


def test_an_empty_id_takes_the_animal_of_its_tag():
    assert read(track(animal=["a", "", "b"], tag=[1, 1, 2])).fixes["animal"].tolist() == ["a", "a", "b"]
