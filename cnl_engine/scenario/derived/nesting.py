"""The analyst's nests as the memberships of a market."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cnl_engine.model.pairs import largest_nests
from cnl_engine.model.utility import Floats, sums_by
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import label_key
from cnl_engine.scenario.nests import Nest

# The market's nests that are none of the analyst's. With sigma 1, sharing a nest is the same as standing alone.
ALONE = -1
NOTHING = -2


@dataclass(frozen=True, eq=False)
class Nesting:
    facilities: Facilities
    nests: tuple[Nest, ...]
    convention: str
    separate_competitors: bool
    has_buy_nothing: bool
    market_sites: MarketSites

    @cached_property
    def memberships(self) -> Floats:
        """(facilities, nests). Each row sums to 1, or is all 0 for a facility that stands alone."""
        return _scaled(self._weights())

    @cached_property
    def site_memberships(self) -> Floats:
        """The same for the market's sites, each in its format."""
        formats = self.market_sites.formats.listed
        if not formats:
            return self.memberships[
                self.market_sites.rows if self.market_sites.years else slice(len(self.market_sites))
            ]
        given = self._weights()
        weights, sources = given[self.market_sites.rows], np.array([nest.source for nest in self.nests], dtype=object)
        is_named = {one.name: np.array([nest.name in one.nests for nest in self.nests], dtype=bool) for one in formats}
        # Nests made by hand may be about anything, so only those that some format names give way.
        gives_way = (sources != "") | np.any(list(is_named.values()), axis=0)
        for one in formats:
            for source in set(sources[is_named[one.name]]):
                totals, its_own = given[:, sources == source].sum(axis=1), is_named[one.name] & (sources == source)
                usual = np.median(totals[totals > 0]) if totals.any() else 1.0
                columns = np.flatnonzero((sources == source) & gives_way)
                weights[np.ix_(self.market_sites.in_format(one), columns)] = its_own[columns] * usual / its_own.sum()
        return _scaled(weights)

    def _weights(self) -> Floats:
        row = {facility: place for place, facility in enumerate(self.facilities.everyone)}
        weights = np.zeros((len(row), len(self.nests)))
        for column, nest in enumerate(self.nests):
            weights[[row[member] for member in nest.members], column] = list(nest.members.values())
        return weights

    @cached_property
    def pull_factors(self) -> Floats:
        """How much its split over nests multiplies each facility's pull: Σ α^σ, or 1 in Biogeme's convention."""
        if self.convention != "paper":
            return np.ones(len(self.facilities))
        row, column = np.nonzero(self.memberships)
        powers = self.memberships[row, column] ** np.array([nest.sigma for nest in self.nests])[column]
        factors = sums_by(row, powers, len(self.facilities))
        return np.where(factors > 0, factors, 1.0)

    @property
    def market_nests(self) -> tuple[int, ...]:
        """For each nest of the market, its place in `nests`, or ALONE, or NOTHING."""
        own = tuple(range(len(self.nests))) * (2 if self.separate_competitors else 1)
        return (*own, ALONE, NOTHING) if self.has_buy_nothing else (*own, ALONE)

    def market_membership(self) -> Floats:
        """(the market's sites, the competitors and then "buy nothing"; the market's nests)"""
        sites, rivals, columns = self.site_memberships, self.memberships[self.facilities.n_ours :], self.market_nests
        ours, facilities, nests = len(sites), len(sites) + len(rivals), len(self.nests)
        membership = np.zeros((facilities + self.has_buy_nothing, len(columns)))
        first = nests if self.separate_competitors else 0
        membership[:ours, :nests] = sites
        membership[ours:facilities, first : first + nests] = rivals
        membership[:facilities, columns.index(ALONE)] = ~np.append(sites.any(axis=1), rivals.any(axis=1))
        membership[facilities:, -1] = 1.0
        membership.flags.writeable = False  # so that a market need not copy it
        return membership

    @cached_property
    def tie_breaks(self) -> dict[str, tuple[int, ...]]:
        """For each family of nests that NL could keep, the rank of each nest of the market.

        Nothing here depends on the order of the nests. Where no two families tie, there is one entry named "".
        """
        families = self._families()
        largest = largest_nests(self.memberships)
        holds = {name: largest[:, nests].any(axis=1) for name, nests in families.items()}
        contested = sum(holds.values(), np.zeros(len(largest))) > 1
        usual = [nest for nests in families.values() for nest in nests]
        firsts = {name: nests for name, nests in families.items() if (holds[name] & contested).any()} or {"": []}
        ranks = {}
        for name, first in firsts.items():
            rank = {nest: place for place, nest in enumerate(dict.fromkeys([*first, *usual]))}
            ranks[name] = tuple(rank.get(nest, 0) for nest in self.market_nests)
        return ranks

    def _families(self) -> dict[str, list[int]]:
        """The nests of each source. Those made by hand form families in which no two share a member."""
        families: dict[str, list[int]] = defaultdict(list)
        by_hand: list[list[int]] = []
        for place in sorted(range(len(self.nests)), key=self._order):
            if source := self.nests[place].source:
                families[source].append(place)
                continue
            members = self.memberships[:, place] > 0
            apart = next((family for family in by_hand if not self.memberships[:, family][members].any()), None)
            by_hand.append([place]) if apart is None else apart.append(place)
        for family in by_hand:
            first, *others = sorted(self.nests[place].name for place in family)
            families[f"'{first}'" + (f" and {len(others)} more" if others else "")] = family
        return dict(sorted(families.items()))

    def _order(self, place: int) -> tuple[list[tuple[float, float]], str]:
        """By name if a column gave it, and else from the west: other names are arbitrary, or come from ids."""
        nest, places = self.nests[place], self.facilities.places
        rows = np.flatnonzero(self.memberships[:, place])[: 0 if nest.is_from_column else None]
        return sorted(zip(places.lon[rows].tolist(), places.lat[rows].tolist(), strict=True)), label_key(nest.name)


def _scaled(weights: Floats) -> Floats:
    totals = weights.sum(axis=1, keepdims=True)
    weights /= np.where(totals > 0, totals, 1)
    weights.flags.writeable = False
    return weights
