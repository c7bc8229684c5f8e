"""From a scenario to the arrays of a Market."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cnl_engine.model import LazyUtility, Market
from cnl_engine.model.utility import Floats, Ints, customer_chunks
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import FACILITY_ROLES, Role
from cnl_engine.scenario.utility import Segment, Utility

if TYPE_CHECKING:
    from cnl_engine.scenario.scenario import Scenario

BuildProgress = Callable[[str, float], None]
Rows = Callable[[slice | Ints], Floats]

# The market's nests that are none of the analyst's. With sigma 1, sharing a nest is the same as standing alone.
ALONE = -1
NOTHING = -2

_MOST_HELD = 5_000_000  # customers × competitors; a larger table is computed a few customers at a time


@dataclass(frozen=True, eq=False)
class _Distances:
    origins: Places
    destinations: Places

    def __call__(self, customers: slice | Ints) -> Floats:
        return self.origins[customers].km_to(self.destinations)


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


def travel_costs(scenario: "Scenario", role: Role) -> Rows:
    demand, layer, travel = scenario.demand, scenario.layer(role), scenario.travel
    if travel is not None:
        return demand.cached(
            ("trips", role), (travel.digest, layer.digest), lambda: travel.matched(demand, layer, role)
        )
    origins = demand.cached("places", None, lambda: Places.of(demand.lon, demand.lat))
    return _Distances(origins, Places.of(layer.lon, layer.lat))


def utility_key(scenario: "Scenario") -> tuple[Hashable, ...]:
    """All that the facilities' utilities depend on."""
    layers = [scenario.layer(role).digest for role in ("demand", *FACILITY_ROLES)]
    decays = [(segment.name, segment.decay) for segment in scenario.utility.segments if segment.decay is not None]
    travel = None if scenario.travel is None else scenario.travel.digest
    return (*layers, travel, repr(replace(scenario.utility, segments=(), buy_nothing=None)), *sorted(decays))


def market_nests(scenario: "Scenario") -> tuple[int, ...]:
    own = tuple(range(len(scenario.nests))) * (2 if scenario.separate_competitors else 1)
    return (*own, ALONE) if scenario.utility.buy_nothing is None else (*own, ALONE, NOTHING)


def build_market(scenario: "Scenario", progress: BuildProgress | None) -> Market:
    demand, key = scenario.demand, utility_key(scenario)
    n_sites = len(scenario.sites) + len(scenario.existing)
    sites = demand.cached(
        "site utility",
        key,
        lambda: _held(
            [_utilities(scenario, "sites"), _utilities(scenario, "existing")], len(demand), n_sites, progress
        ),
    )
    membership = market_membership(scenario, n_sites)
    return Market(
        demand=demand.weights,
        site_utility=sites,
        competitor_utility=_competitor_utility(scenario, len(membership) - n_sites),
        site_membership=membership[:n_sites],
        competitor_membership=membership[n_sites:],
        dissimilarity=_dissimilarity(scenario),
        convention=scenario.convention,
    )


def unserved(scenario: "Scenario") -> np.ndarray:
    """Which demand points reach no facility at all."""
    left = np.arange(len(scenario.demand))
    for role in FACILITY_ROLES:
        rows, width = _utilities(scenario, role), len(scenario.layer(role))
        if scenario.travel is None and scenario.utility.cutoff is None:
            left = left[:0] if np.isfinite(rows.appeal).any() else left
        elif width and left.size:
            reached = [np.isfinite(rows(left[chunk])).any(axis=1) for chunk in customer_chunks(len(left), width)]
            left = left[~np.concatenate(reached)]
    mask = np.zeros(len(scenario.demand), dtype=bool)
    mask[left] = True
    mask.flags.writeable = False
    return mask


def _utilities(scenario: "Scenario", role: Role) -> _Utilities:
    utility = scenario.utility
    decay = by_segment(scenario, lambda segment: [utility.decay if segment.decay is None else segment.decay])
    return _Utilities(
        travel_costs(scenario, role),
        None if scenario.travel is not None and scenario.travel.kind == "utility" else utility,
        utility.appeal(scenario.attractiveness(role)),
        np.broadcast_to(decay, (len(scenario.demand), 1)),
        role == "competitors",
    )


def _competitor_utility(scenario: "Scenario", width: int) -> Floats | LazyUtility:
    demand, buy_nothing = scenario.demand, scenario.utility.buy_nothing
    rows: Rows = _utilities(scenario, "competitors")
    if buy_nothing is not None:
        rows = _WithNothing(rows, buy_nothing)
    if len(demand) * width > _MOST_HELD:
        return LazyUtility((len(demand), width), rows)
    key = (utility_key(scenario), buy_nothing)
    return demand.cached("competitor utility", key, lambda: _held([rows], len(demand), width, None))


def _held(parts: list[Rows], customers: int, width: int, progress: BuildProgress | None) -> Floats:
    table = np.empty((customers, width))
    for chunk in customer_chunks(customers, width):
        np.concatenate([rows(chunk) for rows in parts], axis=1, out=table[chunk])
        if progress:
            progress("Measuring trips to the sites", chunk.stop / customers)
    table.flags.writeable = False
    return table


def market_membership(scenario: "Scenario", n_sites: int) -> Floats:
    own, columns = scenario.memberships, market_nests(scenario)
    facilities, nests = own.shape
    membership = np.zeros((facilities + (NOTHING in columns), len(columns)))
    first = nests if scenario.separate_competitors else 0
    membership[:n_sites, :nests] = own[:n_sites]
    membership[n_sites:facilities, first : first + nests] = own[n_sites:]
    membership[:facilities, columns.index(ALONE)] = ~own.any(axis=1)
    membership[facilities:, -1] = 1.0
    return membership


def _dissimilarity(scenario: "Scenario") -> Floats:
    nests = [scenario.nests[column] if column >= 0 else None for column in market_nests(scenario)]
    return by_segment(
        scenario, lambda segment: [segment.sigmas.get(nest.name, nest.sigma) if nest else 1.0 for nest in nests]
    )


def by_segment(scenario: "Scenario", row_of: Callable[[Segment], list[float]]) -> Floats:
    """A row for each demand point, or a single one where all segments agree."""
    segments, demand = scenario.utility.segments, scenario.demand
    rows = np.array([row_of(segment) for segment in (*segments, Segment("everyone else"))])
    if demand.segments is None or (rows == rows[-1]).all():
        return rows[-1]
    names, labels = {segment.name: place for place, segment in enumerate(segments)}, demand.segments
    return rows[demand.cached("segment rows", tuple(names), lambda: np.array([names.get(at, -1) for at in labels]))]
