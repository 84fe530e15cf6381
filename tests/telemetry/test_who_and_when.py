"""Ids, and animals that are merged."""

import numpy as np
import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read
from tests.telemetry import made


def stay(start, hours, lon, lat, **columns):
    """An hourly fix around one place."""
    jitter = np.random.default_rng(hours).normal(0, 0.003, (2, hours))
    time = pd.date_range(start, periods=hours, freq="h")
    return pd.DataFrame({"time": time, "lon": lon + jitter[0], "lat": lat + jitter[1], "lc": "2", **columns})


HERE, THERE = stay("2020-03-13", 60, 179.99, 52), stay("2020-03-13 00:20", 50, -179, 52)


@pytest.mark.parametrize(
    "name", ["Device ID", "deviceRef", "organismID", "CTN", "CollarID", "Seal name", "track_id", "TOPPID", "Name"]
)
def test_less_usual_names_of_ids(name):
    assert read(pd.concat([HERE.assign(**{name: "a"}), HERE.assign(**{name: "b"})])).animals == ["a", "b"]


def test_a_less_usual_id_yields_to_a_usual_one_and_to_the_user_s_name():
    assert read(HERE.assign(ptt="7", seal_name="Ann")).animals == ["7"]
    records = pd.DataFrame({"device": "7", "time": HERE["time"], "dry": 1})
    assert read(HERE.assign(device="7"), records, animal="Ann").counts("Ann")["wet_dry"] == 60


@pytest.mark.parametrize(
    ("names", "animals", "words"),
    [
        (["Seal 7", "Seal\xa07", "Seal 7\0"], ["Seal 7"], None),
        (["1e+05", "100000", "1.00000E+05"], ["100000"], None),
        (
            ["seal_7", "Seal 07", "seal_70"],
            ["Seal 07", "seal_7", "seal_70"],
            "'Seal 07', 'seal_7' are read as different",
        ),
        (["3.00234E+14"] * 3, ["3.00234E+14"], "rounded the ids '3.00234E+14'"),
    ],
)
def test_ids_that_were_retyped(names, animals, words):
    seals = read(HERE[:3].assign(id=names))
    assert seals.animals == animals
    assert [words in note for note in seals.notes[1:]] == ([True] if words else [])


def test_a_tag_of_two_animals_under_a_less_usual_name():
    fixes = HERE[:4].assign(ptt="7", organismID=["a", "a", "b", "b"])
    assert read(fixes).animals == ["a", "b"]
    assert "--column animal=organismID" in read(fixes.assign(animal="x")).notes[-1]
    assert len(read(fixes, columns={"animal": "organismID"}).notes) == 1
    assert read(fixes.drop(columns="ptt").assign(id=[1, 2, 3, 4], occurrenceID="x")).animals == ["a", "b"]


def test_an_empty_cell_is_no_second_tag():
    fixes = HERE[:5].assign(deployid=["a", "a", "b", "b", "b"], ptt=["", "7", "", "8", "9"])
    assert read(fixes).fixes["tag"].tolist() == ["7", "7", "b", "8", "9"]


def test_a_table_with_no_id_says_so_and_suggests_a_column():
    fixes = pd.concat([HERE.assign(sat="x", event="a"), stay("2021-01-01", 9, 179, 52, sat="x", event="b")])
    assert any("no id column" in note and "--column animal=event" in note for note in read(fixes).notes)


def test_only_a_column_that_truly_separates_is_named():
    fixes = pd.concat([HERE.assign(which="a"), THERE.assign(which="b")]).assign(
        id="seal", noise=np.random.default_rng(0).integers(11, size=110)
    )
    with pytest.raises(HauloutsError, match="told apart by 'which':"):
        read(fixes)
    with pytest.raises(HauloutsError, match="No column tells them apart"):
        read(fixes.drop(columns="which"))
    assert read(pd.concat([fixes, HERE.assign(id="other")]), animal="other").animals == ["other"]
    both = read(pd.concat([fixes, HERE.assign(id="other")]))
    assert list(both.refused) == ["seal"]
    assert "told apart by 'which':" in both.refused["seal"]


def test_travellers_with_a_fix_a_day():
    days = pd.DataFrame({"time": pd.date_range("2020-03-13 01:00", periods=20), "lon": np.arange(20.0), "lat": -60})
    with pytest.raises(HauloutsError, match="told apart by 'event'"):
        read(pd.concat([days.assign(event="a"), days.assign(event="b", lat=-50)]))


def test_a_tag_that_came_off_can_be_ended():
    fixes = pd.concat([HERE.assign(ptt="1"), THERE.assign(ptt="2")]).assign(id="seal")
    with pytest.raises(HauloutsError, match=r"told apart by 'ptt'.*--animals"):
        read(fixes)
    assert read(fixes, animals=pd.DataFrame({"ptt": ["2"], "end": "2020-03-12"})).counts("seal")["used"] == 60


def test_outliers_and_mirror_solutions_are_no_second_animal():
    mirrors = HERE.assign(lon=np.random.default_rng(0).uniform(160, 200, 60), lc="B")
    assert read(pd.concat([HERE, mirrors])).fixes["used"].sum() == 60


def test_real_timelines_that_disagree_with_their_dive_counts(data):
    notes = read(data / "wildlife-computers/41823-Histos.csv").notes
    assert any("11 hours late" in note and "dive counts" in note for note in notes)


def test_all_the_animals_at_once_are_as_each_is_selected():
    fixes, records = made.joined(*(made.seal(made.commuting(5, seed), id=name) for seed, name in enumerate("cab")))
    telemetry = read(fixes, records[records["id"] != "b"])
    seals = telemetry.by_animal()
    assert list(seals) == ["a", "b", "c"] and seals["b"].wet_dry.empty
    for animal, seal in seals.items():
        for table in ("fixes", "wet_dry", "attributes"):
            pd.testing.assert_frame_equal(getattr(seal, table), getattr(telemetry.select(animal), table))
