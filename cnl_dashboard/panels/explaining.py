"""Why a site is in the plan, why another is not, what the own stores feel, and what the rules cost."""

from functools import partial

import streamlit as st

from cnl_dashboard.acts import act, button
from cnl_dashboard.colours import BLUE, ORANGE
from cnl_dashboard.inbox import in_the_background
from cnl_dashboard.jobs.panel import follow
from cnl_dashboard.jobs.work import QUICK_PAIRS
from cnl_dashboard.maps import MapView
from cnl_dashboard.maps.scenes import difference_view, not_trading, plan_view
from cnl_dashboard.panels.analysis import (
    run_button,
    show_activity,
    show_caveats,
    start,
)
from cnl_dashboard.panels.solving import solved
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import (
    LiftRules,
    Outcome,
    WhyNotSite,
    explain_sites,
)
from cnl_engine.analysis.explaining.rule_costs import lifted_rules
from cnl_engine.analysis.explaining.wording import forecast_text, replacement_text, sources_text
from cnl_engine.analysis.outcome.change import change_text
from cnl_engine.analysis.outcome.change_tables import told_apart
from cnl_engine.analysis.outcome.wording import amount, place_name
from cnl_engine.scenario import Facility
from cnl_engine.scenario.money.earnings import years

_SELECTED = "explained place"


def select(workspace: Workspace, facility: Facility) -> None:
    """A second click goes back to the plan."""
    shown, outcome = solved(workspace), solved(workspace, only_current=True)
    chosen = None if shown is None or selected(shown) == facility else facility
    st.session_state[_SELECTED] = chosen, shown and shown.plan
    if chosen and outcome and chosen.role == "sites" and chosen.id not in outcome.plan:
        _ask_why_not(workspace, outcome, chosen.id)


def selected(outcome: Outcome) -> Facility | None:
    """A new plan starts with its list of sites."""
    facility, plan = st.session_state.get(_SELECTED, (None, None))
    return facility if plan == outcome.plan and facility in outcome.scenario.facilities else None


def explanation(workspace: Workspace, outcome: Outcome, facility: Facility) -> MapView:
    """Returns the map that goes with it."""
    with st.container(border=True, gap="xsmall", key="explanation"):
        heading = st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="center")
        name, view = markdown_text(place_name(outcome.scenario, facility)), None
        if facility.role == "sites" and facility.id not in outcome.plan:
            name, view = f"Why not {name}?", _why_not(workspace, outcome, facility.id)
        elif facility.role == "sites":
            _chosen_site(workspace, outcome, facility.id)
        else:
            _open_store(outcome, facility)
        heading.markdown(f"**{name}**")
        with heading:
            button("Back to the plan", lambda: st.session_state.pop(_SELECTED, None), type="tertiary")
    return view or plan_view(outcome, facility)


def prepare_cards(workspace: Workspace, outcome: Outcome) -> None:
    """The first card values every candidate, which in a large market is worth doing before anyone clicks."""
    scenario = outcome.scenario
    if len(outcome.ids) and len(scenario.derived.market_demand) * len(scenario.sites) > QUICK_PAIRS:
        workspace.memo(
            "first card", (outcome,), lambda: in_the_background(partial(explain_sites, outcome, outcome.ids[0]))
        )


def _chosen_site(workspace: Workspace, outcome: Outcome, id_: str) -> None:
    scenario = outcome.scenario
    with st.spinner("Taking it out of the plan", show_time=True):
        site = workspace.memo("explained site", (outcome, id_), lambda: explain_sites(outcome, id_)[0])
    payback = "" if site.payback is None else f" Payback: {years(site.payback).lower()}."
    adds = markdown_text(change_text(site.adds, scenario))
    st.markdown(
        f"Rank {site.rank} of {len(outcome.plan)}. It adds **{adds}**, which the plan loses without it.{payback}"
    )
    ranged = " The range holds the sales 8 times in 10, and allows for the site having been picked as the best." * bool(
        site.revenue_range
    )
    for sentence in (
        forecast_text(outcome, site) + ranged,
        sources_text(scenario, site),
        replacement_text(scenario, site),
    ):
        st.markdown(markdown_text(sentence))


