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
from cnl_engine.solvers.caps.knapsack import broken_rows
from cnl_engine.solvers.rules.declared import Rules, network_of
from cnl_engine.solvers.rules.impact import floors, over_their_caps, site_demands, true_market

if TYPE_CHECKING:
    from cnl_engine.solvers.caps.impacts import Impacts

_LEAST_SHARE = 1e-4  # times the least that a store may lose, over all demand
_ROUNDING = 1e-10  # of a store's demand
_USED, _UNUSED_IN_A_ROW = 1e-6, 60  # the x from which a site counts as used, and how many others a row takes in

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
            self._found = found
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

    def cuts(self, plan: Sequence[int], free: Ints, x: Floats) -> Rows:
        """Rows that x breaks. They hold for every plan of `plan` and any of `free` that keeps the caps."""
        impacts, opened, x_free = self.lay_out(), self._opened(plan), x[free].clip(0, 1)
        used, share = free[x_free > _USED], np.append(np.zeros(len(self._sites)), 1.0)
        share[free], share[list(plan)] = x_free, 1.0
        taken = impacts.today * (share[used] @ impacts.alone(self._sites[used]))
        rows, is_open = Rows.none(), self._is_open(plan)
        for at in np.flatnonzero((share[self._place] > _USED) & (self._sure_room(opened) < taken)):
            rows += self._cuts_for(int(at), opened, free, share, bool(is_open[at]))
        return rows

    def _cuts_for(self, at: int, opened: Ints, free: Ints, x: Floats, is_open: bool) -> Rows:
        """What sites take in turn sums to no more than any set of them takes, in whatever order: by submodularity."""
        impacts, store = self.lay_out(), self._stores[at : at + 1]
        opened = np.union1d(opened, store)
        if self._may_open.size:
            free = free[~np.isin(self._sites[free], self._network.place(int(store[0])))]
        harm = impacts.alone(self._sites[free])[:, at].astype(np.float64)
        if (is_own := self._is_own[free]).any():  # the nearest go last, where closing one gives back the least
            harm[is_own] = 1 / (1e-300 + impacts.of(opened, store, self._sites[free[is_own]])[1][:, 0])
        order = free[np.lexsort((-harm, ~is_own, -x[free].round(6)))]
        order = order[: int((x[free] > _USED).sum()) + _UNUSED_IN_A_ROW]
        demand, losses = impacts.of(opened, store, self._sites[order], in_turn=True)
        room, weights = float(self._most_room(np.array([at]), demand)[0]), losses[:, 0].clip(0)
        if not is_open:  # without the store there is room for all
            freed = max(weights.sum() - room, 0.0)
            order, weights, room = np.append(order, self._place[at]), np.append(weights, freed), room + freed
        return broken_rows(order, weights, room, x[order])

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
