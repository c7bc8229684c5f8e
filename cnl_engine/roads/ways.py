"""The ways that one mode can use, with their nodes' places, their names and barriers, and the turn restrictions."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
import osmium
import pandas as pd
from numpy.typing import NDArray
from osmium.filter import IdFilter, KeyFilter, TagFilter
from pyproj import Geod
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads import ferries, modes
from cnl_engine.roads.extract import Extract, Report, node_locations
from cnl_engine.roads.names import Settlements, settlement
from cnl_engine.roads.relations import Relations, Restriction, is_afloat, read_relations

MOST_NODES = 6_000_000
DEGREE = 10_000_000  # in OpenStreetMap's whole numbers
_NOWHERE = 2**31 - 1  # the coordinate of a node that the file lacks
_ONE_PLACE = 1e-5  # degrees, about a metre

_Tags = tuple[tuple[str, str], ...]


@dataclass(frozen=True, eq=False)
class Ways:
    ids: Ints
    passages: Floats  # (ways, the fields of a Passage)
    is_roundabout: np.ndarray
    # For each node of each way, in order:
    way: Ints
    node: Ints
    lon: Floats  # NaN where the extract was clipped
    lat: Floats
    barriers: dict[int, modes.Barrier]  # by node
    restrictions: list[Restriction]
    names: list[str | None]  # of each way at which a store could stand
    settlements: Settlements

    def of_each(self, field: str) -> Floats:
        return self.passages[:, modes.Passage._fields.index(field)]


def read_ways(extract: Extract, mode: str, report: Report) -> Ways:
    """Nodes are read before ways, so the order of the file does not matter."""
    locations = node_locations()
    ids, passages, roundabouts, counts, points = [], [], [], [], array("q")
    ashore: set[int] = set()
    names, settlements, barriers = [], [], {}
    passage_of = lru_cache(50_000)(lambda tags: modes.passage(dict(tags), mode))
    barrier_of = lru_cache(50_000)(lambda tags: modes.barrier(dict(tags), mode))
    with extract.reading():
        report("Reading the map", 0.0)
        relations = read_relations(extract, mode)
        for marked in extract.objects(osmium.osm.NODE, locations, KeyFilter("barrier", "highway", "place")):
            if _may_hinder(marked) and (barrier := barrier_of(_tags(marked))):
                barriers[marked.id] = barrier
            elif place := settlement(marked):
                settlements.append(place)
        members = relations.ferries.keys() | relations.areas.keys()
        for id_, way in _candidates(extract, mode, members, locations):
            tags = _tags(way)
            if id_ in relations.ferries and not is_afloat(dict(tags)):
                ashore.add(id_)
            if passage := relations.passage(id_, dict(tags), mode) if id_ in members else passage_of(tags):
                ids.append(id_)
                passages.append(passage)
                names.append(way.tags.get("name") if passage.is_startable and not passage.is_ground else None)
                roundabouts.append(("junction", "roundabout") in tags)
                counts.append(len(nodes := way.nodes))
                for node in map(nodes.__getitem__, range(counts[-1])):
                    points.fromlist([node.ref, (at := node.location).x, at.y])
                if len(ids) % 2000 == 0:
                    _check_size(extract, mode, len(points) // 3)
                    report(f"Reading the map ({len(ids):,} roads)", len(ids) / (len(ids) + 100_000))
    node, x, y = np.array(points, dtype=np.int64).reshape(-1, 3).T
    _check_size(extract, mode, len(node))
    is_placed = (x != _NOWHERE) & (y != _NOWHERE)
    if not is_placed.any():
        lack = "the places of its roads" if ids else f"any road that can be used {modes.MODES[mode]}"
        raise InputError(f"{extract.name} does not hold {lack}. It may be cut short, or filtered to other things.")
    lon, lat = (np.where(is_placed, whole / DEGREE, np.nan) for whole in (x, y))
    way_of, figures = np.repeat(np.arange(len(ids)), counts), np.array(passages, dtype=np.float64)
    node = _joined_at_the_antimeridian(node, lon, lat)
    marks = barriers, relations.restrictions, names, Settlements.of(settlements)
    ways = Ways(np.array(ids), figures, np.array(roundabouts), way_of, node, lon, lat, *marks)
    _time_the_ferries(ways, relations, ashore)
    kept = _without_stray_ground(ways, mode)[ways.way]
    return replace(ways, way=way_of[kept], node=node[kept], lon=lon[kept], lat=lat[kept])


def _candidates(extract: Extract, mode: str, members: set[int], locations: Any) -> Iterator[tuple[int, Any]]:
    """Each once, with its id. osmium's filters cannot be joined by "or", so each has a pass of its own."""
    grounds = [(key, kind) for key, kinds in modes.GROUNDS.items() for kind in kinds if mode != "car" or kind == "pier"]
    for way in extract.objects(osmium.osm.WAY, KeyFilter("highway", "route"), locations):
        yield way.id, way
    seen: set[int] = set()
    for wanted in (TagFilter(*grounds), *[IdFilter(members)] * bool(members)):
        for way in extract.objects(osmium.osm.WAY, wanted, locations):
            if not (way.id in seen or "highway" in way.tags or "route" in way.tags):
                seen.add(way.id)
                yield way.id, way


