"""What follows from a scenario's inputs. The project reaches it as `scenario.derived`; it is not public."""

from functools import cached_property

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.periods import Absent
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import shared
from cnl_engine.scenario.derived.customers import MarketCustomers
from cnl_engine.scenario.derived.elsewhere import Elsewhere, elsewhere_of
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.derived.problems import (
    NO_CANDIDATES,
    NO_CANDIDATES_INSIDE,
    NO_STUDIED_DEMAND,
    Problem,
    market_blockers,
    market_warnings,
    too_few_sites,
    too_large_over_years,
)
from cnl_engine.scenario.derived.rules import Rulebook
from cnl_engine.scenario.derived.spending_factors import column_troubles, spending_factors
from cnl_engine.scenario.derived.timeline import Timeline
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits import formats as format_edits
from cnl_engine.scenario.edits import places
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.inputs import Inputs
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.warnings.closed import dates_and_statuses
from cnl_engine.scenario.warnings.convention import uneven_pull
from cnl_engine.scenario.warnings.different_ground import different_ground
from cnl_engine.scenario.warnings.far_demand import far_demand
from cnl_engine.scenario.warnings.far_facilities import far_facilities
from cnl_engine.scenario.warnings.free_stops import free_stops
from cnl_engine.scenario.warnings.kind_weights import kind_weights
from cnl_engine.scenario.warnings.listed_twice import own_among_competitors, twice_in_a_layer
from cnl_engine.scenario.warnings.mendable import MendableWarning
from cnl_engine.scenario.warnings.mixed_sizes import mixed_sizes
from cnl_engine.scenario.warnings.off_road import off_road
from cnl_engine.scenario.warnings.piled_up import piled_up
from cnl_engine.scenario.warnings.quota_commas import commas_in_quotas
from cnl_engine.scenario.warnings.rule_gaps import rule_gaps
from cnl_engine.scenario.warnings.shrinking import shrinking
from cnl_engine.scenario.warnings.unfit_spending import unfit_spending
from cnl_engine.scenario.warnings.unnested import unnested

_NOBODY_YET = (
    "By its dates, none of the demand is there yet. Choose a later year, or load those who live there already."
)


