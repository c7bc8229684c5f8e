"""A file's bytes, the limits on them, and the table that every format is read into."""

import io
import os
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from cnl_engine.brief import Brief, shortened
from cnl_engine.errors import InputError

MOST_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 1_500_000_000
MOST_LAYER_ROWS = 2_000_000
MOST_CELLS = 60_000_000  # rows × columns of any table
MOST_PAIR_ROWS = MOST_CELLS // 3
MOST_COLUMNS = 20_000


@dataclass(frozen=True)
class Upload:
    """A file in memory, which can be given wherever a path can. Its name is for messages and is never opened."""

    name: str
    content: bytes

    def __post_init__(self) -> None:
        check_bytes(self.name, len(self.content))

    def __repr__(self) -> str:
        return f"Upload({shortened(repr(self.name))}, {len(self.content):,} bytes)"

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Upload":
        """Read the file at this path into memory."""
        path = Path(path).expanduser()
        try:
            check_bytes(path.name, path.stat().st_size)
            with path.open("rb") as file:
                return cls(path.name, file.read(MOST_BYTES + 1))
        except FileNotFoundError:
            raise InputError(f"There is no file {path}. Check the path.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


Source = str | os.PathLike[str] | Upload | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Table(Brief):
    """Cells as the file holds them. The index is the row number that a spreadsheet would show."""

    name: str
    cells: pd.DataFrame
    shapes: "pd.Series | None" = None  # shapely geometries, if the format has them
    crs: object = None
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    repeated_headers: frozenset[str] = frozenset()
    parts: tuple[str, ...] = ()  # the sheets that could have been chosen
    labels: Mapping[str, str] = field(default_factory=dict)  # what a second header says of each column
    is_text: bool = False  # the format has no numbers, so a column of digits may be meant as one
    shape_faults: Mapping[int, str] = field(default_factory=dict)  # why these rows' geometry could not be read
    joined: "JoinedColumns | None" = None
    title: str = ""  # the text above the header
    remarks: str = ""  # the text below the data, and the name of a workbook's sheet
    shows_multiples: bool = False  # a workbook shows some numbers in thousands or millions, and holds them in full
    has_header: bool = True  # or else its columns are called "column 1" and so on
    axes: Mapping[str, str] = field(default_factory=dict)  # "lat", "lon" or "latlon", where N, S, E and W showed it
    raster: "Upload | Path | None" = None  # a GeoTIFF that is yet to be read; the columns are its bands

    @property
    def named_notes(self) -> list[str]:
        return [f"{self.name}: {note}" for note in self.notes]

    def rows(self, kept: np.ndarray) -> "Table":
        return replace(self, cells=self.cells[kept], shapes=None if self.shapes is None else self.shapes[kept])

    def where(self, rows: Iterable[int], column: str | None = None) -> str:
        """For a message: the file, rows and column in which the user finds these cells."""
        if self.joined and column and column in self.joined.columns:
            return self.joined.table.where(
                self.joined.rows[list(rows)].dropna().astype(int), self.joined.columns[column]
            )
        return f"{self.name}, {rows_text(rows)}" + (f", column '{column}'" if column else "")


@dataclass(frozen=True, eq=False)
class JoinedColumns:
    """Where some of a table's columns came from."""

    table: Table
    columns: Mapping[str, str]  # their names there
    rows: pd.Series  # each row's partner there; NaN for none


def rows_text(numbers: Iterable[object], most: int = 5) -> str:
    rows = list(numbers)
    more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {', '.join(map(str, rows[:most]))}{more}"


class TooLarge(InputError):
    """A file is over a limit. What helps depends on what it holds, so the advice can be replaced."""

    def __init__(self, problem: str, advice: str = "") -> None:
        super().__init__(f"{problem} {advice}".strip())
        self.problem = problem


def check_bytes(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise TooLarge(
            f"{name} has {size / 1e6:,.0f} MB, over the limit of {MOST_BYTES / 1e6:,.0f} MB.",
            "Remove columns that you do not need, or save it as GeoParquet.",
        )


def check_unpacked(name: str, size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise TooLarge(
            f"{name} unpacks to {size / 1e6:,.0f} MB, over the limit of {MOST_UNPACKED_BYTES / 1e6:,.0f} MB.",
            "Keep only the rows and columns that you need.",
        )


def check_shape(name: str, rows: int, columns: int, most_rows: int) -> None:
    for count, most, what, fix in (
        (rows, most_rows, "rows", "Merge the rows into larger areas, or keep one region."),
        (columns, MOST_COLUMNS, "columns", "Remove those that you do not need."),
        (rows * columns, MOST_CELLS, "cells", "Remove the rows and columns that you do not need."),
    ):
        if count > most:
            raise TooLarge(f"{name} has more than the limit of {most:,} {what}.", fix)


def open_zip(upload: Upload) -> zipfile.ZipFile:
    """Python reads no more of a member than the size that the archive states, so the sum is a true limit."""
    archive = zipfile.ZipFile(io.BytesIO(upload.content))
    check_unpacked(upload.name, sum(member.file_size for member in archive.infolist()))
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError(f"{upload.name} is protected by a password. Save it without one.")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise InputError(f"{upload.name} is packed by an unusual method. Zip it again with the standard settings.")
    return archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


class ChoiceNeeded(InputError):
    """The file has several sheets or layers, and none was named."""

    def __init__(self, message: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.choices = choices


def chosen_part(name: str, what: str, parts: list[str], wanted: str | None) -> str:
    """The sheet or layer to read."""
    if not parts:
        raise InputError(f"{name} has no {what} with any data.")
    matches = parts if wanted is None else [part for part in parts if part.strip().lower() == wanted.strip().lower()]
    if len(matches) == 1 or wanted in matches:
        return matches[0] if len(matches) == 1 else str(wanted)
    problem = f"has several {what}s" if wanted is None else f"has no {what} '{wanted}'"
    choices = ", ".join(f"'{part}'" for part in parts)
    raise ChoiceNeeded(f"{name} {problem}. Choose one of {choices} (option: sheet).", tuple(parts))
