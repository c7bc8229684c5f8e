"""The report's sections as sheets."""

import math
from collections import defaultdict
from functools import cache
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from cnl_engine.io.export.sheets import HEADER, write_text
from cnl_engine.report.document import Cell, Document, Figure, Section

_FORMS = {"count": "#,##0", "amount": "#,##0", "money": "#,##0", "percent": "0.0%", "years": "0.0"}
_FORMS |= {"year": "0", "share": "0.00%", "points": '0.00%" points"'}
_NARROWEST, _WIDEST, _TEXT_WIDTH = 12, 60, 110  # characters
_LINE, _TALLEST = 15, 409  # points


def add_sheets(book: Workbook, document: Document) -> None:
    """The first of them is the one that opens."""

    @cache
    def style(**properties: Any) -> Any:
        return book.add_format({"valign": "top", **properties})

    for section in document.sections:
        sheet, is_first = book.add_worksheet(section.sheet), section is document.sections[0]
        title = f"{document.title}, {document.date}" if is_first else section.title
        _write_section(sheet, title, section, style)
        if is_first:
            sheet.activate()


def _write_section(sheet: Worksheet, title: str, section: Section, style: Any) -> None:
    widths = _widths(section)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    span = next((last for last in range(1, len(widths)) if sum(widths[: last + 1]) >= _TEXT_WIDTH), len(widths) - 1)
    write_text(sheet, 0, 0, title, style(bold=True, font_size=14))
    row = 2

    def paragraph(text: str) -> None:
        nonlocal row
        sheet.set_row(row, min(_LINE * math.ceil(1.1 * len(text) / sum(widths[: span + 1])) + 4, _TALLEST))
        sheet.merge_range(row, 0, row, span, "", style(text_wrap=True))
        write_text(sheet, row, 0, text, style(text_wrap=True))
        row += 1

    for sentence in section.sentences:
        paragraph(sentence)
    for table in (table for table in section.tables if table.rows):
        row += row > 2
        if table.title:
            write_text(sheet, row, 0, table.title, style(bold=True, font_size=12))
            row += 1
        for column, (header, cell) in enumerate(zip(table.headers, table.rows[0], strict=False)):
            alignment = {"indent": int(column > 0)} if isinstance(cell, str) else {"align": "right"}
            write_text(sheet, row, column, header, style(**HEADER, **alignment))
        row += bool(table.headers)
        for cells in table.rows:
            lines = max(math.ceil(len(str(cell)) / (width - 2)) for cell, width in zip(cells, widths, strict=False))
            if lines > 1:  # not every spreadsheet fits a row to its text
                sheet.set_row(row, min(_LINE * (lines + 1), _TALLEST))
            for column, cell in enumerate(cells):
                _write_cell(sheet, row, column, cell, style)
            row += 1
    if section.footnote:
        row += 1
        paragraph(section.footnote)


def _write_cell(sheet: Worksheet, row: int, column: int, cell: Cell, style: Any) -> None:
    if isinstance(cell, str):
        write_text(sheet, row, column, cell, style(text_wrap=True, indent=int(column > 0)))
    elif cell.is_number:
        sheet.write_number(row, column, cell.value, style(num_format=_form(cell)))
    else:
        write_text(sheet, row, column, str(cell), style(align="right"))


def _form(figure: Figure) -> str:
    is_small = figure.unit in ("amount", "money") and 0 < abs(figure.value or 0) < 100
    form = "#,##0.00" if is_small else _FORMS[figure.unit]
    return f"+{form};-{form};{form}" if figure.signed else form


def _widths(section: Section) -> list[int]:
    """At least two columns, since a paragraph spans some."""
    longest: dict[int, int] = defaultdict(int)
    for table in section.tables:
        for cells in (table.headers, *table.rows):
            for column, cell in enumerate(cells):
                text = cell if isinstance(cell, str) else f"{cell.value or 0:+,.2f}"
                longest[column] = max(longest[column], len(text))
    return [min(max(longest[column] + 3, _NARROWEST), _WIDEST) for column in range(len(longest))] or [_WIDEST] * 2
