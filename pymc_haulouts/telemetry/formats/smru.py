"""The ``diag``, ``gps``, ``haulout`` and ``summary`` tables of the Sea Mammal Research Unit's tags."""

import pandas as pd

from pymc_haulouts.telemetry.parsing.fix_rows import fix_rows, flag
from pymc_haulouts.telemetry.parsing.numbers import numbers
from pymc_haulouts.telemetry.parsing.rows import Reason
from pymc_haulouts.telemetry.parsing.times import intervals
from pymc_haulouts.telemetry.parsing.wet_dry_rows import Account, percentages, records, spellings, with_wet_gaps
from pymc_haulouts.telemetry.table import Table

DIAG, GPS, HAULOUT, SUMMARY = (f"an SMRU {name} table" for name in ("diag", "gps", "haulout", "summary"))


def recognise(table: Table) -> str | None:
    if table.has("ddate", "lq"):
        return DIAG
    if table.has("ddate", "nsatsdetected"):
        return GPS
    if table.has("sdate", "edate", "haultm"):
        return SUMMARY
    return HAULOUT if table.has("sdate", "edate", "hauloutnumber") else None


def is_sideline(table: Table) -> bool:
    """The dive and CTD tables carry positions that are interpolated from the diag table."""
    return table.has("ref", "ptt") and not table.holds("lc") and not table.holds("percent_dry", "dry", "wet")


def is_uncleaned(table: Table) -> bool:
    """``haulout_orig`` is the haulout table as received, with its corrupt rows."""
    as_received = table.has("uplinknumber") and not table.has("endnumber")
    return recognise(table) == HAULOUT and (as_received or "haulout_orig" in table.file_name)


def read(table: Table, kind: str) -> pd.DataFrame:
    if kind in (HAULOUT, SUMMARY):
        start, end = intervals(table, utc=True)
        if kind == SUMMARY:
            table.assign(percent_dry="haultm")
            return records(table, start, end, percentages(table, table.text("percent_dry")), Account.SUMMARIES)
        first = numbers(table, table.column("hauloutnumber"))
        last = numbers(table, table.column("endnumber")).fillna(first)
        counter = pd.DataFrame({"first": first, "last": last, "wet_until": start, "wet_from": end})
        return with_wet_gaps(table, records(table, start, end, 1.0, Account.HAUL_OUTS), counter, 8)
    fixes = fix_rows(table, gps=kind == GPS, utc=True)
    flag(fixes, ~spellings(table.column("deleted")).isin(["", "0"]), Reason.DELETED)
    return fixes
