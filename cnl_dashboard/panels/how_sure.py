"""How the plan holds up under other parameters, and the plans next to it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from cnl_dashboard.acts import attempt, button, tell
from cnl_dashboard.better_plan import offer_better_plan
from cnl_dashboard.charts.style import bars, show_chart
from cnl_dashboard.colours import BLUE, ORANGE
from cnl_dashboard.jobs import Task
from cnl_dashboard.maps import Look, MapView, show_map
from cnl_dashboard.maps.scenes import site_looks
from cnl_dashboard.panels.analysis import (
    latest_finding,
    rows_of,
    run_button,
    show_activity,
)
from cnl_dashboard.panels.solving import solved
from cnl_dashboard.panels.wide_tables import show_wide_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import bound, choice, count_box
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import (
    NextBestPlans,
    Ranking,
    Sweep,
    SweepAssumptions,
)
from cnl_engine.analysis.fitting.draws import USUAL_DRAWS, can_draw
from cnl_engine.analysis.how_sure.cases import FACTOR_NAMES, MOST_CASES, idle_factors
from cnl_engine.analysis.how_sure.swept import SweptChoice, loss_of, plan_of, recorded_money_cells, swept_choices
from cnl_engine.analysis.outcome.wording import (
    FEW_NAMES,
    MOST_NAMES,
    amount,
    breaks_text,
    on_measure,
    place_name,
    plan_difference,
    plan_text,
)
from cnl_engine.scenario import Facility, Money, Plan, Scenario
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.parameters.declared import SWEPT
from cnl_engine.scenario.settings import FACTOR_LIMITS, MOST_PLANS
from cnl_engine.solvers.result import Result
from cnl_engine.unused_names import unused_name

_CHART_TITLES = {
    "open": "How often each site is chosen",
    "close": "How often each store closes",
    "enlarge": "How often each store is enlarged",
}
_MOST_BARS = 12  # unless the plan has more
_NAMED_SITES = 2  # in a kept plan's name
_DRAWS = "cases to draw"
_FROM_THE_FIT, _BY_HAND = "Drawn from the fit's uncertainty", "Ranges that I set"


def sweep_panel(workspace: Workspace) -> None:
    task, scenario, best = workspace.task("sweep"), workspace.scenario, solved(workspace, only_current=True)
    idle, draws = idle_factors(scenario), _last_draws(task)
    reasons = " ".join(f"{FACTOR_NAMES[name].capitalize()}: {reason}." for name, reason in idle.items())
    sources = [_FROM_THE_FIT, _BY_HAND]
    is_drawn = can_draw(scenario) and st.radio("Cases", sources, 0 if draws else 1, horizontal=True) == _FROM_THE_FIT
    if len(idle) == len(SWEPT) and not is_drawn:
        st.info(f"There is nothing to vary. {reasons}", icon=":material/info:")
        return
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        if is_drawn:
            hint = "Each is a set of parameters that fits your data about as well as the best. Each takes a solve."
            draws = st.session_state.get(_DRAWS, draws or USUAL_DRAWS)
            box: dict[str, Any] = {"min_value": 2, "max_value": MOST_CASES, "help": hint, "width": 170}
            bound(count_box, "Number of cases", key=_DRAWS, value=draws, on_change=_set_draws, **box)
        else:
            _ranges(workspace, idle)
        chosen = scenario.settings.swept_plan if scenario.settings.swept_plan in scenario.plans else None
        usual = "(the saved plan)" if best and not best.result else "(the best plan)"
        names: dict[str, Any] = {"options": [None, *scenario.plans], "format_func": lambda name: name or usual}
        choice(workspace, st.selectbox, "Plan to test", "swept_plan", value=chosen, placeholder=usual, **names)
        asked = SweepAssumptions().as_set(scenario, draws if is_drawn else 0).about(best)
        plan = scenario.plans.get(chosen or "", best.ids if best else None)
        broken = [] if plan is None else scenario.violations(plan)
        run_button(workspace, asked, "Run the sweep", disabled=bool(broken))
    if broken:
        st.warning(
            f"{markdown_text(breaks_text(broken, 'This plan'))} So it cannot be compared with plans that keep the "
            "rules. Change the rules or the plan.",
            icon=":material/rule:",
        )
    if idle and not is_drawn:
        st.caption(f"Not varied. {reasons}")

    def so_far(updates: list[Any]) -> None:
        records = [update for update in updates if isinstance(update, dict) and "error" not in update]
        total = len((task.arguments[1] if task.arguments else asked).cases or ())
        st.progress(min(len(records) / total, 1.0), f"{len(records)} of {counted(total, 'case')} solved")
        if records:
            _show_losses(done := Sweep(records, [], ()), scenario.money)
            _show_cases(task.subject or scenario, done, None)
        else:
            show_activity(updates)

    if (done := latest_finding(workspace, asked, so_far)) is None:
        return
    for failure in done.failures[:3]:
        st.error(markdown_text(f"A case failed: {failure['error']}"))
    if done.records:
        _show_sweep(done.scenario, done)


def _last_draws(task: Task) -> int:
    """Of the kept sweep, so that the page opens with its inputs. 0 stands for ranges."""
    if task.value is None or not can_draw(task.value.scenario):
        return USUAL_DRAWS
    return int(task.value.analysis.draws)


def _set_draws(count: int) -> None:
    st.session_state[_DRAWS] = count


def _ranges(workspace: Workspace, idle: dict[str, str]) -> None:
    hint, (low, high) = "The two ends and your own value are tried, in every combination.", FACTOR_LIMITS
    for name, parameter in SWEPT.items():
        if name not in idle:
            label = parameter.swept.label
            choice(workspace, st.slider, label, f"{name}_factors", min_value=low, max_value=high, step=0.05, help=hint)


def _show_sweep(scenario: Scenario, done: Sweep) -> None:
    kinds, plan = swept_choices(done), None if done.plan is None else Plan.of(done.plan)
    left, right = st.columns([3, 2], gap="medium")
    with left:
        show_map(_frequency_view(scenario, kinds), "sweep", height=480)
    with right:
        _show_losses(replace(done, planned=0, failures=[]), scenario.money)  # those are told above
        if plan is not None:
            st.caption(markdown_text(f"The tested plan: {plan_text(scenario, plan, MOST_NAMES) or 'no change'}."))
        for kind in kinds:
            show_chart(_frequency_bars(scenario, kind), _CHART_TITLES[kind.verb])
    _show_cases(scenario, done, plan)


def _frequency_bars(scenario: Scenario, kind: SweptChoice) -> go.Figure:
    planned_first = sorted(kind.parts, key=lambda id_: (id_ not in kind.planned, -kind.parts[id_]))
    shown = planned_first[: max(_MOST_BARS, len(kind.planned) + _MOST_BARS // 3)]
    top = sorted(shown, key=kind.parts.__getitem__, reverse=True)
    series = {
        name: ([kind.parts[id_] if (id_ in kind.planned) == inside else np.nan for id_ in top], colour)
        for name, inside, colour in (("In the plan", True, ORANGE), ("Not in it", False, BLUE))
    }
    return bars((place_name(scenario, Facility(kind.role, id_)) for id_ in top), series, "", ".0%")


def _show_losses(done: Sweep, money: Money) -> None:
    first, *others = map(markdown_text, done.sentences(money))
    st.markdown("  \n".join([f"**{first}**", *others]))


def _show_cases(scenario: Scenario, done: Sweep, tested: Plan | None) -> None:
    """The worst for the plan first."""
    table, records = done.table(), done.records
    shown = pd.DataFrame({"Case": table.index + 1})
    if "draw" not in table:
        varied = [name for name in FACTOR_NAMES if (table[name] != 1).any()]
        shown = shown.join(table[varied].rename(columns=lambda name: SWEPT[name].swept.label))
    elif "drawn_decay" in table:
        utility, offsets = (
            scenario.utility,
            table.get("drawn_decay_offset", [scenario.utility.decay_offset] * len(table)),
        )
        drawn = (replace(utility, decay=x, decay_offset=y) for x, y in zip(table["drawn_decay"], offsets, strict=True))
        shown["Distance"] = [decay_in_words(one, scenario.cost_unit) for one in drawn]
    losses = [loss.text() if loss else "Breaks a rule" for loss in map(loss_of, records)]
    shown[on_measure("The plan loses", records[0]["measure"])] = losses
    shown["Best share"] = table["share"].map("{:.2%}".format)
    if table["baseline"].max():
        shown["Best net gain"] = table["net_gain"].map(amount)
    shown["Verdict"] = table["verdict"]
    earned = pd.DataFrame([recorded_money_cells(record, scenario.money) for record in records])
    shown = shown.join(earned.rename(columns=lambda name: f"Best plan's {name.lower()}"))
    if tested is not None:
        differences = (plan_difference(scenario, plan_of(one), tested, "is the same", FEW_NAMES) for one in records)
        shown["The best plan there"] = list(differences)
    show_wide_table(shown.loc[table["plan_loss_percent"].astype(float).sort_values(ascending=False).index])


def _frequency_view(scenario: Scenario, kinds: list[SweptChoice]) -> MapView:
    looks, legend = site_looks(scenario, ()), {"In the plan": Look(colour=ORANGE), "Not in it": Look(colour=BLUE)}
    marks = [(part, Facility(kind.role, id_), kind) for kind in kinds for id_, part in kind.parts.items()]
    notes: dict[Facility, tuple[str, ...]] = {}
    # A store that closes in some cases and is enlarged in others is drawn with the more frequent, and tells of both.
    for part, place, kind in sorted(marks, key=lambda mark: mark[0]):
        notes[place] = (f"{kind.participle} in {part:.0%} of the cases", *notes.get(place, ()))
        look = legend["In the plan" if place.id in kind.planned else "Not in it"]
        looks[place] = replace(look, radius=9 + 8 * part, label=f"{100 * part:.0f}", notes=notes[place])
    what = " or ".join(kind.participle.lower() for kind in kinds) or "chosen"
    return MapView(scenario, looks, None, {f"{name}, % {what}": look for name, look in legend.items()})


def alternatives_panel(workspace: Workspace) -> None:
    task, asked = workspace.task("alternatives"), NextBestPlans().as_set(workspace.scenario)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choice(workspace, count_box, "Number of plans", "plan_count", min_value=2, max_value=MOST_PLANS, width=170)
        choice(workspace, count_box, "Sites that must differ", "differ_by", min_value=1, width=170)
        run_button(workspace, asked, "List the plans")

    def so_far(updates: list[Any]) -> None:
        results = Ranking(update for update in updates if isinstance(update, Result))
        st.text(f"Looking for plan {len(results) + 1}")
        if results:
            asked.bind(results, (task.subject or workspace.scenario).replace(money=Money()))
            show_wide_table(_with_differences(pd.DataFrame(results.rows()), results))

    if not (results := latest_finding(workspace, asked, so_far)):
        return
    offer_better_plan(workspace)
    scenario = results.scenario
    plans = [scenario.site_ids(result.sites) for result in results]
    show_wide_table(_with_differences(rows_of(workspace, results), results))

    def keep() -> None:
        titles = [
            f"Rank {rank}" if is_proven else f"Found {rank}" for rank, is_proven in enumerate(results.ranks_proven(), 1)
        ]
        named = dict(workspace.scenario.plans)
        for title, plan in zip(titles, plans, strict=True):
            name = f"{title}: {plan_text(scenario, tuple(plan), _NAMED_SITES)}" if len(plan) else title
            named[name if named.get(name, plan) == plan else unused_name(name, named)] = plan
        if attempt(workspace, "Keep the plans", lambda current: current.replace(plans=named)):
            tell("Kept. Compare them on the What if page.", ":material/check:")

    button("Keep these plans", keep, disabled=scenario is not workspace.scenario)


def _with_differences(table: pd.DataFrame, results: Ranking) -> pd.DataFrame:
    first, *others = (results.scenario.site_ids(result.sites) for result in results)
    texts = [table["Sites"][0], *(plan_difference(results.scenario, plan, first) for plan in others)]
    return table.drop(columns="Sites").assign(**{"The first plan, and how the others differ": texts})
