"""KML: its placemarks, and the folders that hold them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.frames import from_rows, with_shapes
from cnl_engine.io.reading.formats.xml_files import elements
from cnl_engine.io.reading.source import ChoiceNeeded, Table, Upload, chosen_part, rows_text
from cnl_engine.scenario.layer import listed

_Path = tuple[str, ...]  # a folder's name, after those of the folders around it


def read_kml(upload: Upload, wanted: str | None, encoding: str | None, most_rows: int) -> Table:
    """All folders, unless one is `wanted`. A folder includes its subfolders."""
    found, notes = [], []
    for element, ancestors in elements(upload, encoding, ("Placemark", "NetworkLink"), most_rows):
        if element.tag == "NetworkLink":
            notes = ["It links to other files, which were not opened. In Google My Maps, export without updates."]
        else:
            found.append((_folders(ancestors), _cells(element), _parts(element)))
    if not found:
        raise InputError(" ".join([f"{upload.name} has no placemarks.", *notes]))
    # A folder's name may come after its placemarks.
    names = {folder: _text(folder.find("name")) for folder in {one for folders, _, _ in found for one in folders}}
    marks = [(tuple(filter(None, map(names.get, folders))), cells, parts) for folders, cells, parts in found]
    labels = _labels(path for path, _, _ in marks)
    if wanted is not None and labels:
        chosen = _chosen_folder(upload.name, labels, wanted)
        marks = [mark for mark in marks if mark[0][: len(chosen)] == chosen]
        if inner := dict.fromkeys(labels[path] for path, _, _ in marks if path != chosen):
            notes.append(f"The folder '{labels[chosen]}' was read with its subfolders: {listed(inner)}.")
    elif len(filled := dict.fromkeys(labels[path] for path, _, _ in marks if path)) > 1:
        notes.append(f"All its folders were read as one layer: {listed(filled)}. You can choose one (option: sheet).")
    rows = [_with_folder(cells, labels.get(path)) for path, cells, _ in marks]
    geometries = [parts for _, _, parts in marks]
    areas = [row for row, parts in enumerate(geometries, start=1) if any(kind == "Polygon" for kind, _ in parts)]
    if 0 < 2 * len(areas) < len(marks):
        notes.append(f"Areas among the pins count as places too: {rows_text(areas)}.")
    table = with_shapes(from_rows(upload.name, rows, most_rows, notes), geometries, _shape)
    return replace(table, is_text=True, parts=tuple(labels.values()))


def _folders(ancestors: list[Element]) -> list[Element]:
    """Google Earth keeps each file that it was given as a document among the folders."""
    return [one for depth, one in enumerate(ancestors) if one.tag == "Folder" or (one.tag == "Document" and depth > 1)]


def _labels(paths: Iterable[_Path]) -> dict[_Path, str]:
    """Each folder's name, or its whole path where another has the same name."""
    folders = dict.fromkeys(path[:depth] for path in dict.fromkeys(paths) for depth in range(1, len(path) + 1))
    counts = Counter(path[-1].lower() for path in folders)
    return {path: path[-1] if counts[path[-1].lower()] == 1 else "/".join(path) for path in folders}


def _chosen_folder(name: str, labels: dict[_Path, str], wanted: str) -> _Path:
    by_label = {label: path for path, label in labels.items()}
    ending = f"/{wanted.strip()}".lower()
    fitting = [label for path, label in labels.items() if "/".join(("", *path)).lower().endswith(ending)]
    if len(fitting) == 1:
        return by_label[fitting[0]]
    if fitting and wanted not in by_label:
        message = f"{name} has several folders '{wanted}'. Choose one of {listed(fitting, 20)} (option: sheet)."
        raise ChoiceNeeded(message, tuple(by_label))
    return by_label[chosen_part(name, "folder", list(by_label), wanted)]


def _cells(placemark: Element) -> dict[str, str | None]:
    data = {one.get("name", ""): _text(one.find("value")) for one in placemark.iter("Data")}
    data |= {one.get("name", ""): _text(one) for one in placemark.iter("SimpleData")}
    own = {tag: _text(placemark.find(tag)) for tag in ("name", "address", "description")}
    taken = {name.casefold() for name in data}
    return {name: text for name, text in own.items() if name not in taken} | data


def _with_folder(cells: dict[str, str | None], folder: str | None) -> dict[str, str]:
    added = {} if "folder" in map(str.casefold, cells) else {"folder": folder}
    return {name: text for name, text in (cells | added).items() if text}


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
