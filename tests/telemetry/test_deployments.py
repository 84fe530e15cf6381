"""Deployments, and the table of animals."""

import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import Telemetry, read

DAYS = pd.date_range("2020-03-13 12:00", periods=4, freq="D")
FIXES = pd.DataFrame({"ptt": "7", "time": DAYS, "lon": -150.0, "lat": 60.0, "lc": "A"})
RECORDS = pd.DataFrame({"ptt": "7", "time": DAYS, "percent_dry": [100, 0, 100, 0]})
BEFORE, AFTER = "before the deployment", "after the deployment"


def test_start_and_end_take_in_their_whole_days():
    seal = read(FIXES, RECORDS, start="2020-03-14", end="2020-03-15")
    assert seal.fixes["reason"].tolist() == [BEFORE, "", "", AFTER]
    assert seal.wet_dry["start"].dt.day.tolist() == [14, 15]
    assert "left out 2 fixes and 2 wet/dry records outside the deployments" in seal.notes


def test_a_record_across_the_start_is_cut_there():
    first = read(FIXES, RECORDS, start="2020-03-14T14:30+02:00").wet_dry.iloc[0]
    assert (f"{first['start']:%d %H:%M}", f"{first['end']:%d %H:%M}") == ("14 12:30", "14 13:00")


def test_a_table_of_animals_bounds_each_and_keeps_the_other_columns(write):
    fixes = pd.concat([FIXES.assign(id=name, ptt=ptt) for name, ptt in zip("abc", "789", strict=True)])
    table = write("id;Release date;end;sex;mass\na;14/03/2020;;F;61,5\nb;;14/03/2020;M;\nz;;;F;70\n", "animals.csv")
    seals = read(fixes, animals=table)
    assert seals.fixes.groupby("animal")["reason"].agg(list).to_dict() == {
        "a": [BEFORE, "", "", ""],
        "b": ["", "", AFTER, AFTER],
        "c": [""] * 4,
    }
    assert seals.attributes.astype(object).where(seals.attributes.notna(), -1).to_dict("index") == {
        "a": {"sex": "F", "mass": 61.5},
        "b": {"sex": "M", "mass": -1},
        "c": {"sex": -1, "mass": -1},
    }
    assert seals.select("b").attributes["sex"].to_dict() == {"b": "M"}
    assert "animals.csv: there is no row for 'c'" in seals.notes


@pytest.mark.parametrize(
    ("cells", "values"),
    [(["61.5", "1,200"], [61.5, 1200]), (["61,5", "1.200,25"], [61.5, 1200.25]), (["07", "8"], ["07", "8"])],
)
def test_the_numbers_of_attributes(cells, values):
    seals = read(pd.concat([FIXES, FIXES.assign(ptt="8")]), animals=pd.DataFrame({"ptt": [7, 8], "mass": cells}))
    assert seals.attributes["mass"].tolist() == values


def test_levels_that_differ_only_in_case_are_one():
    table = pd.DataFrame({"ptt": [7, 8, 9], "sex": ["F", "f", "F"], "age": ["adult", "Pup", "Adult"], "gender": "x"})
    found = read(pd.concat([FIXES.assign(ptt=ptt) for ptt in "789"]), animals=table).attributes
    assert found["sex"].tolist() == ["F"] * 3
    assert found["age"].nunique() == 2


def test_a_shift_in_minutes():
    seal = read(FIXES, RECORDS, animals=pd.DataFrame({"ptt": [7], "Wet/dry shift (min)": 90}))
    assert f"{seal.wet_dry['start'][0]:%H:%M}" == "13:30"
    assert seal.attributes.columns.empty


def test_a_maker_s_table_splits_a_tag_that_was_used_again(cases):
    seals = read(cases / "movebank-reused-tag", animals=pd.DataFrame({"tag": ["77ab"], "model": "x"}))
    assert {name: seals.counts(name)["used"] for name in seals.animals} == {"A": 22, "B": 8}
    assert seals.attributes["model"].tolist() == ["x", "x"]


def test_a_deployment_with_no_end_ends_when_the_tag_s_next_begins():
    table = pd.DataFrame({"animal": ["a", "b"], "tag": 7, "start": ["2020-03-13", "2020-03-15"]})
    seals = read(FIXES, RECORDS, animals=table)
    assert seals.fixes["animal"].tolist() == seals.wet_dry["animal"].tolist() == ["a", "a", "b", "b"]


def test_two_tags_become_one_animal_each_with_its_own_dates_and_clock():
    table = pd.DataFrame(
        {"animal": "Ann", "ptt": [7, 8], "end": [None, "2020-03-13"], "wet_dry_shift": [-8, None], "age": 3}
    )
    seal = read(*(pd.concat([rows, rows.assign(ptt="8")]) for rows in (FIXES, RECORDS)), animals=table)
    assert seal.attributes.to_dict("index") == {"Ann": {"age": 3}}
    assert seal.fixes.groupby("tag")["used"].sum().to_dict() == {"7": 4, "8": 1}
    assert seal.wet_dry["start"].dt.hour.groupby(seal.wet_dry["tag"]).agg(list).to_dict() == {"7": [4] * 4, "8": [12]}


