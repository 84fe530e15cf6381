"""The population's share ashore through the day, the year and the tide, beside the records.

Each point averages the model over the same typical hours, dates and animals, with only its own variable changed. The
tide and other measurements are those recorded there, since low water comes at some hours more than others.
"""

import numpy as np
import pandas as pd

from pymc_haulouts.population.hauling.fitted import Hauling

AXES = {"daily": "solar_hour", "seasonal": "day_of_year", "tide": "minutes_from_low"}
COLUMNS = ["mean", "low", "high", "animal_low", "animal_high", "animals", "recorded"]
# The middles of the bins.
GRIDS = {"daily": np.arange(24) + 0.5, "seasonal": np.arange(52) * 7 + 3.5, "tide": np.arange(-360.0, 361, 60)}
TYPICAL = 120


def cycle_of(hauling: Hauling | None, name: str) -> pd.DataFrame:
    """A row for each hour or week. Those that no animal saw are NaN; with no model, or no tide, there are no rows."""
    axis, grid = AXES[name], GRIDS[name]
    if hauling is None or axis not in hauling.design.records:
        return pd.DataFrame(columns=[axis, *COLUMNS])
    records, step = hauling.design.records, grid[1] - grid[0]
    bins = ((records[axis] - grid[0]) / step).round().clip(0, len(grid) - 1).astype(int)
    typical, rows = _typical(hauling), {}
    for position, own in records.groupby(bins):
        changed = _spaced(own[list(dict.fromkeys([*hauling.design.measured, axis]))], 0)
        average, another = hauling.averaged(typical.assign(**changed))
        intervals = np.quantile([average, another], [0.025, 0.975], axis=1).T.ravel()
        rows[grid[position]] = [average.mean(), *intervals, own["animal"].nunique(), own["dry"].mean()]
    table = pd.DataFrame(list(rows.values()), list(rows), COLUMNS).reindex(grid)
    return table.fillna({"animals": 0}).astype({"animals": int}).reset_index(names=axis)


def _typical(hauling: Hauling) -> pd.DataFrame:
    """A Latin hypercube over the records' hour, date and place, and over the animals' traits."""
    records, traits = hauling.design.records, hauling.design.traits
    parts = records[["solar_hour"]], records[["day_of_year"]], records[["lon", "lat"]], traits
    return pd.concat([_spaced(part, order) for order, part in enumerate(parts, 1)], axis=1)


def _spaced(table: pd.DataFrame, order: int) -> pd.DataFrame:
    """`TYPICAL` rows at even quantiles, in one of some fixed orders."""
    chosen = (np.random.default_rng(order).permutation(TYPICAL) + 0.5) * len(table) / TYPICAL
    return table.sort_values(list(table), kind="stable").iloc[chosen.astype(int)].reset_index(drop=True)
