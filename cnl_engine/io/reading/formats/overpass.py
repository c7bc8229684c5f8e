"""What the Overpass API returns, as JSON or as OpenStreetMap's XML: a row for each element that has tags."""

from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element

import shapely

from cnl_engine.io.reading.formats.frames import from_rows, with_shapes
from cnl_engine.io.reading.formats.osm_parts import Tags, without_parts
from cnl_engine.io.reading.source import Table

_Record = dict[str, Any]


def read_overpass(name: str, elements: list[_Record], remark: object, most_rows: int, notes: list[str]) -> Table:
    if remark:
        notes.append(f"The download may be incomplete. The server remarked: {' '.join(str(remark).split())[:200]}")
    known = {(one.get("type"), one.get("id")): one for one in elements}
    # An element may come twice, once without its tags.
    tagged = list({(one.get("type"), one.get("id")): one for one in elements if one.get("tags")}.values())
    rows = [{"@id": f"{one.get('type')}/{one.get('id')}", **one["tags"]} for one in tagged]

    def corners(element: _Record) -> list[tuple[float, float]]:
        nodes = element.get("geometry") or [known.get(("node", id_)) for id_ in element.get("nodes", ())]
        return [_place(node) for node in nodes or [element] if node and "lon" in node]

    def shape(element: _Record) -> shapely.Geometry | None:
        if "lon" in element or "center" in element:
            return shapely.Point(_place(element.get("center") or element))
        if line := corners(element):
            return shapely.Polygon(line) if line[0] == line[-1] else shapely.LineString(line)
        members = (one | known.get((one.get("type"), one.get("ref")), {}) for one in element.get("members", ()))
        if points := [corner for member in members for corner in corners(member)]:
            return shapely.MultiPoint(points).centroid
        if box := element.get("bounds"):
            return shapely.box(*(float(box[side]) for side in ("minlon", "minlat", "maxlon", "maxlat"))).centroid
        return None

    table = with_shapes(from_rows(name, rows, most_rows, notes), tagged, shape)
    return without_parts(table, [row["@id"] for row in rows], [one["tags"] for one in tagged], _wholes(tagged, known))


def _wholes(tagged: list[_Record], known: dict[Any, _Record]) -> dict[int, list[Tags]]:
    """The tags of the ways and relations that each element belongs to, also through a way without tags."""
    places = {(one.get("type"), one.get("id")): place for place, one in enumerate(tagged)}
    wholes = defaultdict(list)
    for whole in tagged:
        members = [(one.get("type"), one.get("ref")) for one in whole.get("members", ())]
        ways = [whole, *(known.get(member, {}) for member in members)]
        for part in {*members, *(("node", id_) for way in ways for id_ in way.get("nodes", ()))}:
            if part in places:
                wholes[places[part]].append(whole["tags"])
    return dict(wholes)


def as_in_json(element: Element) -> _Record:
    """An element of OpenStreetMap's XML."""
    record: _Record = {"type": element.tag, **element.attrib}
    record["tags"] = {tag.get("k"): tag.get("v") for tag in element.iterfind("tag")}
    record["nodes"] = [node.get("ref") for node in element.iterfind("nd")]
    record["geometry"] = [node.attrib for node in element.iterfind("nd") if "lon" in node.attrib]
    record["members"] = [
        {**member.attrib, "geometry": [node.attrib for node in member.iterfind("nd")]}
        for member in element.iterfind("member")
    ]
    return record | {part.tag: part.attrib for part in element if part.tag in ("center", "bounds")}


def _place(node: _Record) -> tuple[float, float]:
    return float(node["lon"]), float(node["lat"])
