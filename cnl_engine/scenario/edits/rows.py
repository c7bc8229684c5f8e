"""A layer with other cells, other places or more rows. Its table and the model's values stay in step."""

import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.edits.size_units import in_size_unit, size_unit
from cnl_engine.scenario.layer import WGS84, Columns, Layer, cell_texts, label_key

# The usual header of each meaning that an edit can give a layer.
HEADERS = {"name": "name", "attractiveness": "size", "cost": "cost", "status": "status"}
_PROJECTED = ("x", "y", "easting", "northing")


@dataclass
class _Draft:
    """A copy of a layer to work on."""

    table: gpd.GeoDataFrame
    columns: Columns
    arrays: dict[str, Any]

    @classmethod
    def of(cls, layer: Layer) -> "_Draft":
        return cls(layer.table.copy(), layer.columns, {name: list(its) for name, its in layer.row_values().items()})

    def write(self, column: str, cells: Mapping[int, object]) -> None:
        held = self.table[column].tolist() if column in self.table else [None] * len(self.table)
        for row, cell in cells.items():
            held[row] = cell
        self.table[column] = typed(held)

    def layer(self, source: str) -> Layer:
        return Layer.build(self.table, self.columns, source, **self.arrays)


def column_for(layer: Layer, name: str) -> tuple[str, str | None]:
    """The column that an edit of `name` writes to, and its meaning. "size" is the size column, whatever its header."""
    meaning_of = {column: meaning for meaning, column in asdict(layer.columns).items()}
    name = values.title("A column", name)
    column = layer.column_like(name)
    if column is not None and (column in meaning_of or any(layer.texts(column))):
        return column, meaning_of.get(column)
    meaning = next((meaning for meaning, header in HEADERS.items() if header == label_key(name).rstrip("_")), None)
    return (meaning and getattr(layer.columns, meaning)) or column or name, meaning


def meaning_column(layer: Layer, meaning: str) -> str:
    """The column that has this meaning, or a header that no other column has."""
    own, header = getattr(layer.columns, meaning), HEADERS[meaning]
    while own is None and (taken := layer.column_like(header)) and any(layer.texts(taken)):
        header += "_"
    return own or layer.column_like(header) or header


def place_columns(layer: Layer) -> dict[str, str | None]:
    """The user's columns that hold the place: "lon", "lat", or None for a coordinate of another system."""
    found: dict[str, str | None] = {}
    for name in layer.own_columns:
        if layer.table[name].dtype.kind in "fi":
            cells = layer.table[name].to_numpy(dtype=float, na_value=np.nan)
            filled = ~np.isnan(cells)
            axis = next(
                (a for a in ("lon", "lat") if np.allclose(cells[filled], getattr(layer, a)[filled], 0, 1e-9)), None
            )
            if (axis and filled.any()) or label_key(name) in _PROJECTED:
                found[name] = axis
    return found


def with_cells(
    layer: Layer, column: str, meaning: str | None, cells: Mapping[int, object], usual_size: float | None
) -> Layer:
    """`usual_size` is what a row without a size counts as; None if no facility has one yet."""
    if meaning == "id":
        raise InputError("Ids cannot be changed, since nests, rules and plans refer to them. Change the name instead.")
    if column == layer.table.geometry.name or column in place_columns(layer):
        raise InputError(f"The column '{column}' holds the place. Move the facility instead.")
    draft = _Draft.of(layer)
    cells = {
        row: None if is_blank(cell) else cell.strip() if isinstance(cell, str) else cell for row, cell in cells.items()
    }
    if meaning in ("attractiveness", "cost", "demand"):
        amounts = {row: _amount(f"The {column} of '{layer.ids[row]}'", cell) for row, cell in cells.items()}
        given = [amount for amount in amounts.values() if amount]
        blank = (usual_size or float(np.median(given or [1]))) if meaning == "attractiveness" else math.nan
        array = draft.arrays.setdefault(meaning, [blank] * len(layer))
        for row, amount in amounts.items():
            array[row] = blank if amount is None else amount
        cells = amounts
    elif meaning == "status":
        array = draft.arrays.setdefault(meaning, [""] * len(layer))
        for row, cell in cells.items():
            array[row] = str(cell or "")
    elif column in layer.table and layer.table[column].dtype.kind in "fi":
        cells = {row: _number_if_possible(cell) for row, cell in cells.items()}
    draft.write(column, cells)
    draft.columns = replace(draft.columns, **({meaning: column} if meaning else {}))
    return draft.layer(layer.source)


def moved(layer: Layer, row: int, lon: float, lat: float) -> Layer:
    draft, geometry = _Draft.of(layer), layer.table.geometry.name
    shape = layer.table.geometry[row]
    is_point = isinstance(shape, shapely.Point)
    draft.table.loc[row, geometry] = (
        shapely.Point(lon, lat) if is_point else translate(shape, lon - layer.lon[row], lat - layer.lat[row])
    )
    draft.arrays["lon"][row], draft.arrays["lat"][row] = lon, lat
    for column, axis in place_columns(layer).items():
        draft.write(column, {row: axis and draft.arrays[axis][row]})
    return draft.layer(layer.source)


def with_ids(layer: Layer, ids: list[str]) -> Layer:
    draft = _Draft.of(layer)
    draft.arrays["ids"] = ids
    if layer.columns.id:
        draft.write(layer.columns.id, dict(enumerate(ids)))
    return draft.layer(layer.source)


def with_point(layer: Layer, id_: str, lon: float, lat: float, usual_size: float) -> Layer:
    cells = {column: [{"lon": lon, "lat": lat}[axis]] for column, axis in place_columns(layer).items() if axis}
    point = Layer.build(gpd.GeoDataFrame(cells, geometry=[shapely.Point(lon, lat)], crs=WGS84), ids=[id_])
    return joined(layer, point, usual_size)


def joined(layer: Layer, more: Layer, usual_size: float) -> Layer:
    """The rows of both. Columns of one meaning or one name become one, and an id that is taken gets a number."""
    if not len(layer):
        return more
    if (layer.demand is None) != (more.demand is None):
        raise InputError(f"Only one of {layer.source} and {more.source} has a demand column. Choose one in each.")
    if layer.are_trips != more.are_trips:
        raise InputError(f"Only one of {layer.source} and {more.source} holds trips, so they cannot be added together.")
    more = in_size_unit(more, size_unit(layer))
    first, further = _Draft.of(layer), more.row_values()
    geometry = layer.table.geometry.name
    headers = {name: layer.column_like(name) or name for name in more.own_columns}
    for meaning, theirs in asdict(more.columns).items():
        if theirs is not None and (ours := getattr(layer.columns, meaning)):
            headers[theirs] = ours
        elif theirs is not None and meaning != "id":
            headers[theirs] = meaning_column(layer, meaning) if meaning in HEADERS else headers[theirs]
            first.columns = replace(first.columns, **{meaning: headers[theirs]})
    for name in sorted(headers, key=lambda name: name in asdict(more.columns).values()):
        while headers[name] == geometry or list(headers.values()).count(headers[name]) > 1:
            headers[name] += "_"
    ids = further["ids"] = _free_ids(more.ids, layer.position)
    added = {header: more.table[name].tolist() for name, header in headers.items()}
    added |= {layer.columns.id: ids} if layer.columns.id else {}
    held = {name: layer.table[name].tolist() for name in layer.own_columns}
    cells = {
        name: typed(held.get(name, [None] * len(layer)) + added.get(name, [None] * len(more))) for name in held | added
    }
    shapes = [*layer.table.geometry, *more.table.geometry]
    first.table = gpd.GeoDataFrame({**cells, geometry: shapes}, geometry=geometry, crs=WGS84)
    blanks = {"attractiveness": usual_size, "cost": math.nan, "status": ""}
    for name in first.arrays.keys() | further.keys():
        blank = [blanks.get(name)]
        first.arrays[name] = [*first.arrays.get(name, blank * len(layer)), *further.get(name, blank * len(more))]
    sources = dict.fromkeys(filter(None, [*layer.source.split(" + "), more.source]))
    return first.layer(" + ".join(sources))


def blank_sizes(layer: Layer) -> np.ndarray:
    """Which rows count with a size that nobody gave them."""
    if layer.columns.attractiveness is None:
        return np.full(len(layer), layer.attractiveness is None)
    return np.array(cell_texts(layer.table[layer.columns.attractiveness])) == ""


def is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.api.types.is_scalar(cell) and pd.isna(cell)


def _free_ids(wanted: Collection[str], taken: Collection[str]) -> list[str]:
    used = {*taken, *wanted}
    return [
        next(new for number in itertools.count(2) if (new := f"{id_}-{number}") not in used) if id_ in taken else id_
        for id_ in wanted
    ]


def _amount(what: str, cell: object) -> float | None:
    amount = values.optional_number(what, _number_if_possible(cell))
    return int(amount) if amount is not None and amount.is_integer() and amount < 2**53 else amount


def _number_if_possible(cell: object) -> object:
    """Text such as 1,200 stays text: it could be either of two numbers."""
    if not isinstance(cell, str) or not re.fullmatch(r"[+-]?(0|[1-9]\d{0,14})(\.\d+)?", cell):
        return cell
    return float(cell) if "." in cell else int(cell)


def typed(cells: list[Any]) -> pd.Series:
    """The narrowest type that loses nothing. Whole numbers do not turn into floats for the sake of an empty cell."""
    column = pd.Series([None if is_blank(cell) else cell for cell in cells], dtype=object)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("floating", "mixed-integer-float"):
        return column.astype(float)
    if kind == "string":
        return column.astype(str)
    return column.convert_dtypes() if kind in ("integer", "boolean", "datetime") else column
