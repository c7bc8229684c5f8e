"""The own stores' sales as a function of the parameters, with its slopes. It is quick enough to be refitted often."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cnl_engine.analysis.fitting.applying import FACTORS, Parameter, parameter_value
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints, customer_chunks, sums_by
from cnl_engine.numerics.sparse import runs
from cnl_engine.scenario import NOTHING, Plan, Scenario
from cnl_engine.scenario.derived.attributes import attribute_levels
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.derived.sizes import typical_size, usual_size

MOST_POINTS, MOST_PAIRS = 200_000, 2_000_000_000  # demand points; and those × open facilities
SPENDING, DECAY, EXPONENT, OWN_BRAND = range(4)  # places in the vector; the attributes follow, and then the sigmas
_HELD_PAIRS, _FEWEST_NEAR, _NEAR_STORES = 150_000, 32, 6
_TINY = 1e-200


def parameters_of(scenario: Scenario) -> list[Parameter]:
    return [
        *map(Parameter, ("spending", "decay", "attractiveness_exponent", "own_brand")),  # type: ignore[arg-type]
        *(Parameter("trait", attribute.names) for attribute in scenario.utility.attributes),
        *(Parameter("sigma", (nest.name,)) for nest in scenario.nests),
    ]


def vector_of(scenario: Scenario) -> Floats:
    """Factors as their logarithms."""
    values = ((one.kind, parameter_value(scenario, one)) for one in parameters_of(scenario))
    return np.array([np.log(max(value, _TINY)) if kind in FACTORS else value for kind, value in values])


@dataclass(frozen=True, eq=False)
class SalesModel:
    """An entry is a demand point with one facility in one nest. A cell is a point's entries in one nest.

    In a large market each point keeps only its nearest facilities, and `is_whole` is false.
    """

    # For each entry
    facility: Ints  # own stores, competitors, then going directly and buying nothing
    cell: Ints
    fixed: Floats  # utility that no parameter moves
    trip: Floats  # utility for each unit of decay
    log_membership: Floats
    # For each cell
    point: Ints
    sigma_place: Ints  # in the vector; -1 where it is `own_sigma`
    own_sigma: Floats
    # For each facility: what the exponent, the own brand and the attributes multiply
    levels: Floats
    weights: Floats
    n_stores: int
    is_biogeme: bool
    is_whole: bool
    usual_trip: float

    @classmethod
    def of(cls, scenario: Scenario, weights: Floats) -> "SalesModel":
        point, facility, trip, fixed, is_whole, usual_trip = _pairs(scenario, np.flatnonzero(weights > 0))
        membership = _membership(scenario)
        member, nest = np.nonzero(membership)
        first = np.searchsorted(member, np.arange(len(membership) + 1))
        counts = np.diff(first)[facility]
        pair, nest_of = np.repeat(np.arange(len(point)), counts), nest[runs(first[facility], counts)]
        cells, cell = np.unique(point[pair] * membership.shape[1] + nest_of, return_inverse=True)
        order = np.argsort(cell, kind="stable")
        pair, nest_of = pair[order], nest_of[order]
        cell_point, cell_nest = np.divmod(cells, membership.shape[1])
        points, cell_row = np.unique(cell_point, return_inverse=True)

        nests = np.array(scenario.market_nests)
        names = [scenario.nests[place].name if place >= 0 else "" for place in nests]
        own = by_segment(
            scenario.demand, scenario.utility.segments, lambda one: [one.sigmas.get(n, 0.0) for n in names]
        )
        own_sigma = np.broadcast_to(np.where(nests < 0, 1.0, own), (len(weights), len(nests)))[cell_point, cell_nest]
        first_sigma = OWN_BRAND + 1 + len(scenario.utility.attributes)
        return cls(
            facility[pair],
            cell[order],
            fixed[pair],
            trip[pair],
            np.log(membership[facility[pair], nest_of]),
            cell_row,
            np.where(own_sigma > 0, -1, first_sigma + nests[cell_nest]),
            own_sigma,
            _levels(scenario),
            weights[points],
            len(scenario.existing),
            scenario.convention == "biogeme",
            is_whole,
            usual_trip,
        )

    def log_sales(self, vector: Floats) -> Floats:
        return self.evaluated(vector, with_slopes=False)[0]

    def evaluated(self, vector: Floats, with_slopes: bool = True) -> tuple[Floats, Floats]:
        """Each own store's log sales, and their slopes: (stores, parameters)."""
        cell, facility = self.cell, self.facility
        sigma = np.where(self.sigma_place < 0, self.own_sigma, vector[self.sigma_place])
        trip, linear = np.exp(vector[DECAY]) * self.trip, slice(EXPONENT, EXPONENT + self.levels.shape[1])
        utility = self.fixed + trip + (self.levels @ vector[linear])[facility]
        scaled = utility + self.log_membership if self.is_biogeme else utility  # all that sigma divides
        log_total, within = _log_sums_and_parts(
            scaled / sigma[cell] + (not self.is_biogeme) * self.log_membership, cell
        )
        of_nest = _log_sums_and_parts(sigma * log_total, self.point)[1]
        ours = np.flatnonzero(facility < self.n_stores)
        store, our_cell = facility[ours], cell[ours]
        won = within[ours] * (of_nest * self.weights[self.point])[our_cell]
        sales = sums_by(store, won, self.n_stores) + _TINY
        if not with_slopes:
            return vector[SPENDING] + np.log(sales), np.empty(0)

        part, our_point, our_sigma = won / sales[store], self.point[our_cell], sigma[our_cell]
        slopes = np.zeros((self.n_stores, len(vector)))
        slopes[:, SPENDING] = 1.0
        for place, level in enumerate((trip, *(column[facility] for column in self.levels.T)), start=DECAY):
            # d log P = (x − x̄ of the nest) / σ + x̄ of the nest − x̄ of all
            in_nest = sums_by(cell, within * level, len(sigma))
            in_all = sums_by(self.point, of_nest * in_nest, len(self.weights))
            change = (level[ours] - in_nest[our_cell]) / our_sigma + in_nest[our_cell] - in_all[our_point]
            slopes[:, place] = sums_by(store, part * change, self.n_stores)

        # With h = d(σ log W)/dσ = log W − ū/σ: d log P = [in that nest] (h − (u − ū)/σ²) − P(that nest) h
        mean = sums_by(cell, within * scaled, len(sigma))
        rise, is_free = log_total - mean / sigma, self.sigma_place >= 0
        inside = part * (rise[our_cell] - (scaled[ours] - mean[our_cell]) / our_sigma**2)
        free = is_free[our_cell]
        np.add.at(slopes, (store[free], self.sigma_place[our_cell[free]]), inside[free])
        by_point = sparse.csr_array((part, (store, our_point)), (self.n_stores, len(self.weights)))
        cells = (self.point[is_free], self.sigma_place[is_free])
        slopes -= (
            by_point @ sparse.csr_array(((of_nest * rise)[is_free], cells), (len(self.weights), len(vector)))
        ).toarray()
        return vector[SPENDING] + np.log(sales), slopes


