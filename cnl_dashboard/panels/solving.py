"""Starting a solve, watching it, and saying what it found."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.charts.plans import closing_bound
from cnl_dashboard.charts.style import CONFIG
from cnl_dashboard.jobs import Task, warm_up, work
from cnl_dashboard.jobs.panel import follow, warn_if_outdated
from cnl_dashboard.maps import MapView
from cnl_dashboard.maps.scenes import site_looks
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import remembered, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.tables import amount
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.solvers import METHODS, Progress, Status
from cnl_engine.solvers.result import BEST_GAP

_WHY_UNPROVEN = {
    Status.TIME_LIMIT: "The time ran out before a proof.",
    Status.CANCELLED: "Stopped before a proof.",
    Status.HEURISTIC: "A quick plan without a proof.",
    Status.OPTIMAL: "That is the gap you asked for.",
}


def site_count(workspace: Workspace, **options: Any) -> None:
    value = workspace.scenario.open_sites
    setting(
        workspace, st.number_input, "Sites to open", value, lambda s, n: s.replace(open_sites=n), min_value=0, **options
    )


def solve_controls(workspace: Workspace, disabled: bool = False) -> None:
    def start() -> None:
        scenario, options = (
            workspace.scenario,
            solver_settings("method", "gap", "time_limit", "solver", "submodular_cuts"),
        )
        salvage = partial(work.last_plan, scenario, options["method"])
        workspace.task("solve").start(partial(work.solve, scenario, **options), scenario.fingerprint, salvage)

    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        site_count(workspace, width=130)
        st.button("Solve", type="primary", on_click=start, disabled=disabled or workspace.task("solve").running)
        _settings_menu()
    warm_up()


def solver_settings(*names: str) -> dict[str, Any]:
    kept = st.session_state.get("remembered", {})
    settings = {
        "method": kept.get("Method", "auto"),
        "gap": kept.get("Gap (%)", 100 * BEST_GAP) / 100,
        "time_limit": kept.get("Time limit (seconds)"),
        "solver": None if kept.get("PuLP solver", "CBC") == "CBC" else kept["PuLP solver"],
        "submodular_cuts": kept.get("Submodular cuts", True),
    }
    return {name: settings[name] for name in names}


def _settings_menu() -> None:
    with st.popover("Settings"):
        method = remembered(st.selectbox, "Method", "auto", options=list(METHODS))
        st.caption(METHODS[method])
        hint = "Stop once no plan can gain more by over this much. With own stores it is a part of the net gain."
        remembered(st.number_input, "Gap (%)", 100 * BEST_GAP, min_value=0.0, max_value=50.0, format="%g", help=hint)
        remembered(
            st.number_input, "Time limit (seconds)", None, min_value=0.0, format="%g", step=10.0, placeholder="None"
        )
        if method in ("cutting-plane", "paper", "direct-oa"):
            remembered(st.selectbox, "PuLP solver", "CBC", options=_installed_solvers())
        if method == "paper":
            remembered(st.toggle, "Submodular cuts", True)


@st.cache_resource(show_spinner=False)
def _installed_solvers() -> list[str]:
    from cnl_engine.solvers.master import installed_solvers

    return installed_solvers()


def run_button(
    workspace: Workspace,
    task: Task,
    label: str,
    job: Callable[..., Any],
    key: Callable[[Scenario], str],
    disabled: bool = False,
    **options: Any,
) -> None:
    """Start `job` on the scenario. `key(scenario)` stands for all that its result depends on."""

    def start() -> None:
        task.start(partial(job, workspace.scenario, **options), key(workspace.scenario))

    st.button(label, type="primary", on_click=start, disabled=disabled or task.running)
    warm_up()


def fingerprint(scenario: Scenario) -> str:
    return scenario.fingerprint


def show_activity(updates: list[Any]) -> None:
    """The latest message or solver step of any task."""
    last = updates[-1] if updates else "Starting"
    if isinstance(last, Progress):
        st.text(f"{last.stage}: {last.nearness.lower()}")
    elif isinstance(last, str):
        st.text(last)


def solved(workspace: Workspace, only_current: bool = False) -> Outcome | None:
    """The last plan, under today's names if its market is still today's."""
    task, scenario = workspace.task("solve"), workspace.scenario
    outcome: Outcome | None = task.value
    if outcome is None or (only_current and not task.is_current(scenario.fingerprint)):
        return None
    if not task.is_current(scenario.fingerprint):
        return outcome
    return workspace.memo("solved", (outcome, scenario), partial(outcome.relabelled, scenario))


def follow_solve(workspace: Workspace) -> MapView | None:
    """Live figures while the solver runs. Returns a map of its plan so far, or None when it is not running."""
    task = workspace.task("solve")
    scenario = task.subject or workspace.scenario

    def live_plan(updates: list[Any]) -> tuple[str, ...]:
        return scenario.site_ids(updates[-1].sites) if updates and isinstance(updates[-1], Progress) else ()

    def show(updates: list[Any]) -> None:
        history = [update for update in updates if isinstance(update, Progress)]
        if not history:
            show_activity(updates)
            return
        last = history[-1]
        gain, bound = amount(last.net_gain), amount(last.bound - last.baseline)
        found = f"a net gain of {gain}" if last.baseline else f"{gain} captured"
        st.markdown(f"**{last.nearness}** so far: {found}, and no plan above {bound}.")
        st.caption(markdown_text(site_names(scenario, live_plan(history))))
        st.plotly_chart(closing_bound(history, 200), config=CONFIG, key="live bound")

    return MapView(scenario, site_looks(scenario, live_plan(task.updates))) if follow(task, show, live_plan) else None


def show_verdict(workspace: Workspace, outcome: Outcome) -> None:
    result = outcome.result
    assert result is not None
    if warn_if_outdated(workspace.task("solve"), workspace.scenario.fingerprint):
        st.caption(f"For the earlier scenario: {result.verdict.lower()}.")
    elif result.proven_best:
        margin = f"{BEST_GAP:.2%}" + (" of the net gain" if result.baseline else "")
        st.success(f"**Proven best**, to within {margin}, in {result.seconds:.2f} s.", icon=":material/verified:")
    else:
        st.info(f"**{result.verdict}.** {_WHY_UNPROVEN[result.status]}", icon=":material/hourglass_top:")
    with st.container(horizontal=True):
        st.metric("Captured share", f"{result.share:.2%}")
        st.metric("Captured demand", amount(result.captured))
        if len(outcome.scenario.existing):
            st.metric("Net gain", amount(outcome.net_gain), help="Over what your own stores capture alone.")


def broken_rules(scenario: Scenario, ids: Iterable[str]) -> list[str]:
    try:
        return scenario.violations(ids)
    except InputError as error:
        return [str(error)]


def site_names(scenario: Scenario, ids: Iterable[str]) -> str:
    return ", ".join(scenario.label(Facility("sites", id_)) for id_ in ids)
