"""JSON: GeoJSON as one document or one feature a line, and plain rows. Esri's and Overpass's dialects are passed on."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any, TypeGuard

import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.crs_names import short_name
from cnl_engine.io.reading.formats.delimited import decoded
from cnl_engine.io.reading.formats.esri_json import read_esri
from cnl_engine.io.reading.formats.frames import from_rows, with_shapes
from cnl_engine.io.reading.formats.grid import table_from_grid
from cnl_engine.io.reading.formats.osm_parts import Tags, without_parts
from cnl_engine.io.reading.formats.overpass import read_overpass
from cnl_engine.io.reading.source import Table, Upload, check_shape

_MATRIX_KEYS = {"durations", "distances", "times", "sources_to_targets", "origin_addresses"}
_BETWEEN_LINES = re.compile(r"[\s\x1e]*")
_OSM_ID = re.compile(r"(node|way|relation)/\d+")
_TRAVEL_FORM = "A travel table needs origin, destination and value columns"


def read_json(upload: Upload, encoding: str | None, most_rows: int) -> Table:
    name, notes = upload.name, list[str]()
    text = decoded(upload, encoding, notes)
    check_shape(name, text.count('"Feature"'), 1, most_rows)
    content = _parsed(name, text, most_rows)
    if isinstance(content, list):
        return _from_list(name, content, most_rows, notes)
    if not isinstance(content, dict):
        raise _unknown(name)
    if content.get("type") == "Feature":
        return _from_features(name, [content], _named_crs(name, content), most_rows, notes)
    if _are_objects(features := content.get("features")):
        if content.get("exceededTransferLimit") or (content.get("properties") or {}).get("exceededTransferLimit"):
            notes.append(f"The server cut this download short after {len(features):,} features. Fetch the rest too.")
        if "geometryType" in content or (features and "attributes" in features[0] and "type" not in features[0]):
            return read_esri(name, content, most_rows, notes)
        return _from_features(name, features, _named_crs(name, content), most_rows, notes)
    if _are_objects(content.get("elements")):
        return read_overpass(name, content["elements"], content.get("remark"), most_rows, notes)
    if _MATRIX_KEYS & content.keys():
        raise InputError(f"{name} is a routing service's matrix, which holds none of your ids. {_TRAVEL_FORM}.")
    if content and all(map(_is_map_of_numbers, content.values())):
        return from_rows(name, [{"id": key, "counts": value} for key, value in content.items()], most_rows, notes)
    raise _unknown(name)


def _parsed(name: str, text: str, most_rows: int) -> Any:
    """The one document, or a list of those that follow each other."""
    decoder, documents, place = json.JSONDecoder(), [], 0
    try:
        while (gap := _BETWEEN_LINES.match(text, place)) and gap.end() < len(text):
            document, place = decoder.raw_decode(text, gap.end())
            documents.append(document)
            if len(documents) > most_rows:
                check_shape(name, len(documents), 1, most_rows)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}). Export the file again."
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _from_list(name: str, rows: list[Any], most_rows: int, notes: list[str]) -> Table:
    if _are_objects(rows):
        if any(row.get("type") == "Feature" for row in rows):
            return _from_features(name, rows, None, most_rows, notes)
        return from_rows(name, rows, most_rows, notes)
    # The US Census Bureau's API answers with a list of rows, the header first.
    if all(isinstance(row, list) for row in rows) and all(isinstance(cell, str) for cell in rows[0]):
        check_shape(name, len(rows) - 1, max(map(len, rows)), most_rows)
        return replace(table_from_grid(name, pd.DataFrame(rows, dtype=object), most_rows, notes), is_text=True)
    raise _unknown(name)


def _from_features(name: str, features: list[Any], crs: str | None, most_rows: int, notes: list[str]) -> Table:
    rows = [feature.get("properties") or {} for feature in features]
    table = from_rows(name, rows, most_rows, notes)
    has_ids = any(header.lower().lstrip("@") == "id" for header in table.cells.columns)
    if not has_ids and any("id" in feature for feature in features):
        ids = pd.Series([feature.get("id") for feature in features], index=table.cells.index, dtype=object)
        table.cells.insert(0, "id", ids)
    table = with_shapes(table, [feature.get("geometry") for feature in features], shapely.geometry.shape, crs)
    if "@relations" in table.cells or _OSM_ID.fullmatch(_id_of(features[0])):
        tags = [row["tags"] if isinstance(row.get("tags"), dict) else row for row in rows]
        return without_parts(table, list(map(_id_of, features)), tags, _wholes(table, tags))
    return table


def _id_of(feature: dict[str, Any]) -> str:
    properties = feature.get("properties") or {}
    return str(properties.get("@id") or feature.get("id") or properties.get("id"))


def _wholes(table: Table, tags: list[Tags]) -> dict[int, list[Tags]]:
    """overpass turbo names an element's relations but not its ways, so a node is known by being one of the corners."""
    assert table.shapes is not None
    shapes, wholes = table.shapes.to_numpy(), defaultdict(list)
    is_node = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    corners, owners = shapely.get_coordinates(shapes, return_index=True)
    nodes = {(x, y): int(owner) for (x, y), owner in zip(corners, owners, strict=True) if is_node[owner]}
    for (x, y), owner in zip(corners.tolist(), owners.tolist(), strict=True):
        if (x, y) in nodes and not is_node[owner]:
            wholes[nodes[x, y]].append(tags[owner])
    for place, own in enumerate(tags):
        if own.get("@relations"):
            relations = own["@relations"] if _are_objects(own["@relations"]) else [{}]
            wholes[place] += [relation.get("reltags") or {} for relation in relations]
    return dict(wholes)


def _named_crs(name: str, content: dict[str, Any]) -> str | None:
    """Older files name their coordinate system. A link counts only if the address itself gives the code."""
    about = content.get("crs") or {}
    properties = {"name": about} if isinstance(about, str) else about.get("properties") or {}
    if str(properties.get("code", "")).isdigit():
        return f"EPSG:{properties['code']}"
    crs = short_name(str(properties.get("name") or properties.get("href") or ""))
    if re.fullmatch(r"[\w:.]+", crs) and (properties.get("name") or ":" in crs):
        return crs
    if properties.get("name"):
        raise InputError(f"{name} names an unknown coordinate system. Export it in WGS84.")
    return None


def _are_objects(value: Any) -> TypeGuard[list[Any]]:
    return isinstance(value, list) and all(isinstance(one, dict) for one in value)


def _is_map_of_numbers(value: Any) -> bool:
    return isinstance(value, dict) and all(isinstance(one, int | float) for one in value.values())


def _unknown(name: str) -> InputError:
    return InputError(
        f"{name} is JSON but not a GeoJSON FeatureCollection or a list of rows. Export places as GeoJSON. "
        f"{_TRAVEL_FORM}."
    )
