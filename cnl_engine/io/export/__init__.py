"""A plan as a file."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.places import changed_places
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.errors import InputError
from cnl_engine.files import write_atomically
from cnl_engine.io.export import maps, sheets
from cnl_engine.io.export.kml import kml
from cnl_engine.io.export.limits import too_large_for
from cnl_engine.io.export.report_sheets import add_sheets
from cnl_engine.io.export.tables import demand_table, summary_table
from cnl_engine.report.assembly import Findings, document_of, page_of
from cnl_engine.report.document import Stages
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.unused_names import unused_name

EXPORT_FORMATS = {
    ".geojson": "The chosen sites as GeoJSON",
    ".kml": "The chosen sites as KML, for Google Earth and My Maps",
    ".gpkg": "Sites, demand points and summary as a GeoPackage",
    ".xlsx": "Sites, demand points, summary and the report's tables as an Excel workbook",
    ".csv": "The chosen sites as CSV",
    ".zip": "Sites, demand points and summary as three CSV files",
    ".html": "The report, as one page that opens offline and prints",
}


def export_plan(
    outcome: Outcome, suffix: str = ".geojson", findings: Findings | None = None, progress: Stages | None = None
) -> bytes:
    """The content of a file in one of EXPORT_FORMATS. Places are in WGS84.

    Report and workbook include `findings`, and call `progress(stage, fraction)` while they are written.
    """
    suffix, scenario, findings = checked_suffix(suffix), outcome.scenario, findings or Findings()
    document = partial(document_of, outcome, findings, progress=progress or (lambda *_: None))
    if suffix == ".html":
        return page_of(document(with_pictures=True))
    if reason := too_large_for(suffix, outcome):
        raise InputError(reason)
    sites, places = outcome.table(), changed_places(outcome.plan)
    if suffix == ".geojson":
        return maps.geojson(
            sites, [id_ if role == "sites" or id_ not in outcome.ids else f"store {id_}" for role, id_ in places]
        )
    if suffix == ".kml":
        return kml(sites, [place_name(scenario, place) for place in places], scenario.name or "Plan")
    if suffix == ".gpkg":
        return maps.geopackage(
            {"sites": sites, "demand_points": demand_table(outcome), "summary": summary_table(outcome)}
        )
    flat_sites = _flat(
        sites,
        scenario.derived.facilities.places[np.array([*map(scenario.index, places)], dtype=np.intp)],
        {*scenario.sites.own_columns, *scenario.existing.own_columns} & {*sites},
    )
    if suffix == ".csv":
        return sheets.csv_file(flat_sites)
    demand = _flat(demand_table(outcome), places_of(scenario.demand), scenario.demand.own_columns)
    tables = {"sites": flat_sites, "demand_points": demand, "summary": summary_table(outcome)}
    if suffix == ".zip":
        return sheets.csv_archive(tables)
    return sheets.workbook(tables, partial(add_sheets, document=document(with_pictures=False)))


def write_plan(
    outcome: Outcome, path: str | os.PathLike[str], findings: Findings | None = None, progress: Stages | None = None
) -> None:
    """The file's ending picks the format."""
    write_atomically(Path(path), export_plan(outcome, Path(path).suffix, findings, progress))


def checked_suffix(suffix: str) -> str:
    suffix = ".geojson" if suffix.lower() == ".json" else suffix.lower()
    if suffix not in EXPORT_FORMATS:
        raise InputError(f"A plan cannot be written as '{suffix}'. End the file's name in {', '.join(EXPORT_FORMATS)}.")
    return suffix


def _flat(table: gpd.GeoDataFrame, places: Places, own_columns: Iterable[str]) -> pd.DataFrame:
    """Longitude and latitude in place of the geometry, unless the user's columns already hold them."""
    flat = pd.DataFrame(table.drop(columns=table.geometry.name))
    for name, degrees in (("lon", places.lon), ("lat", places.lat)):
        if not any(flat[own].dtype.kind == "f" and flat[own].tolist() == degrees.tolist() for own in own_columns):
            flat[unused_name(name, flat.columns)] = degrees
    return flat
