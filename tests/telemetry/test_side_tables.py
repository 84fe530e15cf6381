"""Tides, series, known sites and the like: zones, units, codes for missing values and grouped thousands."""

import numpy as np
import pandas as pd
import pytest

from pymc_haulouts.design.error_table import read_table
from pymc_haulouts.design.known_sites import read_known_sites
from pymc_haulouts.design.series import read_series
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers.sources import one_table
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.side_tables import other_columns
from pymc_haulouts.telemetry.tracks import to_times
from pymc_haulouts.tides import read_tide

ADAK = Options(timezone="America/Adak")


def first_time(path, options=None):
    return f"{read_series(path, options)['time'][0]:%d %H:%M}"


@pytest.mark.parametrize(
    "text",
    [
        "time,wind,timezone\n2020-06-25 14:45,3,America/Adak",
        "time,wind,Time Zone\n2020-06-25 14:45,3,UTC-9",
        "time,wind,tz\n2020-06-25 14:45,3,-9",
        "time,wind,zone\n2020-06-25 14:45,3,America/Adak",
        "date,time,wind,tz\n2020-06-25,15:45,3,AKDT",
        "local_time,wind,utc_offset\n2020-06-25 14:45,3,-9",
        "time (America/Adak),wind\n2020-06-25 14:45,3",
        "time_akdt,wind\n2020-06-25 15:45,3",
        "Time UTC-9,wind\n2020-06-25 14:45,3",
        "Date (y-m-d),Time (GMT-09:00),wind\n2020-06-25,14:45,3",
        "time,wind\n(AKDT),(m/s)\n2020-06-25 15:45,3",
        "time,wind\n2020-06-25 15:45 AKDT,3",
        "Time Zone: AKDT\ntime,wind\n2020-06-25 15:45,3",
        "time (UTC),wind,timezone\n2020-06-25 23:45,3,America/Adak",
    ],
)
@pytest.mark.parametrize("options", [None, Options(timezone="Europe/Oslo")])
def test_a_zone_in_the_table_is_used_whatever_the_option_says(write, text, options):
    assert first_time(write(text), options) == "25 23:45"
    assert list(read_series(write(text))) == ["wind", "time"]


def test_each_row_has_its_own_zone(write):
    series = read_series(write("time,wind,tz\n2020-06-25 12:00,1,Europe/Oslo\n2020-06-25 12:00,2,UTC"))
    assert series["time"].dt.hour.tolist() == [10, 12]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,wind,tz\n2020-06-25 12:00,1,Alaska", "row 2: 'Alaska' in column 'tz' is not a time zone"),
        ("time,wind,tz\n2020-06-25 12:00,1,UTC-9\n2020-06-25 13:00,1,", "row 3: .* other rows give their time zone"),
        ("time,wind,utc_offset\n2020-06-25 12:00,1,-9", "looks like an offset"),
        ("Time (Alaska),wind\n2020-06-25 12:00,1", "local time.*--timezone"),
        ("Time Zone: LST_LDT\ntime,wind\n2020-06-25 12:00,1", "local time.*--timezone"),
        ("time_local,wind\n2020-06-25 12:00,1", "local time.*--timezone"),
        ('time,wind\n2020-06-25 12:00,"1,500"', "decimal comma or grouped thousands"),
    ],
)
def test_what_is_left_open_is_refused(write, text, message):
    with pytest.raises(HauloutsError, match=message):
        read_series(write(text))


@pytest.mark.parametrize(("name", "first"), [("tide_lst_ldt.csv", 9), ("tide_lst.csv", 10)])
def test_noaas_local_times(cases, name, first):
    with pytest.raises(HauloutsError, match=r"local time.*--timezone"):
        read_tide(cases / "side-tables" / name)
    levels = read_tide(cases / "side-tables" / name, ADAK).stations[0].levels
    assert to_times(levels.index.to_numpy())[0] == pd.Timestamp(2020, 6, 12, first, tz="UTC")
    assert levels.iloc[0] == pytest.approx(3 * 0.3048)


@pytest.mark.parametrize("head", ["Units: Feet\ntime,height", "time,Height in feet", "time,height\nUTC,ft"])
def test_a_tides_unit_wherever_it_stands(write, head):
    rows = [f"2020-06-12 0{hour}:00,10" for hour in range(4)]
    assert read_tide(write("\n".join([head, *rows]))).stations[0].levels.tolist() == pytest.approx([3.048] * 4)


