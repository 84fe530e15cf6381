"""A table of covariates over time, such as the wind, read as tolerantly as telemetry is."""

import os

import pandas as pd

from pymc_haulouts.telemetry.containers.sources import one_table
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.numbers import numbers
from pymc_haulouts.telemetry.parsing.times import times


def read_series(path: str | os.PathLike[str], options: Options | None = None) -> pd.DataFrame:
    """A ``time`` column in UTC and every other column as numbers, in order of time."""
    needs = "--series needs one table with a column named time, and a column of numbers for each covariate."
    table = one_table(path, needs, options, ("time", "date"))
    (time,) = times(table, ("time", "date"))
    columns, clocks = {}, (table.find("time"), table.find("date"))
    for position, name in enumerate(table.header):
        table.roles["value"] = position
        if name and position not in clocks:
            columns[name] = numbers(table, table.text("value"))
    series = pd.DataFrame({**columns, "time": time}).dropna(subset="time").dropna(axis=1, how="all")
    if series.shape[1] < 2:
        raise table.error("--series needs a column of numbers beside the times.")
    return series.sort_values("time", kind="stable", ignore_index=True)
