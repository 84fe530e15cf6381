import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from pymc_haulouts.cli import app
from pymc_haulouts.errors import HauloutsError

FIXES = """
id,when,lon,lat,lc
a,03/04/2020 01:00,179.9,52,A
a,03/04/2020 02:00,-179.7,52,G
a,03/04/2020 03:00,179.9,52,Z
a,03/04/2020 04:00,,,
"""
OPTIONS = ["--column", "time=when", "--date-order", "dmy"]


def check(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)], catch_exceptions=False).stdout


def test_json(write):
    wet_dry = write("stamp,flag\n2020-04-03 01:00,1\n2020-04-03 02:00,\n", "dry.csv")
    more = ["--wet-dry", wet_dry, "--column", "time=stamp", "--dry-value", "1", "--timezone", "UTC+1", "--json"]
    seal = json.loads(check(write(FIXES), *OPTIONS, *more))["animals"]["a"]
    assert [seal[name] for name in ("argos", "gps", "wet_dry", "used", "dry_share")] == [2, 1, 1, 2, 1]
    assert seal["unused"] == {"class Z": 1, "no position": 1}
    assert seal["centre"] == {"lon": -179.9, "lat": 52}
    assert seal["fix_times"] == ["2020-04-03T00:00:00Z", "2020-04-03T01:00:00Z"]


def test_text_from_files_stays_text(write):
    shown = check(write(FIXES.replace("\na,", "\n[red]\x1b[2Ja,")), *OPTIONS)
    assert "\n[red]\\x1b[2Ja\n" in shown
    assert "2 Argos, 1 GPS" in shown
    assert "warning  Only 2 usable fixes" in shown


def test_a_malformed_column_option(write):
    with pytest.raises(HauloutsError, match="ROLE=NAME"):
        check(write(FIXES), "--column", "when")


def test_an_error_is_one_line_and_reading_imports_nothing_heavy(write):
    script = """
import atexit, sys
from pymc_haulouts.cli import main
assert "pandas" not in sys.modules
atexit.register(lambda: print({"pymc", "numba", "geopandas", "pyproj"} & set(sys.modules)))
main()
"""
    command = [sys.executable, "-c", script, "check", write(FIXES), *OPTIONS[:2]]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "set()\n")
    assert result.stderr.startswith("Error: seal.csv, row 2: '03/04/2020 01:00' could be")
    assert result.stderr.count("\n") == 1
