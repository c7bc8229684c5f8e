"""Warnings about the plan that a command has found."""

import sys

from cnl_engine.analysis import Comparison, Curve, Finding, Outcome, PlanFinding, Ranking, TargetAnswer
from cnl_engine.analysis.fitting.sales_fit import distrust


def warn_of_doubts(found: Finding) -> None:
    if found.has_scenario and (warning := distrust(found.scenario)):
        print(f"Warning: {warning}", file=sys.stderr)
    outcome = _main_plan(found) if found.is_finished and not found.is_empty else None
    for doubt in outcome.doubts() if outcome else ():
        print(f"Warning: {doubt.message}", file=sys.stderr)


def _main_plan(found: Finding) -> Outcome | None:
    match found:
        case Outcome():
            return found
        case PlanFinding():
            return found.outcome
        case Comparison():
            return Outcome.at(found.scenario, found.cnl.sites)
        case Curve():
            return Outcome.at(found.scenario, found[-1].result.sites)
        case TargetAnswer():
            return Outcome.at(found.scenario, found.result.sites)
        case Ranking():
            return Outcome.at(found.scenario, found[0].sites)
    return None
