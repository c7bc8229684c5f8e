"""Each facility's utility for each demand point."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cnl_engine.digest import digest
from cnl_engine.model.memory import AreaMemory
from cnl_engine.model.nearby import RUN, nearby_order
from cnl_engine.model.rivals import AREA, LOG_NEGLIGIBLE
from cnl_engine.model.utility import Customers, Floats, Ints, LocalUtility, Makeup, customer_chunks
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.attributes import appeal_key, format_appeal, format_key, further_appeal
from cnl_engine.scenario.derived.costs import Costs, Distances, least
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.derived.sizes import sizes, usual_size
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.layer import FACILITY_ROLES, Layer, Role
from cnl_engine.scenario.sales.lives import trading_today
from cnl_engine.scenario.utility import Utility

BuildProgress = Callable[[str, float], None]

_MOST_HELD = 5_000_000  # customers × facilities; of a larger table only the cells that matter are ever computed
_REACH_SAMPLE = 200
_LOG_SITE_REACH = np.log(1e-7)  # of the best competitor's weight: what a solve at the usual gap holds

_OF_SITES: Cache[Floats | LocalUtility] = Cache()
_OF_COMPETITORS: Cache[Floats | LocalUtility] = Cache()
_ORDER: Cache[Ints] = Cache()
_MEMORY: Cache[AreaMemory] = Cache()
_WITHIN_REACH: Cache[tuple[int, int]] = Cache()
_UNSERVED: Cache[NDArray[np.bool_]] = Cache()


def utility_key(travel_costs: TravelCosts, utility: Utility) -> tuple[Hashable, ...]:
    """All that the facilities' utilities depend on."""
    decays = [(segment.name, segment.decay) for segment in utility.segments if segment.decay is not None]
    settings = digest(replace(utility, segments=(), buy_nothing=None, own_brand=1.0, attributes=()))
    return (*travel_costs.key, settings, *sorted(decays), *appeal_key(travel_costs.facilities, utility))


def site_utility(
    travel_costs: TravelCosts, utility: Utility, market_sites: MarketSites, progress: BuildProgress | None
) -> Floats | LocalUtility:

    def compute() -> Floats | LocalUtility:
        return _table(travel_costs, _Utilities.of_offers(travel_costs, utility, market_sites), progress)

    inputs = utility_key(travel_costs, utility), market_sites.key, format_key(market_sites, utility)
    return _OF_SITES.get(travel_costs.demand, inputs, compute)


def competitor_utility(travel_costs: TravelCosts, utility: Utility) -> Floats | LocalUtility:
    """Of the competitors, then of choosing no facility."""

    def compute() -> Floats | LocalUtility:
        rivals = _Utilities.of(travel_costs, utility, "competitors")
        has_nothing = utility.buy_nothing is not None or travel_costs.may_go_directly
        return _table(
            travel_costs,
            _WithNothing(rivals, _of_nothing(travel_costs, rivals, utility)) if has_nothing else rivals,
            None,
        )

    return _OF_COMPETITORS.get(travel_costs.demand, (utility_key(travel_costs, utility), utility.buy_nothing), compute)


def _of_nothing(travel_costs: TravelCosts, rivals: "_Utilities", utility: Utility) -> Floats:
    """For each demand point. Buying nothing and going directly each stand alone, so one column can hold their sum."""
    nothing = np.full(len(travel_costs.demand), -np.inf if utility.buy_nothing is None else utility.buy_nothing)
    if travel_costs.itinerary is None or not travel_costs.may_go_directly:
        return nothing
    trip = utility.of_going_directly(travel_costs.itinerary.direct_costs, rivals.decay[:, 0])
    return np.logaddexp(nothing, trip + utility.appeal(np.array([usual_size(travel_costs, utility)])))


def open_utilities(travel_costs: TravelCosts, utility: Utility, customers: Ints) -> Floats:
    """For these customers: of the own stores, the competitors, and then going directly. -inf if not trading today."""
    stores, rivals = (_Utilities.of(travel_costs, utility, role) for role in ("existing", "competitors"))
    directly = _of_nothing(travel_costs, rivals, replace(utility, buy_nothing=None))[customers, None]
    table = np.hstack(
        [*(one.cells(customers, np.arange(one.width)) for one in (stores, rivals) if one.width), directly]
    )
    table[:, np.flatnonzero(~trading_today(travel_costs.facilities))] = -np.inf
    return table


