"""The share against the number of sites, and the fewest sites for a target."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.findings import curve_fingerprint, target_fingerprint
from cnl_dashboard.jobs import work
from cnl_dashboard.jobs.panel import follow, show_caveats
from cnl_dashboard.panels.solving import as_of_now, run_button, show_activity, stopping_rule
from cnl_dashboard.panels.wide_tables import show_wide_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import choice, count_box, number_box
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import CurvePoint, Outcome
from cnl_engine.analysis.how_many.curve import curve_caveats, curve_rows
from cnl_engine.analysis.outcome.wording import whole_plan_text
from cnl_engine.scenario.money.earnings import earnings_text


def curve_panel(workspace: Workspace) -> None:
    task = workspace.task("curve")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choice(workspace, count_box, "Up to how many sites", "curve_up_to", min_value=1, width=170)
        choice(workspace, st.checkbox, "With what simpler models lose (MNL, NL)", "curve_losses")
        settings = workspace.scenario.settings
        options: dict[str, Any] = stopping_rule(workspace) | {
            "up_to": settings.curve_up_to,
            "losses": settings.curve_losses,
        }
        run_button(workspace, task, "Draw the curve", work.curve, curve_fingerprint, from_best_known=True, **options)

    def so_far(updates: list[Any]) -> None:
        points = [update for update in updates if isinstance(update, CurvePoint)]
        show_chart(analyses.share_curve(points), "So far") if points else show_activity(updates)

    if follow(task, so_far) or task.value is None:
        return
    scenario, points = as_of_now(workspace, task, curve_fingerprint), task.value.value
    show_caveats(task, curve_caveats(points))
    first = f"Best {points[0].result.measure}" if analyses.shows_change(points) else "Best share"
    charts = {first: analyses.share_curve, "Gain of each further site": analyses.further_gain}
    if any(loss.loss_text != "unknown" for one in points if one.comparison for loss in one.comparison.all_losses):
        charts["What simpler models lose"] = analyses.losses_along
    for column, (title, chart) in zip(st.columns(len(charts)), charts.items(), strict=True):
        with column:
            show_chart(chart(points), title)
    rows = partial(curve_rows, scenario, points, partial(whole_plan_text, scenario), with_measure=False)
    show_wide_table(pd.DataFrame(workspace.memo("curve rows", (scenario, task.value), rows)))
    if points[0].comparison:
        st.caption(f"MNL has no nests, and NL one for each store. A loss is a part of the {points[0].result.measure}.")


def target_panel(workspace: Workspace) -> None:
    task = workspace.task("target")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        limits: dict[str, Any] = {"min_value": 0.01, "max_value": 100.0, "format": "%g", "width": 170}
        hint = "Of all demand, with what your own stores capture."
        choice(workspace, number_box, "Target share (%)", "target_share", percent=True, help=hint, **limits)
        share, options = workspace.scenario.settings.target_share, stopping_rule(workspace)
        run_button(
            workspace,
            task,
            "Find the fewest sites",
            work.target,
            target_fingerprint,
            share=share,
            from_best_known=True,
            **options,
        )
    if follow(task, show_activity) or task.value is None:
        return
    scenario, answer = as_of_now(workspace, task, target_fingerprint), task.value.value
    show_caveats(task, ["The search was stopped."] * (not answer.is_finished))
    is_settled = answer.proven and answer.open_sites is not None and scenario is workspace.scenario
    (st.success if is_settled else st.info)(answer.summary())
    outcome = Outcome.of(scenario, scenario.site_ids(answer.result.sites))
    st.caption(markdown_text(whole_plan_text(scenario, outcome.plan)))
    if outcome.earnings:
        st.markdown(markdown_text(earnings_text(outcome.earnings, scenario.money)))
    if scenario.money.maximise_profit:
        st.caption("This goes by the share alone. The most profitable plan with as many sites can be another.")
