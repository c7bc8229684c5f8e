"""Where customers go today, as a function of a vector of the parameters. The fits to sales and to visits share it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.model.slopes import Dependence, Entries, SlopedChoice
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import NOTHING, Plan, Role, Scenario, Utility
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import parameters_of

OPEN: tuple[Role, ...] = ("existing", "competitors")
TINY = 1e-200  # stands for 0 under a logarithm
_STEP = 1e-6  # of a parameter, for the slope of `Utility.of_trips`


class Vector:
    """The parameters that can be fitted, in a row. Factors are logarithms there, unless they act on what is `plain`."""

    def __init__(self, scenario: Scenario, plain: str = "", further: Sequence[type[Parameter]] = ()) -> None:
        """Of the `further` kinds it has those that are switched on."""
        self.parameters = parameters_of(scenario)
        self.parameters += [one for one in parameters_of(scenario, further) if one.value(scenario) is not None]
        self.is_log = np.array([one.fitting.is_factor and one.fitting.acts_on != plain for one in self.parameters])
        self.assumed = self.of(np.maximum([one.value(scenario) for one in self.parameters], TINY * self.is_log))

    def of(self, values: ArrayLike) -> Floats:
        """From the parameters' values, along the last axis."""
        with np.errstate(divide="ignore"):
            return np.log(values, out=np.array(values, dtype=np.float64), where=self.is_log)

    def values(self, vector: Floats) -> Floats:
        return np.exp(vector, out=vector.copy(), where=self.is_log)

    def stretch(self, vector: Floats) -> Floats:
        """The slope of each value, which turns a standard error in the vector into that of the value."""
        return np.where(self.is_log, self.values(vector), 1.0)

    def place(self, parameter: Parameter) -> int:
        return self.parameters.index(parameter)

    def acting_on(self, what: str) -> dict[int, Parameter]:
        return {place: one for place, one in enumerate(self.parameters) if one.fitting.acts_on == what}


class Reach(NamedTuple):
    """The pairs of a customer of the market with what it can choose."""

    point: Ints
    facility: Ints  # own stores, competitors, then going directly and buying nothing
    cost: Floats  # or the utility, where that is ready-made or of buying nothing


class FitModel:
    """`membership` is (facilities, nests), and `nests` is as `Scenario.market_nests`."""

    def __init__(self, scenario: Scenario, vector: Vector, reach: Reach, membership: Floats, nests: Sequence[int]):
        self.vector, self._facility = vector, reach.facility
        self.entries = Entries.of(reach.point, reach.facility, membership, scenario.convention)
        utility, are_given = scenario.utility, scenario.derived.travel_costs.are_utilities
        self._of_trips, self._utility = vector.acting_on("trips"), replace(utility, cutoff=None, attributes=())
        self._levels = {at: one.levels(scenario) for at, one in vector.acting_on("appeal").items() if not are_given}
        self._no_appeal = np.zeros(len(membership))

        # A segment's own values are not fitted. Each row has its decay and its sigmas, and -1 where it has none.
        names = [scenario.nests[nest].name if nest >= 0 else "" for nest in nests]
        own = by_segment(
            scenario.derived.customers.layer,
            utility.segments,
            lambda one: [-1.0 if one.decay is None else one.decay, *(one.sigmas.get(name, -1.0) for name in names)],
        )
        own = np.broadcast_to(own, (len(scenario.derived.customers.layer), len(names) + 1))
        is_given = are_given | (reach.facility > len(scenario.existing) + len(scenario.competitors))
        self._given, self._cost = np.where(is_given, reach.cost, 0.0), np.where(is_given, 1.0, reach.cost)
        self._own_decay = np.where(is_given, 0.0, own[reach.point, 0])
        self._is_competitor = reach.facility >= len(scenario.existing)
        nest = np.array(nests)[self.entries.nest]
        self._own_sigma = np.where(nest < 0, 1.0, own[self.entries.customer, 1 + self.entries.nest])
        self._sigma_place = np.where(self._own_sigma > 0, -1, min(vector.acting_on("nests"), default=0) + nest)

    def choice(self, vector: Floats) -> SlopedChoice:
        values, facility = self.vector.values(vector), self._facility
        utility = replace(self._utility, **{one.kind: values[place] for place, one in self._of_trips.items()})
        trips = self._trip_utility(utility)
        appeal = sum((vector[place] * levels for place, levels in self._levels.items()), self._no_appeal)

        def slopes() -> Iterator[tuple[int, Floats]]:
            for place, parameter in self._of_trips.items():
                step = _STEP * (values[place] or 1.0)
                further = self._trip_utility(replace(utility, **{parameter.kind: values[place] + step}))
                yield place, (further - trips) * (self.vector.stretch(vector)[place] / step)
            for place, levels in self._levels.items():
                yield place, levels[facility]

        sigma = np.where(self._sigma_place < 0, self._own_sigma, vector[self._sigma_place])
        dependence = Dependence(len(vector), slopes, self._sigma_place)
        return SlopedChoice(self.entries, self._given + trips + appeal[facility], sigma, dependence)

    def _trip_utility(self, utility: Utility) -> Floats:
        decay = np.where(self._own_decay < 0, utility.decay, self._own_decay)
        return utility.of_trips(self._cost, decay, self._is_competitor)


def open_membership(scenario: Scenario) -> Floats:
    """Of the facilities of a `Reach`, in the market's nests."""
    nesting, stores = scenario.derived.nesting, scenario.facilities[len(scenario.sites) :]
    membership = nesting.market_membership()[[nesting.market_sites.market_index(one, Plan()) for one in stores]]
    return np.vstack([membership, *[np.array(scenario.market_nests) == NOTHING] * 2])


def trips_to_stores(scenario: Scenario, points: Ints) -> tuple[Floats, Floats]:
    """(customers, open stores): the costs, and the utility at a decay of 1, which is -inf where nobody goes."""
    costs_to = scenario.derived.travel_costs.of_customers.costs_to
    ours, theirs = (costs_to(role).cells(points, np.arange(len(scenario.layer(role)))) for role in OPEN)
    costs, utility = np.hstack([ours, theirs]), scenario.utility
    if scenario.derived.travel_costs.are_utilities:
        return costs, np.where(np.isnan(costs), -np.inf, costs)
    return costs, np.hstack([utility.of_trips(ours, 1.0), utility.of_trips(theirs, 1.0, competitors=True)])


def has_no_size(scenario: Scenario) -> np.ndarray:
    """For each open store, where sizes count."""
    sizes = np.concatenate([scenario.attractiveness(role) for role in OPEN])
    return (sizes == 0) & (not scenario.derived.travel_costs.are_utilities)
