"""The clock of a tag's wet/dry records."""

import pandas as pd
import pytest

from pymc_haulouts.telemetry import read
from tests.telemetry.made import commuting, joined, moved, seal

FIXES, RECORDS = seal(commuting(40))


@pytest.mark.parametrize("hours", [-24, -9, -2, 3, 13])
@pytest.mark.parametrize("gps", [False, True])
def test_records_are_moved_to_the_fixes(hours, gps):
    fixes, records = seal(commuting(40), gps=gps)
    found = read(fixes, moved(records, hours))
    assert found.wet_dry.equals(read(fixes, records, wet_dry_shift=0).wet_dry)
    assert f"{abs(hours)} hours {'late' if hours > 0 else 'early'}" in found.warnings("s")[0]


def test_flags_are_moved_too():
    flags = RECORDS.drop(columns="percent_dry").assign(dry=RECORDS["percent_dry"] // 100)
    assert read(FIXES, moved(flags, 8)).wet_dry.equals(read(FIXES, flags).wet_dry)


@pytest.mark.parametrize("shift", [0, 2])
def test_the_user_s_shift_stands(shift):
    late = moved(RECORDS, 8)
    table = pd.DataFrame({"id": ["s"], "wet_dry_shift": shift})
    for found in (read(FIXES, late, wet_dry_shift=shift), read(FIXES, late, animals=table)):
        assert found.wet_dry["start"][0] == moved(late, shift)["time"][0].tz_localize("UTC")
        assert not found.corrections


def herd(*late):
    """Seals whose records are some hours late. The last has too few fixes to show it."""
    rates = [0.7] * (len(late) - 1) + [0.02]
    seals = [seal(commuting(25, seed), rate=rate, seed=seed, id=f"s{seed}") for seed, rate in enumerate(rates)]
    return read(*joined(*((fixes, moved(records, hours)) for (fixes, records), hours in zip(seals, late, strict=True))))


def test_a_tag_with_few_fixes_goes_with_the_others():
    right = herd(0, 0, 0, 0).wet_dry
    assert herd(9, 9, 9, 9).wet_dry.equals(right)
    assert herd(9, 0, 0, 0).wet_dry.equals(right)
    assert herd(9, -4, 0, 0).wet_dry.equals(right)
    assert list(herd(9, 9, 0, 9).refused) == ["s3"]


def test_each_tag_of_an_animal_has_its_own_clock():
    spells = commuting(40)
    head = seal(spells, tag="head")
    fixes, records = seal(spells, seed=1, tag="flipper")
    found = read(*joined(head, (fixes, moved(records, -8))))
    assert found.wet_dry.groupby("tag")["start"].min().nunique() == 1
    assert "of tag 'flipper' were 8 hours early" in found.corrections["s"][0]


def test_weak_evidence_is_refused_with_both_ways_on():
    readings = (read(FIXES[:number], moved(RECORDS, 8)) for number in range(40, 300, 15))
    refusal = next(found for found in readings if found.refused or found.corrections).refused["s"]
    assert "--wet-dry-shift -8 " in refusal
    assert "--wet-dry-shift 0 " in refusal


def test_inverted_records_are_not_moved():
    found = read(FIXES, RECORDS.assign(percent_dry=100 - RECORDS["percent_dry"]))
    assert "wrong way round" in found.refused["s"]
    assert not found.corrections


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "hours"), [("", 3), ("gps/", -9), ("flipper/", 11)])
def test_real_seals_whose_records_are_all_moved(data, folder, hours):
    fixes = data / f"gps-truth/{folder}locations.csv"
    records = pd.read_csv(data / f"gps-truth/{folder.removeprefix('gps/')}wet_dry.csv", parse_dates=["date_hour"])
    records = records.rename(columns={"date_hour": "time"})
    found = read(fixes, moved(records, hours))
    assert set(found.wet_dry["start"].dt.tz_convert(None)) == set(records.dropna()["time"])
    assert sum("have been moved" in texts[0] for texts in found.corrections.values()) == records["animal"].nunique()
    assert not found.refused
