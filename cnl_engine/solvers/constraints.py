"""The rules as linear rows over the sites that are still to be decided."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.rules import BUDGET_ROUNDING, Rules


@dataclass(frozen=True, eq=False)
class Constraints:
    """Choose at most `limit` candidates with `matrix @ x <= capacity`.

    The solvers number the candidates from 0; `sites` gives their indices in the market. At-least quotas are the rows
    with negative entries, and the only ones that a plan can mend by growing.
    """

    fixed: tuple[int, ...]  # existing and required sites, as market indices
    sites: Ints
    limit: int
    matrix: Floats
    capacity: Floats

    @classmethod
    def of(cls, rules: Rules, n_sites: int, open_sites: int) -> "Constraints":
        fixed = {*rules.existing, *rules.required}
        required = sorted(fixed.difference(rules.existing))
        excluded = fixed.union(rules.forbidden, *(pair for pair in rules.conflicts if not fixed.isdisjoint(pair)))
        sites = np.array([site for site in range(n_sites) if site not in excluded], dtype=np.intp)

        def indicator(members: Iterable[int]) -> Floats:
            return np.isin(np.arange(n_sites), list(members)) * 1.0

        rows = [(indicator(clique), 1.0) for clique in _cliques(p for p in rules.conflicts if excluded.isdisjoint(p))]
        if rules.budget is not None:
            unit = rules.budget or 1.0
            rows.append((np.array(rules.cost) / unit, rules.budget / unit * (1 + BUDGET_ROUNDING)))
        for quota in rules.quotas:
            rows += [(-indicator(quota.sites), -quota.at_least)] if quota.at_least else []
            rows += [(indicator(quota.sites), quota.at_most)] if quota.at_most is not None else []
        matrix = np.array([row for row, _ in rows]).reshape(len(rows), n_sites)
        capacity = np.array([most for _, most in rows], dtype=np.float64) - matrix[:, required].sum(axis=1)
        sites = sites[~((matrix[:, sites] > 0) & (matrix[:, sites] > capacity[:, None])).any(axis=0)]
        matrix = matrix[:, sites]
        binding = np.maximum(matrix, 0).sum(axis=1) > capacity
        limit = min(open_sites - len(required), len(sites))
        return cls(tuple(sorted(fixed)), sites, limit, matrix[binding], capacity[binding])

    @property
    def everything(self) -> Ints:
        return np.arange(len(self.sites))

    def market_sites(self, plan: Sequence[int]) -> tuple[int, ...]:
        return tuple(sorted([*self.fixed, *self.sites[list(plan)].tolist()]))

    def slack(self, plan: Sequence[int]) -> Floats:
        return self.capacity - self.matrix[:, list(plan)].sum(axis=1)

    def allows(self, plan: Sequence[int]) -> bool:
        return len(plan) <= self.limit and (not self.capacity.size or bool((self.slack(plan) >= 0).all()))

    def completing(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """The candidates whose addition gives a plan that meets every row."""
        if not self.capacity.size:
            return candidates
        return candidates[(self.matrix[:, candidates] <= self.slack(plan)[:, None]).all(axis=0)]

    def fitting(self, plan: Sequence[int], candidates: Ints) -> Ints:
        """The candidates that may still join the plan; none if it can no longer reach an at-least quota."""
        if not self.capacity.size:
            return candidates
        slack, columns = self.slack(plan), self.matrix[:, candidates]
        fits = ~((columns > 0) & (columns > slack[:, None])).any(axis=0)
        reachable = np.minimum((columns[:, fits] < 0).sum(axis=1), self.limit - len(plan))
        return candidates[fits] if (slack + reachable >= 0).all() else candidates[:0]


def _cliques(pairs: Iterable[tuple[int, ...]]) -> list[list[int]]:
    """Cover the conflicts with sets that all conflict: one row for a set is fewer rows, and a tighter bound."""
    rivals: dict[int, set[int]] = defaultdict(set)
    for first, second in pairs:
        rivals[first].add(second)
        rivals[second].add(first)
    uncovered = {site: set(others) for site, others in rivals.items()}
    cliques = []
    for site in sorted(rivals):
        while uncovered[site]:
            clique, common = [site], rivals[site]
            while common:
                clique.append(min(common & uncovered[site] or common))
                common = common & rivals[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            cliques.append(clique)
    return cliques
