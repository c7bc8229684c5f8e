"""Observed visits, and the parameters that fit them."""

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import attempt, button, tell
from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.jobs.panel import follow
from cnl_dashboard.panels.analysis import run_button, show_activity, warn_if_out_of_date
from cnl_dashboard.panels.review import review_all
from cnl_dashboard.panels.uploads import clear_uploads, uploader
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Calibration, FitVisits
from cnl_engine.analysis.fitting.applying import fit_in_force
from cnl_engine.analysis.fitting.observed_visits import only_layer_visited
from cnl_engine.analysis.fitting.visit_estimates import Estimate
from cnl_engine.analysis.fitting.visit_terms import ModelChoice
from cnl_engine.analysis.fitting.wording import ESTIMATES_HELP
from cnl_engine.analysis.how_sure.comparison import model_title
from cnl_engine.scenario import ROLE_NAMES, Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.parameters.declared import parameter_of


def visits_panel(workspace: Workspace) -> None:
    scenario, task = workspace.scenario, workspace.task("calibration")
    with st.expander("Load visits from a survey or loyalty cards", expanded=scenario.visits is None):
        _visits_upload(workspace)
    if scenario.visits is None:
        return
    if among := only_layer_visited(scenario):
        stores = f"{ROLE_NAMES[among]}s"
        st.info(f"The visits go to {stores} only, so the fit is of the choice among those.", icon=":material/info:")
    with st.container(horizontal=True, vertical_alignment="center"):
        label = f"Fit the choice among the {ROLE_NAMES[among]}s" if among else "Fit the models"
        run_button(workspace, FitVisits(among, choose_model=True), "Choose the best model")
        run_button(workspace, FitVisits(among), label, is_main=False)
        origins = scenario.visits["origin"].nunique()
        st.caption(
            f"{counted(round(scenario.visits['count'].sum()), 'visit')} from {counted(origins, 'demand point')}."
        )
    st.caption(
        "**Choose the best model** tries a longer reach for the stores, a weight for each format or brand, and your "
        "nests, and keeps what forecasts other areas better. The other button fits your model as it is."
    )
    if not follow(task, show_activity) and task.value:
        _show_fit(workspace, task.value, warn_if_out_of_date(workspace, task.value))


def _visits_upload(workspace: Workspace) -> None:
    hint = (
        "The store, and the customer's area, coordinates or postcode. Without a count, each row is one visit. "
        "Drop a table of postcodes with their coordinates in the same box."
    )
    files = uploader("Observed visits", "visits", hint)
    loaded, are_usable = review_all(workspace.scenario, "visits", files)
    if files and are_usable:

        def with_visits(scenario: Scenario) -> Scenario:
            scenario = scenario.replace(visits=loaded.visits)
            note = {part: text for part, text in loaded.notes.items() if part == "visits"}
            return scenario.replace(notes={**scenario.notes, **note})

        def use() -> None:
            if attempt(workspace, "Load visits", with_visits):
                clear_uploads()

        button("Use these visits" if workspace.scenario.visits is None else "Replace the visits with these", use)


def _show_fit(workspace: Workspace, calibration: Calibration, outdated: bool) -> None:
    fits, choice = calibration.fits, calibration.choice
    if choice:
        st.markdown("  \n".join(map(markdown_text, calibration.choice_lines())))
    left, right = st.columns([3, 2], gap="medium")
    with left:
        st.markdown("**Estimates**")
        shown = {"Chosen model": "CNL"} if choice else {model_title(model): model for model in ("CNL", "NL", "MNL")}
        table = pd.DataFrame(
            {
                heading: {_title(workspace.scenario, one): _shown(one) for one in fits[model].estimates}
                for heading, model in shown.items()
            }
        )
        st.dataframe(table.fillna("").rename_axis("Parameter").reset_index(), hide_index=True, row_height=28)
        st.caption(ESTIMATES_HELP)
    with right:
        if choice:
            _show_terms(choice)
        else:
            _show_models(calibration)

        def apply() -> None:
            if attempt(workspace, "Apply the fit", calibration.applied):
                tell("The scenario now has the fitted values.", ":material/check:")

        if not outdated and _is_applied(calibration, workspace.scenario):
            st.markdown(":green-badge[:material/check: This fit is applied]")
        else:
            is_usable = not calibration.warning and any(one.identified for one in fits["CNL"].estimates)
            label = "Apply the chosen model" if choice else "Apply the fit with all nests"
            button(label, apply, disabled=outdated or not is_usable, type="primary")
        for caveat in calibration.caveats():
            st.warning(caveat)
        for note in calibration.notes:
            st.caption(note)
    if doubts := [
        f"- **{markdown_text(_title(workspace.scenario, one))}**: {one.note}"
        for one in fits["CNL"].estimates
        if one.note
    ]:
        st.warning("\n".join(doubts), icon=":material/help:")
    left, right = st.columns(2, gap="medium")
    with left:
        show_chart(analyses.observed_and_predicted(calibration), "Observed against predicted, by origin and facility")
    with right:
        show_chart(analyses.visits_by_facility(calibration), "The busiest facilities")


def _show_terms(choice: ModelChoice) -> None:
    st.markdown("**What each term bought**")
    st.dataframe(pd.DataFrame(choice.rows()), hide_index=True, row_height=28)
    st.caption(
        "The divergence says how far the forecasts are from the visits, in areas that the fit did not see. At 0 they "
        "are perfect. Each row adds its term to the kept ones above it."
    )


def _show_models(calibration: Calibration) -> None:
    st.markdown("**Fit of each model**")
    models = calibration.models()
    best = models["model"][models["aic"].idxmin()]
    models["model"] = [model_title(fit.label) for fit in calibration.fits.values()]
    columns = {"model": "Model", "log_likelihood": "Log likelihood", "parameters": "Parameters", "aic": "AIC"}
    st.dataframe(models[list(columns)].round(1).rename(columns=columns), hide_index=True, row_height=28)
    st.caption(f"{model_title(best)} fits best for its number of parameters: it has the lowest AIC.")


def _is_applied(calibration: Calibration, scenario: Scenario) -> bool:
    record = fit_in_force(scenario)
    found = {one.recorded for one in calibration.fits["CNL"].estimates if one.identified}
    return record is not None and record.source == "visits" and found <= set(record.estimates)


def _title(scenario: Scenario, estimate: Estimate) -> str:
    return parameter_of(estimate.recorded).title(scenario)


def _shown(estimate: Estimate) -> str:
    if not estimate.identified:
        return "not identified"
    if estimate.standard_error is None:
        return f"{estimate.value:.3g} (at its limit)"
    return f"{estimate.value:.3g} ± {estimate.standard_error:.2g}"
