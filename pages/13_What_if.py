"""Try plans by hand, and compare named ones."""

from functools import partial

import streamlit as st

from cnl_dashboard.maps import Look, show_map
from cnl_dashboard.maps.scenes import plan_view
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import what_if
from cnl_dashboard.panels.downloads import downloads
from cnl_dashboard.warnings import build_market, needs_market, show_warnings

workspace = open_page("What if", "Click a site or one of your stores to open or close it, and see the share at once.")
if workspace.scenario.derived.lacks_market:
    needs_market(workspace)
build_market(workspace)
map_column, side = st.columns([3, 2], gap="medium")
trying, comparing = side.tabs(["Try a plan", "Compare plans"], key="what if tab", on_change="rerun")

if trying.open:
    plan = what_if.working_plan(workspace)
    with trying:
        what_if.figures(workspace)
        adding = st.toggle("Click the ground to add a candidate")
        what_if.remove_candidate(workspace)
        what_if.keep_plan(workspace)
        downloads(workspace, plan)
    with map_column:
        on_ground = partial(what_if.add_candidate, workspace) if adding else None
        on_marker = partial(what_if.toggle_site, workspace)
        show_map(plan_view(plan, others=Look()), "what-if", on_marker=on_marker, on_ground=on_ground)
else:
    with comparing:
        view = what_if.compare_plans(workspace)
    with map_column:
        show_map(view, "what-if")
with side:
    show_warnings(workspace, only_mendable=True)
