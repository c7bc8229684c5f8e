"""A plan's downloads."""

import copy
from collections.abc import Callable
from functools import partial

import geopandas as gpd
import streamlit as st

from cnl_dashboard.findings import current_findings
from cnl_dashboard.page import download_name
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import (
    Outcome,
    trip_flows,
)
from cnl_engine.io import EXPORT_FORMATS, export_plan
from cnl_engine.io.export.limits import too_large_for
from cnl_engine.io.export.places import export_places
from cnl_engine.io.export.scratch import why_no_scratch

_DOWNLOADS = {
    "Report": ".html",
    "Excel": ".xlsx",
    "GeoJSON": ".geojson",
    "KML": ".kml",
    "GeoPackage": ".gpkg",
    "CSV": ".zip",
}
_FLOWS = ("Flows", "Flows as KML")


def downloads(workspace: Workspace, outcome: Outcome, report_first: bool = False) -> None:
    mark = ""
    if outcome.result and outcome.is_out_of_date(workspace.scenario):
        outcome, mark = outcome.out_of_date(), " (out of date)"  # a GeoJSON file has no verdict
    as_drawn = copy.copy(workspace)

    def content(suffix: str) -> bytes:
        """With the findings at the click, since a quick analysis can end after the buttons are drawn."""
        return export_plan(outcome, suffix, current_findings(as_drawn, outcome))

    obstacles = {suffix: too_large_for(suffix, outcome) for suffix in _DOWNLOADS.values()}
    obstacles[".gpkg"] = obstacles[".gpkg"] or why_no_scratch("The GeoPackage")
    with st.container(horizontal=True, gap="xsmall"):
        for label, suffix in _DOWNLOADS.items():
            st.download_button(
                label,
                partial(content, suffix),
                download_name((outcome.scenario.name or "report") if suffix == ".html" else "plan", mark + suffix),
                on_click="ignore",
                help=EXPORT_FORMATS[suffix],
                disabled=bool(obstacles[suffix]),
                type="primary" if report_first and suffix == ".html" else "secondary",
            )
        if outcome.scenario.demand.are_trips:
            place_downloads(partial(trip_flows, outcome), f"flows{mark}", "The captured trips as lines", _FLOWS)
    for obstacle in filter(None, obstacles.values()):
        st.caption(markdown_text(obstacle))


def place_downloads(
    table: Callable[[], gpd.GeoDataFrame],
    stem: str,
    hint: str | None = None,
    labels: tuple[str, str] = ("GeoJSON", "KML"),
) -> None:
    """A button for each format that maps open. The table is made only on a click."""

    def content(suffix: str) -> bytes:
        return export_places(table(), suffix)

    for label, suffix in zip(labels, (".geojson", ".kml"), strict=True):
        st.download_button(label, partial(content, suffix), stem + suffix, on_click="ignore", help=hint)
