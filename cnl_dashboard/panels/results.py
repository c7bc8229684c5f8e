"""A plan's sites, charts and downloads."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.charts import plans
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.jobs.work import QUICK_PAIRS
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import choice
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome, trip_flows
from cnl_engine.analysis.change_tables import ENLARGES, OPENS, change_tables, in_demand_and_in_money
from cnl_engine.io import EXPORT_FORMATS, export_plan
from cnl_engine.io.export.limits import too_large_for
from cnl_engine.io.export.places import export_places

_DOWNLOADS = {"GeoJSON": ".geojson", "GeoPackage": ".gpkg", "Excel": ".xlsx", "CSV": ".zip"}
_SHORT_HEADERS = {name: name for name in ("Format", "Demand", "Net gain")} | {
    "Demand today": "Today",
    "From competitors": "From rivals",
    "From own stores": "From ours",
    "To own stores": "To ours",
    "To competitors": "To rivals",
    "To nowhere": "Nowhere",
    "From going directly": "From direct",
    "To going directly": "To direct",
}


def site_list(outcome: Outcome) -> None:
    """Narrow enough for beside the map."""
    tables = change_tables(outcome, plans.ranked_sites(outcome))
    for title, table in tables.items():
        if outcome.plan.changes_stores:
            st.markdown(f"**{title} {len(table):,}**")
        short = _SHORT_HEADERS | {"Name": "Site" if title == OPENS else "Store"}
        if "Format" in table or title == ENLARGES:
            short |= {"From competitors": ""}
        if "To nowhere" in table and not table["To nowhere"].round(6).any():
            short |= {"To nowhere": ""}
        table = table[[name for name in table if short.get(name)]].rename(columns=short)
        _show_figures(table, 150 if len(table.columns) > 2 else None)


def money_tables(outcome: Outcome) -> None:
    for title, table in change_tables(outcome, plans.ranked_sites(outcome)).items() if outcome.earnings else ():
        if (in_money := in_demand_and_in_money(table)[1]) is not None:
            st.markdown(f"**{title}, in money a year**")
            _show_figures(in_money, None)


def _show_figures(table: pd.DataFrame, name_width: int | None) -> None:
    formats: dict[str, Any] = {
        name: st.column_config.NumberColumn(format="%,.0f") for name in table.select_dtypes("number")
    }
    if name_width:  # a long name must not push the last digits out of sight
        formats[table.columns[0]] = st.column_config.TextColumn(width=name_width)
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
        if outcome.scenario.demand.are_trips:
            flows, hint = lambda: export_places(trip_flows(outcome), ".geojson"), "The captured trips as GeoJSON lines"
            st.download_button("Flows", flows, "flows.geojson", on_click="ignore", help=hint)
        st.download_button("Report", report, "plan.html", on_click="ignore", help="One HTML file that opens offline")
    for obstacle in filter(None, obstacles.values()):
        st.caption(markdown_text(obstacle))


def charts(workspace: Workspace, outcome: Outcome) -> None:
    scenario = outcome.scenario
    money_tables(outcome)
    left, right = st.columns(2, gap="medium")
    with left:
        if outcome.ids:
            show_chart(plans.site_demand(outcome), "Demand of each site")
        show_chart(plans.nest_demand(outcome), "Demand of each nest")
        if outcome.result and outcome.result.history:
            show_chart(plans.closing_bound(outcome.result.history), "How the bound closed")
            st.caption(f"Stages: {', '.join(outcome.result.stages) or outcome.result.method}.")
    with right:
        if outcome.plan.closed:
            show_chart(plans.closed_customers(outcome), "Where the closed stores' customers go")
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
