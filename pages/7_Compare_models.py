"""What planning with plain or nested logit would have lost."""

from typing import Any

import streamlit as st

from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.colours import MODEL_COLOURS
from cnl_dashboard.jobs import work
from cnl_dashboard.jobs.panel import follow, warn_if_outdated
from cnl_dashboard.maps import MapView, show_map
from cnl_dashboard.maps.scenes import difference_view
from cnl_dashboard.page import needs_market, open_page, show_warnings
from cnl_dashboard.panels.solving import (
    fingerprint,
    run_button,
    show_activity,
    site_count,
    some_site_names,
    stopping_rule,
)
from cnl_dashboard.text import markdown_text
from cnl_engine.analysis.tables import amount
from cnl_engine.solvers.result import net_shortfall, percent_of

workspace = open_page(
    "Compare models",
    "Plain logit (MNL) ignores the nests, and nested logit (NL) puts each place in one. What would their plans lose?",
)
needs_market(workspace)
task, view = workspace.task("compare"), MapView(workspace.scenario)
map_column, side = st.columns([3, 2], gap="medium")


def so_far(updates: list[Any]) -> None:
    if not updates or not isinstance(now := updates[-1], work.Comparing):
        show_activity(updates)
        return
    best, baseline = max(now.captured.values(), default=0.0), now.baseline
    for model, captured in now.captured.items():
        if model == "CNL":
            st.markdown(f"**CNL** has a plan. Its {percent_of(baseline)} is {amount(captured - baseline)}.")
        else:
            lost = f"{net_shortfall(captured, best, baseline):.2%} of the {percent_of(baseline)}"
            st.markdown(f"**{markdown_text(model)}** loses {lost} so far.")
    show_activity([now.step])


with side:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        site_count(workspace, width=130)
        run_button(workspace, task, "Compare", work.compare, fingerprint, **stopping_rule(workspace))
    if not follow(task, so_far) and task.value:
        warn_if_outdated(task, workspace.scenario.fingerprint)
        scenario, comparison = task.value.scenario, task.value.value
        losses, measure = comparison.all_losses, percent_of(comparison.cnl.baseline)
        if not all(loss.proven for loss in losses):
            st.warning("A loss here rests on a plan that is not proven best. The true loss may differ.")
        show_chart(analyses.model_losses(comparison), f"Part of the CNL plan's {measure} that is lost")
        for loss in losses:
            extra, missed = (
                some_site_names(scenario, scenario.site_ids(s)) for s in (loss.extra_sites, loss.missed_sites)
            )
            change = f"opens {extra or 'nothing'} in place of {missed or 'nothing'}" if extra or missed else "agrees"
            lost = f"{loss.loss_percent:.2f}% of the {measure} ({amount(loss.lost_demand)})"
            st.markdown(f"**{markdown_text(loss.label)}** {markdown_text(change)}, and loses {lost}.")
        if comparison.other_nl:
            st.caption("Places belong equally to several kinds of nest, and NL can keep only one. Each is tried.")
        show_chart(analyses.promised_and_real(comparison), f"Each plan's {measure}")
        plans = [("CNL plan", MODEL_COLOURS["CNL"], scenario.site_ids(comparison.cnl.sites))]
        for loss, colour in zip(losses, analyses.loss_colours(comparison), strict=True):
            plans.append((f"{loss.label} plan", colour, scenario.site_ids(loss.result.sites)))
        view = difference_view(scenario, plans)
    show_warnings(workspace, only_traps=True)

with map_column:
    show_map(view, "compare")
