"""What the coming of a fix, its class, and the fix before it say about a seal. Each tag is taken on its own.

Default figures are from the head tags of nine harbor seals, tagged by NOAA's Alaska Fisheries Science Center.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.constants import DRY, OPEN, WET
from pymc_haulouts.design.error_table import Errors
from pymc_haulouts.design.forms import Form
from pymc_haulouts.design.timeline import Timeline, settle
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.tracks import to_hours

# The share of each class among the fixes made at sea, and among those made ashore. Any other class says nothing.
CLASS_SHARES = pd.DataFrame(
    [[0.054, 0.054, 0.040, 0.016, 0.159, 0.677], [0.298, 0.136, 0.076, 0.025, 0.167, 0.298]], columns=[*"3210AB"]
)
# About this share of the fixes at a site are made ashore. It is fixed, so that the classes say nothing of dry_share.
DRY_AT_SITE = 0.4
# The default shares count for this many of the tag's own fixes in each state.
DEFAULT_WORTH = 30
# Fixes an hour ashore over fixes an hour at sea: for a tag that has no records.
USUAL_RATE_RATIO = 0.5
# Phi(x) is close to the logistic function of this many times x.
LOGITS_PER_PROBIT = 1.7
ECHO_M, ECHO_HOURS = 180.0, 24.0


@dataclass(frozen=True, eq=False)
class Signal:
    """``table[state, category]`` is the chance of each tag and class; ``categories`` are the open fixes'.

    ``dry_odds`` is the factor by which each open fix's coming and class change the odds that the tag was dry.
    """

    table: Floats
    categories: Ints
    dry_odds: Floats


@dataclass(frozen=True, eq=False)
class Echoes:
    """The fixes that may only repeat the one before; see `Fixes`. ``scale`` is the prior median of sigma_echo."""

    names: list[str]
    classes: Ints
    previous: Ints
    scale: Floats


def fix_states(
    fixes: pd.DataFrame, records: pd.DataFrame, timeline: Timeline, form: Form, notes: list[str]
) -> tuple[Ints, Floats]:
    """Each fix's state as far as it is known, and its tag's `rate_ratios`."""
    hours, tags = to_hours(fixes["time"]), fixes["tag"].to_numpy()
    if timeline.disputed.any():
        disputed = (timeline.end - timeline.start)[timeline.disputed].sum()
        notes.append(
            f"For {disputed:,.0f} hours one record says dry and another wet; the model infers the state there."
        )
    state = settle(fixes, records, timeline) if form.settle else np.full(len(hours), OPEN)
    ratios = rate_ratios(tags, hours, state, timeline)
    stated = np.full(len(tags), form.dry_only) if isinstance(form.dry_only, bool) else np.isin(tags, form.dry_only)
    state[stated] = DRY
    if (state == WET).all():
        raise HauloutsError(
            f"Every fix of animal {fixes['animal'].iloc[0]} was made while the tag was wet, so none can place a "
            "haul-out. Check with `haulouts check` that wet and dry were read the right way round."
        )
    return state, ratios


def rate_ratios(tags: np.ndarray, hours: Floats, state: Ints, timeline: Timeline) -> Floats:
    """For each fix, how many times as often its tag gives a fix ashore as at sea, while the records tell which."""
    ratios, span_state = np.empty(len(tags)), timeline.states((timeline.start + timeline.end) / 2)
    for tag in np.unique(tags):
        own = tags == tag
        length = (np.minimum(timeline.end, hours[own][-1]) - np.maximum(timeline.start, hours[own][0])).clip(0)
        dry, wet = ((state[own] == each).sum() for each in (DRY, WET))
        dry_hours, wet_hours = (length[span_state == each].sum() for each in (DRY, WET))
        expected = (dry + wet) * dry_hours / max(dry_hours + wet_hours, 1.0)
        # Each count is joined by a few fixes that come at the usual rates.
        ratios[own] = (dry + 3 * USUAL_RATE_RATIO) / (expected + 3) * (dry + wet - expected + 3) / (wet + 3)
    return ratios


def class_signal(fixes: pd.DataFrame, state: Ints, rate_ratio: Floats, *, visits: bool) -> Signal:
    """The chance of each class in each state, from a tag's settled fixes and the default shares.

    With ``visits`` the second state is to be at a site, in the water or out of it.
    """
    column = CLASS_SHARES.columns.get_indexer(fixes["lc"])
    tag, tags = pd.factorize(fixes["tag"])
    known = (state != OPEN) & (column >= 0)
    counts = np.zeros((2, len(tags), CLASS_SHARES.shape[1]))
    np.add.at(counts, (state[known], tag[known], column[known]), 1)
    counts += DEFAULT_WORTH * CLASS_SHARES.to_numpy()[:, None]
    table = (counts / counts.sum(axis=2, keepdims=True) / len(tags)).reshape(2, -1)
    categories = np.where(column >= 0, tag * CLASS_SHARES.shape[1] + column, table.shape[1])[state == OPEN]
    if (column < 0).any():
        table = np.c_[table, np.ones(2)] / 2
    dry_odds = (table[DRY] / table[WET])[categories] * rate_ratio[state == OPEN]
    if visits:
        table[DRY] = DRY_AT_SITE * table[DRY] + (1 - DRY_AT_SITE) * table[WET]
    return Signal(table, categories.astype(np.int64), dry_odds)


def find_echoes(fixes: pd.DataFrame, hours: Floats, errors: Errors, labelled: np.ndarray) -> Echoes | None:
    """Class B fixes that soon follow another of their tag. Argos's Kalman filter leans on that one to place them."""
    index = np.arange(len(fixes))
    previous = pd.Series(index).groupby(fixes["tag"].to_numpy()).shift(fill_value=-1).to_numpy()
    gap = hours - hours[previous]
    able = labelled & (previous >= 0) & (gap < ECHO_HOURS) & (fixes["lc"] == "B").to_numpy()
    if not errors.kalman or not able.any():
        return None
    rows, first, which = np.unique(errors.classes[able], return_index=True, return_inverse=True)
    classes = np.full(len(fixes), -1)
    classes[able] = which
    scale = ECHO_M * errors.multiplier[able][first]
    return Echoes(list(errors.table.index[rows]), classes, previous.clip(0), scale)
