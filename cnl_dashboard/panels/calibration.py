"""Observed visits, and the parameters that fit them."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.panels.review import review_all
from cnl_dashboard.panels.uploads import clear_uploads, uploader
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import attempt, tell
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Calibration
from cnl_engine.analysis.calibration import Estimate
from cnl_engine.scenario import Scenario


def fit_fingerprint(scenario: Scenario) -> str:
    """All that a fit depends on, which the fitted parameters themselves are not."""
    neutral = scenario.with_utility(decay=1, attractiveness_exponent=1)
    neutral = neutral.replace(nests=tuple(replace(nest, sigma=1) for nest in scenario.nests))
    visits = None if scenario.visits is None else int(pd.util.hash_pandas_object(scenario.visits, index=False).sum())
    return f"{neutral.market_fingerprint} {[nest.name for nest in scenario.nests]} {visits}"


def visits_upload(workspace: Workspace) -> None:
    files = uploader("Observed visits", "visits", "Origin, facility and count, by the ids of your layers.")
    loaded, are_usable = review_all(workspace.scenario, "visits", files)
    if files and are_usable:

        def use() -> None:
            attempt(workspace, "Load visits", lambda scenario: scenario.replace(visits=loaded.visits))
            clear_uploads()

        st.button(
            "Use these visits" if workspace.scenario.visits is None else "Replace the visits with these", on_click=use
        )


def show_fit(workspace: Workspace, calibration: Calibration, outdated: bool) -> None:
    fits = calibration.fits
    left, right = st.columns([3, 2], gap="medium")
    with left:
        st.markdown("**Estimates ± standard errors**")
        table = pd.DataFrame(
            {model: {one.label: _shown(one) for one in fits[model].estimates} for model in ("CNL", "NL", "MNL")}
        )
        st.dataframe(table.fillna("").rename_axis("Parameter").reset_index(), hide_index=True, row_height=28)
    with right:
        st.markdown("**Fit of each model**")
        models = calibration.models()
        best = models["model"][models["aic"].idxmin()]
        models["model"] = [fit.label for fit in fits.values()]
        columns = {"model": "Model", "log_likelihood": "Log likelihood", "parameters": "Parameters", "aic": "AIC"}
        st.dataframe(models[list(columns)].round(1).rename(columns=columns), hide_index=True, row_height=28)
        st.caption(f"{best} has the lowest AIC: it fits best for its number of parameters.")

        def apply() -> None:
            if attempt(workspace, "Apply the fit", calibration.applied):
                tell("The scenario now has the fitted decay, exponent and sigmas.", ":material/check:")

        st.button("Apply the CNL fit", on_click=apply, disabled=outdated or bool(calibration.warning), type="primary")
        if not fits["CNL"].converged:
            st.warning("The CNL fit did not converge. Treat its values as rough.")
    if doubts := [f"- **{markdown_text(one.label)}**: {one.note}" for one in fits["CNL"].estimates if one.note]:
        st.warning("\n".join(doubts), icon=":material/help:")
    left, right = st.columns(2, gap="medium")
    with left:
        show_chart(analyses.observed_and_predicted(calibration), "Observed against predicted, by origin and facility")
    with right:
        show_chart(analyses.visits_by_facility(calibration), "The busiest facilities")


def _shown(estimate: Estimate) -> str:
    if estimate.standard_error is None:
        return f"{estimate.value:.3g} (at its limit)" if estimate.identified else "not identified"
    return f"{estimate.value:.3g} ± {estimate.standard_error:.2g}"
