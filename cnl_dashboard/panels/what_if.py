"""A plan made by hand, and named plans side by side."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TypeVar

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button, in_one_slot, tell
from cnl_dashboard.maps import MapView
from cnl_dashboard.maps.scenes import difference_view, not_trading
from cnl_dashboard.navigation import link_to
from cnl_dashboard.panels.editing.selection import nests_of
from cnl_dashboard.panels.solving import show_spending, solved
from cnl_dashboard.panels.summaries import show_earnings, some_site_names
from cnl_dashboard.panels.wide_tables import show_wide_table
from cnl_dashboard.tables import BESIDE_THE_MAP
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome.by_year import schedule_lines
from cnl_engine.analysis.outcome.wording import FEW_NAMES, amount, broken_rules, broken_rules_text, goal_of, place_name
from cnl_engine.scenario import PALETTE, Facility, Plan, Scenario
from cnl_engine.scenario.edits.members import ADDED_PREFIX
from cnl_engine.scenario.edits.outlook_wording import year_text
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.earnings import money_cells
from cnl_engine.solvers.objective import least_change, value_of
from cnl_engine.solvers.result import measure_name, net_shortfall

_State = TypeVar("_State")
WORKING_PLAN = "Working plan"  # kept among the scenario's plans, so that it is saved and can be undone
_SOLVED = "Solved plan"


def working_plan(workspace: Workspace) -> Outcome:
    """The outcome of the plan that is being tried."""
    scenario, ids = workspace.scenario, _working_ids(workspace)
    return workspace.memo("working plan", (scenario, ids), partial(Outcome.of, scenario, ids))


def toggle_site(workspace: Workspace, facility: Facility) -> None:
    """Each click gives a place its next state: a site goes through its formats and years, and a store closes first."""
    plan, formats, id_ = _working_ids(workspace), workspace.scenario.formats, facility.id
    if facility.role == "competitors":
        tell("Only a candidate site, drawn as a circle, or an own store, drawn as a diamond, can be opened or closed.")
        return
    if facility.role == "sites":
        ways = itertools.product(_years_for(workspace.scenario, plan, id_) or [0], formats.of_site(id_) or [""])
        way = _after((plan.schedule.get(id_, 0), plan.formats.get(id_, "")) if id_ in plan else None, [*ways, None])
        year, name = way or (0, "")
        plan = plan.replace(
            ids=sorted({*plan, id_} - ({id_} if way is None else set())),
            formats={**plan.formats, id_: name} if name else plan.formats,
            schedule={**plan.schedule, id_: year} if year else plan.schedule,
        )
    elif id_ not in plan.places("existing") and not workspace.scenario.derived.timeline.trading([id_]):
        tell(f"{not_trading(workspace.scenario)}, so a plan cannot change it.")
        return
    else:
        now = None if id_ in plan.closed else plan.enlarged.get(id_, "")
        state = _after(now, ["", None, *formats.enlargements.get(id_, ())])
        enlarged = {store: name for store, name in {**plan.enlarged, id_: state}.items() if name}
        plan = plan.replace(
            closed=[*plan.closed, id_] if state is None else set(plan.closed) - {id_}, enlarged=enlarged
        )
    attempt(workspace, "Open or close a site", lambda scenario: scenario.with_plan(WORKING_PLAN, plan))


def _years_for(scenario: Scenario, plan: Plan, id_: str) -> list[int]:
    """Those of a roll-out, first those in which the plan has room for the site."""
    roll_out, taken = scenario.roll_out, Counter(year for site, year in plan.schedule.items() if site != id_)
    return sorted(roll_out.years, key=lambda year: taken[year] >= roll_out.sites.get(year, math.inf))


def _after(state: _State | None, states: list[_State | None]) -> _State | None:
    """None is closed, and "" is open without a format."""
    return states[(states.index(state) + 1) % len(states)]


def add_candidate(workspace: Workspace, lon: float, lat: float) -> None:
    """Adds a site, and opens it in the working plan."""

    def change(scenario: Scenario) -> Scenario:
        plan, scenario = _working_ids(workspace), scenario.add_site(lon, lat)
        return scenario.with_plan(WORKING_PLAN, plan.replace(ids=[*plan, scenario.sites.ids[-1]]))

    if attempt(workspace, "Add a candidate", change):
        scenario = workspace.scenario
        nests = nests_of(scenario, Facility("sites", scenario.sites.ids[-1]))
        how = "its first format" if scenario.formats.listed else f"the median size, in {nests}"
        tell(f"Added and opened, with {how}.", ":material/add_location:")


@in_one_slot
def remove_candidate(workspace: Workspace) -> None:
    """Lets the user remove a site that a click added."""

    def remove(scenario: Scenario) -> Scenario:
        plan = _working_ids(workspace)
        return scenario.remove_site(id_).with_plan(WORKING_PLAN, plan.replace(ids=(one for one in plan if one != id_)))

    if added := [id_ for id_ in workspace.scenario.sites.ids if id_.startswith(ADDED_PREFIX)]:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            names = {id_: place_name(workspace.scenario, Facility("sites", id_)) for id_ in reversed(added)}
            id_ = st.selectbox("Added candidate", list(names), format_func=names.__getitem__)
            edit_button(workspace, "Remove", remove, "Remove a candidate", help="Kept plans that hold it go too.")


@in_one_slot
def figures(workspace: Workspace) -> None:
    """The working plan's figures, against the solved plan's."""
    plan, best, scenario = working_plan(workspace), solved(workspace, only_current=True), workspace.scenario
    is_for_profit, has_stores = scenario.money.maximise_profit, bool(len(scenario.existing))
    differs = best is not None and best.ids != plan.ids and not is_for_profit  # only the goal gets an arrow
    points = change = None
    if best and differs and not has_stores:
        points = f"{100 * (plan.share - best.share):+.2f} points"
    elif best and differs and best.net_gain > 0:
        change = f"{plan.net_gain / best.net_gain - 1:+.2%}"
    with st.container(horizontal=True, key="figures"):
        st.metric(plan.scenario.study_area.share_title, f"{plan.share:.2%}", points)
        st.metric("Net gain" if has_stores else "Captured demand", amount(plan.net_gain), change)
        st.metric("Open sites", len(plan.ids))
    if when := year_text(scenario.derived.timeline, scenario.money):
        st.caption(when)
    show_earnings(plan, best if is_for_profit else None)
    show_spending(plan)
    if len(scenario.roll_out.years) > 1:
        st.caption(markdown_text(f"{'. '.join(schedule_lines(plan, FEW_NAMES))}. Click a site again for another year."))
    if best:
        wins = f"has a net gain of {amount(best.net_gain)}" if has_stores else f"captures {best.share:.2%}"
        if best.earnings and best.earnings.npv is not None:
            wins += f" and a net present value of {markdown_text(scenario.money.text(best.earnings.npv))}"
        elif best.earnings and best.earnings.added_profit is not None:
            wins += f" and adds {markdown_text(scenario.money.text(best.earnings.added_profit))} of profit"
        st.caption(f"The solved plan {wins} with {counted(len(best.ids), 'site')} ({best.verdict.lower()}).")
    else:
        link_to("Results", "Solve to compare with the best plan")
    if plan.plan.closed:
        _closed_customers(plan)
    if broken := broken_rules(scenario, plan.ids):
        st.warning(f"This plan breaks: {markdown_text(broken_rules_text(broken))}", icon=":material/rule:")


def _closed_customers(plan: Outcome) -> None:
    sums = plan.closed()[["demand_today", "to_own_stores", "to_competitors", "to_nowhere"]].sum()
    today, ours, rivals, nowhere = map(amount, sums.round(6))
    elsewhere = "directly" if plan.scenario.derived.travel_costs.may_go_directly else "elsewhere"
    st.markdown(
        f"Closing {counted(len(plan.plan.closed), 'store')} with a demand of {today}: **{ours}** go to your other "
        f"stores, **{rivals}** to competitors and **{nowhere}** {elsewhere}."
    )


def keep_plan(workspace: Workspace) -> None:
    """Lets the user keep the working plan under a name, or drop it."""

    def keep() -> None:
        name, ids = typed.strip(), _working_ids(workspace)
        if name in workspace.scenario.plans or name in (WORKING_PLAN, _SOLVED):
            tell(f"There is already a plan named {name}. Choose another name.", ":material/error:")
        elif attempt(workspace, "Keep a plan", lambda scenario: scenario.with_plan(name, ids)):
            tell(f"Kept as {name}. It is under Compare plans.", ":material/check:")

    with st.form("keep plan", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        kept = [name for name in workspace.scenario.plans if name != WORKING_PLAN]
        typed = st.text_input("Name this plan", key=f"plan name {len(kept)}")  # a new key empties it
        button("Keep plan", keep, submits=True)
    afresh = (
        f"Back to {workspace.scenario.derived.timeline.baseline}"
        if len(workspace.scenario.existing)
        else "Close all sites"
    )
    label = "Back to the solved plan" if solved(workspace, only_current=True) else afresh
    is_edited = WORKING_PLAN in workspace.scenario.plans
    edit_button(workspace, label, lambda scenario: scenario.without_plan(WORKING_PLAN), disabled=not is_edited)


def compare_plans(workspace: Workspace) -> MapView:
    """The plans' figures, narrow enough for beside the map. Returns a map of where they differ."""
    scenario, best = workspace.scenario, solved(workspace, only_current=True)
    plans = ({_SOLVED: best.ids} if best else {}) | dict(scenario.plans)
    names = st.multiselect("Plans", list(plans), list(plans)[:4], max_selections=len(PALETTE))
    tables, measure = workspace.memo(
        "plan tables", (scenario, names, plans), partial(_plan_tables, scenario, names, plans)
    )
    for table in tables if names else ():
        show_wide_table(table, BESIDE_THE_MAP)
    st.caption(f"*Behind* is the part of the best plan's {measure} that a plan misses.")
    for name in names:
        st.caption(f"**{markdown_text(name)}:** {markdown_text(some_site_names(scenario, plans[name]) or 'No change')}")
    if kept := [name for name in scenario.plans if name != WORKING_PLAN]:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
            name = st.selectbox("Kept plan", kept)
            edit_button(workspace, "Work on it", lambda s: s.with_plan(WORKING_PLAN, plans[name]), "Edit a kept plan")
            edit_button(workspace, "Delete", lambda s: s.without_plan(name), "Delete a plan")
    return difference_view(
        scenario, [(name, colour, plans[name]) for name, colour in zip(names, PALETTE, strict=False)]
    )


