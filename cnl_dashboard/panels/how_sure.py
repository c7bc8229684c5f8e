"""How the plan holds up under other parameters, and the plans next to it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from cnl_dashboard.charts.style import bars, show_chart
from cnl_dashboard.colours import BLUE, ORANGE
from cnl_dashboard.jobs import work
from cnl_dashboard.jobs.panel import follow, warn_if_outdated
from cnl_dashboard.maps import Look, MapView, show_map
from cnl_dashboard.maps.scenes import site_looks
from cnl_dashboard.panels.solving import (
    as_of_now,
    fingerprint,
    run_button,
    show_activity,
    solved,
    stopping_rule,
)
from cnl_dashboard.panels.summaries import some_site_names
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import attempt, choice, tell
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Sweep, SweepCase, fit_cases, sweep_cases
from cnl_engine.analysis.fit_cases import USUAL_DRAWS
from cnl_engine.analysis.parameters import fit_in_force
from cnl_engine.analysis.sweep import FACTOR_NAMES, MOST_CASES, idle_factors, plan_of, sweep_fingerprint
from cnl_engine.analysis.tables import (
    amount,
    measure_of,
    on_measure,
    place_name,
    plan_text,
    ranked_rows,
    recorded_money_cells,
)
from cnl_engine.analysis.wording import sweep_sentences
from cnl_engine.scenario import Facility, Money, Plan, Role, Scenario
from cnl_engine.scenario.businesses import decay_in_words
from cnl_engine.scenario.settings import FACTOR_LIMITS, MOST_PLANS
from cnl_engine.solvers.result import Result

_FACTOR_LABELS = {
    "sigma": "Difference within nests (sigma) ×",
    "decay": "Distance decay ×",
    "strength": "Competitor distance ×",
}
_THE_BEST = "(the best plan)"
_FROM_THE_FIT, _BY_HAND = "Drawn from the fit's uncertainty", "Ranges that I set"


def sweep_panel(workspace: Workspace) -> None:
    task, scenario, best = workspace.task("sweep"), workspace.scenario, solved(workspace, only_current=True)
    idle, fit = idle_factors(scenario), fit_in_force(scenario)
    reasons = " ".join(f"{FACTOR_NAMES[name].capitalize()}: {reason}." for name, reason in idle.items())
    can_draw = fit is not None and any(map(any, fit.covariance))
    is_drawn = can_draw and st.radio("Cases", [_FROM_THE_FIT, _BY_HAND], horizontal=True) == _FROM_THE_FIT
    if len(idle) == len(_FACTOR_LABELS) and not is_drawn:
        st.info(f"There is nothing to vary. {reasons}", icon=":material/info:")
        return
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        if is_drawn:
            hint = "Each is a set of parameters that fits your data about as well as the best. Each takes a solve."
            cases = fit_cases(
                scenario, st.number_input("Number of cases", 2, MOST_CASES, USUAL_DRAWS, 10, help=hint, width=170)
            )
        else:
            cases = _cases_by_hand(workspace, idle)
        chosen = scenario.settings.swept_plan if scenario.settings.swept_plan in scenario.plans else None
        names: dict[str, Any] = {"options": [None, *scenario.plans], "format_func": lambda name: name or _THE_BEST}
        choice(workspace, st.selectbox, "Plan to test", "swept_plan", value=chosen, placeholder=_THE_BEST, **names)
        plan = scenario.plans.get(chosen or "", best.ids if best and best.result else None)
        broken = [] if plan is None else scenario.violations(plan)
        options: dict[str, Any] = stopping_rule(workspace) | {"cases": cases, "plan": plan}
        run_button(workspace, task, "Run the sweep", work.sweep, sweep_fingerprint, disabled=bool(broken), **options)
    if broken:
        st.warning(
            f"This plan breaks a rule ({markdown_text(broken[0])}), so it cannot be compared with plans that keep "
            "the rules. Change the rule or the plan.",
            icon=":material/rule:",
        )
    if idle and not is_drawn:
        st.caption(f"Not varied. {reasons}")

    def so_far(updates: list[Any]) -> None:
        records = [update for update in updates if isinstance(update, dict) and "error" not in update]
        st.progress(min(len(records) / len(cases), 1.0), f"{len(records)} of {len(cases)} cases solved")
        if records:
            _show_losses(done := Sweep(records, [], ()), scenario.money)
            _show_cases(task.subject or scenario, done)
        else:
            show_activity(updates)

    if follow(task, so_far) or task.value is None:
        return
    warn_if_outdated(task, sweep_fingerprint(scenario))
    for failure in task.value.value.failures[:3]:
        st.error(markdown_text(f"A case failed: {failure['error']}"))
    if task.value.value.records:
        _show_sweep(task.value.scenario, task.value.value)


def _cases_by_hand(workspace: Workspace, idle: dict[str, str]) -> list[SweepCase]:
    factors: dict[str, Any] = dict.fromkeys(_FACTOR_LABELS, (1.0,))
    for name, label in _FACTOR_LABELS.items():
        if name not in idle:
            hint, (low, high) = "The two ends and your own value are tried, in every combination.", FACTOR_LIMITS
            choice(workspace, st.slider, label, f"{name}_factors", min_value=low, max_value=high, step=0.05, help=hint)
            factors[name] = sorted({1.0, *getattr(workspace.scenario.settings, f"{name}_factors")})
    return sweep_cases(**factors)


def _show_sweep(scenario: Scenario, done: Sweep) -> None:
    plan = Plan.of(done.plan or ())
    frequency, closing = (
        dict.fromkeys(plan, 0.0) | done.frequency(),
        dict.fromkeys(plan.closed, 0.0) | done.closing_frequency(),
    )
    left, right = st.columns([3, 2], gap="medium")
    with left:
        show_map(_frequency_view(scenario, frequency, closing, plan), "sweep", height=480)
    with right:
        _show_losses(done, scenario.money)
        if frequency:
            show_chart(_frequency_bars(scenario, "sites", frequency, plan), "How often each site is chosen")
        if closing:
            show_chart(_frequency_bars(scenario, "existing", closing, plan.closed), "How often each store closes")
    _show_cases(scenario, done)


def _frequency_bars(scenario: Scenario, role: Role, frequency: dict[str, float], planned: tuple[str, ...]) -> go.Figure:
    top = sorted(frequency, key=frequency.__getitem__, reverse=True)[:12]
    series = {
        name: ([frequency[id_] if (id_ in planned) == inside else np.nan for id_ in top], colour)
        for name, inside, colour in (("In the plan", True, ORANGE), ("Not in it", False, BLUE))
    }
    return bars((place_name(scenario, Facility(role, id_)) for id_ in top), series, "", ".0%")


def _show_losses(done: Sweep, money: Money) -> None:
    first, *others = map(markdown_text, sweep_sentences(done, money))
    st.markdown("  \n".join([f"**{first}**", *others]))


def _show_cases(scenario: Scenario, done: Sweep) -> None:
    table = done.table()
    losses = table["plan_loss_percent"].astype(float)
    shown = table[[name for name in _FACTOR_LABELS if table[name].nunique() > 1]].rename(columns=_FACTOR_LABELS)
    for place, (kind, *_) in enumerate(done.records[0].get("values", ())):
        if kind == "decay":
            decays = (record["values"][place][2] for record in done.records)
            shown["Distance"] = [decay_in_words(scenario.utility.form, decay, scenario.cost_unit) for decay in decays]
    shown["Best share"] = table["share"].map("{:.2%}".format)
    if table["baseline"].max():
        shown["Best net gain"] = table["net_gain"].map(amount)
    earned = pd.DataFrame([recorded_money_cells(record, scenario.money) for record in done.records])
    shown = shown.join(earned.rename(columns=lambda name: f"Best plan's {name.lower()}"))
    shown[on_measure("The plan loses, %", measure_of(done.records[0]))] = losses.round(2)
    shown["Verdict"] = table["verdict"]
    shown["Best sites"] = [plan_text(scenario, plan_of(record)) for record in done.records]
    show_table(shown.loc[losses.sort_values(ascending=False).index])


def _frequency_view(scenario: Scenario, frequency: dict[str, float], closing: dict[str, float], plan: Plan) -> MapView:
    looks, legend = site_looks(scenario, ()), {"In the plan": Look(colour=ORANGE), "Not in it": Look(colour=BLUE)}

    def mark(role: Role, parts: dict[str, float], planned: tuple[str, ...], verb: str) -> None:
        for id_, part in parts.items():
            look = legend["In the plan" if id_ in planned else "Not in it"]
            notes = (f"{verb} in {part:.0%} of the cases",)
            looks[Facility(role, id_)] = replace(look, radius=9 + 8 * part, label=f"{100 * part:.0f}", notes=notes)

    mark("sites", frequency, plan, "Chosen")
    mark("existing", closing, plan.closed, "Closed")
    what = "% chosen or closed" if closing else "% chosen"
    return MapView(scenario, looks, None, {f"{name}, {what}": look for name, look in legend.items()})


def alternatives_panel(workspace: Workspace) -> None:
    task = workspace.task("alternatives")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choice(
            workspace, st.number_input, "Number of plans", "plan_count", min_value=2, max_value=MOST_PLANS, width=170
        )
        choice(workspace, st.number_input, "Sites that must differ", "differ_by", min_value=1, width=170)
        settings = workspace.scenario.settings
        options: dict[str, Any] = stopping_rule(workspace) | {
            "count": settings.plan_count,
            "differ_by": settings.differ_by,
        }
        run_button(workspace, task, "List the plans", work.alternatives, fingerprint, **options)

    def so_far(updates: list[Any]) -> None:
        results = [update for update in updates if isinstance(update, Result)]
        st.text(f"Looking for plan {len(results) + 1}")
        if results:
            show_table(_ranked((task.subject or workspace.scenario).replace(money=Money()), results))

    if follow(task, so_far) or task.value is None:
        return
    scenario, results = as_of_now(workspace, task), task.value.value
    plans = [scenario.site_ids(result.sites) for result in results]
    show_table(workspace.memo("ranked plans", (scenario, task.value), lambda: _ranked(scenario, results)))

    def keep() -> None:
        named = {f"Rank {rank}: {some_site_names(scenario, ids)}": ids for rank, ids in enumerate(plans, start=1)}
        if attempt(workspace, "Keep the plans", lambda current: current.replace(plans={**current.plans, **named})):
            tell("Kept. Compare them on the What if page.", ":material/check:")

    st.button("Keep these plans", on_click=keep, disabled=scenario is not workspace.scenario)


def _ranked(scenario: Scenario, results: list[Result]) -> pd.DataFrame:
    plans, rows = [scenario.site_ids(result.sites) for result in results], ranked_rows(scenario, results)
    for row, plan in zip(rows, plans, strict=True):
        row["Without"] = plan_text(scenario, plans[0].beyond(plan))
        row["With"] = plan_text(scenario, plan if row is rows[0] else plan.beyond(plans[0]))
    return pd.DataFrame(rows)
