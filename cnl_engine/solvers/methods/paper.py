"""The paper's cutting plane on its convex reformulation, with the signs corrected as in docs/method.md.

    max Σ φ_t,   φ_t ≤ q_t (G_t⁰ − Σ_n θ_tn),   θ ≥ exp(y − z),   y ≥ log U + (σ − 1) log W,   z ≤ log Σ W^σ

To be fair to it, W is substituted out, every variable gets its true bounds, slopes are capped at those bounds, and it
starts from the greedy plan with cuts there.
"""

from functools import partial

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.programmes.master import SCALE, Programme, Row, check_solver
from cnl_engine.solvers.programmes.nest_totals import NestTotals, objection_to_totals, refuse
from cnl_engine.solvers.programmes.rounds import integer_rounds, upper_row
from cnl_engine.solvers.search.state import Search

# Past these, the master's tolerances are as large as the differences between plans.
_WIDEST_LOG_RANGE = 400.0
_SMALLEST_GAIN = 1e-3  # as a part of all demand
_VIOLATION = 1e-7
_row = partial(upper_row, size=10)  # its variables are shares and their logarithms


def check(search: Search) -> None:
    refuse("paper", objection_to_totals(search))
    check_solver(search.options.solver)


def run(search: Search, gains: Gains) -> None:
    search.begin("paper")
    search.candidates = search.constraints.everything  # it has a column for each, even one that a cap rules out
    integer_rounds(search, gains, _Reformulation(search, NestTotals(search)))


class _Reformulation:
    """The variables are x, then z and φ / q for each customer, then y and θ for each nest with a competitor."""

    def __init__(self, search: Search, model: NestTotals) -> None:
        self._model, self._submodular = model, search.options.submodular_cuts
        self._everything = list(range(model.n_sites))
        empty, full = model.log_totals([]), model.log_totals(self._everything)
        self._contested = np.isfinite(model.y(empty))
        self._y_low, self._y_high, self._z_high = model.y(full), model.y(empty), model.z(full)
        self._lost = model.lost_shares(empty).sum(axis=1)
        self._unit = float(model.demand @ self._lost) / SCALE
        self._refuse_extremes(search)

        customers, terms = len(model.demand), int(self._contested.sum())
        self._z = model.n_sites + np.arange(customers)
        self._phi = self._z + customers
        self._y = np.zeros(self._contested.shape, dtype=np.intp)
        self._y[self._contested] = model.n_sites + 2 * customers + np.arange(terms)
        self._theta = self._y + terms
        self._rows = [
            Row(np.append(theta[contested], phi), np.ones(contested.sum() + 1), lost)
            for theta, contested, phi, lost in zip(self._theta, self._contested, self._phi, self._lost, strict=True)
        ]
        if self._submodular:
            self._first_gains = self._changes([], self._everything)
            self._last_gains = self._changes(self._everything, self._everything)
        self.cut(search.plan, None)

    def programme(self) -> tuple[Programme, float]:
        sites, customers, terms = self._model.n_sites, len(self._z), int(self._contested.sum())
        lower = [np.zeros(sites + 2 * customers), self._y_low[self._contested], np.zeros(terms)]
        upper = [np.ones(sites), self._z_high, self._lost, self._y_high[self._contested], np.ones(terms)]
        objective = np.zeros(sites + 2 * customers + 2 * terms)
        objective[self._phi] = self._model.demand / self._unit
        return Programme(sites, objective, np.concatenate(lower), np.concatenate(upper), list(self._rows)), self._unit

    def cut(self, plan: list[int], values: Floats | None) -> None:
        """Add the cuts that `values` violate, or all of them without values."""
        model = self._model
        totals, is_open = model.log_totals(plan), np.isin(np.arange(model.n_sites), plan)
        y, z, theta = model.y(totals), model.z(totals), model.lost_shares(totals)
        gain = self._lost - theta.sum(axis=1)

        def violated(columns: np.ndarray, exact: Floats, sign: int) -> np.ndarray:
            return np.full(exact.shape, True) if values is None else sign * (values[columns] - exact) > _VIOLATION

        slopes = model.y_slopes(totals)
        for t, n in np.argwhere(self._contested & violated(self._y, y, -1)):  # OA1
            sites, slope = model.pair_site[model.pair_nest == n], slopes[t, model.pair_nest == n]
            level = -y[t, n] - slope[is_open[sites]].sum()
            self._rows.append(_row(self._y[t, n], np.minimum(slope, -self._y_low[t, n] - level), level, sites, -1))
        slopes = model.by_site(model.z_slopes(totals))
        for t in np.flatnonzero(violated(self._z, z, 1)):  # OA2
            level = z[t] - slopes[t, is_open].sum()
            self._rows.append(_row(self._z[t], np.minimum(slopes[t], self._z_high[t] - level), level))
        for t, n in np.argwhere(self._contested & violated(self._theta, theta, -1) & (theta > _VIOLATION / 10)):  # OA3
            columns, slope = np.array([self._y[t, n], self._z[t], self._theta[t, n]]), theta[t, n]
            self._rows.append(Row(columns, np.array([slope, -slope, -1.0]), slope * (y[t, n] - z[t] - 1)))
        if self._submodular:
            here = self._changes(plan, self._everything)
            for t in np.flatnonzero(violated(self._phi, gain, 1)):  # SC1 and SC2
                for added, removed in ((here, self._last_gains), (self._first_gains, here)):
                    slope = np.where(is_open, removed[t], added[t])
                    self._rows.append(_row(self._phi[t], slope, gain[t] - slope[is_open].sum()))

    def _changes(self, plan: list[int], sites: list[int]) -> Floats:
        """(customers, sites): ρ, the share that each site adds to the plan without it."""

        def lost(open_sites: set[int]) -> Floats:
            return self._model.lost_shares(self._model.log_totals(list(open_sites))).sum(axis=1)

        now = lost(set(plan))
        return np.column_stack([np.abs(lost(set(plan) ^ {site}) - now) for site in sites])

    def _refuse_extremes(self, search: Search) -> None:
        widest = np.max(self._y_high[self._contested] - self._y_low[self._contested], initial=0.0)
        if widest > _WIDEST_LOG_RANGE:
            cause = f"a nest's total varies by a factor of over e^{_WIDEST_LOG_RANGE:g} between plans"
        elif search.bound < _SMALLEST_GAIN * search.market.total_demand:
            cause = f"no plan wins {_SMALLEST_GAIN:.1%} of the demand"
        else:
            return
        raise InputError(f"The utilities are too extreme for the method paper: {cause}. Use auto or branch-and-cut.")
