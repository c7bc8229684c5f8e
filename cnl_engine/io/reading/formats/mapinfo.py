"""MapInfo's tables (.tab) and its interchange format (.mif)."""

import re
from collections.abc import Mapping
from pathlib import Path

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.delimited import guessed_code_page
from cnl_engine.io.reading.formats.gdal import private_copies, read_with_gdal
from cnl_engine.io.reading.source import Table, Upload

TAB_PARTS = (".tab", ".dat", ".dbf", ".map", ".id")
MIF_PARTS = (".mif", ".mid")
TAB_START = re.compile(rb"(?i)!table\s")
MIF_START = re.compile(rb"(?is)version\s+\d+\s.*^\s*columns\s+\d+\s", re.MULTILINE)
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_FIELD = re.compile(
    rb'(?i)\s*"?([^\s<>{}"\\]+)"?\s+'
    rb"((?:char|decimal)\s*\([\d\s,]+\)|(?:integer|smallint|largeint|float|datetime|date|time|logical)\b)"
)


def read_tab(upload: Upload, beside: Mapping[str, bytes], encoding: str | None, most_rows: int) -> Table:
    header, cells = _plain_header(upload)
    needed = (cells, ".map", ".id") if beside.keys() & {".map", ".id"} or cells not in beside else (cells,)
    if missing := [ending for ending in needed if ending not in beside]:
        raise InputError(
            f"{upload.name} lacks its {' and '.join(missing)} file. A MapInfo table is several files: "
            f"keep the .tab, {cells}, .map and .id together."
        )
    with private_copies({".tab": header} | {ending: beside[ending] for ending in needed}) as path:
        return _read(upload, path, beside[cells], encoding, most_rows)


def read_mif(upload: Upload, beside: Mapping[str, bytes], encoding: str | None, most_rows: int) -> Table:
    if ".mid" not in beside and not re.search(rb"(?im)^\s*columns\s+0\s", upload.content[:2000]):
        raise InputError(f"{upload.name} lacks its .mid file, which holds the columns. Keep the two together.")
    files = {".mif": upload.content, ".mid": beside.get(".mid", b"")}
    with private_copies({ending: text.removeprefix(_BYTE_ORDER_MARK) for ending, text in files.items()}) as path:
        # Given the folder, no other driver of GDAL's gets to claim the file by some text in it.
        return _read(upload, path.parent, files[".mid"], encoding, most_rows)


def _plain_header(upload: Upload) -> tuple[bytes, str]:
    """The .tab written anew with only its fields, since it can name other files; and the ending of its cells' file."""
    text = upload.content
    kind = re.search(rb"(?im)^\s*type\s+\"?(native|linked|dbf)\b", text)
    count = re.search(rb"(?im)^\s*fields\s+(\d+)\s*$", text)
    if not kind or not count or re.search(rb'(?im)^\s*create\s+view|IsSeamless"\s*=\s*"TRUE', text):
        raise InputError(
            f"{upload.name} is a MapInfo view, seamless table, picture or link to another file, or in the extended "
            "format. In MapInfo, save a copy of it as a plain table, or export it as MIF."
        )
    lines = [line for line in text[count.end() :].splitlines() if line.strip()][: int(count[1])]
    fields = [b"    %s %s ;" % found.groups() for line in lines if (found := _FIELD.match(line))]
    if len(fields) != int(count[1]):
        raise ValueError("its list of fields cannot be read")
    is_dbf, charset = kind[1].lower() == b"dbf", _charset(upload)
    start = [b"!table", b"!version 300", b"!charset " + charset, b"", b"Definition Table"]
    about = [b'  Type %s Charset "%s"' % (b"DBF" if is_dbf else b"NATIVE", charset), b"  Fields %d" % len(fields)]
    return b"\n".join([*start, *about, *fields, b""]), ".dbf" if is_dbf else ".dat"


def _charset(upload: Upload) -> bytes:
    """A table names that of its cells after that of its header."""
    named = re.findall(rb'(?i)charset\s+"?([\w-]+)', upload.content[:2000])
    return named[-1] if named else b"Neutral"


def _read(upload: Upload, path: Path, cells: bytes, encoding: str | None, most_rows: int) -> Table:
    notes: list[str] = []
    if _charset(upload).lower() != b"neutral":  # GDAL converts the text
        return read_with_gdal(upload.name, path, most_rows, notes)
    try:
        return read_with_gdal(upload.name, path, most_rows, notes, encoding=encoding or "utf-8")
    except UnicodeDecodeError:
        words = b",".join(re.findall(rb"[ -\xff]*[A-Za-z]{2}[ -\xff]*", cells[:1_000_000]))
        return read_with_gdal(upload.name, path, most_rows, notes, encoding=guessed_code_page(words, notes))