def unserved(travel_costs: TravelCosts, utility: Utility) -> NDArray[np.bool_]:
    """Which demand points reach no facility at all, from any of their parts."""
    if travel_costs.customers.parts is not None:
        return travel_costs.customers.mean_by_area(1.0 - unserved(travel_costs.of_customers, utility)) == 0
    inputs = utility_key(travel_costs, utility), travel_costs.is_trading.tobytes()
    return _UNSERVED.get(travel_costs.demand, inputs, lambda: _unserved(travel_costs, utility))


def _unserved(travel_costs: TravelCosts, utility: Utility) -> NDArray[np.bool_]:
    mask = np.ones(len(travel_costs.demand), dtype=bool)
    for role in FACILITY_ROLES:
        table = _Utilities.of(travel_costs, utility, role)
        is_trading = travel_costs.is_trading[travel_costs.facilities.rows(role)]
        table = replace(table, appeal=table.appeal[is_trading], place=table.place[is_trading])
        if travel_costs.are_straight and utility.cutoff is None:
            mask &= not np.isfinite(table.appeal).any()
        elif table.width and mask.any():
            if travel_costs.roads:  # there a ceiling costs as much as the cells, and most points reach the first few
                mask &= ~np.isfinite(table.cells(slice(None), np.arange(min(table.width, 4)))).any(axis=1)
            for customers in _areas(travel_costs.demand, mask):
                near = np.flatnonzero(table.ceiling(customers, np.arange(table.width)) > -np.inf)
                mask[customers] = ~np.isfinite(table.cells(customers, near)).any(axis=1)
    mask.flags.writeable = False
    return mask


def pairs_within_reach(travel_costs: TravelCosts, utility: Utility) -> tuple[int, int]:
    """About how many pairs of a demand point with a site, and with a competitor, matter. From a sample."""

    def compute() -> tuple[int, int]:
        count = len(travel_costs.demand)
        sample = np.random.default_rng(0).choice(count, min(count, _REACH_SAMPLE), replace=False)
        tables = (
            _Utilities.of(travel_costs, utility, "sites", "existing"),
            _Utilities.of(travel_costs, utility, "competitors"),
        )
        nothing, sites, rivals = _of_nothing(travel_costs, tables[1], utility), 0, 0
        for customer in sample[:, None]:  # for one customer a ceiling is as good as the cells, and far quicker
            ours, theirs = (table.ceiling(customer, np.arange(table.width)) for table in tables)
            best = max(theirs.max(initial=-np.inf), nothing[customer[0]])
            sites += (ours > best + _LOG_SITE_REACH).sum()
            rivals += (theirs > best + LOG_NEGLIGIBLE).sum()
        return int(sites) * count // len(sample), int(rivals) * count // len(sample)

    return _WITHIN_REACH.get(travel_costs.demand, (utility_key(travel_costs, utility), utility.buy_nothing), compute)


def _order(demand: Layer) -> Ints:
    return _ORDER.get(demand, None, lambda: nearby_order(places_of(demand).xyz, RUN))


def _areas(demand: Layer, wanted: NDArray[np.bool_]) -> list[Ints]:
    order = _order(demand)[wanted[_order(demand)]]
    return [order[first : first + AREA] for first in range(0, len(order), AREA)]


