"""The wet/dry records of one table, whatever its format."""

from enum import StrEnum

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.parsing.numbers import quantity
from pymc_haulouts.telemetry.parsing.rows import IDS, ids
from pymc_haulouts.telemetry.table import Table, clean
from pymc_haulouts.wording import column_option, count, listing, option, quote

VALUE_ROLES = ("percent_dry", "percent_wet", "dry", "wet", "state")
_ROUNDING = 0.01  # a share that is a sum of rounded parts may pass 0 or 1 by this much
_WORDS = dict.fromkeys(["dry", "d", "hauledout", "haulout", "land", "ashore"], 1.0)
_WORDS |= dict.fromkeys(["wet", "w", "atsea", "sea", "water", "inwater", "submerged", "notdry", "nothauledout"], 0.0)
_TRUTH = dict.fromkeys(["true", "t", "yes", "y", "wahr", "vrai", "verdadero"], "1")
_TRUTH |= dict.fromkeys(["false", "f", "no", "n", "falsch", "faux", "falso"], "0")


class Account(StrEnum):
    """The makers' accounts of one sensor, the finest and most complete first."""

    HOURLY = "hourly timelines"
    TWENTY_MINUTES = "20-minute timelines"
    HAUL_OUTS = "haul-outs"
    SUMMARIES = "summaries"
    GPS_FLAGS = "flags on GPS fixes"


def records(table: Table, start: pd.Series, end: pd.Series, dry: pd.Series | float, source: str = "") -> pd.DataFrame:
    """Records with the ids of their rows. Those without a time or a value are left out, with a note."""
    found = ids(table).loc[start.index].assign(start=start.array, end=end.array)
    found = found.assign(implied=False, dry_only=False, source=str(source))
    found["dry"] = dry.to_numpy(dtype=float) if isinstance(dry, pd.Series) else dry
    backwards = found["end"] < found["start"]
    table.refuse_row(backwards, "the record ends before it starts. Correct its times, or remove it.")
    for what, columns in (("value", ["dry"]), ("time", ["start", "end"])):
        lacking = found[columns].isna().any(axis=1)
        if lacking.any():
            table.note(
                f"left out {count(int(lacking.sum()), 'record')} with no {what}, first in row {lacking.idxmax()}"
            )
            found = found[~lacking]
    return found


def mark_dry_only(found: pd.DataFrame) -> pd.DataFrame:
    """Mark the flags of each tag that has no wet one: they are a list of haul-outs."""
    return found.assign(dry_only=found.groupby(IDS)["dry"].transform("min").eq(1))


def with_wet_gaps(table: Table, dry: pd.DataFrame, counter: pd.DataFrame, least_modulus: int) -> pd.DataFrame:
    """Haul-outs, and the wet time between two with consecutive numbers. A gap in the numbers is one never received.

    If a share p of the haul-outs is received, only p squared of the gaps are known, and the records overstate the time
    ashore. So a haul-out is ``dry_only`` unless the gap after it is known, which leaves the two in their true ratio.

    Args:
        dry: The haul-outs.
        counter: By row, the haul-out's ``first`` and ``last`` number, the latest time ``wet_until`` at which the tag
            was surely still wet before it, and the earliest time ``wet_from`` after it.
        least_modulus: The counter has a few bits and starts again from zero, at this number or a higher power of two.
    """
    rows = dry.join(counter).sort_values(["start", "end"])
    rows["top"] = rows[["first", "last"]].max(axis=1)
    tags = rows.groupby(IDS)
    modulus = np.maximum(least_modulus, 2 ** np.ceil(np.log2(tags["top"].transform("max").clip(0, 1e9) + 1)))
    # A haul-out that was received twice is followed by the next other one.
    distinct = rows.drop_duplicates([*IDS, "start", "end"], keep="last")
    following = distinct.groupby(IDS)[["start", "first", "wet_until"]].shift(-1).reindex(rows.index)
    wet_from = rows["wet_from"].clip(lower=tags["end"].cummax())
    known = following["first"].eq((rows["last"] + 1) % modulus) & wet_from.notna() & following["wet_until"].notna()
    gaps = known & (following["wet_until"] > wet_from)
    wet = rows.assign(start=wet_from, end=following["wet_until"], dry=0.0, implied=True)[gaps]
    table.note(f"took {count(len(wet), 'gap')} between consecutively numbered haul-outs as wet; other gaps are unknown")
    after_known = distinct.assign(known=known).groupby(IDS)["known"].shift(fill_value=False)
    is_last = ~distinct.duplicated(IDS, keep="last")
    rows["dry_only"] = ~(known | (is_last & after_known).reindex(rows.index, fill_value=False))
    rows["dry_only"] = rows.groupby([*IDS, "start", "end"])["dry_only"].transform("min")
    return pd.concat([rows[dry.columns], wet[dry.columns]])


