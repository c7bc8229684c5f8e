"""Other places near a plot: what the same store would add there, and where a rival would do best."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cnl_engine.analysis.appraising.case import Case
from cnl_engine.analysis.appraising.patch import Patch, Stores, in_order, least_utility
from cnl_engine.analysis.appraising.sources import brand_labels
from cnl_engine.analysis.appraising.trial import Trial
from cnl_engine.analysis.where_to_look.lattice import places_round
from cnl_engine.analysis.where_to_look.new_store import store_of
from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import ALONE, Facility, Scenario
from cnl_engine.scenario.derived.attributes import further_appeal
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits import members
from cnl_engine.scenario.edits.new_sites import NewStore, usual_nests
from cnl_engine.scenario.edits.places import road_access
from cnl_engine.scenario.layer import label_key, listed

_STEPS = 6  # of the hexagons, from the plot to the edge of its catchment
_FEWEST_FOR_A_RIVAL = 18  # places to choose from: two rings of hexagons
_LOG_COARSER = np.log(1e3)  # other places are only ranked, so fewer of their far customers count


@dataclass(frozen=True)
class Rank(Brief):
    """The plot among other places within `km` of it, with the same store on each."""

    rank: int  # 1 is the best
    places: int  # with the plot
    km: float
    best_lon: float  # of the best other place
    best_lat: float
    best_km: float  # from the plot
    best_net_gain: float
    best_added_revenue: float | None


@dataclass(frozen=True)
class RivalOpening(Brief):
    """A rival's usual store where it sells the most near the plot, and what the plot then adds."""

    brand: str  # "" where the competitors have none
    size: float | None
    lon: float
    lat: float
    km: float  # from the plot
    within_km: float  # of the plot, where it was tried
    case: Case


