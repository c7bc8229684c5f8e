"""A plan's sites and charts."""

from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.charts import plans
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.jobs.work import QUICK_PAIRS
from cnl_dashboard.tables import show_table
from cnl_dashboard.widgets import choice
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.change_tables import OPENS, change_tables, in_demand_and_in_money
from cnl_engine.analysis.wording import brand_column

_SHORT_HEADERS = {name: name for name in ("Format", "Demand", "Net gain")} | {
    "Name": "Store",
    "Demand today": "Today",
    "To own stores": "To ours",
    "To competitors": "To rivals",
    "To nowhere": "Nowhere",
    "To going directly": "To direct",
}
_HINTS = {"Adds": "The demand that the plan loses without this site: its own, less what it takes from your others."}


def site_list(outcome: Outcome) -> None:
    """Narrow enough for beside the map."""
    for title, table in change_tables(outcome).items():
        if outcome.plan.changes_stores:
            st.markdown(f"**{title} {len(table):,}**")
        if title == OPENS:
            table = _additions(outcome)
        else:
            short = _SHORT_HEADERS | (
                {"To nowhere": ""} if "To nowhere" in table and not table["To nowhere"].round(6).any() else {}
            )
            table = table[[name for name in table if short.get(name)]].rename(columns=short)
        show_figures(table, 150 if len(table.columns) > 3 else None)


def _additions(outcome: Outcome) -> pd.DataFrame:
    table = outcome.additions()
    headers = {"name": "Site", "format": "Format", "adds": "Adds", "demand": "Demand"}
    headers |= {"adds_profit": "Adds profit"} if outcome.scenario.money.maximise_profit else {}
    table = table.assign(name=[f"{rank}. {name}" for rank, name in zip(table["rank"], table["name"], strict=True)])
    return table[[name for name in headers if name in table]].rename(columns=headers)


def money_tables(outcome: Outcome) -> None:
    for title, table in change_tables(outcome, plans.ranked_sites(outcome)).items() if outcome.earnings else ():
        if (in_money := in_demand_and_in_money(table)[1]) is not None:
            st.markdown(f"**{title}, in money a year**")
            show_figures(in_money, None)
            if title == OPENS and len(in_money) > 1:
                st.caption(
                    "What neighbouring sites win together is shared among them here, so the rows sum to the plan."
                )


def show_figures(table: pd.DataFrame, name_width: int | None) -> None:
    formats: dict[str, Any] = {
        name: st.column_config.NumberColumn(format="%,.0f", help=_HINTS.get(name))
        for name in table.select_dtypes("number")
    }
    if name_width:  # a long name must not push the last digits out of sight
        formats[table.columns[0]] = st.column_config.TextColumn(width=name_width)
    show_table(table, column_config=formats)


def charts(workspace: Workspace, outcome: Outcome) -> None:
    scenario = outcome.scenario
    left, right = st.columns(2, gap="medium")
    with left:
        if outcome.ids:
            show_chart(plans.site_demand(outcome), "Demand of each site")
        show_chart(plans.nest_demand(outcome), "Demand of each nest")
        if outcome.result and outcome.result.history:
            show_chart(plans.closing_bound(outcome.result.history), "How the proof closed in")
            st.caption(f"Stages: {', '.join(outcome.result.stages) or outcome.result.method}.")
    with right:
        if outcome.plan.closed:
            show_chart(plans.closed_customers(outcome), "Where the closed stores' customers go")
        is_quick = len(scenario.demand) * len(scenario.competitors) <= QUICK_PAIRS
        if len(scenario.facilities) > len(scenario.sites) and (is_quick or st.toggle("Compute who loses")):
            place = st.container()
            options = ["", *scenario.competitors.own_columns]
            column = brand_column(scenario.competitors, workspace.scenario.settings) or ""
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
