"""JSON: GeoJSON as one document or one feature a line, and plain rows. Esri's and Overpass's dialects are passed on."""

import json
import re
from dataclasses import replace
from typing import Any, TypeGuard

import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.delimited import decoded
from cnl_engine.io.reading.formats.esri_json import read_esri
from cnl_engine.io.reading.formats.frames import from_rows, with_shapes
from cnl_engine.io.reading.formats.grid import table_from_grid
from cnl_engine.io.reading.formats.overpass import read_overpass
from cnl_engine.io.reading.source import Table, Upload, check_shape, rows_text

_MATRIX_KEYS = {"durations", "distances", "times", "sources_to_targets", "origin_addresses"}
_BETWEEN_LINES = re.compile(r"[\s\x1e]*")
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
        return _from_features(name, [content], None, most_rows, notes)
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
    if "@relations" in table.cells:  # overpass turbo lists a relation's entrances and labels beside the relation
        is_member = table.cells.notna().drop(columns=["@id", "id"], errors="ignore").sum(axis=1) == 1
        is_member &= table.cells["@relations"].notna()
        if is_member.any() and not is_member.all():
            notes.append(f"Left out as parts of other features: {rows_text(table.cells.index[is_member])}.")
            return table.rows(~is_member.to_numpy())
    return table


def _named_crs(name: str, content: dict[str, Any]) -> str | None:
    """Older files name their coordinate system. One given as a link is not followed."""
    crs = ((content.get("crs") or {}).get("properties") or {}).get("name")
    if crs is not None and not re.fullmatch(r"[\w:.]+", str(crs)):
        raise InputError(f"{name} names an unknown coordinate system. Export it in WGS84.")
    return crs


def _are_objects(value: Any) -> TypeGuard[list[Any]]:
    return isinstance(value, list) and all(isinstance(one, dict) for one in value)


def _is_map_of_numbers(value: Any) -> bool:
    return isinstance(value, dict) and all(isinstance(one, int | float) for one in value.values())


def _unknown(name: str) -> InputError:
    return InputError(
        f"{name} is JSON but not a GeoJSON FeatureCollection or a list of rows. Export places as GeoJSON. "
        f"{_TRAVEL_FORM}."
    )
