"""XML, and OpenStreetMap's form of it. No entity is expanded, and no link is followed."""

import io
import re
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.delimited import decoded
from cnl_engine.io.reading.formats.overpass import as_in_json, read_overpass
from cnl_engine.io.reading.source import Table, Upload, check_shape

_OSM_ELEMENTS = ("node", "way", "relation", "remark")


def read_osm(upload: Upload, encoding: str | None, most_rows: int) -> Table:
    records, remark = [], None
    for element, _ in elements(upload, encoding, _OSM_ELEMENTS, most_rows):
        if element.tag == "remark":
            remark = element.text
        else:
            records.append(as_in_json(element))
    return read_overpass(upload.name, records, remark, most_rows, [])


def elements(
    upload: Upload, encoding: str | None, wanted: Collection[str], most_rows: int
) -> Iterator[tuple[Element, list[Element]]]:
    """Each wanted element, without namespaces, and those around it. It is dropped once it has been used."""
    stated = re.match(rb"<\?xml[^>]{,100}encoding=[\"']([\w-]+)", upload.content)
    text = decoded(upload, encoding or (stated[1].decode() if stated else None), [])
    check_shape(upload.name, sum(text.count(f"<{tag}") for tag in wanted), 1, most_rows)
    ancestors: list[Element] = []
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                ancestors.append(element)
                continue
            ancestors.pop()
            if element.tag in wanted and ancestors:
                yield element, ancestors
                element.clear()
    except DefusedXmlException:
        raise InputError(f"{upload.name} defines XML entities, which are not read. Export it again.") from None
