"""CSV and Excel, in which the user's text is never run as a formula."""

import csv
import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from cnl_engine.errors import InputError
from cnl_engine.io.cells import as_text, plain_rows
from cnl_engine.io.export.scratch import scratch_folder

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
CELL_CHARACTERS = 32_767
_MOST_CELLS_IN_MEMORY = 500_000
HEADER = {"bold": True, "bottom": 1, "bg_color": "#e8f0f6"}
_SHARES = ("market_share", "captured_share", "Captured share", "Share of the study area", "irr", "Rate of return")
_AMOUNTS = (
    *("captured_demand", "from_competitors", "from_own_stores", "new_demand", "demand_today", "net_gain", "payback"),
    *("to_own_stores", "to_competitors", "to_nowhere", "revenue", "added_revenue", "added_yearly_cost", "added_profit"),
    *("added_demand", "Added profit before the investment", "Overlap in added demand"),
    *("npv", "Net present value", "Overlap in net present value", "Bound on the best net present value"),
    *("Overlap in added revenue", "Overlap in added profit"),
    *("investment", "Total demand", "Captured demand", "Net gain over the own stores", "Unserved demand", "Revenue"),
    *(
        "Added revenue",
        "Profit",
        "Added profit",
        "Investment",
        "Payback",
        "Bound on the best plan",
        "Bound on the best profit",
    ),
)
# By column, or by item of the summary.
_FIGURE_FORMS = dict.fromkeys(_AMOUNTS, "#,##0.0") | dict.fromkeys(_SHARES, "0.00%")
_BY_KIND = re.compile(r"^(captured_demand|revenue)_\w+")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_SIGNED_NUMBER = re.compile(r"[+-]\d*[.,]?\d*")


def csv_file(table: pd.DataFrame) -> bytes:
    """UTF-8 with the mark by which Excel knows it. Text is quoted, and numbers are not."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_csv_cell, table.columns))
    writer.writerows(map(_csv_cell, row) for row in plain_rows(table))
    return text.getvalue().encode("utf-8-sig", errors="replace")


def csv_archive(tables: Mapping[str, pd.DataFrame]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in tables.items():
            archive.writestr(f"{name}.csv", csv_file(table))
    return content.getvalue()


def workbook(tables: Mapping[str, pd.DataFrame], then: Callable[[xlsxwriter.Workbook], None] | None = None) -> bytes:
    """One sheet a table, and `then` any further ones. A table too long for Excel continues on further sheets."""
    content = io.BytesIO()
    with _new_book(content, sum(table.size for table in tables.values())) as book:
        bold = book.add_format(HEADER)
        form_of = {name: book.add_format({"num_format": form}) for name, form in _FIGURE_FORMS.items()}.get
        dates = [book.add_format({"num_format": form}) for form in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss")]
        for name, table in tables.items():
            title = name.replace("_", " ").capitalize()
            forms = [form_of(_BY_KIND.sub(r"\1", header)) for header in table.columns]
            for part, first in enumerate(range(0, max(len(table), 1), SHEET_ROWS), start=1):
                sheet = book.add_worksheet(title if part == 1 else f"{title} {part}")
                sheet.freeze_panes(1, 0)
                for column, header in enumerate(table.columns):
                    sample = [] if forms[column] else table[header].head(50)
                    longest = max(len(str(cell)) for cell in [header, *sample])
                    sheet.set_column(column, column, min(max(longest, 13 * bool(forms[column])), 50) + 2)
                    write_text(sheet, 0, column, header, bold)
                for row, cells in enumerate(plain_rows(table.iloc[first : first + SHEET_ROWS]), start=1):
                    for column, cell in enumerate(cells):
                        form = form_of(cells[0].partition(" (")[0]) if name == "summary" else forms[column]
                        _write_cell(sheet, row, column, cell, dates, form)
        if then:
            then(book)
    return content.getvalue()


@contextmanager
def _new_book(content: io.BytesIO, cells: int) -> Iterator[xlsxwriter.Workbook]:
    """Only a very large one needs the disk."""
    if cells <= _MOST_CELLS_IN_MEMORY:
        with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
            yield book
        return
    with (
        scratch_folder("The Excel workbook", FileCreateError) as folder,
        xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": str(folder)}) as book,
    ):
        yield book


def fits_a_cell(text: str) -> bool:
    """Excel counts in UTF-16, where an emoji is two."""
    return 2 * len(text) <= CELL_CHARACTERS or len(text.encode("utf-16-le", "replace")) <= 2 * CELL_CHARACTERS


def csv_text(text: str) -> str:
    """One cell, quoted only if it must be."""
    cell = _csv_cell(text)
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;\s]', cell) else cell


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, int | float):
        return cell
    text = as_text(cell)
    # Quotes do not stop a spreadsheet from running a formula; a leading apostrophe does.
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def _write_cell(sheet: Worksheet, row: int, column: int, cell: Any, dates: list[Any], form: Any) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 10**15):  # Excel keeps 15 digits
        sheet.write_number(row, column, cell, form)
    elif isinstance(cell, dt.date) and cell.year > 1900 and getattr(cell, "tzinfo", None) is None:
        sheet.write_datetime(row, column, cell, dates[isinstance(cell, dt.datetime) and cell.time() != dt.time()])
    elif cell is not None:
        write_text(sheet, row, column, as_text(cell))


def write_text(sheet: Worksheet, row: int, column: int, text: str, *style: Any) -> None:
    if not fits_a_cell(text):  # XlsxWriter would cut it short
        raise InputError(f"The text '{text[:30]}…' is over the {CELL_CHARACTERS:,} characters of an Excel cell.")
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would copy this into the file as its own markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)
