"""The own stores' sales as a function of the parameters, with its slopes. It is quick enough to be refitted often."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from cnl_engine.analysis.fitting.fit_model import (
    TINY,
    FitModel,
    Reach,
    Vector,
    has_no_size,
    open_membership,
    trips_to_stores,
)
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints, customer_chunks, sums_by
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.derived.sizes import typical_size
from cnl_engine.scenario.parameters.declared import Spending

MOST_POINTS, MOST_PAIRS = 200_000, 2_000_000_000  # demand points; and those × open facilities
_HELD_PAIRS, _FEWEST_NEAR, _NEAR_STORES = 150_000, 32, 6


class SalesModel:
    """In a large market each demand point keeps only its nearest facilities, and `is_whole` is false."""

    def __init__(self, scenario: Scenario, weights: Floats) -> None:
        reach, self.is_whole, self.usual_trip = _reach(scenario, np.flatnonzero(weights > 0))
        self.vector, self._n_stores = Vector(scenario), len(scenario.existing)
        self.spending = self.vector.place(Spending())
        self._model = FitModel(scenario, self.vector, reach, open_membership(scenario), scenario.market_nests)
        pair = self._model.entries.pair
        self._ours = np.flatnonzero(reach.facility[pair] < self._n_stores)
        self._store, self._weight = reach.facility[pair[self._ours]], weights[reach.point[pair[self._ours]]]
        self.is_reached = np.bincount(self._store, minlength=self._n_stores) > 0

    def evaluated(self, vector: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """Each own store's log sales, and a function that gives their slopes: (stores, parameters)."""
        choice = self._model.choice(vector)
        won = self._weight * choice.probabilities(self._ours)
        demand = sums_by(self._store, won, self._n_stores) + TINY

        def slopes() -> Floats:
            found = choice.slopes(self._ours, won / demand[self._store], self._store, self._n_stores)
            found[:, self.spending] = 1.0
            return found

        return vector[self.spending] + np.log(demand), slopes


def _reach(scenario: Scenario, points: Ints) -> tuple[Reach, bool, float]:
    """The pairs, whether none is left out, and a usual trip."""
    n_stores = len(scenario.existing)
    width = n_stores + len(scenario.competitors)
    if len(points) > MOST_POINTS or len(points) * width > MOST_PAIRS:
        raise InputError(
            f"A fit to sales takes up to {MOST_POINTS:,} demand points, and {MOST_PAIRS:,} pairs of one with an open "
            f"store. There are {len(points):,} points and {width:,} stores. Merge the points into larger areas."
        )
    near = max(_HELD_PAIRS // len(points), _FEWEST_NEAR)
    is_never_chosen = has_no_size(scenario) & bool(scenario.utility.attractiveness_exponent)
    found, third_nearest = [], []
    for chunk in customer_chunks(len(points), width):
        costs, table = trips_to_stores(scenario, points[chunk])
        table[:, is_never_chosen] = -np.inf
        is_kept = _best(table, near)
        is_kept[:, :n_stores] |= _best(table[:, :n_stores], _NEAR_STORES)
        reaches_a_store = np.isfinite(table[:, :n_stores]).any(axis=1, keepdims=True)
        row, column = np.nonzero(is_kept & reaches_a_store)
        found.append(Reach(points[chunk][row], column, costs[row, column]))
        third_nearest.append(np.where(_best(np.where(is_kept, table, -np.inf), 3), -table, 0.0).max(axis=1))
    found += _without_a_store(scenario, np.unique(np.concatenate([part.point for part in found])), width)
    reach = Reach(*map(np.concatenate, zip(*found, strict=True)))
    if not len(reach.point):
        raise InputError("No demand can reach any own store. Check the longest trip, the sizes and the travel table.")
    lengths = np.concatenate(third_nearest)
    return reach, near >= width, float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0


def _without_a_store(scenario: Scenario, points: Ints, width: int) -> Iterator[Reach]:
    travel_costs, utility = scenario.derived.travel_costs, scenario.utility
    if travel_costs.itinerary and travel_costs.may_go_directly:
        direct = travel_costs.itinerary.direct_costs[points]
        known = np.isfinite(direct)
        yield Reach(points[known], np.full(known.sum(), width), direct[known])
    if (nothing := utility.buy_nothing) is not None:
        if not travel_costs.are_utilities:  # sizes count from the typical one here
            nothing -= utility.attractiveness_exponent * np.log(typical_size(travel_costs, utility))
        yield Reach(points, np.full(len(points), width + 1), np.full(len(points), nothing))


def _best(table: Floats, count: int) -> NDArray[np.bool_]:
    """The highest `count` of each row that are finite."""
    is_best = np.isfinite(table)
    reached = np.flatnonzero(is_best.any(axis=0))  # a cut-off leaves few, and its ties would slow the partition
    if count < len(reached):
        rest = np.argpartition(-table[:, reached], count, axis=1)[:, count:]
        np.put_along_axis(is_best, reached[rest], False, axis=1)
    return is_best
