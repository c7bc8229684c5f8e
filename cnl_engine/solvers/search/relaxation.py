"""The tree's linear programme on HiGHS, warm-started from round to round and from node to node.

It holds a working set of the sites and of the rules, and takes in others when its answer shows that they matter.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import Linear, Rows, first_of
from cnl_engine.solvers.cuts.bounds import valid_weights
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.rules.constraints import Constraints

# Breaking a rule costs this many times the best gain. So no LP is infeasible, and a node that cannot meet the rules is
# pruned by a bound like any other.
_SHORTFALL_PRICE = 1e3
# In units of a group's usual gain. What is cut off steers the LP a little less well; bounds come from the full rows.
_SMALLEST, _LARGEST = 1e-7, 1e9
_FEW_SITES, _FEW_RULES = 120, 30  # so many are always held
_MOST_PASSES = 4
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "simplex_iteration_limit": 20_000,
}


@dataclass(frozen=True, eq=False)
class Cuts:
    """What an LP holds. Never changed, so a node's cuts reach its descendants only."""

    rows: Rows
    group: Ints  # a rule's row has the group after the last, and a cap's the one after that
    columns: Ints
    basis: highspy.HighsBasis | None = None

    @classmethod
    def none(cls) -> "Cuts":
        return cls(Rows.none(), np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp))


