"""A table of covariates over time, such as the wind, read as tolerantly as telemetry is."""

import re

import pandas as pd

from pymc_haulouts.telemetry.containers.sources import Source, one_table
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.numbers import is_numeric, quantity
from pymc_haulouts.telemetry.parsing.times import times
from pymc_haulouts.telemetry.parsing.zones import zone_columns
from pymc_haulouts.telemetry.side_tables import short_name
from pymc_haulouts.wording import quote

_REMARKS = "remark|comment|note|station|source|flag|name"


def read_series(source: Source, options: Options | None = None) -> pd.DataFrame:
    """A ``time`` column in UTC and every other column as numbers, named without its unit, in order of time.

    Its ``attrs["notes"]`` say what was assumed in reading it.
    """
    needs = "--series needs one table with a column named time, and a column of numbers for each covariate."
    table = one_table(source, needs, options, ("time", "date"))
    (time,) = times(table, ("time", "date"))
    clocks = {table.find("time"), table.find("date"), *zone_columns(table)}
    columns = {}
    for position, name in enumerate(table.header):
        table.roles["value"] = position
        if not name or position in clocks:
            continue
        if re.search(_REMARKS, table.keys[position]) and not is_numeric(table.text("value")):
            table.note(f"column {quote(name)} is text, and so no covariate")
        else:
            columns[short_name(table, name)] = quantity(table, table.text("value"), logged=True)
    series = pd.DataFrame({**columns, "time": time}).dropna(subset="time").dropna(axis=1, how="all")
    if series.shape[1] < 2:
        raise table.error("--series needs a column of numbers beside the times.")
    series.attrs["notes"] = [f"{note}." for note in table.notes]
    return series.sort_values("time", kind="stable", ignore_index=True)