@dataclass(frozen=True, eq=False)
class Nearby:
    trial: Trial  # of one plot
    km: float

    @cached_property
    def plot(self) -> Places:
        return places_of(self.trial.scenario.sites)[self.trial.sites]

    @cached_property
    def places(self) -> Places:
        project = self.trial.project
        places = places_round(project.demand, self.plot, self.km / _STEPS, _STEPS)
        return (
            places[np.flatnonzero(road_access(project.derived.travel_costs, places) == 0)]
            if len(places.lon)
            else places
        )

    def rank(self, case: Case) -> Rank | None:
        """By added revenue, or without money by net gain."""
        if not len(self.places.lon):
            return None
        scenario, patch = self.trial.scenario, self._patch
        own = scenario.derived.nesting.site_memberships[self.trial.sites[0]]
        names = {nest.name for nest, part in zip(scenario.nests, own, strict=True) if part}
        kinds = {source: [one.name for one in family if one.name in names] for source, family in self._kinds.items()}
        alike = self._stores(self._plots_appeal, kinds, is_rival=False)
        gains = patch.each_alone(alike, self.trial.accounts.weights)[0]
        worth, best = case.net_gain if case.added_revenue is None else case.added_revenue, int(gains[-1].argmax())
        at_best = self.places.lon[best], self.places.lat[best], self.plot.km_to(self.places)[0, best], *gains[:, best]
        better = int((gains[-1] > worth * (1 + 1e-9)).sum())
        return Rank(better + 1, len(gains[0]) + 1, self.km, *map(float, at_best), *[None] * (len(gains) == 1))

    def rival(self, brand: str | None, demand_nearby: Floats, within: float) -> RivalOpening | None:
        """At a place `within` so many km. Without a `brand`, that with the most of `demand_nearby`."""
        scenario, patch = self.trial.scenario, self._patch
        brand, rows = rival_stores(scenario, brand, demand_nearby)
        if not len(rows) or not len(self.places.lon):
            return None
        size = float(np.median(scenario.attractiveness("competitors")[rows]))
        further = further_appeal(scenario.derived.facilities, scenario.utility)[scenario.derived.facilities.n_ours :]
        appeal = float(scenario.utility.appeal(np.array([size]))[0] + np.median(further[rows]))
        stores, kinds = [Facility("competitors", scenario.competitors.ids[row]) for row in rows], {}
        for source, family in self._kinds.items():
            inside = members.placements(family)
            kinds[source] = list(Counter(tuple(inside.get(one, ())) for one in stores).most_common(1)[0][0])
        rivals = self._stores(appeal, kinds, is_rival=True)
        sold = patch.each_alone(rivals, self.trial.accounts.weights, patch.newcomers(self.trial.sites))[1][-1]
        away = self.plot.km_to(self.places)[0]
        sold[away > (within := max(within, float(np.sort(away)[:_FEWEST_FOR_A_RIVAL][-1])))] = -np.inf
        place, chosen = self.places[(best := int(sold.argmax())) : best + 1], rivals.only(best)

        def for_customers(customers: Ints) -> Stores:
            return chosen._replace(utility=appeal + self._of_trips(self._costs(customers, place), customers, True))

        case, km = self.trial.takings(for_customers).case(), self.plot.km_to(place).item()
        known_size = None if scenario.competitors.attractiveness is None else size
        return RivalOpening(brand, known_size, place.lon.item(), place.lat.item(), km, within, case)

    @cached_property
    def _kinds(self) -> dict[str, list[members.Nest]]:
        """The families of nests that say what a store is, and not where."""
        sources = store_of(self.trial.project).nests
        return {source: one for source, one in members.families(self.trial.scenario.nests).items() if source in sources}

    @cached_property
    def _plots_appeal(self) -> float:
        """All of its utility but the trip."""
        scenario, row = self.trial.scenario, self.trial.shares.argmax(axis=0)
        cost = scenario.derived.travel_costs.of_customers.costs_to("sites").cells(row, self.trial.sites)
        return (
            view_of(self.trial.market).sites.utility(row, self.trial.sites) - self._of_trips(cost, row, False)
        ).item()

    @cached_property
    def _reached(self) -> tuple[Ints, Floats]:
        """The customers to whom a store at one of the places may matter, and their trips."""
        market, customers = self.trial.market, places_of(self.trial.project.derived.customers.layer)
        km = self.plot.km_to(customers)[0]
        rows = in_order(market, km <= km[self.trial.patch().rows].max() + 2 * self.km)
        costs = self._costs(rows, self.places)
        shortest = np.fmin.reduce(costs, axis=1)[:, None]
        best = np.maximum(*(self._of_trips(shortest, rows, is_rival)[:, 0] for is_rival in (False, True)))
        is_reached = best + self._plots_appeal > least_utility(market)[rows] + _LOG_COARSER
        return rows[is_reached], costs[is_reached]

    @cached_property
    def _patch(self) -> Patch:
        return self.trial.patch().of_customers(self.trial.stores, self._reached[0])

    def _costs(self, rows: Ints, places: Places) -> Floats:
        customers, roads = places_of(self.trial.project.derived.customers.layer)[rows], self.trial.project.roads
        if roads is None:
            return customers.km_to(places)
        minutes = roads.network.minutes(customers.lon, customers.lat, places.lon, places.lat, roads.farthest)
        return minutes / roads.speed_factor

    def _of_trips(self, costs: Floats, rows: Ints, is_rival: bool) -> Floats:
        customers, utility = self.trial.project.derived.customers.layer, self.trial.scenario.utility
        decay = by_segment(customers, utility.segments, lambda one: [utility.decay if one.decay is None else one.decay])
        return utility.of_trips(costs, np.broadcast_to(decay, (len(customers), 1))[rows], is_rival)

    @cached_property
    def _placed(self) -> tuple[list[Facility], tuple[members.Nest, ...]]:
        """A stand-in for each place, and the nests with each in those that its place decides."""
        network, nests = self.trial.project.derived.network, self.trial.scenario.nests
        new = [Facility("sites", f"\0{row}") for row in range(len(self.places.lon))]
        for source, family in members.families(network.nests).items():
            if source not in self._kinds:
                nests = members.placed(
                    nests, source, usual_nests(network, NewStore(None, {}), family, new, self.places)
                )
        return new, nests

    def _stores(self, appeal: float, kinds: dict[str, list[str]], is_rival: bool) -> Stores:
        """One at each place. Their memberships are laid out as `Nesting.market_membership` does."""
        scenario, (new, nests), (rows, costs) = self.trial.scenario, self._placed, self._reached
        for source, names in kinds.items():
            nests = members.placed(nests, source, dict.fromkeys(new, names))
        weights = np.array([[nest.members.get(one, 0.0) for nest in nests] for one in new]).reshape(len(new), -1)
        totals, known, columns = weights.sum(axis=1), len(scenario.nests), scenario.market_nests
        weights /= np.where(totals > 0, totals, 1)[:, None]
        membership = np.hstack([np.zeros((len(new), len(columns))), weights[:, known:]])
        first = known if is_rival and scenario.separate_competitors else 0
        membership[:, first : first + known], membership[:, columns.index(ALONE)] = weights[:, :known], totals == 0
        further = tuple(nest.sigma for nest in nests[known:])
        return Stores(appeal + self._of_trips(costs, rows, is_rival), membership, further)


def trading_rows(scenario: Scenario, role: members.Role) -> Ints:
    """Of the stores that trade in the year for which plots are appraised."""
    derived = scenario.derived
    return np.flatnonzero(derived.timeline.is_trading(scenario.outlook.year)[derived.facilities.rows(role)])


def rival_brands(scenario: Scenario) -> list[str]:
    """Those that trade, with the most stores first."""
    labels = brand_labels(scenario.competitors)
    counts = Counter(labels[row] for row in trading_rows(scenario, "competitors") if labels[row])
    return [brand for brand, _ in counts.most_common()]


def checked_brand(scenario: Scenario, brand: str) -> str:
    """In the competitors' own spelling."""
    known = {label_key(one): one for one in rival_brands(scenario)}
    if label_key(brand) not in known:
        others = f"The brands are {listed(known.values(), 12)}." if known else "Give the competitors a column 'brand'."
        raise InputError(f"No competitor that trades has the brand '{brand}'. {others}")
    return known[label_key(brand)]


def rival_stores(scenario: Scenario, brand: str | None, demand_nearby: Floats) -> tuple[str, Ints]:
    """The brand, and the rows of its stores. Where no store nearby has a brand, all competitors stand for the rival."""
    rows = trading_rows(scenario, "competitors")
    labels = np.array(brand_labels(scenario.competitors), dtype=object)[rows]
    sizes = pd.Series(demand_nearby[rows]).groupby(labels).sum().drop("", errors="ignore")
    brand = checked_brand(scenario, brand) if brand else str(sizes.idxmax()) if (sizes > 0).any() else ""
    return brand, rows[labels == brand] if brand else rows
