"""What the pages run in a worker. Each function takes a scenario, and `progress` and `cancel` from the worker."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from cnl_engine import analysis
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.how_sure.compare import comparison_of, solve_each_model
from cnl_engine.analysis.how_sure.sweep import noting_first_solve
from cnl_engine.analysis.outcome.change_tables import change_tables
from cnl_engine.analysis.proof import is_finished
from cnl_engine.model import Market
from cnl_engine.roads import load_roads
from cnl_engine.roads.extract import Extract
from cnl_engine.scenario import Plan, Role, Scenario
from cnl_engine.solvers import Progress, Result, Status
from cnl_engine.solvers.objective import value_of

Report = Callable[[Any], None]
Cancel = Callable[[], bool]
_Value = TypeVar("_Value")
USUAL_SECONDS = 30
QUICK_PAIRS = 5_000_000  # customers × competitors, up to which each competitor's loss takes about a second


@dataclass(frozen=True)
class Answer(Generic[_Value]):
    """A result with the scenario that it is about, so that it can still be shown after an edit."""

    scenario: Scenario
    value: _Value
    is_finished: bool = True  # False if it was stopped

    @classmethod
    def of(cls, scenario: Scenario, value: _Value) -> "Answer[_Value]":
        return cls(scenario, value, is_finished(value))


@dataclass(frozen=True)
class Comparing:
    """An update of a comparison: each solved model's plan's value under CNL, and the solve in hand."""

    values: dict[str, float]
    cnl: Result | None
    step: Progress
    unproven: frozenset[str] = frozenset()  # the models whose plan is not proven best


def time_limit_of(scenario: Scenario) -> float:
    return USUAL_SECONDS if scenario.settings.time_limit is None else scenario.settings.time_limit


def solve(scenario: Scenario, progress: Report, cancel: Cancel, **options: Any) -> Outcome:
    _market(scenario, progress)
    return _with_figures(scenario, scenario.solve(progress=progress, cancel=cancel, **options))


def keep_searching(scenario: Scenario, progress: Report, cancel: Cancel, earlier: Result, **options: Any) -> Outcome:
    """The result's time and history count from the start of the first search."""
    _market(scenario, progress)
    result = scenario.solve(progress=progress, cancel=cancel, start=earlier, **options)
    if not result.proven and result.most_to_gain > earlier.most_to_gain:  # stopped before it could take up the search
        return _with_figures(scenario, earlier)
    news = (step for step in result.history if step.most_to_gain <= max(earlier.most_to_gain, result.most_to_gain))
    later = (replace(step, seconds=earlier.seconds + step.seconds) for step in news)
    history = (*earlier.history, *later)
    vars(result).update(seconds=earlier.seconds + result.seconds, history=history)  # `replace` would drop the search
    return _with_figures(scenario, result)


def _with_figures(scenario: Scenario, result: Result) -> Outcome:
    outcome = Outcome.of(scenario, result)
    (
        change_tables(outcome),
        outcome.net_gain,
        outcome.nests(),
        outcome.additions(),
        outcome.own_stores(),
    )  # computed here and not in the server
    if len(scenario.demand) * len(scenario.competitors) <= QUICK_PAIRS:
        outcome.losses()
    return outcome


def last_plan(scenario: Scenario, method: str, updates: list[Any]) -> Outcome | None:
    """The best plan of a worker that had to be ended, or crashed."""
    history = tuple(update for update in updates if isinstance(update, Progress))
    if not history:
        return None
    last = history[-1]
    captured, baseline, by_hand = last.captured, last.baseline, Outcome(scenario, scenario.site_ids(last.sites))
    if (objective := scenario.objective()) and objective.spending:  # those are revenues then
        captured, baseline = by_hand.captured, by_hand.captured_before
    figures = (captured, captured / float(scenario.demand.weights.sum()), last.bound, last.gap, last.seconds)
    kept = {name: getattr(last, name) for name in ("profit", "baseline_profit", "least_change")}
    result = Result(last.sites, *figures, Status.CANCELLED, method, history=history, baseline=baseline, **kept)
    return Outcome.of(scenario, result)


def compare(scenario: Scenario, progress: Report, cancel: Cancel, **options: Any) -> Answer[analysis.Comparison]:
    market, objective = _market(scenario, progress), scenario.objective()
    options |= {"rules": scenario.rules(), "cancel": cancel, "objective": objective}
    results: dict[str, Result] = {}
    values: dict[str, float] = {}

    def report(step: Progress) -> None:
        unproven = frozenset(model for model, result in results.items() if not result.proven_best)
        progress(Comparing(dict(values), replace(results["CNL"], history=()) if results else None, step, unproven))

    for model, result in solve_each_model(market, scenario.open_sites, report, **options):
        results[model], values[model] = result, value_of(market, result.sites, objective)
    return Answer.of(scenario, comparison_of(market, results, objective))


