"""What planning with plain or nested logit would have lost."""

import streamlit as st

from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.colours import MODEL_COLOURS
from cnl_dashboard.jobs import work
from cnl_dashboard.jobs.panel import follow, warn_if_outdated
from cnl_dashboard.maps import MapView, show_map
from cnl_dashboard.maps.scenes import difference_view
from cnl_dashboard.page import needs_market, open_page
from cnl_dashboard.panels.solving import (
    amount,
    fingerprint,
    run_button,
    show_activity,
    site_count,
    site_names,
    solver_settings,
)
from cnl_dashboard.text import markdown_text

workspace = open_page(
    "Compare models",
    "Plain logit (MNL) ignores the nests, and nested logit (NL) puts each place in one. What would their plans lose?",
)
needs_market(workspace)
task, view = workspace.task("compare"), MapView(workspace.scenario)
map_column, side = st.columns([3, 2], gap="medium")

with side:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        site_count(workspace, width=130)
        run_button(workspace, task, "Compare", work.compare, fingerprint, **solver_settings("gap", "time_limit"))
    if not follow(task, show_activity) and task.value:
        warn_if_outdated(task, workspace.scenario.fingerprint)
        scenario, comparison = task.value.scenario, task.value.value
        if not all(loss.proven for loss in comparison.losses):
            st.warning("A loss here rests on a plan that is not proven best. The true loss may differ.")
        show_chart(analyses.model_losses(comparison), "Demand lost against the CNL plan")
        for loss in comparison.losses:
            extra, missed = (site_names(scenario, scenario.site_ids(s)) for s in (loss.extra_sites, loss.missed_sites))
            change = f"opens {extra or 'nothing'} in place of {missed or 'nothing'}" if extra or missed else "agrees"
            lost = f"{loss.loss_percent:.2f}% ({amount(loss.lost_demand)})"
            st.markdown(f"**{loss.model}** {markdown_text(change)}, and loses {lost}.")
        show_chart(analyses.promised_and_real(comparison), "Captured demand")
        plans = {"CNL": comparison.cnl} | {loss.model: loss.result for loss in comparison.losses}
        view = difference_view(
            scenario, [(f"{m} plan", MODEL_COLOURS[m], scenario.site_ids(r.sites)) for m, r in plans.items()]
        )

with map_column:
    show_map(view, "compare")
