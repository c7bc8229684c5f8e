"""Spreadsheets. Formulas give the value that was saved, and links to other files are not followed.

openpyxl reads .xlsx, because it streams and sees the format that shows an id's leading zeros. Calamine reads the rest.
"""

import io
import itertools
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from cnl_engine.errors import InputError
from cnl_engine.io.reading import source
from cnl_engine.io.reading.formats.grid import HEAD_ROWS, table_from_grid
from cnl_engine.io.reading.headers import known_names
from cnl_engine.io.reading.source import Table, Upload, check_shape, check_unpacked, chosen_part

XLS_START = b"\xd0\xcf\x11\xe0"
_IN_THOUSANDS = re.compile(r"[0#],+(?![0#?,])")  # a number format that ends in a comma divides by 1,000


def read_xlsx(upload: Upload, sheet: str | None, most_rows: int) -> Table:
    import openpyxl  # slow to import

    with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it does not keep
        book = openpyxl.load_workbook(io.BytesIO(upload.content), read_only=True, data_only=True, keep_links=False)
        for worksheet in book.worksheets:
            worksheet.reset_dimensions()  # some programs state a wrong size
        heads = {
            one.title: list(itertools.islice(one.iter_rows(values_only=True), HEAD_ROWS))
            for one in book.worksheets
            if one.sheet_state == "visible" or sheet is not None
        }
        name, notes = _sheet_to_read(upload.name, heads, sheet)
        rows: list[list[Any]] = []
        width, shows_multiples = 0, False
        for cells in book[name].iter_rows():
            row = [_shown_value(cell) for cell in cells]
            if len(rows) < HEAD_ROWS:
                shows_multiples |= any(_IN_THOUSANDS.search(cell.number_format or "") for cell in cells)
            while row and row[-1] is None:
                row.pop()
            rows.append(row)
            width = max(width, len(row))
            check_shape(upload.name, len(rows) - HEAD_ROWS, width, most_rows)
    grid = pd.DataFrame([row + [None] * (width - len(row)) for row in rows], dtype=object)
    table = _of_sheet(table_from_grid(upload.name, grid, most_rows, notes), name, book.sheetnames)
    return replace(table, shows_multiples=shows_multiples)


def read_other_workbook(upload: Upload, sheet: str | None, most_rows: int) -> Table:
    """.xls, .xlsb or .ods."""
    sheets = _sheets_by_calamine(upload)
    for _, (rows, columns), _ in sheets.values():
        check_shape(upload.name, rows, columns, source.MOST_CELLS)
    shown = {name: rows for name, (is_visible, _, rows) in sheets.items() if is_visible or sheet is not None}
    heads = {name: [list(map(_value, row)) for row in rows[:HEAD_ROWS]] for name, rows in shown.items()}
    name, notes = _sheet_to_read(upload.name, heads, sheet)
    grid = pd.DataFrame([list(map(_value, row)) for row in shown[name]], dtype=object)
    return _of_sheet(table_from_grid(upload.name, grid, most_rows, notes), name, list(sheets))


def _of_sheet(table: Table, name: str, sheets: Sequence[str]) -> Table:
    return replace(table, parts=tuple(sheets), remarks=f"{table.remarks}; {name}")


def _sheets_by_calamine(upload: Upload) -> dict[str, Any]:
    """The worker's memory is held to the limit on unpacked size."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_worker.py")), str(source.MOST_CELLS)]
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with psutil.Popen(command, **pipes) as worker, ThreadPoolExecutor(1) as thread:
        talk = thread.submit(worker.communicate, upload.content)
        try:
            while not wait([talk], timeout=0.02).done:
                with suppress(psutil.Error):  # on Windows the interpreter is a child of the environment's launcher
                    check_unpacked(upload.name, sum(one.memory_info().rss for one in (worker, *worker.children())))
        except BaseException:
            with suppress(psutil.Error):
                for process in (*worker.children(), worker):
                    process.kill()
            raise
        output, errors = talk.result()
    answer = pickle.loads(output) if output else errors.decode(errors="replace").strip().partition("\n")[0]
    if answer == "password":
        raise InputError(f"{upload.name} is protected by a password. Save it without one.")
    if isinstance(answer, str):
        raise ValueError(answer)
    return answer


def _sheet_to_read(file: str, heads: Mapping[str, Sequence[Any]], wanted: str | None) -> tuple[str, list[str]]:
    names = [name for name, rows in heads.items() if any(cell is not None for row in rows for cell in row)]
    tables = [name for name in names if any(known_names(row[:200]) >= 2 for row in heads[name])]
    if wanted is None and len(names) > 1 and len(tables) == 1:
        return tables[0], [f"Read from the sheet '{tables[0]}', the only one with usual column names."]
    return chosen_part(file, "sheet", names, wanted), []


def _shown_value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return value.strip() or None
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):  # an id shown with leading zeros
        return str(value).zfill(len(cell.number_format))
    return value


def _value(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip() or None
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell
