"""From a table to the layers of a scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.grid import rows_text
from cnl_engine.io.reading.headers import ColumnNeeded, check_unambiguous, chosen_columns, folded, usual_columns
from cnl_engine.io.reading.numbers import NumberReader, whole_if_possible
from cnl_engine.io.reading.places import in_wgs84, shapes_of
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario.derived.sizes import median_near
from cnl_engine.scenario.derived.trips import near_demand
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, STATUS_WORDS, Columns, Layer, Role, cell_texts, listed

_PLACE = ("id", "name", "lat", "lon", "geometry")
_SITE = (*_PLACE, "size", "cost", "status", "role")
# What each kind of file can hold. "facilities" is one table with a role column; "areas" are polygons for nests.
LAYER_MEANINGS = {
    "demand": (*_PLACE, "demand", "segment"),
    "sites": _SITE,
    "competitors": (*_PLACE, "size", "role"),
    "existing": (*_PLACE, "size", "role"),
    "facilities": _SITE,
    "areas": _PLACE,
}
# The digits are Esri's FacilityType codes.
_ROLE_WORDS: dict[Role, tuple[str, ...]] = {
    "sites": ("0", "1", "3", "candidate", "candidates", "site", "sites", "chosen", "required", "forbidden"),
    "competitors": ("2", "competitor", "competitors", "competition"),
    "existing": ("existing", "own", "ownstore", "ours"),
}
ROLE_OF_WORD = {word: role for role, words in _ROLE_WORDS.items() for word in words}
_TOTAL = r"(?i)\W*(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt|合計|合计|итого)\b.{0,30}"


@dataclass(frozen=True)
class ReadOptions:
    """What to say when a file does not say it."""

    columns: Mapping[str, str | None] = field(default_factory=dict)  # by meaning; None for "there is none"
    crs: str | None = None
    sheet: str | None = None  # an Excel sheet, a GeoPackage layer or a file in a zip
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    missing: float | None = None  # for a blank demand (else refused) or size (else the median)
    unit: str | None = None  # of a travel table; "m" is converted to km
    role: str | None = None  # the layer that a travel table's or visit table's facilities belong to


@dataclass(frozen=True)
class Reading:
    layers: dict[Role, Layer]
    columns: dict[str, str]  # the column that was taken for each meaning
    notes: list[str]  # all that was assumed or left out


def read_layers(
    source: Source | Table, kind: str, options: ReadOptions | None = None, demand: Layer | None = None
) -> Reading:
    """`kind` is demand, sites, competitors, existing, or facilities for one table with a role column.

    Given the `demand`, a blank size gets the median of the facilities near it.
    """
    if kind not in LAYER_MEANINGS:
        raise InputError(f"The kind of layer must be one of {listed(LAYER_MEANINGS, 9)}, not {kind!r}.")
    options = options or ReadOptions()
    table = read_table(source, options.sheet, options.encoding)
    table = replace(table, notes=list(table.notes))
    columns = _recognise(table, kind, options.columns)
    table = _without_totals(table, columns, options.decimal)
    if kind in ("demand", "areas"):
        parts: dict[Role, Table] = {"demand": table}
    else:
        parts = _by_role(table, kind, columns.get("role"))
    layers = {role: _layer(part, role, columns, options, demand) for role, part in parts.items()}
    return Reading(layers, columns, [f"{table.name}: {note}" for note in table.notes])


def _recognise(table: Table, kind: str, choices: Mapping[str, str | None]) -> dict[str, str]:
    meanings = LAYER_MEANINGS[kind]
    columns, numbers = chosen_columns(table, choices, meanings), NumberReader(table)
    if columns.get("geometry") or (table.shapes is not None and table.shapes.notna().any() and not columns.get("lat")):
        columns = {"lat": None, "lon": None, "geometry": None} | columns
    for meaning in (meaning for meaning in meanings if meaning not in columns):
        found = [name for name in usual_columns(table, meaning) if _is_plausible(table, numbers, meaning, name)]
        found = [name for name in found if name not in columns.values()]
        columns[meaning] = found[0] if found else None
        if found:
            check_unambiguous(table, meaning, found[0])
        if len(found) > 1 and meaning in ("demand", "size", "cost"):
            table.notes.append(f"'{found[0]}' was taken as the {meaning}, and not {listed(found[1:])}.")
    if columns["geometry"]:
        columns |= {"lat": None, "lon": None} if not choices.get("lat") else {"geometry": None}
    if bool(columns["lat"]) != bool(columns["lon"]) or not (
        columns["lat"] or columns["geometry"] or _has_shapes(table)
    ):
        lacking = "the longitude" if columns["lat"] else "the latitude" if columns["lon"] else "the coordinates"
        raise ColumnNeeded.of(table, lacking, "Name them lat and lon, or choose them (options: lat, lon, geometry).")
    if kind == "facilities" and not columns["role"]:
        raise ColumnNeeded.of(table, "the role", "Add a column 'role', or choose it (option: role).")
    if kind == "demand" and not columns["demand"] and "demand" not in choices:
        spare = [
            name for name in table.cells.columns if name not in columns.values() and not folded(name).endswith("id")
        ]
        if any(map(numbers.holds_numbers, spare)):
            fix = "Name it population or demand, or choose it (option: demand). Choose none to count each row as 1."
            raise ColumnNeeded.of(table, "the demand", fix)
    return {meaning: name for meaning, name in columns.items() if name}


def _has_shapes(table: Table) -> bool:
    return table.shapes is not None and bool(table.shapes.notna().any())


def _is_plausible(table: Table, numbers: NumberReader, meaning: str, column: str) -> bool:
    """Common words have other uses too: a size may be S, M or L, and a status open or closed."""
    cells = table.cells[column].dropna()
    if meaning in ("size", "cost"):
        plausible = numbers.holds_numbers(column)
    elif meaning in ("status", "role"):
        words = set(map(folded, cell_texts(cells.drop_duplicates() if cells.dtype != object else cells)))
        rules = {word for status in ("required", "forbidden") for word in STATUS_WORDS[status] if word.isalpha()}
        plausible = not words.isdisjoint(ROLE_OF_WORD if meaning == "role" else rules | {"candidate"})
    elif meaning == "geometry":
        return not cells.empty and "(" in str(cells.iloc[0])
    else:
        return True
    if not plausible and not cells.empty:
        table.notes.append(f"The column '{column}' holds no {meaning} that can be used, so it is only carried along.")
    return plausible


def _rows(table: Table, kept: np.ndarray) -> Table:
    return replace(table, cells=table.cells[kept], shapes=None if table.shapes is None else table.shapes[kept])


def _without_totals(table: Table, columns: dict[str, str], decimal: str | None) -> Table:
    """A total is a row with two of: such a label, no place, the sum of the rest. Total is also a brand of fuel."""
    cells = table.cells
    if len(cells) < 2:
        return table
    place = columns.get("lat") or columns.get("geometry")
    signs = np.array((cells[place] if place else pd.Series(table.shapes)).isna(), dtype=int)
    labels = {columns.get("id"), columns.get("name"), *cells.columns[:1]} - {None}
    signs += np.any([cells[name].astype(str).str.fullmatch(_TOTAL).fillna(False) for name in labels], axis=0)
    if signs.any() and (amount := columns.get("demand") or columns.get("size")):
        values = NumberReader(table, decimal).read(amount).to_numpy()
        signs += np.isclose(2 * values, np.nansum(values), rtol=1e-6) & (len(cells) > 2)
    is_empty = cells.isna().all(axis=1).to_numpy() & (signs > 0)
    if (signs >= 2).any():
        table.notes.append(f"Left out as a total: {rows_text(cells.index[signs >= 2])}.")
    kept = (signs < 2) & ~is_empty
    return table if kept.all() or not kept.any() else _rows(table, kept)


def _by_role(table: Table, kind: str, column: str | None) -> dict[Role, Table]:
    wanted = [role for role in FACILITY_ROLES if kind in (role, "facilities")]
    if column is None:
        return {wanted[0]: table}
    roles = roles_in(table, column)
    if kind != "facilities" and (others := int((roles != kind).sum())):
        if others == len(roles):
            raise InputError(f"{table.name}: by the column '{column}', no row is a {ROLE_NAMES[wanted[0]]}.")
        table.notes.append(f"Only {ROLE_NAMES[wanted[0]]}s were taken; {others:,} rows have another '{column}'.")
    return {role: _rows(table, roles == role) for role in wanted if (roles == role).any()}


def roles_in(table: Table, column: str) -> np.ndarray:
    codes, words = pd.factorize(pd.Series(cell_texts(table.cells[column])))
    for code, word in enumerate(words):
        if folded(word) not in ROLE_OF_WORD:
            raise InputError(
                f"{table.name}, row {table.cells.index[np.argmax(codes == code)]}, column '{column}': '{word}' is no "
                "role. Write candidate, required, forbidden, competitor or existing, or Esri's codes 0 to 3."
            )
    return np.array([ROLE_OF_WORD[folded(word)] for word in words], dtype=object)[codes]


def _layer(table: Table, role: Role, columns: dict[str, str], options: ReadOptions, demand: Layer | None) -> Layer:
    numbers = NumberReader(table, options.decimal)
    columns = {meaning: name for meaning, name in columns.items() if meaning in LAYER_MEANINGS[role]}
    shapes = in_wgs84(table, shapes_of(table, columns, numbers, options.crs), columns)
    ids = _ids(table, columns)
    cells, amounts = {}, {}
    meaning_of = {name: meaning for meaning, name in columns.items()}
    for name in table.cells.columns.drop(columns.get("geometry"), errors="ignore"):
        if name == columns.get("id") or meaning_of.get(name) in ("name", "segment"):
            cells[name] = pd.Series(cell_texts(table.cells[name]), index=table.cells.index, dtype=str)
        elif meaning_of.get(name) in ("lat", "lon"):
            cells[name] = numbers.read(name, degrees=options.crs is None)
        elif meaning_of.get(name) in ("demand", "size", "cost"):
            cells[name] = whole_if_possible(numbers.read(name))
        else:
            cells[name] = numbers.typed(name)

    def usual(sizes: pd.Series) -> float:
        known = sizes.notna().to_numpy()
        if not demand:
            return float(sizes.median())
        points = shapely.point_on_surface(shapes.to_numpy()[known])
        near = near_demand(demand, Places.of(shapely.get_x(points), shapely.get_y(points)))
        return median_near(sizes.to_numpy()[known], near)

    for meaning in columns.keys() & {"demand", "size", "cost"}:
        values = numbers.read(columns[meaning])
        amounts[meaning] = _amounts(table, meaning, columns[meaning], values, options.missing, usual)
    geometry = "geometry" if "geometry" not in cells else "geometry_"
    frame = gpd.GeoDataFrame({**cells, geometry: shapes}, geometry=geometry)
    size = columns.get("size") if amounts.get("size") is not None else None
    texts = {meaning: columns.get(meaning) for meaning in ("id", "name", "demand", "cost", "status", "segment")}
    return Layer.build(
        frame,
        Columns(attractiveness=size, **texts),
        table.name,
        ids=ids,
        demand=amounts.get("demand"),
        attractiveness=amounts.get("size"),
        cost=amounts.get("cost"),
        status=_statuses(table, columns) if role == "sites" else None,
    )


def _ids(table: Table, columns: dict[str, str]) -> tuple[str, ...] | None:
    if "id" not in columns:
        names = cell_texts(table.cells[columns["name"]]) if "name" in columns else ("",)
        return names if "" not in names and len(set(names)) == len(names) else None
    ids = cell_texts(table.cells[columns["id"]])
    series, where = pd.Series(ids, index=table.cells.index), f"column '{columns['id']}'"
    if "" in ids:
        raise InputError(f"{table.name}, {rows_text(series.index[series == ''])}, {where}: the id is empty. Give one.")
    if (repeats := series.duplicated()).any():
        repeated = series[repeats].iloc[0]
        raise InputError(
            f"{table.name}, {rows_text(series.index[series == repeated])}, {where}: the id '{repeated}' is repeated. "
            "Give every row its own id, or choose another column (option: id)."
        )
    return ids


def _amounts(
    table: Table,
    meaning: str,
    column: str,
    values: pd.Series,
    missing: float | None,
    usual: Callable[[pd.Series], float],
) -> pd.Series | None:
    def place(bad: pd.Series) -> str:
        return f"{rows_text(values.index[bad])}, column '{column}'"

    if (bad := (values < 0) | np.isinf(values)).any():
        raise InputError(f"{table.name}, {place(bad)}: the {meaning} is {values[bad].iloc[0]:g}. Write 0 or more.")
    blank = values.isna()
    if meaning == "cost" or not blank.any():
        return values
    if missing is None and meaning == "demand":
        raise InputError(
            f"{table.name}, {place(blank)}: the demand is blank. Fill it in, or give a value for blanks, such as 0 "
            "(option: missing)."
        )
    if missing is None and blank.all():
        return None
    value, reason = (
        (usual(values), ", the median of the others (option: missing)") if missing is None else (missing, "")
    )
    table.notes.append(f"A blank {meaning} counts as {value:,.10g}{reason}. There are {blank.sum():,}: {place(blank)}.")
    return values.fillna(value)


def _statuses(table: Table, columns: dict[str, str]) -> list[str] | None:
    """From the status column, or from the role where that is required or forbidden."""
    named = [cell_texts(table.cells[columns[meaning]]) for meaning in ("status", "role") if meaning in columns]
    if not named:
        return None
    if "role" in columns:
        named[-1] = tuple(word if word.casefold() in ("1", "required", "forbidden") else "" for word in named[-1])
    return [next(filter(None, words), "") for words in zip(*named, strict=True)]
