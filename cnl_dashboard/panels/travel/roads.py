"""Loading an extract, and the settings of its roads."""

import math
from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.acts import button, refusals_told
from cnl_dashboard.jobs import warm_up, work
from cnl_dashboard.jobs.panel import follow
from cnl_dashboard.navigation import link_to
from cnl_dashboard.panels.straight_lines import straight_lines_button
from cnl_dashboard.panels.uploads import clear_uploads
from cnl_dashboard.progress import converted
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import bound, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.roads import CREDIT
from cnl_engine.roads.extract import Extract
from cnl_engine.roads.store import keep_extract, kept_extract
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.edits.travel_units import what_was_carried
from cnl_engine.scenario.roads import Roads

_MODES = {"car": "Car", "bike": "Bicycle", "walk": "Walking"}
_EDIT = "Use the roads"


def panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    if follow(workspace.task("roads"), _show_progress, lambda _: None, "Leaves the project as it is."):
        return
    if scenario.roads is None:
        table = scenario.travel and f"the table {markdown_text(scenario.travel.source)}, which roads would replace"
        st.markdown(f"Trips are now measured by **{table or 'straight lines'}**.")
        _upload(workspace)
        return
    _settings(workspace, scenario.roads)
    if scenario.roads.is_at_hand and kept_extract(scenario.roads.extract):
        with st.expander("Load another extract"):
            _upload(workspace)
    else:
        more = "another mode, or its shops" if scenario.roads.is_at_hand else "new places, areas or another mode"
        st.info(f"The project holds its times, and solves as it is. For {more}, load the extract again.")
        _upload(workspace)


def _show_progress(updates: list[Any]) -> None:
    stage, fraction = updates[-1] if updates else ("Starting", 0.0)
    st.progress(min(fraction, 1.0), stage)
    st.caption("Each extract is prepared once for each mode. A large region takes a few minutes.")


def _upload(workspace: Workspace) -> None:
    scenario = workspace.scenario
    hint = "An .osm.pbf file of your region, as Geofabrik and BBBike offer for free. It stays on this computer."
    file = st.file_uploader(
        "OpenStreetMap extract", key=f"upload-roads-{st.session_state.get('upload round', 0)}", help=hint
    )
    if file is None:
        st.caption(hint)
        return
    warm_up()
    mode, carry_over = scenario.roads.mode if scenario.roads else "car", True
    if scenario.roads is None:
        mode = st.radio("Customers come by", list(_MODES), format_func=_MODES.__getitem__, horizontal=True)
    if scenario.cost_unit != "min":
        label = (
            f"Convert how far customers go, and the longest trip, from {markdown_text(scenario.cost_unit)} to minutes"
        )
        carry_over = st.checkbox(label, True, help="So that customers choose about as they did.")

    def use() -> None:
        with refusals_told():
            _prepare(workspace, keep_extract(file.name, file.getvalue()), mode, carry_over)
            clear_uploads()

    button("Use these roads", use, type="primary")


def _prepare(workspace: Workspace, extract: Extract, mode: str, carry_over: bool = True) -> None:
    with workspace.changing() as project:
        before = project.scenario

    def apply(changes: dict[str, Any]) -> None:
        with project.lock:
            now = project.scenario  # it may have been edited meanwhile
            changed = (
                now.replace(**changes)
                if now is before
                else now.with_roads(changes["roads"].network, carry_over=carry_over)
            )
            project.edit(converted(now, changed), _EDIT)

    st.session_state["before the roads"] = before.utility, before.cost_unit
    job = partial(work.prepare_roads, before, extract=extract, mode=mode, carry_over=carry_over)
    workspace.task("roads").start(job, then=apply, is_kept=False)


def _settings(workspace: Workspace, roads: Roads) -> None:
    scenario, kept = workspace.scenario, kept_extract(roads.extract)
    st.markdown(f"Trips are **minutes {markdown_text(roads.describe())}**. Map data {CREDIT}.")
    notice = st.container()
    if workspace.project.next_undo == _EDIT and (before := st.session_state.get("before the roads")):
        carried = what_was_carried(before[0], before[1], scenario.utility, scenario.cost_unit)
        if carried:
            notice.success(markdown_text(carried), icon=":material/swap_horiz:")
    if scenario.utility.decay_offset is not None:
        link_to("Customers", f"Distance: {decay_in_words(scenario.utility, scenario.cost_unit)}")
    elif scenario.utility.form == "exponential" and scenario.utility.decay:
        link_to(
            "Customers", f"A store is half as likely for every {math.log(2) / scenario.utility.decay:.2g} minutes more"
        )

    def change_mode(mode: str) -> None:
        with refusals_told():
            _prepare(workspace, Extract.of(kept or "", roads.source), mode)

    options: dict[str, Any] = {"options": list(_MODES), "format_func": _MODES.get, "horizontal": True}
    bound(
        st.radio, "Customers come by", key="mode", value=roads.mode, on_change=change_mode, disabled=not kept, **options
    )
    with st.container(horizontal=True, gap="xsmall"):
        setting(
            workspace,
            number_box,
            "Speed (% of usual)",
            round(100 * roads.speed_factor, 6),
            lambda s, percent: s.with_roads(speed_factor=percent / 100),
            help="The usual speeds are those of empty roads. For town traffic try 60 to 80.",
            min_value=5.0,
            max_value=500.0,
            format="%g",
        )
        setting(
            workspace,
            number_box,
            "At most (km) to a road",
            roads.farthest,
            lambda s, km: s.with_roads(farthest=km),
            help="A place further from every road gets no times, and is marked on the map.",
            format="%g",
        )
    straight_lines_button(workspace, "Back to straight lines", Scenario.without_roads)
