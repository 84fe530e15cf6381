"""Tables as other programs leave them: joined, renamed, rounded, packed into one column, or cut to dates."""

import shutil

import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read

HOURS = pd.date_range("2021-03-13", periods=12, freq="h")
FIXES = pd.DataFrame({"id": "a", "time": HOURS, "lon": -6.0, "lat": 57 + HOURS.hour / 100, "lc": "A"})


def test_the_raw_position_of_a_joined_table(cases):
    fixes = read(cases / "imos-lat-x").fixes
    assert fixes["used"].sum() == 60
    assert fixes[["lon", "lat"]].median().tolist() == pytest.approx([-3.0486, 58.6796], abs=1e-4)


@pytest.mark.parametrize(
    ("table", "crs"),
    [
        (FIXES.assign(x=None, y=None), "EPSG:32630"),
        (FIXES.rename(columns={"lon": "longitude", "lat": "latitude"}).assign(lon=None, lat="NA"), None),
        (FIXES.assign(datetime=None), None),
        (FIXES.assign(lon=0.5, lat=1.5).merge(FIXES[["time", "lon", "lat"]], on="time", suffixes=("_y", "_x")), None),
        (FIXES.rename(columns={"time": "recorded"}), None),
        (FIXES.assign(date=HOURS.date, time=HOURS - HOURS[0], T=3.5), None),
        (FIXES.assign(date=HOURS.date, time=(HOURS.hour / 24).round(6)), None),
        (FIXES.rename(columns={"time": "GMT"}).assign(datetime_local=HOURS - pd.Timedelta(hours=9)), None),
    ],
    ids=["empty x", "empty lon", "empty time", "joined", "unnamed time", "timedelta", "part of a day", "local too"],
)
def test_the_column_with_the_values_is_found(table, crs):
    pd.testing.assert_frame_equal(read(table, crs=crs).fixes, read(FIXES).fixes)


@pytest.mark.parametrize("columns", [None, {"dry": "Hauled Out"}])
def test_gps_fixes_that_are_flagged_as_hauled_out(cases, columns):
    records = read(cases / "fastgps-hauled-out", columns=columns).wet_dry
    assert records[["dry", "dry_only"]].to_numpy().tolist() == [[1, True]] * 6
    assert records["start"].equals(records["end"])


def test_the_flag_under_another_spelling(cases):
    table = pd.read_csv(cases / "fastgps-hauled-out/T1-1-FastGPS.csv").rename(columns={"Hauled Out": "Haulout"})
    assert read(table).wet_dry["dry"].tolist() == [1] * 6


def test_the_flags_are_kept_where_a_locations_file_has_the_fixes(cases, tmp_path, write):
    shutil.copy(cases / "fastgps-hauled-out/T1-1-FastGPS.csv", tmp_path)
    header = "DeployID,Ptt,Date,Type,Quality,Latitude,Longitude\n"
    write(header + "T1,7,00:17:00 14-Mar-2021,FastGPS,,58.7,-3.0", "T1-1-Locations.csv")
    seal = read(tmp_path)
    assert (len(seal.fixes), seal.wet_dry["tag"].tolist()) == (1, ["7"] * 6)


@pytest.mark.parametrize("more", [{"status": ["dry", "wet"] * 6}, {"d_date": HOURS, "lq": "3", "is_dry": [1, 0] * 6}])
def test_a_wet_dry_column_is_used_in_any_format(more):
    assert read(FIXES.assign(**more)).wet_dry["dry"].tolist() == [1, 0] * 6


def test_shares_that_rounding_took_past_their_ends(cases):
    records = read(cases / "haul-tm-rounding").wet_dry
    assert (len(records), round(records["dry"].mean(), 3), records["dry"].max()) == (16, 0.316, 1)
    shares = pd.DataFrame({"time": HOURS[:4], "prop_dry": [1.0002, -0.001, 0.5, -999]})
    assert read(FIXES, shares).wet_dry["dry"].tolist() == [1, 0, 0.5]


