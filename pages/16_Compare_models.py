"""What planning with plain or nested logit would have lost."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.better_plan import offer_better_plan
from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.colours import MODEL_COLOURS
from cnl_dashboard.maps import MapView, show_map
from cnl_dashboard.maps.scenes import difference_view
from cnl_dashboard.page import open_page
from cnl_dashboard.panels.analysis import (
    latest_finding,
    run_button,
    show_activity,
)
from cnl_dashboard.panels.solving import site_count
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import needs_market, show_warnings
from cnl_engine.analysis import (
    CompareModels,
    Comparison,
)
from cnl_engine.analysis.how_sure.compare import Comparing
from cnl_engine.analysis.how_sure.comparison import model_title
from cnl_engine.analysis.outcome.change_tables import plan_money_cells
from cnl_engine.analysis.outcome.wording import in_its_unit
from cnl_engine.analysis.proof import percent_behind

workspace = open_page(
    "Compare models",
    "What would a simpler model's plan lose? Plain logit (MNL) has no nests, nested logit (NL) one for each store, "
    "and your model (CNL) has them all.",
)
needs_market(workspace)
view, in_money = MapView(workspace.scenario), pd.DataFrame()
map_column, side = st.columns([3, 2], gap="medium")


def so_far(updates: list[Any]) -> None:
    if now := next((update for update in reversed(updates) if isinstance(update, Comparing)), None):
        show_solved_models(now)
    show_activity(updates)


def show_solved_models(now: Comparing) -> None:
    cnl = now.cnl
    for model, value in now.values.items():
        if model == "CNL":
            change = in_its_unit(cnl.change, cnl, workspace.scenario.money)
            st.markdown(f"**{model_title(model)}** has a plan. Its {cnl.measure} is {markdown_text(change)}.")
        else:
            loses = f"loses {percent_behind(cnl, value).text()} of the {cnl.measure}"
            finding = "has not proven its plan, so its loss is unknown" if model in now.unproven else loses
            st.markdown(f"**{markdown_text(model_title(model))}** {finding}.")


def money_rows(comparison: Comparison) -> pd.DataFrame:
    results = {"CNL": comparison.cnl} | {
        loss.label: loss.result for loss in comparison.all_losses if loss.result.proven_best
    }
    return pd.DataFrame(
        {"Plan": model_title(label), **plan_money_cells(comparison.scenario, result.sites)}
        for label, result in results.items()
    )


with side:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        site_count(workspace, width=130)
        run_button(workspace, CompareModels(), "Compare")
    if comparison := latest_finding(workspace, CompareModels(), so_far):
        scenario, losses, measure = comparison.scenario, comparison.all_losses, comparison.cnl.measure
        if comparison.is_finished and comparison.caveats():
            st.caption("Raise the time limit under Settings on Results.")
        offer_better_plan(workspace)
        if any(loss.proven or loss.loss_range for loss in losses):
            show_chart(analyses.model_losses(comparison), f"Part of the best plan's {measure} that is lost")
        for loss in losses:
            finding = markdown_text(comparison.sentence(loss))
            st.markdown(f"**{markdown_text(model_title(loss.label))}** {finding}")
        in_money = workspace.memo("models in money", (scenario, comparison), partial(money_rows, comparison))
        if comparison.other_nl:
            st.caption(
                "Places belong equally to several kinds of nest, and nested logit can keep only one. Each is tried."
            )
        if any(loss.result.proven_best for loss in losses):
            show_chart(analyses.promised_and_real(comparison), f"Each plan's {measure}")
        best = "Best plan" if comparison.cnl.proven_best else "Best plan found"
        plans = [(best, MODEL_COLOURS["CNL"], scenario.site_ids(comparison.cnl.sites))]
        for loss, colour in zip(losses, analyses.loss_colours(comparison), strict=True):
            if loss.result.proven_best:
                plans.append((model_title(loss.label), colour, scenario.site_ids(loss.result.sites)))
        view = difference_view(scenario, plans)
    show_warnings(workspace, only_mendable=True)

with map_column:
    show_map(view, "compare")
    if in_money.shape[1] > 1:
        show_table(in_money)
