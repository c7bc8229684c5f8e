"""The plan that was last solved for, as it travels with a scenario."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.part import Part, check_site_ids


@dataclass(frozen=True)
class SolvedPlan(Part):
    """The sites alone, with no figure and no verdict: a file's word proves nothing. `Outcome.of` values them."""

    ids: tuple[str, ...] | None = None  # None: never solved

    def check(self, facilities: Facilities, nests: Collection[str]) -> None:
        check_site_ids("The solved plan", self.ids or (), facilities)

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        is_whole = all(id_ in facilities.sites.position for id_ in self.ids or ())
        return self if is_whole else replace(self, ids=None)

    def fingerprint(self) -> str:
        return ""
