"""The pairs of a customer and a facility that a fit holds.

In a large market each customer keeps its nearest facilities. The others are ranked, cut into ever wider bands, and one
of each band stands for all in it. So a decay with a long tail loses nothing, as it would if the far ones were dropped.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from cnl_engine.analysis.fitting.fit_model import OPEN, Reach, has_no_size
from cnl_engine.errors import InputError
from cnl_engine.model.nearby import nearby_order
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Role, Scenario
from cnl_engine.scenario.derived.costs import Costs, Distances
from cnl_engine.scenario.derived.sizes import typical_size
from cnl_engine.scenario.derived.travel_costs import places_of

MOST_POINTS, MOST_PAIRS = 200_000, 2_000_000_000  # demand points; and those × open facilities
_HELD_PAIRS, _FEWEST_A_POINT = 220_000, 32
_OWN_PART = 0.3  # of a point's pairs, though own stores are usually far fewer than that
_WIDENING = 2.0  # a band's width grows as this power of its rank
_NEIGHBOURS = 64  # customers who share their ranking of the far facilities
_RANKED_APART = 4  # each of them ranks for itself at least this many times as many as it keeps
_MOST_NESTS, _ALONE, _NO_MORE = 4, -2, -3  # of a facility, for its rank; and two marks among them
_GOLDEN, _SILVER = (np.sqrt(5) - 1) / 2, np.sqrt(2) - 1  # their multiples spread evenly between 0 and 1


def sales_reach(scenario: Scenario, points: Ints, has_traded: np.ndarray | bool = True) -> tuple[Reach, bool, float]:
    """The pairs of those `points` that reach an own store, whether none is left out, and a usual trip."""
    n_stores, n_rivals = len(scenario.existing), len(scenario.competitors)
    width = n_stores + n_rivals
    if len(points) > MOST_POINTS or len(points) * width > MOST_PAIRS:
        raise InputError(
            f"A fit to sales takes up to {MOST_POINTS:,} demand points, and {MOST_PAIRS:,} pairs of one with an open "
            f"store. There are {len(points):,} points and {width:,} stores. Merge the points into larger areas."
        )
    held = max(_HELD_PAIRS // len(points), _FEWEST_A_POINT)
    ours = min(n_stores, max(round(_OWN_PART * held), held - n_rivals))
    is_open = has_traded & ~(has_no_size(scenario) & bool(scenario.utility.attractiveness_exponent))
    facility, costs, count = thinned(scenario, points, is_open, (ours, held - ours))
    trips = trip_utilities(scenario, facility, costs)
    is_kept = np.isfinite(trips)
    reaches_a_store = np.flatnonzero((is_kept & (facility < n_stores)).any(axis=1))
    is_kept[np.setdiff1d(np.arange(len(points)), reaches_a_store)] = False
    if not is_kept.any():
        raise InputError("No demand can reach any own store. Check the longest trip, the sizes and the travel table.")
    row, band = np.nonzero(is_kept)
    to_stores = Reach(points[row], facility[is_kept], costs[is_kept], count[band])
    found = to_stores, *_without_a_store(scenario, points[reaches_a_store], width)
    nearest = np.sort(-trips[reaches_a_store], axis=1)[:, :3]
    lengths = np.where(np.isfinite(nearest), nearest, 0.0).max(axis=1)
    usual_trip = float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0
    return Reach(*map(np.concatenate, zip(*found, strict=True))), held >= width, usual_trip


def thinned(
    scenario: Scenario, points: Ints, is_open: np.ndarray, held: tuple[int, int]
) -> tuple[Ints, Floats, Floats]:
    """For each point, up to `held` of the own stores and of the competitors, among those that are open.

    It gives (points, bands) tables of the facilities and their costs, and how many facilities each band has.
    """
    order, first, found = _neighbours_together(scenario, points), 0, []
    for role, most in zip(OPEN, held, strict=True):
        columns = _in_own_order(scenario, role)
        if (columns := columns[is_open[first + columns]]).size:
            travel_costs, edges = scenario.derived.travel_costs.of_customers, _band_edges(len(columns), most)
            nests = _nests_of(scenario, role)
            ranking = _Ranking(travel_costs.costs_to(role), columns, edges, travel_costs.are_utilities, nests)
            shape = len(points), len(edges) - 1
            facility, cost = np.empty(shape, np.intp), np.empty(shape)
            for start in range(0, len(points), _NEIGHBOURS):
                rows = order[start : start + _NEIGHBOURS]
                facility[rows], cost[rows] = ranking.picked(points[rows], start + np.arange(len(rows)))
            found.append((first + facility, cost, np.diff(edges).astype(np.float64)))
        first += len(scenario.layer(role))
    none = np.zeros((len(points), 0), np.intp), np.zeros((len(points), 0)), np.zeros(0)
    facility, cost, count = map(np.hstack, zip(none, *found, strict=True))
    return facility, cost, count


def trip_utilities(scenario: Scenario, facility: Ints, costs: Floats) -> Floats:
    """At a decay of 1, and -inf where nobody goes."""
    if scenario.derived.travel_costs.are_utilities:
        return np.where(np.isnan(costs), -np.inf, costs)
    return scenario.utility.of_trips(costs, 1.0, facility >= len(scenario.existing))


def _band_edges(total: int, most: int) -> Ints:
    """The rank at which each of at most `most` bands starts, and then the `total`. The first hold one facility each."""
    if total <= most:
        return np.arange(total + 1)
    low, high, ranks = 0.01, float(total), np.arange(1, total + 1)
    for _ in range(40):  # for the rank up to which all are kept
        whole = (low + high) / 2
        kept = np.minimum((whole / ranks) ** _WIDENING, 1.0).cumsum()
        low, high = (whole, high) if kept[-1] < most else (low, whole)
    return np.unique([0, *(np.searchsorted(kept, np.arange(1, most) - 1e-9) + 1), total])


@dataclass(frozen=True, eq=False)
class _Ranking:
    """Of the facilities of one layer."""

    costs: Costs
    columns: Ints
    edges: Ints
    are_utilities: bool
    nests: np.ndarray | None  # (the layer's facilities, the most nests that one is in)

    def picked(self, points: Ints, numbers: Ints) -> tuple[Ints, Floats]:
        """(points, bands): a facility of each band, and its cost. The points are neighbours, and numbered in a row.

        So between them they pick a whole band evenly.
        """
        phase = (_GOLDEN * numbers[:, None] + _SILVER * np.arange(len(self.edges) - 1)) % 1
        ranks = self.edges[:-1] + (phase * np.diff(self.edges)).astype(np.intp)
        columns, n_near = self._from_the_middle(points)
        near, costs = self.costs.cells(points, columns[:n_near]), np.empty(ranks.shape)
        row, band = np.nonzero(is_near := ranks < n_near)
        ranks[row, band] = self._order(near, columns)[row, ranks[row, band]]
        costs[row, band] = near[row, ranks[row, band]]
        row, band = np.nonzero(~is_near)
        if row.size:
            far, place = np.unique(ranks[row, band], return_inverse=True)
            costs[row, band] = self.costs.cells(points, columns[far])[row, place]
        return columns[ranks], costs

    def _from_the_middle(self, points: Ints) -> tuple[Ints, int]:
        """The facilities, and how many of the first each point ranks for itself. That saves most straight lines."""
        if not isinstance(self.costs, Distances):
            return self.columns, len(self.columns)
        places = self.costs.origins.xyz[points]
        middle = places.mean(axis=0, keepdims=True)
        away = cdist(middle, self.costs.destinations.xyz)[0, self.columns]
        order = np.argsort(away)
        enough = away[order[min(_RANKED_APART * len(self.edges), len(away)) - 1]] + cdist(middle, places).max()
        return self.columns[order], int((away <= enough).sum())

    def _order(self, costs: Floats, columns: Ints) -> Ints:
        """Unknown trips come last. A nest's nearest members come early, since little else in it counts."""
        is_unknown = np.isnan(costs)
        order = np.argsort(np.where(is_unknown, np.inf, -costs if self.are_utilities else costs), axis=1)
        if self.nests is None or self.edges[-1] == len(self.edges) - 1:
            return order
        lateness = np.arange(1.0, order.shape[1] + 1) * _place_in_nest(self.nests[columns[order]])
        lateness[np.take_along_axis(is_unknown, order, axis=1)] = np.inf
        return np.take_along_axis(order, np.argsort(lateness, axis=1), axis=1)


