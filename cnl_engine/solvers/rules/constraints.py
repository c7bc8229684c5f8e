"""The rules as linear rows over the sites that are still to be decided."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.rules.declared import BUDGET_ROUNDING, Rules
from cnl_engine.solvers.sparse import Rows, first_of, runs


@dataclass(frozen=True, eq=False)
class Constraints:
    """Choose at most `limit` candidates so that no row is negative. A row is the room that a rule leaves.

    The solvers number the candidates from 0; `sites` gives their indices in the market. At-least quotas are the rows
    with positive terms, and the only ones that a plan can mend by growing.
    """

    fixed: tuple[int, ...]  # existing and required sites, as market indices
    sites: Ints
    limit: int
    rows: Rows
    spending: Floats | None  # each candidate's part of the budget, if that binds

    @classmethod
    def of(cls, rules: Rules, n_sites: int, open_sites: int) -> "Constraints":
        fixed = {*rules.existing, *rules.required}
        required = sorted(fixed.difference(rules.existing))
        excluded = fixed.union(rules.forbidden, *(pair for pair in rules.conflicts if not fixed.isdisjoint(pair)))
        rows = _rows(rules, _cliques(pair for pair in rules.conflicts if excluded.isdisjoint(pair)))
        room, row = rows.at(np.isin(np.arange(n_sites), required) * 1.0), rows.row
        is_free = ~np.isin(np.arange(n_sites), list(excluded))
        is_free[rows.site[(rows.value < 0) & (room[row] + rows.value < 0)]] = False
        sites = np.flatnonzero(is_free)
        rows = Rows(rows.count, rows.site, rows.value, room).renumbered(sites, n_sites)
        binding = room + np.bincount(rows.row, np.minimum(rows.value, 0.0), len(rows)) < 0
        has_budget = rules.budget is not None and rules.cost is not None and binding[0]
        spending = -rows.value[: len(sites)] if has_budget else None
        rows = rows.only(binding)
        limit = min(open_sites - len(required), len(sites), _most_that_fit(rows, len(sites)))
        return cls(tuple(sorted(fixed)), sites, limit, rows, spending)

    @property
    def everything(self) -> Ints:
        return np.arange(len(self.sites))

    @cached_property
    def in_a_quota(self) -> NDArray[np.bool_]:
        """The candidates that a plan may need although they do not pay."""
        return np.isin(self.everything, self.rows.site[self.rows.value > 0])

    @cached_property
    def strain(self) -> Floats:
        """The part of the budget that each candidate uses up; or else its largest part of a quota or a conflict."""
        if self.spending is not None:
            return self.spending
        strain = np.zeros(len(self.sites))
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
        return len(plan) <= self.limit and (not self.rows or bool((self.room(plan) >= 0).all()))

    def completing(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """The candidates whose addition gives a plan that meets every row."""
        if not self.rows:
            return candidates
        room, (place, row, value) = self.room(plan), self._terms(candidates)
        change = (room[row] + value < 0) * 1.0 - (room[row] < 0)
        return candidates[np.bincount(place, change, len(candidates)) + (room < 0).sum() == 0]

    def fitting(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """The candidates that may still join the plan; none if it can no longer reach an at-least quota."""
        if not self.rows:
            return candidates
        room, (place, row, value) = self.room(plan), self._terms(candidates)
        fits = np.ones(len(candidates), dtype=bool)
        fits[place[(value < 0) & (room[row] + value < 0)]] = False
        reachable = np.minimum(np.bincount(row[(value > 0) & fits[place]], minlength=len(room)), self.limit - len(plan))
        return candidates[fits] if (room + reachable >= 0).all() else candidates[:0]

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


def _rows(rules: Rules, cliques: list[list[int]]) -> Rows:
    """Over all the market's sites, with the budget first."""
    rows: list[tuple[Sequence[int], float | Floats, float]] = []
    if rules.budget is not None and rules.cost is not None:
        unit = rules.budget or 1.0
        rows.append((range(len(rules.cost)), -np.array(rules.cost) / unit, rules.budget / unit * (1 + BUDGET_ROUNDING)))
    rows += [(clique, -1.0, 1.0) for clique in cliques]
    for quota in rules.quotas:
        rows += [(quota.sites, 1.0, -quota.at_least)] if quota.at_least else []
        rows += [(quota.sites, -1.0, quota.at_most)] if quota.at_most is not None else []
    return Rows(
        np.array([len(sites) for sites, _, _ in rows], dtype=np.intp),
        np.array([site for sites, _, _ in rows for site in sites], dtype=np.intp),
        np.concatenate([np.zeros(0), *(np.full(len(sites), value) for sites, value, _ in rows)]),
        np.array([room for _, _, room in rows], dtype=np.float64),
    )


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