def _plan_tables(
    scenario: Scenario, names: list[str], plans: Mapping[str, tuple[str, ...]]
) -> tuple[list[pd.DataFrame], str]:
    """Behind the best of those that keep the rules, and then their money. With the name of what a solve maximises."""
    outcomes, rows = {name: Outcome.of(scenario, plans[name]) for name in names}, []
    today, market = scenario.site_indices(()), scenario.market()
    objective = None if scenario.derived.accounts.trouble else scenario.objective()
    values = {name: value_of(market, scenario.site_indices(plans[name]), objective) for name in names}
    allowed = {name: value for name, value in values.items() if not broken_rules(scenario, plans[name])}
    may_change = scenario.derived.closable or scenario.formats.enlargements
    baseline, least = value_of(market, today, objective), least_change(market, today, objective) if may_change else 0.0
    measure = measure_name(bool(today), objective is not None, bool(may_change))
    measure = goal_of(scenario.money) if scenario.money.maximises_npv else measure
    for name, outcome in outcomes.items():
        behind = net_shortfall(values[name], max(allowed.values(), default=0.0), baseline, least)
        rows.append(
            {
                "Plan": name,
                "Share": f"{outcome.share:.2%}",
                "Net gain" if today else "Demand": amount(outcome.net_gain),
                "Behind": f"{behind:.2%}" if name in allowed else "Breaks a rule",
            }
        )
    in_money = [
        {"Plan": name} | money_cells(one.earnings, scenario.money) for name, one in outcomes.items() if one.earnings
    ]
    return [pd.DataFrame(rows), *([pd.DataFrame(in_money)] if in_money else [])], measure


def _working_ids(workspace: Workspace) -> Plan:
    best, scenario = solved(workspace, only_current=True), workspace.scenario
    return scenario.derived.market_sites.in_full(Plan.of(scenario.plans.get(WORKING_PLAN, best.ids if best else ())))
