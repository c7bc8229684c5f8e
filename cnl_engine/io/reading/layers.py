"""From a table and its interpretation to the layers of a scenario."""

from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import pandas as pd
import shapely

from cnl_engine.io.reading import amounts, totals
from cnl_engine.io.reading.interpreting.choices import Interpretation
from cnl_engine.io.reading.interpreting.join_keys import JOIN_MEANINGS
from cnl_engine.io.reading.interpreting.layer_columns import LAYER_MEANINGS, STORE_KINDS, interpret_layer
from cnl_engine.io.reading.joining import JoinReport, join_report, joined
from cnl_engine.io.reading.numbers import NumberReader, whole_if_possible
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.sales import with_own_history
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.io.reading.usable_rows import Rows, usable_rows
from cnl_engine.scenario.derived.sizes import median_near
from cnl_engine.scenario.derived.travel_costs import near_demand
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import Columns, Layer, Role, cell_texts
from cnl_engine.scenario.units import area_unit


@dataclass(frozen=True)
class Reading:
    layers: dict[Role, Layer]
    interpretation: Interpretation
    notes: list[str]  # all that was assumed or left out
    join: JoinReport | None = None


def read_layers(
    source: Source | Table, kind: str, options: ReadOptions | None = None, demand: Layer | None = None
) -> Reading:
    """`kind` is demand, sites, competitors, existing, or facilities for one table with a role column.

    Given the `demand`, a blank size gets the median of the facilities near it.
    """
    options = options or ReadOptions()
    table = read_table(source, options.sheet, options.encoding)
    table = with_own_history(table, options) if kind in STORE_KINDS else table
    key, report, is_looked_up = None, None, False
    if options.join is not None:
        table, key, is_looked_up = joined(table, kind, options)
        options = replace(options, columns={k: v for k, v in options.columns.items() if k not in JOIN_MEANINGS})
    numbers = NumberReader(table, options.decimal)
    interpretation = interpret_layer(table, numbers, kind, options)
    columns = interpretation.columns
    if key:
        interpretation = replace(interpretation, choices=(key, *interpretation.choices))
    if key and not is_looked_up:
        table, report = join_report(table, key, columns.get("demand"), options)
    table = totals.without_totals(table, columns, numbers)
    numbers = numbers.on(table)
    parts = usable_rows(numbers, kind, columns, options)
    layers = {role: _layer(rows, numbers, role, columns, options, demand) for role, rows in parts.items()}
    if "demand" in layers:
        table.notes.extend(totals.counted_twice(layers["demand"]))
    notes = [*interpretation.notes, *table.named_notes]
    return Reading(layers, interpretation, notes, report)


def _layer(
    rows: Rows, numbers: NumberReader, role: Role, columns: dict[str, str], options: ReadOptions, demand: Layer | None
) -> Layer:
    columns = {meaning: name for meaning, name in columns.items() if meaning in LAYER_MEANINGS[role]}
    table, shapes = rows.table, rows.shapes
    values = {meaning: found for meaning, found in rows.amounts.items() if meaning in columns}
    cells = _cells(table, numbers, columns, values, options)
    usual = partial(_usual_size, values.get("size"), shapes, demand)
    given = {one: amounts.filled(table, one, columns[one], values[one], options.missing, usual) for one in values}
    size = columns.get("size") if given.get("size") is not None else None
    if size and (unit := area_unit(options.from_unit)) and unit != area_unit(size):
        header = f"size ({unit.name})"  # a layer's unit is known by this header
        cells, size = {header if name == size else name: column for name, column in cells.items()}, header
    geometry = "geometry" if "geometry" not in cells else "geometry_"
    texts = {meaning: columns.get(meaning) for meaning in ("id", "name", "demand", "cost", "status", "segment")}
    return Layer.build(
        gpd.GeoDataFrame({**cells, geometry: shapes}, geometry=geometry),
        Columns(attractiveness=size, **texts),
        table.name,
        ids=rows.ids,
        demand=given.get("demand"),
        attractiveness=given.get("size"),
        cost=given.get("cost"),
        status=_statuses(table, columns) if role == "sites" else None,
    )


def _cells(
    table: Table, numbers: NumberReader, columns: dict[str, str], values: dict[str, pd.Series], options: ReadOptions
) -> dict[str, pd.Series]:
    cells, index = {}, table.cells.index
    # Whether a column holds numbers is judged within each layer.
    own = numbers.on(table)
    meaning_of = {name: meaning for meaning, name in columns.items()}
    for name in table.cells.columns.drop(columns.get("geometry"), errors="ignore"):
        if name == columns.get("id") or meaning_of.get(name) in ("name", "segment"):
            cells[name] = pd.Series(cell_texts(table.cells[name]), index=index, dtype=str)
        elif meaning_of.get(name) in ("lat", "lon"):
            cells[name] = numbers.lenient(name, degrees=options.crs is None)[0][index]
        elif meaning_of.get(name) in values:
            cells[name] = whole_if_possible(values[meaning_of[name]])
        else:
            cells[name] = own.typed(name)
    return cells


def _usual_size(sizes: pd.Series | None, shapes: gpd.GeoSeries, demand: Layer | None) -> float:
    assert sizes is not None
    known = sizes.notna().to_numpy()
    if not demand:
        return float(sizes.median())
    points = shapely.point_on_surface(shapes.to_numpy()[known])
    near = near_demand(demand, Places.of(shapely.get_x(points), shapely.get_y(points)))
    return median_near(sizes.to_numpy()[known], near)


def _statuses(table: Table, columns: dict[str, str]) -> list[str] | None:
    """From the status column, or from the role where that is required or forbidden."""
    named = [cell_texts(table.cells[columns[meaning]]) for meaning in ("status", "role") if meaning in columns]
    if not named:
        return None
    if "role" in columns:
        named[-1] = tuple(word if word.casefold() in ("1", "required", "forbidden") else "" for word in named[-1])
    return [next(filter(None, words), "") for words in zip(*named, strict=True)]
