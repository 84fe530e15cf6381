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
# A seal stays ashore for hours, so the classes of the fixes around a fix tell of its state too. Their mean evidence
# falls between two of these edges, with these shares at sea and ashore.
CONTEXT_EDGES = (-0.45, -0.3, -0.15, 0.0, 0.2, 0.45)
CONTEXT_SHARES = np.array([[0.32, 0.21, 0.16, 0.12, 0.10, 0.06, 0.03], [0.02, 0.05, 0.11, 0.13, 0.18, 0.24, 0.27]])
CONTEXT_HOURS, CONTEXT_FIXES = 2.0, 20
# The default shares count for this many of the tag's own fixes in each state.
DEFAULT_WORTH = 30
# Fixes an hour ashore over fixes an hour at sea: for a tag that has no records, and from which it is taken to be silent
# in the water.
USUAL_RATE_RATIO, SILENT_RATE_RATIO = 0.5, 4.0
# Phi(x) is close to the logistic function of this many times x.
LOGITS_PER_PROBIT = 1.7
ECHO_M, ECHO_HOURS = 180.0, 24.0


@dataclass(frozen=True, eq=False)
class Signal:
    """``table[state, category]`` is the chance of each tag, context and class; ``categories`` are the open fixes'."""

    table: Floats
    categories: Ints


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
    silent = (ratios >= SILENT_RATE_RATIO) & ~stated & form.signal
    if silent.any():
        notes.append(
            f"Tag {', '.join(np.unique(tags[silent]))} gives hardly any fix in the water, so each of its fixes is "
            "taken to be made ashore."
        )
    state[stated | silent] = DRY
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


def class_signal(fixes: pd.DataFrame, state: Ints, *, context: bool) -> Signal:
    """The chance of each class in each state, from a tag's settled fixes and the default shares.

    ``context`` adds the classes of the fixes nearby, for when no spline ties their states together.
    """
    column, (tag, tags) = CLASS_SHARES.columns.get_indexer(fixes["lc"]), pd.factorize(fixes["tag"])
    counts, known = np.zeros((2, len(tags), CLASS_SHARES.shape[1])), (state != OPEN) & (column >= 0)
    np.add.at(counts, (state[known], tag[known], column[known]), 1)
    counts += DEFAULT_WORTH * CLASS_SHARES.to_numpy()[:, None]
    shares, level = np.ones((2, 1)), np.zeros(len(fixes), np.int64)
    if context:
        shares, hours = CONTEXT_SHARES, to_hours(fixes["time"])
        for own in (np.flatnonzero((tag == each) & (column >= 0)) for each in range(len(tags))):
            level[own] = np.digitize(_evidence_nearby(hours[own], column[own]), CONTEXT_EDGES)
    table = (counts / counts.sum(axis=2, keepdims=True))[:, :, None] * shares[:, None, :, None] / len(tags)
    categories = np.ravel_multi_index((tag, level, column.clip(0)), table.shape[1:])
    table = table.reshape(2, -1)
    categories = np.where(column >= 0, categories, table.shape[1])[state == OPEN]
    if (column < 0).any():
        table = np.c_[table, np.ones(2)] / 2
    return Signal(table, categories.astype(np.int64))


def _evidence_nearby(hours: Floats, column: Ints) -> Floats:
    """The mean log odds on being ashore that the other fixes' classes give. It shrinks to zero where they are few."""
    evidence = np.log(CLASS_SHARES.iloc[DRY] / CLASS_SHARES.iloc[WET]).to_numpy()[column]
    index = np.arange(len(hours))[:, None] + np.r_[-CONTEXT_FIXES:0, 1 : CONTEXT_FIXES + 1]
    real, index = (index >= 0) & (index < len(hours)), index.clip(0, len(hours) - 1)
    weight = real * np.exp(-np.abs(hours[index] - hours[:, None]) / CONTEXT_HOURS)
    return (weight * evidence[index]).sum(axis=1) / (weight.sum(axis=1) + 1)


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
