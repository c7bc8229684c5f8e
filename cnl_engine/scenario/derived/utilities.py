"""Each facility's utility for each demand point."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model import LazyUtility
from cnl_engine.model.utility import Floats, Ints, customer_chunks
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.derived.sizes import sizes
from cnl_engine.scenario.derived.trips import Rows, Trips
from cnl_engine.scenario.layer import FACILITY_ROLES, Role
from cnl_engine.scenario.utility import Utility

BuildProgress = Callable[[str, float], None]

_MOST_HELD = 5_000_000  # customers × competitors; a larger table is computed a few customers at a time

_OF_SITES: Cache[Floats] = Cache()
_OF_COMPETITORS: Cache[Floats] = Cache()
_UNSERVED: Cache[NDArray[np.bool_]] = Cache()


def utility_key(trips: Trips, utility: Utility) -> tuple[Hashable, ...]:
    """All that the facilities' utilities depend on."""
    decays = [(segment.name, segment.decay) for segment in utility.segments if segment.decay is not None]
    return (*trips.key, repr(replace(utility, segments=(), buy_nothing=None)), *sorted(decays))


def site_utility(trips: Trips, utility: Utility, progress: BuildProgress | None) -> Floats:
    """Of the candidates, then the own stores."""

    def compute() -> Floats:
        parts: list[Rows] = [_of_layer(trips, utility, "sites"), _of_layer(trips, utility, "existing")]
        return _held(parts, len(trips.demand), trips.facilities.n_ours, progress)

    return _OF_SITES.get(trips.demand, utility_key(trips, utility), compute)


def competitor_utility(trips: Trips, utility: Utility) -> Floats | LazyUtility:
    """Of the competitors, then of buying nothing."""
    customers, width = len(trips.demand), len(trips.facilities.competitors)
    rows: Rows = _of_layer(trips, utility, "competitors")
    if utility.buy_nothing is not None:
        rows, width = _WithNothing(rows, utility.buy_nothing), width + 1
    if customers * width > _MOST_HELD:
        return LazyUtility((customers, width), rows)
    inputs = (utility_key(trips, utility), utility.buy_nothing)
    return _OF_COMPETITORS.get(trips.demand, inputs, lambda: _held([rows], customers, width, None))


def unserved(trips: Trips, utility: Utility) -> NDArray[np.bool_]:
    """Which demand points reach no facility at all."""
    return _UNSERVED.get(trips.demand, utility_key(trips, utility), lambda: _unserved(trips, utility))


def _unserved(trips: Trips, utility: Utility) -> NDArray[np.bool_]:
    left = np.arange(len(trips.demand))
    for role in FACILITY_ROLES:
        rows, width = _of_layer(trips, utility, role), len(trips.facilities.layer(role))
        if trips.travel is None and utility.cutoff is None:
            left = left[:0] if np.isfinite(rows.appeal).any() else left
        elif width and left.size:
            reached = [np.isfinite(rows(left[chunk])).any(axis=1) for chunk in customer_chunks(len(left), width)]
            left = left[~np.concatenate(reached)]
    mask = np.zeros(len(trips.demand), dtype=bool)
    mask[left] = True
    mask.flags.writeable = False
    return mask


@dataclass(frozen=True, eq=False)
class _Utilities:
    """One layer's utilities. A class and not a closure, so that a market can be sent to another process."""

    costs: Rows
    utility: Utility | None  # None when `costs` are ready-made utilities
    appeal: Floats
    decay: Floats  # (T, 1)
    competitors: bool

    def __call__(self, customers: slice | Ints) -> Floats:
        costs = self.costs(customers)
        if self.utility is None:
            return np.where(np.isnan(costs), -np.inf, costs)
        utility = self.utility.of_trips(costs, self.decay[customers], self.competitors)
        utility += self.appeal
        return utility


@dataclass(frozen=True, eq=False)
class _WithNothing:
    competitors: Rows
    buy_nothing: float

    def __call__(self, customers: slice | Ints) -> Floats:
        utility = self.competitors(customers)
        return np.column_stack([utility, np.full(len(utility), self.buy_nothing)])


def _of_layer(trips: Trips, utility: Utility, role: Role) -> _Utilities:
    decay = by_segment(trips.demand, utility.segments, lambda one: [utility.decay if one.decay is None else one.decay])
    return _Utilities(
        trips.costs(role),
        None if trips.are_utilities else utility,
        utility.appeal(sizes(trips, utility, role)),
        np.broadcast_to(decay, (len(trips.demand), 1)),
        role == "competitors",
    )


def _held(parts: list[Rows], customers: int, width: int, progress: BuildProgress | None) -> Floats:
    table = np.empty((customers, width))
    for chunk in customer_chunks(customers, width):
        np.concatenate([rows(chunk) for rows in parts], axis=1, out=table[chunk])
        if progress:
            progress("Measuring trips to the sites", chunk.stop / customers)
    table.flags.writeable = False
    return table
