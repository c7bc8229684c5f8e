"""The cutting plane on PuLP: rounds of lifted cuts on the LP, then on the integer programme."""

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.bounds import LinearBound, combine_cuts
from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.heuristics import round_and_improve
from cnl_engine.solvers.master import SCALE, Programme, check_solver, solve_relaxed
from cnl_engine.solvers.rounds import integer_rounds, rule_rows, upper_row
from cnl_engine.solvers.search import Search
from cnl_engine.solvers.tree import STEP

_CLIMBING_STEPS, _CLIMBING_CUTS_KEPT = 24, 4
_LP_ROUNDS = 20
_STALL = 0.1  # LP rounds end when one closes less than this part of the gap


def check(search: Search) -> None:
    check_solver(search.options.solver)


def run(search: Search, gains: Gains) -> None:
    master = at_the_root(search, gains)
    if not search.proven:
        master.cut(search.plan, master.point)
    integer_rounds(search, gains, master)


def at_the_root(search: Search, gains: Gains, lp_rounds: int = _LP_ROUNDS) -> "LiftedMaster":
    """Tighten the bound and remove sites as far as linear programmes can."""
    search.begin("cutting-plane")
    master = LiftedMaster(search, gains)
    master.climb()
    for round_ in range(lp_rounds):
        before = search.bound
        if search.proven or not master.lp_round():
            break
        if round_ and before - search.bound < _STALL * (search.bound - search.target):
            break
    return master


class LiftedMaster:
    """max Σθ with θ_group ≤ each of its cuts. Cuts and `point` have a place for every candidate, removed or not."""

    def __init__(self, search: Search, gains: Gains) -> None:
        self._search, self._gains = search, gains
        count = len(search.constraints.sites)
        self._cuts, self._group = np.zeros((0, count + 1)), np.zeros(0, dtype=np.intp)
        self.point = np.isin(np.arange(count), search.plan) * 1.0

    def climb(self) -> None:
        """Frank–Wolfe steps towards the LP's optimum. Each costs one cut, where an LP round costs a process."""
        search, mean = self._search, np.zeros(self._cuts.shape[1])
        for step in range(_CLIMBING_STEPS):
            search.checkpoint()
            total = self._cut_at(self.point).sum(axis=0)
            mean += 2 / (step + 2) * (total - mean)
            if self._narrow(total) or self._narrow(mean):
                return
            best = search.candidates[np.argsort(-total[search.candidates])[: search.constraints.limit]]
            self.point += 2 / (step + 6) * (np.isin(np.arange(len(self.point)), best) - self.point)
        round_and_improve(self._gains, search, search.candidates, self.point[search.candidates])
        self._narrow(mean)
        self._keep(np.arange(len(self._group))[-_CLIMBING_CUTS_KEPT * self._gains.n_groups :])

    def lp_round(self) -> bool:
        """Returns whether another round may help."""
        search = self._search
        programme, unit = self.programme()
        programme.rows += rule_rows(search)
        answer = solve_relaxed(programme, search)
        if answer.values is None or answer.duals is None:
            return False
        x = np.zeros(len(self.point))
        x[search.candidates] = answer.values[: programme.n_sites].clip(0, 1)
        weights, prices = answer.duals[: len(self._group)], answer.duals[len(self._group) + 1 :] * unit
        total = combine_cuts(self._cuts, self._group, weights, self._gains.n_groups)
        if total is None:
            return False
        total[:-1] -= prices @ search.constraints.matrix
        total[-1] += prices @ search.constraints.capacity
        round_and_improve(self._gains, search, search.candidates, x[search.candidates])
        if self._narrow(total):
            return False
        self._keep(np.flatnonzero(weights > 0))
        self.point += STEP * (x - self.point)
        for point in (self.point, (self.point + x) / 2, x):
            self._cut_at(point)
        return True

    def programme(self) -> tuple[Programme, float]:
        search, groups = self._search, self._gains.n_groups
        count, unit = len(search.candidates), search.bound / SCALE
        # No plan gains more than the bound, so a larger coefficient says nothing more.
        cuts = np.minimum(self._cuts[:, [*search.candidates, -1]], search.bound) / unit
        thetas = (count + self._group).tolist()
        rows = [upper_row(theta, cut[:-1], cut[-1]) for cut, theta in zip(cuts, thetas, strict=True)]
        is_theta = np.arange(count + groups) >= count
        return Programme(count, is_theta * 1.0, np.zeros(count + groups), np.where(is_theta, np.inf, 1.0), rows), unit

    def cut(self, plan: list[int], values: Floats) -> None:
        self._cut_at(np.isin(np.arange(len(self.point)), plan) * 1.0)
        others = np.setdiff1d(self._search.candidates, plan).astype(np.intp)
        self._add(self._gains.submodular_cut(plan, others), others)

    def _cut_at(self, point: Floats) -> Floats:
        candidates = self._search.candidates
        return self._add(self._gains.lifted_cut([], candidates, point[candidates]), candidates)

    def _add(self, local: Floats, candidates: Ints) -> Floats:
        rows = np.zeros((len(local), self._cuts.shape[1]))
        rows[:, [*candidates, -1]] = local
        self._cuts, self._group = np.concatenate([self._cuts, rows]), np.append(self._group, np.arange(len(rows)))
        return rows

    def _keep(self, rows: Ints) -> None:
        self._cuts, self._group = self._cuts[rows], self._group[rows]

    def _narrow(self, total: Floats) -> bool:
        """Use a cut on the total gain to tighten the bound and remove sites. Returns whether the plan is proven."""
        search = self._search
        linear = LinearBound.of(total[-1], total[search.candidates], search.constraints.limit)
        search.tighten(linear.value)
        if not search.proven:
            hopeless = linear.if_open <= search.target
            search.discard(linear.if_open.max(initial=0.0, where=hopeless))
            search.candidates = search.candidates[~hopeless]
            if not search.candidates.size:
                search.tighten(0.0)
        return search.proven
