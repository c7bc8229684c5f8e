"""The paper's direct outer approximation: one tangent of the whole objective a round. Concavity makes it exact."""

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.cuts.scaling import LOG_ZERO
from cnl_engine.solvers.programmes.master import SCALE, Programme, check_solver
from cnl_engine.solvers.programmes.nest_totals import NestTotals, objection_to_totals, refuse
from cnl_engine.solvers.programmes.rounds import integer_rounds, upper_row
from cnl_engine.solvers.search.state import Search


def check(search: Search) -> None:
    refuse("direct-oa", objection_to_totals(search))
    check_solver(search.options.solver)


def run(search: Search, gains: Gains) -> None:
    search.begin("direct-oa")
    search.candidates = search.constraints.everything  # it has a column for each, even one that a cap rules out
    master = _Tangents(search, gains)
    master.cut(search.plan, np.zeros(0))
    integer_rounds(search, gains, master)


class _Tangents:
    def __init__(self, search: Search, gains: Gains) -> None:
        self._search, self._gains, self._model = search, gains, NestTotals(search)
        self._tangents: list[tuple[Floats, float]] = []

    def programme(self) -> tuple[Programme, float]:
        count, bound = self._model.n_sites, self._search.bound
        unit = bound / SCALE
        # The slope of W^σ at 0 is infinite. No plan gains more than the bound, so that is as steep as it need be.
        rows = [upper_row(count, np.minimum(slope, bound) / unit, level / unit) for slope, level in self._tangents]
        is_theta = np.arange(count + 1) == count
        return Programme(count, is_theta * 1.0, np.zeros(count + 1), np.where(is_theta, np.inf, 1.0), rows), unit

    def cut(self, plan: list[int], values: Floats) -> None:
        model = self._model
        totals = model.log_totals(plan)
        # −∂G/∂x = Σ θ·(−∂y/∂x) + G·∂z/∂x, the first part in logarithms because θ may underflow where a / W overflows.
        log_theta = np.maximum(model.y(totals) - model.z(totals)[:, None], 3 * LOG_ZERO)
        log_first = np.minimum((log_theta - totals)[:, model.pair_nest] + model.log_pull, 500.0)
        slopes = (1 - model.sigma[:, model.pair_nest]) * np.exp(log_first)
        slopes += model.lost_shares(totals).sum(axis=1, keepdims=True) * model.z_slopes(totals)
        slope = model.by_site(model.demand @ slopes)
        self._tangents.append((slope, max(self._gains.value(plan) - slope[plan].sum(), 0.0)))
