"""The cutting plane on PuLP: rounds of cuts on the LP, then on the integer programme."""

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.numerics.sparse import Linear, Rows
from cnl_engine.solvers.cuts.bounds import LinearBound, valid_weights
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.programmes.master import SCALE, Programme, check_solver, solve_relaxed
from cnl_engine.solvers.programmes.rounds import cut_for_caps, integer_rounds, rule_rows, upper_row
from cnl_engine.solvers.search.heuristics import MANY_SITES, round_and_improve
from cnl_engine.solvers.search.root import TOP_SITES, first_point
from cnl_engine.solvers.search.state import Search
from cnl_engine.solvers.search.tree import STEP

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
    """max Σθ − cost·x with θ_group ≤ each of its cuts. `point` has a place for every candidate, removed or not."""

    def __init__(self, search: Search, gains: Gains) -> None:
        self._search, self._gains = search, gains
        self._cuts, self._group = Rows.none(), np.zeros(0, dtype=np.intp)
        self._n_top = TOP_SITES[len(search.plan) >= MANY_SITES]  # any cut is cheap beside starting a solver
        self.point = first_point(search)

    def climb(self) -> None:
        """Frank–Wolfe steps towards the LP's optimum. Each costs one cut, where an LP round costs a process."""
        search, gains = self._search, self._gains
        mean = Linear(0.0, np.zeros(gains.n_sites))
        for step in range(_CLIMBING_STEPS):
            search.checkpoint()
            total = gains.total(self._cut_at(self.point, 0))
            self._keep(np.arange(len(self._group), 0, -1) <= _CLIMBING_CUTS_KEPT * gains.n_groups)
            mean = mean.towards(total, 2 / (step + 2))
            if self._narrow(total) or self._narrow(mean):
                return
            best = search.candidates[np.argsort(-total.coefficients[search.candidates])[: search.constraints.limit]]
            self.point += 2 / (step + 6) * (gains.marked(best[total.coefficients[best] > 0]) - self.point)
        round_and_improve(gains, search, self.point)
        self._narrow(mean)

    def lp_round(self) -> bool:
        """Returns whether another round may help."""
        search, gains, rules = self._search, self._gains, self._search.constraints.rows + self._search.cap_cuts
        programme, unit = self.programme()
        programme.rows += rule_rows(search)
        answer = solve_relaxed(programme, search)
        if answer.values is None or answer.duals is None:
            return False
        x = np.zeros(len(self.point))
        x[search.candidates] = answer.values[: programme.n_sites].clip(0, 1)
        weights = valid_weights(answer.duals[: len(self._group)], self._group, gains.n_groups)
        if weights is None:
            return False
        total = gains.total(self._cuts + rules, np.append(weights, answer.duals[len(self._group) + 1 :] * unit))
        round_and_improve(gains, search, x)
        if self._narrow(total):
            return False
        self._keep(weights > 0)
        cut_for_caps(search, x)
        self.point += STEP * (x - self.point)
        for point in (self.point, (self.point + x) / 2, x):
            self._cut_at(point, self._n_top)
        return True

    def programme(self) -> tuple[Programme, float]:
        search, groups = self._search, self._gains.n_groups
        count, cost = len(search.candidates), self._gains.cost[search.candidates]
        # No plan wins more than this, so a larger coefficient says nothing more.
        most = max(search.bound + np.sort(cost.clip(0))[-search.constraints.limit :].sum(), 1e-290)
        unit = min(most, search.market.total_demand) / SCALE
        cuts = self._cuts.renumbered(search.candidates, self._gains.n_sites).split()
        rows = [
            upper_row(count + group, np.minimum(values, most) / unit, min(constant, most) / unit, sites)
            for (sites, values, constant), group in zip(cuts, self._group.tolist(), strict=True)
        ]
        objective, upper = np.append(-cost / unit, np.ones(groups)), np.append(np.ones(count), np.full(groups, np.inf))
        return Programme(count, objective, np.zeros(count + groups), upper, rows), unit

    def cut(self, plan: list[int], values: Floats) -> None:
        self._cut_at(self._gains.marked(plan) * 1.0, 0)
        self._add(self._gains.submodular_cut(plan, np.setdiff1d(self._search.candidates, plan).astype(np.intp)))

    def _cut_at(self, point: Floats, n_top: int) -> Rows:
        return self._add(self._gains.cut([], self._search.candidates, point, n_top))

    def _add(self, cut: Rows) -> Rows:
        self._cuts, self._group = self._cuts + cut, np.append(self._group, np.arange(len(cut)))
        return cut

    def _keep(self, is_kept: np.ndarray) -> None:
        self._cuts, self._group = self._cuts.only(is_kept), self._group[is_kept]

    def _narrow(self, total: Linear) -> bool:
        """Use a cut on the total gain to tighten the bound and remove sites. Returns whether the plan is proven."""
        search = self._search
        linear = LinearBound.of(total.constant, total.coefficients[search.candidates], search.constraints.limit)
        search.tighten(linear.value)
        if not search.proven:
            hopeless = linear.if_open <= search.target
            search.discard(linear.if_open.max(initial=-np.inf, where=hopeless))
            search.candidates = search.candidates[~hopeless]
            if not search.candidates.size:
                search.offer([], 0.0)
                search.tighten(-np.inf)
        return search.proven
