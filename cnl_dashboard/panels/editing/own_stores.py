"""Picking our stores from a file of all stores."""

import streamlit as st

from cnl_dashboard.acts import edit_button
from cnl_dashboard.navigation import link_to
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import Scenario, nest_columns
from cnl_engine.scenario.edits.own_brand import BRAND_WORDS
from cnl_engine.scenario.layer import counted


def panel(workspace: Workspace) -> None:
    """Lets the user pick their stores from among the competitors."""
    scenario = workspace.scenario
    competitors, own = scenario.competitors, len(scenario.existing)
    if own:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"You have **{counted(own, 'own store')}**.")
            edit_button(workspace, "Make them competitors", _give_back, type="tertiary")
    columns = list(filter(None, map(competitors.column_like, (*BRAND_WORDS, *nest_columns(scenario)))))
    if not columns:
        st.markdown(
            "Load a file of all stores as the competitors, with a column such as the brand. Then pick yours here."
        )
        link_to("Data")
        return
    if not own:
        st.markdown("If your stores are among the competitors, pick them here. Results then show what new sites add.")
    column = st.selectbox("Tell them by", list(dict.fromkeys(columns)))
    counts = {value: len(rows) for value, rows in competitors.groups(column, separators="").items()}
    options = sorted(counts, key=lambda value: (-counts[value], value))
    ours = st.multiselect(
        "Ours are", options, format_func=lambda value: f"{value} ({counts[value]:,})", select_all=False
    )
    edit_button(
        workspace,
        "These are our stores",
        lambda scenario: scenario.with_own_stores(column, ours),
        "Pick own stores",
        type="primary",
        disabled=not ours,
    )


def _give_back(scenario: Scenario) -> Scenario:
    return scenario.with_role("existing", scenario.existing.ids, "competitors")
