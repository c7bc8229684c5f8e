"""What the plots are worth: side by side, and each one's printable page."""

import datetime as dt
import re
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, button, tell
from cnl_dashboard.jobs.work import now_and_then
from cnl_dashboard.navigation import link_to
from cnl_dashboard.page import download_name
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import bound, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Appraisal, AppraisePlots, Controls, with_plot_as_candidate
from cnl_engine.analysis.appraising import wording
from cnl_engine.analysis.appraising.nearby import rival_brands
from cnl_engine.analysis.appraising.plots import is_a_candidate
from cnl_engine.errors import InputError
from cnl_engine.io import appraisal_page
from cnl_engine.scenario import Scenario

_LARGEST = "The largest nearby"


def settings(workspace: Workspace) -> None:
    scenario = workspace.scenario
    wanted, brands = scenario.plot_settings, workspace.memo("brands", (scenario,), partial(rival_brands, scenario))
    with st.container(horizontal=True, gap="xsmall"):
        options: dict[str, Any] = {"options": list(dict.fromkeys(["", wanted.rival or "", *brands])), "width": 260}
        options |= {"format_func": lambda brand: brand or _LARGEST}
        setting(workspace, st.selectbox, "The rival that may open nearby", wanted.rival or "", _with_rival, **options)
        label, rings = f"Count the people within ({scenario.cost_unit})", ", ".join(f"{x:g}" for x in wanted.rings)
        setting(workspace, st.text_input, label, rings, _with_rings, placeholder="Automatic", width=260)


def _with_rival(scenario: Scenario, brand: str) -> Scenario:
    return scenario.replace(plot_settings=replace(scenario.plot_settings, rival=brand or None))


def _with_rings(scenario: Scenario, text: str) -> Scenario:
    parts = [part for part in re.split(r"[,;]\s+|[;\s]+|,$", text.strip()) if part]
    if not all(re.fullmatch(r"\d*\.?\d+", part) for part in parts):
        raise InputError("Give the rings as numbers with spaces between them, as 0.5, 1, 2.")
    return scenario.replace(plot_settings=replace(scenario.plot_settings, rings=tuple(map(float, parts))))


def verdict(workspace: Workspace) -> tuple[Appraisal, str] | None:
    """What one plot is worth, and its downloads. Returns the appraisal, and the id of that plot."""
    with st.container():  # so that what follows keeps its place
        found = _computed(workspace)
    if isinstance(found, InputError):
        st.error(markdown_text(found), icon=":material/error:")
        return None
    ids = [one.id for one in found.plots]
    plot = found.plot(shown if (shown := st.session_state.get("shown plot", "")) in ids else ids[0])
    with st.container(border=True, gap="xsmall"):
        if len(ids) > 1:
            options: dict[str, Any] = {"options": ids, "format_func": found.name_of}
            pick = partial(st.session_state.__setitem__, "shown plot")
            bound(st.selectbox, "Show the page of", key="plot to show", value=plot.id, on_change=pick, **options)
        st.markdown(f"**{markdown_text(plot.name)}:** {markdown_text(wording.headline(plot, found.scenario))}")
        for warning in (*found.warnings(), *plot.warnings):
            st.caption(f":material/warning: {markdown_text(warning)}")
        _buttons(workspace, found, plot.id)
    return found, plot.id


def pages(workspace: Workspace, found: Appraisal, id_: str) -> None:
    with st.container():
        if len(found.plots) > 1:
            _side_by_side(found)
    page = workspace.memo("plot's page", (found, id_), partial(appraisal_page, found, [id_]))
    st.iframe(page.decode(), height=1200)
    if not found.is_range_measured and len(workspace.scenario.existing):
        link_to("Calibrate", "Fit the model to your sales, to measure the range")
    if not workspace.scenario.money.has_npv:
        link_to("Money", "Give the money and a discount rate, for the net present value")


def _computed(workspace: Workspace) -> Appraisal | InputError:
    def compute() -> Appraisal:
        show = now_and_then(lambda stage, part: place.progress(part, markdown_text(stage)))
        try:
            return AppraisePlots().run(scenario, Controls(lambda step: show(*step)))
        finally:
            place.empty()

    scenario, place = workspace.scenario, st.empty()
    try:
        return workspace.memo("appraisal", (scenario, dt.date.today()), compute)
    except InputError as error:
        return error


def _side_by_side(found: Appraisal) -> None:
    st.subheader("Side by side", anchor=False)
    for table in found.side_by_side():
        show_table(table, column_config={table.columns[0]: st.column_config.Column(width=210)})
    for group in found.groups:
        told = wording.jointly(group, list(map(found.plot, group.ids)), found.scenario.money)
        st.markdown(markdown_text(f"{found.names_of(group)}, built together: {told}"))
    st.caption(found.basis())


def _buttons(workspace: Workspace, found: Appraisal, id_: str) -> None:
    name, is_one = found.name_of(id_), is_a_candidate(workspace.scenario, id_)

    def make_candidate() -> None:
        if attempt(workspace, "Make a plot a candidate", lambda scenario: with_plot_as_candidate(scenario, id_)):
            tell(f"{name} is now a candidate site too.", ":material/check:")

    def download(label: str, stem: str, ids: list[str] | None, **options: Any) -> None:
        page = partial(appraisal_page, found, ids)
        st.download_button(label, page, download_name(stem, ".html"), on_click="ignore", **options)

    with st.container(horizontal=True, gap="xsmall"):
        download("Download its page", name, [id_], type="primary", help="Open it in your browser, and print it.")
        if len(found.plots) > 1:
            download("Download all pages", "plots", None)
        label = "It is a candidate" if is_one else "Make it a candidate"
        button(label, make_candidate, key=f"make a candidate of {id_}", disabled=is_one)
