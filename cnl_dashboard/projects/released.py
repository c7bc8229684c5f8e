"""A workspace folder from before there were projects becomes a project. The folder itself is left as it is."""

import logging
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from cnl_dashboard.projects.project import Project, is_same_data
from cnl_engine.errors import InputError
from cnl_engine.io import open_scenario
from cnl_engine.io.saved import SUFFIX
from cnl_engine.scenario import SolvedPlan


def take_over(workspace: Path, project: Project) -> None:
    """`project` is not on disk yet. It keeps its sample if the workspace holds results alone."""
    path, solved = workspace / f"scenario{SUFFIX}", workspace / "solve.result"
    try:
        project.scenario = open_scenario(path) if path.exists() else project.scenario
    except InputError as error:
        project.report_unreadable(error, path)
    try:
        with suppress(FileNotFoundError), solved.open("rb") as file:  # only this holds its plan
            _, outcome = _FieldsOnly(file).load()
            if is_same_data(outcome.scenario, project.scenario):
                project.scenario = project.scenario.replace(solved=SolvedPlan(tuple(outcome.ids)))
    except Exception:  # a plan can be solved for again, and must not keep the scenario from opening
        logging.getLogger(__name__).exception("The plan in %s was not taken over", solved)
    project.save("Saved by an earlier version", (path if path.exists() else workspace).stat().st_mtime_ns)


class _FieldsOnly(pickle.Unpickler):
    """Reads our own objects as bare fields, so that it does not matter where their classes are today."""

    def find_class(self, module: str, name: str) -> Any:
        return _Fields if module.startswith("cnl_") else super().find_class(module, name)


class _Fields:
    def __init__(self, *_: object) -> None:
        pass
