"""Excel workbooks. Formulas give the value that Excel saved, and links to other files are not followed."""

import io
import itertools
import re
import warnings
from dataclasses import replace
from typing import Any

import openpyxl
import pandas as pd

from cnl_engine.io.reading.grid import HEAD_ROWS, table_from_grid
from cnl_engine.io.reading.headers import known_names
from cnl_engine.io.reading.source import Table, Upload, check_shape, chosen_part


def read_excel(upload: Upload, sheet: str | None, most_rows: int) -> Table:
    with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it does not keep
        book = openpyxl.load_workbook(io.BytesIO(upload.content), read_only=True, data_only=True, keep_links=False)
        for worksheet in book.worksheets:
            worksheet.reset_dimensions()  # some programs state a wrong size
        name, notes = _sheet_to_read(upload.name, book, sheet)
        rows, width = [], 0
        for cells in book[name].iter_rows():
            row = [_value(cell) for cell in cells]
            while row and row[-1] is None:
                row.pop()
            rows.append(row)
            width = max(width, len(row))
            check_shape(upload.name, len(rows) - HEAD_ROWS, width, most_rows)
    grid = pd.DataFrame([row + [None] * (width - len(row)) for row in rows], dtype=object)
    table = table_from_grid(upload.name, grid, most_rows, notes)
    return replace(table, parts=tuple(book.sheetnames))


def _sheet_to_read(file: str, book: Any, wanted: str | None) -> tuple[str, list[str]]:
    heads = {
        sheet.title: list(itertools.islice(sheet.iter_rows(values_only=True), HEAD_ROWS))
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" or wanted is not None
    }
    names = [name for name, rows in heads.items() if any(cell is not None for row in rows for cell in row)]
    tables = [name for name in names if any(known_names(row[:200]) >= 2 for row in heads[name])]
    if wanted is None and len(names) > 1 and len(tables) == 1:
        return tables[0], [f"Read from the sheet '{tables[0]}', the only one with usual column names."]
    return chosen_part(file, "sheet", names, wanted), []


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return value.strip() or None
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):  # an id shown with leading zeros
        return str(value).zfill(len(cell.number_format))
    return value
