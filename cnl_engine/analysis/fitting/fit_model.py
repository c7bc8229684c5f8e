"""Where customers go today, as a function of a vector of the parameters. The fits to sales and to visits share it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.model.slopes import Dependence, Entries, Levels, SlopedChoice
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import NOTHING, Plan, Role, Scenario
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.derived.sizes import typical_size
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import BuyNothing, Decay, Sigma, SizeExponent, parameters_of

OPEN: tuple[Role, ...] = ("existing", "competitors")
TINY = 1e-200  # stands for 0 under a logarithm
_STEP = 1e-6  # of a parameter, for the slope of `Utility.of_trips`


class Vector:
    """The parameters that can be fitted, in a row. Factors are logarithms there, unless they act on what is `plain`."""

    def __init__(
        self, scenario: Scenario, plain: str = "", further: Sequence[type[Parameter]] = (), shared: Sequence[Sigma] = ()
    ) -> None:
        """Of the `further` kinds it has those that are switched on. The nests of each of `shared` have one sigma."""
        in_common: dict[Parameter, Parameter] = {Sigma((name,)): one for one in shared for name in one.names}
        self.parameters = list(dict.fromkeys(in_common.get(one, one) for one in parameters_of(scenario)))
        self.parameters += [one for one in parameters_of(scenario, further) if one.value(scenario) is not None]
        self.is_log = np.array([one.fitting.is_factor and one.fitting.acts_on != plain for one in self.parameters])
        values = np.array([one.value(scenario) for one in self.parameters], dtype=np.float64)
        self.assumed = self.of(np.where(self.is_log, values.clip(TINY), values))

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

    def appeal_levels(self, scenario: Scenario) -> tuple[Ints, Floats]:
        """The places of those that act on appeal, and their levels: (facilities of a `Reach`, those parameters)."""
        are_given = scenario.derived.travel_costs.are_utilities
        acting = {at: one for at, one in self.acting_on("appeal").items() if not are_given or one == BuyNothing()}
        table = np.zeros((len(scenario.existing) + len(scenario.competitors) + 2, len(acting)))
        for column, one in zip(table.T, acting.values(), strict=True):
            column[:] = one.levels(scenario)
            if one == SizeExponent() and BuyNothing() in self.parameters:  # sizes count from the typical one here
                column[-1] = -np.log(typical_size(scenario.derived.travel_costs, scenario.utility))
        return np.array(list(acting), dtype=np.intp), table


class Reach(NamedTuple):
    """The pairs of a customer of the market with what it can choose."""

    point: Ints
    facility: Ints  # own stores, competitors, then going directly and buying nothing
    cost: Floats  # or the utility, where that is ready-made or of buying nothing
    count: Floats  # type: ignore[assignment]  # how many like facilities the pair stands for


class FitModel:
    """`membership` is (facilities, nests), and `nests` is as `Scenario.market_nests`.

    Buying nothing moves with the size exponent, unless it is in the vector. There it is the scenario's own
    `buy_nothing`, whatever the exponent, and takes the place of the cost in the `Reach`.
    """

    def __init__(self, scenario: Scenario, vector: Vector, reach: Reach, membership: Floats, nests: Sequence[int]):
        self.vector, self._facility = vector, reach.facility
        self.entries = Entries.of(reach.point, reach.facility, reach.count, membership, scenario.convention)
        utility, are_given = scenario.utility, scenario.derived.travel_costs.are_utilities
        self._of_trips = {} if are_given else vector.acting_on("trips")
        self._utility = replace(utility, cutoff=None, attributes=(), segments=())
        self._appeal_places, self._appeal_levels = vector.appeal_levels(scenario)
        self._levels = Levels.of(self._appeal_levels)
        self._places = np.array([*self._of_trips, *self._appeal_places], dtype=np.intp)

        # A segment's own values are not fitted. Each row has its decay and its sigmas, and -1 where it has none.
        names = [scenario.nests[nest].name if nest >= 0 else "" for nest in nests]
        own = by_segment(
            scenario.derived.customers.layer,
            utility.segments,
            lambda one: [-1.0 if one.decay is None else one.decay, *(one.sigmas.get(name, -1.0) for name in names)],
        )
        own = np.broadcast_to(own, (len(scenario.derived.customers.layer), len(names) + 1))
        is_nothing = reach.facility > len(scenario.existing) + len(scenario.competitors)
        is_given, is_fitted = are_given | is_nothing, is_nothing & (BuyNothing() in vector.parameters)
        self._cost = np.where(is_given, 1.0, reach.cost)
        self._given = np.flatnonzero(is_given)
        self._given_utility = np.where(is_fitted, 0.0, reach.cost)[self._given]
        own_decay = np.where(is_given, 0.0, own[reach.point, 0])
        self._unfitted = np.flatnonzero(own_decay >= 0)
        self._own_decay = own_decay[self._unfitted]
        self._is_competitor = utility.competitor_strength != 1 and reach.facility >= len(scenario.existing)
        nest, point = np.array(nests)[self.entries.nest], reach.point[self.entries.pair[self.entries.first_entry[:-1]]]
        self._own_sigma = np.where(nest < 0, 1.0, own[point, 1 + self.entries.nest])
        place_of = {name: place for place, one in vector.acting_on("nests").items() for name in one.names}
        places = np.array([place_of.get(name, -1) for name in names], dtype=np.intp)
        self._sigma_place = np.where(self._own_sigma > 0, -1, places[self.entries.nest])

    def choice(self, vector: Floats, count: Floats | None = None) -> SlopedChoice:
        """`count` has a factor on each pair's count, where 0 shuts it. Several threads may call this at once."""
        values, stretch = self.vector.values(vector), self.vector.stretch(vector)
        utility = replace(self._utility, **{one.kind: values[place] for place, one in self._of_trips.items()})
        at_one = utility.of_trips(self._cost, 1.0, self._is_competitor)  # a trip's utility is in proportion to decay

        def slopes() -> Floats:
            table = np.empty((len(self._of_trips), len(at_one)))
            for row, (place, parameter) in zip(table, self._of_trips.items(), strict=True):
                if isinstance(parameter, Decay):
                    np.multiply(at_one, stretch[place], out=row)
                    row[self._unfitted] = 0.0
                    continue
                step = _STEP * (values[place] or 1.0)
                further = replace(utility, **{parameter.kind: values[place] + step})
                rise = further.of_trips(self._cost, 1.0, self._is_competitor) - at_one
                np.multiply(self._decayed(rise, utility.decay), stretch[place] / step, out=row)
            return table

        of_pairs = self._decayed(at_one, utility.decay)
        of_pairs[self._given] = self._given_utility
        of_pairs += (self._appeal_levels * vector[self._appeal_places]).sum(axis=1)[self._facility]
        sigma = np.where(self._sigma_place < 0, self._own_sigma, vector[self._sigma_place])
        dependence = Dependence(len(vector), self._places, slopes, self._levels, self._sigma_place)
        return SlopedChoice(self.entries, of_pairs, sigma, dependence, count)

    def _decayed(self, at_one: Floats, decay: float) -> Floats:
        found = at_one * decay
        found[self._unfitted] = at_one[self._unfitted] * self._own_decay
        return found


def open_membership(scenario: Scenario) -> Floats:
    """Of the facilities of a `Reach`, in the market's nests."""
    nesting, stores = scenario.derived.nesting, scenario.facilities[len(scenario.sites) :]
    membership = nesting.market_membership()[[nesting.market_sites.market_index(one, Plan()) for one in stores]]
    return np.vstack([membership, *[np.array(scenario.market_nests) == NOTHING] * 2])


def has_no_size(scenario: Scenario) -> np.ndarray:
    """For each open store, where sizes count."""
    sizes = np.concatenate([scenario.attractiveness(role) for role in OPEN])
    return (sizes == 0) & (not scenario.derived.travel_costs.are_utilities)