class Derived(Inputs):
    """Each value is computed once. It holds the inputs and not their scenario, which is so freed at once."""

    def __init__(self, inputs: Inputs) -> None:
        vars(self).update(inputs.__getstate__())

    @cached_property
    def statuses(self) -> tuple[str, ...]:
        return self.site_rules.statuses(self.sites)

    @cached_property
    def open_statuses(self) -> tuple[str, ...]:
        """As `statuses`, but a site outside the study area is as good as forbidden."""
        inside = zip(self.statuses, self.study_area.holds(self.sites), strict=True)
        return tuple(status if is_inside else "forbidden" for status, is_inside in inside)

    @cached_property
    def closable(self) -> tuple[str, ...]:
        return self.timeline.trading(self.closures.ids(self.existing, self.study_area))

    @cached_property
    def studied(self) -> Floats:
        """The demand of each of the market's customers, and 0 outside the study area."""
        return self.market_demand * self.customers.of_areas(self.study_area.holds(self.demand))

    @cached_property
    def spending_factors(self) -> Floats:
        """On each demand point's demand. All 1 without a pattern of spending, and if that has a blocker."""
        if self._spending_troubles or not len(self.demand):
            return np.ones(len(self.demand))
        return spending_factors(self.demand, self.spending_pattern)

    @cached_property
    def _spending_troubles(self) -> list[str]:
        return list(column_troubles(self.demand, self.spending_pattern).values())

    @cached_property
    def point_demand(self) -> Floats:
        """Of each demand point, as the market counts it. The layer's `weights` are its people."""
        return self.demand_as_given * self.growth if self.has_grown else self.demand_as_given

    @cached_property
    def demand_as_given(self) -> Floats:
        """The same before any growth, and with all the housing that is still to come."""
        return self.demand.weights * self.spending_factors if self.spending_pattern else self.demand.weights

    @cached_property
    def market_demand(self) -> Floats:
        """Of each of the market's customers: their people in the plan's year, counted by what they spend."""
        return self.market_demand_with(self.growth) if self.has_grown else self._demand_before_growth

    def market_demand_with(self, growth: Floats) -> Floats:
        """The same at another time, for which `timeline` gives the growth."""
        return self._demand_before_growth * self.customers.of_areas(growth)

    @cached_property
    def _demand_before_growth(self) -> Floats:
        people = self.customers.layer.weights
        return people * self.customers.of_areas(self.spending_factors) if self.spending_pattern else people

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.outlook, self.roll_out, self.demand, self.market_sites)

    @cached_property
    def growth(self) -> Floats:
        """The factor on each demand point's demand in the plan's year."""
        return self.timeline.growth(self.timeline.year)

    @property
    def has_grown(self) -> bool:
        return bool((self.growth != 1).any())

    @cached_property
    def absent(self) -> Absent:
        """The market's sites and competitors that do not trade in the plan's year."""
        return self.timeline.absent(self.timeline.year)

    @cached_property
    def facilities(self) -> Facilities:
        return shared(Facilities, self.sites, self.existing, self.competitors)

    @cached_property
    def market_sites(self) -> MarketSites:
        return shared(MarketSites, self.facilities, self.formats, self.roll_out.years)

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(
            self.money,
            self.demand,
            self.market_sites,
            self.site_rules,
            self.customers,
            self.study_area,
            self.market_demand,
            self._demand_before_growth,
            self.outlook,
            self.roll_out,
        )

    @cached_property
    def travel_costs(self) -> TravelCosts:
        ways = self.travel, self.roads, self.journeys, self.leg_tables
        return TravelCosts(self.demand, self.facilities, *ways, self.spread, year=self.timeline.year)

    @cached_property
    def customers(self) -> MarketCustomers:
        return MarketCustomers.of(self.demand, self.spread)

    @cached_property
    def nesting(self) -> Nesting:
        has_buy_nothing = self.utility.buy_nothing is not None or self.travel_costs.may_go_directly
        return shared(
            Nesting,
            self.facilities,
            self.nests,
            self.convention,
            self.separate_competitors,
            has_buy_nothing,
            self.market_sites,
        )

    @property
    def network(self) -> places.Network:
        return places.Network(self.travel_costs, self.utility, self.nests, self.used_ids)

    @cached_property
    def rulebook(self) -> Rulebook:
        not_larger = format_edits.not_larger(self.travel_costs, self.utility, self.formats)
        return Rulebook(self.site_rules, self.closures, self.nesting, self.accounts, not_larger)

    @cached_property
    def blockers(self) -> list[str]:
        nests = len(self.nesting.market_nests)
        found = [*market_blockers(self.travel_costs, self.utility, self.market_sites, nests)]
        if not found and self.money.has_npv and not self.accounts.trouble:
            found += too_large_over_years(self.travel_costs, self.utility, self.accounts.horizon, nests)
        is_none_studied = bool(self.demand.weights.any() and not self.studied.any())
        of_demand = [NO_STUDIED_DEMAND if self.point_demand.any() else _NOBODY_YET] if is_none_studied else []
        return [*found, *self._spending_troubles, *filter(None, [self.timeline.trouble]), *of_demand]

    @cached_property
    def elsewhere(self) -> Elsewhere:
        """Of today's spending in the study area, or else of all. Raises InputError while data is missing.

        It leaves the growth out, so that neither a rate nor a year changes what `with_elsewhere` sets.
        """
        if not self.has_costs:
            raise InputError(" ".join(one for one in self.blockers if one != NO_CANDIDATES))
        is_inside = self.study_area.holds(self.demand)
        is_there = is_inside & (self.timeline.growth(None) > 0)
        demand = self.market_demand_with(1.0 * (is_there if self.demand.weights[is_there].any() else is_inside))
        spending = self.accounts.weights_of(demand)[-1]
        spending = spending if spending.any() else demand
        return elsewhere_of(self.travel_costs.of_customers, self.utility, self.nesting, spending)

    @property
    def has_nothing_to_decide(self) -> bool:
        return not (self.study_area.holds(self.sites).any() or self.closable or self.formats.enlargements)

    @cached_property
    def mendable_warnings(self) -> list[MendableWarning]:
        statuses = zip(self.facilities.everyone, self.open_statuses, strict=False)
        forbidden = {site for site, status in statuses if status == "forbidden"}
        return [
            *piled_up(self.travel_costs, self.visits),
            *own_among_competitors(self.facilities, self.visits),
            *unnested(self.facilities, self.nests, forbidden, self.formats),
            *uneven_pull(self.nesting),
            *commas_in_quotas(self.sites, self.site_rules),
            *rule_gaps(self.rulebook, self.network),
            *dates_and_statuses(self.timeline),
            *twice_in_a_layer(self.facilities, self.visits),
            *mixed_sizes(self.facilities),
            *kind_weights(self, self.travel_costs, self.accounts),
            *unfit_spending(self.demand, self.spending_pattern, self.money),
            *(() if self.blockers else self._out_of_step),
            *(() if self.blockers else far_facilities(self.travel_costs, self.utility)),
            *shrinking(self.travel_costs, self.utility, self.formats),
            *free_stops(self.travel_costs),
            *(self._off_road if self.has_costs else ()),
        ]

    @property
    def _out_of_step(self) -> list[MendableWarning]:
        """Demand far from every store is the worst case of different ground, and has a remedy."""
        far = list(far_demand(self.travel_costs, self.utility, self.visits, self.study_area))
        return far or list(different_ground(self.travel_costs, self.study_area))

    @property
    def no_candidates(self) -> str:
        return NO_CANDIDATES_INSIDE if len(self.sites) else NO_CANDIDATES

    @cached_property
    def _off_road(self) -> list[MendableWarning]:
        return list(off_road(self.travel_costs, self.utility, self.visits))

    @cached_property
    def problems(self) -> list[Problem]:
        if blockers := dict.fromkeys([*self.blockers, *[self.no_candidates] * self.has_nothing_to_decide]):
            of_places = [*piled_up(self.travel_costs, self.visits), *self._off_road] if self.has_costs else []
            warnings = of_places if self.blockers else self.mendable_warnings
            return [*(Problem(message, True) for message in blockers), *(Problem(one.message) for one in warnings)]
        problems = [Problem(trouble, self.money.maximise_profit)] if (trouble := self.accounts.trouble) else []
        try:
            self.rulebook.check(self.open_sites)
        except InputError as error:
            problems.append(Problem(str(error), True))
        messages = [one.message for one in self.mendable_warnings]
        messages += too_few_sites(self.open_statuses, self.open_sites, bool(self.study_area))
        messages += market_warnings(self.travel_costs, self.utility, bool(self.formats.listed))
        return [*problems, *map(Problem, messages)]

    @property
    def lacks_market(self) -> bool:
        """Whether data is missing or unusable, whatever the rules say."""
        return bool(self.blockers)

    @property
    def has_costs(self) -> bool:
        """Whether the travel costs can be worked out, as they can before there is any candidate."""
        return set(self.blockers) <= {NO_CANDIDATES}

    @property
    def road_warnings(self) -> list[str]:
        """About the places that the roads do not serve."""
        return [*(warning.message for warning in self._off_road), *(self.roads.notes if self.roads else ())]

    @property
    def shows_openstreetmap(self) -> bool:
        """Whether a map of it owes that credit."""
        ids = (one.id for one in self.facilities.everyone)
        return self.roads is not None or any(id_.startswith(("node/", "way/", "relation/")) for id_ in ids)
