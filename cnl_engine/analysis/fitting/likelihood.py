"""The likelihood of observed visits, given that each went to one of the own stores or competitors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model.pairs import Pairs, finite_or_zero, in_one_nest, log_nest_sums
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Facility, Plan, Scenario
from cnl_engine.scenario.derived.attributes import attribute_levels
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.layer import ROLE_NAMES, Role, listed

MOST_PAIRS = 2_000_000  # origins with visits × open facilities
_OPEN: tuple[Role, ...] = ("existing", "competitors")


@dataclass(frozen=True, eq=False)
class VisitModel:
    """The parameters are the decay, the attractiveness exponent, each nest's sigma, and each attribute's log factor."""

    counts: Floats  # (origins, facilities)
    facilities: tuple[Facility, ...]
    fixed_utility: Floats  # ready-made utilities, and -inf where unreachable
    trip: Floats  # utility for each unit of decay
    log_size: Floats
    membership: Floats
    parameter_of_nest: Ints  # -1 for a nest whose sigma is 1
    own_decay: Floats  # (origins, 1): a segment's own value, else NaN
    own_sigma: Floats  # (origins, nests)
    convention: str
    counted: NDArray[np.bool_]  # the facilities whose visits were recorded
    attribute_levels: Floats  # (facilities, attributes)

    @classmethod
    def of(cls, scenario: Scenario, among: Role | None = None) -> "VisitModel":
        facilities = scenario.facilities[len(scenario.sites) :]
        origins, counts = _counts(scenario, facilities, among)
        utility = scenario.utility
        costs = [scenario.travel_costs(role, origins) for role in _OPEN]
        size = np.concatenate([scenario.attractiveness(role) for role in _OPEN])
        levels = [
            attribute_levels(scenario.derived.facilities, attribute)[len(scenario.sites) :]
            for attribute in utility.attributes
        ]
        if scenario.derived.travel_costs.are_utilities:
            fixed = np.where(np.isnan(np.hstack(costs)), -np.inf, np.hstack(costs))
            trip, size = np.zeros_like(fixed), np.ones_like(size)
        else:
            trip = np.hstack([utility.of_trips(costs[0], 1.0), utility.of_trips(costs[1], 1.0, competitors=True)])
            fixed = np.where(np.isfinite(trip) & (size > 0), 0.0, -np.inf)
            fixed[:, : len(scenario.existing)] += np.log(utility.own_brand)
        if (impossible := (counts > 0) & np.isinf(fixed)).any():
            origin, facility = np.argwhere(impossible)[0]
            start, end = scenario.demand.names[origins[origin]], scenario.label(facilities[facility])
            raise InputError(
                f"There are visits from '{start}' to '{end}', which "
                "the scenario rules out. Add the trip to the travel table, raise the cut-off, or give the store a size."
            )
        nests = np.array(scenario.market_nests)
        names = [scenario.nests[nest].name if nest >= 0 else "" for nest in nests]
        own = by_segment(
            scenario.demand,
            utility.segments,
            lambda part: [-1.0 if part.decay is None else part.decay, *(part.sigmas.get(name, -1.0) for name in names)],
        )
        own = np.broadcast_to(np.where(own < 0, np.nan, own), (len(scenario.demand), len(nests) + 1))[origins]
        nesting = scenario.derived.nesting
        rows = [nesting.market_sites.market_index(facility, Plan()) for facility in facilities]
        return cls(
            counts,
            facilities,
            fixed,
            finite_or_zero(trip),
            np.log(np.where(size > 0, size, 1.0)),
            nesting.market_membership()[rows],
            np.where(nests >= 0, nests + 2, -1),
            own[:, :1],
            own[:, 1:],
            scenario.convention,
            np.array([among in (None, facility.role) for facility in facilities]),
            np.reshape(levels, (len(levels), len(facilities))).T * (not scenario.derived.travel_costs.are_utilities),
        )

    def simplified(self, model: str, rank: Sequence[int] | None = None) -> "VisitModel":
        """As `Market.as_mnl` and `Market.as_nl` do it."""
        if model == "MNL":
            everyone, free = np.ones((len(self.facilities), 1)), np.full_like(self.own_decay, np.nan)
            return replace(self, membership=everyone, parameter_of_nest=np.array([-1]), own_sigma=free)
        return replace(self, membership=in_one_nest(self.membership, rank)) if model == "NL" else self

    def log_probabilities(self, parameters: Floats) -> Floats:
        """(origins, facilities). All in logarithms: a visit that the model thinks absurd must still have a slope."""
        decay = np.where(np.isnan(self.own_decay), parameters[0], self.own_decay)
        utility = self.fixed_utility + decay * self.trip + parameters[1] * self.log_size
        utility += self.attribute_levels @ parameters[len(parameters) - self.attribute_levels.shape[1] :]
        sigma = np.where(np.isnan(self.own_sigma), np.append(parameters, 1.0)[self.parameter_of_nest], self.own_sigma)
        pairs = Pairs.of(self.membership, sigma, self.convention, len(utility))
        pull = pairs.log_pull(utility[:, pairs.facility], sigma[:, pairs.nest], slice(None), np.arange(len(pairs.nest)))
        log_total = log_nest_sums(pull, pairs.nest, sigma.shape[1])
        log_all = np.logaddexp.reduce(sigma * log_total, axis=1, keepdims=True)
        pull += ((sigma - 1) * finite_or_zero(log_total) - log_all)[:, pairs.nest]
        order = np.argsort(pairs.facility, kind="stable")
        logs = log_nest_sums(pull[:, order], pairs.facility[order], len(self.facilities))
        if self.counted.all():
            return logs
        logs[:, ~self.counted] = -np.inf
        return logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)

    def log_likelihood(self, parameters: Floats) -> float:
        seen = self.counts > 0
        return float(self.counts[seen] @ self.log_probabilities(parameters)[seen])

    def information(self, parameters: Floats, free: Ints) -> Floats:
        """Fisher's expected information on the `free` parameters: Σ visits · p · ∇log p ∇log pᵀ."""
        weight = np.sqrt(self.counts.sum(axis=1, keepdims=True) * np.exp(self.log_probabilities(parameters)))
        slopes = np.empty((len(free), weight.size))
        for row, place in enumerate(free):
            step = np.zeros(len(parameters))
            step[place] = 1e-5 * max(abs(parameters[place]), 1e-3)
            up, down = (finite_or_zero(self.log_probabilities(parameters + sign * step)) for sign in (1, -1))
            slopes[row] = (weight * (up - down) / (2 * step[place])).ravel()
        return slopes @ slopes.T


