import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read


def times(*cells, title="time", **options):
    table = pd.DataFrame({title: cells, "lon": -150.0, "lat": 60.0, "lc": "A"})
    return [str(time).removesuffix("+00:00") for time in read(table, **options).fixes.sort_values("row")["time"]]


@pytest.mark.parametrize(
    "text",
    [
        "2015-10-13T18:01:00Z",
        "2015-10-13 18:01",
        "2015/10/13 18:01:00 UTC",
        "2015-10-13 09:01:00-09:00",
        "2015-10-13 10:01:00 -08",
        "2015-10-13 10:01:00 AKDT",
        "2015-10-13T23:31:00+0530",
        "18:01:00 13-Oct-2015",
        "18:01:00 13-OCT-15",
        "18:01 13-10-2015",
        "13.10.2015 18.01.00",
        "10/13/2015 6:01 PM",
        "10/13/15 18:01",
        "Tue Oct 13 18:01:00 2015",
        "October 13th, 2015 6:01:00 p.m.",
        "13OCT2015:18:01:00",
        "20151013180100",
        "20151013T180100Z",
        "42290.750694444",
        "1444759260",
    ],
)
def test_spellings(text):
    assert times(text) == ["2015-10-13 18:01:00"]


def test_midnight_as_a_bare_date_and_as_24():
    assert times("2015-10-13", "2015-10-13 24:00:00", "10/13/2015 12:30 AM") == [
        "2015-10-13 00:00:00",
        "2015-10-14 00:00:00",
        "2015-10-13 00:30:00",
    ]


@pytest.mark.parametrize(
    ("day", "clock"), [("13/10/2015", "8:01:00"), ("2015-10-13 00:00:00", "080100"), ("20151013", "801")]
)
def test_date_and_time_in_two_columns(day, clock):
    table = pd.DataFrame({"Date": [day], "Time": [clock], "lon": -150.0, "lat": 60.0})
    assert read(table).fixes["time"].tolist() == [pd.Timestamp("2015-10-13 08:01", tz="UTC")]


def test_one_date_or_the_option_settles_the_order():
    assert times("01/02/2015 10:00", "13/02/2015 10:00")[0] == "2015-02-01 10:00:00"
    assert times("01/02/2015 10:00", "01/13/2015 10:00")[0] == "2015-01-02 10:00:00"
    assert times("01/02/2015 10:00", date_order="mdy") == ["2015-01-02 10:00:00"]
    assert times("15/02/03 10:00", date_order="ymd") == ["2015-02-03 10:00:00"]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (
            ["01/01/2015 10:00", "01/02/2015 10:00"],
            {},
            r"row 2.*2015-02-01 or 2015-01-02.*--date-order dmy.*date_order=",
        ),
        (["15/02/03 10:00", "15/02/20 10:00"], {}, "--date-order ymd"),
        (["13/01/2015 10:00", "14/01/2015 10:00", "01/15/2015 10:00"], {}, "row 3.*not in dmy order"),
        (["13/01/2015 10:00"], {"date_order": "mdy"}, "row 1.*not a date under --date-order mdy"),
        (["2015-01-01 10:00:00", "00:53.0"], {}, "row 2: '00:53.0'.*spreadsheet cut"),
        (["2015-01-01", "2015-01-02"], {}, "no time of day"),
        (["10:00:00"], {}, "no date"),
        (["2015-02-30 10:00:00"], {}, "not a date"),
        (["2015-02-03 25:00:00"], {}, "impossible time"),
        (["12.5"], {}, "not a date"),
        (["2015-02-03 10:00:00 AST"], {}, "--timezone"),
        (["2016-03-13 02:30:00"], {"timezone": "America/Anchorage"}, "row 1.*daylight saving.*--timezone"),
        (["2016-03-13 02:30:00"], {"timezone": "Mars"}, "not a time zone"),
        (["2016-03-13 02:30:00"], {"title": "time (local)"}, "local time.*--timezone"),
    ],
)
def test_refusals_name_the_cause(cells, options, message):
    with pytest.raises(HauloutsError, match=message):
        times(*cells, **options)


def test_a_time_that_daylight_saving_would_skip_is_fine_in_utc():
    assert times("2016-03-13 02:30:00") == ["2016-03-13 02:30:00"]


def test_a_zone_applies_only_to_times_without_one():
    cells = "2016-01-01 00:00", "2016-07-01 00:00", "2016-07-02 00:00Z", "2016-11-06 01:30"
    expected = ["2016-01-01 09:00:00", "2016-07-01 08:00:00", "2016-07-02 00:00:00", "NaT"]
    assert times(*cells, timezone="America/Anchorage") == expected
    assert times("2016-07-01 00:00", timezone="UTC-09:00") == ["2016-07-01 09:00:00"]
    assert times("2016-07-01 00:00", title="time (UTC+2)") == ["2016-06-30 22:00:00"]
    assert times("2016-07-01 00:00", title="GMT", timezone="Europe/Oslo") == ["2016-07-01 00:00:00"]
