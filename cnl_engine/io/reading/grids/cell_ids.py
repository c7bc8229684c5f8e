"""The ids of grid cells that say where the cell is: INSPIRE's in all its spellings, and H3's."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import WGS84, cell_texts

_SIZE = r"(?P<size>\d+)(?P<unit>k?m)"
_NORTH, _EAST = r"n(?P<north>-?\d{1,8})", r"e(?P<east>-?\d{1,8})"
_COUNTRY = r"(?:[a-z]{2}[_-]?)?"
_LONG, _SHORT = rf"{_COUNTRY}crs(?P<crs>\d+)_?res{_SIZE}_?", rf"{_COUNTRY}{_SIZE}_?"
_EUROPE = "EPSG:3035"
_H3 = r"(?:0x)?0?8[0-9a-f]{14}|[56]\d{17}"
# Each spelling, in lower case, and the coordinate system that it is usually in.
_SQUARES = {
    rf"{_LONG}{_NORTH}_?{_EAST}": None,
    rf"{_LONG}{_EAST}_?{_NORTH}": None,
    rf"{_SHORT}{_NORTH}_?{_EAST}": _EUROPE,
    rf"{_SHORT}{_EAST}_?{_NORTH}": _EUROPE,
    rf"{_SIZE}_(?P<north>6\d{{2,5}})_(?P<east>\d{{2,5}})": "EPSG:25832",  # Denmark's Kvadratnet
    r"e(?P<east>[0-2]\d{3})n(?P<north>[3-6]\d{3})": "EPSG:28992",  # Statistics Netherlands, in hectometres
}
_FORMS = [re.compile(form) for form in (_H3, *_SQUARES)]
_METRE_DIGITS = 7  # of the largest coordinate in any of these systems
_MOST_JUDGED = 100


@dataclass(frozen=True, eq=False)
class Squares:
    """Each cell's lower left corner and side, in metres. NaN where an id does not give them."""

    east: np.ndarray
    north: np.ndarray
    side: np.ndarray


def columns_of_cells(table: Table) -> list[str]:
    """Those whose first cells are mostly such ids, the finest grid first."""
    head = table.cells.iloc[:10, :_MOST_JUDGED]
    found = {}
    for name, cells in zip(head.columns, head.astype(object).to_numpy().T, strict=True):
        texts = [str(cell).strip().lower() for cell in cells if isinstance(cell, str | int)]
        if form := _form(texts):
            found[name] = form
    if len(found) < 2:
        return list(found)
    sides = {
        name: 0 if form is _FORMS[0] else np.nan_to_num(squares(head[name]).side).max() for name, form in found.items()
    }
    return sorted(found, key=lambda name: (-table.cells[name].nunique(), sides[name]))


def are_hexagons(cells: pd.Series) -> bool:
    return _form_of(cells) in (None, _FORMS[0])


def stated_crs(table: Table, column: str) -> str | None:
    """The coordinate system, if the ids leave no choice."""
    cells = table.cells[column]
    if are_hexagons(cells):
        return WGS84
    if (form := _form_of(cells)) and "size" not in form.groupindex:
        return usual_crs(cells)
    if usual_crs(cells):
        return None
    codes = set(cells.astype(str).str.replace(r"(?is)^.*?crs(\d+).*$|^.*$", r"\1", regex=True).dropna().unique()) - {""}
    if len(codes) > 1:
        raise InputError(f"{table.name}, column '{column}': the cells have different coordinate systems. Use one.")
    return f"EPSG:{codes.pop()}"


def usual_crs(cells: pd.Series) -> str | None:
    form = _form_of(cells)
    return _SQUARES.get(form.pattern) if form else None


def squares(cells: pd.Series) -> Squares:
    form = _form_of(cells)
    assert form is not None
    parts = cells.astype(str).str.strip().str.lower().str.extract(f"^{form.pattern}$")
    east, north = (parts[axis].astype(float).to_numpy() for axis in ("east", "north"))
    if "size" not in parts:
        return Squares(100 * east, 100 * north, np.full(len(cells), np.nan))
    side = parts["size"].astype(float).to_numpy() * np.where(parts["unit"] == "km", 1000, 1)
    if "crs" in parts:
        return Squares(east, north, side)
    # A short id drops as many zeros as the side has. Some publishers drop fewer.
    zeros = sum(side % 10**power == 0 for power in range(1, _METRE_DIGITS))
    digits = np.floor(np.log10(np.maximum(np.maximum(east, north), 1))) + 1
    unit = 10.0 ** np.clip(_METRE_DIGITS - digits, 0, zeros)
    return Squares(east * unit, north * unit, side)


def hexagon_centres(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes, with NaN where a cell is no id of H3's."""
    import h3

    centres = np.full((len(cells), 2), np.nan)
    for row, text in enumerate(cell_texts(cells)):
        if _FORMS[0].fullmatch(text.lower()) and h3.is_valid_cell(id_ := _as_hex(text)):
            centres[row] = h3.cell_to_latlng(id_)
    return centres[:, 1], centres[:, 0]


def _as_hex(text: str) -> str:
    return f"{int(text, 10 if len(text) == 18 and text.isdigit() else 16):x}"


def _form_of(cells: pd.Series) -> re.Pattern[str] | None:
    return _form([text.lower() for text in cell_texts(cells.iloc[:1000].dropna().head(10))])


def _form(texts: list[str]) -> re.Pattern[str] | None:
    for form in _FORMS:
        fitting = list(filter(form.fullmatch, texts))
        if fitting and form is _FORMS[0]:  # other long numbers have the same look
            fitting = fitting if np.isfinite(hexagon_centres(pd.Series(fitting))[0]).mean() > 0.5 else []
        if fitting and 2 * len(fitting) >= len(texts):
            return form
    return None
