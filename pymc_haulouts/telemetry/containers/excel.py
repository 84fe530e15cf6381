"""Excel workbooks: a table for each sheet."""

import io
import zipfile
from datetime import datetime, time
from typing import Any

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers.frames import cell_text
from pymc_haulouts.telemetry.containers.layout import Records, from_records
from pymc_haulouts.telemetry.containers.limits import Budget
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import printable


def read(name: str, data: bytes, options: Options, budget: Budget) -> list[Table]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        budget.spend(name, bytes=sum(entry.file_size for entry in archive.infolist()))
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: _records(name, sheet, budget) for sheet in book.worksheets}
    except HauloutsError:
        raise
    except Exception as error:  # openpyxl has no common base for what a damaged workbook raises
        raise HauloutsError(
            f"{printable(name)}: the workbook cannot be opened ({printable(str(error))}). Save it again, or as CSV."
        ) from error
    filled = {title: records for title, records in sheets.items() if records}
    return [
        from_records(name if len(filled) == 1 else f"{name}/{title}", records, options)
        for title, records in filled.items()
    ]


def _records(name: str, sheet: Any, budget: Budget) -> Records:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    records = []
    for row, cells in enumerate(sheet.iter_rows(), 1):
        budget.spend(name, rows=1, cells=len(cells))
        if any(cell.value is not None for cell in cells):
            records.append((row, [_text(cell) for cell in cells]))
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
