"""The own stores' sales as a function of the parameters, with its slopes. It is quick enough to be refitted often."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from cnl_engine.analysis.fitting.fit_model import TINY, FitModel, Vector, open_membership
from cnl_engine.analysis.fitting.local_factor import Patches
from cnl_engine.analysis.fitting.reach import sales_reach
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, sums_by
from cnl_engine.numerics.sparse import first_of
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.derived.elsewhere import Elsewhere
from cnl_engine.scenario.derived.sizes import typical_size
from cnl_engine.scenario.derived.spending_factors import column_levels
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import BuyNothing, Decay, DecayOffset, SizeExponent, Spending

NEVER = -1e6  # the utility of what nobody chooses


class SalesModel:
    """It takes a state: the `Vector`, and after it the logarithms of the factors of the `patches`, if they count.

    A state measures two parameters so that a prior on them holds whatever the others are. The offset is the power β,
    and buying elsewhere is against a store of typical size. In a large market the far facilities are thinned out.
    """

    def __init__(
        self,
        scenario: Scenario,
        further: Sequence[type[Parameter]] = (),
        patches: Patches | None = None,
        growth: Floats | None = None,
        has_traded: np.ndarray | bool = True,
    ):
        """`growth` is that of the year of the sales. It holds only the own stores and competitors that `has_traded`."""
        self.growth = scenario.derived.growth if growth is None else growth
        weights, area = spent_by_customer(scenario, self.growth), scenario.derived.customers.area
        reach, self.is_whole, self.usual_trip = sales_reach(scenario, np.flatnonzero(weights > 0), has_traded)
        self.vector, self._n_stores = Vector(scenario, further=further), len(scenario.existing)
        self.spending = self.vector.place(Spending())
        self._ties = _ties(scenario, self.vector)
        self.assumed = self.state_of(self.vector.assumed)
        self._model = FitModel(scenario, self.vector, reach, open_membership(scenario), scenario.market_nests)
        self._facility, entries = reach.facility, self._model.entries
        point = reach.point[entries.pair]
        self._ours = np.flatnonzero(entries.facility < self._n_stores)
        self._store, self._area = entries.facility[self._ours], area[point[self._ours]]
        self._weight, self._by_store = weights[point[self._ours]], np.argsort(self._store, kind="stable")
        self._nothing = np.flatnonzero(entries.facility > self._n_stores + len(scenario.competitors))
        self._weight_of_nothing = weights[point[self._nothing]]
        self._first_of_store = first_of(np.bincount(self._store, minlength=self._n_stores))
        self.is_reached = np.diff(self._first_of_store) > 0

        self._powers, pattern = list(self.vector.acting_on("demand")), scenario.spending_pattern
        columns = [column_levels(scenario.demand, one) for one in pattern.columns] if self._powers else []
        self._demand = scenario.derived.demand_as_given
        self._of_columns = np.array(columns).reshape(len(columns), len(self._demand)).T.copy()
        self._of_patches = patches.levels(scenario) if patches else self._of_columns[:, :0]

    def vector_of(self, state: Floats) -> Floats:
        vector = state[: len(self.vector.parameters)].copy()
        for place, other, factor in self._ties:
            vector[place] += factor * state[other]
        return vector

    def state_of(self, vector: Floats) -> Floats:
        return 2 * vector - self.vector_of(vector)  # what a parameter is tied to is itself tied to nothing

    def evaluated(self, state: Floats, trading: Floats | None = None) -> tuple[Floats, Callable[[], Floats]]:
        """Each own store's log sales, and a function that gives their slopes: (stores, the state).

        `trading` is the part of the year in which each own store and competitor traded.
        """
        vector, local = self.vector_of(state), state[len(self.vector.parameters) :]
        choice = self._model.choice(vector, None if trading is None else np.append(trading, [1, 1])[self._facility])
        logs = self._of_columns @ (vector - self.vector.assumed)[self._powers]
        factors = np.exp(logs + self._of_patches @ local if local.size else logs)
        factors *= self._demand.sum() / (self._demand @ factors)  # a pattern keeps the total
        won = self._weight * factors[self._area] * choice.probabilities(self._ours)
        demand = sums_by(self._store, won, self._n_stores) + TINY

        def slopes() -> Floats:
            part = won / demand[self._store]
            found = np.zeros((self._n_stores, len(state)))
            found[:, : len(vector)] = choice.slopes(self._ours, part, self._store, self._n_stores)
            found[:, self.spending] = 1.0
            for place, other, factor in self._ties:
                found[:, other] += factor * found[:, place]
            if self._powers or local.size:
                cells = part[self._by_store], self._area[self._by_store], self._first_of_store
                by_area = sparse.csr_array(cells, (self._n_stores, len(factors)))
                of_all = self._demand * factors / self._demand.sum()
                found[:, self._powers] = by_area @ self._of_columns - of_all @ self._of_columns
                if local.size:
                    found[:, len(vector) :] = by_area @ self._of_patches - of_all @ self._of_patches
            return found

        return vector[self.spending] + np.log(demand), slopes

    def elsewhere_at(self, state: Floats, part: float) -> float:
        """The value, in a state, at which this part of the spending near the own stores goes elsewhere."""
        place, state = self.vector.place(BuyNothing()), state.copy()
        state[place] = NEVER
        against = NEVER - self._model.choice(self.vector_of(state)).log_probabilities(self._nothing)
        return Elsewhere(self._weight_of_nothing / self._weight_of_nothing.sum(), against).utility_for(part)


def spent_by_customer(scenario: Scenario, growth: Floats) -> Floats:
    """What the fitted spending multiplies: the market's demand, times whatever else the spending varies by."""
    money, derived = scenario.money, scenario.derived
    demand = derived.market_demand_with(growth)
    if not money.spending_varies:
        return demand
    if money.spending is None:
        raise InputError(
            f"The {joined(list(money.kind_spending))} have a spending, and the residents have none. Give the "
            "residents' too, even a rough one: the fit keeps the proportion between them, and finds the level."
        )
    return demand * derived.customers.of_areas(derived.accounts.spending) / Spending().value(scenario)


def _ties(scenario: Scenario, vector: Vector) -> list[tuple[int, int, float]]:
    """A parameter's place, that of the one it moves with, and by how much."""
    ties, travel_costs = [], scenario.derived.travel_costs
    if DecayOffset() in vector.parameters and scenario.utility.form == "exponential":
        ties.append((vector.place(DecayOffset()), vector.place(Decay()), -1.0))
    if BuyNothing() in vector.parameters and not travel_costs.are_utilities:
        typical = float(np.log(typical_size(travel_costs, scenario.utility)))
        ties.append((vector.place(BuyNothing()), vector.place(SizeExponent()), typical))
    return ties
