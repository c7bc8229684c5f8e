"""What the Overpass API returns, as JSON or as OpenStreetMap's XML: a row for each element that has tags."""

from typing import Any
from xml.etree.ElementTree import Element

import shapely

from cnl_engine.io.reading.formats.frames import from_rows, with_shapes
from cnl_engine.io.reading.source import Table

_Record = dict[str, Any]


def read_overpass(name: str, elements: list[_Record], remark: object, most_rows: int, notes: list[str]) -> Table:
    if remark:
        notes.append(f"The download may be incomplete. The server remarked: {' '.join(str(remark).split())[:200]}")
    known = {(one.get("type"), one.get("id")): one for one in elements}
    # A way's corners come as elements too, and so do its entrances; the recursion that fetches them drops their tags.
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

    return with_shapes(from_rows(name, rows, most_rows, notes), tagged, shape)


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
