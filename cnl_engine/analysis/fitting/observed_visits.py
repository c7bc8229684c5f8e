"""The observed visits, and the pairs of their origins with what those could have chosen."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from cnl_engine.analysis.fitting.fit_model import OPEN, Reach, has_no_size
from cnl_engine.analysis.fitting.reach import thinned, trip_utilities
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import first_of, runs
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.layer import ROLE_NAMES, Role, listed

MOST_WHOLE = 2_000_000  # origins with visits × open facilities; in a larger market the far facilities are thinned
MOST_PAIRS, MOST_HELD = 2_000_000_000, 12_000_000  # likewise; and the pairs that are left then
_FEWEST_AN_ORIGIN = 64
_AT_ONCE = 32  # customers whose observed trips are looked up together


@dataclass(frozen=True, eq=False)
class Visits:
    origins: Ints  # rows of the demand
    counts: sparse.csr_array  # (origins, facilities)
    facilities: tuple[Facility, ...]
    is_counted: np.ndarray  # the facilities whose visits were recorded
    is_trading: np.ndarray  # today, or else at the time of its visits

    @classmethod
    def of(cls, scenario: Scenario, among: Role | None = None) -> Self:
        facilities = scenario.facilities[len(scenario.sites) :]
        is_counted = np.array([among in (None, facility.role) for facility in facilities])
        origins, counts = _counts(scenario, facilities, among)
        is_trading = scenario.derived.timeline.lives.trading(None) | (counts.sum(axis=0) > 0)
        visits = cls(origins, counts, facilities, is_counted, is_trading)
        _check_size(scenario, visits)
        return visits

    def only(self, rows: Ints) -> Self:
        return replace(self, origins=self.origins[rows], counts=self.counts[rows])

    def shuffled(self, scenario: Scenario) -> Ints:
        """The origins in an order that is the same every time, whatever that of the file's rows."""
        demand, rows = scenario.demand, self.origins
        order = np.lexsort((np.array(demand.ids)[rows], demand.lat[rows], demand.lon[rows]))
        return np.random.default_rng(0).permutation(order)

    def parts(self, scenario: Scenario) -> Ints:
        """How many of the market's customers each origin has."""
        return np.diff(scenario.derived.customers.starts)[self.origins]


@dataclass(frozen=True, eq=False)
class VisitPairs:
    """Every observed pair, and the others or a sample that stands for them. They are in the order of the origins.

    A flow is an origin with a facility. Where demand is spread it has a pair for each part of the origin.
    """

    visits: Visits
    is_whole: bool
    usual_trip: float  # to any facility, as its utility at a decay of 1
    made_trip: float  # likewise, of the observed visits
    # For each pair
    reach: Reach
    flow: Ints
    fraction: Floats  # of its customer in the origin
    # For each flow
    origin: Ints
    facility: Ints
    seen: Floats

    @classmethod
    def of(cls, scenario: Scenario, visits: Visits, most_whole: float | None = None) -> Self:
        customers, _ = scenario.derived.customers.in_areas(visits.origins)
        origin_of, width = np.repeat(np.arange(len(visits.origins)), visits.parts(scenario)), len(visits.facilities)
        held = _held(len(customers), width, MOST_WHOLE if most_whole is None else most_whole)
        is_open = visits.is_trading & ~has_no_size(scenario)
        facility, costs, count = thinned(scenario, customers, is_open, _by_role(scenario, held))
        observed = visits.counts.tocoo()
        seen_keys = observed.row.astype(np.intp) * width + observed.col
        is_seen = np.isin(origin_of[:, None] * width + facility, seen_keys)
        row, band = np.nonzero(~is_seen)
        others = row, facility[row, band], costs[row, band], count[band]
        pairs: list[np.ndarray] = [
            np.concatenate(both) for both in zip(others, _observed(scenario, visits, customers), strict=True)
        ]
        trips = np.abs(trip_utilities(scenario, pairs[1], pairs[2]))
        kept = np.flatnonzero(np.isfinite(trips) & is_open[pairs[1]])
        kept = kept[np.argsort(pairs[0][kept], kind="stable")]
        row, column, cost, count, trips = (values[kept] for values in (*pairs, trips))
        keys, flow = np.unique(origin_of[row] * width + column, return_inverse=True)
        if not (is_possible := np.isin(seen_keys, keys)).all():
            _refuse(scenario, visits, *divmod(int(seen_keys[~is_possible].min()), width))
        seen, fraction = np.zeros(len(keys)), scenario.derived.customers.fraction[customers[row]]
        seen[np.searchsorted(keys, seen_keys)] = observed.data
        usual_trip = float(trips @ count) / (len(customers) * int(visits.is_trading.sum())) or 1.0
        made_trip = float(np.average(trips, weights=seen[flow] * fraction)) or usual_trip
        reach, ends = Reach(customers[row], column, cost, count), np.divmod(keys, width)
        return cls(visits, held >= width, usual_trip, made_trip, reach, flow, fraction, *ends, seen)


