"""The JSON of ArcGIS feature services."""

from typing import Any

import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.frames import from_rows, with_shapes
from cnl_engine.io.reading.source import Table

_FIRST_ESRI_CODE = 32_768  # lower ones are EPSG's


def read_esri(name: str, content: dict[str, Any], most_rows: int, notes: list[str]) -> Table:
    features = content["features"]
    if "transform" in content:
        raise InputError(f"{name} is Esri JSON with its coordinates packed for drawing. Export it as GeoJSON.")
    table = from_rows(name, [feature.get("attributes") or {} for feature in features], most_rows, notes)
    geometries = [feature.get("geometry") for feature in features]
    system = next(filter(None, (one.get("spatialReference") for one in (content, *geometries[:1]) if one)), None) or {}
    return with_shapes(table, geometries, _shape, _crs(name, system))


def _crs(name: str, system: dict[str, Any]) -> str | None:
    if code := system.get("latestWkid") or system.get("wkid"):
        return f"{'EPSG' if int(code) < _FIRST_ESRI_CODE else 'ESRI'}:{int(code)}"
    # PROJ would open a file that any other kind of definition names.
    if (wkt := system.get("wkt")) and not wkt.startswith(("PROJCS[", "GEOGCS[")):
        raise InputError(f"{name} names an unknown coordinate system. Export it in WGS84.")
    return wkt or None


def _shape(geometry: dict[str, Any]) -> shapely.Geometry | None:
    if "x" in geometry:
        return None if geometry["x"] is None else shapely.Point(float(geometry["x"]), float(geometry["y"]))
    if "points" in geometry:
        return shapely.MultiPoint([point[:2] for point in geometry["points"]])
    if "paths" in geometry:
        return shapely.MultiLineString([[point[:2] for point in path] for path in geometry["paths"]])
    rings = [shapely.LinearRing([point[:2] for point in ring]) for ring in geometry["rings"]]
    # An outline runs clockwise, and a hole the other way.
    outlines = [shapely.Polygon(ring) for ring in rings if not ring.is_ccw]
    holes: list[list[Any]] = [[] for _ in outlines]
    for ring in (ring for ring in rings if ring.is_ccw):
        around = [place for place, outline in enumerate(outlines) if outline.contains(shapely.Polygon(ring))]
        if around:
            holes[min(around, key=lambda place: outlines[place].area)].append(ring)
        else:
            outlines.append(shapely.Polygon(ring))
            holes.append([])
    polygons = [shapely.Polygon(outline.exterior, own) for outline, own in zip(outlines, holes, strict=True)]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
