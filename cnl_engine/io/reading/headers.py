"""The usual names of columns, and the user's own choice of them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from cnl_engine.errors import InputError
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import listed

_AREA = "(sqm|m2|qm|sqft|ft2|sf|sq(uare)?(feet|met(er|re)s))"
# Patterns for headers in lower case, without spaces, punctuation or a unit in brackets. The likeliest come first, and
# two columns that fit one pattern are equally likely.
_LAYER_NAMES = {
    "id": r"id stopid (site|store|facility|candidate|competitor|demand|zone|point|tract)id geoid\d*"
    r" code lfdnr nr objectid gitterid\w*|grdid",
    "name": r"name (site|store|facility|zone)name label title bezeichn(ung)? stopname",
    "lat": r"lat latitude breite(ngrad)? y (point|coord)y ycoord(inate)? northing",
    "lon": r"lon lng long longitude (lange|laenge)(ngrad)? x (point|coord)x xcoord(inate)? easting",
    "geometry": r"geometry wkt geom thegeom geometrywkt wktgeom(etry)?",
    "demand": r"demand population pop weight (total|tot)?pop(ulation)?(total|tot|est|estimate)?\d*(cy)?"
    r" (total)?(einwohner(zahl)?|inhabitants|residents|persons|people|bevolkerung|habitants|inwoners|poblacion)\d*"
    r" b01003001e|b01001001e|p1001n|p0010001|p001001|totp\d*|aantalinwoners"
    r" (total)?(households|haushalte)\d*|tothh(cy)? [cs]000|jobs",  # C000 is all jobs in the US Census Bureau's LODES
    "size": rf"attractiveness size (sales|floor|selling)(area|space){_AREA}? size{_AREA} sqft|sqm gla vkfqm"
    rf" (store|shop|retail|facility|gross|net|total)+(size|(sales|floor|selling)(area|space)){_AREA}?"
    rf"|(store|shop|retail|gla){_AREA}|{_AREA}|squarefootage|(verkaufsfla?e?che|vkf){_AREA}?",
    "cost": r"cost (opening|site|fixed)cost",
    "status": r"status",
    "segment": r"segment customersegment",
    "role": r"role facilitytype facilityty",
}
_PAIR_NAMES = {
    "origin": r"origin(id)? from(id)? demand(point)?id zone(id)? source(id)? inputid originname",
    "destination": r"destination(id)? to(id)? facility(id)? (site|store|target)(id)? dest destinationname",
    "value": r"utility (total|travel|drive)*(time|minutes|mins?|duration) (total|travel|road)*(dist(ance)?)(km|m)?"
    r" (total)?(km|kilomet(er|re)s|met(er|re)s|miles) (travel|total)?cost value",
    "count": r"count|visits|trips|purchases|customers|observed|n",
}
_PATTERNS = {
    meaning: [re.compile(pattern) for pattern in names.split()]
    for meaning, names in (_LAYER_NAMES | _PAIR_NAMES).items()
}
_ANY_NAME = re.compile("|".join(pattern.pattern for patterns in _PATTERNS.values() for pattern in patterns))
_AXES = {"lon": "x|lon(?:g|gitude)?|lng|easting", "lat": "y|lat(?:itude)?|northing"}
_LOWER_LEFT, _UPPER_RIGHT = "llc?|sw|(?:lower|bottom)left|southwest|min", "urc?|ne|(?:upper|top)right|northeast|max"
_UPPER_LEFT, _LOWER_RIGHT = "ulc?|nw|(?:upper|top)left|northwest", "lrc?|se|(?:lower|bottom)right|southeast"


class Side(NamedTuple):
    """One side of a grid's cell."""

    axis: str  # "lon" or "lat"
    inward: int  # 1 if the centre's coordinate is the larger, and else -1


_SIDES = {
    side: re.compile(
        rf"(?:{_AXES[side.axis]})(?:{corners}|{alone})|(?:{corners}|{alone})(?:{_AXES[side.axis]})|{alone}"
    )
    for side, corners, alone in (
        (Side("lon", 1), f"{_LOWER_LEFT}|{_UPPER_LEFT}|corner", "left|west"),
        (Side("lat", 1), f"{_LOWER_LEFT}|{_LOWER_RIGHT}|corner", "bottom|south"),
        (Side("lon", -1), f"{_UPPER_RIGHT}|{_LOWER_RIGHT}", "right|east"),
        (Side("lat", -1), f"{_UPPER_RIGHT}|{_UPPER_LEFT}", "top|north"),
    )
}


def cell_side(header: str) -> Side | None:
    """For a header such as X_LLC, y_sw_100m, xmax or bottom."""
    name = re.sub(r"\d+(k?m)?|coord(inate)?|cell|grid|bbox", "", folded(re.sub(r"[()]", "", header)))
    spellings = (name, name.replace("corner", ""))
    return next((side for text in spellings for side, form in _SIDES.items() if form.fullmatch(text)), None)


def folded(header: object) -> str:
    return _folded(str(header)[:200])


@lru_cache(maxsize=4096)
def _folded(header: str) -> str:
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=\w)\s*[(\[].*[)\]]", "", header)).casefold()
    return "".join(letter for letter in text if letter.isalnum())


def known_names(cells: Iterable[object]) -> int:
    return sum(isinstance(cell, str) and bool(_ANY_NAME.fullmatch(folded(cell))) for cell in cells)


def usual_columns(table: Table, meaning: str) -> dict[str, int]:
    """The columns with a usual name for this meaning, the likeliest first, and the rank of each name."""
    names = {column: folded(_as_written(table, column)) for column in table.cells.columns}
    ranks: dict[str, int] = {}
    for rank, pattern in enumerate(_PATTERNS[meaning]):
        ranks |= {column: rank for column, name in names.items() if column not in ranks and pattern.fullmatch(name)}
    return ranks


def _as_written(table: Table, column: str) -> str:
    """A header without the number that tells it from its twin."""
    stem = column.rpartition(" #")[0]
    return stem if stem in table.repeated_headers else column


def chosen_columns(table: Table, choices: Mapping[str, str | None], allowed: Iterable[str]) -> dict[str, str | None]:
    """The user's choices as the file spells them. None, or "", says that no column has that meaning."""
    allowed = list(allowed)
    columns: dict[str, str | None] = {}
    for meaning, wanted in choices.items():
        if meaning not in allowed:
            raise InputError(f"{table.name} cannot have a '{meaning}' column. Choose from {listed(allowed, 20)}.")
        columns[meaning] = chosen_column(table, wanted)
    return columns


def chosen_column(table: Table, wanted: str | None) -> str | None:
    if not wanted:
        return None
    matches = [column for column in table.cells.columns if column == wanted]
    matches = matches or [column for column in table.cells.columns if folded(column) == folded(wanted)]
    matches = matches or [column for column, label in table.labels.items() if label == wanted]
    if len(matches) != 1:
        raise InputError(f"{table.name} has no column '{wanted}'. It has {listed(table.cells.columns, 20)}.")
    return matches[0]


class ColumnNeeded(InputError):
    """The file was read, but no column could hold something that is needed."""

    @classmethod
    def of(cls, table: Table, what: str, fix: str) -> "ColumnNeeded":
        return cls(f"{table.name}: no column holds {what}. Its columns are {listed(table.cells.columns, 20)}. {fix}")
