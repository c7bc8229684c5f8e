"""An extract's main roads and water, in few enough corners to draw behind every map."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import osmium
import shapely
from numpy.typing import ArrayLike
from osmium.filter import EntityFilter, IdFilter, TagFilter

from cnl_engine.roads.extract import Extract, node_locations

_ROADS = {"motorway": "main", "trunk": "main", "primary": "main", "secondary": "roads", "tertiary": "roads"}
_STREETS = ("residential", "unclassified", "living_street", "pedestrian")
_SHORES = (("waterway", "river"), ("waterway", "canal"), ("natural", "coastline"))
_WATER = (("natural", "water"), ("waterway", "riverbank"), ("landuse", "reservoir"))
_MOST_CORNERS = {"water": 6000, "shores": 4000, "streets": 6000, "roads": 8000, "main": 8000}
_SMALL_TOWN = 5000  # ways; only there is room for the side streets


@dataclass(frozen=True)
class Backdrop:
    """Each as hexadecimal WKB, in the order of drawing. `water` is polygons, and the others are lines."""

    water: str = field(default="", repr=False)
    shores: str = field(default="", repr=False)
    streets: str = field(default="", repr=False)
    roads: str = field(default="", repr=False)
    main: str = field(default="", repr=False)


def read_backdrop(extract: Extract, ways: int, is_stopped: Callable[[], bool]) -> Backdrop:
    lines: dict[str, list[str]] = defaultdict(list)
    factory = osmium.geom.WKBFactory()
    kinds = (*_ROADS, *(_STREETS if ways <= _SMALL_TOWN else ()))
    wanted = TagFilter(*(("highway", kind) for kind in kinds), *_SHORES, *_WATER)
    locations, water = node_locations(), []
    with extract.reading():
        list(extract.objects(osmium.osm.NODE, locations, EntityFilter(osmium.osm.NOTHING)))
        for way in extract.objects(osmium.osm.WAY, wanted, locations):
            if is_stopped():
                return Backdrop()
            if part := _part_of(way.tags):
                lines[part] += _lines(way, factory)
            else:
                water += _enclosed(_lines(way, factory))
        lakes = [
            [member.ref for member in relation.members if member.type == "w"]
            for relation in extract.objects(osmium.osm.RELATION, TagFilter(*_WATER))
        ]
        members = extract.objects(osmium.osm.WAY, IdFilter(list(chain(*lakes))), locations) if lakes else ()
        banks = {way.id: _lines(way, factory) for way in members}
    for lake in lakes:
        if all(bank in banks for bank in lake):  # or its islands would be taken for the water
            water += _enclosed([line for bank in lake for line in banks[bank]])
    shapes = {part: shapely.from_wkb(found) for part, found in lines.items()} | {"water": water}
    return Backdrop(**{part: _thinned(found, part) for part, found in shapes.items() if len(found)})


def _enclosed(lines: list[str]) -> list[shapely.Geometry]:
    """Nothing where the extract has clipped the ring."""
    area = shapely.build_area(shapely.geometrycollections(shapely.from_wkb(lines))) if lines else shapely.Polygon()
    return [] if area.is_empty else [area]


def _part_of(tags: osmium.osm.TagList) -> str | None:
    if (kind := tags.get("highway") or "") in _ROADS or kind in _STREETS:
        return _ROADS.get(kind, "streets")
    return "shores" if any(tags.get(key) == value for key, value in _SHORES) else None


def _lines(way: osmium.osm.Way, factory: osmium.geom.WKBFactory) -> list[str]:
    """As hexadecimal WKB, in pieces where the extract lacks some nodes."""
    with suppress(RuntimeError, osmium.InvalidLocationError):
        return [factory.create_linestring(way)]
    pieces: list[list[tuple[float, float]]] = [[]]
    for node in way.nodes:
        if node.location.valid():
            pieces[-1].append((node.lon, node.lat))
        else:
            pieces.append([])
    return [shapely.LineString(piece).wkb_hex for piece in pieces if len(piece) > 1]


def _thinned(found: ArrayLike, part: str) -> str:
    """Simplified, and without the smallest, until few corners are left."""
    is_water = part == "water"
    shapes = shapely.get_parts(found if is_water else shapely.line_merge(shapely.multilinestrings(found)))
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes[east - west < 180]  # one across the antimeridian would be drawn round the world
    for tolerance in 2e-5 * 1.5 ** np.arange(25):
        large = shapes[shapely.length(shapes) > (20 if is_water else 2) * tolerance]
        kept = shapely.simplify(large, tolerance, preserve_topology=is_water)
        if shapely.get_num_coordinates(kept).sum() <= _MOST_CORNERS[part]:
            break
    return shapely.to_wkb(shapely.geometrycollections(kept), hex=True) if len(kept) else ""
