"""What sites take from each own store, from tables that leave out what hardly matters."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Floats, Ints, customer_chunks
from cnl_engine.solvers.caps.kernel import Asked, Scratch, take_from_stores
from cnl_engine.solvers.cuts.lanes import WIDTH
from cnl_engine.solvers.cuts.tables import lay_out
from cnl_engine.solvers.rules.network import Network

_NONE = np.zeros(0, dtype=np.intp)


class Impacts:
    """Of `sites` on `stores`, all as market indices in rising order. Any thread may use it.

    `today` is each store's demand among today's stores; an enlarged one takes its own place there. `alone` is what
    each site, row by row, would take from that. By submodularity no plan takes more than the sum over its sites.
    """

    def __init__(
        self,
        market: Market,
        network: Network,
        sites: Ints,
        stores: Ints,
        least_share: float,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        def each(work: Callable[[Any], Any], areas: list[Any]) -> Iterator[Any]:
            for area in areas:
                checkpoint()
                yield work(area)

        lasting, existing = (np.array(sorted(one), dtype=np.intp) for one in (network.lasting, network.existing))
        self.network, self.stores, self.least_share = network, stores, least_share
        self.sites = np.union1d(np.union1d(sites, stores), np.setdiff1d(existing, lasting))
        self._row = np.full(market.n_sites, -1)
        self._row[self.sites] = np.arange(len(self.sites))
        self._can_open = ~np.isin(self.sites, lasting)  # the others are in the tables' base
        layout = lay_out(view_of(market), self.sites, lasting, 1, least_share, each, tells_sites_apart=True)
        self._tables = tables = layout.tables
        self.left_out = np.zeros(market.n_sites)  # the most that a site wins where the tables lack it
        self.left_out[self.sites] = layout.left_out
        firsts = tables.first_entry, tables.first_slot, tables.first_pair[tables.first_entry]
        self._most_entries, self._most_slots, self._most_pairs = (int(np.diff(first).max()) for first in firsts)

        self.today, self._alone = np.zeros(len(stores)), np.zeros((len(self.sites), len(stores)), dtype=np.float32)
        others, is_as_today = np.setdiff1d(self.sites, existing), np.isin(stores, existing)
        self._measure(existing, np.flatnonzero(is_as_today), others, checkpoint)
        for at in np.flatnonzero(~is_as_today):
            place = network.place(int(stores[at]))
            enlarged = np.append(np.setdiff1d(existing, place), stores[at])
            self._measure(enlarged, np.array([at]), np.setdiff1d(others, place), checkpoint)

    def serves(self, network: Network, sites: Ints, stores: Ints, least_share: float) -> bool:
        is_alike = network == self.network and bool(np.isin(stores, self.stores).all())
        return is_alike and self.least_share <= least_share and bool((self._row[sites] >= 0).all())

    def on(self, stores: Ints) -> "Impacts":
        """Some of its stores, with the same tables."""
        if len(stores) == len(self.stores):
            return self
        other, at = copy.copy(self), np.searchsorted(self.stores, stores)
        other.stores, other.today, other._alone = stores, self.today[at], self._alone[:, at]
        return other

    def alone(self, sites: Ints) -> Floats:
        """(`sites`, stores), as parts of `today`, rounded up. Lasting stores may not be asked for."""
        return self._alone[self._row[sites]]

    def of(self, opened: Ints, stores: Ints, further: Ints = _NONE, in_turn: bool = False) -> tuple[Floats, Floats]:
        """The demand of open `stores`, and as (`further`, `stores`) what each further site would take from that.

        `in_turn`, each takes from what those before it have left.
        """
        rows, count = self._row[opened], len(self.sites)
        is_open, (store_place, site_place) = np.zeros(count, dtype=bool), np.full((2, count), -1, dtype=np.intp)
        is_open[rows[rows >= 0]] = True
        store_place[self._row[stores]], site_place[self._row[further]] = np.arange(len(stores)), np.arange(len(further))
        asked = Asked(is_open & self._can_open, self._row[stores], store_place, site_place, in_turn)
        scratch = Scratch(
            np.zeros(len(self._tables.demand), dtype=bool),
            np.empty(self._most_entries, dtype=np.intp),
            np.full(len(further), -1, dtype=np.intp),
            *(np.empty((most, WIDTH)) for most in (self._most_slots, self._most_slots, self._most_pairs)),
        )
        demand, losses = np.zeros(len(stores)), np.zeros((len(further), len(stores)))
        take_from_stores(self._tables, asked, scratch, demand, losses)
        return demand, losses

    def _measure(self, opened: Ints, at: Ints, sites: Ints, checkpoint: Callable[[], None]) -> None:
        self.today[at] = self.of(opened, self.stores[at])[0]
        for some in customer_chunks(len(sites), len(at) // 8):
            checkpoint()
            parts = self.of(opened, self.stores[at], sites[some])[1] / np.maximum(self.today[at], 1e-300)
            self._alone[np.ix_(self._row[sites[some]], at)] = parts * (1 + 1e-6)  # for the rounding to 32 bits


def load_kernel() -> None:
    market, site = Market([1.0], [[0.0]], [[0.0]], [[1.0]], [[1.0]], 1.0), np.arange(1)
    Impacts(market, Network((0,), (), ()), site, site, 0.0)
