"""Movebank's event tables, from its site or its API, or saved from R's move and move2 packages."""

import pandas as pd

from pymc_haulouts.telemetry.parsing.fix_rows import fix_rows, flag
from pymc_haulouts.telemetry.parsing.positions import has_positions
from pymc_haulouts.telemetry.parsing.rows import Reason
from pymc_haulouts.telemetry.parsing.wet_dry_rows import spellings
from pymc_haulouts.telemetry.table import Table

_SENSORS = {"653": "GPS", "82798": "Argos", "3886361": "solar geolocator", "673": "radio transmitter"}


def recognise(table: Table) -> str | None:
    is_saved = table.has("sensortypeid") or table.has("visible", "timestamp")
    if table.has("locationlong", "locationlat") or (is_saved and has_positions(table) and table.holds("time")):
        return "a Movebank export"
    return None


def read(table: Table, kind: str) -> pd.DataFrame:
    if table.holds("animal", "tag"):
        table.assign(deployment=None)
    sensors = (
        spellings(table.column("sensortypeid"))
        .replace(_SENSORS)
        .str.replace(r"^(\d+)$", r"accessory sensor \1", regex=True)
    )
    fixes = fix_rows(table, utc=True, types=table.text("type").where(table.text("type") != "", sensors))
    marked = (
        _is(table, "manuallymarkedoutlier") | _is(table, "algorithmmarkedoutlier") | _is(table, "importmarkedoutlier")
    )
    # `visible` is Movebank's own verdict on the marks, so they count only in a table without it.
    visible = _is(table, "visible").where(table.column("visible") != "", ~marked | _is(table, "manuallymarkedvalid"))
    flag(fixes, ~visible, Reason.OUTLIER)
    # An event with no animal is from before or after the deployment.
    if fixes["animal"].ne("").any():
        flag(fixes, fixes["animal"] == "", Reason.NO_ANIMAL)
    return fixes


def _is(table: Table, name: str) -> pd.Series:
    return spellings(table.column(name)).eq("1")
