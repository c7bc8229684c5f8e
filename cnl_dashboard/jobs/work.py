"""What the pages run in a worker. Each function takes a scenario, and `progress` and `cancel` from the worker."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cnl_engine.analysis import Analysis, Controls, Finding, Outcome
from cnl_engine.analysis.outcome.change_tables import change_tables
from cnl_engine.model import Market
from cnl_engine.roads import load_roads
from cnl_engine.roads.extract import Extract
from cnl_engine.scenario import Scenario
from cnl_engine.solvers import Progress, Result, Status

Report = Callable[[Any], None]
Cancel = Callable[[], bool]
USUAL_SECONDS = 30
QUICK_PAIRS = 5_000_000  # customers × competitors, up to which each competitor's loss takes about a second


def time_limit_of(scenario: Scenario) -> float:
    return USUAL_SECONDS if scenario.settings.time_limit is None else scenario.settings.time_limit


def run(scenario: Scenario, asked: Analysis[Any], controls: Controls, progress: Report, cancel: Cancel) -> Any:
    """Any analysis. None if it was stopped with nothing to show."""
    controls = replace(controls, progress=progress, cancel=cancel)
    if asked.solves:
        build_market(scenario, controls.step)
    try:
        found = asked.run(scenario, controls)
    except CancelledError:
        return None
    _compute_figures(found)
    return None if found.is_empty and not found.is_finished else found


def _compute_figures(found: Finding) -> None:
    """Here and not in the server. A finding keeps what it has computed."""
    _ = found.key
    if isinstance(found, Outcome):
        _ = change_tables(found), found.net_gain, found.nests(), found.additions(), found.own_stores()
        _ = found.doubts()
        if len(found.scenario.demand) * len(found.scenario.competitors) <= QUICK_PAIRS:
            found.losses()


def last_plan(scenario: Scenario, method: str, updates: list[Any]) -> Outcome | None:
    """The best plan of a worker that had to be ended, or crashed."""
    history = tuple(update for update in updates if isinstance(update, Progress))
    if not history:
        return None
    last = history[-1]
    captured, baseline, by_hand = last.captured, last.baseline, Outcome.at(scenario, last.sites)
    if (objective := scenario.objective()) and objective.spending:  # those are revenues then
        captured, baseline = by_hand.captured, by_hand.captured_before
    figures = (
        captured,
        by_hand.share if scenario.study_area else captured / by_hand.studied_demand,
        last.bound,
        last.gap,
        last.seconds,
    )
    kept = {name: getattr(last, name) for name in ("profit", "baseline_profit", "least_change", "is_npv")}
    result = Result(last.sites, *figures, Status.CANCELLED, method, history=history, baseline=baseline, **kept)
    return Outcome.of(scenario, result)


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
