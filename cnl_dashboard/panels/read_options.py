"""The widgets that override how a file was understood."""

import re
from dataclasses import replace

import streamlit as st

from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_box
from cnl_engine.errors import OPTION_HINT
from cnl_engine.io import ReadOptions
from cnl_engine.io.reading.grids.cell_centres import may_need_a_size
from cnl_engine.io.reading.grids.raster_demand import MARGIN_KM, RASTER_UNITS
from cnl_engine.io.reading.interpreting.layer_columns import LAYER_MEANINGS
from cnl_engine.io.reading.joining import joined_names
from cnl_engine.io.reading.loading import MEANINGS
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES
from cnl_engine.scenario.journeys import LEGS
from cnl_engine.scenario.units import AREA_UNITS, TRAVEL_UNITS

_AUTOMATIC, _NONE = "(automatic)", "(none)"
_WIDTH = 150
_MOST_COLUMNS = 500
# The label of each option that a reader's message may name. The rest are columns.
_LABELS = {
    "crs": "Coordinate system",
    "sheet": "Sheet or layer",
    "encoding": "Encoding",
    "decimal": "Decimal mark",
    "missing": "Missing values",
    "layer": "Layer",
    "from_unit": "Unit",
    "latlon": "Latitude first",
    "lonlat": "Longitude first",
    "cell": "Id of a grid cell",
    "cell_size": "Cell size (m)",
    "around": "Km around the stores",
    "key": "Id of the places",
    "table_key": "Id in the table",
}


def in_dashboard_words(message: object) -> str:
    """A reader's message as Markdown, with its options under the names that they have here."""

    def labels(found: re.Match[str]) -> str:
        if found[1] == "join":
            return "(drop both files in the same box)"
        return f"(in the options: {', '.join(f'“{_label(name)}”' for name in found[1].split(', '))})"

    return markdown_text(OPTION_HINT.sub(labels, str(message)))


def chosen_options(kind: str, key: str, table: Table, joined: Table | None, options: ReadOptions) -> ReadOptions:
    def select(name: str, choices: list[str], placeholder: str = "Automatic", hint: str | None = None) -> str | None:
        label = _label(name)
        return st.selectbox(label, choices, None, key=f"{name} {key}", placeholder=placeholder, help=hint, width=_WIDTH)

    def amount(name: str, placeholder: str, hint: str) -> float | None:
        return amount_box(
            _label(name), key=f"{name} {key}", min_value=0, placeholder=placeholder, help=hint, width=_WIDTH
        )

    if table.raster is not None:
        with st.container(horizontal=True):
            return replace(
                options,
                columns={"demand": band} if (band := select("demand", list(table.cells.columns))) else {},
                from_unit=select("from_unit", list(RASTER_UNITS), hint="Whether its values are counts or densities."),
                around=amount("around", f"{MARGIN_KM:g}", "Cells that are farther from every store are left out."),
                join=joined,
            )
    own = list(table.cells.columns[:_MOST_COLUMNS])
    others = [] if joined is None else list(joined.cells.columns[:_MOST_COLUMNS])
    offered = dict.fromkeys(MEANINGS[kind], own)
    if joined is not None:
        both = own + list(joined_names(table, joined).values())[:_MOST_COLUMNS]
        offered = {"key": own, "table_key": others} | dict.fromkeys(offered, both)
    columns = {}
    with st.container(horizontal=True):
        for meaning, names in offered.items():
            hint = "One column that holds both numbers." if meaning in ("latlon", "lonlat") else None
            choices = [_AUTOMATIC, _NONE, *names]
            column = st.selectbox(_label(meaning), choices, key=f"{meaning} {key}", help=hint, width=_WIDTH)
            if column != _AUTOMATIC:
                columns[meaning] = None if column == _NONE else column
        options = replace(options, columns=columns, decimal=select("decimal", [".", ","]), join=joined)
        if (is_travel := kind in ("travel", *LEGS)) or "size" in offered:
            units = [unit.name for unit in (TRAVEL_UNITS if is_travel else AREA_UNITS)]
            hint = "What the file's trips or sizes are in, if its header does not say so."
            options = replace(options, from_unit=select("from_unit", units, "By the header", hint))
        if kind in ("onward", "direct"):
            return options
        if kind in (*LAYER_MEANINGS, "trips"):
            hint = "For a demand or size that is blank, or a code such as -1. Without it a blank size gets the median."
            options = replace(options, missing=amount("missing", "", hint))
            if any(may_need_a_size(one) for one in (table, joined) if one is not None):
                hint = "Places are moved from a cell's corner to its centre. With 0 they stay at the corner."
                options = replace(options, cell_size=amount("cell_size", "Automatic", hint))
            return options
        roles = {ROLE_NAMES[role]: role for role in FACILITY_ROLES}
        role = select("layer", list(roles), "All", "Choose a layer if this table has the trips to that layer alone.")
        return replace(options, role=roles.get(role or ""))


def _label(option: str) -> str:
    return _LABELS.get(option, f"Column: {option}")