def _place_in_nest(nests: np.ndarray) -> Ints:
    """From (points, ranked facilities, their nests): each one's best place among the members of a nest, from 1."""
    flat = nests.reshape(len(nests), -1)
    order, at = np.argsort(flat, axis=1, kind="stable"), np.arange(flat.shape[1])
    by_nest = np.take_along_axis(flat, order, axis=1)
    is_first = (np.diff(by_nest, axis=1, prepend=-1) != 0) | (by_nest == _ALONE)
    place = np.empty_like(order)
    np.put_along_axis(place, order, at + 1 - np.maximum.accumulate(at * is_first, axis=1), axis=1)
    place[flat == _NO_MORE] = flat.shape[1]
    return functools.reduce(np.minimum, place.reshape(nests.shape).transpose(2, 0, 1))


def _nests_of(scenario: Scenario, role: Role) -> np.ndarray | None:
    """A row for each facility of the layer, with the numbers of its largest nests. None if it has no nests."""
    memberships = scenario.memberships[scenario.derived.facilities.rows(role)]
    if not (most := min(np.count_nonzero(memberships, axis=1).max(), _MOST_NESTS)):
        return None
    largest = np.argsort(-memberships, axis=1, kind="stable")[:, :most]
    nests = np.where(np.take_along_axis(memberships, largest, axis=1) > 0, largest, _NO_MORE)
    nests[~memberships.any(axis=1), 0] = _ALONE
    return nests.astype(np.int16 if memberships.shape[1] < 2**15 else np.intp)  # the short type sorts much faster


