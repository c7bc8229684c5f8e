"""The plan that was last solved for, as it travels with a scenario."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.part import Part, check_plan, is_whole_plan
from cnl_engine.scenario.plan import Plan


@dataclass(frozen=True)
class SolvedPlan(Part):
    """The plan that was last solved for. `Outcome.of` values it.

    It has no figure and no verdict: a file's word proves nothing.
    """

    ids: tuple[str, ...] | None = None  # a Plan; None: never solved

    def __post_init__(self) -> None:
        vars(self).update(ids=None if self.ids is None else Plan.of(self.ids))

    @property
    def plan(self) -> Plan:
        """The Plan, which is empty if none was solved for."""
        return Plan() if self.ids is None else Plan.of(self.ids)

    def check(self, facilities: Facilities, nests: Collection[str]) -> None:
        check_plan("The solved plan", self.plan, facilities)

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        return self if is_whole_plan(self.plan, facilities) else replace(self, ids=None)

    def fingerprint(self) -> str:
        return ""
