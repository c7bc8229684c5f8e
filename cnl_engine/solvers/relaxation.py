"""The tree's linear programme on HiGHS, warm-started from node to node."""

from dataclasses import dataclass

import highspy
import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.bounds import combine_cuts
from cnl_engine.solvers.constraints import Constraints

# Missing an at-least quota costs this many times the best gain. So no LP is infeasible, and a node that cannot meet
# the rules is pruned by a bound like any other.
_SHORTFALL_PRICE = 1e3
_LARGEST = 1e9  # HiGHS refuses rows with huge entries; bounds come from the full rows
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
    """Cuts over the LP's columns, and a basis for them. Never changed, so a node's cuts reach its descendants only."""

    rows: Floats
    group: Ints
    basis: highspy.HighsBasis | None = None

    @classmethod
    def none(cls, n_columns: int) -> "Cuts":
        return cls(np.zeros((0, n_columns + 1)), np.zeros(0, dtype=np.intp))


class Relaxation:
    """max Σθ with θ_group ≤ each of its cuts, the rules and the site limit, over the candidates `columns`."""

    def __init__(self, constraints: Constraints, columns: Ints, n_groups: int, typical_gain: float) -> None:
        self._count, self._n_groups, self._scale = len(columns), n_groups, n_groups / typical_gain
        self._rules, self._capacity = constraints.matrix[:, columns], constraints.capacity
        self._n_fixed_rows = 1 + len(self._capacity)
        self._site_columns = np.arange(self._count, dtype=np.int32)
        self.rows, self.group = np.zeros((0, self._count + 1)), np.zeros(0, dtype=np.intp)
        self._weights = np.zeros(0)
        self._held: Cuts | None = None
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        # Columns: the sites, θ for each group, and the largest shortfall on a quota.
        cost = np.concatenate([np.zeros(self._count), -np.ones(n_groups), [_SHORTFALL_PRICE * n_groups]])
        lower = np.concatenate([np.zeros(self._count), np.full(n_groups, -np.inf), [0.0]])
        self._highs.addVars(len(cost), lower, np.full(len(cost), np.inf))
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        fixed_rows = np.zeros((self._n_fixed_rows, len(cost)))
        fixed_rows[:, : self._count] = np.vstack([np.ones(self._count), self._rules])
        fixed_rows[1:, -1] = -1.0 * (self._capacity < 0)
        self._add_rows(fixed_rows, np.append(constraints.limit, self._capacity))

    def load(self, cuts: Cuts) -> None:
        """Hold exactly these cuts."""
        if cuts is not self._held:
            self._delete(np.arange(len(self.group)))
            self.rows, self.group = self.rows[:0], self.group[:0]
            self.add(cuts.rows, cuts.group)
            self._highs.clearSolver()
            if cuts.basis is not None:
                self._highs.setBasis(cuts.basis)

    def release(self) -> None:
        """Make the next `load` start afresh."""
        self._held = None

    def restrict(self, opened: list[int], free: Ints) -> None:
        lower, upper = np.zeros(self._count), np.zeros(self._count)
        lower[opened] = upper[opened] = upper[free] = 1.0
        self._highs.changeColsBounds(self._count, self._site_columns, lower, upper)

    def add(self, rows: Floats, group: Ints) -> None:
        self._held = None
        dense = np.zeros((len(rows), self._count + self._n_groups))
        dense[:, : self._count] = -np.minimum(rows[:, :-1] * self._scale, _LARGEST)
        dense[np.arange(len(rows)), self._count + group] = 1.0
        self._add_rows(dense, np.minimum(rows[:, -1] * self._scale, _LARGEST))
        self.rows, self.group = np.concatenate([self.rows, rows]), np.concatenate([self.group, group])

    def solve(self) -> tuple[Floats, Floats] | None:
        """x, and one valid cut on the total gain, made from the duals with the rules priced in."""
        self._highs.run()
        solution = self._highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            self._weights = np.ones(len(self.group))
            return None
        duals = np.abs(solution.row_dual)
        self._weights = duals[self._n_fixed_rows :]
        total = combine_cuts(self.rows, self.group, self._weights, self._n_groups)
        if total is None:
            return None
        if self._capacity.size:
            prices = duals[1 : self._n_fixed_rows] / self._scale
            total[:-1] -= np.einsum("r,rc->c", prices, self._rules)
            total[-1] += prices @ self._capacity
        return np.array(solution.col_value[: self._count]), total

    def keep_active(self) -> Cuts:
        """Drop the cuts that carried no weight in the last solve, and return the rest for this node's children."""
        active = self._weights > 0
        self._delete(np.flatnonzero(~active))
        self.rows, self.group = self.rows[active], self.group[active]
        basis = self._highs.getBasis()
        self._held = Cuts(self.rows, self.group, basis if basis.valid else None)
        return self._held

    def _delete(self, cuts: Ints) -> None:
        if cuts.size:
            self._highs.deleteRows(len(cuts), (cuts + self._n_fixed_rows).astype(np.int32))

    def _add_rows(self, dense: np.ndarray, upper: np.ndarray) -> None:
        # What is dropped here steers the LP a little less well; bounds come from the full rows.
        kept = np.abs(dense) > 1e-8
        row, column = np.nonzero(kept)
        starts = np.searchsorted(row, np.arange(len(dense))).astype(np.int32)
        lower = np.full(len(dense), -np.inf)
        self._highs.addRows(len(dense), lower, upper, len(row), starts, column.astype(np.int32), dense[kept])
