"""Means over animals, for the population and for its groups.

The animal is the unit. In each draw the animals' values are a sample, and the population's mean is drawn from
Student's t about theirs. So an interval holds both the doubt about each animal and the chance of which were tagged.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types
from scipy.special import stdtrit

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.output.result import Result
from pymc_haulouts.population.pairing import DRAWS, bounds, shuffled
from pymc_haulouts.results import in_zones
from pymc_haulouts.results.counts import totals
from pymc_haulouts.results.zones import Zones

# Each quantity that is averaged, with the most that it can be.
QUANTITIES = {"share_ashore": 1.0, "mean_bout_hours": np.inf, "mean_trip_hours": np.inf, "fidelity": 1.0}
_FIGURES = [f"{name}{end}" for name in QUANTITIES for end in ("", "_low", "_high")]
MOST_GROUPS = 12


class Estimate(NamedTuple):
    """A mean, and `DRAWS` draws along the first axis."""

    mean: Any
    draws: Floats


def own_estimates(result: Result, zones: Zones | None, rng: Rng) -> dict[str, Estimate]:
    """Those of `QUANTITIES` that an animal's history gives, and its `zone_draws` under names from ``zone_``.

    An animal that never hauled out has no share of its time ashore anywhere.
    """
    if result.summary.empty:
        return {}
    estimates = {}
    counted = totals(result)
    # Fidelity is a chance, and so is less sure than the share of a few trips that returned.
    chance = rng.beta(counted["returns"] + 0.5, counted["departures"] + 0.5)
    counted["fidelity"] = counted["fidelity"].where(counted["fidelity"].isna(), chance)
    for name, draws in counted[list(QUANTITIES)].items():
        known = draws.dropna().to_numpy(float)
        if len(known) and np.isfinite(mean := result.summary[name].iloc[0]):
            estimates[str(name)] = Estimate(mean, known[shuffled(len(known), rng)])
    if zones is not None and len(result.history) and (inside := in_zones.zone_draws(result, zones)):
        chosen = shuffled(len(inside["hours"]), rng)
        for name, values in inside.items():
            estimates[f"zone_{name}"] = Estimate(values.mean(axis=0), values[chosen].astype(np.float32))
    return estimates


def summary(animals: Sequence[Mapping[str, Estimate]], rng: Rng) -> pd.DataFrame:
    """One row for all the animals that have a history, if any has."""
    animals = [each for each in animals if each]
    rows = [{"animals": len(animals), **_figures(_means(animals, rng))}] if animals else []
    return pd.DataFrame(rows, columns=["animals", *_FIGURES])


def groups(
    animals: Mapping[str, Mapping[str, Estimate]], attributes: pd.DataFrame | None, rng: Rng
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each group of each grouping column, and one for each pair of its groups."""
    rows = []
    differences = []
    traits = (pd.DataFrame() if attributes is None else attributes).reindex([id for id in animals if animals[id]])
    for grouping, column in traits.items():
        members = _members(column)
        means = {group: _means([animals[animal] for animal in ids], rng) for group, ids in members.items()}
        for group, ids in members.items():
            rows.append({"grouping": grouping, "group": group, "animals": len(ids), **_figures(means[group])})
        for group, versus in combinations(members, 2):
            names = {"grouping": grouping, "group": group, "versus": versus}
            differences.append(names | _difference(means[group], means[versus]))
    return (
        pd.DataFrame(rows, columns=["grouping", "group", "animals", *_FIGURES]),
        pd.DataFrame(differences, columns=["grouping", "group", "versus", *_FIGURES]),
    )


def zone_rows(animals: Sequence[Mapping[str, Estimate]], zones: Zones | None, rng: Rng) -> pd.DataFrame:
    """The population's row for each zone: the mean of the animals' shares, and the sum of their hours."""
    alone = len(animals) < 2
    animals = [each for each in animals if "zone_share" in each]
    if zones is None or alone or not animals:
        return pd.DataFrame(columns=in_zones.COLUMNS)
    share = _mean([each["zone_share"] for each in animals], rng)
    hours = [each["zone_hours"] for each in animals]
    columns = {"animal": "", "zone": zones["name"].to_numpy()} | bounds("share", share.mean, share.draws.clip(0, 1))
    columns |= bounds(
        "hours", np.sum([each.mean for each in hours], 0), np.sum([each.draws for each in hours], 0, float)
    )
    columns["share_unlocated"] = np.mean([each["zone_share_unlocated"].mean for each in animals])
    return pd.DataFrame(columns)


def _members(column: pd.Series) -> dict[str, list[str]]:
    """The animals of each group. A column of dates, of measurements or of names has none."""
    values = column.dropna().infer_objects()
    values = values[values.astype(str) != ""]
    most = max(len(values) - 1, 2)
    if types.is_numeric_dtype(values) and not types.is_bool_dtype(values):
        most = len(values) // 2 + (values % 1 == 0).all()
        values = values.convert_dtypes()
    elif types.is_datetime64_any_dtype(values):
        return {}
    else:
        values = values.astype(str)
    if not 2 <= values.nunique() <= min(most, MOST_GROUPS):
        return {}
    return {str(group): own.index.tolist() for group, own in values.groupby(values)}


def _means(animals: Sequence[Mapping[str, Estimate]], rng: Rng) -> dict[str, Estimate]:
    known = {name: [each[name] for each in animals if name in each] for name in QUANTITIES}
    return {name: _mean(estimates, rng) for name, estimates in known.items() if estimates}


def _mean(animals: Sequence[Estimate], rng: Rng) -> Estimate:
    """The mean of the population that some animals come from. One animal gives no draws but NaN."""
    mean = np.mean([each.mean for each in animals], axis=0)
    values = np.array([each.draws for each in animals], float)
    if len(values) < 2:
        return Estimate(mean, np.full_like(values[0], np.nan))
    t = rng.permutation(stdtrit(len(values) - 1, (np.arange(DRAWS) + 0.5) / DRAWS))
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return Estimate(mean, values.mean(axis=0) + (t * error.T).T)


def _figures(means: Mapping[str, Estimate]) -> dict[str, float]:
    figures: dict[str, float] = {}
    for name, (mean, draws) in means.items():
        figures |= bounds(name, mean, draws.clip(0, QUANTITIES[name]))
    return figures


def _difference(first: Mapping[str, Estimate], second: Mapping[str, Estimate]) -> dict[str, float]:
    figures: dict[str, float] = {}
    for name, most in QUANTITIES.items():
        if name in first and name in second:
            draws = (first[name].draws - second[name].draws).clip(-most, most)
            figures |= bounds(name, first[name].mean - second[name].mean, draws)
    return figures
