"""The solved plan: map, reasons, charts and downloads."""

from functools import partial

import streamlit as st

from cnl_dashboard.maps import MapView, show_map
from cnl_dashboard.maps.scenes import plan_view
from cnl_dashboard.navigation import link_onward
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import explaining, later_year, results, roll_out
from cnl_dashboard.panels.access import access
from cnl_dashboard.panels.downloads import downloads
from cnl_dashboard.panels.solving import follow_solve, show_verdict, solve_controls, solved
from cnl_dashboard.warnings import show_blockers, show_warnings, show_with_a_plan
from cnl_engine.analysis.explaining.wording import forecast_caveats

workspace = open_page(
    "Results",
    "Click a chosen site to see why it is chosen, another candidate to see why not, or a store for its catchment.",
)
map_column, side = st.columns([3, 2], gap="medium")
above_the_map = map_column.container()

with side:
    solve_controls(workspace, disabled=show_blockers(workspace, may_search=True))
    view = follow_solve(workspace)
    outcome = None if view else solved(workspace)
    if outcome:
        show_verdict(workspace, outcome)
        with st.container():
            if selected := explaining.selected(outcome):
                view = explaining.explanation(workspace, outcome, selected)
                show_warnings(workspace)
                downloads(workspace, outcome)
            else:
                show_with_a_plan(workspace, outcome)  # beside the figures, and before those are shared
                downloads(workspace, outcome)
                with st.container(key="site-list"):
                    results.site_list(outcome)
                for caveat in forecast_caveats(outcome):
                    st.caption(f":orange[:material/warning:] {caveat}")
                with above_the_map:
                    view = roll_out.view_by_year(workspace, outcome) if outcome.plan.schedule else plan_view(outcome)
        with st.container():
            explaining.rule_costs(workspace, outcome)
        link_onward(workspace, after="Results")
    else:
        if view is None:
            st.markdown("There is no plan yet. Press **Solve**.")
        show_warnings(workspace)

with map_column:
    show_map(view or MapView(workspace.scenario), "results", on_marker=partial(explaining.select, workspace))
    if outcome:
        roll_out.timeline(outcome)

if outcome:
    later_year.states(outcome)
if outcome and outcome.plan != ():
    roll_out.cash_flow(outcome)
    results.money_tables(outcome)
    if outcome.scenario.derived.timeline.ids("existing"):
        explaining.own_stores(outcome)
    results.charts(workspace, outcome)
    access(workspace)
    explaining.prepare_cards(workspace, outcome)
