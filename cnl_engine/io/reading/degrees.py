"""Coordinates with N, S, E or W, or in degrees, minutes and seconds, made into plain numbers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import header_words

_SIGNS = str.maketrans("º˚′’‘´″”“−\u00a0", "°°''''\"\"\"- ")
_AMOUNT = r"\d+(?:[.,]\d+)?"
_SIXTIETHS = r"\d\d?(?:[.,]\d+)?"
_LETTER = r"[NSEWO]|north|south|east|west|nord|süd|ost"
_ANGLE = (
    rf"([-+]?)({_AMOUNT})(?:(?:\s*[°:]\s*|\s+|-)({_SIXTIETHS})(?:(?:\s*[':]\s*|\s+|-)({_SIXTIETHS}))?)?"
    r"""\s*(?:''|[°'"]|m)?"""
)
_IN_LETTERS = re.compile(r"(?<=\d)\s?d(?:eg)?(?:\s*(\d+)m(?:\s*([\d.,]+)s)?)?")  # 52d31m05s, whose s is not south
_ONE = re.compile(rf"(?i)({_LETTER})?\s*{_ANGLE}\s*({_LETTER})?\.?")
_BETWEEN = re.compile(r"\s*[,;/]\s*|\s+|(?<=[NSEWO])(?=\d)|(?<=[\d'\"°])(?=[NSEWO]\s*\d)")
# Not flat 4E, 240s or 18 °C.
_BEYOND_DOUBT = re.compile(r"[°º˚]\s*[\dNSEWO]|^[NSEWO].*[°º˚]|\d[.,]\d{2,}\s*[NSEWO]\b|^[NSEWO]\s*\d+[.,]\d{2}")
_AXIS_HEADER = re.compile(r"\b(lat|lon|long|lng|[xy])\b|latitud|longitud|breite|\bla?e?nge|northing|easting")
_PAIR_HEADER = re.compile(r"[ck]oord|\b(gps|position|location|latlo?ng?)\b")
_IN_THE_HEADER = re.compile(r"(?:[(\[]\s*(?:°|[Dd]eg\w*)?|°)\s*(S|W|[Ss]outh|[Ww]est)\s*[)\]]?$")
_PLAIN = re.compile(r"[-+−(\[]?\d[-\d.,;°\s]*[)\]]?")
_MOST_JUDGED = 100
_WEST_OF_GERMANY = 5.8


class _Angle(NamedTuple):
    degrees: float
    letter: str  # or ""

    @property
    def axis(self) -> str:
        return "" if not self.letter else "lat" if self.letter in "NS" else "lon"

    def signed(self, west: str) -> float:
        return -abs(self.degrees) if self.letter and self.letter in f"S{west}" else self.degrees


def with_plain_degrees(table: Table) -> Table:
    """A cell that cannot be read stays as it is, and is reported if its column is used."""
    if table.shapes is not None:
        return table
    changed, axes = {}, dict[str, str]()
    for name, texts in _written_as_angles(table):
        if not (found := {row: angles for row, text in texts.items() if (angles := _angles(text))}):
            continue
        cells = table.cells[name].astype(object)
        west = _letters_for_west(table, name, [angle for angles in found.values() for angle in angles])
        if 2 * sum(len(angles) == 2 for angles in found.values()) > len(found):
            plain, axis = _plain_pairs(found, west)
            axis = axis if 2 * len(plain) > cells.count() else ""
        else:
            plain, axis = _plain_numbers(found, west)
        if plain:
            cells[list(plain)] = list(plain.values())
            changed[name] = cells
            axes |= {name: axis} if axis else {}
    return replace(table, cells=table.cells.assign(**changed), axes=axes) if changed else table


def _letters_for_west(table: Table, column: str, angles: list[_Angle]) -> str:
    """O is Ost in German, but oeste and ouest in Spain and France, which lie on both sides of Greenwich."""
    letters = {angle.letter for angle in angles}
    if "O" not in letters:
        return "W"
    straddles = "E" in letters and min(angle.degrees for angle in angles if angle.letter == "O") < _WEST_OF_GERMANY
    is_west = "W" not in letters and (straddles or "longitud" in header_words(column))
    table.notes.append(
        f"In '{column}', O was read as {'west' if is_west else 'east'}. If that is wrong, write E and W."
    )
    return "WO" if is_west else "W"


def _written_as_angles(table: Table) -> Iterator[tuple[str, pd.Series]]:
    """The columns that may have such cells, and the text of those cells."""
    head = table.cells.iloc[:20, :_MOST_JUDGED]
    firsts = [[cell for cell in column if isinstance(cell, str)] for column in head.to_numpy(object).T]
    for place, (name, first) in enumerate(zip(head.columns, firsts, strict=True)):
        words = " ".join(header_words(name))
        is_axis, cells = bool(_AXIS_HEADER.search(words)), table.cells[name]
        if "id" in words.split():
            continue
        if is_axis and (letters := _hemispheres(table, place, firsts)) is not None:
            yield name, (pd.Series(cell_texts(cells), cells.index) + " " + letters)[cells.notna()]
        elif cells.dtype.kind == "O" and _are_coordinates(first, is_axis, bool(_PAIR_HEADER.search(words))):
            texts = cells.astype(str)
            if (is_odd := texts.str.contains(r"[NSEWOnsewod°º˚:]|^-?\d+[ -]\d\d?[ .,-]")).any():
                yield name, texts[is_odd]


def _are_coordinates(texts: list[str], is_axis: bool, is_position: bool) -> bool:
    """The less its header says, the more a column's cells must."""

    def fits(text: str) -> bool:
        if is_axis:
            return bool(_PLAIN.fullmatch(text) or _angles(text))
        if is_position and (len(_angles(text)) == 2 or ("." in text and _PLAIN.fullmatch(text))):
            return True
        return bool(_BEYOND_DOUBT.search(text) and _angles(text))

    return 2 * sum(map(fits, texts)) >= max(len(texts), not is_axis)


def _hemispheres(table: Table, place: int, firsts: list[list[str]]) -> pd.Series | str | None:
    """The letters of a column of coordinates, if its header or the next column has them."""
    if found := _IN_THE_HEADER.search(table.cells.columns[place]):
        return found[1]
    beside = set(firsts[place + 1]) if place + 1 < len(firsts) else set()
    if not beside or not (beside <= set("NS") or beside <= set("EWO")):
        return None
    # S is also a size, and W a district.
    header = "".join(header_words(table.cells.columns[place + 1]))
    # One direction is that of a road or a shop front. Each coordinate has its own.
    is_twin = "dir" in header and sum("dir" in name.casefold() for name in table.cells.columns) > 1
    is_named = is_twin or re.search(r"hem|ref|lat|lon|^(ns|ew|ow|we)$", header)
    return table.cells.iloc[:, place + 1].fillna("").astype(str) if is_named else None


def _angles(text: str) -> tuple[_Angle, ...]:
    """One, two, or none if the text is neither."""
    text = text.translate(_SIGNS).strip(" ()")
    if len(text) > 80:
        return ()
    text = _IN_LETTERS.sub(lambda found: f"°{found[1] or 0}'{found[2] or 0}\"" if found[1] else "°", text)
    if one := _angle(text):
        return (one,)
    for gap in _BETWEEN.finditer(text):
        first, second = _angle(text[: gap.start()]), _angle(text[gap.end() :])
        if first and second and max(abs(first.degrees), abs(second.degrees)) <= 180:
            is_in_minutes = not (first.letter or second.letter) and text[: gap.start()].endswith(("'", '"'))
            if {first.axis, second.axis} == {"lat", "lon"} or is_in_minutes:
                return first, second
    return ()


def _angle(text: str) -> _Angle | None:
    if not (found := _ONE.fullmatch(text)):
        return None
    before, sign, *amounts, after = found.groups()
    parts = [float(amount.replace(",", ".")) for amount in amounts if amount]
    is_broken = any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]) or (before and after)
    if is_broken or not (before or after or len(parts) > 1):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return _Angle(-degrees if sign == "-" else degrees, (before or after or " ")[0].upper().strip())


def _plain_numbers(found: dict[int, tuple[_Angle, ...]], west: str) -> tuple[dict[int, object], str]:
    """By row, and the axis that most letters name. A cell with a letter of the other axis is a slip."""
    singles = {row: angles[0] for row, angles in found.items() if len(angles) == 1}
    axis = next(iter(Counter(angle.axis for angle in singles.values() if angle.axis).most_common(1)), ("",))[0]
    return {row: angle.signed(west) for row, angle in singles.items() if angle.axis in ("", axis)}, axis


def _plain_pairs(found: dict[int, tuple[_Angle, ...]], west: str) -> tuple[dict[int, object], str]:
    """The latitude comes first wherever the letters show which it is."""
    pairs = {row: sorted(angles, key=lambda angle: angle.axis) for row, angles in found.items() if len(angles) == 2}
    plain: dict[int, object] = {
        row: ", ".join(np.format_float_positional(angle.signed(west), 8, trim="0") for angle in pair)
        for row, pair in pairs.items()
    }
    return plain, "latlon" if all(first.letter for first, _ in pairs.values()) else ""
