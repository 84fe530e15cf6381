"""The files of ``cases/``, each with its right reading."""

import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read


def used(telemetry):
    return telemetry.fixes.query("used").groupby("animal").size().to_dict()


def track(telemetry):
    fixes = telemetry.fixes.query("used")
    return [(f"{fix.time:%F %T}", fix.lc, round(fix.lat, 3), round(fix.lon, 3)) for fix in fixes.itertuples()]


def dry_share(records):
    hours = records["end"] - records["start"]
    return (hours * records["dry"]).sum() / hours.sum()


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("merged-animals/device_id.csv", {"501": 12, "502": 12}),
        ("cls-device-id", {"900001": 14, "900002": 14, "900003": 14}),
        ("usual-names/darwin_core.csv", {"sealA": 2, "sealB": 2}),
        ("usual-names/lat1.txt", {"701": 2}),
        ("cls-kineis-csv", {"700001": 1, "700002": 2}),
        ("wc-mote", {"S1": 24}),
    ],
)
def test_the_animals_and_their_fixes(cases, case, expected):
    assert used(read(cases / case)) == expected


def test_two_seals_under_an_unknown_column(cases):
    with pytest.raises(HauloutsError, match=r"row 2: .* two places at once.*286 km.*row 3.*--column animal=event"):
        read(cases / "merged-animals/two_seals.csv")
    seals = read(cases / "merged-animals/two_seals.csv", columns={"animal": "event"})
    assert used(seals) == {"seal_a": 12, "seal_b": 12}


def test_movebank_s_api(cases):
    seal = read(cases / "movebank-api/events.csv", cases / "movebank-api/wet_dry.csv")
    assert {*seal.fixes["tag"], *seal.wet_dry["tag"]} == {"900001"}
    assert seal.fixes["reason"].value_counts().to_dict() == {"": 12, "neither Argos nor GPS": 4}


def test_codes_that_were_saved_as_decimals(cases, write):
    text = pd.read_csv(cases / "movebank-api/events.csv").astype({"sensor_type_id": float, "visible": float})
    assert used(read(write(text.to_csv(index=False)))) == {"S1": 12}
    sea = read(write("my seal\n,3/13/2020,530,1\n77.0,3/14/2020,10530.0,0.0\n", "seal.sea"))
    assert [(one.animal, f"{one.start:%d %T}", one.dry) for one in sea.wet_dry.itertuples()] == [
        ("77", "14 01:05:30", 1)
    ]
    assert any("passed over 2 rows above" in note for note in sea.notes)


@pytest.mark.parametrize(
    ("case", "doubtful", "start", "left"),
    [("before-deployment", 5, "2021-03-13", 48), ("before-release", 16, "2024-03-14", 24)],
)
def test_fixes_from_before_the_deployment(cases, case, doubtful, start, left):
    seal = read(cases / case)
    (warning,) = seal.warnings(seal.animals[0])
    assert f"Left out {doubtful} fixes" in warning
    assert f"before {start} " in warning
    seal = read(cases / case, start=start)
    assert list(used(seal).values()) == [left]
    assert seal.wet_dry["start"].min() >= pd.Timestamp(start, tz="UTC")
    assert seal.warnings(seal.animals[0]) == []


def test_an_offset_column_is_not_the_time(cases):
    with pytest.raises(HauloutsError, match=r"'3' in column 'GMT'.*--timezone"):
        read(cases / "gmt-offset-column")
    for zone, first in (("UTC", "06"), ("UTC+03:00", "03")):
        assert track(read(cases / "gmt-offset-column", timezone=zone))[0][0] == f"2021-03-13 {first}:27:00"


@pytest.mark.parametrize(
    ("case", "records", "share"),
    [
        ("smru-summary", 2, 0.5),
        ("wc-ecdhistos", 8, 0.169),
        ("wc-haulout-ids", 3, 0.5),
        ("smru-haulout-orig", 3, 0.125),
        ("wc-stray-20min", 48, 0.125),
    ],
)
def test_wet_dry_records(cases, case, records, share):
    seal = read(cases / case)
    assert seal.counts(seal.animals[0])["wet_dry"] == records
    assert dry_share(seal.wet_dry) == pytest.approx(share, abs=0.001)


def test_summaries_read_the_same_when_they_are_named(cases):
    for folder, name in (("smru-summary", "summary.csv"), ("wc-ecdhistos", "900001-ECDHistos.csv")):
        assert read(cases / folder, cases / folder / name).wet_dry.equals(read(cases / folder).wet_dry)


def test_starts_and_ends_of_something_else(cases):
    assert read(cases / "wc-orientation").wet_dry.empty
    with pytest.raises(HauloutsError, match="nothing shows that they are haul-outs"):
        read(cases / "wc-orientation", cases / "wc-orientation/700001-Orientation.csv")


def test_a_tag_s_counter_does_not_depend_on_another_s(cases):
    alone, together = (read(cases / "smru-wrap-shared" / name) for name in ("alone.txt", "together.txt"))
    assert alone.wet_dry["implied"].sum() == 11
    assert together.select("xx1-01-24").wet_dry.equals(alone.wet_dry)


@pytest.mark.parametrize(
    ("case", "words"), [("wc-stray-20min", "The two clash"), ("wc-mote", "12 positions of type 'Mote'")]
)
def test_notes(cases, case, words):
    assert any(words in note for note in read(cases / case).notes)


@pytest.mark.parametrize("name", ["seal.dia", "seal.prv", ""])
def test_cls_s_text(cases, name):
    seal = read(cases / "cls-diag-ds-text" / name)
    assert seal.animals == ["700001"]
    assert track(seal) == [("2021-03-13 09:04:15", "2", 57.71, -6.21), ("2021-03-13 10:40:02", "B", 57.722, -6.231)]


@pytest.mark.parametrize("name", ["seal.rds", "seal.RData", "seal.nc"])
def test_r_and_netcdf(cases, name):
    assert track(read(cases / "r-and-netcdf" / name)) == [
        ("2021-03-13 06:00:00", "3", 57.71, -6.21),
        ("2021-03-13 07:00:00", "2", 57.72, -6.22),
        ("2021-03-13 08:00:00", "A", 57.73, -6.23),
    ]


@pytest.mark.parametrize(("name", "classes"), [("fixes.csv", ["3", "G"]), ("geometry.csv", ["3"])])
def test_move2(cases, name, classes):
    seal = read(cases / "move2-columns" / name)
    assert [lc for _, lc, _, _ in track(seal)] == classes
    assert track(seal)[0][2:] == (57.71, -6.21)
    assert seal.fixes["reason"].tolist().count("marked as an outlier") == 1
