"""Plots of a result. Each takes ``(result, ax=None, ...)`` and returns the matplotlib axes that it drew on.

Example:
    >>> import matplotlib.pyplot as plt
    >>> figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
    >>> left, right = ph.plots.daily(result, left), ph.plots.site_count(result, right)
"""

from pymc_haulouts.output.plots.cycles import daily, seasonal, tide
from pymc_haulouts.output.plots.estimates import selection, site_count
from pymc_haulouts.output.plots.maps import close_up, selection_map, site_map
from pymc_haulouts.output.plots.months import use_by_month
from pymc_haulouts.output.plots.movement import moves
from pymc_haulouts.output.plots.times import hauled_out, timeline

__all__ = [
    "close_up",
    "daily",
    "hauled_out",
    "moves",
    "seasonal",
    "selection",
    "selection_map",
    "site_count",
    "site_map",
    "tide",
    "timeline",
    "use_by_month",
]
