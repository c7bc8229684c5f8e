"""Which own stores may close, and how many."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import Layer, counted
from cnl_engine.scenario.part import Part, check_store_ids
from cnl_engine.scenario.plan import several
from cnl_engine.scenario.study_area import StudyArea


@dataclass(frozen=True)
class Closures(Part):
    """Which own stores a plan may close, and how many.

    By default none closes. With `only_moves`, as many stores close as new sites open.
    """

    at_least: int = 0
    at_most: int | None = 0  # None: any number
    closable: tuple[str, ...] | None = None  # None: every own store
    only_moves: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            at_least=values.count("The fewest stores to close", self.at_least),
            at_most=None if self.at_most is None else values.count("The most stores to close", self.at_most),
            closable=None if self.closable is None else tuple(dict.fromkeys(several(self.closable))),
            only_moves=bool(self.only_moves),
        )
        if self.at_most is not None and self.at_most < self.at_least:
            raise InputError(f"No plan can {self.describe()}. Lower the first limit or raise the second.")
        if self.only_moves and self.at_most == 0:
            raise InputError(
                "Moving a store closes it, but at most 0 may close. Raise that limit, or do not only move."
            )

    def ids(self, stores: Layer, study_area: StudyArea | None = None) -> tuple[str, ...]:
        """The stores that a plan may close."""
        ids = () if self.at_most == 0 else stores.ids if self.closable is None else self.closable
        return tuple(id_ for id_ in ids if study_area.holds(stores)[stores.position[id_]]) if study_area else ids

    def describe(self) -> str:
        """The limits in words."""
        limits = [f"at least {self.at_least}"] if self.at_least else []
        limits += [] if self.at_most is None else [f"at most {self.at_most}"]
        how_many = f"exactly {self.at_least}" if self.at_least == self.at_most else " and ".join(limits)
        return f"{'move' if self.only_moves else 'close'} {how_many or 'any'} of the own stores"

    def check_count(self, stores: Layer) -> None:
        """Raise InputError if there are too few stores for these limits."""
        if self.at_most != 0 and not len(stores):
            raise InputError("There are no own stores to close. Load them, or pick them from the competitors.")
        if self.at_least > (count := len(self.ids(stores))):
            which = "" if self.closable is None else " that may close"
            raise InputError(f"No plan can close {self.at_least} of {counted(count, 'own store')}{which}. Close fewer.")

    def check(self, facilities: Facilities, nests: Collection[str]) -> None:
        check_store_ids("The list of stores that may close", self.closable or (), facilities)

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        if not len(facilities.existing):
            return type(self)()
        if self.closable is None:
            return self
        return replace(self, closable=tuple(id_ for id_ in self.closable if id_ in facilities.existing.position))

    def fingerprint(self) -> str:
        return ""  # the solvers' rules cover it