def _may_hinder(node: Any) -> bool:
    return "barrier" in node.tags or node.tags.get("highway") == "traffic_signals"


def _tags(thing: Any) -> _Tags:
    # By their count, since the end of osmium's iterator is a slow C++ exception.
    return tuple([tag for tag in islice(thing.tags, len(thing.tags)) if modes.matters(tag.k)])


def _check_size(extract: Extract, mode: str, nodes: int) -> None:
    if nodes > MOST_NODES:
        raise InputError(
            f"{extract.name} has more than the limit of {MOST_NODES:,} road nodes {modes.MODES[mode]}. "
            "Take an extract of a smaller region."
        )


def _joined_at_the_antimeridian(node: Ints, lon: Floats, lat: Floats) -> Ints:
    """The map splits a road there, into a node at 180° and one at -180°. They get one id."""
    east, joined = np.flatnonzero(lon > 180 - _ONE_PLACE), node.copy()
    for at in np.flatnonzero(lon < _ONE_PLACE - 180) if east.size else ():
        apart = np.abs(lat[east] - lat[at])
        if apart.min() < _ONE_PLACE:
            joined[at] = node[east[apart.argmin()]]
    return joined


def _time_the_ferries(ways: Ways, relations: Relations, ashore: set[int]) -> None:
    """Each gets its seconds, from its own duration or its route's. One that keeps 0 gets a guessed speed."""
    seconds, geod = ways.of_each("seconds"), Geod(ellps="WGS84")
    rows = {int(ways.ids[row]): row for row in np.flatnonzero(ways.of_each("is_ferry"))}
    held, whole = {}, {}
    for id_, row in rows.items():
        nodes = slice(*np.searchsorted(ways.way, [row, row + 1]))
        lengths = geod.line_lengths(ways.lon[nodes], ways.lat[nodes]) if nodes.stop - nodes.start > 1 else [0.0]
        held[id_] = float(np.nansum(lengths))
        if not np.isnan(lengths).any():
            whole[id_] = held[id_]
    stated = {id_: seconds[rows[id_]] for id_ in whole if seconds[rows[id_]]}
    routes = [one._replace(ways=tuple(way for way in one.ways if way not in ashore)) for one in relations.routes]
    # A car does not get the time of a passenger boat that shares its ferry's way.
    own = (route for route in routes if route.is_open)
    timed = ferries.from_routes(whole, stated, routes) | ferries.from_routes(whole, stated, own) | stated
    for id_, row in rows.items():
        seconds[row] = timed.get(id_, 0.0)
        for side in (ways.of_each("forward"), ways.of_each("backward")):
            side[row] = ferries.guessed_kmh(held[id_]) * (side[row] > 0)


def _without_stray_ground(ways: Ways, mode: str) -> NDArray[np.bool_]:
    """Which ways stay. Ground must lead to another way, and for a car to a ferry."""
    is_ground = ways.of_each("is_ground") > 0
    if not is_ground.any():
        return ~is_ground
    is_goal = ways.of_each("is_ferry") > 0 if mode == "car" else ~is_ground
    on_ground = is_ground[ways.way]
    node, ids = pd.factorize(ways.node[on_ground])
    count = len(ways.ids) + len(ids)
    touches = csr_array((np.ones(len(node)), (ways.way[on_ground], len(ways.ids) + node)), shape=(count, count))
    of_way, of_node = np.split(connected_components(touches, directed=False)[1], [len(ways.ids)])
    return ~is_ground | np.isin(of_way, of_node[pd.Index(ids).isin(ways.node[is_goal[ways.way]])])
