"""An origin–destination table as a layer of demand, and tables of the minutes of its legs."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading import totals
from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.headers import chosen_columns, folded, usual_columns
from cnl_engine.io.reading.interpreting.choices import Interpretation
from cnl_engine.io.reading.interpreting.pair_ends import End
from cnl_engine.io.reading.interpreting.trip_columns import TRIP_MEANINGS, has_named_ends, interpret_trips
from cnl_engine.io.reading.layers import Reading, read_layers
from cnl_engine.io.reading.matching import Ids, are_ids
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.pairs import PairReading, ends_of, read_pairs
from cnl_engine.io.reading.source import MOST_LAYER_ROWS, MOST_PAIR_ROWS, Source, Table, check_shape
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.derived.itinerary import zones_of
from cnl_engine.scenario.layer import WGS84, cell_texts, listed
from cnl_engine.scenario.units import MINUTES, travel_unit
from cnl_engine.unused_names import unused_name

_AXES = {"origin": ("lon", "lat"), "destination": ("to_lon", "to_lat")}


def read_trips(source: Source | Table, demand: Layer, options: ReadOptions) -> Reading:
    """Ids of zones are looked up in `demand`. The layer's own columns for both ends replace those of the file."""
    table = read_table(source, options.sheet, options.encoding)
    check_shape(table.name, len(table.cells), len(table.cells.columns), MOST_LAYER_ROWS)
    if options.join is not None:
        raise InputError(f"{table.name}: load the zones as demand points, and the trips on their own.")
    zones = _located(demand)
    known = Ids.of(zones.index)
    table = _unfolded(replace(table, shapes=None), known, options)
    chosen, numbers = chosen_columns(table, options.columns, TRIP_MEANINGS), NumberReader(table, options.decimal)
    interpretation = Interpretation(table.name, tuple(interpret_trips(numbers, chosen, known)))
    columns = interpretation.columns
    where = columns.get("lat") or columns["destination"]
    table = totals.without_totals(table, {"lat": where} | {k: v for k, v in columns.items() if k == "demand"}, numbers)
    if "lat" in columns:
        ends, notes = _by_coordinates(table, columns, options)
    else:
        ends, notes = _by_zones(numbers, table, columns, zones, options), []

    cells = table.cells.loc[ends.index].drop(columns=[columns[one] for one in columns if one != "demand"])
    own = {name: unused_name(name, cells.columns) for name in ("trip", *ends.columns)}
    ends = ends.assign(trip=_trip_ids(ends, table)).rename(columns=own)
    segment = chosen.get("segment", next(iter(usual_columns(table, "segment")), None))
    meanings = {"id": own["trip"], "name": None, "lon": own["origin_lon"], "lat": own["origin_lat"], "segment": segment}
    plain = replace(options, crs=WGS84, columns=meanings | {"demand": columns.get("demand")})
    reading = read_layers(replace(table, cells=pd.concat([ends, cells], axis=1), notes=[]), "demand", plain)
    layer = reading.layers["demand"]
    ends = ends.set_index(own["trip"]).loc[list(layer.ids)]  # as they were, and not as a reader of cells sees them
    layer = replace(layer, table=layer.table.assign(**{name: ends[name].to_numpy() for name in ends}))
    layer = layer.with_columns(
        to_lon=own["destination_lon"], to_lat=own["destination_lat"], **{end: own.get(end) for end in _AXES}
    )
    notes = [*interpretation.notes, *table.named_notes, *notes, *reading.notes]
    return Reading({"demand": layer}, interpretation, list(dict.fromkeys(notes)))


def all_zones(scenario: Scenario) -> Layer:
    """Those that the demand has, and those that it had before and no trip uses."""
    demand = scenario.demand
    named_ends = [zones_of(demand, end)[0] for end in _AXES if demand.are_trips and getattr(demand.columns, end)]
    layers = named_ends if demand.are_trips else [demand]
    layers += [] if scenario.zones is None else [scenario.zones]
    return _points(pd.concat(map(_located, layers))) if layers else Layer.empty()


def _unfolded(table: Table, zones: Ids, options: ReadOptions) -> Table:
    """A matrix, with a column for each destination, as a row for each pair that has trips."""
    down, *across = table.cells.columns
    if has_named_ends(table) or len(across) < 2 or zones.share(pd.Series(across)) <= 0.5:
        return table
    numbers = NumberReader(table, options.decimal)
    counts = [table.cells[name][table.cells[name].notna() & (numbers.lenient(name)[0] != 0)] for name in across]
    check_shape(table.name, sum(map(len, counts)), 3, MOST_LAYER_ROWS)
    cells = pd.concat(
        pd.DataFrame({"origin": table.cells[down][one.index], "destination": one.name, "trips": one}) for one in counts
    )
    table.notes.append("The rows of this matrix were read as origins, and its columns as destinations.")
    return replace(table, cells=cells.sort_index(kind="stable").set_axis(range(1, len(cells) + 1)))


