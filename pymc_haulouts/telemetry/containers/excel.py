"""Excel workbooks: a table for each sheet."""

from datetime import datetime, time
from typing import IO, Any

from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.containers.frames import cell_text
from pymc_haulouts.telemetry.containers.layout import Records, from_records
from pymc_haulouts.telemetry.table import Table


def read(file: File, stream: IO[bytes]) -> list[Table]:
    import openpyxl

    with file.opening("the workbook cannot be opened", "Save it again, or as CSV."):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: _records(file, sheet) for sheet in book.worksheets}
    filled = {title: records for title, records in sheets.items() if records}
    return [
        from_records(file if len(filled) == 1 else file.named(f"{file.name}/{title}"), records)
        for title, records in filled.items()
    ]


def _records(file: File, sheet: Any) -> Records:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    records = []
    for row, cells in enumerate(sheet.iter_rows(), 1):
        file.spend(rows=1, cells=len(cells))
        if any(cell.value is not None for cell in cells):
            records.append((row, tuple(map(_text, cells))))
    return records


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, int | float) and "%" in (cell.number_format or ""):
        return f"{100 * value:.10g}%"
    return cell_text(value)
