"""The span in which a tag was on its animal."""

import re

import numpy as np
import pandas as pd
import pytest

from pymc_haulouts.telemetry import read
from tests.telemetry.made import DAY, HOME, HOUR, START, commuting, joined, moved, seal

SPELLS = commuting(40)
END = START + sum(SPELLS) * HOUR
FIXES, RECORDS = ALIVE = seal(SPELLS)
MAKER, FAR_LAB, NEAR_LAB = (-122.13, 47.68), (-149.9, 61.2), (-176.0, 51.9)


def assert_only_the_seal_is_left(found, fixes=FIXES, records=RECORDS, slack=3):
    assert not found.refused
    assert abs(found.fixes["used"].sum() - fixes["time"].nunique()) <= slack
    assert abs(len(found.wet_dry) - len(records)) <= slack + 3


def assert_untouched(found):
    assert (found.corrections, found.refused) == ({}, {})


def advised(text):
    """The keywords of each way on that a message gives."""
    return [{name: value} for name, value in re.findall(r'\((start|end)="(.*?)"', text)]


@pytest.mark.parametrize("edge", ["start", "end"])
@pytest.mark.parametrize(
    ("place", "days", "gap_hours"),
    [(MAKER, 0.25, 200), (MAKER, 90, 30), (FAR_LAB, 0.5, 40), (FAR_LAB, 70, 100), (NEAR_LAB, 3, 120)],
)
def test_a_bench(edge, place, days, gap_hours):
    start = START - days * DAY - gap_hours * HOUR if edge == "start" else END + (5 + gap_hours) * HOUR
    alive = ALIVE if edge == "start" else seal([*SPELLS, 5])
    data = joined(alive, seal([int(24 * days)], start, place, rate=1.5))
    found = read(*data)
    assert_only_the_seal_is_left(found, *alive)
    reason = "before the deployment" if edge == "start" else "after the deployment"
    assert found.fixes["reason"].eq(reason).sum() >= data[0]["time"].nunique() - len(alive[0])
    (keep,) = advised(found.corrections["s"][0])
    kept = read(*data, **keep)
    assert len(kept.wet_dry) == len(data[1]) == found.counts("s")["wet_dry"]
    assert not kept.refused
    assert not kept.fixes["reason"].eq(reason).any()


def test_a_lab_after_the_seal_was_last_heard_at_sea():
    assert_only_the_seal_is_left(read(*joined(ALIVE, seal([72], END + 4 * DAY, NEAR_LAB))))


def test_a_tag_that_swims_for_days_before_it_is_first_heard():
    fixes = FIXES[FIXES["time"] > START + 10 * DAY]
    found = read(*joined((fixes, RECORDS), seal([30], START - 20 * DAY, FAR_LAB, rate=1.5)))
    assert_only_the_seal_is_left(found, fixes, RECORDS[SPELLS[0] :], slack=0)


def test_a_bench_at_both_ends_with_no_records():
    benches = [seal([100], start, FAR_LAB) for start in (START - 9 * DAY, END + 3 * DAY)]
    assert_only_the_seal_is_left(read(joined(ALIVE, *benches)[0]), records=[])


def test_a_lab_from_which_the_tag_is_driven_to_the_seal():
    fixes, records = seal([76], START - 76 * HOUR, NEAR_LAB)
    assert_only_the_seal_is_left(read(*joined(ALIVE, (fixes[fixes["time"] < START - 3 * HOUR], records))))


@pytest.mark.parametrize("with_records", [True, False])
def test_a_voyage_to_the_field(with_records):
    fixes, records = seal([60], START - 60 * HOUR, rate=1.5)
    fixes["lon"] += (START - fixes["time"]) / HOUR * 0.3
    fixes, records = joined(ALIVE, (fixes, records))
    found = read(fixes, records if with_records else None)
    assert_only_the_seal_is_left(found, records=RECORDS if with_records else [])


def test_records_from_indoors():
    assert_only_the_seal_is_left(read(FIXES, pd.concat([RECORDS, seal([200], START - 200 * HOUR)[1]])))


def test_a_few_fixes_with_the_wrong_year():
    assert_only_the_seal_is_left(read(pd.concat([FIXES, moved(FIXES[:2], -24 * 3000)]), RECORDS), slack=0)


@pytest.mark.parametrize(
    ("days", "options"), [(11, {}), (25, {"gps": True}), (25, {"rate": 0.02}), (150, {"rate": 0.2})]
)
def test_a_shed_tag(days, options):
    alive = seal(SPELLS, **options)
    fixes, records = seal([24 * days], END, (-176.4, 51.8), **options)
    records.loc[100::130, "percent_dry"] = 20  # spray
    found = read(*joined(alive, (fixes, records)))
    assert_only_the_seal_is_left(found, *alive, slack=0)
    assert found.wet_dry["end"].max() == END.tz_localize("UTC")


