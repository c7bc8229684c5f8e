"""Each area's people as several parts, so that no site can stand at the door of a whole area."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import values
from cnl_engine.scenario.layer import Layer

MOST_PARTS = 300_000  # beyond the areas themselves
PART_COLUMNS = ("area", "lon", "lat", "fraction")


@dataclass(frozen=True, eq=False)
class Parts:
    """In the order of their areas. Every area has at least one."""

    area: Ints  # a row of the demand
    lon: Floats
    lat: Floats
    fraction: Floats  # of its area's demand

    def __len__(self) -> int:
        return len(self.area)

    @cached_property
    def digest(self) -> str:
        return digest(self.area, self.lon, self.lat, self.fraction)

    def check(self, areas: int) -> None:
        """For parts that come from a file."""
        are_places = (np.abs(self.lon) <= 360).all() and (np.abs(self.lat) <= 90).all() and (self.fraction > 0).all()
        is_ordered = (np.diff(self.area) >= 0).all() and np.array_equal(np.unique(self.area), np.arange(areas))
        if not (are_places and is_ordered and np.allclose(np.bincount(self.area, self.fraction), 1)):
            raise InputError("The saved parts of the demand's areas are damaged.")


@dataclass(frozen=True, eq=False, repr=False)
class Spread:
    """How the demand is spread. `Scenario.with_spread` makes one.

    The parts stay as they were made, so that a fit or a sweep of the decay moves nobody.
    """

    width: float  # km
    is_auto: bool = False  # the width came from the halving distance, and thinly peopled areas may have wider parts
    segment_widths: Mapping[str, float] = field(default_factory=dict)  # of segments with a decay of their own
    by: Layer | None = None  # a finer layer, which says where in each area the people are
    parts: Parts | None = None  # None while nothing can be spread, as beside a travel table
    notes: tuple[str, ...] = ()
    made_for: str = ""  # a hash of the areas and the roads that the parts were made for

    def __post_init__(self) -> None:
        widths = {name: _checked_width(km) for name, km in self.segment_widths.items()}
        vars(self).update(width=_checked_width(self.width), segment_widths=widths)
        if self.by is not None and not isinstance(self.by, Layer):
            raise InputError(f"by must be a Layer, not a {type(self.by).__name__}. read_layer makes one.")

    def __repr__(self) -> str:
        return f"Spread({len(self.parts or ()):,} parts, about {self.width:g} km wide)"


def _checked_width(km: float) -> float:
    return values.number("The width of the parts, in km,", km, 0.01, 1000)
