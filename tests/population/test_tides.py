"""The tide: reading it, predicting it, and its place in a formula."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from pymc_haulouts import HauloutsError
from pymc_haulouts.design.process import Process, default_formula
from pymc_haulouts.output.plots import tide
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.tracks import to_hours, to_times
from pymc_haulouts.tides import read_tide

START, PERIOD = 400_000.0, 12.42
ASKED = START + np.linspace(10, 230, 300)


def level(hours):
    """Low water is at START."""
    return 2 - 1.5 * np.cos(2 * np.pi * (hours - START) / PERIOD)


def write(path, header, row, hours, zone="UTC"):
    rows = (
        row.format(t=t, h=h, ft=h / 0.3048) for t, h in zip(to_times(hours).tz_convert(zone), level(hours), strict=True)
    )
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


def constants(path, **changes):
    about = {"name": "Here", "latitude": 58, "longitude": -150, "datums": {"MSL": 5, "MLLW": 3}, "chart_datum": "MLLW"}
    path.write_text(
        json.dumps(about | {"harmonic_constituents": [{"name": "S2", "amplitude": 1, "phase": 90}]} | changes)
    )
    return path


def test_constants_give_the_published_tide_at_snug_harbor(data):
    records = pd.read_csv(data / "availability/records.csv.gz").query("station.str.startswith('Snug')")
    station = read_tide(data / "tides").nearest(records["lon"], records["lat"])
    assert "Snug Harbor" in station.note(records["lon"], records["lat"])
    middles = to_hours(pd.to_datetime(records["date_hour"], utc=True)) + 0.5
    error = (station.at(middles) - records[["tide_height", "minutes_from_low"]].to_numpy()).abs()
    assert error["minutes_from_low"].median() <= 7
    assert error["tide_height"].median() < 0.2


def test_the_nearest_station_is_found_across_the_date_line(data):
    tide = read_tide(data / "tides")
    assert "Adak" in tide.nearest([179.9], [51.8]).name
    assert "That is far" in tide.nearest([179.9], [51.8]).note([179.9], [51.8])


def test_the_solar_tide_has_its_greenwich_phase_and_its_datum(tmp_path):
    found = read_tide(constants(tmp_path / "a.json")).stations[0].at(24 * 17_000 + np.array([3.0, 8.0, 9.0, 10.5]))
    assert found["tide_height"][[0, 2]].tolist() == pytest.approx([3, 1], abs=0.01)
    assert found["minutes_from_low"][1:].tolist() == pytest.approx([-60, 0, 90], abs=3)


@pytest.mark.parametrize(
    ("header", "row", "step", "zone"),
    [
        ("Date Time, Prediction", "{t:%Y-%m-%d %H:%M},{h:.3f}", 0.1, None),
        ("Date Time, Prediction, Type", "{t:%Y-%m-%d %H:%M},{h:.3f},L", PERIOD / 2, None),
        ("Date Time, Water Level, Sigma, I, L ", "{t:%Y-%m-%d %H:%M},{h:.3f},0.004,0,0", 1, "America/Anchorage"),
        (
            '"Date","Time (GMT)","Predicted (ft)","Preliminary (ft)","Verified (ft)"',
            '"{t:%Y/%m/%d}","{t:%H:%M}","{ft:.3f}","-","0"',
            1,
            None,
        ),
    ],
)
def test_each_of_noaas_tables_gives_the_same_tide(tmp_path, header, row, step, zone):
    path = write(tmp_path / "tide.csv", header, row, START + np.arange(0, 245, step), zone or "UTC")
    found = read_tide(path, Options(timezone=zone)).stations[0].at(ASKED)
    assert found["tide_height"].to_numpy() == pytest.approx(level(ASKED), abs=0.02)
    expected = 60 * ((ASKED - START + PERIOD / 2) % PERIOD - PERIOD / 2)
    clear = np.abs(expected) < 365
    assert found["minutes_from_low"][clear].to_numpy() == pytest.approx(expected[clear], abs=4)


@pytest.mark.parametrize(("kind", "high", "low"), [("ratio", 3 * 1.2, 1 * 0.5), ("fixed", 3 + 1.2, 1 + 0.5)])
def test_a_subordinate_station_moves_its_references_highs_and_lows(tmp_path, kind, high, low):
    offsets = {
        "reference": "noaa/17",
        "height": {"type": kind, "high": 1.2, "low": 0.5},
        "time": {"high": -30, "low": 90},
    }
    near = tmp_path / "170.json"
    near.write_text(json.dumps({"name": "Near", "latitude": 59, "longitude": -150, "offsets": offsets}))
    with pytest.raises(HauloutsError, match="put the file of the reference"):
        read_tide(near)
    constants(tmp_path / "17.json")  # high water at 3:00, and low at 9:00
    for source in (near, tmp_path):
        found = read_tide(source).nearest([-150], [59]).at(24 * 17_000 + np.array([2.5, 10.5, 6.5]))
        assert found["tide_height"].tolist() == pytest.approx([high, low, (high + low) / 2], abs=0.02)
        assert found["minutes_from_low"][1] == pytest.approx(0, abs=4)


def test_grant_points_lows_follow_unalaskas(data):
    tide = read_tide(data / "cases/tide-folder")
    point, reference = tide.nearest([-162.9], [55.3]), tide.nearest([-166.5], [53.9])
    hours = START + np.arange(0, 700, 5.0)
    lows = hours - reference.at(hours)["minutes_from_low"].to_numpy() / 60
    found = point.at(lows + 245 / 60)
    assert found["minutes_from_low"].abs().median() < 4
    assert found["tide_height"].to_numpy() == pytest.approx(0.85 * reference.at(lows)["tide_height"], abs=0.01)


def test_a_table_must_cover_the_times_asked(tmp_path):
    hours = START + np.r_[0:100, 130:245]
    station = read_tide(write(tmp_path / "t.csv", "Date Time, Prediction", "{t:%F %R},{h:.3f}", hours)).stations[0]
    for hour in (-5, 115, 300):
        with pytest.raises(HauloutsError, match=r"t\.csv has no height near 2015"):
            station.at([START + 50, START + hour])


def test_bad_tides_are_refused_by_name(tmp_path):
    with pytest.raises(HauloutsError, match="holds no"):
        read_tide(tmp_path)
    with pytest.raises(HauloutsError, match="no such file"):
        read_tide(tmp_path / "absent.json")
    with pytest.raises(HauloutsError, match=r"a\.json: .* no 'phase'"):
        read_tide(constants(tmp_path / "a.json", harmonic_constituents=[{"name": "M2", "amplitude": 1}]))
    with pytest.raises(HauloutsError, match="'X9' are unknown"):
        read_tide(constants(tmp_path / "a.json", harmonic_constituents=[{"name": "X9", "amplitude": 1, "phase": 0}]))
    with pytest.raises(HauloutsError, match="no tide heights among 'time', 'wind'"):
        read_tide(write(tmp_path / "t.csv", "time,wind", "{t:%F %R},{h}", START + np.arange(9)))
    with pytest.raises(HauloutsError, match=r"t\.csv, row 2: 'high'"):
        read_tide(write(tmp_path / "t.csv", "time,height", "{t:%F %R},high", START + np.arange(9)))


def test_the_default_formula_uses_the_tide(tmp_path):
    station = read_tide(constants(tmp_path / "a.json")).stations[0]
    process = Process.over(ASKED, default_formula(ASKED, tide=True), None, -150, None, tide=station)
    assert process.measured(ASKED).equals(station.at(ASKED))
    X = pd.DataFrame(process.covariates(process.variables(ASKED)), columns=process.terms)
    assert X["tide_height"].corr(X.filter(regex="minutes_from_low.*cos1").iloc[:, 0]) < -0.99
    with pytest.raises(HauloutsError, match="give --tide"):
        Process.over(ASKED, "tide_height", None, -150, None)


def test_the_plot_shows_the_share_ashore_by_hours_from_low_water():
    minutes = np.tile(np.arange(-360, 361, 60.0), 20)
    ashore = pd.DataFrame({"p": 0.3, "dry": 1.0 * (minutes == -60), "minutes_from_low": minutes})
    recorded = tide(SimpleNamespace(ashore=ashore), Figure().subplots()).lines[-1]
    assert recorded.get_xdata()[recorded.get_ydata() == 1].tolist() == [-1]
    assert tide(SimpleNamespace(ashore=ashore[["p", "dry"]]), Figure().subplots()).texts