def only_layer_visited(scenario: Scenario) -> Role | None:
    """Own stores or competitors, if both are open and the visits go to those alone."""
    visits = scenario.visits
    if visits is None or not all(len(scenario.layer(role)) for role in _OPEN):
        return None
    visited = [role for role in _OPEN if visits["count"][visits["role"] == role].sum() > 0]
    return visited[0] if len(visited) == 1 else None


def _counts(scenario: Scenario, facilities: tuple[Facility, ...], among: Role | None) -> tuple[Ints, Floats]:
    visits = scenario.visits
    if visits is None or not visits["count"].sum() > 0:
        raise InputError("There are no observed visits yet. Load a table with origin, facility and count.")
    if len(facilities) < 2:
        raise InputError("Calibration needs at least two open facilities, own stores or competitors, to choose from.")
    visits = visits[visits["count"] > 0]
    if among is not None:
        if among not in _OPEN:
            raise InputError(f"A fit can be among {listed([*_OPEN, 'all'])}, not {among!r}.")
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
    if len(origins) * len(facilities) > MOST_PAIRS:
        raise InputError(
            f"{len(origins):,} origins × {len(facilities):,} facilities is over calibration's limit of {MOST_PAIRS:,} "
            "pairs. Use the visits of a sample of the origins."
        )
    counts = np.zeros((len(origins), len(facilities)))
    np.add.at(counts, (rows, columns), visits["count"].to_numpy(dtype=float))
    return origins, counts
