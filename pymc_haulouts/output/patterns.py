"""When the animal hauls out, as tables: hour by hour, through the day and through the year."""

import numpy as np
import pandas as pd

from pymc_haulouts.results.findings import Findings
from pymc_haulouts.telemetry.parsing.positions import mean_longitude

# A curve of probabilities that varies less than this has no term in the formula.
_FLAT = 1e-3


def hourly(result: Findings) -> pd.DataFrame:
    """Columns time, p_hauled_out, and recorded: 1 if the hour was mostly dry and 0 if not, where known."""
    return result.ashore.rename(columns={"p": "p_hauled_out", "dry": "recorded"})


def daily(result: Findings) -> pd.DataFrame:
    """Columns solar_hour, mean, low, high and recorded."""
    time, longitude = result.ashore["time"].dt, mean_longitude(result.fixes.loc[result.fixes["used"], "lon"])
    hour = (time.hour + time.minute / 60 + longitude / 15) % 24
    return _cycle(result, "daily", "solar_hour", np.floor(hour) + 0.5)


def seasonal(result: Findings) -> pd.DataFrame:
    """Columns day_of_year, mean, low, high and recorded, for the middle of each week of the deployment."""
    week = ((result.ashore["time"].dt.day_of_year - 1) // 7).clip(upper=51)
    return _cycle(result, "seasonal", "day_of_year", 7 * week + 3.5)


def varies(cycle: pd.DataFrame) -> bool:
    """Whether a `daily` or `seasonal` table shows more than a constant."""
    return bool(cycle["mean"].max() - cycle["mean"].min() > _FLAT)


def _cycle(result: Findings, name: str, dim: str, bins: pd.Series) -> pd.DataFrame:
    if name not in result.posterior:
        return pd.DataFrame(columns=[dim, "mean", "low", "high", "recorded"], dtype=float)
    grid = result.posterior[dim].to_numpy()
    draws = result.posterior[name].to_numpy().reshape(-1, len(grid)).astype(float)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    recorded = result.ashore["dry"].groupby(bins).mean().reindex(grid).to_numpy()
    table = pd.DataFrame({dim: grid, "mean": draws.mean(axis=0), "low": low, "high": high, "recorded": recorded})
    return table.dropna(subset="mean").reset_index(drop=True)
