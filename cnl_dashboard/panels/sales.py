"""The own stores' sales, and the model that fits them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from cnl_dashboard.acts import edit_button
from cnl_dashboard.charts import analyses
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.jobs.panel import follow
from cnl_dashboard.navigation import link_onward, link_to
from cnl_dashboard.panels.analysis import run_button, show_activity, warn_if_out_of_date
from cnl_dashboard.panels.competitor_sales import competitor_sales_panel
from cnl_dashboard.panels.past_openings import past_openings_panel
from cnl_dashboard.panels.sales_file import LOADED, sales_upload
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import show_blockers
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import FitSales, SalesFit
from cnl_engine.analysis.fitting.made_columns import AGE
from cnl_engine.analysis.fitting.sales import HOLDABLE, holdable, store_sales
from cnl_engine.analysis.fitting.wording import ESTIMATES_HELP, TERMS_HELP, estimate_rows, fit_notes
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.sales.choosing import sales_choices
from cnl_engine.scenario.sales.headers import names_sales
from cnl_engine.scenario.sales.latest import usual_sales


def sales_panel(workspace: Workspace) -> None:
    scenario, task = workspace.scenario, workspace.task("sales")
    if not len(scenario.existing):
        st.markdown("A fit to sales needs your own stores.")
        link_to("Edit data", "Pick them from the stores of the market")
        return
    if scenario.derived.lacks_market:
        show_blockers(workspace)
        return
    latest: SalesFit | None = task.value
    fits = _current_fits(scenario, latest)
    last = next((fit for fit, _ in fits), latest)
    asked = _ask(workspace, FitSales.giving(last, scenario) if last else FitSales(scenario.fitted.column))
    if follow(task, show_activity, on_stop="Keeps nothing."):
        if st.session_state.get(LOADED, (None, None))[1] is not task.job:
            st.session_state.pop(LOADED, None)
        return
    with st.container():
        _show_the_asked_fit(workspace, asked, fits, latest)
    past_openings_panel(workspace, asked.column)


def _show_the_asked_fit(
    workspace: Workspace, asked: FitSales, fits: list[tuple[SalesFit, bool]], latest: SalesFit | None
) -> None:
    scenario = workspace.scenario
    for fit, is_applied in fits:
        if replace(FitSales.giving(fit, scenario), choose_model=False) == asked:
            _show_fit(workspace, fit, is_applied)
            return
    if fits:
        stays = " The fit that you applied stays in force until you apply another." * bool(SalesFit.of(scenario))
        st.warning(f"**Not fitted with these choices yet.** Fit again to see them.{stays}", icon=":material/history:")
    elif latest and latest.record.stores != scenario.fitted.stores:  # of an applied one, the page says why it ended
        warn_if_out_of_date(workspace, latest)


def _current_fits(scenario: Scenario, latest: SalesFit | None) -> list[tuple[SalesFit, bool]]:
    """Those that belong to the scenario as it is, the newer first, each with whether it is the applied one."""
    applied = SalesFit.of(scenario)
    if applied and latest and applied.record.stores == latest.record.stores:
        return [(replace(latest, record=applied.record), True)]
    fits = [(latest, False)] if latest and not latest.is_out_of_date(scenario) else []
    return [*fits, (applied, True)] if applied else fits


def _ask(workspace: Workspace, last: FitSales) -> FitSales:
    """The widgets start from the choices of the last fit, so they still show those after a visit to another page."""
    scenario = workspace.scenario
    columns = _columns(scenario)
    likely = (st.session_state.get(LOADED, [None])[0], last.column, usual_sales(pd.DataFrame(scenario.existing.table)))
    usual = next((name for name in likely if name in columns), None)
    with st.expander("Load the sales from a file", expanded=usual is None):
        is_waiting = sales_upload(workspace)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        place = None if usual is None else columns.index(usual)
        column = st.selectbox("A year's sales", columns, place, placeholder="Choose one", width=260)
        hold = st.multiselect(
            "Keep as it is",
            holdable(scenario),
            last.hold,
            format_func=lambda name: HOLDABLE[name].fitting.hold_label,
            placeholder="Nothing",
            help="What you know already is better kept. With the spending kept, the level of sales tells your brand's "
            "pull.",
            width=300,
        )
        leave_out = st.multiselect(
            "Leave out",
            scenario.existing.ids,
            last.leave_out,
            format_func=lambda id_: place_name(scenario, Facility("existing", id_)),
            placeholder="No store",
            help="Stores whose year was not an ordinary one. They stay open in the model.",
            width=300,
        )
        asked = FitSales(column or "", tuple(hold), tuple(leave_out)).within(scenario)
    with st.container(horizontal=True, vertical_alignment="center"):
        is_blocked = column is None or is_waiting
        run_button(workspace, replace(asked, choose_model=True), "Choose the best model", is_blocked)
        run_button(workspace, asked, "Fit to the sales", is_blocked, is_main=False)
        st.caption("The first also tries formats, income and more. The second is a plain fit, without those.")
    if is_waiting:
        st.caption("To fit, first use the file of sales above, or remove it.")
    elif told := _how_they_are_read(scenario, asked):
        st.caption(markdown_text(" ".join(told)))
    return asked


def _how_they_are_read(scenario: Scenario, asked: FitSales) -> tuple[str, ...]:
    try:
        return store_sales(scenario, asked.column, asked.leave_out).notes if asked.column else ()
    except InputError:  # the fit says why
        return ()


def _columns(scenario: Scenario) -> list[str]:
    """Those that hold amounts, or are named like sales."""

    def has_amounts(name: str) -> bool:
        if names_sales(name):
            return True
        try:
            return bool(np.isfinite(store_sales(scenario, name).amounts).any())
        except InputError:
            return False

    stores = scenario.existing
    taken = {*vars(stores.columns).values(), *place_columns(stores), AGE}
    return [name for name in sales_choices(tuple(stores.own_columns)) if name not in taken and has_amounts(name)]


def _show_fit(workspace: Workspace, fit: SalesFit, is_applied: bool) -> None:
    scenario, (low, high) = workspace.scenario, fit.forecast_range(1.0)
    with st.container(horizontal=True, vertical_alignment="center", key="figures"):
        hint = "Typically, for stores that were left out of the fit. A new site is such a store."
        st.metric("The model misses by", f"{fit.typical_error:.1%}", help=hint)
        st.metric(
            "A rule of thumb misses by", f"{fit.naive_typical_error:.1%}", help=f"It takes {fit.record.naive_rule}."
        )
        hint = (
            "8 in 10 of the left-out stores sold within this range of their forecast. A site that is picked for its "
            "high forecast gets a lower range."
        )
        st.metric("Range of a new site's forecast", f"−{1 - low:.0%} to +{high - 1:.0%}", help=hint)
        with st.container(gap="xsmall", width=310):
            if is_applied:
                st.markdown(":green-badge[:material/check: This fit is applied]")
                link_onward(workspace, after="Calibrate")
            else:
                edit_button(workspace, "Apply this fit", fit.applied, "Apply the fit", type="primary")
    told = _how_they_are_read(scenario, FitSales.giving(fit, scenario))
    for note in fit_notes(scenario, fit.record) if is_applied else fit.notes:
        if note not in told:
            st.warning(markdown_text(note), icon=":material/warning:")
    fitted = scenario if is_applied else workspace.memo("fitted", (scenario, fit.record), lambda: fit.applied(scenario))
    if terms := fit.terms():
        left, right = st.columns([3, 2], gap="medium")
        with left:
            show_table(pd.DataFrame(terms))
        right.markdown(f"**What each term bought.** {TERMS_HELP}\n\n{fit.record.on_the_nests}")
    widths = {"Parameter": 280, "Value": 110, "Meaning": 360, "Result": 310}
    columns = {name: st.column_config.TextColumn(width=width) for name, width in widths.items()}
    show_table(pd.DataFrame(estimate_rows(fitted, fit.record)), column_config=columns)
    st.caption(ESTIMATES_HELP)
    left, right = st.columns([2, 3], gap="medium")
    with left:
        show_chart(analyses.actual_and_predicted(fit), "Predicted against actual sales")
    with right:
        st.markdown("**Each store, from the largest miss**")
        headers = {
            "name": "Store",
            "actual": "Actual",
            "predicted": "Predicted",
            "miss": "Miss",
            "held_out": "When left out",
        }
        stores = fit.stores().assign(miss=lambda table: 100 * table["miss"])[list(headers)].rename(columns=headers)
        formats = {
            name: st.column_config.NumberColumn(format="%+.0f%%" if name == "Miss" else "%,.0f")
            for name in stores.columns[1:]
        }
        show_table(stores, column_config=formats)
    competitor_sales_panel(workspace, fitted)
