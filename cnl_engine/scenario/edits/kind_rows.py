"""One layer of demand with several kinds of customer: the residents' rows, and then those of each further kind."""

from dataclasses import replace

import geopandas as gpd
import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.edits import rows
from cnl_engine.scenario.kinds import RESIDENTS, Kind, Kinds
from cnl_engine.scenario.layer import WGS84, Columns, Layer, joined
from cnl_engine.unused_names import unused_name


def head_counts(demand: Layer, kind: Kind) -> Floats:
    """As its file gave them."""
    return np.round(demand.weights[demand.rows_by_kind[kind.name]] / kind.weight, 9)


def with_kind(demand: Layer, kind: Kind, people: Layer) -> Layer:
    """In place of the rows that it had. Its ids begin with its name, so they clash with none."""
    ids = [f"{kind.name}:{id_}" for id_ in people.ids]
    return _appended(without_kind(demand, kind.name), kind, people, ids, people.weights)


def without_kind(demand: Layer, name: str) -> Layer:
    if name not in demand.rows_by_kind:
        return demand
    return _only(demand, np.delete(np.arange(len(demand)), demand.rows_by_kind[name]))


def reweighted(demand: Layer, before: Kind, weight: float) -> Layer:
    amounts = demand.weights.copy()
    amounts[demand.rows_by_kind[before.name]] = head_counts(demand, before) * weight
    return Layer.build(demand.table, demand.columns, demand.source, **demand.row_values() | {"demand": amounts})


def residents_of(demand: Layer) -> Layer:
    return demand if demand.kinds is None else _only(demand, demand.resident_rows)


def with_residents(demand: Layer, kinds: Kinds, residents: Layer) -> Layer:
    """Other residents, and the same further kinds. A layer that has kinds of its own is the whole demand."""
    if not kinds or residents.kinds is not None or not len(residents):
        return residents
    if residents.are_trips:
        raise InputError(f"Trips cannot be mixed with the {joined(kinds.names)}. Remove those first.")
    for kind in kinds.listed:
        people = demand.subset(demand.rows_by_kind[kind.name])
        residents = _appended(residents, kind, people, list(people.ids), head_counts(demand, kind))
    return residents


def _appended(demand: Layer, kind: Kind, people: Layer, ids: list[str], counts: Floats) -> Layer:
    """They bring their places, names and numbers. Other columns, as of spending or districts, are the residents'."""
    demand = _with_kind_column(demand)
    own = demand.columns
    cells: dict[str, object] = {
        name: getattr(people, axis) for name, axis in rows.place_columns(demand).items() if axis
    }
    cells |= {own.demand: [int(x) if x.is_integer() else x for x in counts.tolist()]} if own.demand else {}
    name = own.name or unused_name("name", demand.table.columns)
    cells |= {name: people.texts(people.columns.name)} if people.columns.name else {}
    shapes = demand.table.geometry.name
    cells |= {str(own.kind): kind.name, shapes: people.table.geometry.array}
    more = Layer.build(
        gpd.GeoDataFrame(cells, geometry=shapes, crs=WGS84),
        Columns(name=name if people.columns.name else None),
        ids=ids,
        lon=people.lon,
        lat=people.lat,
        demand=counts * kind.weight,
    )
    return replace(rows.joined(demand, more, 1.0), source=demand.source)


def _with_kind_column(demand: Layer) -> Layer:
    if demand.columns.kind is not None:
        return replace(demand, demand=demand.weights)
    column = unused_name("kind", demand.table.columns)
    table, columns = demand.table.assign(**{column: RESIDENTS}), replace(demand.columns, kind=column)
    return replace(demand, table=table, columns=columns, demand=demand.weights)


def _only(demand: Layer, kept: Ints) -> Layer:
    """Residents who are alone again lose what only the others needed."""
    layer = demand.subset(kept)
    if len(layer.rows_by_kind) > 1:
        return layer
    own = layer.columns
    spare = {"kind": own.kind} | ({"name": own.name} if own.name and not any(layer.texts(own.name)) else {})
    is_uncounted = own.demand is None and (layer.weights == 1).all()
    return replace(
        layer,
        table=layer.table.drop(columns=list(spare.values())),
        columns=replace(own, **dict.fromkeys(spare)),
        demand=None if is_uncounted else layer.demand,
    )