class Relaxation:
    """max Σθ − cost·x with θ_group ≤ each of its cuts, the site limit and the rules.

    HiGHS's columns are θ for each group, the largest shortfall on a rule, and the sites in `columns`.
    """

    def __init__(self, constraints: Constraints, gains: Gains, typical_gain: float) -> None:
        groups, rules = gains.n_groups, constraints.rows
        self._gains, self._groups, self._scale = gains, groups, groups / typical_gain
        self._rules = Rows(rules.count, rules.site, rules.value / self._scale, rules.constant / self._scale)
        self.rows, self.group, self.columns = Rows.none(), np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
        self._place = np.full(gains.n_sites, -1, dtype=np.int32)
        self._idle = np.zeros(0, dtype=np.intp)  # solves since each row last had weight
        self._free = self.columns
        self._reduced = self._x = np.zeros(gains.n_sites)
        self._weights: Floats = np.zeros(0)  # of the rows
        self._held: Cuts | None = None
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(groups + 1, np.append(np.full(groups, -np.inf), 0.0), np.full(groups + 1, np.inf))
        savings = -np.minimum(gains.cost, 0.0).sum() * self._scale  # which a shortfall could win too
        cost = np.append(-np.ones(groups), _SHORTFALL_PRICE * groups + 2 * savings)
        self._highs.changeColsCost(groups + 1, np.arange(groups + 1, dtype=np.int32), cost)
        self._highs.addRow(-np.inf, constraints.limit, 0, np.zeros(0, dtype=np.int32), np.zeros(0))

    def load(self, cuts: Cuts) -> None:
        """Hold exactly these cuts."""
        if cuts is self._held:
            return
        self._keep_rows(np.zeros(len(self.group), dtype=bool))
        if not np.array_equal(cuts.columns, self.columns):
            self._keep_columns(np.zeros(len(self.columns), dtype=bool))
            self._add_columns(cuts.columns)
        self._add_rows(cuts.rows, cuts.group)
        if not cuts.rows and len(self._rules) <= _FEW_RULES:
            self._add_rows(self._rules, np.full(len(self._rules), self._groups))
        self._highs.clearSolver()
        if cuts.basis is not None:
            self._highs.setBasis(cuts.basis)

    def release(self) -> None:
        """Make the next `load` start afresh."""
        self._held = None

    def restrict(self, opened: list[int], free: Ints, point: Floats) -> None:
        """A new LP starts with the sites that `point` uses."""
        self._free = free
        wanted = free if len(free) <= _FEW_SITES else free[:0] if self.columns.size else free[point[free] > 0.01]
        wanted = np.append(np.array(opened, dtype=np.intp), wanted)
        self._add_columns(wanted[self._place[wanted] < 0])
        lower, upper = np.zeros((2, self._gains.n_sites))
        lower[opened] = upper[opened] = upper[free] = 1.0
        columns = self.columns
        self._highs.changeColsBounds(len(columns), self._place[columns], lower[columns], upper[columns])

    def add(self, cut: Rows, groups: Ints) -> None:
        self._add_rows(cut, groups)

    def add_caps(self, rows: Rows) -> None:
        scaled = Rows(rows.count, rows.site, rows.value / self._scale, rows.constant / self._scale)
        self._add_rows(scaled, np.full(len(rows), self._groups + 1))

    def solve(self) -> tuple[Floats, Linear] | None:
        """x, and one valid cut on the total gain, made from the duals with the rules priced in."""
        self._idle = self._idle + 1
        for passes_left in range(_MOST_PASSES - 1, -1, -1):
            self._highs.run()
            solution = self._highs.getSolution()
            duals = np.abs(solution.row_dual)
            is_solved = solution.value_valid and solution.dual_valid
            weights = valid_weights(duals[1:], self.group, self._groups) if is_solved else None
            if weights is None:
                self._idle[:] = 0
                return None
            self._x, is_used = np.zeros(self._gains.n_sites), weights > 0
            self._x[self.columns] = solution.col_value[self._groups + 1 :]
            total = self._gains.total(self.rows, weights)
            self._reduced, self._weights = total.coefficients * self._scale - duals[0], weights
            if not passes_left or not self._take_in_what_matters():
                break
        self._idle[is_used] = 0
        return self._x, total

    def to_pay(self) -> Floats:
        """Right after a solve: what each site must add to be of use, at the prices of the limit and the rules."""
        of_cuts = self.rows.mixed(self._weights * (self.group < self._groups), self._gains.n_sites)
        return of_cuts.coefficients - self._reduced / self._scale

    def tidy(self, patience: int = 0) -> None:
        """Drop the rows that had no weight for more solves than `patience`, and the sites that are far from use."""
        is_rule = (self.group == self._groups) & (len(self._rules) <= _FEW_RULES)
        self._keep_rows((self._idle <= patience) | is_rule)
        is_used = self._x[self.columns] > 0
        if len(self.columns) > (most := max(_FEW_SITES, int(1.5 * is_used.sum()))):
            merit = np.where(self._gains.marked(self._free)[self.columns], self._reduced[self.columns], -np.inf)
            is_used[np.argsort(-merit, kind="stable")[:most]] = True
            self._keep_columns(is_used)

    def snapshot(self) -> Cuts:
        """What carried weight in the last solve, for this node's children."""
        self.tidy()
        return self.held()

    def held(self) -> Cuts:
        basis = self._highs.getBasis()
        self._held = Cuts(self.rows, self.group, self.columns, basis if basis.valid else None)
        return self._held

    def _take_in_what_matters(self) -> bool:
        """Add the rules that x breaks and the sites that would raise the bound most. Returns whether there were any."""
        is_broken, entering = np.zeros(0, dtype=bool), self._free[self._place[self._free] < 0]
        if len(self._rules) > _FEW_RULES:
            room = self._rules.at(self._x) * self._scale
            is_broken = room < -1e-6
            is_broken[np.argsort(room, kind="stable")[max(_FEW_RULES, self._groups) :]] = False
            self._add_rows(self._rules.only(is_broken), np.full(is_broken.sum(), self._groups))
        if entering.size:
            entering = entering[self._reduced[entering] > 1e-6]
            most = max(_FEW_SITES // 2, len(self.columns) // 2)
            self._add_columns(entering[np.argsort(-self._reduced[entering], kind="stable")[:most]])
        return bool(entering.size or is_broken.any())

    def _add_rows(self, rows: Rows, group: Ints) -> None:
        self._held = None
        if not rows:
            return
        held = rows.with_terms((self._place[rows.site] >= 0) & (np.abs(rows.value) * self._scale > _SMALLEST))
        own, column = np.where(group >= self._groups, -1.0, 1.0), np.minimum(group, self._groups)
        starts, index, value = _with_leading(held.count, self._place[held.site], self._in_lp(held.value), column, own)
        upper = np.minimum(rows.constant * self._scale, _LARGEST)
        self._highs.addRows(len(rows), np.full(len(rows), -np.inf), upper, len(index), starts, index, value)
        self.rows, self.group = self.rows + rows, np.concatenate([self.group, group])
        self._idle = np.concatenate([self._idle, np.zeros(len(rows), dtype=np.intp)])

    def _add_columns(self, sites: Ints) -> None:
        if not sites.size:
            return
        self._held, rows, first = None, self.rows, self._groups + 1 + len(self.columns)
        self._place[sites] = first + np.arange(len(sites))
        terms = np.flatnonzero(self._place[rows.site] >= first)
        terms = terms[np.abs(rows.value[terms]) * self._scale > _SMALLEST]
        terms = terms[np.argsort(self._place[rows.site[terms]], kind="stable")]
        counts = np.bincount(self._place[rows.site[terms]] - first, minlength=len(sites))
        row = np.searchsorted(first_of(rows.count), terms, side="right")
        starts, index, value = _with_leading(counts, row, self._in_lp(rows.value[terms]), 0, 1.0)
        cost = np.clip(self._gains.cost[sites] * self._scale, -_LARGEST, _LARGEST)
        bounds = np.zeros(len(sites)), np.ones(len(sites))
        self._highs.addCols(len(sites), cost, *bounds, len(index), starts, index, value)
        self.columns = np.concatenate([self.columns, sites])

    def _keep_rows(self, is_kept: np.ndarray) -> None:
        if not is_kept.all():
            self._held, gone = None, np.flatnonzero(~is_kept).astype(np.int32)
            self._highs.deleteRows(len(gone), gone + 1)
            self.rows, self.group, self._idle = self.rows.only(is_kept), self.group[is_kept], self._idle[is_kept]

    def _keep_columns(self, is_kept: np.ndarray) -> None:
        if not is_kept.all():
            self._held, gone = None, self.columns[~is_kept]
            self._highs.deleteCols(len(gone), self._place[gone])
            self.columns, self._place[gone] = self.columns[is_kept], -1
            self._place[self.columns] = self._groups + 1 + np.arange(len(self.columns))

    def _in_lp(self, values: Floats) -> Floats:
        return np.maximum(values * -self._scale, -_LARGEST)


def _with_leading(
    counts: Ints, index: np.ndarray, value: Floats, own_index: Ints | int, own_value: Floats | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Runs of terms in HiGHS's form, each with one more term in front."""
    starts = first_of(counts + 1)
    is_given = np.ones(starts[-1], dtype=bool)
    is_given[starts[:-1]] = False
    indices, values = np.empty(starts[-1], dtype=np.int32), np.empty(starts[-1])
    indices[is_given], indices[starts[:-1]] = index, own_index
    values[is_given], values[starts[:-1]] = value, own_value
    return starts[:-1].astype(np.int32), indices, values
