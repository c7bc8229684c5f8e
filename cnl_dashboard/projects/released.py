"""A workspace folder from before there were projects becomes a project. The folder itself is left as it is."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cnl_dashboard.jobs.task import EARLIER_VERSION, Task
from cnl_dashboard.projects.project import Project
from cnl_engine.analysis import Outcome
from cnl_engine.errors import InputError
from cnl_engine.io import open_scenario
from cnl_engine.io.saved import SUFFIX
from cnl_engine.scenario import FACILITY_ROLES, Scenario
from cnl_engine.solvers.result import BEST_GAP, within


def take_over(workspace: Path, project: Project) -> None:
    """`project` is not on disk yet. It keeps its sample if the workspace holds results alone."""
    path = workspace / f"scenario{SUFFIX}"
    try:
        project.scenario = open_scenario(path) if path.exists() else project.scenario
    except InputError as error:
        project.report_unreadable(error, path)
    with suppress(OSError):  # the save below reports it
        project.home.make_private()
    for file in workspace.glob("*.result"):
        old, new = Task(workspace, file.stem), Task(project.folder, file.stem)
        try:
            if isinstance(outcome := old.value, Outcome):
                is_current = old.is_current(outcome.scenario.fingerprint) and _has_the_same_sizes(outcome.scenario)
                new.keep(_with_baseline(outcome), outcome.scenario.fingerprint if is_current else EARLIER_VERSION)
                project.newer_plan = outcome.scenario, outcome.ids
            elif old.value is not None:
                new.keep(_with_verdicts(old.value) if file.stem == "sweep" else old.value, EARLIER_VERSION)
        except Exception:  # a result can be computed again, and must not keep the scenario from opening
            logging.getLogger(__name__).exception("The result %s was not taken over", file)
    project.save("Saved by an earlier version", (path if path.exists() else workspace).stat().st_mtime_ns)


def _with_baseline(outcome: Outcome) -> Outcome:
    assert outcome.result is not None
    baseline, upgraded = outcome.captured_before, outcome.relabelled(outcome.scenario)
    history = tuple(replace(step, baseline=baseline) for step in outcome.result.history)
    vars(upgraded)["result"] = replace(outcome.result, baseline=baseline, history=history)
    return upgraded


def _has_the_same_sizes(scenario: Scenario) -> bool:
    """The default size was then the median of all facilities, however far from the demand."""
    layers = {role: layer for role in FACILITY_ROLES if len(layer := scenario.layer(role))}
    given = np.concatenate([[], *(one.attractiveness for one in layers.values() if one.attractiveness is not None)])
    defaults = [scenario.attractiveness(role)[0] for role, one in layers.items() if one.attractiveness is None]
    if scenario.utility.default_attractiveness or not given.any() or not defaults:
        return True
    return bool(defaults[0] == np.median(given[given > 0]))


def _with_verdicts(answer: Any) -> Any:
    """Its losses are parts of the captured demand, which is how a baseline of 0 labels them."""
    for record in answer.value.records:
        is_best = record["status"] == "optimal" and record["gap"] <= BEST_GAP
        record |= {
            "baseline": 0.0,
            "proven_best": is_best,
            "verdict": "Proven best" if is_best else within(record["gap"]),
        }
    return answer