def _by_coordinates(table: Table, columns: dict[str, str], options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """Each end is read as a layer of places is, with the same checks."""
    ends = []
    notes: list[str] = []
    for end, (lon, lat) in _AXES.items():
        cells = table.cells[[columns[lon], columns[lat]]].assign(**{"#": table.cells.index.astype(str)})
        meanings = {"id": "#", "name": None, "lon": columns[lon], "lat": columns[lat]}
        reading = read_layers(replace(table, cells=cells, notes=[]), "areas", replace(options, columns=meanings))
        layer, notes = reading.layers["demand"], [*notes, *reading.notes]
        places = pd.DataFrame({f"{end}_lon": layer.lon, f"{end}_lat": layer.lat}, list(map(int, layer.ids)))
        if end in columns:
            places.insert(0, end, cell_texts(table.cells.loc[places.index, columns[end]]))
        is_zone = (
            end in columns and (places[end] != "").all() and len(places.drop_duplicates()) == places[end].nunique()
        )
        ends.append(places.rename(columns={} if is_zone else {end: f"{end}_name"}))
    return pd.concat(ends, axis=1, join="inner"), notes


def _by_zones(
    numbers: NumberReader, table: Table, columns: dict[str, str], zones: pd.DataFrame, options: ReadOptions
) -> pd.DataFrame:
    if zones.empty:
        raise InputError(
            f"{table.name} names zones but gives no coordinates. Load the zones as demand points with it, or add the "
            "columns origin_lat, origin_lon, destination_lat and destination_lon."
        )
    known, bad = Ids.of(zones.index), BadRows(table)
    ends: dict[str, object] = {}
    for end in _AXES:
        texts = cell_texts(table.cells[columns[end]])
        found = known.find_and_note(texts, table.notes)
        strangers = dict.fromkeys(text for text, id_ in zip(texts, found, strict=True) if id_ is None)
        cause = f"no zone has the id {listed(strangers, 3)}. The zones have ids such as {listed(zones.index[:2])}."
        bad.add(pd.isna(found), cause, columns[end])
        ends |= {end: found} | {f"{end}_{axis}": zones[axis].reindex(found).to_numpy() for axis in ("lon", "lat")}
    counts = numbers.lenient(columns["demand"])[0][table.cells.index] if "demand" in columns else None
    return pd.DataFrame(ends, table.cells.index)[bad.settle(options.skip_bad_rows, counts)]


def _trip_ids(ends: pd.DataFrame, table: Table) -> pd.Series:
    """The file's own if it has any, or else "A → B", or else the row."""
    for column in usual_columns(table, "id"):
        if are_ids(ids := cell_texts(table.cells.loc[ends.index, column])):
            return pd.Series(ids, ends.index)
    if not {*_AXES} <= {*ends}:
        return pd.Series(table.cells.index.get_indexer(ends.index) + 1, ends.index).astype(str)
    ids = ends["origin"] + " → " + ends["destination"]
    repeat = ids.groupby(ids).cumcount()
    return ids.where(repeat == 0, ids + " (" + (repeat + 1).astype(str) + ")")


def read_leg(source: Source | Table, scenario: Scenario, leg: str, options: ReadOptions) -> PairReading:
    """As `Itinerary` wants it: the zones are the origins, also on the way onward."""
    table = read_table(source, options.sheet, options.encoding, MOST_PAIR_ROWS)
    if not scenario.demand.are_trips:
        raise InputError("A table for one leg needs trips. Load the origin–destination table first.")
    # All zones, in the order of their file, since the table may give them by position.
    used = [zones_of(scenario.demand, end)[0] for end in _AXES]
    zones = _points(pd.concat(map(_located, used if scenario.zones is None else [scenario.zones, *used])))
    origins, destinations = End("origin", [zones], noun="zone"), End("destination", [zones], ["sites"], "zone")
    if leg == "onward":
        origins = replace(ends_of(table.name, scenario, "travel")[1], name="origin", noun="site")
        ids = pd.Index([id_ for layer in origins.layers for id_ in layer.ids])
        if not ids.is_unique:
            raise InputError(
                f"The id {listed(ids[ids.duplicated()], 1)} is in two layers of facilities. Use distinct ids."
            )
    elif leg == "to_site":
        destinations = replace(ends_of(table.name, scenario, "travel", options.role)[1], noun="site")
    columns = {**_ends_by_their_ids(table, (origins, destinations)), **options.columns}
    options = replace(options, columns=columns, unit=options.unit or MINUTES.name)
    reading = read_pairs(table, Scenario(), "travel", options, (origins, destinations))
    if travel_unit(reading.unit) != MINUTES:
        raise InputError(f"{reading.name} is in {reading.unit}, but the legs of a trip are added up in minutes.")
    if leg != "onward":
        return reading
    pairs = reading.pairs
    return replace(reading, pairs=pairs.assign(origin=pairs["destination"], destination=pairs["origin"], role=""))


def _ends_by_their_ids(table: Table, ends: tuple[End, End]) -> dict[str, str]:
    """Where the ids leave no doubt. A header such as "zone" would pass for the origin, also on the way onward."""
    others = usual_columns(table, "value")
    names = [name for name in table.cells.columns[:10] if name not in others]
    if any(folded(name).startswith(("origin", "from", "dest", "to")) for name in names):
        return {}
    known = {end.name: end.ids for end in ends}
    fit = {end: [name for name in names if ids.share(table.cells[name])] for end, ids in known.items()}
    is_plain = all(len(found) == 1 for found in fit.values()) and fit["origin"] != fit["destination"]
    return {end: found[0] for end, found in fit.items()} if is_plain else {}


def _located(layer: Layer) -> pd.DataFrame:
    return pd.DataFrame({"lon": layer.lon, "lat": layer.lat}, pd.Index(layer.ids, dtype=object))


def _points(located: pd.DataFrame) -> Layer:
    located = located[~located.index.duplicated()]
    return Layer.build(
        gpd.GeoDataFrame(geometry=gpd.points_from_xy(located.lon, located.lat), crs=WGS84), ids=located.index
    )
