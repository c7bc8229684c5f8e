"""A plan's sites, charts and downloads."""

from functools import partial

import streamlit as st

from cnl_dashboard.charts import plans
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.jobs.work import QUICK_PAIRS
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import choice
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.io import EXPORT_FORMATS, export_plan
from cnl_engine.io.export.limits import too_large_for

_DOWNLOADS = {"GeoJSON": ".geojson", "GeoPackage": ".gpkg", "Excel": ".xlsx", "CSV": ".zip"}


def site_list(outcome: Outcome) -> None:
    table = plans.ranked_sites(outcome)
    columns = {"name": "Site", "captured_demand": "Demand"}
    if len(outcome.scenario.existing):
        columns |= {"from_competitors": "From rivals", "from_own_stores": "From ours"}
    table = table[list(columns)].rename(columns=columns)
    formats = {name: st.column_config.NumberColumn(format="%,.0f") for name in table.columns[1:]}
    if len(columns) > 2:  # a long name must not push the last digits out of sight
        formats["Site"] = st.column_config.TextColumn(width=150)
    show_table(table, column_config=formats)


def downloads(workspace: Workspace, outcome: Outcome) -> None:
    loss_column = _loss_column(workspace, outcome) or None

    def report() -> bytes:
        from cnl_dashboard.report import report_html

        return report_html(outcome, loss_column)

    obstacles = {suffix: too_large_for(suffix, outcome) for suffix in _DOWNLOADS.values()}
    with st.container(horizontal=True, gap="xsmall"):
        for label, suffix in _DOWNLOADS.items():
            content = partial(export_plan, outcome, suffix)
            hint, disabled = EXPORT_FORMATS[suffix], bool(obstacles[suffix])
            st.download_button(label, content, f"plan{suffix}", on_click="ignore", help=hint, disabled=disabled)
        st.download_button("Report", report, "plan.html", on_click="ignore", help="One HTML file that opens offline")
    for obstacle in filter(None, obstacles.values()):
        st.caption(markdown_text(obstacle))


def charts(workspace: Workspace, outcome: Outcome) -> None:
    scenario = outcome.scenario
    left, right = st.columns(2, gap="medium")
    with left:
        show_chart(plans.site_demand(outcome), "Demand of each site")
        show_chart(plans.nest_demand(outcome), "Demand of each nest")
        if outcome.result and outcome.result.history:
            show_chart(plans.closing_bound(outcome.result.history), "How the bound closed")
            st.caption(f"Stages: {', '.join(outcome.result.stages) or outcome.result.method}.")
    with right:
        is_quick = len(scenario.demand) * len(scenario.competitors) <= QUICK_PAIRS
        if len(scenario.facilities) > len(scenario.sites) and (is_quick or st.toggle("Compute who loses")):
            place = st.container()
            options = ["", *scenario.competitors.own_columns]
            column = _loss_column(workspace, outcome)
            choice(
                workspace,
                st.selectbox,
                "Sum the losses by",
                "loss_column",
                value=column,
                options=options,
                format_func=lambda c: c or "Facility",
            )
            with place, st.spinner("Following the demand to each competitor"):
                show_chart(plans.losses(outcome, column or None), "Who loses")


def _loss_column(workspace: Workspace, outcome: Outcome) -> str:
    """The user's choice, or else the brand. "" stands for each facility on its own."""
    columns, chosen = outcome.scenario.competitors.own_columns, workspace.scenario.settings.loss_column
    return (
        chosen
        if chosen is not None and chosen in ("", *columns)
        else next((name for name in columns if name.casefold() == "brand"), "")
    )
