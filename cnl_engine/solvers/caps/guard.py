"""Which plans keep the caps.

No open site raises a store's demand, and a store that is not open has no cap. So with closable stores and enlargements
as sites like any other, a plan that keeps the caps still does without any of its sites.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from cnl_engine.digest import digest
from cnl_engine.model import Market
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import Rows
from cnl_engine.solvers.rules.declared import Rules, network_of
from cnl_engine.solvers.rules.impact import floors, over_their_caps, site_demands, true_market
from cnl_engine.solvers.rules.knapsack import broken_rows

if TYPE_CHECKING:
    from cnl_engine.solvers.caps.impacts import Impacts

_LEAST_SHARE = 1e-4  # times the least that a store may lose, over all demand
_ROUNDING = 1e-10  # of a store's demand
_NEARLY_FULL = 0.7  # of a store's room, from which a cover is looked for
_MOST_STORES = 25  # that get rows at a time, the worst hit first
_BROKEN, _LARGEST_CLIQUE = 1.02, 30

_laid_out: "WeakKeyDictionary[Market, Impacts]" = WeakKeyDictionary()  # the last of each, for the next solve


class Guard:
    """Plans are lists of places in `sites`, and the `fixed` sites are open too.

    The tables decide where they can, allowing for all that they leave out, and the plain model decides the rest.
    Each variant of a capped store is a store of its own here.
    """

    def __init__(self, market: Market, rules: Rules, fixed: Sequence[int], sites: Ints) -> None:
        self._market, self._network, self._caps = true_market(market), network_of(rules), rules.max_impact
        self._fixed, self._sites = np.array(fixed, dtype=np.intp), sites
        self._required = np.setdiff1d(self._fixed, self._network.lasting).astype(np.intp)
        self._is_own = np.isin(sites, list(self._network.own))
        self._found: Impacts | None = None
        self._near: dict[int, Floats] = {}
        self._barred: dict[int, NDArray[np.bool_]] = {}

    def lay_out(self, checkpoint: Callable[[], None] = lambda: None) -> "Impacts":
        """Until this is done, `allows` asks the plain model. Everything else does it at need."""
        from cnl_engine.solvers.caps.impacts import Impacts

        if self._found is None:
            market, network, sites = self._market, self._network, np.union1d(self._sites, self._required)
            today = site_demands(market, network.existing)
            least = min((today[store] - floor for store, floor in self._floors_today.items()), default=np.inf)
            asked = network, sites, self._stores, min(_LEAST_SHARE * least / (market.total_demand or 1.0), _LEAST_SHARE)
            if (found := _laid_out.get(market)) is None or not found.serves(*asked):
                found = _laid_out[market] = Impacts(market, *asked, checkpoint)
            self._found = found.on(self._stores)
        return self._found

    @property
    def key(self) -> str:
        """Of all that its answers rest on."""
        return digest(self._stores, self._floors, site_demands(self._market, {*self._fixed, *self._sites}))

    @cached_property
    def strain(self) -> Floats:
        """The largest part of what some store may lose that each site takes alone."""
        impacts = self.lay_out()
        may_lose = np.maximum(1 - self._floors / np.maximum(impacts.today, 1e-300), 1e-9)
        return (impacts.alone(self._sites) / may_lose.astype(np.float32)).max(axis=1, initial=0.0).clip(max=1)

    def loads(self, plan: Sequence[int], candidates: Ints) -> Floats:
        """(`candidates`, the stores that they could overload): the part of each one's room that each takes alone."""
        at = np.flatnonzero(self._is_open(plan))
        demand, losses = self.lay_out().of(self._opened(plan), self._stores[at], self._sites[candidates])
        loads = (losses / np.maximum(demand - self._floors[at], 1e-12 * demand + 1e-300)).clip(0, 2).astype(np.float32)
        return np.ascontiguousarray(loads[:, loads.sum(axis=0) > 1])

    def allows(self, plan: Sequence[int]) -> bool:
        opened = self._opened(plan)
        if self._found is not None:
            at = np.flatnonzero(self._is_open(plan) & (self._sure_room(opened) < 0))
            if not at.size:
                return True
            demand = self._found.of(opened, self._stores[at])[0]
            if (self._most_room(at, demand) < 0).any():
                return False
            if (self._least_room(at, demand, opened) >= 0).all():
                return True
        return not over_their_caps(self._market, self._network, self._caps, [*self._fixed, *opened])

    def joining(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """The candidates that the plan can take, each by itself."""
        impacts, opened, sites = self.lay_out(), self._opened(plan), self._sites[candidates]
        room, is_open = self._sure_room(opened), self._is_open(plan)
        left_out = impacts.left_out[sites]
        limit = ((room - left_out.max(initial=0.0)) / np.maximum(impacts.today, 1e-300)).clip(-1, 2)
        may_break = impacts.alone(sites) > limit
        in_doubt = np.zeros(len(candidates), dtype=bool)
        if self._may_open.size:  # a store that joins must keep its own cap too
            is_short = self._may_open[limit[self._may_open] < 0]
            in_doubt = np.isin(sites, self._stores[is_short])
        may_break &= is_open
        fits, at, tried = np.ones(len(sites), dtype=bool), np.flatnonzero(may_break.any(axis=0)), may_break.any(axis=1)
        if at.size:
            demand, losses = impacts.of(opened, self._stores[at], sites[tried])
            fits[tried] = (self._most_room(at, demand) >= losses).all(axis=1)
            in_doubt[tried] |= (self._least_room(at, demand, opened) < losses + left_out[tried, None]).any(axis=1)
        for place in np.flatnonzero(fits & in_doubt):
            fits[place] = self.allows([*plan, int(candidates[place])])
        return candidates[fits]

    def cuts(self, plan: Sequence[int], free: Ints, x: Floats, liked: Floats | None = None) -> Rows:
        """Rows that x breaks. They hold for every plan of `plan` and any of `free` that keeps the caps.

        What sites take in turn sums to no more than any set of them takes, by submodularity. That holds in any order,
        and is tightest for those that go first: the sites that x uses most, and then those that are most `liked`.
        """
        impacts, opened = self.lay_out(), self._opened(plan)
        share = np.append(np.zeros(len(self._sites)), 1.0)  # the last is for the fixed stores
        share[free], share[list(plan)] = x[free].clip(0, 1).round(9), 1.0
        used, is_open = free[share[free] > 0], self._is_open(plan)
        alone, room = impacts.alone(self._sites[used]) * impacts.today, self._sure_room(opened)
        is_tight = (share[self._place] > 0) & (room < np.minimum(share[used] @ alone / _NEARLY_FULL, alone.sum(axis=0)))
        order = free[np.lexsort((-(self.strain if liked is None else liked)[free], -share[free]))]
        found = [self._cliques(order, share)] if not self._may_open.size else []
        at = np.flatnonzero(is_tight)
        at = at[np.argsort((room - share[used] @ alone)[at] / self._floors[at], kind="stable")[:_MOST_STORES]]
        if at.size and not self._may_open.size:
            demand, losses = impacts.of(opened, self._stores[at], self._sites[order], in_turn=True)
            rooms, weights = self._most_room(at, demand).tolist(), losses.T.clip(0)
            found += [broken_rows(order, *knapsack, share[order]) for knapsack in zip(weights, rooms, strict=True)]
        elif at.size:
            found += [self._cuts_among_stores(int(one), opened, order, share, bool(is_open[one])) for one in at]
        return sum(filter(None, found), Rows.none())

    def _cuts_among_stores(self, at: int, opened: Ints, order: Ints, x: Floats, is_open: bool) -> Rows:
        """Where stores may change. The nearest go last of them, so that closing one gives back no more than it does."""
        impacts, store = self.lay_out(), self._stores[at : at + 1]
        opened = np.union1d(opened, store)
        order = order[~np.isin(self._sites[order], self._network.place(int(store[0])))]
        nearness = np.where(self._is_own[order], self._nearness(at)[order], np.inf)
        order = order[np.lexsort((nearness, -x[order]))]
        demand, losses = impacts.of(opened, store, self._sites[order], in_turn=True)
        room, weights = float(self._most_room(np.array([at]), demand)[0]), losses[:, 0].clip(0)
        if not is_open:  # without the store there is room for all
            freed = max(weights.sum() - room, 0.0)
            order, weights, room = np.append(order, self._place[at]), np.append(weights, freed), room + freed
        return broken_rows(order, weights, room, x[order])

    def _nearness(self, at: int) -> Floats:
        """What each own store takes from this one while no other is open."""
        if at not in self._near:
            store, nearness = self._stores[at : at + 1], np.zeros(len(self._sites), dtype=np.float32)
            nearness[self._is_own] = self.lay_out().of(store, store, self._sites[self._is_own])[1][:, 0]
            self._near[at] = nearness
        return self._near[at]

    def _cliques(self, order: Ints, x: Floats) -> Rows:
        """Sets of which any two sites break some cap together."""
        rows, covered = Rows.none(), set[int]()
        for first in order[(x[order] > 0.05) & (x[order] < 1)].tolist():
            clique, rest = [first], order[self._rivals(first)[order]]
            if first in covered or x[first] + x[rest].sum() < _BROKEN:
                continue
            while rest.size and (x[rest[0]] > 0 or (x[clique].sum() > _BROKEN and len(clique) < _LARGEST_CLIQUE)):
                clique.append(int(rest[0]))
                rest = rest[self._rivals(clique[-1])[rest]]
            if x[clique].sum() > _BROKEN:
                covered.update(clique)
                rows += Rows(np.array([len(clique)]), np.array(clique), -np.ones(len(clique)), np.ones(1))
        return rows

    def _rivals(self, site: int) -> NDArray[np.bool_]:
        """The sites that cannot join this one."""
        if site not in self._barred:
            is_barred = np.arange(len(self._sites)) != site
            is_barred[self.joining([site], self._harmless[self._harmless != site])] = False
            self._barred[site] = is_barred
        return self._barred[site]

    @cached_property
    def _harmless(self) -> Ints:
        return self.joining([], np.arange(len(self._sites)))

    @cached_property
    def _floors_today(self) -> dict[int, float]:
        return floors(self._market, self._network, self._caps)

    @cached_property
    def _floor_of(self) -> dict[int, float]:
        may_open, place = {*self._fixed.tolist(), *self._sites.tolist()}, self._network.place
        found = {one: floor for store, floor in self._floors_today.items() for one in place(store) if one in may_open}
        return dict(sorted(found.items()))

    @cached_property
    def _stores(self) -> Ints:
        return np.array(list(self._floor_of), dtype=np.intp)

    @cached_property
    def _floors(self) -> Floats:
        return np.array(list(self._floor_of.values()))

    @cached_property
    def _place(self) -> Ints:
        """Of each store among the sites; -1 for a fixed one."""
        return np.where(np.isin(self._stores, self._fixed), -1, np.searchsorted(self._sites, self._stores))

    @cached_property
    def _may_open(self) -> Ints:
        return np.flatnonzero(self._place >= 0)

    @cached_property
    def _noise(self) -> float:
        """On a map the plain model drops what is below rounding, and the tables may hold it."""
        return 1e-280 if view_of(self._market).order is None else 1e-15 * self._market.total_demand

    def _opened(self, plan: Sequence[int]) -> Ints:
        """As market indices, without the lasting stores."""
        return np.append(self._required, self._sites[list(plan)])

    def _is_open(self, plan: Sequence[int]) -> NDArray[np.bool_]:
        is_open = np.zeros(len(self._sites) + 1, dtype=bool)
        is_open[[*plan, -1]] = True
        return is_open[self._place]

    def _sure_room(self, opened: Ints) -> Floats:
        """What each store, if open, can still lose at the least. It takes no pass over the customers."""
        impacts = self.lay_out()
        demand = impacts.today * (1 - impacts.alone(opened).sum(axis=0, dtype=np.float64))
        return self._least_room(slice(None), demand, opened)

    def _least_room(self, at: Ints | slice, demand: Floats, opened: Ints) -> Floats:
        """A site takes no more from a store than it wins."""
        return demand * (1 - _ROUNDING) - self.lay_out().left_out[opened].sum() - self._noise - self._floors[at]

    def _most_room(self, at: Ints, demand: Floats) -> Floats:
        return demand * (1 + _ROUNDING) + self.lay_out().left_out[self._stores[at]] + self._noise - self._floors[at]
