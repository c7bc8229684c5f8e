"""One tab's view of a project. An edit counts only if the project is still as the tab last drew it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from cnl_dashboard.jobs import Task
from cnl_dashboard.projects import Catalogue, Project, new_token
from cnl_dashboard.projects.project import is_same_data
from cnl_engine.analysis import Analysis, Finding
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario

_Finding = TypeVar("_Finding", bound=Finding)
STALE = "The project was changed in another window, so this was not done. The page now shows it as it is."


class Workspace:
    def __init__(self, catalogue: Catalogue, project: Project) -> None:
        self.catalogue, self.project, self.memo = catalogue, project, project.memo
        self.scenario = project.scenario
        self.stamp = new_token()  # new whenever a change from elsewhere is drawn

    def refresh(self) -> None:
        """Before drawing."""
        self.project.refresh()
        if self.scenario is not self.project.scenario:
            self.scenario, self.stamp = self.project.scenario, new_token()

    @contextmanager
    def changing(self) -> Iterator[Project]:
        """Raises InputError if this view is stale."""
        with self.project.lock:
            self.project.refresh()
            if self.scenario is not self.project.scenario:
                raise InputError(STALE)
            if self.project.in_bin:
                raise InputError("The project was deleted in another window, so this was not done.")
            yield self.project
            self.scenario = self.project.scenario

    def whole(self) -> Scenario:
        """With the latest solved plan, and the same object from run to run."""
        return self.memo("whole", (self.scenario, self.project.newer_plan), self.project.whole)

    def task(self, name: str) -> Task:
        """Its result is hidden while the project holds other data."""
        return Task(self.project.folder, name, lambda value: is_same_data(value.scenario, self.scenario))

    def finding(self, asked: Analysis[_Finding]) -> _Finding | None:
        """The kept answer to this question, unless it is out of date."""
        found = self.task(asked.name).value
        return None if found is None or found.is_out_of_date(self.scenario, asked) else found