def _log_sums_and_parts(logs: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Of each run of one group, log Σ exp; and each entry's part of its sum."""
    first = np.flatnonzero(np.diff(group, prepend=-1))
    peak = np.maximum.reduceat(logs, first)
    parts = np.exp(logs - peak[group])
    sums = np.add.reduceat(parts, first)
    return peak + np.log(sums), parts / sums[group]


def _membership(scenario: Scenario) -> Floats:
    nesting, stores = scenario.derived.nesting, scenario.facilities[len(scenario.sites) :]
    membership = nesting.market_membership()[[nesting.market_sites.market_index(one, Plan()) for one in stores]]
    return np.vstack([membership, *[np.array(scenario.market_nests) == NOTHING] * 2])


def _sizes(scenario: Scenario) -> Floats:
    return np.append(scenario.attractiveness("existing"), scenario.attractiveness("competitors"))


def _levels(scenario: Scenario) -> Floats:
    """Sizes count from the typical one, with which "buy nothing" moves."""
    travel_costs, utility, first = scenario.derived.travel_costs, scenario.utility, len(scenario.sites)
    typical = typical_size(travel_costs, utility)
    size = np.append(_sizes(scenario), [usual_size(travel_costs, utility), typical])
    columns = [np.log(np.where(size > 0, size / typical, 1.0)), np.arange(len(size)) < len(scenario.existing)]
    columns += [
        np.append(attribute_levels(travel_costs.facilities, attribute)[first:], [0, 0])
        for attribute in utility.attributes
    ]
    return np.column_stack(columns) * (not travel_costs.are_utilities)


def _pairs(scenario: Scenario, points: Ints) -> tuple[Ints, Ints, Floats, Floats, bool, float]:
    """Point, facility, utility for each unit of decay and fixed utility; whether none is left out; a usual trip."""
    travel_costs, utility, n_stores = scenario.derived.travel_costs, scenario.utility, len(scenario.existing)
    width = n_stores + len(scenario.competitors)
    if len(points) > MOST_POINTS or len(points) * width > MOST_PAIRS:
        raise InputError(
            f"A fit to sales takes up to {MOST_POINTS:,} demand points, and {MOST_PAIRS:,} pairs of one with an open "
            f"store. There are {len(points):,} points and {width:,} stores. Merge the points into larger areas."
        )
    near = max(_HELD_PAIRS // len(points), _FEWEST_NEAR)
    is_never_chosen = (_sizes(scenario) == 0) & bool(utility.attractiveness_exponent) & (not travel_costs.are_utilities)
    found, third_nearest = [], []
    for chunk in customer_chunks(len(points), width):
        costs = np.hstack([scenario.travel_costs(role, points[chunk]) for role in ("existing", "competitors")])
        if travel_costs.are_utilities:
            table = np.where(np.isnan(costs), -np.inf, costs)
        else:
            ours, theirs = costs[:, :n_stores], costs[:, n_stores:]
            table = np.hstack([utility.of_trips(ours, 1.0), utility.of_trips(theirs, 1.0, competitors=True)])
        table[:, is_never_chosen] = -np.inf
        is_kept = _best(table, near)
        is_kept[:, :n_stores] |= _best(table[:, :n_stores], _NEAR_STORES)
        reaches_a_store = np.isfinite(table[:, :n_stores]).any(axis=1, keepdims=True)
        row, column = np.nonzero(is_kept & reaches_a_store)
        found.append((points[chunk][row], column, table[row, column]))
        third_nearest.append(np.where(_best(np.where(is_kept, table, -np.inf), 3), -table, 0.0).max(axis=1))
    found += _without_a_store(scenario, np.unique(np.concatenate([part[0] for part in found])), width)
    point, facility, value = (np.concatenate(parts) for parts in zip(*found, strict=True))
    if not len(point):
        raise InputError("No demand can reach any own store. Check the longest trip, the sizes and the travel table.")
    decay = by_segment(scenario.demand, utility.segments, lambda one: [-1.0 if one.decay is None else one.decay])
    own_decay = np.broadcast_to(decay, (len(scenario.demand), 1))[point, 0]
    own_decay = np.where((facility == width + 1) | travel_costs.are_utilities, 1.0, own_decay)
    lengths = np.concatenate(third_nearest)
    usual = float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0
    return point, facility, value * (own_decay < 0), value * own_decay.clip(0), near >= width, usual


def _without_a_store(scenario: Scenario, points: Ints, width: int) -> list[tuple[Ints, Ints, Floats]]:
    travel_costs, utility, found = scenario.derived.travel_costs, scenario.utility, []
    if travel_costs.itinerary and travel_costs.may_go_directly:
        direct = utility.of_going_directly(travel_costs.itinerary.direct_costs[points], 1.0)
        known = np.isfinite(direct)
        found.append((points[known], np.full(known.sum(), width), direct[known]))
    if utility.buy_nothing is not None:
        of_size = (
            0.0
            if travel_costs.are_utilities
            else utility.attractiveness_exponent * np.log(typical_size(travel_costs, utility))
        )
        found.append((points, np.full(len(points), width + 1), np.full(len(points), utility.buy_nothing - of_size)))
    return found


def _best(table: Floats, count: int) -> NDArray[np.bool_]:
    """The highest `count` of each row that are finite."""
    is_best = np.isfinite(table)
    reached = np.flatnonzero(is_best.any(axis=0))  # a cut-off leaves few, and its ties would slow the partition
    if count < len(reached):
        rest = np.argpartition(-table[:, reached], count, axis=1)[:, count:]
        np.put_along_axis(is_best, reached[rest], False, axis=1)
    return is_best
