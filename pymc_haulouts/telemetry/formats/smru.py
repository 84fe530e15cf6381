"""The ``diag``, ``gps`` and ``haulout`` tables of the Sea Mammal Research Unit's tags."""

import pandas as pd

from pymc_haulouts.telemetry import reasons
from pymc_haulouts.telemetry.fix_rows import fix_rows, flag
from pymc_haulouts.telemetry.numbers import numbers
from pymc_haulouts.telemetry.part import IDS, Part
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.times import times
from pymc_haulouts.telemetry.wet_dry_rows import records
from pymc_haulouts.telemetry.wording import count

DIAG, GPS, HAULOUT = "an SMRU diag table", "an SMRU gps table", "an SMRU haulout table"


def recognise(table: Table) -> str | None:
    if table.has("ddate", "lq"):
        return DIAG
    if table.has("ddate", "nsatsdetected"):
        return GPS
    return HAULOUT if table.has("sdate", "edate", "hauloutnumber") else None


def is_sideline(table: Table) -> bool:
    """The dive, CTD and summary tables carry positions that are interpolated from the diag table."""
    return table.has("ref", "ptt") and not table.holds("lc") and not table.holds("percent_dry", "dry", "wet")


def read(table: Table, kind: str) -> Part:
    if kind == HAULOUT:
        start, end = times(table, ("start", "start_date"), ("end", "end_date"), utc=True)
        dry = records(table, start, end, 1.0)
        return Part(wet_dry=pd.concat([dry, _wet_between(table, dry)]))
    fixes = fix_rows(table, gps=kind == GPS, utc=True)
    flag(fixes, ~table.column("deleted").str.lower().isin(["", "0", "n", "no", "f", "false"]), reasons.DELETED)
    return Part(fixes)


def _wet_between(table: Table, dry: pd.DataFrame) -> pd.DataFrame:
    """The time between two haul-outs with consecutive numbers. A gap in the numbers is a haul-out never received."""
    first = numbers(table, table.column("hauloutnumber"))
    last = numbers(table, table.column("endnumber")).fillna(first)
    if first.isna().all():
        return dry.iloc[:0]
    # The tag's counter has a few bits, three at the least, and starts again from zero.
    modulus = max(8, 1 << int(max(first.max(), last.max())).bit_length())
    ordered = dry.assign(first=first, last=last).sort_values(["start", "end"])
    following = ordered.groupby(IDS)[["start", "first"]].shift(-1)
    dry_until = ordered.groupby(IDS)["end"].cummax()
    consecutive = (following["first"] == (ordered["last"] + 1) % modulus) & (following["start"] > dry_until)
    wet = ordered.assign(start=dry_until, end=following["start"], dry=0.0, implied=True)[consecutive]
    table.note(f"took {count(len(wet), 'gap')} between consecutively numbered haul-outs as wet; other gaps are unknown")
    return wet[dry.columns]
