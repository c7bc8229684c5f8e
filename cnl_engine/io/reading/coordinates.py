"""Places as files write them, and their coordinate systems."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.crs_names import short_name
from cnl_engine.io.reading.grids import cell_centres, cell_ids
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import WGS84, cell_texts

PLACE_MEANINGS = ("lat", "lon", "geometry", "latlon", "lonlat", "cell")
_Columns = Mapping[str, str | None]
_DEGREES = r"([-+]?\d{1,3}(?:\.\d+)?)°?"
_COMMA_DEGREES = r"([-+]?\d{1,3},\d+)°?"
# Open-data portals put the pair in brackets, at times below the address.
_PAIR = rf"(?s)^(?:.*\(|\[)?\s*{_DEGREES}(?:\s*[,;]\s*|\s+){_DEGREES}\s*[)\]]?$"
_COMMA_PAIR = rf"^[(\[]?\s*{_COMMA_DEGREES}(?:\s*;\s*|,?\s+){_COMMA_DEGREES}\s*[)\]]?$"
_WKT = re.compile(
    r"(?i)\s*(SRID=\d+;|<\S*CRS84>)?\s*(MULTI)?(POINT|POLYGON|LINESTRING|GEOMETRYCOLLECTION)\s*[ZM]{,2}\s*(\(|EMPTY)"
)
_HEX_WKB = re.compile(r"(?i)(010[1-7]0000[028a]0|00[028a]000000[1-7])[0-9a-f]{32,}")
_AXIS_KEYS = ("longitude", "lng", "lon"), ("latitude", "lat")
_GEOJSON = re.compile(r'(?s)\s*\{.{,200}"coordinates"')
_CELL_FORM = "the id of a cell, such as 1kmN2689E4337 or 881f1d4895fffff. Mind that spreadsheets round long numbers"
# A national survey stretches one zone over its whole country, so a little outside is normal.
_MARGIN_EAST, _MARGIN_NORTH = 6.0, 2.0


def shapes_of(
    table: Table, columns: _Columns, numbers: NumberReader, crs: str | None, cell_size: float | None = None
) -> tuple[np.ndarray, dict]:
    """Each row's shape in the file's own coordinates, or None; and why, for the rows whose cells cannot be read."""
    cells = table.cells
    faults: dict[int, str] = {}
    if lat := columns.get("lat"):
        system = None if crs is None else parsed_crs(table.name, crs)
        in_degrees = system is None or system.is_geographic
        axes = []
        for column in (str(columns["lon"]), lat):
            values, unreadable = numbers.lenient(column, in_degrees)
            faults |= {row: f"in the column '{column}', {why}" for row, why in unreadable.items()}
            axes.append(values.to_numpy())
        metres = system.axis_info[0].unit_conversion_factor if system and not in_degrees else None
        if not in_degrees or not (np.abs(axes[0][:100]) > 360).any():  # or the lack of a system is the first fault
            axes = cell_centres.from_corners(numbers, (str(columns["lon"]), lat), axes, metres, cell_size)
        shapes = shapely.points(*axes)
    elif column := next(filter(None, map(columns.get, ("geometry", "latlon", "lonlat", "cell"))), ""):
        if columns.get("geometry"):
            shapes, form = _geometries(cells[column]), "WKT. Write it like POINT (13.4 52.5), longitude first"
        elif not (columns.get("latlon") or columns.get("lonlat")):
            shapes, form = cell_centres.from_ids(table, column, cell_size), _CELL_FORM
            shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
        else:
            pairs = number_pairs(cells[column])
            shapes = shapely.points(pairs[:, ::-1] if columns.get("latlon") else pairs)
            shapes[~np.isfinite(pairs).all(axis=1)], form = None, "a pair of degrees. Write it like 52.5, 13.4"
        broken = cells[column][cells[column].notna().to_numpy() & pd.isna(shapes)]
        faults = {row: f"in the column '{column}', '{str(cell)[:40]}' is not {form}" for row, cell in broken.items()}
    else:
        shapes = np.array(table.shapes, dtype=object)
        faults = {row: f"its geometry is not valid ({why}). Mend it" for row, why in table.shape_faults.items()}
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    return shapes, faults


def centres(shapes: np.ndarray) -> np.ndarray:
    west, south, east, north = shapely.bounds(shapes).T
    return np.array([west / 2 + east / 2, south / 2 + north / 2])


def number_pairs(cells: pd.Series) -> np.ndarray:
    """(rows, 2), with NaN where a cell is no pair of degrees. Whole numbers alone are more likely something else."""
    texts = pd.Series(cell_texts(cells), dtype=str).str.replace("−", "-")
    pairs = texts.str.extract(_PAIR)
    if not pairs[0].str.contains(".", regex=False).any():
        pairs = texts.str.extract(_COMMA_PAIR).apply(lambda column: column.str.replace(",", "."))
    return pairs.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)


def is_geometry(cell: object) -> bool:
    if isinstance(cell, bytes):
        return bool(_HEX_WKB.match(cell[:40].hex()))
    if isinstance(cell, str):
        return bool(_WKT.match(cell) or _HEX_WKB.match(cell[:80]) or _GEOJSON.match(cell[:300]))
    return isinstance(cell, shapely.Geometry) or (
        isinstance(cell, dict) and ("coordinates" in cell or bool(_named_pair(cell)))
    )


def crs_of(table: Table, columns: _Columns, crs: str | None) -> object:
    """The coordinate system of these columns, if any is named. The user's comes first, unless cells' ids fix it."""
    if column := columns.get("cell"):
        return cell_ids.stated_crs(table, column) or crs or cell_ids.usual_crs(table.cells[column])
    return crs or _stated_crs(table, columns)


def _stated_crs(table: Table, columns: _Columns) -> object:
    """What the file says of the coordinate system of these columns, if anything."""
    if not (column := columns.get("geometry")):
        return None if any(columns.values()) else table.crs
    cells = table.cells[column].dropna()
    if len(cells) and isinstance(cells.iloc[0], str) and not _HEX_WKB.match(cells.iloc[0][:80]):
        systems = set(cells.astype(str).str.extract(r"(?i)^SRID=(\d+);")[0].dropna())
    else:
        systems = {str(code) for code in np.unique(shapely.get_srid(_geometries(cells))) if code > 0}
    if len(systems) > 1:
        raise InputError(f"{table.name}, column '{column}': the rows have different coordinate systems. Use one.")
    return f"EPSG:{systems.pop()}" if systems else None


def parsed_crs(name: str, crs: object) -> pyproj.CRS:
    try:
        parsed = pyproj.CRS.from_user_input(short_name(crs) if isinstance(crs, str) else crs)
    except pyproj.exceptions.CRSError:
        parsed = None
    if parsed is None or not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f"{name}: the coordinate system '{str(crs)[:60]}' is unknown. Write it like EPSG:25833.")
    # Such a definition makes PROJ open the files that it names.
    if "PARAMETERFILE" in (definition := parsed.to_wkt()) or "grids=" in definition:
        raise InputError(f"{name}: its coordinate system refers to other files. Name an EPSG code (option: crs).")
    return parsed


def is_wgs84(system: pyproj.CRS) -> bool:
    return system.equals(WGS84, ignore_axis_order=True)


def share_in_area(system: pyproj.CRS, east: np.ndarray, north: np.ndarray) -> float:
    lon, lat = pyproj.Transformer.from_crs(system, WGS84, always_xy=True).transform(east, north)
    return float(in_area(system, lon, lat).mean())


def in_area(system: pyproj.CRS, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Which places lie in or near the area that a coordinate system is made for."""
    is_known = np.isfinite(lon) & np.isfinite(lat)
    if (area := area_of_use(system)) is None:
        return is_known
    width = (area.east - area.west) % 360 or 360
    from_the_west = (np.where(is_known, lon, 0) - area.west + _MARGIN_EAST) % 360
    is_between = (lat >= area.south - _MARGIN_NORTH) & (lat <= area.north + _MARGIN_NORTH)
    return is_known & is_between & (from_the_west <= width + 2 * _MARGIN_EAST)


