"""The kept findings that the report includes."""

from typing import Any

from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import ANALYSES, Outcome
from cnl_engine.io import Findings


def current(workspace: Workspace, name: str, outcome: Outcome | None = None) -> Any:
    """An analysis's kept finding, if its page would ask the same now, about this plan. It may have been stopped."""
    if (kept := workspace.task(name).value) is None:
        return None
    return workspace.finding(kept.analysis.as_set(workspace.scenario).about(outcome))


def reported(workspace: Workspace, outcome: Outcome) -> dict[str, Any]:
    """For each analysis that the report can include, by its name: its finding about this plan, or None."""
    found = {kind.name: current(workspace, kind.name, outcome) for kind in ANALYSES if kind.title}
    if (sweep := found["sweep"]) and (not sweep.records or sweep.plan != outcome.plan):
        found["sweep"] = None
    return found


def current_findings(workspace: Workspace, outcome: Outcome) -> Findings:
    return Findings.of(filter(None, reported(workspace, outcome).values()))