@pytest.mark.parametrize("names", [{}, {"x_": "x", "y_": "y", "t_": "t", "id": "traj_id"}])
def test_the_names_of_amt_and_movingpandas(cases, names):
    fixes = read(pd.read_csv(cases / "amt-track/track.csv").rename(columns=names), crs="EPSG:32630").fixes
    assert fixes.groupby("animal")["used"].sum().tolist() == [60, 60]


def test_kilometres_in_a_system_of_metres(cases):
    table = pd.read_csv(cases / "amt-track/track.csv")
    in_km = table[["id", "t_"]].assign(**{"x (km)": table["x_"] / 1000, "y (km)": table["y_"] / 1000})
    assert read(in_km, crs=32630).fixes["lat"].tolist() == pytest.approx(read(table, crs=32630).fixes["lat"].tolist())


@pytest.mark.parametrize(
    ("name", "clocks"),
    [("hms", ["09:04:15", "11:30:02", "15:00:00"]), ("posixlt", ["18:00:00", "19:00:00", "20:00:00"])],
)
def test_the_times_of_r(cases, name, clocks):
    assert read(cases / f"r-times/{name}.rds").fixes["time"].dt.strftime("%T").tolist() == clocks


def test_classes_among_darwin_cores_properties(cases):
    fixes = read(cases / "darwin-core-class", columns={"animal": "eventID"}).fixes
    assert fixes["reason"].value_counts().to_dict() == {"": 108, "class Z": 12}
    for text in ('{"argosClass": "B", "semiMajor": 900}', '{"argos:lc": "B", "smaj": 900}', "lc=B; semi_major=900"):
        table = FIXES.drop(columns="lc").assign(dynamicProperties=text, scientificName="Phoca", **{"class": "Mammalia"})
        assert read(table).fixes.loc[0, ["lc", "semi_major_m"]].tolist() == ["B", 900]


def test_times_that_were_cut_to_dates(cases):
    with pytest.raises(HauloutsError, match="no time of day, which shapefiles drop"):
        read(cases / "shapefile-date-only")
    with pytest.raises(HauloutsError, match=r"every fix is at midnight.*no other column"):
        read(FIXES.assign(time=HOURS.floor("D")))
    with pytest.raises(HauloutsError, match="--column time=Uhrzeit"):
        read(FIXES.drop(columns="time").assign(date=HOURS.date, Uhrzeit=HOURS.time))


def test_classes_under_any_heading():
    classes = [*"AB3210AB3210"]
    assert read(FIXES.drop(columns="lc").assign(grade=classes)).fixes["lc"].tolist() == classes


def test_a_tag_that_served_two_animals():
    fixes = read(FIXES.drop(columns="id").assign(ptt=7, organismID=["Ann"] * 6 + ["Bob"] * 6)).fixes
    assert fixes.groupby(["animal", "tag"]).size().to_dict() == {("Ann", "7"): 6, ("Bob", "7"): 6}


def test_points_in_a_folder_beside_a_shoreline(tmp_path):
    import geopandas

    points = geopandas.GeoDataFrame(
        FIXES[["id", "time"]], geometry=geopandas.points_from_xy(FIXES["lon"], FIXES["lat"])
    )
    points.set_crs(4326).to_file(tmp_path / "fixes.gpkg")
    points.buffer(1).set_crs(4326).to_file(tmp_path / "land.gpkg")
    assert read(tmp_path).fixes["time"].equals(read(FIXES).fixes["time"])


def test_no_date_is_offered_as_the_animal(cases):
    notes = read(cases / "date-as-animal", crs="EPSG:32630").notes
    assert any("--column animal=NAME" in note for note in notes)
    table = FIXES.drop(columns="id").assign(Datum=["2021-03-13"] * 6 + ["2021-03-14"] * 6)
    assert any("animal=Tier" in note for note in read(table.assign(Tier=[*"aaaaaabbbbbb"])).notes)
