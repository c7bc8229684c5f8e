"""A plan's sites and charts."""

from typing import Any

import pandas as pd
import streamlit as st
from pandas.api.types import is_numeric_dtype

from cnl_dashboard.charts import plans
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.jobs.work import QUICK_PAIRS
from cnl_dashboard.tables import BESIDE_THE_MAP, FULL_WIDTH, column_width, show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import choice
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.explaining.wording import brand_column
from cnl_engine.analysis.outcome.change_tables import (
    ADDED_MEANING,
    BY_KIND,
    CLOSES,
    ENLARGES,
    OPENS,
    added_by_each,
    change_tables,
    kind_table,
    overlap_text,
    ranked_sites,
    reconciliation,
    with_headers,
)
from cnl_engine.scenario.edits.kind_wording import aim_text
from cnl_engine.scenario.money.earnings import payback_meaning

_SHORT_HEADERS = {
    CLOSES: {
        "Name": "Store",
        "Demand today": "Today",
        "Demand doing nothing": "Doing nothing",
        "To own stores": "To ours",
        "To competitors": "To rivals",
        "To elsewhere": "Elsewhere",
        "To going directly": "To direct",
    },
    ENLARGES: {
        "Name": "Store",
        "Format": "Format",
        "Demand today": "Today",
        "Demand doing nothing": "Doing nothing",
        "Added demand": "Added demand",
    },
}
_HINTS = {"Added demand": "What the plan loses without it: its own demand, less what it takes from your other stores."}
_VERBS = {"open": "", "close": "Close ", "enlarge": "Enlarge "}
_WIDEST = {"Format": 80}  # pixels


def site_list(outcome: Outcome) -> None:
    """What the plan opens, closes and enlarges, narrow enough for beside the map."""
    for title, table in change_tables(outcome).items():
        if title == BY_KIND:  # it is too wide for here
            continue
        if outcome.plan.changes_stores:
            st.markdown(f"**{title} {len(table):,}**")
        if title == OPENS:
            table = _additions(outcome)
        else:
            if "To elsewhere" in table and not table["To elsewhere"].round(6).any():
                table = table.drop(columns="To elsewhere")
            short = _SHORT_HEADERS[title]
            table = table[[name for name in short if name in table]].rename(columns=short)
        _show_figures(table, BESIDE_THE_MAP)
    if not _has_table_of_changes(outcome) and (overlap := overlap_text(outcome)):
        st.caption(markdown_text(overlap), help=ADDED_MEANING)


def _additions(outcome: Outcome) -> pd.DataFrame:
    table = ranked_sites(outcome)
    headers = {"name": "Site", "format": "Format", "year": "Year", "added_demand": "Added demand"}
    is_for_profit = outcome.scenario.money.maximise_profit and "added_profit" in table
    goal = {"npv": "Net present value"} if "npv" in table else {"added_profit": "Added profit"}
    headers |= goal if is_for_profit else {"captured_demand": "Demand"}
    if "year" in table:
        table = table.astype({"year": str}).drop(columns=["added_demand"] * ("format" in table))
    return table[[name for name in headers if name in table]].rename(columns=headers)


def _has_table_of_changes(outcome: Outcome) -> bool:
    """Otherwise the list beside the map says it all."""
    plan = outcome.plan
    changes = len(plan) + len(plan.closed) + len(plan.enlarged)
    return changes > 0 if outcome.earnings else plan.changes_stores and changes > 1


def money_tables(outcome: Outcome) -> None:
    """Who the new sites' customers are, what each change adds, and how that sums to the plan."""
    if not (split := kind_table(outcome)).empty:
        st.markdown(f"**{BY_KIND}**")
        _show_figures(split, FULL_WIDTH)
        st.caption(markdown_text(aim_text(outcome.scenario, outcome.scenario.derived.accounts)))
    if not _has_table_of_changes(outcome):
        return
    changes, money, earnings = added_by_each(outcome), outcome.scenario.money, outcome.earnings
    changes = changes.assign(name=changes["action"].map(_VERBS) + changes["name"])
    table = with_headers(pd.concat([changes, reconciliation(outcome)], ignore_index=True), money)
    if earnings and earnings.npv is not None:  # to leave room for the names
        table = table.drop(columns=money.header("Added revenue"))
    st.markdown(f"**What each change adds{' a year' if earnings and earnings.npv is None else ''}**")
    _show_figures(table.rename(columns={"Name": "Change"}), FULL_WIDTH)
    if earnings and earnings.npv is not None:
        st.caption("Demand, revenue and profit are for one year, with every site open and ramped up.")
    st.caption(f"{ADDED_MEANING} {payback_meaning(money)}" if "Payback" in table else ADDED_MEANING)


def _show_figures(table: pd.DataFrame, room: int) -> None:
    """The first column gets the room that the others leave, so that no long name pushes a figure out of sight."""
    names, *others = table.columns
    widths = {header: min(column_width(table[header]), _WIDEST.get(header, room)) for header in others}
    columns: dict[str, Any] = {names: st.column_config.TextColumn(width=max(room - sum(widths.values()), 50))}
    for header, width in widths.items():
        if is_numeric_dtype(table[header]):
            columns[header] = st.column_config.NumberColumn(format="%,.0f", help=_HINTS.get(header), width=width)
        else:
            columns[header] = st.column_config.TextColumn(width=width)
    show_table(table, column_config=columns, placeholder="")


def charts(workspace: Workspace, outcome: Outcome) -> None:
    """The charts under the map."""
    scenario = outcome.scenario
    left, right = st.columns(2, gap="medium")
    with left:
        if len(outcome.ids):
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
