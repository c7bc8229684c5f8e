"""What relations say of the ways: turn restrictions, the routes of ferries, and squares of several ways."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import osmium
from osmium.filter import TagFilter

from cnl_engine.roads import ferries, modes
from cnl_engine.roads.access import VEHICLES, Tags
from cnl_engine.roads.extract import Extract


class Restriction(NamedTuple):
    is_only: bool
    start: int  # a way
    via_node: int | None
    via_ways: tuple[int, ...]
    end: int


@dataclass(frozen=True)
class Relations:
    restrictions: list[Restriction] = field(default_factory=list)
    routes: list[ferries.Route] = field(default_factory=list)
    # By way, the tags of the relations that it is in:
    ferries: dict[int, list[Tags]] = field(default_factory=lambda: defaultdict(list))
    areas: dict[int, list[Tags]] = field(default_factory=lambda: defaultdict(list))

    def passage(self, way: int, tags: Tags, mode: str) -> modes.Passage | None:
        """A ferry's way has the tags of its routes beneath its own. An area's edge is walked as the area is."""
        if way in self.ferries and is_afloat(tags):
            found = [modes.passage({**route, **tags}, mode) for route in self.ferries[way]]
        else:
            found = [modes.passage(tags, mode)]
            edges = (modes.passage(area, mode) for area in self.areas.get(way, ()))
            found += [edge._replace(is_ground=True, is_street=False) for edge in edges if edge]
        return min(filter(None, found), key=lambda one: one.right, default=None)


def is_afloat(tags: Tags) -> bool:
    """Of a way in a ferry's route, which may list the piers and ramps too."""
    return tags.get("route") in ferries.ROUTES or not ("highway" in tags or tags.keys() & modes.GROUNDS.keys())


def read_relations(extract: Extract, mode: str) -> Relations:
    found = Relations()
    # A type such as "restriction:hgv" binds only that vehicle.
    types = ("multipolygon", "restriction", *(f"restriction:{vehicle}" for vehicle in VEHICLES[mode]))
    wanted = TagFilter(*(("type", type_) for type_ in types), *(("route", route) for route in ferries.ROUTES))
    for relation in extract.objects(osmium.osm.RELATION, wanted):
        type_ = relation.tags.get("type", "route")
        if type_.startswith("restriction"):
            found.restrictions.extend(_restrictions(relation, mode))
        elif type_ == "route":
            tags, ways = dict(relation.tags), _members(relation, "w", "", "forward", "backward", "route", "main")
            seconds = ferries.duration_seconds(tags.pop("duration", ""))
            found.routes.append(ferries.Route(seconds, ways, modes.passage(tags, mode) is not None))
            for way in ways:
                found.ferries[way].append(tags)
        elif type_ == "multipolygon" and any(key in relation.tags for key in ("highway", *modes.GROUNDS)):
            tags = dict(relation.tags) | {"area": "yes"}
            for way in _members(relation, "w", "outer", "inner", ""):
                found.areas[way].append(tags)
    return found


def _restrictions(relation: Any, mode: str) -> list[Restriction]:
    if not (kind := modes.restriction(dict(relation.tags), mode)):
        return []
    via_node, via_ways = next(iter(_members(relation, "n", "via")), None), _members(relation, "w", "via")
    return [
        Restriction(kind.startswith("only_"), start, via_node, via_ways, end)
        for start in _members(relation, "w", "from")
        for end in _members(relation, "w", "to")
    ]


def _members(relation: Any, kind: str, *roles: str) -> tuple[int, ...]:
    return tuple(one.ref for one in relation.members if one.type == kind and one.role in roles and one.ref > 0)
