"""The first page: what to do, what it brings, and why to believe it."""

from collections.abc import Iterator

from markupsafe import Markup

from cnl_engine.analysis import Outcome, SalesFit, Sweep
from cnl_engine.analysis.explaining.wording import cost_caveats, forecast_caveats
from cnl_engine.analysis.fitting.applying import fit_in_force, is_edited_since
from cnl_engine.analysis.fitting.sales_fit import distrust
from cnl_engine.analysis.outcome.states import GAIN, figure_titles
from cnl_engine.analysis.outcome.wording import (
    MOST_NAMES,
    breaks_text,
    broken_rules,
    gap_meaning,
    goal_of,
    plan_parts,
    why_fewer,
)
from cnl_engine.report.board import board_points
from cnl_engine.report.document import Cell, Figure, Point, Section, Table, Unit
from cnl_engine.report.maps import plan_map
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.earnings import profit_before_investment

_UNITS: dict[str, Unit] = {
    "stores": "count",
    "demand": "amount",
    "share": "share",
    "revenue": "money",
    "profit": "money",
}
_MOST_WARNINGS = 2  # leaves room for the map; the last section has them all


def recommendation(outcome: Outcome, sweep: Sweep | None, with_pictures: bool) -> Section:
    doubts = [doubt.message for doubt in outcome.doubts()]
    sentences = [
        _what_to_do(outcome),
        *board_points(outcome, sweep),
        Point.of("Basis", " ".join(_why_believe(outcome))),
    ]
    sentences += [" ".join(caveats)] if (caveats := cost_caveats(outcome) + forecast_caveats(outcome) + doubts) else []
    sentences += [warnings] if (warnings := " ".join(_warnings(outcome.scenario))) else []
    sentences = [*filter(None, [distrust(outcome.scenario)]), *sentences]
    picture = plan_map(outcome) if with_pictures else Markup()
    return Section("Recommendation", "Recommendation", sentences, [_today_and_plan(outcome)], picture)


def _what_to_do(outcome: Outcome) -> str:
    plan = outcome.plan
    names = plan_parts(outcome.scenario, plan.replace(ids=outcome.additions()["id"]), MOST_NAMES)
    actions = (("Open", plan, "new site"), ("Close", plan.closed, "store"), ("Enlarge", plan.enlarged, "store"))
    parts = [
        f"{verb} {counted(len(ids), noun)}: {text}."
        for (verb, ids, noun), text in zip(actions, names, strict=True)
        if len(ids)
    ]
    return " ".join(parts) or "Change nothing."


def _why_believe(outcome: Outcome) -> Iterator[str]:
    scenario, result = outcome.scenario, outcome.result
    if result and result.proven_best:
        yield f"Proven best: in this model no allowed plan brings more {goal_of(scenario.money)}, to within 0.01%."
    else:
        yield f"{outcome.verdict}: a better plan may exist."
    yield from filter(None, [why_fewer(scenario, outcome.plan, result)])
    if outcome.among:
        yield outcome.among
    if result and result.least_change:
        yield gap_meaning(result, scenario.money, scenario.derived.timeline.year)
    if (result is None or outcome.withdrawn) and (broken := broken_rules(scenario, outcome.plan)):
        yield breaks_text(broken)
    if fit := SalesFit.of(scenario):
        yield (
            f"The model is fitted to the sales of {len(fit.record.stores):,} of your stores. It typically misses a "
            f"store that it has not seen by {fit.typical_error:.1%}, where a rule of thumb misses by "
            f"{fit.naive_typical_error:.1%}."
        )
    elif fit_in_force(scenario):
        yield "The model is fitted to observed visits."
    else:
        yield "The model's parameters are assumptions: they are not fitted to sales or visits."
    if (record := fit_in_force(scenario)) and is_edited_since(scenario, record):
        yield "The data has been edited since that fit."


def _warnings(scenario: Scenario) -> Iterator[str]:
    shown = scenario.mendable_warnings()[:_MOST_WARNINGS]
    yield from (f"Warning: {warning.message}" for warning in shown)
    if (count := len(scenario.problems())) > len(shown):
        yield f"Read the {counted(count, 'warning')} at the end.".replace("the 1 ", "the ")


def _today_and_plan(outcome: Outcome) -> Table:
    """For a later year it has doing nothing too, and the change is against that."""
    scenario, money, states = outcome.scenario, outcome.scenario.money, outcome.states()
    columns = states[1:] if states.year else states[2:]
    figures = [
        (title, _UNITS[name], [getattr(one, name) for one in columns])
        for name, title in figure_titles(scenario).items()
        if getattr(columns[-1], name) is not None
    ]
    if (earned := outcome.earnings) and (added := profit_before_investment(earned, money)) is not None:
        *without, _ = figures[-1][2]
        figures.append((money.header("Profit a year before the investment"), "money", [*without, without[-1] + added]))
    rows: list[list[Cell]] = [
        [
            title,
            *(Figure(value, unit) for value in values),
            Figure(values[-1] - values[-2], "points" if unit == "share" else unit, signed=True),
        ]
        for title, unit, values in figures
    ]
    return Table(
        "",
        ["", *states.titles(outcome.scenario), GAIN] if states.year else ["", "Today", "With the plan", "Change"],
        rows,
    )
