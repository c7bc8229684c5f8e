"""One table of places as a file."""

import geopandas as gpd
import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.io.export import maps, sheets
from cnl_engine.io.export.kml import kml
from cnl_engine.scenario.layer import cell_texts

_SUFFIXES = (".geojson", ".kml", ".gpkg", ".xlsx", ".csv")


def checked_place_suffix(suffix: str) -> str:
    if suffix.lower() not in _SUFFIXES:
        raise InputError(f"Places cannot be written as '{suffix}'. End the file's name in {', '.join(_SUFFIXES)}.")
    return suffix.lower()


def export_places(table: gpd.GeoDataFrame, suffix: str) -> bytes:
    suffix, table = checked_place_suffix(suffix), table.replace(np.inf, np.nan)
    if suffix == ".geojson":
        return maps.geojson(table, [str(row + 1) for row in range(len(table))])
    if suffix == ".kml":
        names = cell_texts(table["name"]) if "name" in table else ("",) * len(table)
        return kml(table, names, "Places")
    if suffix == ".gpkg":
        return maps.geopackage({"places": table})
    flat = table.drop(columns=table.geometry.name)
    return sheets.csv_file(flat) if suffix == ".csv" else sheets.workbook({"places": flat})
