"""The kept analyses that still hold for a plan, as the report takes them."""

from collections.abc import Callable
from typing import Any

from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.sweep import sweep_fingerprint
from cnl_engine.io import Findings
from cnl_engine.scenario import Scenario


def with_any_count(scenario: Scenario) -> Scenario:
    return scenario.replace(open_sites=len(scenario.sites))


def curve_fingerprint(scenario: Scenario) -> str:
    return with_any_count(scenario).fingerprint


def plan_fingerprint(outcome: Outcome) -> str:
    """For an answer about one plan, with its money and its proof."""
    scenario = outcome.scenario
    return f"{sweep_fingerprint(scenario)} {scenario.money.currency} {outcome.plan!r} {outcome.verdict}"


def current_findings(workspace: Workspace, outcome: Outcome) -> Findings:
    scenario = outcome.scenario

    def kept(name: str, fingerprint: Callable[[Scenario], str]) -> Any:
        task = workspace.task(name)
        return task.value.value if task.value and task.is_current(fingerprint(scenario)) else None

    sweep = kept("sweep", sweep_fingerprint)
    return Findings(
        kept("compare", lambda one: one.fingerprint),
        kept("curve", curve_fingerprint),
        sweep if sweep and sweep.records and sweep.plan == outcome.plan else None,
        kept("alternatives", lambda one: one.fingerprint),
        kept("rule-costs", lambda _: plan_fingerprint(outcome)),
    )
