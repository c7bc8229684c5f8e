"""An extract's shops, clinics and stations, each once."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely
from osmium.filter import IdFilter, KeyFilter

from cnl_engine.errors import InputError
from cnl_engine.roads.extract import CREDIT, Extract, node_locations
from cnl_engine.roads.tidying import CENTRE, own_id

_AMENITIES = (
    "clinic doctors dentist hospital pharmacy veterinary fuel charging_station bus_station bank cafe restaurant"
)
_KINDS = {
    "amenity": {*_AMENITIES.split(), "fast_food", "post_office", "school", "kindergarten", "cinema", "library"},
    "healthcare": {"clinic", "doctor", "dentist", "hospital", "pharmacy", "centre"},
    "railway": {"station", "halt", "tram_stop"},
    "leisure": {"fitness_centre"},
}
_SAME_KIND = {"doctor": "doctors", "centre": "clinic", "halt": "station"}
_NO_SHOP = {"no", "vacant", "disused", "yes"}
_NEAR_METRES, _LARGE_METRES = 50, 250  # within which one name is one place
_LARGE = {"station", "tram_stop", "bus_station", "hospital", "mall", "school"}
_DOORS_METRES = 150  # between two entrances of one name
_COLUMNS = ("id", "name", "brand", "kind")


def read_places(path: str | os.PathLike[str] | Extract, kinds: Iterable[str] | None = None) -> gpd.GeoDataFrame:
    """Points with id, name, brand, kind, lat, lon and credit. Where a place is mapped twice, the fuller entry stays."""
    extract = Extract.of(path)
    with extract.reading():
        rows, shapes = _mapped(extract)
    table = gpd.GeoDataFrame(
        pd.DataFrame(rows, columns=[*_COLUMNS, "door"], dtype=str), geometry=shapes, crs="EPSG:4326"
    )
    table = _with_brands(_without_doubles(table) if len(table) else table)
    points = shapely.point_on_surface(table.geometry.array)
    lat, lon = (np.round(axis(points), 7) for axis in (shapely.get_y, shapely.get_x))
    lon = np.where(np.abs(lon) > 180, np.round(lon - 360 * np.sign(lon), 7), lon)
    cells = table[list(_COLUMNS)].assign(lat=lat, lon=lon, credit=CREDIT).reset_index(drop=True)
    places = gpd.GeoDataFrame(cells, geometry=gpd.points_from_xy(lon, lat), crs=table.crs)
    return places if kinds is None else of_kinds(places, [kinds] if isinstance(kinds, str) else list(kinds))


def of_kinds(places: gpd.GeoDataFrame, kinds: list[str]) -> gpd.GeoDataFrame:
    """A place of several of them is listed once."""
    present = list(places["kind"].value_counts().index)
    if unknown := [kind for kind in kinds if kind not in present]:
        others = (
            f"Its commonest kinds are {', '.join(present[:15])}." if present else "It holds no shop or station at all."
        )
        raise InputError(f"The extract has no place of the kind '{unknown[0]}'. {others}")
    return places[places["kind"].isin(kinds)].drop_duplicates("id").reset_index(drop=True)


def _mapped(extract: Extract) -> tuple[list[tuple[str, ...]], list[shapely.Geometry]]:
    """A building counts as the hull of its corners, which a clipped one has too."""
    tagged = KeyFilter("shop", "park_ride", *_KINDS)
    locations = node_locations()
    found: list[tuple[list[tuple[str, ...]], list[tuple[float, float]]]] = []
    for node in extract.objects(osmium.osm.NODE, locations, tagged):
        if node.location.valid() and (rows := _rows("node", node)):
            found.append((rows, [(node.lon, node.lat)]))
    for way in extract.objects(osmium.osm.WAY, tagged, locations):
        if rows := _rows("way", way):
            found.append((rows, _corners(way) or _centre(way)))
    relations = [
        (rows, [member.ref for member in relation.members if member.type == "w"], _centre(relation))
        for relation in extract.objects(osmium.osm.RELATION, tagged)
        if relation.tags.get("type") == "multipolygon" and (rows := _rows("relation", relation))
    ]
    members = IdFilter([ref for _, refs, _ in relations for ref in refs if ref > 0])
    outlines = {way.id: _corners(way) for way in extract.objects(osmium.osm.WAY, members, locations)}
    for rows, refs, centre in relations:
        found.append((rows, [corner for ref in refs for corner in outlines.get(ref, ())] or centre))
    placed = [(row, _hull(corners)) for rows, corners in found if corners for row in rows]
    return [row for row, _ in placed], [shape for _, shape in placed]


def _corners(way: Any) -> list[tuple[float, float]]:
    return [(node.lon, node.lat) for node in way.nodes if node.location.valid()]


def _centre(thing: Any) -> list[tuple[float, float]]:
    lon, _, lat = thing.tags.get(CENTRE, "").partition(" ")
    return [(float(lon), float(lat))] if lat else []


def _hull(corners: list[tuple[float, float]]) -> shapely.Geometry:
    """One across the antimeridian reaches past 180°."""
    first = corners[0][0]
    return shapely.multipoints([(lon + 360 * round((first - lon) / 360), lat) for lon, lat in corners]).convex_hull


def _rows(type_: str, thing: Any) -> list[tuple[str, ...]]:
    """One for each kind: a filling station may be a shop too."""
    tags = dict(thing.tags)
    kinds = dict.fromkeys(_SAME_KIND.get(kind, kind) for kind in _kinds(tags))
    door = tags.get("entrance", tags.get("door", "no")) if type_ == "node" else "no"
    return [(f"{type_}/{own_id(thing.id)}", tags.get("name", ""), tags.get("brand", ""), kind, door) for kind in kinds]


def _kinds(tags: Mapping[str, str]) -> Iterator[str]:
    if "yes" not in (tags.get("disused"), tags.get("abandoned")):
        yield from (kind for one in tags.get("shop", "no").split(";") if (kind := one.strip()) not in _NO_SHOP)
        yield from (tags[key] for key, kinds in _KINDS.items() if tags.get(key) in kinds)
        if tags.get("amenity") == "parking" and tags.get("park_ride", "no") != "no":
            yield "park_and_ride"


def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", text.casefold()))


def _without_doubles(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Two near places of one kind are one if a name is part of the other, or if they overlap and one has none.

    An entrance belongs to the place of its kind that it touches, whatever it is called, unless their brands differ.
    """
    fullness = (table["name"] != "") * 1 + (table["brand"] != "") + 3 * (table["door"] == "no")
    table = table.iloc[np.argsort(-fullness.to_numpy(), kind="stable")]
    lon, lat = shapely.get_coordinates(table.geometry.iloc[0])[0]
    shapes = np.array(table.to_crs(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84").geometry.array, dtype=object)
    kind, names = table["kind"].to_numpy(), list(map(_words, table["name"].where(table["name"] != "", table["brand"])))
    name, brand, is_door = table["name"].tolist(), table["brand"].tolist(), (table["door"] != "no").to_numpy()
    reach = np.where(table["kind"].isin(_LARGE), _LARGE_METRES, np.where(is_door, _DOORS_METRES, _NEAR_METRES))
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", reach)
    alike = (first < second) & (kind[first] == kind[second])
    is_kept = np.ones(len(table), dtype=bool)
    for one, other in sorted(zip(first[alike].tolist(), second[alike].tolist(), strict=True)):
        is_touching = shapes[one].distance(shapes[other]) < _NEAR_METRES / 10
        if is_door[other] and not is_door[one] and (is_touching or not names[other]):
            is_same = not (brand[one] and brand[other]) or _words(brand[one]) == _words(brand[other])
        elif names[one] and names[other]:
            is_same = names[one] <= names[other] or names[other] <= names[one]
        else:
            is_same = is_touching
        if is_same and is_kept[one] and is_kept[other]:
            is_kept[other] = False
            if is_door[other]:
                name[one], brand[one] = name[one] or name[other], brand[one] or brand[other]
    return table.assign(name=name, brand=brand)[is_kept].sort_index()


def _with_brands(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Many stores carry their chain in their name alone: it starts with a brand that others of their kind have."""
    brands = table["brand"].copy()
    for _, places in table.groupby("kind"):
        known = {one.casefold(): one for one, _ in reversed(Counter(filter(None, places["brand"])).most_common())}
        for row, name, brand in zip(places.index, places["name"], places["brand"], strict=True):
            words = (brand or name).casefold().split()
            starts = (" ".join(words[:count]) for count in range(len(words), 0, -1))
            brands[row] = next((known[start] for start in starts if start in known), brand)
    return table.assign(brand=brands)
