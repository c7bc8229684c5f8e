"""Starting a solve, watching it, and saying what it found."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.acts import action_button
from cnl_dashboard.better_plan import better_plan, offer_better_plan, saved_sites
from cnl_dashboard.charts.plans import closing_bound
from cnl_dashboard.charts.style import CONFIG
from cnl_dashboard.jobs import warm_up, work
from cnl_dashboard.jobs.panel import follow
from cnl_dashboard.maps import MapView
from cnl_dashboard.maps.scenes import site_looks
from cnl_dashboard.panels.analysis import (
    show_activity,
    stopping_rule,
    warn_if_out_of_date,
)
from cnl_dashboard.panels.anywhere import say_that_solve_searches, start_search, was_overtaken
from cnl_dashboard.panels.summaries import show_earnings, show_range, some_site_names
from cnl_dashboard.projects import Project
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import build_market, show_distrust
from cnl_dashboard.widgets import choice, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import (
    BestPlan,
    BestPlanAnywhere,
    Controls,
    Outcome,
    SalesFit,
)
from cnl_engine.analysis.outcome.stopping import is_a_step_back
from cnl_engine.analysis.outcome.wording import (
    amount,
    breaks_text,
    broken_rules,
    gap_meaning,
    goal_of,
    in_its_unit,
    why_fewer,
)
from cnl_engine.analysis.where_to_look.anywhere import needs_search
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.outlook_wording import year_text
from cnl_engine.scenario.edits.spending_wording import counted_by_spending
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.settings import LOOSEST_GAP
from cnl_engine.solvers import METHODS, Progress, Result, Status
from cnl_engine.solvers.result import BEST_GAP, percent_of
from cnl_engine.solvers.solving import DEMAND_ONLY_METHODS, ONE_CUSTOMER_METHODS, methods_that_apply

_LAST_ASKED = "last question"
_ON_PULP = ("cutting-plane", "paper", "direct-oa")
_WHY_UNPROVEN = {
    Status.TIME_LIMIT: "The time ran out before a proof.",
    Status.CANCELLED: "Stopped before a proof.",
    Status.HEURISTIC: "A quick plan without a proof.",
    Status.OPTIMAL: "That is the tolerance you asked for.",
}


def site_count(workspace: Workspace, **options: Any) -> None:
    value = workspace.scenario.open_sites
    setting(
        workspace, st.number_input, "Sites to open", value, lambda s, n: s.replace(open_sites=n), min_value=0, **options
    )


def solve_controls(workspace: Workspace, disabled: bool = False) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        site_count(workspace, width=130)
        is_busy = workspace.task("solve").running
        action_button(workspace, "Solve", partial(start_solve, workspace), type="primary", disabled=disabled or is_busy)
        _settings_menu(workspace)
    show_what_else_is_asked(workspace.scenario)
    if not (disabled or is_busy):
        say_that_solve_searches(workspace.scenario)
    warm_up()


def show_what_else_is_asked(scenario: Scenario) -> None:
    """What other pages have added to the question."""
    closures, formats, rules = scenario.closures, scenario.formats, scenario.site_rules
    required, forbidden = (scenario.statuses.count(status) for status in ("required", "forbidden"))
    border = ", whose border is estimated" * scenario.study_area.is_estimated
    asked = {
        f"plan for {scenario.outlook.year}": scenario.outlook.year,
        "let the demand grow": scenario.outlook.growth,
        f"stay inside {scenario.study_area.name or 'the study area'}{border}": scenario.study_area,
        f"maximise {goal_of(scenario.money)}": scenario.money.maximise_profit,
        f"open {scenario.roll_out.describe(scenario.money)}" if scenario.roll_out else "": scenario.roll_out,
        f"spend at most {scenario.money.text(rules.budget or 0)}": rules.budget is not None,
        f"keep {rules.cap_text()}": rules.has_cap,
        f"keep {rules.min_distance or 0:g} km apart": rules.min_distance,
        rules.quotas[0].describe() if len(rules.quotas) == 1 else f"keep {len(rules.quotas)} quotas": rules.quotas,
        counted(required, "required site"): required,
        counted(forbidden, "forbidden site"): forbidden,
        closures.describe(): closures.at_most != 0,
        f"choose among {len(formats.listed)} formats": len(formats.listed) > 1,
        f"enlarge up to {counted(len(formats.enlargements), 'store')}": formats.enlargements,
    }
    if parts := [text for text, is_on in asked.items() if is_on]:
        st.caption(markdown_text(f"Also asked: {'; '.join(parts)}."))


def start_solve(workspace: Workspace, project: Project, earlier: Result | None = None, anywhere: bool = False) -> None:
    """`earlier` is a stopped result to go on from."""
    scenario, options = workspace.scenario, _solver_options(workspace)
    asked = BestPlan(options.pop("solver"), options.pop("submodular_cuts"), earlier)

    def is_worse(outcome: Outcome) -> bool:
        kept = workspace.task("solve").value
        known = None if kept is None or kept.is_out_of_date(scenario) else kept
        return is_a_step_back(outcome, known, project.whole().solved.ids)

    project.keep()
    st.session_state[_LAST_ASKED] = scenario.fingerprint
    if anywhere or needs_search(scenario):
        search = BestPlanAnywhere(asked.solver, asked.submodular_cuts)
        start_search(workspace, project, search, Controls(**options), is_worse)
        return
    start = None if earlier else _head_start(workspace)
    workspace.task("solve").start(
        partial(work.run, scenario, asked, Controls(start=start, **options)),
        partial(work.last_plan, scenario, options["method"]),
        lambda outcome: project.note_solved(scenario, outcome.ids),
        is_worse=is_worse,
    )


def _head_start(workspace: Workspace) -> Result | tuple[int, ...] | None:
    """The last plan, after an edit or from a file. Whoever names a method wants to see what it does alone."""
    task, scenario = workspace.task("solve"), workspace.scenario
    last: Outcome | None = task.value
    if scenario.settings.method != "auto" or workspace.finding(BestPlan()):
        return None
    if last is None or workspace.whole().solved.ids not in (None, last.ids):
        return saved_sites(workspace)
    if (last.scenario.sites.ids, last.scenario.roll_out.years) == (scenario.sites.ids, scenario.roll_out.years):
        return last.result
    return scenario.site_indices(set(last.ids) & set(scenario.sites.ids))


def _solver_options(workspace: Workspace) -> dict[str, Any]:
    """A saved method or solver that cannot be used here gives way to the default."""
    settings = workspace.scenario.settings
    method = settings.method if settings.method in _methods(workspace) else "auto"
    solver = settings.solver if method in _ON_PULP and settings.solver in _installed_solvers() else None
    return stopping_rule(workspace) | {"method": method, "solver": solver, "submodular_cuts": settings.submodular_cuts}


def _methods(workspace: Workspace) -> list[str]:
    scenario = workspace.scenario
    if len(scenario.demand) == 1 and not needs_search(scenario):
        with suppress(InputError):
            return methods_that_apply(scenario.market(), scenario.open_sites, scenario.rules(), scenario.objective())
    refusing = (*ONE_CUSTOMER_METHODS, *(DEMAND_ONLY_METHODS if scenario.money.maximise_profit else ()))
    return [method for method in METHODS if method not in refusing]


def _settings_menu(workspace: Workspace) -> None:
    options = _solver_options(workspace)
    method, number = options["method"], partial(choice, workspace, number_box, min_value=0.0)
    with st.popover("Settings"):
        hint = "Stop once no plan can gain more by over this much. With own stores it is a part of the net gain."
        number("Tolerance (gap, %)", "gap", percent=True, max_value=100 * LOOSEST_GAP, help=hint)
        hint = "For each solve. A plan that is not proven by then says how far from the best it can be."
        number("Time limit (seconds)", "time_limit", placeholder=str(work.USUAL_SECONDS), help=hint)
        with st.expander("Advanced", expanded=True):
            choice(workspace, st.selectbox, "Method", "method", value=method, options=_methods(workspace))
            st.caption(METHODS[method])
            if method in _ON_PULP:
                choice(
                    workspace,
                    st.selectbox,
                    "PuLP solver",
                    "solver",
                    value=options["solver"] or "CBC",
                    options=_installed_solvers(),
                )
            if method == "paper":
                choice(workspace, st.toggle, "Submodular cuts", "submodular_cuts")


@st.cache_resource(show_spinner=False)
def _installed_solvers() -> list[str]:
    from cnl_engine.solvers.programmes.master import installed_solvers

    return installed_solvers()


def solved(workspace: Workspace, only_current: bool = False) -> Outcome | None:
    """The last plan, under today's names if its market is still today's. One from a file has no `result`."""
    task, scenario = workspace.task("solve"), workspace.scenario
    outcome: Outcome | None = task.value
    if outcome and not outcome.is_out_of_date(scenario):
        return workspace.memo("solved", (outcome, scenario), partial(outcome.relabelled, scenario))
    saved = scenario.solved.ids
    if (
        saved is None
        or scenario.derived.lacks_market
        or (outcome and (workspace.project.newer_plan or saved == outcome.ids))
    ):
        if only_current or outcome is None:
            return None
        return workspace.memo("solved", (outcome, scenario), partial(_in_todays_words, outcome, scenario))
    if only_current and (broken_rules(scenario, saved) or _lacks_formats(scenario)):
        return None
    build_market(workspace)
    return workspace.memo("solved", (saved, scenario), partial(Outcome.of, scenario, saved))


def _lacks_formats(scenario: Scenario) -> bool:
    """Whether the saved plan is from before there were formats, or years, to choose among."""
    plan = scenario.solved.plan
    if len(scenario.roll_out.years) > 1 and len(plan.schedule) < len(plan):
        return True
    return any(id_ not in plan.formats and len(scenario.formats.of_site(id_)) > 1 for id_ in plan)


def _in_todays_words(outcome: Outcome, today: Scenario) -> Outcome:
    """An out-of-date plan keeps the name and the money that it was last shown with, unless it was solved for profit."""
    then = outcome.scenario.replace(name=today.name)
    if not (then.money.maximise_profit or today.money.maximise_profit):
        with suppress(InputError):
            priced = then.replace(money=today.money)
            then = priced if priced.fingerprint == then.fingerprint and not priced.derived.accounts.trouble else then
    return outcome.relabelled(then)


def follow_solve(workspace: Workspace) -> MapView | None:
    """Live figures while the solver runs. Returns a map of its plan so far, or None when it is not running."""
    task = workspace.task("solve")
    scenario = task.subject or workspace.scenario
    limit = work.time_limit_of(scenario)

    def live_plan(updates: list[Any]) -> tuple[str, ...]:
        return scenario.site_ids(updates[-1].sites) if updates and isinstance(updates[-1], Progress) else ()

    def show(updates: list[Any]) -> None:
        history = [update for update in updates if isinstance(update, Progress)]
        if not history:
            show_activity(updates)
            return
        last = history[-1]
        gain, bound = (in_its_unit(x, last, scenario.money) for x in (last.change, last.bound - last.value_today))
        found = f"{gain} captured" if last.measure == percent_of(0) else f"{last.measure} {gain}"
        st.markdown(f"**{last.nearness}** so far: {markdown_text(f'{found}, and no plan above {bound}.')}")
        st.caption(f"It stops when the two meet, or after {limit:g} s of searching.")
        st.caption(markdown_text(some_site_names(scenario, live_plan(history))))
        st.plotly_chart(closing_bound(history, 200), config=CONFIG, key="live bound")

    if follow(task, show, live_plan):
        return MapView(scenario, site_looks(scenario, live_plan(task.updates)))
    if task.was_set_aside and st.session_state.get(_LAST_ASKED) == workspace.scenario.fingerprint:
        found = "a better plan" if task.value or workspace.scenario.solved.ids is not None else "a plan"
        st.caption(f"The last search ended before it found {found}, and changed nothing.")
    elif was_overtaken(workspace):
        st.caption("The project was edited after the last search began, so that changed nothing. Solve again.")
    return None


def show_verdict(workspace: Workspace, outcome: Outcome) -> None:
    result = outcome.result
    show_distrust(workspace)
    if result is None:
        broken = broken_rules(outcome.scenario, outcome.ids)
        rule = f" {markdown_text(breaks_text(broken))}" if broken else ""
        lacks = "formats or years" if outcome.scenario.roll_out else "formats"
        rule += f" It names no {lacks}, so each site has its first one here." * _lacks_formats(outcome.scenario)
        st.info(
            f"**{outcome.verdict}.** Its figures are computed afresh.{rule} Solve for a proof.", icon=":material/save:"
        )
    elif warn_if_out_of_date(workspace, outcome):
        st.caption(f"For the earlier scenario: {result.verdict.lower()}.")
    elif result.proven_best:
        margin = f"{BEST_GAP:.2%}" + ("" if result.measure == percent_of(0) else f" of the {result.measure}")
        st.success(f"**Proven best**, to within {margin}, in {result.seconds:.2f} s.", icon=":material/verified:")
        if meaning := gap_meaning(result, outcome.scenario.money, outcome.scenario.derived.timeline.year):
            st.caption(markdown_text(meaning))
    else:
        _show_unproven(workspace, result)
    if outcome.among and not outcome.is_out_of_date(workspace.scenario):
        st.caption(markdown_text(outcome.among))
    if result and result.note:
        st.caption(markdown_text(result.note))
    with st.container(horizontal=True, key="figures"):
        st.metric(outcome.scenario.study_area.share_title, f"{(result or outcome).share:.2%}")
        if has_area := bool(outcome.scenario.study_area):
            st.metric("Captured there", amount((result or outcome).share * outcome.studied_demand))
        outside = " It includes customers from outside the study area." * has_area
        if not (has_area and len(outcome.scenario.existing)):
            st.metric("Captured demand", amount((result or outcome).captured), help=outside.strip() or None)
        if len(outcome.scenario.existing):
            hint = f"Over what your own stores capture {outcome.scenario.derived.timeline.baseline}.{outside}"
            st.metric("Net gain", amount(outcome.net_gain), help=hint)
    if when := year_text(outcome.scenario.derived.timeline, outcome.scenario.money):
        st.caption(when)
    if counting := counted_by_spending(outcome.scenario.spending_pattern):
        st.caption(markdown_text(counting))
    show_earnings(outcome)
    show_range(outcome)
    if (fit := SalesFit.of(workspace.scenario)) and fit.beats_the_rule:
        st.caption(f"These are the model's figures. It typically misses a store's sales by {fit.typical_error:.1%}.")
    show_spending(outcome)
    scenario, opened = outcome.scenario, len(outcome.ids)
    if why := why_fewer(scenario, outcome.plan, result):
        st.caption(why)
    elif scenario.money.maximise_profit and 0 < opened == scenario.open_sites < len(scenario.sites):
        st.caption(f"It opens as many sites as you allow ({opened:,}). More may pay.")


def show_spending(outcome: Outcome) -> None:
    scenario = outcome.scenario
    if (budget := scenario.site_rules.budget) is None:
        return
    accounts, sites, text = scenario.derived.accounts, list(scenario.site_indices(outcome.plan)), scenario.money.text
    spent, is_partial = accounts.investments[sites].sum(), math.isnan(accounts.whole_investments[sites].sum())
    spends = "an unknown part" if math.isnan(spent) else "at least " * is_partial + text(spent)
    st.caption(markdown_text(f"The plan spends {spends} of the budget of {text(budget)}."))


def _show_unproven(workspace: Workspace, result: Result) -> None:
    def go_on(project: Project) -> None:
        start_solve(workspace, project, result)

    more = markdown_text(in_its_unit(result.most_to_gain, result, workspace.scenario.money))
    room = f"Another plan could win at most {more} more {goal_of(workspace.scenario.money)}"
    room += "." if better_plan(workspace) else ", and there may be none."
    st.info(f"**{result.verdict}.** {_WHY_UNPROVEN[result.status]} {room}", icon=":material/hourglass_top:")
    offer_better_plan(workspace)
    if result.status in (Status.TIME_LIMIT, Status.CANCELLED) and (
        result.method != "greedy" or needs_search(workspace.scenario)
    ):
        hint = f"Goes on from where it stopped, for up to {work.time_limit_of(workspace.scenario):g} s more."
        hint = "Searches again, from this plan." if needs_search(workspace.scenario) else hint
        action_button(workspace, "Keep searching", go_on, icon=":material/play_arrow:", help=hint)