def test_a_tag_that_was_used_again_is_split_between_its_animals():
    table = pd.DataFrame(
        {"animal": ["a", "b"], "tag": 7, "start": ["2020-03-13", "2020-03-15"], "end": ["2020-03-13", None]}
    )
    seals = read(FIXES, RECORDS, animals=table)
    assert seals.fixes[["animal", "reason"]].to_numpy().tolist() == [["a", ""], ["a", AFTER], ["b", ""], ["b", ""]]
    assert seals.wet_dry["animal"].tolist() == ["a", "b", "b"]
    with pytest.raises(HauloutsError, match="'7' is on 'a', 'b' at the same time"):
        read(FIXES, animals=table[["animal", "tag"]])


@pytest.mark.parametrize(
    "table",
    [
        "REF\tPTT\tBODY\tON_DATE\tOFF_DATE\tHOME_LAT\tHOME_LON\na\t7\t1\t2020-03-14\t2020-03-15\t60\t-150\n",
        "tag-id,animal-id,deploy-on-date,deploy-off-date\n7,a,2020-03-14 06:00:00.000,2020-03-15 23:59:00.000\n",
    ],
)
def test_a_maker_s_table_among_the_data_is_obeyed_unless_the_user_has_one(write, tmp_path, table):
    with pytest.raises(HauloutsError, match="this file as --animals"):
        read(write(table, "other.txt"))
    write(FIXES.assign(id="a").to_csv(index=False))
    assert read(tmp_path).fixes["reason"].tolist() == [BEFORE, "", "", AFTER]
    assert read(tmp_path, animals=pd.DataFrame({"id": ["a"], "sex": "F"})).fixes["used"].sum() == 2
    assert read(tmp_path, animals=pd.DataFrame({"id": ["a"], "start": "2020-01-01"})).fixes["used"].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "03/04/2020"}, "not a date for --start"),
        ({"start": "2020-03-14", "end": "2020-03-13"}, "is before --start"),
        ({"wet_dry_shift": float("nan")}, "a number of hours"),
        ({"animals": pd.DataFrame({"id": ["7"], "Shift (h)": 8})}, "'Shift .h.' looks meant.*name it wet_dry_shift"),
        ({"animals": pd.DataFrame({"id": ["7"], "track end date": "2020-03-14"})}, "looks meant.*name it end"),
        ({"animals": pd.DataFrame({"id": ["7"], "moult start date": "2020-03-14"})}, "looks meant.*name it start"),
        ({"animals": pd.DataFrame({"id": [], "sex": []})}, "no rows"),
        ({"animals": pd.DataFrame({"who": ["7"]})}, "--column animal=NAME"),
        ({"animals": pd.DataFrame({"id": ["x"]})}, "its ids are 'x', but the data are of '7'"),
        ({"animals": pd.DataFrame({"id": ["7", None], "sex": "F"})}, "row 2: the row has no animal or tag id"),
        ({"animals": pd.DataFrame({"id": ["7"], "start": "2020-03-14", "end": "2020-03-01"})}, "row 1.*ends before"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(HauloutsError, match=message):
        read(FIXES, **options)


def test_telemetry_made_by_hand_needs_none_of_the_newer_columns():
    seal = read(FIXES, RECORDS)
    made = Telemetry(seal.fixes, seal.wet_dry.drop(columns="dry_only"))
    assert made.wet_dry.equals(seal.wet_dry)
    assert (made.attributes.index.tolist(), made.attributes.columns.tolist()) == (["7"], [])


@pytest.mark.slow
def test_the_animals_of_a_real_study(data):
    seals = read(data / "availability/records.csv.gz", animals=data / "availability/animals.csv")
    listed = pd.read_csv(data / "availability/animals.csv", index_col="animal")
    assert seals.attributes.fillna("").to_dict() == listed.fillna("").to_dict()


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("Date of release", "Date shed"),
        ("tagging_date", "Detachment date (UTC)"),
        ("deploy-on-timestamp", "deploy-off-timestamp"),
        ("Tag attachment date", "date_of_recovery"),
        ("released", "tag off"),
    ],
)
def test_names_of_a_start_and_an_end(start, end):
    fixes = pd.DataFrame({"id": "7", "time": pd.date_range("2020-03-11 06:00", periods=6), "lon": 5, "lat": 60})
    table = pd.DataFrame({"id": ["7"], start: "2020-03-12", end: "2020-03-14", "birth date": "2019-06-01"})
    seal = read(fixes, animals=table)
    assert seal.fixes["used"].tolist() == [False, True, True, True, False, False]
    assert list(seal.attributes) == ["birth date"]


def test_a_release_with_its_time_of_day_apart_or_blank():
    days = pd.DataFrame({"time": pd.date_range("2020-03-11 06:00", periods=3), "lon": 5, "lat": 60})
    table = pd.DataFrame({"id": ["a", "b"], "Release Date": "2020-03-12", "Release Time": ["08:00", ""], "tagged": "y"})
    seals = read(pd.concat([days.assign(id="a"), days.assign(id="b")]), animals=table)
    assert seals.fixes["used"].tolist() == [False, False, True, False, True, True]
    assert list(seals.attributes) == ["tagged"]
