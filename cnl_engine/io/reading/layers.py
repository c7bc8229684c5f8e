"""From a table and its interpretation to the layers of a scenario."""

from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading import amounts, places, totals
from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.interpreting.choices import Answer, Interpretation
from cnl_engine.io.reading.interpreting.layer_columns import AMOUNTS, LAYER_MEANINGS, interpret_layer
from cnl_engine.io.reading.interpreting.role_columns import roles_in
from cnl_engine.io.reading.joining import JOIN_MEANINGS, JoinReport, join_report, joined
from cnl_engine.io.reading.numbers import NumberReader, whole_if_possible
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario.derived.sizes import median_near
from cnl_engine.scenario.derived.trips import near_demand
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Columns, Layer, Role, cell_texts, listed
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
    if kind not in LAYER_MEANINGS:
        raise InputError(f"The kind of layer must be one of {listed(LAYER_MEANINGS, 9)}, not {kind!r}.")
    options = options or ReadOptions()
    table = read_table(source, options.sheet, options.encoding)
    table, key, report = replace(table, notes=list(table.notes)), None, None
    if options.join is not None:
        table, key = joined(table, kind, options)
        options = replace(options, columns={k: v for k, v in options.columns.items() if k not in JOIN_MEANINGS})
    numbers = NumberReader(table, options.decimal)
    interpretation = interpret_layer(table, numbers, kind, options)
    columns = interpretation.columns
    if key:
        interpretation = replace(interpretation, choices=(key, *interpretation.choices))
        table, report = join_report(table, key, columns.get("demand"), options)
    table = totals.without_totals(table, columns, numbers)
    parts: dict[Role, Table] = (
        {"demand": table} if kind in ("demand", "areas") else _by_role(table, kind, columns.get("role"))
    )
    layers: dict[Role, Layer] = {}
    for role, part in parts.items():
        reader = numbers if part is numbers.table else NumberReader(part, options.decimal)
        if layer := _layer(reader, role, columns, options, demand, may_be_empty=len(parts) > 1):
            layers[role] = layer
    if "demand" in layers:
        table.notes.extend(totals.counted_twice(layers["demand"]))
    if not layers:
        raise InputError(f"{table.name} has no row that can be used.")
    notes = [*interpretation.notes, *(f"{table.name}: {note}" for note in table.notes)]
    return Reading(layers, interpretation, notes, report)


def _by_role(table: Table, kind: str, column: str | None) -> dict[Role, Table]:
    wanted = [role for role in FACILITY_ROLES if kind in (role, "facilities")]
    if column is None:
        return {wanted[0]: table}
    roles = roles_in(table, column)
    if kind != "facilities" and (others := int((roles != kind).sum())):
        if others == len(roles):
            raise InputError(
                f"{table.name}: by the column '{column}', no row is a {ROLE_NAMES[wanted[0]]} (option: role)."
            )
        rest = f"{others:,} {'row has' if others == 1 else 'rows have'} another '{column}'"
        table.notes.append(f"Only {ROLE_NAMES[wanted[0]]}s were taken; {rest} (option: role).")
    return {role: table.rows(roles == role) for role in wanted if (roles == role).any()}


def _layer(
    numbers: NumberReader,
    role: Role,
    columns: dict[str, str],
    options: ReadOptions,
    demand: Layer | None,
    may_be_empty: bool,
) -> Layer | None:
    columns = {meaning: name for meaning, name in columns.items() if meaning in LAYER_MEANINGS[role]}
    table, shapes, values, ids = _usable_rows(numbers, columns, options, may_be_empty)
    if not len(table.cells):
        return None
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
        ids=ids,
        demand=given.get("demand"),
        attractiveness=given.get("size"),
        cost=given.get("cost"),
        status=_statuses(table, columns) if role == "sites" else None,
    )