def only_layer_visited(scenario: Scenario) -> Role | None:
    """Own stores or competitors, if both are open and the visits go to those alone."""
    visits = scenario.visits
    is_trading, rows = scenario.derived.timeline.is_trading(None), scenario.derived.facilities.rows
    if visits is None or not all(is_trading[rows(role)].any() for role in OPEN):
        return None
    visited = [role for role in OPEN if visits["count"][visits["role"] == role].sum() > 0]
    return visited[0] if len(visited) == 1 else None


def _held(customers: int, width: int, most_whole: float) -> int:
    """How many facilities each customer keeps, beside those that it has visited."""
    if customers * width <= most_whole:
        return width
    return min(max(int(most_whole / 2 / customers), _FEWEST_AN_ORIGIN), width)


def _by_role(scenario: Scenario, held: int) -> tuple[int, int]:
    """For the own stores and the competitors: half each, unless one has no use for so many."""
    ours = min(len(scenario.existing), max(held // 2, held - len(scenario.competitors)))
    return ours, held - ours


def _observed(scenario: Scenario, visits: Visits, customers: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Each customer's pairs with all that its origin has visited: its row, the facility, the cost, and a count of 1."""
    starts, parts = visits.counts.indptr.astype(np.intp), visits.parts(scenario)
    lengths = np.repeat(np.diff(starts), parts)
    row, first = np.repeat(np.arange(len(customers)), lengths), first_of(lengths)
    facility = visits.counts.indices[runs(np.repeat(starts[:-1], parts), lengths)].astype(np.intp)
    to_stores, costs = scenario.derived.travel_costs.of_customers.costs_to(*OPEN), np.empty(len(row))
    for start in range(0, len(customers), _AT_ONCE):
        some = customers[start : start + _AT_ONCE]
        theirs = slice(first[start], first[start + len(some)])
        columns, place = np.unique(facility[theirs], return_inverse=True)
        costs[theirs] = to_stores.cells(some, columns)[row[theirs] - start, place]
    return row, facility, costs, np.ones(len(row))


def _refuse(scenario: Scenario, visits: Visits, origin: int, facility: int) -> None:
    start, end = scenario.demand.names[visits.origins[origin]], scenario.label(visits.facilities[facility])
    raise InputError(
        f"There are visits from '{start}' to '{end}', which "
        "the scenario rules out. Add the trip to the travel table, raise the cut-off, or give the store a size."
    )


def _check_size(scenario: Scenario, visits: Visits) -> None:
    parts, width = visits.parts(scenario), len(visits.facilities)
    customers, is_spread = int(parts.sum()), bool(parts.max() > 1)
    who = f"{customers:,} {'parts of ' * is_spread}origins"
    advice = f"Use the visits of a sample of the origins{', or wider parts' * is_spread}."
    if customers * width > MOST_PAIRS:
        raise InputError(f"{who} × {width:,} facilities is over calibration's limit of {MOST_PAIRS:,} pairs. {advice}")
    near = _held(customers, width, MOST_WHOLE)
    if (held := int(parts @ np.minimum(np.diff(visits.counts.indptr) + near, width))) > MOST_HELD:
        raise InputError(
            f"{who}, each with the facilities that it has visited and up to {near} others, make {held:,} pairs. That "
            f"is over calibration's limit of {MOST_HELD:,}. {advice}"
        )


def _counts(scenario: Scenario, facilities: tuple[Facility, ...], among: Role | None) -> tuple[Ints, sparse.csr_array]:
    visits = scenario.visits
    if visits is None or not visits["count"].sum() > 0:
        raise InputError("There are no observed visits yet. Load a table with origin, facility and count.")
    if len(facilities) < 2:
        raise InputError("Calibration needs at least two open facilities, own stores or competitors, to choose from.")
    visits = visits[visits["count"] > 0]
    if among is not None:
        if among not in OPEN:
            raise InputError(f"A fit can be among {listed([*OPEN, 'all'])}, not {among!r}.")
        visits = visits[visits["role"] == among]
        if len(scenario.layer(among)) < 2 or visits.empty:
            raise InputError(f"A fit among the {ROLE_NAMES[among]}s needs at least two of them, and visits to them.")
    column_of: dict[tuple[str, str], int] = {facility: column for column, facility in enumerate(facilities)}
    position, ends = scenario.demand.position, zip(visits["role"].tolist(), visits["facility"].tolist(), strict=True)
    rows = np.array([position.get(id_, -1) for id_ in visits["origin"].tolist()])
    columns = np.array([column_of.get(key, -1) for key in ends])
    for places, end in ((rows, "origin"), (columns, "facility")):
        if (places < 0).any():
            unknown = listed(pd.unique(visits[end][places < 0]))
            raise InputError(f"The visits name the {end} {unknown}, which the scenario lacks. Load the visits again.")
    origins, rows = np.unique(rows, return_inverse=True)
    counts = visits["count"].to_numpy(dtype=float)
    return origins, sparse.csr_array((counts, (rows, columns)), (len(origins), len(facilities)))
