"""The ways that one mode can use, with their nodes' places, the delays at nodes, and the turn restrictions."""

from array import array
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import osmium
from osmium.filter import KeyFilter

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads import modes
from cnl_engine.roads.extract import Extract, Report, node_locations

MOST_NODES = 6_000_000
DEGREE = 10_000_000  # in OpenStreetMap's whole numbers
_NOWHERE = 2**31 - 1  # the coordinate of a node that the file lacks
_MANY_WAYS = 5000


class Restriction(NamedTuple):
    is_only: bool
    start: int  # a way
    via_node: int | None
    via_ways: tuple[int, ...]
    end: int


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
    delays: dict[int, float]  # by node
    restrictions: list[Restriction]
    notes: tuple[str, ...]

    def of_each(self, field: str) -> Floats:
        return self.passages[:, modes.Passage._fields.index(field)]


def read_ways(extract: Extract, mode: str, report: Report) -> Ways:
    """Nodes are read before ways, so the order of the file does not matter."""
    locations = node_locations()
    ids, passages, roundabouts, counts, points = [], [], [], [], array("q")
    passage_of = lru_cache(50_000)(lambda tags: modes.passage(dict(tags), mode))
    with extract.reading():
        report("Reading the map", 0.0)
        marked = extract.objects(osmium.osm.NODE, locations, KeyFilter("barrier", "highway"))
        delays = {node.id: delay for node in marked if (delay := modes.delay(dict(node.tags), mode))}
        for way in extract.objects(osmium.osm.WAY, KeyFilter("highway", "route"), locations):
            if passage := passage_of(tags := _tags(way)):
                ids.append(way.id)
                passages.append(passage)
                roundabouts.append(("junction", "roundabout") in tags)
                counts.append(len(nodes := way.nodes))
                for at in range(counts[-1]):
                    place = (node := nodes[at]).location
                    points.extend((node.ref, place.x, place.y))
                if len(ids) % 2000 == 0:
                    _check_size(extract, mode, len(points) // 3)
                    report(f"Reading the map ({len(ids):,} roads)", len(ids) / (len(ids) + 100_000))
        restrictions, has_relations = _restrictions(extract, mode)
        node, x, y = np.array(points, dtype=np.int64).reshape(-1, 3).T
        if (node < 0).any():
            _place_drawn_nodes(extract, node, x, y)
    _check_size(extract, mode, len(node))
    is_placed = (x != _NOWHERE) & (y != _NOWHERE)
    if not is_placed.any():
        lack = "the places of its roads" if ids else f"any road that can be used {modes.MODES[mode]}"
        raise InputError(f"{extract.name} does not hold {lack}. It may be cut short, or filtered to other things.")
    notes: tuple[str, ...] = ()
    if len(ids) > _MANY_WAYS and not has_relations:
        notes = (f"{extract.name} has no relations, so no turn restriction is known. It may be filtered or cut short.",)
    lon, lat = (np.where(is_placed, whole / DEGREE, np.nan) for whole in (x, y))
    way_of = np.repeat(np.arange(len(ids)), counts)
    figures = np.array(passages, dtype=np.float64)
    return Ways(np.array(ids), figures, np.array(roundabouts), way_of, node, lon, lat, delays, restrictions, notes)


def _tags(way: Any) -> tuple[tuple[str, str], ...]:
    # By their count, since the end of osmium's iterator is a slow C++ exception.
    return tuple(tag for tag in islice(way.tags, len(way.tags)) if modes.matters(tag.k))


def _check_size(extract: Extract, mode: str, nodes: int) -> None:
    if nodes > MOST_NODES:
        raise InputError(
            f"{extract.name} has more than the limit of {MOST_NODES:,} road nodes {modes.MODES[mode]}. "
            "Take an extract of a smaller region."
        )


def _place_drawn_nodes(extract: Extract, node: Ints, x: Ints, y: Ints) -> None:
    """An editor gives a planned road's nodes ids below 0, which osmium's index does not hold."""
    drawn = {one.id: (one.location.x, one.location.y) for one in extract.objects(osmium.osm.NODE) if one.id < 0}
    for at in np.flatnonzero(node < 0):
        x[at], y[at] = drawn.get(node[at], (_NOWHERE, _NOWHERE))


def _restrictions(extract: Extract, mode: str) -> tuple[list[Restriction], bool]:
    """And whether the file has any relation. Those come last in it."""
    found: list[Restriction] = []
    has_any = False
    for relation in extract.objects(osmium.osm.RELATION):
        has_any = True
        is_one = relation.tags.get("type", "").startswith("restriction")
        if is_one and (kind := modes.restriction(dict(relation.tags), mode)):
            via_node, via_ways = next(iter(_members(relation, "via", "n")), None), _members(relation, "via", "w")
            found += [
                Restriction(kind.startswith("only_"), start, via_node, via_ways, end)
                for start in _members(relation, "from", "w")
                for end in _members(relation, "to", "w")
            ]
    return found, has_any


def _members(relation: Any, role: str, kind: str) -> tuple[int, ...]:
    return tuple(member.ref for member in relation.members if (member.role, member.type) == (role, kind))
