"""Which dry bouts are rests at the surface."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pymc_haulouts.design.rests import without_rests
from pymc_haulouts.space import shoreline
from pymc_haulouts.telemetry import read

pytest.importorskip("mpl_toolkits.basemap_data")

OCEAN = Path(__file__).parents[1] / "telemetry/cases/mid-ocean-rests"


def dry_hours(seal):
    records = seal.wet_dry
    return ((records["end"] - records["start"]) / pd.Timedelta(hours=1) * records["dry"]).sum()


def passing(lon, lat, month=3, degrees_a_day=0.2):
    """Five days of hourly fixes and records, with three dry hours in each."""
    hour = np.arange(120)
    time = pd.Timestamp(2021, month, 1) + pd.to_timedelta(hour, unit="h")
    fixes = pd.DataFrame({"id": "s", "time": time + pd.Timedelta(minutes=9), "lon": lon, "lat": lat, "lc": "2"})
    fixes["lon"] += degrees_a_day * hour / 24
    return fixes, pd.DataFrame({"id": "s", "time": time, "percent_dry": 100 * np.isin(hour % 24, [10, 11, 12])})


@pytest.mark.parametrize("with_shore", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_rests_in_mid_ocean(with_shore):
    seal = read(OCEAN)
    ashore, rests = without_rests(seal, shoreline(around=seal) if with_shore else None)
    assert rests["hours"].tolist() == pytest.approx([2.5] * 5)
    assert (rests["lon"] < -127).all()
    assert dry_hours(ashore) == pytest.approx(160)


@pytest.mark.parametrize(
    ("place", "rests"),
    [
        ({"lon": 179.5, "lat": 40}, 5),
        ({"lon": 2, "lat": 56.5}, 5),
        ({"lon": -174, "lat": 58.5, "month": 9}, 5),
        ({"lon": -174, "lat": 58.5}, 0),
        ({"lon": 100, "lat": -62}, 0),
        ({"lon": 20, "lat": 62, "degrees_a_day": 0.05}, 0),
        ({"lon": 2, "lat": 56.5, "degrees_a_day": 0}, 0),
        ({"lon": -119.5, "lat": 45.9}, 0),
        ({"lon": 107.5, "lat": 53, "month": 8, "degrees_a_day": 0.05}, 0),
    ],
    ids=["date line", "North Sea", "summer", "Bering ice", "Antarctic ice", "Baltic", "platform", "river", "Baikal"],
)
def test_places(place, rests):
    assert len(without_rests(read(*passing(**place)))[1]) == rests


def test_bouts_with_no_fix_of_their_own():
    fixes, records = passing(-140, 38)
    rests = without_rests(read(fixes[::24], records))[1]
    assert rests["fixes"].tolist() == [0] * 5
    assert rests["lon"].is_monotonic_increasing
    # A month after the last fix it could be anywhere.
    later = records.assign(time=records["time"] + pd.Timedelta(days=30))
    assert without_rests(read(fixes, later))[1].empty


def test_dry_fixes_outside_any_record():
    fixes, records = passing(-140, 38)
    rests = without_rests(read(fixes), dry=records["percent_dry"].to_numpy() > 0)[1]
    assert rests["fixes"].tolist() == [3] * 5


def test_wild_fixes_make_no_rest_of_a_haul_out():
    fixes, records = passing(-122.33, 37.11, degrees_a_day=0.03)
    fixes.loc[57:61, "lon"] -= 4
    assert without_rests(read(fixes, records))[1].empty


def test_a_real_elephant_seal(data):
    ashore, rests = without_rests(read(data / "smru"))
    assert len(rests) == 132
    assert ashore.wet_dry.query("dry > 0")["start"].dt.strftime("%F").tolist() == ["2022-05-30"] * 3 + ["2023-01-11"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "sources",
    [
        ["gps-truth/islet"],
        ["gps-truth/flipper/locations.csv", "gps-truth/flipper/wet_dry.csv"],
        ["skerries/locations.csv", "skerries/wet_dry.csv"],
        ["ice/locations.csv.gz", "ice/wet_dry.csv.gz"],
        ["cases/drifting-ice"],
        ["cases/no-shore-ice"],
        ["cases/wide-banks"],
    ],
)
def test_islets_banks_and_ice_are_no_rests(data, sources):
    seals = read(*(data / source for source in sources))
    assert [len(without_rests(seals.select(name))[1]) for name in seals.animals] == [0] * len(seals.animals)
