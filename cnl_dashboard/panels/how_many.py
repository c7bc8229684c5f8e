"""The share against the number of sites, and the fewest sites for a target."""

from collections.abc import Callable
from functools import partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.panels.analysis import (
    latest_finding,
    rows_of,
    run_button,
    show_activity,
    show_finding,
)
from cnl_dashboard.panels.wide_tables import show_wide_table
from cnl_dashboard.widgets import choice, count_box, number_box
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import (
    Curve,
    CurvePoint,
    FewestSites,
    ShareCurve,
)


def curve_panel(workspace: Workspace) -> None:
    asked = ShareCurve().as_set(workspace.scenario)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choice(workspace, count_box, "Up to how many sites", "curve_up_to", min_value=1, width=170)
        choice(workspace, st.checkbox, "With the losses of no nests (MNL) and one nest each (NL)", "curve_losses")
        run_button(workspace, asked, "Draw the curve")

    share_curve = partial(analyses.share_curve, share_title=workspace.scenario.study_area.share_title)

    def so_far(updates: list[Any]) -> None:
        points = Curve(update for update in updates if isinstance(update, CurvePoint))
        show_chart(share_curve(points), "So far") if points else show_activity(updates)

    if not (points := latest_finding(workspace, asked, so_far)):
        return
    first = f"Best {points[0].result.measure}" if analyses.shows_change(points) else "Best share"
    charts: dict[str, Callable[[Curve], go.Figure]] = {
        first: share_curve,
        "Gain of each further site": analyses.further_gain,
    }
    if any(loss.loss_text != "unknown" for point in points for loss in point.losses):
        charts["What simpler models lose"] = analyses.losses_along
    for column, (title, chart) in zip(st.columns(len(charts)), charts.items(), strict=True):
        with column:
            show_chart(chart(points), title)
    show_wide_table(rows_of(workspace, points, in_words=True))
    if points[0].comparison:
        st.caption(f"A loss is a part of the {points[0].result.measure}.")


def target_panel(workspace: Workspace) -> None:
    asked = FewestSites().as_set(workspace.scenario)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        limits: dict[str, Any] = {"min_value": 0.01, "max_value": 100.0, "format": "%g", "width": 170}
        hint = "Of all demand, with what your own stores capture."
        choice(workspace, number_box, "Target share (%)", "target_share", percent=True, help=hint, **limits)
        run_button(workspace, asked, "Find the fewest sites")
    show_finding(workspace, asked)
    if workspace.scenario.money.maximise_profit:
        st.caption("This goes by the share alone. The most profitable plan with as many sites can be another.")
