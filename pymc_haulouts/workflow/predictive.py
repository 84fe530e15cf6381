"""Plots of what the priors imply, and posterior predictive checks.

Each takes a trace or a `Result`, the `Design` and the model, as `summarize` does. Those of the prior also take a list
of seals from `simulate`, alone. Each draws on ``ax``, or on new axes, and returns them.
"""

from typing import Any

import numpy as np
import pymc as pm
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.error_table import UNKNOWN
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.plots.style import axes
from pymc_haulouts.workflow.replicas import Replicas, Seals

__all__ = ["plot_daily_pattern", "plot_distances", "plot_range_at_sea", "plot_share_ashore", "plot_site_count"]

CLASS_ORDER = ["G", "3", "2", "1", "0", "A", "B"]
BAND = (0.025, 0.975)


def _source(trace: Any, design: Design | None, model: pm.Model | None, group: str) -> Replicas | Seals:
    if isinstance(trace, list | tuple):
        return Seals(trace)
    if design is None:
        raise HauloutsError("Give the Design too, after the trace.")
    return Replicas(trace, design, model, group)


def _histogram(ax: Axes, values: np.ndarray, bins: np.ndarray, label: str, **style: Any) -> None:
    ax.hist(values, list(bins), weights=np.full(len(values), 1 / len(values)), label=label, **{"alpha": 0.6, **style})
    ax.set_ylabel("Share of draws")
    ax.set_ymargin(0.3)
    ax.legend(loc="upper right")


def plot_site_count(
    trace: Any,
    design: Design | None = None,
    model: pm.Model | None = None,
    *,
    group: str = "prior",
    ax: Axes | None = None,
) -> Axes:
    """The number of the mixture's sites that have a fix ashore.

    Args:
        trace: Seals from `simulate`, or what ``pm.sample_prior_predictive`` returns.
        design: From `prepare`; not needed for simulated seals.
        model: By default the current model.
        group: ``"posterior"`` shows the same quantity for a trace from ``pm.sample``, or a `Result`.
        ax: The axes to draw on.
    """
    count, ax = _source(trace, design, model, group).site_count(), axes(ax)
    _histogram(ax, count, np.arange(count.max() + 2) - 0.5, f"{group}: {count.mean():.1f} ± {count.std():.1f}")
    ax.set_xlabel("Sites with a fix ashore")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_range_at_sea(
    trace: Any,
    design: Design | None = None,
    model: pm.Model | None = None,
    *,
    group: str = "prior",
    ax: Axes | None = None,
) -> Axes:
    """The median distance of a fix at sea from its centre, Argos error included, beside sigma_mu.

    The centre is the fix's site or, with ``own_centres``, the track. The arguments are those of `plot_site_count`.
    """
    source = _source(trace, design, model, group)
    distance, sigma_mu = (metres / 1000 for metres in source.range_at_sea())
    both, ax = np.r_[distance, sigma_mu[sigma_mu > 0]], axes(ax)
    bins = np.geomspace(both.min() / 1.1, both.max() * 1.1, 40)
    _histogram(ax, distance, bins, f"{group}: median distance")
    _histogram(ax, sigma_mu, bins, f"{group}: sigma_mu", histtype="step", alpha=1.0, linewidth=1.5)
    ax.set(xscale="log", xlabel=f"Kilometres from the {'site' if source.design.sea is None else 'track'}, at sea")
    ax.xaxis.set_major_formatter("{x:g}")
    return ax