def _usable_rows(
    numbers: NumberReader, columns: dict[str, str], options: ReadOptions, may_be_empty: bool
) -> tuple[Table, gpd.GeoSeries, dict[str, pd.Series], tuple[str, ...] | None]:
    """Those rows, with their places, amounts and ids."""
    table, bad = numbers.table, BadRows(numbers.table)
    own_shapes, faults = places.own_shapes(table, columns, numbers, options.crs)
    read = {one: amounts.read_amounts(table, numbers, one, columns[one], options) for one in AMOUNTS if one in columns}
    values = {meaning: found for meaning, (found, _) in read.items()}
    if (
        "demand" in values
        and not (is_idle := shapely.is_missing(own_shapes) & (values["demand"] == 0).to_numpy()).all()
    ):
        bad.drop(is_idle, "as they have neither a place nor any demand")
    shapes = places.in_wgs84(own_shapes, faults, columns, options.crs, bad)
    for _, report in read.values():
        report(bad)
    ids = _ids(table, columns, bad)
    kept = bad.settle(options.skip_bad_rows, values.get("demand"), may_be_empty)
    if kept.all():
        return table, shapes, values, ids
    # Row numbers stay those of the file, since a travel table may use them.
    ids = tuple(np.array(ids or [str(row + 1) for row in range(len(kept))], dtype=object)[kept])
    return table.rows(kept), shapes[kept], {meaning: found[kept] for meaning, found in values.items()}, ids


def _cells(
    table: Table, numbers: NumberReader, columns: dict[str, str], values: dict[str, pd.Series], options: ReadOptions
) -> dict[str, pd.Series]:
    cells, index = {}, table.cells.index
    meaning_of = {name: meaning for meaning, name in columns.items()}
    for name in table.cells.columns.drop(columns.get("geometry"), errors="ignore"):
        if name == columns.get("id") or meaning_of.get(name) in ("name", "segment"):
            cells[name] = pd.Series(cell_texts(table.cells[name]), index=index, dtype=str)
        elif meaning_of.get(name) in ("lat", "lon"):
            cells[name] = numbers.lenient(name, degrees=options.crs is None)[0][index]
        elif meaning_of.get(name) in values:
            cells[name] = whole_if_possible(values[meaning_of[name]])
        else:
            cells[name] = numbers.typed(name)[index]
    return cells


def _usual_size(sizes: pd.Series | None, shapes: gpd.GeoSeries, demand: Layer | None) -> float:
    assert sizes is not None
    known = sizes.notna().to_numpy()
    if not demand:
        return float(sizes.median())
    points = shapely.point_on_surface(shapes.to_numpy()[known])
    near = near_demand(demand, Places.of(shapely.get_x(points), shapely.get_y(points)))
    return median_near(sizes.to_numpy()[known], near)


def _ids(table: Table, columns: dict[str, str], bad: BadRows) -> tuple[str, ...] | None:
    if "id" not in columns:
        names = cell_texts(table.cells[columns["name"]]) if "name" in columns else ("",)
        return names if "" not in names and len(set(names)) == len(names) else None
    ids = cell_texts(table.cells[columns["id"]])
    if "" in (distinct := set(ids)) or len(distinct) < len(ids):
        series, no_ids = pd.Series(ids), (Answer.column("id", None, "keep every row, known by its name or number"),)
        bad.add(series == "", "the id is empty. Give one.", columns["id"], no_ids)
        repeats = (series.mask(bad.mask).duplicated() & ~bad.mask).to_numpy()
        if repeats.any():
            cause = f"the id '{ids[repeats.argmax()]}' is repeated. Give every row its own id."
            bad.add(repeats, cause, columns["id"], no_ids, shown=(series == ids[repeats.argmax()]).to_numpy())
    return ids


def _statuses(table: Table, columns: dict[str, str]) -> list[str] | None:
    """From the status column, or from the role where that is required or forbidden."""
    named = [cell_texts(table.cells[columns[meaning]]) for meaning in ("status", "role") if meaning in columns]
    if not named:
        return None
    if "role" in columns:
        named[-1] = tuple(word if word.casefold() in ("1", "required", "forbidden") else "" for word in named[-1])
    return [next(filter(None, words), "") for words in zip(*named, strict=True)]