def test_a_shed_tag_with_only_records_or_only_gps_or_only_flags():
    fixes, records = seal([*SPELLS, 500], gps=True)
    assert len(read(records).wet_dry) == len(RECORDS)
    flags = records.rename(columns={"percent_dry": "dry"}).assign(dry=records["percent_dry"] // 100)[::2]
    for found in (read(fixes), read(fixes, flags)):
        assert abs(found.fixes.query("used")["time"].max() - END.tz_localize("UTC")) < 6 * HOUR


def test_a_shed_tag_that_is_fetched_to_the_lab_and_has_a_wrong_clock():
    fixes, records = joined(seal([*SPELLS, 400]), seal([50], END + 20 * DAY, FAR_LAB))
    found = read(fixes, moved(records, -9))
    assert found.wet_dry.equals(read(*ALIVE).wet_dry)
    assert found.fixes.query("used")["time"].max() < END.tz_localize("UTC")


def test_one_of_two_tags_is_shed_for_a_few_days():
    head = seal([*SPELLS, 120], tag="head")
    flipper = seal(SPELLS + commuting(10, seed=1), tag="flipper", rate=0.1)
    found = read(*joined(head, flipper))
    assert found.wet_dry.groupby("tag").size().to_dict() == {"head": len(RECORDS), "flipper": len(flipper[1])}
    assert found.fixes.query("tag == 'flipper'")["used"].all()
    assert "tag 'head' lay dry for 5 days, while the animal's other tag was wet" in found.corrections["s"][0]


FUR_SEAL = commuting(60, stay=(24, 60), trip=(90, 200))


@pytest.mark.parametrize(
    "spells",
    [
        [*FUR_SEAL, 24 * 9],
        [24 * 9, 100, *FUR_SEAL],
        [24 * 4, 24 * 75, 24 * 35],
        [24 * 30, 24 * 32, 24 * 30],
        [*SPELLS, 24 * 30, 20, *SPELLS],
    ],
    ids=["pupping last", "pupping first", "a moult", "two moults", "a month in the middle"],
)
@pytest.mark.parametrize("gps", [False, True])
def test_real_stays_are_not_cut(spells, gps):
    fixes, records = seal(spells, rate=0.3, gps=gps)
    assert_untouched(read(fixes, records))
    assert_untouched(read(fixes))


def test_a_moult_in_a_list_of_haul_outs_after_a_silence():
    fixes, records = seal([24 * 3, 24 * 70, 24 * 30], rate=0.3)
    arrival = START + 73 * DAY
    fixes = fixes[~fixes["time"].between(arrival - 4 * DAY, arrival)]
    fixes.loc[fixes["time"] < START + 40 * DAY, "lat"] += 0.3
    stays = pd.DataFrame({"id": "s", "start": [START, arrival], "end": [START + 3 * DAY, arrival + 30 * DAY]})
    assert_untouched(read(fixes, stays))
    assert_untouched(read(fixes, records))


@pytest.mark.parametrize("edge", ["start", "end"])
@pytest.mark.parametrize("spells", [[24 * 7, 130, *FUR_SEAL[:-1]], [24 * 30, 130, 10, 24 * 70, 24]])
def test_a_long_stay_at_another_beach_with_an_unheard_trip_is_not_cut(spells, edge):
    fixes, records = seal(spells, rate=0.4)
    left = START + spells[0] * HOUR
    fixes.loc[fixes["time"] < left, "lat"] += 0.3
    fixes, records = (rows[~rows["time"].between(left, left + 129 * HOUR)] for rows in (fixes, records))
    if edge == "end":
        fixes, records = (rows.assign(time=START - (rows["time"] - START)) for rows in (fixes, records))
    found = read(fixes, records)
    assert not found.fixes["reason"].str.contains("deployment").any()
    assert len(found.wet_dry) == len(records)


def test_a_fortnight_at_the_usual_haul_out_is_refused_and_not_cut():
    found = read(*seal([*SPELLS, 24 * 14]))
    assert "lay dry for 14 days" in found.refused["s"]
    assert not found.corrections


def test_a_moult_after_a_migration_with_long_rests():
    fixes, records = seal([48, 24 * 40, 24 * 30], rate=0.3)
    records.loc[[hour for day in range(12, 33, 2) for hour in range(24 * day, 24 * day + 5)], "percent_dry"] = 100
    assert_untouched(read(fixes, records))


def test_a_week_ashore_is_kept_even_if_it_is_unlike_the_animal():
    found = read(*seal([*SPELLS, 24 * 7]))
    assert len(found.wet_dry) == len(RECORDS) + 24 * 7
    assert not found.refused
    assert "lay dry for 7 days" in found.warnings("s")[0]


@pytest.mark.parametrize(
    "spells",
    [[*commuting(60, stay=(20, 70), trip=(60, 200)), 24 * 19], [24 * 14, 20, *SPELLS], [6, 30, 24 * 20]],
    ids=["perhaps nursing", "perhaps a weaned pup", "no known habits"],
)
def test_what_could_go_either_way_refuses_that_animal_alone(spells):
    data = seal(spells)
    both = read(*joined(data, seal(SPELLS, id="other")))
    assert list(both.refused) == ["s"]
    assert "--animals FILE" in both.refused["s"]
    assert not both.select("other").refused
    cut, kept = (read(*data, **way) for way in advised(read(*data).refused["s"]))
    assert_untouched(cut)
    assert_untouched(kept)
    assert len(kept.wet_dry) == len(data[1]) > len(cut.wet_dry) + 24 * 13


@pytest.mark.parametrize(
    ("start", "home", "words"), [(END + 2 * DAY, FAR_LAB, "no seal could swim"), (END + 400 * DAY, HOME, "used twice")]
)
def test_a_tag_that_was_used_on_two_seals(start, home, words):
    data = joined(ALIVE, seal(commuting(20), start, home))
    found = read(*data)
    assert words in found.refused["s"]
    assert not found.corrections
    table = pd.DataFrame({"animal": ["a", "b"], "tag": "s", "start": [START, start]})
    assert_untouched(read(*(rows.rename(columns={"id": "tag"}) for rows in data), animals=table))


def test_a_tag_that_never_left_its_maker():
    assert "Redmond throughout" in read(*seal([100], home=MAKER)).refused["s"]


@pytest.mark.parametrize("first", [0, 2, 30, 300, -40, -6, -3])
@pytest.mark.parametrize(("number", "degrees"), [(3, 0.8), (3, 4), (6, 4)])
def test_strays_in_a_row_cut_nothing(first, number, degrees):
    fixes = FIXES.sort_values("time", ignore_index=True)
    first = min(first % len(fixes), len(fixes) - 3)
    strays = (fixes.index >= first) & (fixes.index < first + number)
    fixes.loc[strays, "lon"] += degrees
    for found in (read(fixes, RECORDS), read(fixes)):
        assert not found.refused
        assert found.fixes["reason"][~strays].isin(["", "a better fix has the same time"]).all()


def test_small_cases(cases):
    assert_untouched(read(cases / "three-strays-cut-track"))
    assert_untouched(read(cases / "mid-ocean-rests"))
    lab = read(cases / "lab-24h-haulout")
    assert {f"{time:%F}" for time in (lab.fixes.query("used")["time"].min(), lab.wet_dry["start"].min())} == {
        "2021-03-09"
    }


@pytest.mark.parametrize("case", ["wrong-clock", "shed-tag", "on-the-bench"])
def test_one_seal_with_three_faults(data, case):
    found = read(data / "cases" / case)
    assert not found.refused
    assert found.wet_dry["start"].dt.strftime("%m-%d %H").agg(["min", "max"]).tolist() == ["06-01 00", "07-10 23"]
    assert found.wet_dry["dry"].mean() == pytest.approx(0.254, abs=0.03)


def test_a_herd_in_local_time_or_with_two_shed_tags(data):
    herd = data / "cases/herd"
    right, local, shed = (read(herd / "fixes.csv", herd / f"wet_dry{name}.csv") for name in ("", "_local", "_shed"))
    assert local.wet_dry.equals(right.wet_dry)
    assert not shed.refused
    assert shed.wet_dry.groupby("animal")["start"].max().dt.day.tolist() == [18, 18, 30, 30, 30, 30]


def test_a_real_tag_that_starts_and_ends_in_a_lab(data):
    found = read(data / "smru")
    assert found.fixes.query("used")["time"].dt.strftime("%F").agg(["min", "max"]).tolist() == [
        "2022-05-30",
        "2023-01-20",
    ]
    assert found.wet_dry["end"].max() - found.wet_dry["start"].max() == 9 * DAY
    assert_untouched(read(data / "smru", start="2022-05-30", end="2023-01-20"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "wet_dry", "records_cut"),
    [
        ("gps-truth/locations.csv", "gps-truth/wet_dry.csv", 0),
        ("gps-truth/locations.csv", None, 0),
        ("gps-truth/gps/locations.csv", "gps-truth/wet_dry.csv", 0),
        ("gps-truth/gps/locations.csv", None, 0),
        ("gps-truth/flipper/locations.csv", "gps-truth/flipper/wet_dry.csv", 0),
        ("gps-truth/flipper/locations.csv", None, 0),
        ("gps-truth/islet", None, 213),  # dry on every day that was heard of the last five months
        ("skerries/locations.csv", "skerries/wet_dry.csv", 0),
        ("study/locations.csv.gz", "study/wet_dry.csv.gz", 0),
        ("ice/locations.csv.gz", "ice/wet_dry.csv.gz", 0),
        ("kodiak/seal.csv", None, 0),
        ("other", None, 0),
        ("wildlife-computers/adak-164834", None, 0),
        ("wildlife-computers/cook-inlet-58032", None, 74),  # dry for three days before it first sent anything
        ("wildlife-computers/flipper-143961", None, 0),
        ("wildlife-computers/41823-Histos.csv", None, 0),
        ("availability/records.csv.gz", None, 0),
    ],
)
def test_no_real_seal_is_refused_or_moved_or_loses_a_fix(data, source, wet_dry, records_cut):
    found = read(data / source, wet_dry and data / wet_dry, crs="EPSG:3338" if "kodiak" in source else None)
    assert not found.refused
    assert not found.fixes["reason"].str.contains("deployment").any()
    assert sum(found.records_cut.values()) == records_cut
    assert not np.any(["moved" in text for texts in found.corrections.values() for text in texts])
