"""KML and OpenStreetMap's XML. No entity is expanded, and no link is followed."""

import io
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import shapely
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.delimited import decoded
from cnl_engine.io.reading.formats.frames import from_rows, with_shapes
from cnl_engine.io.reading.formats.overpass import as_in_json, read_overpass
from cnl_engine.io.reading.source import Table, Upload, check_shape, chosen_part, rows_text
from cnl_engine.scenario.layer import listed

_OSM_ELEMENTS = ("node", "way", "relation", "remark")


def read_osm(upload: Upload, encoding: str | None, most_rows: int) -> Table:
    records, remark = [], None
    for element, _ in _elements(upload, encoding, _OSM_ELEMENTS, most_rows):
        if element.tag == "remark":
            remark = element.text
        else:
            records.append(as_in_json(element))
    return read_overpass(upload.name, records, remark, most_rows, [])


def read_kml(upload: Upload, wanted: str | None, encoding: str | None, most_rows: int) -> Table:
    """All folders, unless one is `wanted`."""
    marks, notes = [], []
    for element, folder in _elements(upload, encoding, ("Placemark", "NetworkLink"), most_rows):
        if element.tag == "NetworkLink":
            notes = ["It links to other files, which were not opened. In Google My Maps, export without updates."]
        else:
            marks.append((folder, _cells(element, folder), _parts(element)))
    if not marks:
        raise InputError(" ".join([f"{upload.name} has no placemarks.", *notes]))
    folders = list(dict.fromkeys(folder for folder, _, _ in marks if folder))
    if wanted is not None and folders:
        chosen = chosen_part(upload.name, "folder", folders, wanted)
        marks = [mark for mark in marks if mark[0] == chosen]
    elif len(folders) > 1:
        notes.append(f"All its folders were read as one layer: {listed(folders)}. You can choose one (option: sheet).")
    _, rows, geometries = zip(*marks, strict=True)
    areas = [row for row, parts in enumerate(geometries, start=1) if any(kind == "Polygon" for kind, _ in parts)]
    if 0 < 2 * len(areas) < len(marks):
        notes.append(f"Areas among the pins count as places too: {rows_text(areas)}.")
    table = with_shapes(from_rows(upload.name, list(rows), most_rows, notes), geometries, _shape)
    return replace(table, is_text=True, parts=tuple(folders))


def _elements(
    upload: Upload, encoding: str | None, wanted: Collection[str], most_rows: int
) -> Iterator[tuple[Element, str | None]]:
    """Each wanted element, without namespaces, and the name of its folder. It is dropped once it has been used."""
    stated = re.match(rb"<\?xml[^>]{,100}encoding=[\"']([\w-]+)", upload.content)
    text = decoded(upload, encoding or (stated[1].decode() if stated else None), [])
    check_shape(upload.name, sum(text.count(f"<{tag}") for tag in wanted), 1, most_rows)
    ancestors: list[Element] = []
    folders: list[str | None] = [None]
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                ancestors.append(element)
                folders += [folders[-1]] if element.tag == "Folder" else []
                continue
            ancestors.pop()
            if element.tag in wanted and ancestors:
                yield element, folders[-1]
                element.clear()
            elif element.tag == "Folder":
                folders.pop()
            elif element.tag == "name" and ancestors and ancestors[-1].tag == "Folder":
                folders[-1] = _text(element)
    except DefusedXmlException:
        raise InputError(f"{upload.name} defines XML entities, which are not read. Export it again.") from None


def _cells(placemark: Element, folder: str | None) -> dict[str, str]:
    data = {one.get("name", ""): _text(one.find("value")) for one in placemark.iter("Data")}
    data |= {one.get("name", ""): _text(one) for one in placemark.iter("SimpleData")}
    own = {tag: _text(placemark.find(tag)) for tag in ("name", "address", "description")} | {"folder": folder}
    taken = {name.casefold() for name in data}
    cells = {name: text for name, text in own.items() if name not in taken} | data
    return {name: text for name, text in cells.items() if text}


def _parts(placemark: Element) -> list[tuple[str, list[str]]]:
    """Each geometry's kind and lists of coordinates. A polygon's outline comes first."""
    parts = []
    for part in placemark.iter():
        if part.tag in ("Point", "LineString", "Polygon"):
            inner = part.findall("innerBoundaryIs//coordinates")
            lists = [one for one in part.iter("coordinates") if one not in inner] + inner
            parts.append((part.tag, [one.text or "" for one in lists]))
    return parts


def _shape(parts: list[tuple[str, list[str]]]) -> shapely.Geometry:
    shapes = []
    for kind, lists in parts:
        first, *holes = map(_coordinates, lists)
        shapes.append(shapely.Polygon(first, holes) if kind == "Polygon" else getattr(shapely, kind)(first))
    return shapes[0] if len(shapes) == 1 else shapely.GeometryCollection(shapes)


def _coordinates(text: str) -> list[Any]:
    corners = ",".join(part.strip() for part in text.split(",")).split()
    return [(float(lon), float(lat)) for lon, lat, *_ in (corner.split(",") for corner in corners)]


def _text(element: Element | None) -> str | None:
    return None if element is None else (element.text or "").strip() or None