def test_a_code_is_no_height(cases):
    station = read_tide(cases / "side-tables/tide_99.csv").stations[0]
    assert station.levels.min() >= 0
    assert any("took '-99' as missing" in remark for remark in station.remarks)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("3;-999;5", [3, np.nan, 5]),
        ("3;-9.99;MM", [3, np.nan, np.nan]),
        ("1;2;3;4;5;99.0", [1, 2, 3, 4, 5, np.nan]),
        ("-3;9.96921e36", [-3, np.nan]),
        ("1010;1011;1012;1013;1014;999", [1010, 1011, 1012, 1013, 1014, 999]),
        ("-120;-99;30;80;110;5", [-120, -99, 30, 80, 110, 5]),
        ("998.5;1,013", [998.5, 1013]),
        ("0,532;1,013", [0.532, 1.013]),
    ],
)
def test_codes_and_thousands_are_told_from_the_other_values(cells, expected):
    cells = cells.split(";")
    table = pd.DataFrame({"time": pd.date_range("2020-06-01", periods=len(cells), freq="h"), "T (°C)": cells})
    np.testing.assert_array_equal(read_series(table)["T"], expected)


@pytest.mark.parametrize(("name", "metres"), [("known_comma.csv", 1500), ("known_header.csv", 2000)])
def test_the_radius_of_a_known_site(cases, name, metres):
    known = read_known_sites(cases / "side-tables" / name)
    assert known[["name", "radius_m"]].to_numpy().tolist() == [["Rock", metres]]
    assert read_known_sites(known) is known


def test_other_headings_of_known_sites(write):
    known = read_known_sites(write("Site Name;Lon;Lat;radius_km;Probability (%)\nRock;-176,59;51,86;1,500;80"))
    assert known[["name", "radius_m", "probability"]].to_numpy().tolist() == [["Rock", 1500, 0.8]]
    for heading, message in (("diameter", "'diameter' looks meant to be used"), ("radius (deg)", "unit 'deg'")):
        with pytest.raises(HauloutsError, match=message):
            read_known_sites(write(f"lon,lat,{heading}\n-176.59,51.86,3"))


def test_units_in_the_cells(write):
    known = read_known_sites(write("lon,lat,radius (km)\n1,50,300 m\n1,51,2km\n1,52,1.5\n1,53,"))
    assert known["radius_m"].tolist() == [300, 2000, 1500, 500]


def test_remarks_are_no_series(write):
    series = read_series(write("time,wind,Remarks\n2020-06-25 12:00,1,checked"))
    assert list(series) == ["wind", "time"]
    assert "'Remarks' is text" in series.attrs["notes"][0]


def test_attributes_lose_their_units_and_have_one_spelling(write):
    path = write("animal,sex,Mass (kg),code,tz\na,F,61.5,07,UTC\nb,f,-999,08,UTC\nc,F,70,09,UTC\nd,,,10,UTC")
    columns = other_columns(one_table(path, "", None, ("animal",)), [0])
    assert columns.astype(object).where(columns.notna(), "").to_dict("list") == {
        "sex": ["F", "F", "F", ""],
        "Mass": [61.5, "", 70, ""],
        "code": ["07", "08", "09", "10"],
    }


def test_an_error_table_as_a_spreadsheet_saves_it(write):
    table = read_table(write("My errors\nLC;Sigma (km);a;rho;nu\nb;1,5;0,5;0,2;Inf\n"))
    assert table.loc["B"].tolist() == [1500, 0.5, 0.2, np.inf]


@pytest.mark.parametrize("code", ["-99.999", "99.999", "9.999", "-88.888", "-7777"])
def test_other_codes_for_a_missing_height(write, code):
    rows = "".join(f"2020-06-12 0{hour}:00,{height}\n" for hour, height in enumerate([0.1, 1, code, 2, 1.5, 0.4]))
    assert read_tide(write("time,height (m)\n" + rows)).stations[0].levels.tolist() == [0.1, 1, 2, 1.5, 0.4]


def test_a_unit_in_a_heading_that_r_rewrote(write):
    assert read_known_sites(write("lon,lat,Radius..km.\n-176.5,51.8,2"))["radius_m"].tolist() == [2000]


@pytest.mark.parametrize("unit", ["m/s", "kg", "hPa"])
def test_a_row_of_bare_units(write, unit):
    assert read_series(write(f"time,value\n,{unit}\n2020-06-25 12:00,3"))["value"].tolist() == [3]