def _neighbours_together(scenario: Scenario, points: Ints) -> Ints:
    """An order of the points that owes nothing to that of the file's rows."""
    customers = scenario.derived.customers
    layer, ids = customers.layer, np.array(scenario.demand.ids)[customers.area[points]]
    order = np.lexsort((ids, layer.weights[points], layer.lat[points], layer.lon[points]))
    return order[nearby_order(places_of(layer).xyz[points[order]], 4)]


def _in_own_order(scenario: Scenario, role: Role) -> Ints:
    """Likewise of a layer's facilities, so that equal trips are ranked alike."""
    layer = scenario.layer(role)
    return np.lexsort((np.array(layer.ids, dtype=str), scenario.attractiveness(role), layer.lat, layer.lon))


def _without_a_store(scenario: Scenario, points: Ints, width: int) -> Iterator[Reach]:
    travel_costs, utility = scenario.derived.travel_costs, scenario.utility
    if travel_costs.itinerary and travel_costs.may_go_directly:
        direct = travel_costs.itinerary.direct_costs[points]
        known = np.isfinite(direct)
        yield Reach(points[known], np.full(known.sum(), width), direct[known], np.ones(known.sum()))
    if (nothing := utility.buy_nothing) is not None:
        if not travel_costs.are_utilities:  # sizes count from the typical one here
            nothing -= utility.attractiveness_exponent * np.log(typical_size(travel_costs, utility))
        yield Reach(points, np.full(len(points), width + 1), np.full(len(points), nothing), np.ones(len(points)))
