"""Trips by road: which network, how fast, and the times that were measured on it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads.backdrop import Backdrop
from cnl_engine.roads.links import TICKS_A_MINUTE
from cnl_engine.roads.modes import MODES, checked_mode
from cnl_engine.roads.names import Settlements
from cnl_engine.roads.network import USUAL_FARTHEST_KM, RoadNetwork
from cnl_engine.roads.store import cached_network
from cnl_engine.scenario import values

MOST_PAIRS = 80_000_000  # at under 5 bytes each, a saved project stays within the limit on files
Points = NDArray[np.complex128]  # longitude + i · latitude, so that a place is one key
# A held time is its ticks plus 1, and 0 stands for none, as in a sparse array.
Held = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Block:
    """The times of some facilities. An edit adds a block and copies none, so undo costs no memory."""

    places: Points
    access: NDArray[np.int8]  # of each place
    metres: NDArray[np.int32]  # from each place to its road; 0 where that is not known
    held: Held | csr_array  # (demand's points, places)

    @cached_property
    def is_reached(self) -> NDArray[np.bool_]:
        if isinstance(self.held, np.ndarray):
            return np.asarray(self.held.any(axis=0))
        return np.bincount(self.held.indices, minlength=len(self.places)) > 0

    def cells(self, rows: Ints, columns: Ints) -> Held:
        if isinstance(self.held, np.ndarray):
            return self.held[np.ix_(rows, columns)]
        return self.held[rows][:, columns].toarray()


@dataclass(frozen=True, eq=False)
class Times:
    """Between the demand and the facilities, in one direction. They are known by place, and not by id."""

    points: Points
    access: NDArray[np.int8]  # of each point
    metres: NDArray[np.int32]
    reach: float | None  # minutes at the usual speeds; longer trips are not held
    blocks: tuple[Block, ...] = ()

    def rows(self, points: Points) -> Ints:
        """-1 for one that is not held."""
        return pd.Index(self.points).get_indexer(points)

    def columns(self, places: Points) -> tuple[Ints, Ints]:
        """Each place's block, or -1, and its column there."""
        widths = [len(block.places) for block in self.blocks]
        at = pd.Index(np.concatenate([places[:0], *(block.places for block in self.blocks)])).get_indexer(places)
        starts = np.cumsum([0, *widths])
        block = np.searchsorted(starts, at, side="right") - 1
        return block, at - starts[block]


@dataclass(frozen=True, eq=False)
class DirectTimes:
    starts: Points
    ends: Points
    held: Held

    def rows(self, starts: Points, ends: Points) -> Ints:
        return _pair_index(self.starts, self.ends).get_indexer(_pair_index(starts, ends))


@dataclass(frozen=True, eq=False, repr=False)
class Roads:
    """`Scenario.with_roads` makes one. A scenario always holds all the times that it needs, so it solves anywhere."""

    source: str
    mode: str
    key: str  # of the prepared network
    extract: str
    backdrop: Backdrop
    notes: tuple[str, ...] = ()
    speed_factor: float = 1.0  # on every speed; below 1 for traffic
    farthest: float = USUAL_FARTHEST_KM  # km from a place to its road
    inward: Times | None = None  # from the demand to the facilities
    onward: Times | None = None  # from the facilities to the trips' destinations
    direct: DirectTimes | None = None
    measured_for: object = field(default=None, compare=False)  # spares the next scenario the check
    settlements: Settlements = field(default_factory=Settlements)  # for the report's maps

    def __post_init__(self) -> None:
        checked_mode(self.mode)
        vars(self).update(
            speed_factor=values.number("The speed factor", self.speed_factor, 0.05, 5),
            farthest=values.number("The km from a place to its road", self.farthest, 0.01, 20),
        )

    @classmethod
    def on(cls, network: RoadNetwork) -> "Roads":
        about = network.source, network.mode, network.key, network.extract, network.backdrop, network.notes
        return cls(*about, settlements=network.settlements)

    def __repr__(self) -> str:
        return f"Roads({self.describe()})"

    def describe(self) -> str:
        speed = "" if self.speed_factor == 1 else f", at {100 * self.speed_factor:g}% of the usual speeds"
        return f"{MODES[self.mode]} on the roads of {self.source}{speed}"

    def with_settings(self, speed_factor: float | None = None, farthest: float | None = None) -> "Roads":
        roads = self if speed_factor is None else replace(self, speed_factor=speed_factor)
        if farthest in (None, self.farthest):
            return roads
        return replace(roads, farthest=farthest, inward=None, onward=None, direct=None, measured_for=None)

    @property
    def times_key(self) -> tuple[str, float, float]:
        """All that the minutes between two places depend on."""
        return self.key, self.speed_factor, self.farthest

    @property
    def is_at_hand(self) -> bool:
        """Whether this computer can measure further trips."""
        return cached_network(self.key) is not None

    @property
    def network(self) -> RoadNetwork:
        if (network := cached_network(self.key)) is None:
            raise InputError(
                f"That needs new times by road, and this computer does not have the roads of {self.source}. "
                "Load that extract again. The times that the project holds still serve for solving."
            )
        return network

    def minutes(self, held: Held) -> Floats:
        return np.where(held > 0, (held - 1) / (TICKS_A_MINUTE * self.speed_factor), np.nan)


def points_of(lon: Floats, lat: Floats) -> Points:
    return lon + 1j * lat


def _pair_index(starts: Points, ends: Points) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([starts.real, starts.imag, ends.real, ends.imag])
