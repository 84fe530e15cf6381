"""The axes of the daily and seasonal charts, for one animal or a population."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_haulouts.output.plots import style

_YEAR = 365
_MONTHS = pd.date_range("2001-01-01", periods=24, freq="MS")


def hour_axis(ax: Axes) -> Axes:
    """Label a chart of hauling out by solar hour."""
    ax.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    ax.set_xlim(0, 24)
    return style.chart(ax, "Local solar time", "Hauled out")


def unwrap_year(days: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Days of the year, made to start after the longest gap in ``seen``, so that a winter is not cut at New Year."""
    first = seen[np.argmax(np.diff(seen, prepend=seen[-1] - _YEAR))]
    return np.where(days < first, days + _YEAR, days)


def month_axis(ax: Axes, days: np.ndarray, margin: float) -> Axes:
    """Label a chart of hauling out by time of year. It shows these unwrapped days, and at least five weeks."""
    every = 1 if np.ptp(days) < 250 else 2
    ax.set_xticks((_MONTHS - _MONTHS[0]).days[::every], _MONTHS.strftime("%b")[::every])
    margin = max(margin, (35 - np.ptp(days)) / 2)
    ax.set_xlim(days.min() - margin, days.max() + margin)
    return style.chart(ax, "Time of year", "Hauled out")
