"""The rules as linear rows over the sites that are still to be decided."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model import Market
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import Rows, first_of, runs
from cnl_engine.solvers.caps.guard import Guard
from cnl_engine.solvers.rules.counting import counting_rows
from cnl_engine.solvers.rules.declared import BUDGET_ROUNDING, Rules, network_of
from cnl_engine.solvers.rules.knapsack import broken_rows

_Row = tuple[Sequence[int], float | Floats, float]  # sites, their values, and the constant


@dataclass(frozen=True, eq=False)
class Constraints:
    """Choose at most `limit` candidates so that no row is negative and the `caps` hold. A row is a rule's room.

    The solvers number the candidates from 0; `sites` gives their indices in the market. An own store that may close or
    be enlarged is a candidate too. Only a row with positive terms can be mended by growing a plan.
    """

    fixed: tuple[int, ...]  # lasting stores and required sites, as market indices
    sites: Ints
    limit: int
    rows: Rows
    spending: Floats | None  # each candidate's part of the budget, if that binds
    is_own: NDArray[np.bool_]  # for each candidate: whether it is an own store, in any variant
    today: list[int]  # the candidates that are open now
    most_new: int  # of the others
    caps: Guard | None = None
    budgets: Rows | None = None  # those of `rows` that are further budgets

    @classmethod
    def of(cls, rules: Rules, n_sites: int, open_sites: int, market: Market | None = None) -> "Constraints":
        """Without the `market` they leave out the caps."""
        network, everyone = network_of(rules), np.arange(n_sites)
        fixed, is_own = fixed_sites(rules), np.isin(everyone, list(network.own))
        exclusive = [pair for pair in rules.conflicts if not network.own.issuperset(pair)]
        exclusive += [pair for place in rules.variants for pair in itertools.combinations(place, 2)]
        excluded = fixed.union(rules.forbidden, *(pair for pair in exclusive if not fixed.isdisjoint(pair)))
        rows = _rows(rules, _cliques(pair for pair in exclusive if excluded.isdisjoint(pair)), is_own, open_sites)
        room, row = rows.at(np.isin(everyone, list(fixed)) * 1.0), rows.row
        most_room = room + np.bincount(row, np.maximum(rows.value, 0.0), len(rows))
        is_free = ~np.isin(everyone, list(excluded))
        is_free[rows.site[(rows.value < 0) & (most_room[row] + rows.value < 0)]] = False
        sites = np.flatnonzero(is_free)
        rows = Rows(rows.count, rows.site, rows.value, room).renumbered(sites, n_sites)
        binding = room + np.bincount(rows.row, np.minimum(rows.value, 0.0), len(rows)) < 0
        has_budget = rules.budget is not None and rules.cost is not None and binding[0]
        spending = -rows.value[: len(sites)] if has_budget else None
        rows = rows.only(binding)
        limit = min(_most_sites(rules, fixed, sites.tolist(), open_sites), _most_that_fit(rows, len(sites)))
        most_new = open_sites - len(fixed - network.own)
        budgets = None
        if rules.budgets:
            first = int(has_budget)
            budgets = rows.only(np.isin(np.arange(len(rows)), first + np.arange(binding[_budget_rows(rules)].sum())))
            counted, most = counting_rows(budgets, is_own[sites], most_new)
            rows, limit = rows + counted, min(limit, most)
        today = np.flatnonzero(np.isin(sites, rules.existing)).tolist()
        return cls(
            tuple(sorted(fixed)),
            sites,
            limit,
            rows,
            spending,
            is_own[sites],
            today,
            most_new,
            Guard(market, rules, sorted(fixed), sites) if rules.max_impact and market is not None else None,
            budgets,
        )

    def cuts(self, plan: Sequence[int], free: Ints, x: Floats, liked: Floats) -> Rows:
        """Rows that x breaks, and that the caps and the further budgets imply for `plan` with any of `free`."""
        rows = self.caps.cuts(plan, free, x, liked) if self.caps else Rows.none()
        for sites, values, room in self.budgets.split() if self.budgets else ():
            is_free, room = np.isin(sites, free), room + values[np.isin(sites, plan)].sum()
            rows += broken_rows(sites[is_free], -values[is_free], room + 1e-9, x[sites[is_free]].clip(0, 1))
        return rows

    @property
    def has_rules(self) -> bool:
        """Beside the limit."""
        return bool(self.rows or self.caps)

    @property
    def everything(self) -> Ints:
        return np.arange(len(self.sites))

    @cached_property
    def in_a_quota(self) -> NDArray[np.bool_]:
        """The candidates that a plan may need although they do not pay."""
        return np.isin(self.everything, self.rows.site[self.rows.value > 0])

    @cached_property
    def strain(self) -> Floats:
        """The part of the budget that each candidate uses up; or else its largest part of another rule's room."""
        if self.spending is not None:
            return self.spending
        strain = np.zeros(len(self.sites)) + (self.caps.strain if self.caps else 0.0)
        np.maximum.at(strain, self.rows.site, -self.rows.value / np.maximum(self.rows.constant, 1e-9)[self.rows.row])
        return strain

    @cached_property
    def without_budget(self) -> "Constraints":
        is_kept = np.arange(len(self.rows)) >= (self.spending is not None)
        return replace(self, rows=self.rows.only(is_kept), spending=None)

    def market_sites(self, plan: Sequence[int]) -> tuple[int, ...]:
        return tuple(sorted([*self.fixed, *self.sites[list(plan)].tolist()]))

    def room(self, plan: Sequence[int]) -> Floats:
        _, row, value = self._terms(np.array(plan, dtype=np.intp))
        return self.rows.constant + np.bincount(row, value, len(self.rows))

    def allows(self, plan: Sequence[int]) -> bool:
        return self.meets_rows(plan) and (not self.caps or self.caps.allows(plan))

    def meets_rows(self, plan: Sequence[int]) -> bool:
        return len(plan) <= self.limit and (not self.rows or bool((self.room(plan) >= 0).all()))

    def is_overfull(self, plan: Sequence[int]) -> bool:
        """Whether it breaks a cap, or a row that has too many sites and not just too few."""
        if self.caps and not self.caps.allows(plan):
            return True
        is_broken = self.room(plan) < 0
        return bool(
            is_broken.any() and is_broken[np.bincount(self.rows.row, self.rows.value < 0, len(self.rows)) > 0].any()
        )

    def completing(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """The candidates whose addition gives a plan that meets every rule."""
        return self.within_caps(plan, self.meeting_rows(plan, candidates))

    def meeting_rows(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """`completing`, whatever the caps say."""
        if not self.rows:
            return candidates
        room, (place, row, value) = self.room(plan), self._terms(candidates)
        change = (room[row] + value < 0) * 1.0 - (room[row] < 0)
        return candidates[np.bincount(place, change, len(candidates)) + (room < 0).sum() == 0]

    def fitting(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """The candidates that may still join the plan; none if it can no longer reach an at-least quota."""
        candidates = self.within_caps(plan, candidates)
        if not self.rows:
            return candidates
        room, (place, row, value) = self.room(plan), self._terms(candidates)
        fits = np.ones(len(candidates), dtype=bool)
        most_room = room + np.bincount(row[value > 0], minlength=len(room))
        fits[place[(value < 0) & (most_room[row] + value < 0)]] = False
        reachable = np.minimum(np.bincount(row[(value > 0) & fits[place]], minlength=len(room)), self.limit - len(plan))
        return candidates[fits] if (room + reachable >= 0).all() else candidates[:0]

    def within_caps(self, plan: Sequence[int], candidates: Ints) -> Ints:
        return self.caps.joining(plan, candidates) if self.caps and candidates.size else candidates

    def _terms(self, candidates: Ints) -> tuple[Ints, Ints, Floats]:
        """For each term of these candidates: the candidate's place among them, the row and the value."""
        first, row, value = self._by_site
        counts = first[candidates + 1] - first[candidates]
        terms = runs(first[candidates], counts)
        return np.repeat(np.arange(len(candidates)), counts), row[terms], value[terms]

    @cached_property
    def _by_site(self) -> tuple[Ints, Ints, Floats]:
        rows, order = self.rows, np.argsort(self.rows.site, kind="stable")
        return first_of(np.bincount(rows.site, minlength=len(self.sites))), rows.row[order], rows.value[order]


def fixed_sites(rules: Rules) -> set[int]:
    return {*network_of(rules).lasting, *rules.required}


def _most_sites(rules: Rules, fixed: set[int], free: list[int], open_sites: int) -> int:
    """How many of the free sites a plan can hold."""
    network = network_of(rules)
    closable, required = set(network.at_places(rules.closable)), len(fixed - network.own)
    new = min(open_sites - required, network.count_places(site for site in free if site not in network.own))
    left = len(rules.closable) - len(fixed & closable)
    kept = min(network.count_places(closable.intersection(free)), left - rules.close_at_least)
    staying = network.count_places(network.own.intersection(free) - closable)
    return staying + max(min(new + kept, left - required) if rules.only_moves else new + kept, 0)


def _network_rows(rules: Rules, new: list[int], open_sites: int) -> Iterator[_Row]:
    network = network_of(rules)
    closable, count = network.at_places(rules.closable), len(rules.closable)
    if network.may_change:  # or else the limit on all candidates says the same
        yield new, -1.0, open_sites
    for store in sorted(set(rules.existing).difference(network.lasting, rules.closable)):
        yield network.place(store), 1.0, -1.0
    if rules.close_at_least:
        yield closable, -1.0, count - rules.close_at_least
    if rules.close_at_most is not None:
        yield closable, 1.0, rules.close_at_most - count
    if rules.only_moves:
        yield from (([*new, *closable], sign, -sign * count) for sign in (1.0, -1.0))
    for other in rules.unlike:
        theirs = network.changes(other.sites)
        made, kept_open = network.marks(theirs)
        signs = np.repeat([-1.0, 1.0], [len(made), len(kept_open)])
        yield [*made, *kept_open], signs, len(theirs.opened) + len(theirs.enlarged) - other.differ_by


def _rows(rules: Rules, cliques: list[list[int]], is_own: NDArray[np.bool_], open_sites: int) -> Rows:
    """Over all the market's sites, with the budget first."""
    rows: list[_Row] = []
    if rules.cost is not None:
        cost = np.array(rules.cost)
        cost[list(rules.existing)] = 0.0
        for paid_for, most in [(range(len(cost)), rules.budget), *rules.budgets]:
            if most is not None:
                unit = most or 1.0
                rows.append((paid_for, -cost[list(paid_for)] / unit, most / unit * (1 + BUDGET_ROUNDING)))
    rows += [(clique, -1.0, 1.0) for clique in cliques]
    for quota in rules.quotas:
        sites = [site for site in quota.sites if not is_own[site]]
        rows += [(sites, 1.0, -quota.at_least)] if quota.at_least else []
        rows += [(sites, -1.0, quota.at_most)] if quota.at_most is not None else []
    rows += _network_rows(rules, np.flatnonzero(~is_own).tolist(), open_sites)
    return Rows(
        np.array([len(sites) for sites, _, _ in rows], dtype=np.intp),
        np.array([site for sites, _, _ in rows for site in sites], dtype=np.intp),
        np.concatenate([np.zeros(0), *(np.full(len(sites), value) for sites, value, _ in rows)]),
        np.array([room for _, _, room in rows], dtype=np.float64),
    )


def _budget_rows(rules: Rules) -> slice:
    """Where `_rows` has those of `budgets`."""
    first = int(rules.budget is not None)
    return slice(first, first + len(rules.budgets))


def _most_that_fit(rows: Rows, n_sites: int) -> int:
    """A budget limits the number of sites too, and a tight limit gives tight bounds."""
    most = n_sites
    for _, value, room in rows.only((rows.count == n_sites) & (rows.constant >= 0)).split():
        most = min(most, int((np.sort(-value).cumsum() <= room * (1 + 1e-9)).sum()))
    return most


def _cliques(pairs: Iterable[tuple[int, ...]]) -> list[list[int]]:
    """Cover the conflicts with sets that all conflict: one row for a set is fewer rows, and a tighter bound."""
    rivals: dict[int, int] = defaultdict(int)  # sets of sites, as the bits of a number
    for first, second in pairs:
        rivals[first] |= 1 << second
        rivals[second] |= 1 << first
    uncovered, cliques = dict(rivals), []
    for site in sorted(rivals):
        while uncovered[site]:
            clique, members, common = [site], 1 << site, rivals[site]
            while common:
                clique.append((common & uncovered[site] or common).bit_length() - 1)
                members, common = members | 1 << clique[-1], common & rivals[clique[-1]]
            for member in clique:
                uncovered[member] &= ~members
            cliques.append(sorted(clique))
    return cliques
