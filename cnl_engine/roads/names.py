"""What an extract calls its streets, and its towns, villages and suburbs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints

# OpenStreetMap gives a settlement as a point. These are the km to which each kind lends its name, the largest first.
SETTLEMENT_KM = {"city": 15, "town": 5, "suburb": 2, "village": 2.5, "quarter": 1, "neighbourhood": 0.7, "hamlet": 0.7}
_MOST_SETTLEMENTS = 5000  # every saved version of a project holds them
_STEP = 0.0004  # degrees of latitude between a street's points, about 45 m

Settlement = tuple[str, str, float, float]  # name, kind, longitude, latitude


@dataclass(frozen=True, repr=False)
class Settlements:
    """The largest first."""

    names: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    lon: tuple[float, ...] = ()
    lat: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        is_whole = len(self.names) == len(self.kinds) == len(self.lon) == len(self.lat)
        if not (is_whole and {*self.kinds} <= SETTLEMENT_KM.keys() and np.isfinite([self.lon, self.lat]).all()):
            raise InputError("The names of the extract's places are damaged.")

    @classmethod
    def of(cls, found: Iterable[Settlement]) -> "Settlements":
        kinds = list(SETTLEMENT_KM)
        return cls(*zip(*sorted(found, key=lambda one: kinds.index(one[1]))[:_MOST_SETTLEMENTS], strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Streets:
    """Points along the named streets."""

    names: tuple[str, ...] = ()
    street: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, dtype=np.int32))  # each point's name
    lon: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, dtype=np.float32))
    lat: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, dtype=np.float32))

    @classmethod
    def along(cls, names: Sequence[str | None], way: Ints, lon: Floats, lat: Floats) -> "Streets":
        """`names` has one for each way, and the others a value for each node of each way."""
        street, distinct = pd.factorize(np.array(names, dtype=object))
        east, north = np.diff(lon), np.diff(lat)
        length = np.hypot(east * np.cos(np.radians(lat[1:])), north)
        is_piece = (way[1:] == way[:-1]) & (street[way[1:]] >= 0) & (length > 0) & (np.abs(east) < 180)
        first = np.flatnonzero(is_piece)
        if not first.size:
            return cls()
        # With the pieces laid end to end, a point at every step.
        ends = np.cumsum(length[first])
        marks = np.arange(min(_STEP, ends[-1]) / 2, ends[-1], _STEP)
        piece = np.searchsorted(ends, marks)
        node = first[piece]
        part = 1 - (ends[piece] - marks) / length[node]
        at = (lon[node] + part * east[node]).astype(np.float32), (lat[node] + part * north[node]).astype(np.float32)
        return cls(tuple(distinct), street[way[node]].astype(np.int32), *at)


def settlement(node: Any) -> Settlement | None:
    kind = node.tags.get("place")
    if kind in SETTLEMENT_KM and (name := node.tags.get("name")) and node.location.valid():
        return name, kind, round(node.lon, 5), round(node.lat, 5)
    return None
