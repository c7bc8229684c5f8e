"""Many nests in one step."""

from collections.abc import Callable

import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button, tell
from cnl_dashboard.panels.nest_editor import SIGMA_HELP, sigma_in_words
from cnl_dashboard.panels.polygons import polygon_upload
from cnl_dashboard.widgets import number_box
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import Nest, Scenario, nest_columns, nests_by_proximity, nests_from_column, nests_from_polygons
from cnl_engine.scenario.layer import SEPARATORS, counted
from cnl_engine.scenario.nests import DEFAULT_SIGMA, POLYGONS, PROXIMITY

Builder = Callable[[Scenario, float], list[Nest]]


def build_panel(workspace: Workspace) -> None:
    """Builds nests from a column, from polygons or by proximity."""
    sources = {"A column": _from_column, "Polygons": _from_polygons, "Proximity": _by_proximity}
    source, build = sources[st.radio("Build nests from", list(sources), horizontal=True)](workspace.scenario)
    sigma = st.slider("How different the members are (sigma)", 0.05, 1.0, DEFAULT_SIGMA, 0.01, help=SIGMA_HELP)
    st.caption(sigma_in_words(sigma))

    def add() -> None:
        def change(scenario: Scenario) -> Scenario:
            assert build
            built.extend(build(scenario, sigma))
            return scenario.rebuild_nests(built, None if sigma == DEFAULT_SIGMA else sigma)

        built: list[Nest] = []
        if attempt(workspace, "Build nests", change):
            both = " A store that was in other nests stays in those too." * (len(workspace.scenario.nests) > len(built))
            doubt = " Read the warning before you go on." * bool(workspace.scenario.mendable_warnings())
            tell(f"Built {counted(len(built), 'nest')}.{both}{doubt}", ":material/check:")

    with st.container(horizontal=True, gap="xsmall"):
        button("Build nests", add, type="primary", disabled=build is None)
        edit_button(workspace, "Delete all nests", lambda s: s.replace(nests=()), disabled=not workspace.scenario.nests)
    if earlier := sum(nest.source == source for nest in workspace.scenario.nests if build):
        kept = "names and your weights" if sigma != DEFAULT_SIGMA else "names, your weights and their slider values"
        others = "Other polygons are added" if source == POLYGONS else "A nest that is not built again is deleted"
        st.caption(f"This builds {counted(earlier, 'nest')} again, and keeps their {kept}. {others}.")


def _from_column(scenario: Scenario) -> tuple[str, Builder | None]:
    hint = "Each value becomes a nest. A cell may hold several values."
    column = st.selectbox("Column", nest_columns(scenario), help=hint)
    separators = st.text_input("Characters that part several values", SEPARATORS)
    if not column:
        return "", None
    return column, lambda scenario, sigma: nests_from_column(scenario, column, sigma, separators=separators)


def _from_polygons(_: Scenario) -> tuple[str, Builder | None]:
    if (
        areas := polygon_upload("Polygons, such as districts", "Each polygon that holds a place becomes a nest.")
    ) is None:
        return POLYGONS, None
    wordy = sorted(areas.own_columns, key=lambda name: not any(text[:1].isalpha() for text in areas.texts(name)))
    column = st.selectbox("Name them by", wordy)
    return POLYGONS, lambda scenario, sigma: nests_from_polygons(scenario, areas.table, column, sigma)


def _by_proximity(_: Scenario) -> tuple[str, Builder]:
    radius = number_box("Radius (km)", 2.0, min_value=0.01, help="Circles around the fullest places.")
    return PROXIMITY, lambda scenario, sigma: nests_by_proximity(scenario, radius, sigma)