@dataclass(frozen=True, eq=False)
class _Utilities:
    """Some layers' utilities. A class and not closures, so that a market can be sent to another process."""

    costs: Costs
    utility: Utility | None  # None when `costs` are ready-made utilities
    appeal: Floats
    decay: Floats  # (T, 1)
    competitors: bool
    place: Ints  # of each column, among those of `costs`

    @classmethod
    def of(cls, travel_costs: TravelCosts, utility: Utility, *roles: Role) -> "_Utilities":
        segments = utility.segments
        decay = by_segment(
            travel_costs.demand, segments, lambda one: [utility.decay if one.decay is None else one.decay]
        )
        further, rows = further_appeal(travel_costs.facilities, utility), travel_costs.facilities.rows
        appeal = np.concatenate(
            [utility.appeal(sizes(travel_costs, utility, role)) + further[rows(role)] for role in roles]
        )
        return cls(
            travel_costs.costs_to(*roles),
            None if travel_costs.are_utilities else utility,
            appeal,
            np.broadcast_to(decay, (len(travel_costs.demand), 1)),
            roles == ("competitors",),
            np.arange(len(appeal)),
        )

    @classmethod
    def of_offers(cls, travel_costs: TravelCosts, utility: Utility, market_sites: MarketSites) -> "_Utilities":
        places, size = cls.of(travel_costs, utility, "sites", "existing"), market_sites.amounts("size")
        in_format = utility.appeal(size) + further_appeal(travel_costs.facilities, utility)[market_sites.rows]
        in_format += format_appeal(market_sites, utility)
        appeal = np.where(np.isnan(size), places.appeal[market_sites.rows], in_format)
        return replace(places, appeal=appeal, place=market_sites.rows)

    @property
    def width(self) -> int:
        return len(self.appeal)

    def makeup(self, memory: AreaMemory) -> Makeup | None:
        """Along straight lines, where a facility's place says all about its trips."""
        if not isinstance(self.costs, Distances) or self.utility is None:
            return None
        setting = digest(replace(self.utility, segments=()), self.decay, self.competitors)
        return Makeup(setting, np.column_stack([self.costs.destinations.xyz[self.place], self.appeal]), memory)

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        costs = self.costs.cells(customers, self.place[columns])
        if self.utility is None:
            return np.where(np.isnan(costs), -np.inf, costs)
        utility = self.utility.of_trips(costs, self.decay[customers], self.competitors)
        utility += self.appeal[columns]
        return utility

    def ceiling(self, customers: Customers, columns: Ints) -> Floats:
        if self.utility is None:
            return self.cells(customers, columns).max(axis=0)
        # The logarithm of a short trip is negative, so either end of the decays may give the most.
        decays, shortest = self.decay[customers], least(self.costs, customers, self.place[columns])
        ends = [self.utility.of_trips(shortest, decay, self.competitors) for decay in {decays.min(), decays.max()}]
        return np.max(ends, axis=0) + self.appeal[columns]


@dataclass(frozen=True, eq=False)
class _WithNothing:
    competitors: _Utilities
    nothing: Floats  # for each demand point

    @property
    def width(self) -> int:
        return self.competitors.width + 1

    def makeup(self, memory: AreaMemory) -> Makeup | None:
        if (rivals := self.competitors.makeup(memory)) is None:
            return None
        rows = np.vstack([rivals.facilities, np.zeros(rivals.facilities.shape[1])])
        return Makeup(digest(rivals.setting, self.nothing), rows, memory)

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        return self._beside(self.competitors.cells, customers, columns, self.nothing[customers, None])

    def ceiling(self, customers: Customers, columns: Ints) -> Floats:
        return self._beside(self.competitors.ceiling, customers, columns, self.nothing[customers].max())

    def _beside(
        self, part: Callable[[Customers, Ints], Floats], customers: Customers, columns: Ints, nothing: Floats | float
    ) -> Floats:
        is_rival = columns < self.competitors.width
        rivals = part(customers, columns[is_rival])
        values = np.full((*rivals.shape[:-1], len(columns)), nothing)
        values[..., is_rival] = rivals
        return values


def _table(
    travel_costs: TravelCosts, source: _Utilities | _WithNothing, progress: BuildProgress | None
) -> Floats | LocalUtility:
    shape, rows = (len(travel_costs.demand), source.width), partial(source.cells, columns=np.arange(source.width))
    if shape[0] * shape[1] > _MOST_HELD:
        makeup = source.makeup(_MEMORY.get(travel_costs.demand, None, AreaMemory))
        return LocalUtility(shape, rows, _order(travel_costs.demand), source.cells, source.ceiling, makeup)
    table = np.empty(shape)
    for chunk in customer_chunks(*shape):
        table[chunk] = rows(chunk)
        if progress:
            progress("Measuring trips to the sites", chunk.stop / len(table))
    table.flags.writeable = False
    return table