def value_role(table: Table) -> str | None:
    """Which kind of wet/dry column the table has; one that the user named comes first."""
    named = [role for role in VALUE_ROLES if table.named(role) is not None]
    held = [role for role in VALUE_ROLES if table.holds(role)]
    return min(named or held, key=lambda role: table.is_empty(table.find(role)), default=None)


def dry_share(table: Table, role: str) -> tuple[pd.Series, bool]:
    """The share of each record that was dry, and whether the values are states rather than shares of a period."""
    cells = table.text(role)
    if role.startswith("percent"):
        values = percentages(table, cells)
        if values.max() <= 0.01 and values.between(0, 0.01, inclusive="neither").any() and "%" not in "".join(cells):
            raise table.error(
                f"column {quote(cells.name)} is named as a percentage, but no value is above 1. If it holds "
                f"fractions, use {column_option(**{role.removeprefix('percent_'): str(cells.name)})}."
            )
        return (1 - values if role == "percent_wet" else values), False
    spelled = spellings(cells)
    distinct = sorted(set(spelled) - {""})
    if set(distinct) <= set(_WORDS):
        return spelled.map(_WORDS).astype(float), True
    if role == "state" or (table.options.dry_value is not None and len(distinct) <= 2):
        return flags(table, cells, None), True
    values = quantity(table, spelled.where(spelled.isin(["0", "1"]), cells), large=False)
    if values.max() > 1 + _ROUNDING or "%" in "".join(cells):
        if values.max() < 3:
            return flags(table, cells, None), True
        table.note(f"column {quote(cells.name)} is read as a percentage")
        values = percentages(table, cells)
    table.refuse(cells, values < -_ROUNDING, "is below zero. Leave the cell empty where there is no value.")
    values = values.clip(0, 1)
    return (1 - values if role == "wet" else values), set(spelled[values.notna()]) <= {"0", "1"}


def says_wet_or_dry(cells: pd.Series) -> bool:
    """Whether a column holds the words for wet and dry, in full, and nothing else."""
    words = set(spellings(cells)) - {""}
    return bool(words) and words <= set(_WORDS) - {"d", "w"}


def is_value(text: str) -> bool:
    """Whether a cell could be a wet/dry value: empty, a number, or one of the usual words."""
    spelled = _spelling(text)
    return spelled in _WORDS or not any(map(str.isalpha, spelled))


def percentages(table: Table, cells: pd.Series) -> pd.Series:
    shares = quantity(table, cells, large=False) / 100
    outside = (shares < -_ROUNDING) | (shares > 1 + _ROUNDING)
    table.refuse(cells, outside, "is not from 0 to 100. Leave the cell empty where there is no value.")
    return shares.clip(0, 1)


def flags(table: Table, cells: pd.Series, usual_dry: str | None) -> pd.Series:
    """A two-valued flag as 1 for dry and 0 for wet. ``usual_dry`` is the format's own dry value, if it has one."""
    spelled = spellings(cells)
    distinct = [value for value in spelled.value_counts().index if value]
    allowed = ["0", "1"] if usual_dry else distinct[:2]
    table.refuse(
        cells,
        ~spelled.isin(["", *allowed]),
        f"is not one of the flag's two values, {listing(allowed)}. Leave the cell empty where the state is unknown.",
    )
    given = table.options.dry_value
    if given is None and usual_dry is None:
        raise table.error(
            f"column {quote(cells.name)} holds {listing(sorted(distinct))}, and nothing says which means dry. "
            f"Say which with {option('dry_value', 'VALUE')}."
        )
    dry = _spelling(str(usual_dry if given is None else given))
    if dry not in allowed and (len(allowed) == 2 or dry not in ("0", "1")):
        raise table.error(
            f"--dry-value (dry_value= in Python) is {quote(given)}, "
            f"but column {quote(cells.name)} holds {listing(allowed)}."
        )
    hint = f". If it is the other way round, use {option('dry_value', '1')}" if given is None else ""
    table.note(f"{quote(dry)} is read as dry{hint}")
    return spelled.eq(dry).astype(float).where(spelled != "")


def spellings(cells: pd.Series) -> pd.Series:
    return cells.map({text: _spelling(text) for text in cells.unique()}).astype(object)


def _spelling(text: str) -> str:
    """One spelling for each value of a flag: ``TRUE``, ``yes`` and ``1.0`` are all ``1``."""
    bare = "".join(clean(text).lower().replace("_", " ").split())
    bare = bare[:1] + bare[1:].replace("-", "")
    whole, _, fraction = bare.replace(",", ".").partition(".")
    return _TRUTH.get(bare, whole if whole.isdigit() and not fraction.strip("0") else bare)
