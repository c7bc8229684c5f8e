"""What each kept analysis depends on, and those that still hold for a plan, as the report takes them."""

import hashlib
from collections.abc import Sequence
from typing import Any

from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome, Sweep, SweepCase, fit_cases, sweep_cases
from cnl_engine.analysis.fitting.draws import can_draw
from cnl_engine.analysis.how_sure.sweep import FACTOR_NAMES, idle_factors, sweep_fingerprint
from cnl_engine.io import Findings
from cnl_engine.scenario import Scenario


def with_any_count(scenario: Scenario) -> Scenario:
    return scenario.replace(open_sites=len(scenario.sites))


def curve_fingerprint(scenario: Scenario) -> str:
    settings = scenario.settings
    return f"{with_any_count(scenario).fingerprint} {settings.curve_up_to:g} {settings.curve_losses}"


def target_fingerprint(scenario: Scenario) -> str:
    return f"{with_any_count(scenario).fingerprint} {scenario.settings.target_share:.12g}"


def alternatives_fingerprint(scenario: Scenario) -> str:
    return f"{scenario.fingerprint} {scenario.settings.plan_count:g} {scenario.settings.differ_by:g}"


def cases_fingerprint(scenario: Scenario, cases: Sequence[SweepCase]) -> str:
    """Of a sweep with these cases, and with the kept plan that is chosen for it, if one is."""
    plan = scenario.plans.get(scenario.settings.swept_plan or "")
    return f"{sweep_fingerprint(scenario)} {plan!r} {hashlib.sha256(repr(cases).encode()).hexdigest()}"


def plan_fingerprint(outcome: Outcome) -> str:
    """For an answer about one plan, with its money and its proof."""
    scenario = outcome.scenario
    return f"{sweep_fingerprint(scenario)} {scenario.money.currency} {outcome.plan!r} {outcome.verdict}"


def cases_of(scenario: Scenario, draws: int) -> list[SweepCase]:
    """So many from the fit; without any, or without a fit, those of the ranges in the settings."""
    if draws and can_draw(scenario):
        return fit_cases(scenario, draws)
    ends = {name: getattr(scenario.settings, f"{name}_factors") for name in FACTOR_NAMES}
    ends |= dict.fromkeys(idle_factors(scenario), ())
    factors: dict[str, Any] = {name: sorted({1.0, *its}) for name, its in ends.items()}
    return sweep_cases(**factors)


def draws_of(done: Sweep) -> int:
    """How many cases it was to draw from a fit."""
    cases = [*done.records, *done.failures]
    return (done.planned or len(cases)) if cases and "draw" in cases[0] else 0


def current_sweep(workspace: Workspace, scenario: Scenario) -> Sweep | None:
    """The kept sweep, if it has the cases and the plan that its page would run now. It may have been stopped."""
    task = workspace.task("sweep")
    if task.value is None:
        return None
    done: Sweep = task.value.value
    is_current = task.is_current(cases_fingerprint(scenario, cases_of(scenario, draws_of(done))))
    return done if is_current and done.records else None


def current_findings(workspace: Workspace, outcome: Outcome) -> Findings:
    scenario = outcome.scenario

    def kept(name: str, fingerprint: str) -> Any:
        answer = workspace.task(name).value_for(fingerprint)
        return answer.value if answer else None

    sweep = current_sweep(workspace, scenario)
    return Findings(
        kept("compare", scenario.fingerprint),
        kept("curve", curve_fingerprint(scenario)),
        sweep if sweep and sweep.plan == outcome.plan else None,
        kept("alternatives", alternatives_fingerprint(scenario)),
        kept("rule-costs", plan_fingerprint(outcome)),
    )