@lru_cache(maxsize=16)
def area_of_use(system: pyproj.CRS) -> Any:
    """A Shapefile's definition has none of its own."""
    if system.area_of_use is None and (code := system.to_epsg()):
        return pyproj.CRS.from_epsg(code).area_of_use
    return system.area_of_use


def _geometries(cells: pd.Series) -> np.ndarray:
    filled = cells.dropna()
    if len(filled) and isinstance(filled.iloc[0], str) and _WKT.match(filled.iloc[0]):
        texts = cells.astype(str).str.replace(r"(?i)^(SRID=\d+;|<\S*CRS84>)", "", regex=True)
        with np.errstate(all="ignore"):
            return shapely.from_wkt(texts.astype(object).where(cells.notna(), None).to_numpy(), on_invalid="ignore")
    shapes = np.full(len(cells), None)
    for place, cell in enumerate(cells):
        with suppress(shapely.errors.ShapelyError, TypeError, ValueError, NotImplementedError):
            shapes[place] = _geometry(cell)
    return shapes


def _geometry(cell: object) -> shapely.Geometry | None:
    if not is_geometry(cell):
        return None
    if isinstance(cell, shapely.Geometry):
        return cell
    if isinstance(cell, dict) and (pair := _named_pair(cell)):
        return shapely.Point(float(pair[0]), float(pair[1]))
    if isinstance(cell, dict) or (isinstance(cell, str) and cell.lstrip().startswith("{")):
        return shapely.from_geojson(cell if isinstance(cell, str) else json.dumps(cell))
    if isinstance(cell, str) and _WKT.match(cell):
        return shapely.from_wkt(re.split("[;>]", cell)[-1])
    return shapely.from_wkb(cell)


def _named_pair(cell: dict[str, Any]) -> tuple[Any, Any] | None:
    """Longitude and latitude, as Socrata and Google Places nest them in JSON."""
    inner = cell["location"] if isinstance(cell.get("location"), dict) else cell
    lon, lat = (next((inner[key] for key in keys if key in inner), None) for keys in _AXIS_KEYS)
    return None if lon is None or lat is None else (lon, lat)
