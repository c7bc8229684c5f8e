"""Fit the parameters to the own stores' sales, or to observed visits."""

import streamlit as st

from cnl_dashboard.page import open_page
from cnl_dashboard.panels.calibration import visits_panel
from cnl_dashboard.panels.sales import sales_panel
from cnl_dashboard.warnings import needs_market, show_ended_fit, show_warnings

workspace = open_page(
    "Calibrate", "Why believe the model? Fit it to what your stores really sell, and see how far it misses."
)
scenario = workspace.scenario
if not len(scenario.demand):
    needs_market(workspace)
show_ended_fit(workspace)

panels = {"Your stores' sales": sales_panel, "Observed visits": visits_panel}
has_sales_first = len(scenario.existing) and (scenario.visits is None or scenario.fitted.source == "sales")
first = list(panels)[0 if has_sales_first else 1]
for tab, panel in zip(
    st.tabs(list(panels), default=first, key="fit tab", on_change="rerun"), panels.values(), strict=True
):
    if tab.open:
        with tab:
            panel(workspace)
show_warnings(workspace, only_mendable=True)
