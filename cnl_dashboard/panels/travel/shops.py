"""The extract's shops, clinics and stations as a layer."""

from functools import partial

import streamlit as st

from cnl_dashboard.acts import button, load, tell
from cnl_dashboard.navigation import link_to
from cnl_dashboard.panels.editing.selection import layer_title
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.io.reading.replacing import what_replacing_does
from cnl_engine.roads import CREDIT, read_places
from cnl_engine.roads.extract import Extract
from cnl_engine.roads.places import of_kinds
from cnl_engine.roads.store import kept_extract
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES, Columns, Layer
from cnl_engine.scenario.layer import counted


def panel(workspace: Workspace) -> None:
    """Lets the user choose kinds of place from the extract, and load them as a layer."""
    scenario, roads = workspace.scenario, workspace.scenario.roads
    if roads is None or (path := kept_extract(roads.extract)) is None:
        st.markdown("This needs the extract itself. Load it again under **Roads**.")
        return
    try:
        with st.spinner("Reading the shops", show_time=True):
            places = workspace.memo("shops", (roads.extract,), lambda: read_places(Extract.of(path, roads.source)))
    except InputError as error:
        st.error(markdown_text(str(error)), icon=":material/error:")
        return
    if places.empty:
        st.markdown(f"{markdown_text(roads.source)} holds roads only, and no shop, clinic or station.")
        return
    counts = places["kind"].value_counts()
    kinds = st.multiselect(
        "Kinds of place",
        list(counts.index),
        format_func=lambda kind: f"{kind.replace('_', ' ')} ({counts[kind]:,})",
        select_all=False,
    )
    st.caption(f"{CREDIT}. The map has no sales areas, and may lack some stores or their brands.")
    if not kinds:
        return
    chosen = of_kinds(places, kinds)
    shown = chosen[["name", "brand", "kind"]].rename(columns=str.capitalize)
    st.dataframe(shown, hide_index=True, row_height=30, height=min(185, 30 * len(shown) + 38))
    role = st.radio("Use them as", FACILITY_ROLES[::-1], format_func=layer_title, horizontal=True)
    is_adding = False
    if count := len(scenario.layer(role)):
        label = f"The project has {counted(count, ROLE_NAMES[role])}"
        is_adding = st.radio(label, ("Replace them", "Add to them"), horizontal=True) == "Add to them"
    held = {one.id for one in scenario.facilities if is_adding or one.role != role}
    new = chosen[~chosen["id"].isin(held)]

    before = after = workspace.whole()
    if not new.empty:
        layer = Layer.build(new, Columns("id", "name"), f"{roads.source} ({CREDIT})")
        change = partial(before.add_rows if is_adding else before.with_layer, role, layer)
        try:
            after = workspace.memo("with shops", (before, kinds, role, is_adding), change)
        except InputError as error:
            st.error(markdown_text(error), icon=":material/error:")
            return
        for consequence in what_replacing_does(before, after, role, layer) if count and not is_adding else ():
            st.warning(markdown_text(consequence), icon=":material/warning:")

    def use() -> None:
        if load(workspace, "Use the extract's places", after):
            tell(f"Loaded {counted(len(new), ROLE_NAMES[role])}.", ":material/check:")

    if len(new) < len(chosen):
        st.caption(f"In the project already, and left unchanged: {len(chosen) - len(new):,} of them.")
    button(f"Use {counted(len(new), 'place')}", use, key="use places", type="primary", disabled=after is before)
    link_to("Edit data", "Then pick your own stores among them")
