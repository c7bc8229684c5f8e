"""The part of the map that a study is about."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cnl_engine.scenario.areas import is_within, outline_shape
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.part import Part


@dataclass(frozen=True)
class StudyArea(Part):
    """A plan changes nothing outside it, and shares are those of its demand. People and stores outside still count.

    `Scenario.with_study_area` makes one.
    """

    outline: str = field(default="", repr=False)  # as `outline_of` gives it; "": the whole map
    name: str = field(default="", compare=False)
    # What the outline was drawn from, if it was from the scenario's own places.
    column: str | None = field(default=None, compare=False)
    values: tuple[str, ...] = field(default=(), compare=False)
    is_estimated: bool = field(default=False, compare=False)  # no polygon had that column

    def __post_init__(self) -> None:
        if self.outline:
            outline_shape(self.outline)

    def __bool__(self) -> bool:
        return bool(self.outline)

    def holds(self, layer: Layer) -> NDArray[np.bool_]:
        """Which rows lie inside. An area goes by its point, however it is spread."""
        return _inside(layer, self.outline) if self else np.ones(len(layer), dtype=bool)

    @property
    def demand_words(self) -> str:
        """What a share is a part of."""
        return "the study area's demand" if self else "the demand"

    @property
    def share_title(self) -> str:
        """What a share is called."""
        return "Share of the study area" if self else "Captured share"

    def fingerprint(self) -> str:
        return ""  # the market's and the solvers' rules cover it


@once_a_layer
def _inside(layer: Layer, outline: str) -> NDArray[np.bool_]:
    is_inside = is_within(outline_shape(outline), layer.lon, layer.lat)
    is_inside.flags.writeable = False
    return is_inside
