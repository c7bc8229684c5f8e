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
_COLUMNS = ("id", "name", "brand", "kind")


def read_places(path: str | os.PathLike[str] | Extract, kinds: Iterable[str] | None = None) -> gpd.GeoDataFrame:
    """Points with id, name, brand, kind, lat, lon and credit. Where a place is mapped twice, the fuller entry stays."""
    extract = Extract.of(path)
    with extract.reading():
        rows, shapes = _mapped(extract)
    table = gpd.GeoDataFrame(pd.DataFrame(rows, columns=_COLUMNS, dtype=str), geometry=shapes, crs="EPSG:4326")
    table = _with_brands(_without_doubles(table) if len(table) else table)
    points = shapely.point_on_surface(table.geometry.array)
    lat, lon = (np.round(axis(points), 7) for axis in (shapely.get_y, shapely.get_x))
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
            found.append((rows, _corners(way)))
    relations = [
        (rows, [member.ref for member in relation.members if member.type == "w"])
        for relation in extract.objects(osmium.osm.RELATION, tagged)
        if relation.tags.get("type") == "multipolygon" and (rows := _rows("relation", relation))
    ]
    members = IdFilter([ref for _, refs in relations for ref in refs if ref > 0])
    outlines = {way.id: _corners(way) for way in extract.objects(osmium.osm.WAY, members, locations)}
    found += [(rows, [corner for ref in refs for corner in outlines.get(ref, ())]) for rows, refs in relations]
    placed = [(row, shapely.multipoints(corners).convex_hull) for rows, corners in found if corners for row in rows]
    return [row for row, _ in placed], [shape for _, shape in placed]


def _corners(way: Any) -> list[tuple[float, float]]:
    return [(node.lon, node.lat) for node in way.nodes if node.location.valid()]


def _rows(type_: str, thing: Any) -> list[tuple[str, ...]]:
    """One for each kind: a filling station may be a shop too."""
    tags = dict(thing.tags)
    kinds = dict.fromkeys(_SAME_KIND.get(kind, kind) for kind in _kinds(tags))
    return [(f"{type_}/{thing.id}", tags.get("name", ""), tags.get("brand", ""), kind) for kind in kinds]


def _kinds(tags: Mapping[str, str]) -> Iterator[str]:
    if "yes" not in (tags.get("disused"), tags.get("abandoned")):
        yield from (kind for one in tags.get("shop", "no").split(";") if (kind := one.strip()) not in _NO_SHOP)
        yield from (tags[key] for key, kinds in _KINDS.items() if tags.get(key) in kinds)
        if tags.get("amenity") == "parking" and tags.get("park_ride", "no") != "no":
            yield "park_and_ride"


def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", text.casefold()))


def _without_doubles(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Two near places of one kind are one if a name is part of the other, or if they overlap and one has none."""
    fullness = (table["name"] != "") * 1 + (table["brand"] != "")
    table = table.iloc[np.argsort(-fullness.to_numpy(), kind="stable")]
    shapes = np.array(table.to_crs(table.estimate_utm_crs()).geometry.array, dtype=object)
    kind, names = table["kind"].to_numpy(), list(map(_words, table["name"].where(table["name"] != "", table["brand"])))
    reach = np.where(table["kind"].isin(_LARGE), _LARGE_METRES, _NEAR_METRES)
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", reach)
    alike = (first < second) & (kind[first] == kind[second])
    is_kept = np.ones(len(table), dtype=bool)
    for one, other in sorted(zip(first[alike].tolist(), second[alike].tolist(), strict=True)):
        if names[one] and names[other]:
            is_same = names[one] <= names[other] or names[other] <= names[one]
        else:
            is_same = shapes[one].distance(shapes[other]) < _NEAR_METRES / 10
        is_kept[other] &= not (is_same and is_kept[one])
    return table[is_kept].sort_index()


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
