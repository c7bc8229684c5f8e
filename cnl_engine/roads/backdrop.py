"""An extract's main roads and water, in few enough corners to draw behind every map."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import osmium
import shapely
from osmium.filter import TagFilter

from cnl_engine.roads.extract import Extract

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
    shapes, factory = defaultdict(list), osmium.geom.WKBFactory()
    kinds = (*_ROADS, *(_STREETS if ways <= _SMALL_TOWN else ()))
    wanted = TagFilter(*(("highway", kind) for kind in kinds), *_SHORES, *_WATER)
    # Areas need a sorted file. Without one the map has less behind it, but the times are as good.
    with suppress(RuntimeError):
        objects = extract.objects(osmium.osm.NODE | osmium.osm.WAY | osmium.osm.AREA).with_areas(TagFilter(*_WATER))
        for one in objects.with_filter(wanted):
            if is_stopped():
                return Backdrop()
            if isinstance(one, osmium.osm.Area) and any(one.tags.get(key) == value for key, value in _WATER):
                with suppress(RuntimeError):  # its rings were clipped
                    shapes["water"].append(shapely.from_wkb(factory.create_multipolygon(one)))
            elif isinstance(one, osmium.osm.Way) and (part := _part_of(one.tags)):
                shapes[part] += _lines(one, factory)
    return Backdrop(**{part: _thinned(found, part) for part, found in shapes.items() if found})


def _part_of(tags: osmium.osm.TagList) -> str | None:
    kind = tags.get("highway") or ""
    is_shore = any(tags.get(key) == value for key, value in _SHORES)
    return "shores" if is_shore else "streets" if kind in _STREETS else _ROADS.get(kind)


def _lines(way: osmium.osm.Way, factory: osmium.geom.WKBFactory) -> list[shapely.Geometry]:
    """In pieces where the extract lacks some nodes."""
    with suppress(RuntimeError, osmium.InvalidLocationError):
        return [shapely.from_wkb(factory.create_linestring(way))]
    pieces: list[list[tuple[float, float]]] = [[]]
    for node in way.nodes:
        if node.location.valid():
            pieces[-1].append((node.lon, node.lat))
        else:
            pieces.append([])
    return [shapely.LineString(piece) for piece in pieces if len(piece) > 1]


def _thinned(found: list[shapely.Geometry], part: str) -> str:
    """Simplified, and without the smallest, until few corners are left."""
    is_water = part == "water"
    shapes = shapely.get_parts(found if is_water else shapely.line_merge(shapely.multilinestrings(found)))
    for tolerance in 2e-5 * 1.5 ** np.arange(25):
        kept = shapely.simplify(shapes[shapely.length(shapes) > (20 if is_water else 2) * tolerance], tolerance)
        if shapely.get_num_coordinates(kept).sum() <= _MOST_CORNERS[part]:
            break
    return shapely.to_wkb(shapely.geometrycollections(kept), hex=True) if len(kept) else ""
