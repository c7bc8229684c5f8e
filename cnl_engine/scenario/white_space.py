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


@dataclass(frozen=True)
class WhiteSpaceSettings(Part):
    """The new store for which places are sought, and where. What is left out follows the own stores or the demand."""

    size: float | None = None
    format: tuple[str, ...] = ()  # the name of one listed format, or of the nests that the store is in
    spacing: float | None = None  # km between places
    near: float | None = None  # km from demand, beyond which land is empty
    area: str = field(default="", repr=False)  # as `outline_of` gives it; "": everywhere

    def __post_init__(self) -> None:
        vars(self).update(
            size=values.optional_number("The size of the new store", self.size, above=True),
            format=several(self.format or ()),
            spacing=values.optional_number("The spacing", self.spacing, above=True),
            near=values.optional_number("The distance from demand", self.near, above=True),
        )
        if self.area:
            outline_shape(self.area)

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        return replace(self, format=renamed_nests(self.format, renamed))

    def fingerprint(self) -> str:
        return ""
