"""Each row's place in WGS84, with the usual mistakes named."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from cnl_engine.errors import InputError
from cnl_engine.io.reading import coordinates
from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table, rows_text
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import WGS84

_AREAS = (GeometryType.POLYGON, GeometryType.MULTIPOLYGON)
_USABLE = (GeometryType.POINT, *_AREAS)


def own_shapes(
    table: Table, columns: Mapping[str, str], numbers: NumberReader, crs: str | None, cell_size: float | None = None
) -> tuple[np.ndarray, dict]:
    """In the file's own coordinates, with None for a row without a place; and why, by row, where it is broken."""
    shapes, faults = coordinates.shapes_of(table, columns, numbers, crs, cell_size)
    odd = np.flatnonzero(~np.isin(shapely.get_type_id(shapes), (*_USABLE, -1)))
    closed_lines = []
    for place in odd:
        was_line, shapes[place] = shapes[place].length > 0 and not shapes[place].area, _as_place(shapes[place])
        closed_lines += [table.cells.index[place]] if was_line and shapes[place].area else []
    if closed_lines:
        table.notes.append(f"Closed lines were read as areas: {rows_text(closed_lines)}.")
    return shapes, faults


def in_wgs84(
    shapes: np.ndarray, faults: Mapping[int, str], columns: Mapping[str, str], crs: str | None, bad: BadRows
) -> gpd.GeoSeries:
    """A fault of a few rows goes to `bad`, and one of most rows is the file's."""
    table, index = bad.table, bad.table.cells.index
    place = {meaning: columns[meaning] for meaning in coordinates.PLACE_MEANINGS if meaning in columns}
    where = " and ".join(f"'{name}'" for name in place.values()) or "the geometry"
    stated = coordinates.crs_of(table, place, crs)
    system = coordinates.parsed_crs(table.name, WGS84 if stated is None else stated)

    def refuse(rows: np.ndarray, message: str) -> None:
        if 2 * (rows & ~bad.mask).sum() > (~bad.mask).sum():
            raise InputError(f"{table.where(index[rows])}: {message}")
        bad.add(rows, message)

    bad.add(index.isin(list(faults)), lambda first: f"{faults[index[first]]}.")
    bad.add(shapely.is_missing(shapes), f"there is no place in {where}. Fill it in, or delete the row.")
    bad.add(~np.isin(shapely.get_type_id(shapes), _USABLE), "this is neither a point nor a polygon. Convert it.")
    x, y = coordinates.centres(shapes)
    is_zero, good = (x == 0) & (y == 0), ~bad.mask
    others = np.hypot(x, y)[good & ~is_zero] if is_zero.any() else []
    # The market may really lie off West Africa, or have no places at all beside a travel table.
    if len(x) == 1 or (len(others) and np.median(others) > 5):
        bad.add(is_zero, "the place is 0, 0, as after a failed address search. Mend or delete the row.")
    if system.is_geographic:
        refuse(
            np.maximum(np.abs(x), np.abs(y)) > 360,
            f"the values in {where} are not degrees. If they are metres or feet, name their coordinate system, "
            "such as EPSG:25833 (option: crs).",
        )
        refuse(np.abs(y) > 90, f"a latitude lies beyond ±90°, so latitude and longitude look swapped in {where}.")
        swapped, mirrored = _off_road_places(x, y, ~bad.mask)
        bad.add(swapped, "latitude and longitude look swapped, as this lies far from the rest. Swap them.")
        if mirrored.any():
            rows = rows_text(index[mirrored])
            table.notes.append(f"A minus sign seems to be lost or extra in {rows}, far from the other places.")
    elif (good := ~bad.mask).any() and max(np.abs(x[good]).max(), np.abs(y[good]).max()) <= 180:
        raise InputError(
            f"{table.name}: the values in {where} look like degrees, but {system.name} is not in degrees. "
            f"Name the coordinate system {WGS84} (option: crs)."
        )
    series = gpd.GeoSeries(
        gpd.array.from_shapely(np.where(bad.mask, np.array(None), shapes), system), index=index
    ).to_crs(WGS84)
    if not coordinates.is_wgs84(system):
        x, y = coordinates.centres(series.to_numpy())
        refuse(~np.isfinite(x + y), "the place lies outside its coordinate system. Name the right one (option: crs).")
        _note_outsiders(table, system, ~coordinates.in_area(system, x, y) & ~bad.mask, x, y)
    beyond = (np.abs(x) > 180) & ~bad.mask & (shapely.get_type_id(series.array) == GeometryType.POINT)
    if beyond.any():
        series[beyond] = shapely.points((x[beyond] + 180) % 360 - 180, y[beyond])
    return series


def _note_outsiders(table: Table, system: pyproj.CRS, outside: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> None:
    if outside.any() and (area := coordinates.area_of_use(system)):
        table.notes.append(
            f"{outside.sum():,} of {len(outside):,} places lie outside the area that {system.name} is for (latitude "
            f"{area.south:g} to {area.north:g}, longitude {area.west:g} to {area.east:g}): "
            f"{rows_text(table.cells.index[outside], 3)}, the first at latitude {lat[outside][0]:.2f}, longitude "
            f"{lon[outside][0]:.2f}. Check the coordinate system (option: crs)."
        )


def _as_place(shape: shapely.Geometry) -> shapely.Geometry:
    """A collection's areas or its one point, or the area inside closed lines; else the shape as it is."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    kinds = shapely.get_type_id(parts)
    areas = list(parts[kinds == GeometryType.POLYGON])
    if not areas and shapely.is_closed(parts).all() and (shapely.get_num_coordinates(parts) >= 4).all():
        areas = [shapely.Polygon(part.coords) for part in parts]
    if areas:
        return areas[0] if len(areas) == 1 else shapely.MultiPolygon(areas)
    points = parts[kinds == GeometryType.POINT]
    return points[0] if len(points) == 1 else shape


def _off_road_places(lon: np.ndarray, lat: np.ndarray, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows far from the layer's middle that would lie among the others if swapped, and if a sign were changed."""
    swapped, mirrored = np.zeros((2, len(good)), dtype=bool)
    if good.any():
        middle = Places.of(np.median(lon[good]), np.median(lat[good]))

        def km(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
            return np.linalg.norm(Places.of(lon, lat).xyz - middle.xyz, axis=1)

        distance = km(lon[good], lat[good])
        usual = max(float(np.median(distance)), 10.0)
        far = np.flatnonzero(good)[distance > 30 * usual]
        lon, lat = lon[far], lat[far]
        swapped[far] = (np.abs(lon) <= 90) & (km(lat, lon) < 5 * usual)
        mirrored[far] = np.minimum(km(-lon, lat), km(lon, -lat)) < 5 * usual
    return swapped, mirrored