def plot_share_ashore(
    trace: Any,
    design: Design | None = None,
    model: pm.Model | None = None,
    *,
    group: str = "prior",
    ax: Axes | None = None,
) -> Axes:
    """The share of simulated records that are dry or, without records, of fixes that are ashore.

    The arguments are those of `plot_site_count`.
    """
    source, ax = _source(trace, design, model, group), axes(ax)
    _histogram(ax, source.share_ashore(), np.linspace(0, 1, 21), group)
    ax.set(xlim=(0, 1), xlabel=f"Share of {'time' if len(source.design.y) else 'fixes'} ashore")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def plot_distances(trace: Any, design: Design, model: pm.Model | None = None, *, ax: Axes | None = None) -> Axes:
    """Check the errors: how far fixes ashore lie from their sites, by location class, against the model's replicas.

    Bars hold 95% of the replicas' medians and 90th percentiles. A point off its bar marks a class whose error is
    misdescribed: in scale if both points are off, and in the tails if only the upper one is.

    Args:
        trace: From ``pm.sample``, or a `Result`.
        design: From `prepare`.
        model: By default the current model.
        ax: The axes to draw on.
    """
    observed, replicated = Replicas(trace, design, model, "posterior").distances()
    fixes = design.seal.fixes
    lc, ashore = fixes["lc"][fixes["used"]].replace("", UNKNOWN).to_numpy(str)[design.placed_fixes], ~np.isnan(observed)
    seen = set(lc[ashore.any(axis=0)])
    if not seen:
        raise HauloutsError("No draw has a fix ashore, so there are no distances to check.")
    classes, ax = [name for name in CLASS_ORDER if name in seen] + sorted(seen - set(CLASS_ORDER)), axes(ax)

    def by_draw(distance: Floats, name: str) -> Floats:
        return np.nanquantile(distance[:, lc == name][ashore[:, lc == name].any(axis=1)], [0.5, 0.9], axis=1)

    bands = np.transpose([np.quantile(by_draw(replicated, name), BAND, axis=1) for name in classes])
    points = np.transpose([np.median(by_draw(observed, name), axis=1) for name in classes])
    for k, (shift, colour, label) in enumerate(((-0.15, "C0", "median"), (0.15, "C1", "90th percentile"))):
        x = np.arange(len(classes)) + shift
        low, high = bands[k]
        ax.vlines(x, low, high, colour, linewidth=9, alpha=0.5, label=f"predicted {label}")
        ax.plot(x, points[k], "ko", markersize=5, label="observed" if shift > 0 else None)
    labels = [f"{name}\n({ashore[:, lc == name].sum(axis=1).mean():.0f})" for name in classes]
    ax.set_xticks(range(len(classes)), labels)
    ax.set(yscale="log", xlabel="Location class (fixes ashore)", ylabel="Metres from the site")
    ax.set_ylim(ax.dataLim.y0 / 1.2, ax.dataLim.y1 * (ax.dataLim.y1 / ax.dataLim.y0) ** 0.35)  # room for the legend
    ax.legend(loc="upper left")
    return ax


def plot_daily_pattern(trace: Any, design: Design, model: pm.Model | None = None, *, ax: Axes | None = None) -> Axes:
    """Check the haul-out process: the share of records that are dry by solar hour, against the model's replicas.

    Each replica has a new spline, so the band shows what the covariates explain. Without records, the points are the
    inferred states of the fixes. The arguments are those of `plot_distances`.
    """
    hours, seen, replicated = Replicas(trace, design, model, "posterior").states(new_bouts=True)
    hour, ax = design.process.variables(hours)["solar_hour"].to_numpy().astype(int), axes(ax)
    present = np.unique(hour)
    observed, predicted = (np.array([each[:, hour == h].mean(axis=1) for h in present]) for each in (seen, replicated))
    for band, alpha in ((BAND, 0.25), ((0.25, 0.75), 0.45)):
        low, high = np.quantile(predicted, band, axis=1)
        label = f"predicted, {band[1] - band[0]:.0%}"
        ax.fill_between(present + 0.5, low, high, color="C0", alpha=alpha, linewidth=0, label=label)
    ax.plot(present + 0.5, observed.mean(axis=1), "ko", markersize=4, label="observed" if len(design.y) else "inferred")
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6), ylim=(-0.02, 1.02), xlabel="Local solar hour", ylabel="Share ashore")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax
