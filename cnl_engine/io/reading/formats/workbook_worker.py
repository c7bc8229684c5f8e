"""Read a workbook from standard input with calamine, and write its sheets to standard output.

This runs as a script in a process of its own. Calamine ends its whole process when a file claims a vast sheet.
"""

import pickle
import sys
from io import BytesIO
from typing import Any

import python_calamine as calamine


def sheets_of(content: bytes, most_cells: int) -> dict[str, tuple[bool, tuple[int, int], list[Any]]]:
    """Whether each sheet is visible, its rows and columns, and its cells unless there are too many."""
    book, sheets = calamine.CalamineWorkbook.from_filelike(BytesIO(content)), {}
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            rows, columns = (last + 1 for last in sheet.end or (-1, -1))
            cells = sheet.to_python(skip_empty_area=False) if 0 < rows * columns <= most_cells else []
            sheets[about.name] = about.visible == calamine.SheetVisibleEnum.Visible, (rows, columns), cells
    return sheets


if __name__ == "__main__":
    answer: object
    try:
        answer = sheets_of(sys.stdin.buffer.read(), int(sys.argv[1]))
    except calamine.PasswordError:
        answer = "password"
    except calamine.CalamineError as error:
        answer = str(error)
    pickle.dump(answer, sys.stdout.buffer)
