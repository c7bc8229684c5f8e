"""Who the selected facility substitutes with."""

from typing import Any

import streamlit as st

from cnl_dashboard.panels.solving import solved
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import show_blockers
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.explaining.substitutes import substitutes
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.scenario import Facility

_WHO = ["role", "id", "name"]


def substitutes_panel(workspace: Workspace, facility: Facility | None) -> None:
    """Where the facility's customers would go if it closed."""
    scenario = workspace.scenario
    if scenario.derived.lacks_market:
        show_blockers(workspace)
        return
    if facility is None:
        st.markdown("Click a marker to see where its customers would go if it closed.")
        return
    plan = solved(workspace, only_current=True)
    ids = plan.ids if plan else ()
    table = workspace.memo("substitutes", (scenario, facility, ids), lambda: substitutes(scenario, facility, ids))
    st.markdown(f"If **{markdown_text(place_name(scenario, facility))}** closed, its customers would go to:")
    shown = table.head(50).round(3)
    names = [place_name(scenario, Facility(role, id_)) if role else name for role, id_, name in shown[_WHO].to_numpy()]
    shown = shown.assign(name=names)[["name", "cnl", "mnl", "correlation"]]
    columns: dict[str, Any] = {
        "name": st.column_config.TextColumn("Facility", width=165),
        "cnl": st.column_config.NumberColumn("Would get", width=75, format="percent", help="With your nests (CNL)"),
        "mnl": st.column_config.NumberColumn("If no nests", width=80, format="percent", help="With no nests (MNL)"),
        "correlation": st.column_config.NumberColumn(
            "Correlation", width=82, format="%.2f", help="0 is unrelated, 1 identical"
        ),
    }
    st.dataframe(shown, hide_index=True, column_config=columns, row_height=30, height=300)
    open_now = "the competitors, your own stores and the solved plan" if plan else "the competitors and your own stores"
    sampled = " Estimated from a sample of the demand points." if table.attrs["sampled"] else ""
    st.caption(f"With {open_now} open.{sampled}")
    if (pull := scenario.pull_factors[scenario.index(facility)]) > 1.005:
        st.caption(f"Being in several nests raises its pull by {pull - 1:.0%}. That is a choice under **Model**.")
