"""What a plan must respect."""

from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import attempt, edit_button, tell
from cnl_dashboard.colours import GREEN, RED
from cnl_dashboard.maps import Look, MapView
from cnl_dashboard.panels import closures
from cnl_dashboard.tables import editable_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_box, column_setting, count_box, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.scenario import STATUSES, Facility, Scenario, SiteQuota, quota_groups

_LOOKS = {"required": Look(colour=GREEN, label="✓", radius=10), "forbidden": Look(colour=RED, label="×", radius=10)}


def rules_view(scenario: Scenario) -> MapView:
    sites = zip(scenario.sites.ids, scenario.statuses, strict=True)
    looks = {Facility("sites", id_): _LOOKS[status] for id_, status in sites if status in _LOOKS}
    legend = {status.capitalize(): look for status, look in _LOOKS.items()}
    if scenario.closures.at_most != 0:
        looks |= dict.fromkeys(closures.must_stay(scenario), closures.MUST_STAY)
        legend = {"Required, or must stay": legend["Required"], "Forbidden": legend["Forbidden"]}
    return MapView(scenario, looks, None, legend)


def lasso_stores(workspace: Workspace, facilities: list[Facility], adding: bool) -> None:
    """Adding gives them the map's mark, which says that a store must stay."""
    closures.set_closable(workspace, (one.id for one in facilities if one.role == "existing"), may_close=not adding)


def cycle_status(workspace: Workspace, facility: Facility) -> None:
    def change(scenario: Scenario) -> Scenario:
        place = STATUSES.index(scenario.statuses[scenario.index(facility)])
        return scenario.with_status(facility.id, STATUSES[(place + 1) % len(STATUSES)])

    if facility.role == "sites":
        attempt(workspace, "Change a site's status", change)
    elif facility.role == "existing" and workspace.scenario.closures.at_most != 0:
        closures.set_closable(workspace, [facility.id], facility in closures.must_stay(workspace.scenario))
    else:
        tell("Only a candidate site, drawn as a circle, can be required or forbidden.")


def limits_panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    rules = scenario.site_rules

    def rule(widget: Any, label: str, name: str, **options: Any) -> None:
        setting(workspace, widget, label, getattr(rules, name), lambda s, x: s.with_rules(**{name: x}), **options)

    left, right = st.columns(2)
    with left:
        rule(amount_box, "Budget", "budget", placeholder="No limit")
        rule(number_box, "Minimum distance (km)", "min_distance", placeholder="None")
    with right:
        column_setting(workspace, "Cost column", "sites", "cost", "Costs can also be typed in the table below the map.")
        column_setting(
            workspace, "Status column", "sites", "status", "A column that says required, forbidden or nothing."
        )
    if len(scenario.existing):
        rule(st.checkbox, "Keep that distance from own stores too", "distance_from_existing")
    if len(scenario.existing) or rules.has_cap:
        _cap_boxes(workspace)


def _cap_boxes(workspace: Workspace) -> None:
    rules, stores = workspace.scenario.site_rules, workspace.scenario.existing

    def with_cap(scenario: Scenario, percent: float | None) -> Scenario:
        if percent is not None and not 0 <= percent <= 100:
            raise InputError(f"What an own store may lose must be from 0 to 100%, not {percent:g}%.")
        return scenario.with_rules(max_impact=None if percent is None else percent / 100)

    def with_column(scenario: Scenario, name: str | None) -> Scenario:
        changed = scenario.with_rules(max_impact_column=name)
        changed.store_caps()  # refuses a column that holds no caps
        return changed

    left, right = st.columns(2)
    with left:
        percent = None if rules.max_impact is None else round(100 * rules.max_impact, 10)
        hint = "No own store that stays open loses more than this part of the demand that it has without the plan."
        setting(
            workspace, number_box, "An own store may lose (%)", percent, with_cap, help=hint, placeholder="No limit"
        )
    with right:
        hint = "A column of your stores, with cells such as 5%. A store's own cell goes before the general cap."
        names = list(dict.fromkeys([None, rules.max_impact_column, *stores.own_columns]))
        options: dict[str, Any] = {"options": names, "format_func": lambda name: name or "None", "placeholder": "None"}
        setting(workspace, st.selectbox, "Cap column", rules.max_impact_column, with_column, help=hint, **options)


def quota_panel(workspace: Workspace) -> None:
    scenario = workspace.scenario

    def without(quota: SiteQuota) -> Any:
        return lambda s: s.with_rules(quotas=tuple(other for other in s.site_rules.quotas if other != quota))

    listed = st.container()
    for quota in dict.fromkeys(scenario.site_rules.quotas):
        with listed.container(horizontal=True, vertical_alignment="center", horizontal_alignment="distribute"):
            text = quota.describe()
            st.markdown(markdown_text(text[0].upper() + text[1:]), width="stretch")
            edit_button(workspace, "Remove", without(quota), "Remove a quota", key=f"remove {digest(quota)}")
    left, right = st.columns(2)
    column = (
        left.selectbox("Group sites by", ["", *scenario.sites.own_columns], format_func=lambda name: name or "Nest")
        or None
    )
    group = right.selectbox("Group", ["", *quota_groups(scenario, column)], format_func=lambda name: name or "Each")
    with left:
        least = count_box("At least", 0, min_value=0, placeholder="0") or 0
    with right:
        most = count_box("At most", min_value=0, placeholder="No limit")

    def add(scenario: Scenario) -> Scenario:
        quotas = (*scenario.site_rules.quotas, SiteQuota(column, group or None, least, most))
        return scenario.with_rules(quotas=tuple(dict.fromkeys(quotas)))

    edit_button(workspace, "Add quota", add)


def site_table(workspace: Workspace) -> None:
    def build(scenario: Scenario) -> pd.DataFrame:
        sites = scenario.sites
        return pd.DataFrame({"Site": sites.names, "Id": sites.ids, "Status": scenario.statuses, "Cost": scenario.costs})

    def change(scenario: Scenario, cells: dict[tuple[int, str], Any]) -> Scenario:
        status, cost = dict(scenario.site_rules.status), dict(scenario.site_rules.cost)
        for (row, column), value in cells.items():
            (status if column == "Status" else cost)[scenario.sites.ids[row]] = value
        return scenario.with_rules(
            status=status, cost={id_: value for id_, value in cost.items() if not pd.isna(value)}
        )

    columns = {"Status": st.column_config.SelectboxColumn(options=STATUSES, required=True)}
    editable_table(
        workspace,
        "site table",
        build,
        change,
        numbers={"Cost": "amount"},
        disabled=["Site", "Id"],
        column_config=columns,
        row_height=30,
    )
