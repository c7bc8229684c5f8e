"""Each row's place in WGS84, from coordinates, WKT or the file's own geometry, with the usual mistakes named."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.grid import rows_text
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import WGS84

_POINT, _MULTIPOINT = shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT
_USABLE = (_POINT, shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def shapes_of(table: Table, columns: dict[str, str], numbers: NumberReader, crs: str | None) -> gpd.GeoSeries:
    """In the file's own coordinates, with None for a row without a place."""
    shapes: np.ndarray
    own_crs = table.crs
    if "lat" in columns:
        in_degrees = crs is None or _parsed_crs(table, crs).is_geographic
        x, y = (numbers.read(columns[axis], degrees=in_degrees) for axis in ("lon", "lat"))
        shapes, own_crs = shapely.points(x.to_numpy(), y.to_numpy()), None
    elif "geometry" in columns:
        shapes, own_crs = _from_wkt(table, columns["geometry"])
    else:
        shapes = np.array(table.shapes, dtype=object)
    lone = (shapely.get_type_id(shapes) == _MULTIPOINT) & (shapely.get_num_geometries(shapes) == 1)
    shapes[lone] = shapely.get_geometry(shapes[lone], 0)
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    stated = crs or own_crs
    return gpd.GeoSeries(shapes, index=table.cells.index, crs=None if stated is None else _parsed_crs(table, stated))


def in_wgs84(table: Table, shapes: gpd.GeoSeries, columns: dict[str, str]) -> gpd.GeoSeries:
    def refuse(bad: np.ndarray, message: str) -> None:
        if bad.any():
            raise InputError(f"{table.name}, {rows_text(shapes.index[bad])}: {message}")

    where = f"'{columns['lat']}' and '{columns['lon']}'" if "lat" in columns else "the geometry"
    refuse(shapes.isna().to_numpy(), f"there is no place in {where}. Fill it in, or delete the row.")
    refuse(~np.isin(shapely.get_type_id(shapes.array), _USABLE), "this is neither a point nor a polygon. Convert it.")
    x, y = _centres(shapes)
    if len(x) == 1 or np.median(np.hypot(x, y)) > 5:  # unless the market really lies off West Africa
        refuse((x == 0) & (y == 0), "the place is 0, 0, as after a failed address search. Mend or delete the row.")
    if shapes.crs is None or shapes.crs.is_geographic:
        refuse(
            np.maximum(np.abs(x), np.abs(y)) > 360,
            f"the values in {where} are not degrees. If they are metres or feet, name their coordinate system, "
            "such as EPSG:25833 (option: crs).",
        )
        refuse(np.abs(y) > 90, f"a latitude lies beyond ±90°, so latitude and longitude look swapped in {where}.")
        refuse(_swapped_rows(x, y), "latitude and longitude look swapped, as this lies far from the rest. Swap them.")
    elif max(np.abs(x).max(), np.abs(y).max()) <= 180:
        raise InputError(
            f"{table.name}: the values in {where} look like degrees, but {shapes.crs.name} is not in degrees. "
            f"Name the coordinate system {WGS84} (option: crs)."
        )
    shapes = (shapes.set_crs(WGS84) if shapes.crs is None else shapes.to_crs(WGS84)).force_2d()
    x, y = _centres(shapes)
    refuse(~np.isfinite(x + y), "the place lies outside its coordinate system. Name the right one (option: crs).")
    beyond = (np.abs(x) > 180) & (shapely.get_type_id(shapes.array) == _POINT)
    shapes[beyond] = shapely.points((x[beyond] + 180) % 360 - 180, y[beyond])
    return shapes


def _centres(shapes: gpd.GeoSeries) -> tuple[np.ndarray, np.ndarray]:
    west, south, east, north = shapely.bounds(shapes.array).T
    return (west + east) / 2, (south + north) / 2


def _swapped_rows(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Rows that lie far from the layer's middle, and would lie among the others if swapped."""
    middle = Places.of(np.median(lon), np.median(lat))
    distance = np.linalg.norm(Places.of(lon, lat).xyz - middle.xyz, axis=1)
    swapped = np.linalg.norm(Places.of(lat, lon).xyz - middle.xyz, axis=1)
    usual = max(float(np.median(distance)), 10.0)
    return (np.abs(lon) <= 90) & (distance > 30 * usual) & (swapped < 5 * usual)


def _from_wkt(table: Table, column: str) -> tuple[np.ndarray, str | None]:
    cells = table.cells[column]
    if cells.dropna().map(lambda cell: isinstance(cell, shapely.Geometry)).all():
        return cells.astype(object).where(cells.notna(), None).to_numpy(copy=True), None
    parts = cells.astype(str).str.extract(r"(?is)^(?:SRID=(\d+);)?(.*)$")
    texts = parts[1].astype(object).where(cells.notna(), None).to_numpy()
    shapes = shapely.from_wkt(texts, on_invalid="ignore")
    if (broken := cells.notna().to_numpy() & pd.isna(shapes)).any():
        row = cells.index[broken][0]
        raise InputError(
            f"{table.name}, row {row}, column '{column}': '{str(cells[row])[:40]}' is not WKT. "
            "Write it like POINT (13.4 52.5), longitude first."
        )
    systems = parts[0].dropna().unique()
    if len(systems) > 1:
        raise InputError(f"{table.name}, column '{column}': the rows have different coordinate systems. Use one.")
    return shapes, f"EPSG:{systems[0]}" if len(systems) else None


def _parsed_crs(table: Table, crs: object) -> pyproj.CRS:
    try:
        parsed = pyproj.CRS.from_user_input(crs.strip() if isinstance(crs, str) else crs)
    except pyproj.exceptions.CRSError:
        parsed = None
    if parsed is None or not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f"{table.name}: the coordinate system '{str(crs)[:60]}' is unknown. Write it like EPSG:25833.")
    # Such a definition makes PROJ open the files that it names.
    if "PARAMETERFILE" in (definition := parsed.to_wkt()) or "grids=" in definition:
        raise InputError(f"{table.name}: its coordinate system refers to other files. Name an EPSG code (option: crs).")
    return parsed
