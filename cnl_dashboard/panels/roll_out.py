"""Setting a roll-out, and showing a plan year by year."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.acts import action_button, attempt, button, edit_button, tell
from cnl_dashboard.charts import plans
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.maps import Look, MapView
from cnl_dashboard.maps.scenes import plan_view
from cnl_dashboard.navigation import link_to
from cnl_dashboard.panels.solving import start_solve
from cnl_dashboard.projects import Project
from cnl_dashboard.session import go_to
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_setting, count_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome.by_year import cash_flow_meaning, cash_flow_table, openings
from cnl_engine.analysis.where_to_look.anywhere import needs_search
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.edits.outlook_wording import counted_years_text
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.roll_out import MOST_YEARS

_MOST_AT_FIRST = 20  # sites; a larger number stands for "as many as pay"


def settings(workspace: Workspace) -> None:
    scenario = workspace.scenario
    roll_out = scenario.roll_out
    st.markdown("Say how much you can open in each year. Solve then chooses the sites and their years.")
    if not scenario.money.has_npv:
        st.info("A roll-out goes by the net present value, so it needs a spending, a margin and a discount rate.")
        link_to("Money", "Give those")
    if not roll_out:
        if scenario.money.has_npv:
            edit_button(workspace, "Roll out over years", _started, type="primary")
        return
    setting(workspace, count_box, "First year", roll_out.years[0], _starting_in, width=130)
    for place, year in enumerate(roll_out.years):
        with st.container(horizontal=True):
            change, key = partial(_with_limit, "sites", place), f"roll-out {place}"
            label = f"Most sites in {year}"
            setting(workspace, count_box, label, roll_out.sites.get(year), change, key, placeholder="Any", width=170)
            change, label = partial(_with_limit, "budgets", place), f"Budget for {year}"
            amount_setting(workspace, label, roll_out.budgets.get(year), change, key=f"{key} budget", width=170)
    with st.container(horizontal=True):
        action_button(workspace, "Solve the roll-out", partial(_solve, workspace), type="primary")
        edit_button(workspace, "Add a year", _with_one_more, disabled=len(roll_out.years) >= MOST_YEARS)
        edit_button(workspace, "Remove the last year", _with_one_fewer, disabled=len(roll_out.years) == 1)
        button("End the roll-out", partial(_end, workspace))
    counting = counted_years_text(scenario.derived.timeline, scenario.money)
    st.caption(f"The roll-out sets the number of sites, and maximises the net present value. {counting}")


def _started(scenario: Scenario) -> Scenario:
    first = scenario.outlook.year or scenario.derived.timeline.today.year + 1
    count = scenario.open_sites if scenario.open_sites <= _MOST_AT_FIRST else Scenario().open_sites
    halves = {first: count - count // 2, first + 1: count // 2}
    return scenario.with_roll_out(halves if count > 1 and scenario.money.years != 1 else {first: max(count, 1)})


def _solve(workspace: Workspace, project: Project) -> None:
    """Where something stands in the way, Results says what."""
    scenario = workspace.scenario
    is_ready = (
        scenario.derived.has_costs if needs_search(scenario) else not any(x.blocking for x in scenario.problems())
    )
    if is_ready and not workspace.task("solve").running:
        start_solve(workspace, project)
    go_to(project, "Results")


def _end(workspace: Workspace) -> None:
    if attempt(workspace, "End the roll-out", lambda scenario: scenario.with_roll_out()):
        sites = counted(workspace.scenario.open_sites, "site")
        tell(f"Solve now opens up to {sites} at once, still for the highest net present value.")


def _starting_in(scenario: Scenario, first: int) -> Scenario:
    roll_out = scenario.roll_out
    later = first - roll_out.years[0]
    sites = {year + later: most for year, most in roll_out.sites.items()}
    return scenario.with_roll_out(sites, {year + later: most for year, most in roll_out.budgets.items()})


def _with_limit(kind: str, place: int, scenario: Scenario, limit: float | None) -> Scenario:
    """The year is known by its place, since the first year may have been retyped just before."""
    year = scenario.roll_out.years[place]
    limits = {one: most for one, most in {**getattr(scenario.roll_out, kind), year: limit}.items() if most is not None}
    changed = replace(scenario.roll_out, **{kind: limits})
    if year not in changed.years:
        raise InputError(f"{year} needs a number of sites or a budget. Fill in the one before you empty the other.")
    return scenario.with_roll_out(changed.sites, changed.budgets)


def _with_one_more(scenario: Scenario) -> Scenario:
    roll_out = scenario.roll_out
    last = roll_out.years[-1]
    sites = {**roll_out.sites, **({last + 1: roll_out.sites[last]} if last in roll_out.sites else {})}
    budgets = {**roll_out.budgets, **({last + 1: roll_out.budgets[last]} if last in roll_out.budgets else {})}
    return scenario.with_roll_out(sites, budgets)


def _with_one_fewer(scenario: Scenario) -> Scenario:
    roll_out = scenario.roll_out
    last = roll_out.years[-1]
    sites = {year: most for year, most in roll_out.sites.items() if year != last}
    return scenario.with_roll_out(sites, {year: most for year, most in roll_out.budgets.items() if year != last})


def view_by_year(workspace: Workspace, outcome: Outcome) -> MapView:
    """The plan's map with a colour for each year, under a choice of the year up to which it is shown."""
    scenario, schedule = outcome.scenario, outcome.plan.schedule
    years = scenario.roll_out.years
    last = years[-1]
    if len(years) > 1:
        options: dict[str, Any] = {"horizontal": True, "label_visibility": "collapsed", "key": f"shown year {years}"}
        last = st.radio("Year on the map", years, len(years) - 1, "Open by {}".format, **options)
    so_far = outcome.plan.replace(ids=[id_ for id_ in outcome.plan if schedule[id_] <= last])
    view, colours = plan_view(outcome), plans.year_colours(years)
    looks = dict(view.looks)
    for id_, year in schedule.items():
        look = looks[place := Facility("sites", id_)]
        looks[place] = replace(look, colour=colours[year], faded=year > last)
    if so_far != outcome.plan:
        earlier = workspace.memo("plan so far", (outcome, so_far), partial(Outcome.of, scenario, so_far))
        shown = plan_view(earlier)
        view = replace(view, shading=shown.shading, flows=shown.flows)
    legend = {f"Opens in {year}": Look(colour=colours[year]) for year, ids in openings(outcome).items() if ids}
    return replace(view, looks=looks, legend=legend | dict(list(view.legend.items())[1:]))


def timeline(outcome: Outcome) -> None:
    if outcome.plan.schedule:
        show_chart(plans.timeline(outcome), "What opens when")


def cash_flow(outcome: Outcome) -> None:
    """Nothing for a plan without a net present value."""
    if (flow := outcome.cash_flow) is None:
        return
    st.markdown("**The money, year by year**")
    table = cash_flow_table(flow)
    forms = {name: st.column_config.NumberColumn(format="%d" if name == "Year" else "%,.0f") for name in table}
    show_table(table, column_config=forms)
    st.caption(markdown_text(cash_flow_meaning(flow.money)))
