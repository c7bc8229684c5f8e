"""The likelihood of observed visits, given that each went to one of the own stores or competitors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cnl_engine.analysis.fitting.fit_model import (
    OPEN,
    FitModel,
    Reach,
    Vector,
    has_no_size,
    open_membership,
    trips_to_stores,
)
from cnl_engine.errors import InputError
from cnl_engine.model.pairs import finite_or_zero, in_one_nest
from cnl_engine.model.slopes import SlopedChoice, log_sums
from cnl_engine.model.utility import Floats, Ints, customer_chunks, sums_by
from cnl_engine.scenario import ALONE, Facility, Scenario
from cnl_engine.scenario.layer import ROLE_NAMES, Role, listed

MOST_PAIRS = 2_000_000  # origins with visits × open facilities


@dataclass(frozen=True, eq=False)
class Visits:
    """The observed visits, and what their origins could have chosen."""

    counts: Floats  # (origins, facilities)
    facilities: tuple[Facility, ...]
    is_counted: np.ndarray  # the facilities whose visits were recorded
    customers: Ints  # of the market: the origins, or their parts
    starts: Ints  # where each origin's begin among those, and where the last one's end
    fraction: Floats  # of each in its origin
    costs: Floats  # (customers, facilities); NaN where nobody goes
    usual_trip: float

    @classmethod
    def of(cls, scenario: Scenario, among: Role | None = None) -> "Visits":
        facilities = scenario.facilities[len(scenario.sites) :]
        origins, counts = _counts(scenario, facilities, among)
        customers, starts = scenario.derived.customers.in_areas(origins)
        _check_size(len(origins), len(customers), len(facilities))
        costs, trips = trips_to_stores(scenario, customers)
        is_possible = np.isfinite(trips) & ~has_no_size(scenario)
        if (impossible := (counts > 0) & ~np.logical_or.reduceat(is_possible, starts)).any():
            origin, facility = np.argwhere(impossible)[0]
            start, end = scenario.demand.names[origins[origin]], scenario.label(facilities[facility])
            raise InputError(
                f"There are visits from '{start}' to '{end}', which "
                "the scenario rules out. Add the trip to the travel table, raise the cut-off, or give the store a size."
            )
        is_counted = np.array([among in (None, facility.role) for facility in facilities])
        usual_trip = float(np.abs(finite_or_zero(trips)).mean()) or 1.0
        who = customers, np.append(starts, len(customers)), scenario.derived.customers.fraction[customers]
        return cls(counts, facilities, is_counted, *who, np.where(is_possible, costs, np.nan), usual_trip)


class Likelihood:
    """Of the visits in MNL, NL or CNL. The first two are as `Market.as_mnl` and `Market.as_nl` make them."""

    def __init__(self, scenario: Scenario, vector: Vector, visits: Visits, model: str, rank: Sequence[int] | None):
        membership, nests = open_membership(scenario), scenario.market_nests
        if model == "MNL":
            membership, nests = np.ones((len(membership), 1)), (ALONE,)
        elif model == "NL":
            membership = in_one_nest(membership, rank)
        self.vector, self.total = vector, float(visits.counts.sum())
        model_of = partial(FitModel, scenario, vector, membership=membership, nests=nests)
        chunks = customer_chunks(len(visits.counts), visits.costs.size // len(visits.counts))
        self._parts = [_SomeOrigins(visits, rows, model_of) for rows in chunks]

    def with_slopes(self, vector: Floats) -> tuple[float, Floats]:
        """The log likelihood, and its slope for each parameter."""
        values, slopes = zip(*(part.with_slopes(vector) for part in self._parts), strict=True)
        return sum(values), np.sum(slopes, axis=0)

    def predicted(self, vector: Floats) -> Floats:
        """The visits, by origin and facility."""
        return np.vstack([part.predicted(vector) for part in self._parts])

    def information(self, vector: Floats) -> Floats:
        """Fisher's expected information on the parameters: Σ visits · p · ∇log p ∇log pᵀ."""
        return np.sum([part.information(vector) for part in self._parts], axis=0)


class _SomeOrigins:
    """Their part of a `Likelihood`. All at once would take twice the memory."""

    def __init__(self, visits: Visits, rows: slice, model_of: Callable[[Reach], FitModel]) -> None:
        counts, starts = visits.counts[rows], visits.starts[rows.start : rows.stop + 1]
        theirs = slice(starts[0], starts[-1])
        customer, facility = np.nonzero(~np.isnan(costs := visits.costs[theirs]))
        self._model = model_of(
            Reach(visits.customers[theirs][customer], facility, costs[customer, facility], np.ones(len(customer)))
        )
        # An origin's probability of a facility is the mean over its parts, so their trips count to one pair.
        origin = np.repeat(np.arange(len(counts)), np.diff(starts))[customer]
        pairs, pair_of_trip = np.unique(origin * counts.shape[1] + facility, return_inverse=True)
        self._shape, self._pairs = counts.shape, np.divmod(pairs, counts.shape[1])
        self._origin, trip = self._pairs[0], self._model.entries.pair
        self._counted = slice(None) if visits.is_counted.all() else np.flatnonzero(visits.is_counted[facility[trip]])
        self._pair = pair_of_trip[trip[self._counted]]
        self._log_fraction = np.log(visits.fraction[theirs])[customer[trip[self._counted]]]
        # For each pair: its visits, and all those from its origin
        self._seen, self._sent = counts[self._pairs], counts.sum(axis=1)[self._origin]

    def with_slopes(self, vector: Floats) -> tuple[float, Floats]:
        choice, log_probability, part = self._evaluated(vector)
        surplus = self._seen - self._sent * np.exp(log_probability)
        slopes = choice.slopes(self._counted, surplus[self._pair] * part, np.zeros_like(self._pair), 1)[0]
        return float((self._seen * finite_or_zero(log_probability)).sum()), slopes

    def predicted(self, vector: Floats) -> Floats:
        table = np.zeros(self._shape)
        table[self._pairs] = self._sent * np.exp(self._evaluated(vector)[1])
        return table

    def information(self, vector: Floats) -> Floats:
        choice, log_probability, part = self._evaluated(vector)
        origin, probability = self._origin, np.exp(log_probability)
        slopes = choice.slopes(self._counted, part, self._pair, len(origin))
        for column in slopes.T:  # the choice is among the counted facilities
            column -= sums_by(origin, probability * column, self._shape[0])[origin]
        slopes *= np.sqrt(self._sent * probability)[:, None]
        return slopes.T @ slopes

    def _evaluated(self, vector: Floats) -> tuple[SlopedChoice, Floats, Floats]:
        """The choice; each pair's log probability among the counted facilities; each entry's part of its pair."""
        choice, origin = self._model.choice(vector), self._origin
        logs, part = log_sums(choice.log_probabilities(self._counted) + self._log_fraction, self._pair, len(origin))
        return choice, logs - log_sums(logs, origin, self._shape[0])[0][origin], part


def only_layer_visited(scenario: Scenario) -> Role | None:
    """Own stores or competitors, if both are open and the visits go to those alone."""
    visits = scenario.visits
    if visits is None or not all(len(scenario.layer(role)) for role in OPEN):
        return None
    visited = [role for role in OPEN if visits["count"][visits["role"] == role].sum() > 0]
    return visited[0] if len(visited) == 1 else None


def _check_size(origins: int, customers: int, facilities: int) -> None:
    if customers * facilities > MOST_PAIRS:
        is_spread = customers > origins
        raise InputError(
            f"{customers:,} {'parts of ' * is_spread}origins × {facilities:,} facilities is over calibration's limit "
            f"of {MOST_PAIRS:,} pairs. Use the visits of a sample of the origins{', or wider parts' * is_spread}."
        )


def _counts(scenario: Scenario, facilities: tuple[Facility, ...], among: Role | None) -> tuple[Ints, Floats]:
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
    column_of = {facility: column for column, facility in enumerate(facilities)}
    rows = np.array([scenario.demand.position.get(id_, -1) for id_ in visits["origin"]])
    columns = np.array(
        [column_of.get(Facility(*key), -1) for key in zip(visits["role"], visits["facility"], strict=True)]
    )
    for places, end in ((rows, "origin"), (columns, "facility")):
        if (places < 0).any():
            unknown = listed(pd.unique(visits[end][places < 0]))
            raise InputError(f"The visits name the {end} {unknown}, which the scenario lacks. Load the visits again.")
    origins, rows = np.unique(rows, return_inverse=True)
    _check_size(len(origins), len(origins), len(facilities))
    counts = np.zeros((len(origins), len(facilities)))
    np.add.at(counts, (rows, columns), visits["count"].to_numpy(dtype=float))
    return origins, counts
