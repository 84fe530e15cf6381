"""The CSV that CLS's ArgosWeb exports, with a row for each message."""

from pymc_haulouts.telemetry.fix_rows import fix_rows
from pymc_haulouts.telemetry.part import Part
from pymc_haulouts.telemetry.table import Table


def recognise(table: Table) -> str | None:
    return "a CLS export" if table.has("locdate", "locquality") else None


def read(table: Table, kind: str, usual_order: str | None = None) -> Part:
    if table.has("msgdate"):
        table.note("it has a row for each message, so the later rows of a pass are duplicates")
    table.assign(type="loctype")
    return Part(fix_rows(table, utc=True, usual_order=usual_order))
