"""CSV and TSV, in any common encoding and with any common delimiter. Every cell stays text."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from functools import partial
from statistics import median_low

import charset_normalizer
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading import source
from cnl_engine.io.reading.formats.grid import HEAD_ROWS, table_from_grid
from cnl_engine.io.reading.headers import known_names
from cnl_engine.io.reading.source import Table, Upload, check_shape

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)] + ["gbk"]
_DELIMITERS = "\t;|,"  # on a tie the earlier wins, since commas also occur in numbers
_SAMPLE = 130_000  # below the csv module's limit on one cell
_PADDING = " \t\u00a0\u202f\u3000\u200b\ufeff"


def read_delimited(upload: Upload, encoding: str | None, most_rows: int) -> Table:
    _check_length(upload, encoding, most_rows)
    notes: list[str] = []
    text = decoded(upload, encoding, notes)
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n") if "\r" in text else text
    if "\0" in text:
        raise InputError(f"{upload.name} is not a text file. Save it as CSV, Excel, GeoJSON or GeoPackage.")
    if not text.strip():
        raise InputError(f"{upload.name} is empty.")
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # Excel's own hint
    text = text[stated.end() - 1 :] if stated else text
    delimiter = stated[1] if stated else max(_DELIMITERS, key=partial(_likelihood, text))
    width = max(map(len, _head(text, delimiter)), default=1)
    if len(text) > _SAMPLE:  # the sample may have ended inside a very wide header
        width = max(width, text.count(delimiter, 0, max(text.find("\n"), 0)) + 1)
    check_shape(upload.name, text.count("\n") - HEAD_ROWS, width, most_rows)
    content = io.BytesIO(text.encode(errors="replace"))
    del text
    grid = _parsed(upload.name, content, delimiter, width)
    return table_from_grid(upload.name, grid.apply(_tidy), most_rows, notes, delimiter)


def _check_length(upload: Upload, encoding: str | None, most_rows: int) -> None:
    """Refuse a large file by its lines, before any of the work. Its two ends show how many lines are not data."""
    content = upload.content
    if len(content) <= min(most_rows, source.MOST_CELLS):
        return
    if b"\0" in content[:_SAMPLE]:  # UTF-16 or UTF-32
        content = decoded(upload, encoding, []).encode(errors="replace")
    end = b"\n" if content.find(b"\n", 0, 10 * _SAMPLE) >= 0 else b"\r"
    head, tail = 0, len(content)
    for _ in range(HEAD_ROWS):
        head, tail = content.find(end, head) + 1 or len(content), max(content.rfind(end, 0, tail), 0)
    if head >= tail:
        return
    lines = [re.sub(rb'"[^"]*"', b"0", line) for line in (content[:head] + content[tail + 1 :]).split(end)]
    widths = max(([line.count(mark) + 1 for line in lines] for mark in _DELIMITERS.encode()), key=median_low)
    width = median_low(widths)
    rows = [line for line, own in zip(lines, widths, strict=True) if 2 * own > width and line.strip(b",;\t|\r ")]
    headers = max(sum(not re.search(rb"\d", line) for line in rows), 1)
    is_short = len(content) <= source.MOST_CELLS  # its cells are counted once the delimiter is certain
    check_shape(
        upload.name, len(rows) - headers + content.count(end, head, tail + 1), 1 if is_short else width, most_rows
    )


def decoded(upload: Upload, encoding: str | None, notes: list[str]) -> str:
    content = upload.content
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _guessed_encoding(content, notes)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{upload.name}, row {row}: the text is not {encoding}. "
            "Save the file as UTF-8, or name its encoding (option: encoding)."
        ) from None
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\0"))


def _guessed_encoding(content: bytes, notes: list[str]) -> str:
    start = content[:2000]
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > len(zeros) / 2:
            return name
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        return guessed_code_page(content[max(error.start - 200, 0) : error.start + 1_000_000], notes)
    return "utf-8"


def guessed_code_page(content: bytes, notes: list[str]) -> str:
    # Digits and delimiters would drown the few words that tell code pages apart.
    cells = re.split(rb'[,;\t"\r\n]', content)
    page = _code_page(b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))[:20_000])
    notes.append(f"The text was read as {page}. If names look wrong, choose another encoding (option: encoding).")
    return page


def _code_page(words: bytes) -> str:
    western = words.decode("cp1252", errors="replace")
    accents = [letter for letter in western if not letter.isascii()]
    # Western text has a few accented letters among plain ones, and none of the signs that other pages turn into.
    if len(accents) < len(western) / 3 and all(
        letter.isalpha() or letter in "€°²’‘“”„–—…·\u00a0" for letter in accents
    ):
        return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return best.encoding if best else "cp1252"


def _head(text: str, delimiter: str) -> list[list[str]]:
    rows = csv.reader(io.StringIO(text[:_SAMPLE]), delimiter=delimiter, skipinitialspace=True)
    return list(itertools.islice((row for row in rows if row), HEAD_ROWS))


def _likelihood(text: str, delimiter: str) -> tuple[int, int]:
    rows = [row for row in _head(text, delimiter) if len(row) > 1]
    names = max((known_names(row[:200]) for row in rows), default=0)
    return names if names > 1 else 0, max(Counter(map(len, rows)).values(), default=0)


def _parsed(name: str, content: io.BytesIO, delimiter: str, width: int) -> pd.DataFrame:
    options = {"dtype": str, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    try:
        # Two spare columns take stray delimiters at the ends of rows.
        return pd.read_csv(content, sep=delimiter, header=None, names=range(width + 2), **options)
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise InputError(
                f"{name}, row {found[1]}: there are {found[2]} cells, more than in the header. "
                f"Put text that contains {delimiter!r} in double quotes."
            ) from None
        if found := re.search(r"starting at row (\d+)", str(error)):
            raise InputError(f'{name}, row {int(found[1]) + 1}: a quote (") is never closed. Close it.') from None
        raise


def _tidy(column: pd.Series) -> pd.Series:
    column = column.str.strip(_PADDING)
    if column.str.startswith('="').any():  # how people keep leading zeros in Excel
        column = column.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
    is_empty = column == ""
    return column.mask(is_empty) if is_empty.any() else column
