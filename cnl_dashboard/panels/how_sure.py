"""How the plan holds up under other parameters, and the plans next to it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from cnl_dashboard.charts.style import bars, show_chart
from cnl_dashboard.colours import BLUE, ORANGE
from cnl_dashboard.jobs import work
from cnl_dashboard.jobs.panel import follow, warn_if_outdated
from cnl_dashboard.maps import Look, MapView, show_map
from cnl_dashboard.maps.scenes import site_looks
from cnl_dashboard.panels.solving import fingerprint, run_button, show_activity, site_names, solved, stopping_rule
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import attempt, choice, tell
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Sweep, sweep_cases
from cnl_engine.analysis.sweep import FACTOR_NAMES, idle_factors
from cnl_engine.analysis.tables import amount, on_net_gain, ranked_rows
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.settings import FACTOR_LIMITS, MOST_PLANS
from cnl_engine.solvers.result import Result, percent_of

_FACTOR_LABELS = {"sigma": "Sigmas ×", "decay": "Decay ×", "strength": "Competitor distance ×"}
_THE_BEST = "(the best plan)"


def sweep_panel(workspace: Workspace) -> None:
    task, scenario, best = workspace.task("sweep"), workspace.scenario, solved(workspace, only_current=True)
    idle = idle_factors(scenario)
    factors: dict[str, Any] = dict.fromkeys(_FACTOR_LABELS, (1.0,))
    reasons = [f"{FACTOR_NAMES[name].capitalize()}: {reason}." for name, reason in idle.items()]
    if len(idle) == len(factors):
        st.info(f"There is nothing to vary. {' '.join(reasons)}", icon=":material/info:")
        return
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        for name, label in _FACTOR_LABELS.items():
            if name not in idle:
                hint = "The two ends and your own value are tried, in every combination."
                low, high = FACTOR_LIMITS
                choice(
                    workspace, st.slider, label, f"{name}_factors", min_value=low, max_value=high, step=0.05, help=hint
                )
                factors[name] = sorted({1.0, *getattr(scenario.settings, f"{name}_factors")})
        chosen = scenario.settings.swept_plan if scenario.settings.swept_plan in scenario.plans else None
        names: dict[str, Any] = {"options": [None, *scenario.plans], "format_func": lambda name: name or _THE_BEST}
        choice(workspace, st.selectbox, "Plan to test", "swept_plan", value=chosen, placeholder=_THE_BEST, **names)
        plan = scenario.plans.get(chosen or "", best.ids if best and best.result else None)
        cases, broken = sweep_cases(**factors), [] if plan is None else scenario.violations(plan)
        options = stopping_rule(workspace) | {"cases": cases, "plan": plan}
        run_button(workspace, task, "Run the sweep", work.sweep, fingerprint, disabled=bool(broken), **options)
    if broken:
        st.warning(
            f"This plan breaks a rule ({markdown_text(broken[0])}), so it cannot be compared with plans that keep "
            "the rules. Change the rule or the plan.",
            icon=":material/rule:",
        )
    if idle:
        st.caption(f"Not varied. {' '.join(reasons)}")

    def so_far(updates: list[Any]) -> None:
        records = [update for update in updates if isinstance(update, dict) and "error" not in update]
        st.progress(min(len(records) / len(cases), 1.0), f"{len(records)} of {len(cases)} cases solved")
        if records:
            _show_losses(table := Sweep(records, [], ()).table())
            _show_cases(task.subject or scenario, table)
        else:
            show_activity(updates)

    if follow(task, so_far) or task.value is None:
        return
    warn_if_outdated(task, scenario.fingerprint)
    for failure in task.value.value.failures[:3]:
        st.error(markdown_text(f"A case failed: {failure['error']}"))
    if task.value.value.records:
        _show_sweep(task.value.scenario, task.value.value)


def _show_sweep(scenario: Scenario, done: Sweep) -> None:
    table, frequency = done.table(), dict.fromkeys(done.plan or (), 0.0) | done.frequency()
    left, right = st.columns([3, 2], gap="medium")
    with left:
        show_map(_frequency_view(scenario, frequency, done.plan or ()), "sweep", height=480)
    with right:
        _show_losses(table)
        top = sorted(frequency, key=frequency.__getitem__, reverse=True)[:12]
        series = {
            name: ([frequency[id_] if (id_ in (done.plan or ())) == inside else np.nan for id_ in top], colour)
            for name, inside, colour in (("In the plan", True, ORANGE), ("Not in it", False, BLUE))
        }
        show_chart(
            bars((site_names(scenario, [id_]) for id_ in top), series, "", ".0%"), "How often each site is chosen"
        )
    _show_cases(scenario, table)


def _show_losses(table: pd.DataFrame) -> None:
    losses, measure = table["plan_loss_percent"].astype(float), percent_of(table["baseline"].max())
    st.markdown(
        f"Over {len(table)} {'case' if len(table) == 1 else 'cases'} the plan loses **{losses.mean():.2f}%** of the "
        f"best {measure} on average, and **{losses.max():.2f}%** at worst."
    )
    if unproven := int((~table["proven_best"]).sum()):
        st.warning(f"Not proven in {unproven} of them, so the plan may lose more there.")


def _show_cases(scenario: Scenario, table: pd.DataFrame) -> None:
    losses, baseline = table["plan_loss_percent"].astype(float), float(table["baseline"].max())
    shown = table[[name for name in _FACTOR_LABELS if table[name].nunique() > 1]].rename(columns=_FACTOR_LABELS)
    shown["Best share"] = table["share"].map("{:.2%}".format)
    if baseline:
        shown["Best net gain"] = table["net_gain"].map(amount)
    shown[on_net_gain("The plan loses, %", baseline)] = losses.round(2)
    shown["Verdict"] = table["verdict"]
    shown["Best sites"] = [site_names(scenario, ids) for ids in table["sites"]]
    show_table(shown.loc[losses.sort_values(ascending=False).index])


def _frequency_view(scenario: Scenario, frequency: dict[str, float], plan: tuple[str, ...]) -> MapView:
    looks, legend = site_looks(scenario, ()), {"In the plan": Look(colour=ORANGE), "Not in it": Look(colour=BLUE)}
    for id_, part in frequency.items():
        look = legend["In the plan" if id_ in plan else "Not in it"]
        notes = (f"Chosen in {part:.0%} of the cases",)
        looks[Facility("sites", id_)] = replace(look, radius=9 + 8 * part, label=f"{100 * part:.0f}", notes=notes)
    return MapView(scenario, looks, None, {f"{name}, % chosen": look for name, look in legend.items()})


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
            _show_ranked(task.subject or workspace.scenario, results)

    if follow(task, so_far) or task.value is None:
        return
    outdated = warn_if_outdated(task, workspace.scenario.fingerprint)
    scenario, results = task.value.scenario, task.value.value
    plans = [scenario.site_ids(result.sites) for result in results]
    _show_ranked(scenario, results)

    def keep() -> None:
        named = {f"Rank {rank}: {site_names(scenario, ids)}": ids for rank, ids in enumerate(plans, start=1)}
        if attempt(workspace, "Keep the plans", lambda current: current.replace(plans={**current.plans, **named})):
            tell("Kept. Compare them on the What if page.", ":material/check:")

    st.button("Keep these plans", on_click=keep, disabled=outdated)


def _show_ranked(scenario: Scenario, results: list[Result]) -> None:
    plans, rows = [scenario.site_ids(result.sites) for result in results], ranked_rows(results)
    for row, ids in zip(rows, plans, strict=True):
        row["Without"] = site_names(scenario, (id_ for id_ in plans[0] if id_ not in ids))
        row["With"] = site_names(scenario, (id_ for id_ in ids if row is rows[0] or id_ not in plans[0]))
    show_table(pd.DataFrame(rows))