def _open_store(outcome: Outcome, facility: Facility) -> None:
    timeline = outcome.scenario.derived.timeline
    if facility.id not in timeline.ids(facility.role):
        st.markdown(f"{not_trading(outcome.scenario)}, by its dates or its status.")
        return
    if facility.role == "competitors":
        drawn = amount(float(outcome.demand @ outcome.catchment(facility)))
        st.markdown(f"A competitor. With the plan it draws a demand of {drawn}.")
        return
    store, money = outcome.own_stores().set_index("id").loc[facility.id], outcome.scenario.money
    for what, text in (("demand", amount), ("revenue", money.text)):
        if f"{what}_before" in store:
            before, after = (markdown_text(text(store[f"{what}_{when}"])) for when in ("before", "after"))
            st.markdown(f"Its {what} goes from **{before}** {timeline.baseline} to **{after}** with the plan.")


def _ask_why_not(workspace: Workspace, outcome: Outcome, id_: str) -> None:
    act(workspace, partial(start, workspace, WhyNotSite(id_, outcome=outcome)))


def _why_not(workspace: Workspace, outcome: Outcome, id_: str) -> MapView | None:
    task, asked = workspace.task("why-not"), WhyNotSite(id_, outcome=outcome)
    if solved(workspace, only_current=True) is None:
        st.markdown("Solve again first: the plan is out of date.")
    elif follow(task, show_activity):
        pass
    elif answer := workspace.finding(asked):
        for sentence in answer.relabelled(outcome.scenario).sentences():
            st.markdown(markdown_text(sentence))
        if answer.plan is not None:
            if not answer.proven:
                button("Search again", partial(_ask_why_not, workspace, outcome, id_))
            title = "The best with it" if answer.proven else "The best found with it"
            return difference_view(outcome.scenario, [("This plan", ORANGE, outcome.plan), (title, BLUE, answer.plan)])
    else:
        button("Find the best plan with it", partial(_ask_why_not, workspace, outcome, id_))
    return None


def own_stores(outcome: Outcome) -> None:
    stores, header = told_apart(outcome.scenario, outcome.own_stores()), outcome.scenario.money.header
    baseline = outcome.scenario.derived.timeline.baseline
    headers = {
        "name": "Store",
        "demand_before": f"Demand {baseline}",
        "demand_after": "With the plan",
        "change": "Change",
    }
    headers |= {"revenue_before": header(f"Revenue {baseline}"), "revenue_after": header("Revenue with the plan")}
    table = stores.assign(change=100 * stores["change"])[[name for name in headers if name in stores]].rename(
        columns=headers
    )
    formats = {
        name: st.column_config.NumberColumn(format="%+.1f%%" if name == "Change" else "%,.0f")
        for name in table.columns[1:]
    }
    st.markdown("**Your stores, before and after**")
    show_table(table, column_config=formats)


def rule_costs(workspace: Workspace, outcome: Outcome) -> None:
    """Nothing where there are no rules, or the plan is out of date."""
    if solved(workspace, only_current=True) is None or next(lifted_rules(outcome.scenario), None) is None:
        return
    asked = LiftRules(outcome=outcome)
    if follow(workspace.task(asked.name), show_activity, on_stop="Keeps the rules that are done."):
        return
    if (costs := workspace.finding(asked)) is not None:
        lines = (f"- **{markdown_text(cost.rule)}:** {markdown_text(cost.text(outcome))}" for cost in costs)
        st.markdown("\n".join(["**What you would gain without each rule**", *lines]))
        show_caveats(workspace, costs)
    if costs is None or not costs.is_finished or not all(cost.proven or cost.obstacle for cost in costs):
        run_button(workspace, asked, "What do the rules cost?", is_main=False)
