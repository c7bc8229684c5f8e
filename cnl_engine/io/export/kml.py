"""KML, for Google Earth and My Maps. The user's text goes only where it is data, and never into a description."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import geopandas as gpd
import numpy as np
import shapely

from cnl_engine.io.cells import as_text, plain_rows
from cnl_engine.io.export.maps import within_the_world

_TYPES = {"f": "double", "i": "double", "u": "double"}  # KML's own whole numbers end at 32 bits
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def kml(table: gpd.GeoDataFrame, names: Sequence[str], title: str) -> bytes:
    """A placemark for each row of a table in WGS84, with the columns as extended data."""
    cells = table.drop(columns=table.geometry.name)
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = title
    schema = SubElement(document, "Schema", name="columns", id="columns")
    for column, kind in cells.dtypes.items():
        SubElement(schema, "SimpleField", name=column, type=_TYPES.get(kind.kind, "string"))
    for name, shape, row in zip(names, table.geometry, plain_rows(cells), strict=True):
        placemark = SubElement(document, "Placemark")
        SubElement(placemark, "name").text = name
        data = SubElement(SubElement(placemark, "ExtendedData"), "SchemaData", schemaUrl="#columns")
        for column, cell in zip(cells.columns, row, strict=True):
            if cell is not None:
                SubElement(data, "SimpleData", name=column).text = as_text(cell)
        _add_shape(placemark, shapely.orient_polygons(within_the_world(shape)))
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode")).replace("\r", "&#13;")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def _add_shape(parent: Element, shape: shapely.Geometry) -> None:
    if shape.is_empty:
        return
    if isinstance(shape, shapely.Polygon):
        polygon = SubElement(parent, "Polygon")
        for side, ring in (("outer", shape.exterior), *(("inner", hole) for hole in shape.interiors)):
            _add_line(SubElement(polygon, f"{side}BoundaryIs"), ring)
    elif isinstance(shape, shapely.Point | shapely.LineString):
        _add_line(parent, shape)
    else:
        several = SubElement(parent, "MultiGeometry")
        for part in shape.geoms:
            _add_shape(several, part)


def _add_line(parent: Element, shape: shapely.Geometry) -> None:
    """A point, a line or a ring, which KML and shapely call by the same names."""
    corners = (",".join(np.format_float_positional(axis, trim="-") for axis in corner[:2]) for corner in shape.coords)
    SubElement(SubElement(parent, shape.geom_type), "coordinates").text = " ".join(corners)
