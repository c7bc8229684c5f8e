"""The new store for which places are sought, and where."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from cnl_engine.scenario import values
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.formats import renamed_nests
from cnl_engine.scenario.part import Part
from cnl_engine.scenario.plan import several

FOUND_PREFIX = "any-"  # of the ids of the places that a search anywhere found


@dataclass(frozen=True)
class WhiteSpaceSettings(Part):
    """The new store for which places are sought, and where. What is left out follows the own stores or the demand."""

    size: float | None = None
    format: tuple[str, ...] = ()  # the name of one listed format, or of the nests that the store is in
    spacing: float | None = None  # km between places
    near: float | None = None  # km from demand, beyond which land is empty
    area: str = field(default="", repr=False)  # as `outline_of` gives it; "": everywhere
    # A search anywhere sets these. While its places are candidates, a solve of another question searches anew.
    anywhere: bool = field(default=False, repr=False)
    searched: str = field(default="", repr=False)  # a hash of its question; "" if it was cut short
    searched_spacing: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        vars(self).update(
            size=values.optional_number("The size of the new store", self.size, above=True),
            format=several(self.format or ()),
            spacing=values.optional_number("The spacing", self.spacing, above=True),
            near=values.optional_number("The distance from demand", self.near, above=True),
            searched_spacing=values.optional_number("The spacing", self.searched_spacing, above=True),
        )
        if self.area:
            outline_shape(self.area)

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        has_places = self.anywhere and any(id_.startswith(FOUND_PREFIX) for id_ in facilities.sites.ids)
        return replace(self if has_places else self.as_asked(), format=renamed_nests(self.format, renamed))

    def as_asked(self) -> Self:
        """Without what a search has noted, so that its places become ordinary candidates."""
        return replace(self, anywhere=False, searched="", searched_spacing=None)

    def fingerprint(self) -> str:
        return ""
