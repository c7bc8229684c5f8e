"""Whether each area's people are spread over it, and how."""

from functools import partial

import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button
from cnl_dashboard.panels.polygons import layer_upload
from cnl_dashboard.panels.uploads import clear_uploads
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_setting, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.io import ReadOptions
from cnl_engine.io.reading.finer_layer import read_finer_layer
from cnl_engine.io.reading.layers import Reading
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.edits.spread import spread_text
from cnl_engine.scenario.spreading.making import why_not_spread


def panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    if reason := why_not_spread(scenario.demand, scenario.travel):
        st.caption(reason)
        return
    hint = "With a whole area on one point, a site beside that point looks far better than it is."
    spread, label = scenario.spread, "Spread each area's people over it"
    setting(workspace, st.toggle, label, bool(spread), lambda s, on: s.with_spread("auto" if on else None), help=hint)
    st.caption(markdown_text(spread_text(scenario.derived.travel_costs)))
    if spread is None:
        return
    with st.expander("Width of the parts, and a finer layer"):
        amount_setting(
            workspace,
            "Width of a part (m)",
            None if spread.is_auto else round(1000 * spread.width, 6),
            lambda s, metres: s.with_spread("auto" if metres is None else metres / 1000, spread.by),
            placeholder="Automatic",
            help="Automatic follows the distance that halves a store's appeal. A fit does not change it.",
            min_value=10,
            width=200,
        )
        _finer_layer(workspace)


def _finer_layer(workspace: Workspace) -> None:
    def use() -> None:
        if attempt(workspace, "Follow a finer layer", partial(_following, finer)):
            clear_uploads()

    scenario = workspace.scenario
    if scenario.spread and scenario.spread.by is not None:
        edit_button(workspace, "Stop following the finer layer", partial(_following, None))
    hint = "Blocks, a grid, a raster or buildings. Each area keeps its total, and its people go where this has them."

    def read(table: Table, options: ReadOptions) -> Reading:
        return read_finer_layer(table, scenario.demand, options)

    if (finer := layer_upload("A finer layer of people", "finer", hint, read)) is not None:
        button("Spread people by this layer", use, type="primary")


def _following(finer: Layer | None, scenario: Scenario) -> Scenario:
    spread = scenario.spread
    return scenario.with_spread("auto" if spread is None or spread.is_auto else spread.width, finer)
