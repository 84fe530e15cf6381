"""The readers on real exports, against figures that were counted without them."""

import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def test_a_gps_tag_s_folder_counts_nothing_twice(data):
    seal = read(data / "wildlife-computers/adak-164834")
    assert seal.counts("PV2016_3001_16A0227") == {"argos": 3857, "gps": 1735, "wet_dry": 5728, "used": 5515}
    assert seal.fixes["reason"].value_counts().to_dict() == {
        "": 5515,
        "a better fix has the same time": 76,
        "duplicate": 1,
        "entered by the user": 1,
    }
    assert seal.fixes.loc[0, ["time", "lc", "tag", "row"]].tolist() == [utc("2016-09-13 08:27:01.25"), "G", "164834", 2]
    # The first row is stamped 08:00, and its first value is in the ninth bin.
    assert seal.wet_dry.loc[0, ["start", "end", "dry"]].tolist() == [
        utc("2016-09-13 08:00"),
        utc("2016-09-13 09:00"),
        0.8,
    ]


@pytest.mark.slow
def test_every_file_of_fixes_in_an_export_gives_the_same_track(data):
    folder = data / "wildlife-computers/flipper-143961"
    whole = read(folder)
    assert whole.counts(whole.animals[0]) == {"argos": 222, "gps": 0, "wet_dry": 4345, "used": 217}
    track = whole.fixes.query("used").set_index("time")
    for name in ("All", "Argos", "RawArgos"):
        other = read(folder / f"143961-{name}.csv").fixes.query("used").set_index("time").reindex(track.index)
        assert ((other["lat"] - track["lat"]).abs() < 1e-4).mean() > 0.98


def test_a_portal_zip_that_begins_at_the_maker_s(data):
    seal = read(data / "wildlife-computers/EB2006_5941_SN10466.zip")
    assert seal.counts("EB2006_5941_SN10466") == {"argos": 108, "gps": 0, "wet_dry": 24, "used": 89}
    at_the_maker_s, no_records = seal.warnings("EB2006_5941_SN10466")
    assert "Left out 17 fixes and 24 wet/dry records from before 2006-10-03" in at_the_maker_s
    assert "St Andrews. To keep them, use --start 2006-05-05" in at_the_maker_s
    assert "no wet/dry records" in no_records


def test_twenty_minute_timelines(data):
    records = read(data / "wildlife-computers/41823-Histos.csv").wet_dry
    assert records["dry"].value_counts().to_dict() == {0.0: 6392, 1.0: 1168}
    assert records.query("dry == 1").iloc[0][["start", "end"]].tolist() == [
        utc("2004-09-01 01:20"),
        utc("2004-09-01 01:40"),
    ]


def test_smru(data):
    seal = read(data / "smru")
    assert seal.counts("ct169-594-21") == {"argos": 2409, "gps": 0, "wet_dry": 139, "used": 2314}
    assert seal.fixes["lc"].value_counts().to_dict() == {
        "B": 1326,
        "A": 715,
        "0": 236,
        "1": 66,
        "2": 34,
        "3": 31,
        "Z": 1,
    }


@pytest.mark.slow
def test_a_study_with_several_tags_on_an_animal(data):
    study = read(data / "study/locations.csv.gz", data / "study/wet_dry.csv.gz")
    assert (len(study.animals), study.fixes["tag"].nunique(), len(study.fixes)) == (20, 33, 37_793)
    assert len(study.wet_dry) == 107_004 - 273
    assert set(study.select("PV2014_2001").wet_dry["tag"]) == {"PV2014_2001_10A0193", "PV2014_2001_13U0082"}
    assert study.fixes["reason"].value_counts().drop("").to_dict() == {"class Z": 24, "entered by the user": 1}


def test_the_gps_truth_beside_the_fixes_is_not_read_as_fixes(data):
    seal = read(data / "gps-truth/islet")
    assert set(seal.fixes["file"]) == {"locations.csv"}
    assert any(note.startswith("truth.csv: passed over 92") for note in seal.notes)


def test_projected_fixes(data):
    with pytest.raises(HauloutsError, match=r"seal.csv, row 2.*metres.*--crs"):
        read(data / "kodiak/seal.csv")
    fixes = read(data / "kodiak/seal.csv", crs="EPSG:3338").fixes
    assert fixes[["lon", "lat"]].median().tolist() == pytest.approx([-152.98, 57.47], abs=0.05)


def test_animotum_crawl_and_movebank(data):
    ellie = read(data / "other/animotum_ellie.csv").fixes
    assert ellie.loc[0, ["animal", "lc", "semi_major_m", "orientation_deg"]].tolist() == ["54591", "1", 2442, 42]
    assert read(data / "other/crawl_fur_seal.csv").counts("crawl_fur_seal")["used"] == 795
    whales = read(data / "other/movebank_excerpt.csv")
    assert whales.counts("1993CA-Bmu-00834") == {"argos": 0, "gps": 1, "wet_dry": 0, "used": 1}
    assert whales.counts("2008CR-Bmu-01388") == {"argos": 9, "gps": 0, "wet_dry": 0, "used": 8}


def test_a_prv_file_has_the_fixes_of_the_locations_file(data):
    folder = data / "wildlife-computers/flipper-143961"
    table, text = (read(path).fixes.query("used") for path in (folder, folder / "143961.prv"))
    # The two files give a pass different times, minutes apart.
    both = pd.merge_asof(table, text, on="time", direction="nearest", tolerance=pd.Timedelta(minutes=10))
    assert len(text) == 224
    assert both["lon_y"].notna().all()
    assert max((both[f"{axis}_x"] - both[f"{axis}_y"]).abs().median() for axis in ("lon", "lat")) < 0.0005