def curve(scenario: Scenario, progress: Report, cancel: Cancel, up_to: int, **options: Any) -> Answer[Any] | None:
    _market(scenario, progress)
    points = analysis.share_curve(scenario, up_to, progress=progress, cancel=cancel, **options)
    return Answer.of(scenario, points) if points else None


def target(scenario: Scenario, progress: Report, cancel: Cancel, share: float, **options: Any) -> Answer[Any]:
    _market(scenario, progress)
    return Answer.of(scenario, analysis.fewest_sites(scenario, share, progress=progress, cancel=cancel, **options))


def sweep(
    scenario: Scenario,
    progress: Report,
    cancel: Cancel,
    cases: list[Any],
    plan: tuple[str, ...] | Result | None,
    **options: Any,
) -> Answer[analysis.Sweep] | None:
    """`plan` is a kept one, or the solve that gave the best, or None to solve for that first."""
    if plan is None:
        plan = scenario.solve(progress=progress, cancel=cancel, **options)
    tested = scenario.site_ids(plan.sites) if isinstance(plan, Result) else plan
    done = analysis.sweep(scenario, cases, tested, progress=progress, cancel=cancel, **options)
    done = noting_first_solve(done, plan) if isinstance(plan, Result) else done
    return Answer.of(scenario, done) if done.records or done.failures else None


def alternatives(scenario: Scenario, progress: Report, cancel: Cancel, **options: Any) -> Answer[Any]:
    _market(scenario, progress)
    return Answer.of(scenario, analysis.next_best_plans(scenario, progress=progress, cancel=cancel, **options))


def calibrate(
    scenario: Scenario, progress: Report, cancel: Cancel, among: Role | None = None
) -> Answer[analysis.Calibration] | None:
    calibration = analysis.calibrate(scenario, among=among, progress=progress, cancel=cancel)
    return None if cancel() else Answer(scenario, calibration)


def fit_sales(
    scenario: Scenario, progress: Report, cancel: Cancel, column: str, **options: Any
) -> Answer[analysis.SalesFit] | None:
    with suppress(CancelledError):
        return Answer(scenario, analysis.fit_sales(scenario, column, progress=progress, cancel=cancel, **options))
    return None


def why_not(
    scenario: Scenario, progress: Report, cancel: Cancel, plan: Plan | Result, id_: str, **options: Any
) -> Answer[analysis.WhyNot]:
    _market(scenario, progress)
    return Answer.of(
        scenario, analysis.why_not(Outcome.of(scenario, plan), id_, progress=progress, cancel=cancel, **options)
    )


def rule_costs(
    scenario: Scenario, progress: Report, cancel: Cancel, plan: Plan | Result, **options: Any
) -> Answer[Any] | None:
    _market(scenario, progress)
    costs = analysis.rule_costs(
        Outcome.of(scenario, plan), lambda rule: progress(f"Without: {rule}"), cancel=cancel, **options
    )
    return Answer.of(scenario, costs) if costs else None


def prepare_roads(
    scenario: Scenario, progress: Report, cancel: Cancel, extract: Extract, mode: str, carry_over: bool
) -> dict[str, Any] | None:
    """The changes that put the scenario on those roads. None after Stop."""
    show = now_and_then(lambda stage, fraction: progress((stage, fraction)))

    def report(stage: str, fraction: float) -> None:
        if cancel():
            raise CancelledError
        show(stage, fraction)

    with suppress(CancelledError):
        changed = scenario.with_roads(load_roads(extract, mode, report), carry_over=carry_over, progress=report)
        return (
            None if cancel() else {name: getattr(changed, name) for name in ("roads", "travel", "utility", "journeys")}
        )
    return None


def build_market(scenario: Scenario, show: Callable[[str, float], object]) -> Market:
    return scenario.market(now_and_then(show))


def now_and_then(show: Callable[[str, float], object]) -> Callable[[str, float], None]:
    """Calls `show(stage, fraction)` a few times a second, and never for quick work."""
    due = time.monotonic() + 0.3

    def report(stage: str, fraction: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + 0.3
            show(stage, fraction)

    return report


def _market(scenario: Scenario, progress: Report) -> Market:
    return build_market(scenario, lambda stage, fraction: progress(f"{stage}: {fraction:.0%}"))
