"""What every method shares while it runs: the best plan, the bound, the clock and the reports."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from cnl_engine.errors import InputError, SolverError
from cnl_engine.model import Market
from cnl_engine.model.market import share_of, view_of
from cnl_engine.model.utility import Floats
from cnl_engine.numerics.sparse import Rows
from cnl_engine.solvers.objective import Profit, least_change, net_costs, paying, years_of
from cnl_engine.solvers.result import Progress, Result, Status, relative_gap
from cnl_engine.solvers.rules import Rules
from cnl_engine.solvers.rules.constraints import Constraints
from cnl_engine.solvers.rules.declared import network_of
from cnl_engine.solvers.search.resuming import ResumePoint

ROUNDING = 1e-10  # added to every bound, as a fraction of it, for floating-point error
SMALLEST_GAP = 1e-9
_REPORT_SECONDS = 0.1
# In place of ROUNDING where own stores may change, since the change is a small difference of sums.
_SUM_ROUNDING = 1e-13


class Stopped(Exception):
    """The time is up or the user cancelled."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


@dataclass(frozen=True)
class Options:
    gap: float
    time_limit: float | None
    progress: Callable[[Progress], None] | None
    cancel: Callable[[], bool] | None
    solver: str | None
    submodular_cuts: bool
    threads: int
    objective: Profit | None = None
    started: float = field(default_factory=time.perf_counter)


def _costs(n_sites: int, rules: Rules, objective: Profit | None) -> tuple[Floats, float]:
    """`net_costs`, in units of demand."""
    if objective is None:
        return np.zeros(n_sites), 0.0
    years, network = years_of(objective), network_of(rules)
    if years and any(not set(store) <= set(network.place(store[0])) for store in years.stores):
        raise InputError("A cost of closing needs rules whose variants hold each own store with its enlargements.")
    costs, closing_all = net_costs(objective, n_sites)
    return costs / objective.margin, closing_all / objective.margin


class Search:
    """Plans are lists of candidates, and `gain` and `bound` count what they add to the fixed sites.

    Both are in units of `market`'s demand, which is revenue if the objective has `spending`. Under `Profit` they
    are net of `cost`, a site's net cost over the margin: below 0 for a store that is dearer to close than to run.
    """

    def __init__(
        self, market: Market, rules: Rules, open_sites: int, constraints: Constraints, plan: list[int], options: Options
    ) -> None:
        self._asked, market = market, paying(market, options.objective)
        self.market, self.constraints, self.options = market, constraints, options
        self._rules, self._open_sites = rules, open_sites
        objective, fixed = options.objective, constraints.fixed
        costs, closing_all = _costs(market.n_sites, rules, objective)
        self.cost = costs[constraints.sites]
        self.savings = -float(np.minimum(self.cost, 0.0).sum())  # the most that costs add to a gain
        self.base = market.captured(fixed) if fixed else 0.0
        self._baseline = self.base
        if fixed != rules.existing:
            self._baseline = market.captured(rules.existing) if rules.existing else 0.0
        self._fixed_cost = float(costs[list(fixed)].sum()) + closing_all
        required_cost = float(costs[list(fixed)].sum()) - float(costs[list(rules.existing)].sum())
        self._required_gain = max(self.base - self._baseline, 0.0) - required_cost
        self._least_change = 0.0
        if network_of(rules).may_change:
            self._required_gain = self.base - self._baseline - required_cost
            self._least_change = least_change(market, rules.existing)
        self.plan, self.gain = plan, -float(self.cost[plan].sum())
        self.bound = self.ceiling if constraints.limit else 0.0
        self.allowance = 0.0  # the most that any plan gains from the pairs which the tables leave out
        self.candidates = constraints.everything  # those that a better plan may still hold
        self.cap_cuts = Rows.none()  # found so far by a cutting plane, for plans of the candidates
        self.nodes = 0
        self.note = ""
        self.discarded = -math.inf
        self.resume_point = ResumePoint()
        self._started: float | None = options.started
        self._stage = ""
        self._stages: list[str] = []
        self._history: list[Progress] = []

    @property
    def ceiling(self) -> float:
        """A bound that needs no work."""
        return self.market.total_demand + self.savings

    @property
    def seconds(self) -> float:
        return 0.0 if self._started is None else time.perf_counter() - self._started

    @contextmanager
    def before_the_clock(self) -> Iterator[None]:
        """The clock stands at 0 meanwhile, and starts afterwards."""
        self._started = None
        try:
            yield
        finally:
            self._started = time.perf_counter()

    @property
    def seconds_left(self) -> float:
        return math.inf if self.options.time_limit is None else self.options.time_limit - self.seconds

    def tolerance_for(self, gain: float) -> float:
        """The gap holds on the change from today and on the total, whichever is stricter."""
        change, total, gap = abs(gain + self._required_gain), abs(gain + self.base - self._fixed_cost), self.options.gap
        if not self._least_change:
            return (gap - 2 * ROUNDING) * min(change, total)
        # The bound on a loss is smaller in size than the loss.
        size, noise = min(max(change, self._least_change), total) / (1 + gap), self._rounding(gain)
        return max(gap * size - 2 * noise, noise)

    @property
    def least_tolerance(self) -> float:
        """For any plan that the search may yet find. Where stores may close, a better plan's change can be smaller."""
        no_change = -self._required_gain
        return self.tolerance_for(max(self.gain, no_change) if self._least_change else self.gain)

    def _rounding(self, gain: float) -> float:
        return (
            _SUM_ROUNDING * max(abs(gain), self._baseline, self.savings) if self._least_change else abs(gain) * ROUNDING
        )

    def target_for(self, gain: float) -> float:
        """A bound this low proves a plan with this gain."""
        return gain + max(self.tolerance_for(gain) - self.allowance, 0.0)

    @property
    def target(self) -> float:
        return self.target_for(self.gain)

    @property
    def proven(self) -> bool:
        return self.bound <= self.target

    def exact_gain(self, plan: Sequence[int]) -> float:
        """By the model, and slowly."""
        captured = self.market.captured(self.constraints.market_sites(plan))
        return max(captured - self.base, 0.0) - float(self.cost[list(plan)].sum())

    def offer(self, plan: Sequence[int], gain: float) -> None:
        if gain > self.gain and self.constraints.allows(plan):
            self.plan, self.gain = list(plan), gain

    def discard(self, bound: float) -> None:
        """Note that plans worth at most `bound` were given up as not enough of an improvement."""
        self.discarded = max(self.discarded, bound)

    def tighten(self, bound: float) -> None:
        """`bound` holds for every plan not yet discarded."""
        if math.isnan(bound):
            raise SolverError("A bound could not be computed, so nothing is claimed.")
        self.bound = min(self.bound, max(bound, self.discarded, self.gain))

    def announce(self, activity: str) -> None:
        self._stage = activity

    def begin(self, stage: str) -> None:
        self.announce(stage)
        if stage not in self._stages:
            self._stages.append(stage)

    def checkpoint(self, grace: float = 0.0) -> None:
        """Report progress now and then, and raise Stopped when it is time to stop."""
        if self._history and self.seconds >= self._history[-1].seconds + _REPORT_SECONDS:
            self.report()
        if self.options.cancel and self.options.cancel():
            raise Stopped(Status.CANCELLED)
        if self.seconds_left < -grace:
            raise Stopped(Status.TIME_LIMIT)

    def report(self) -> None:
        self._record(self._captured)

    @property
    def _captured(self) -> float:
        return self.base + self.gain + float(self.cost[self.plan].sum())

    def _record(self, captured: float) -> Progress:
        sites, objective = self.constraints.market_sites(self.plan), self.options.objective
        most = min(self.base + self.bound + self._rounding(self.bound) + self.allowance, self.ceiling)
        value, profits = captured, {"least_change": self._least_change * (objective.margin if objective else 1.0)}
        if objective:
            value, most = objective.of(captured, sites), objective.margin * (most - self._fixed_cost)
            profits |= {"profit": value, "baseline_profit": objective.of(self._baseline, self._rules.existing)}
        bound = float(max(most, value))
        now = Progress(
            self.seconds,
            self._stage,
            sites,
            captured,
            bound,
            relative_gap(value, bound),
            self._baseline,
            **profits,
            is_npv=years_of(objective) is not None,
        )
        # A stretch without news keeps its first and last entry only.
        if [replace(past, seconds=now.seconds) for past in self._history[-2:]] == [now, now]:
            self._history.pop()
        self._history.append(now)
        if self.options.progress:
            self.options.progress(now)
        return now

    def _checked_value(self) -> float:
        """Check the plan against the rules and value it afresh, by code that the solvers do not use."""
        sites = self.constraints.market_sites(self.plan)
        broken = self._rules.violations(sites, self._open_sites, self._asked)
        if broken:
            rule = self._rules.describe(broken[0], self._open_sites)
            raise SolverError(f"The solver's plan breaks a rule ({rule}), so it is withheld.")
        captured = self.market.captured(sites)
        rounding = 1e-12 * float(np.abs(self.cost[self.plan]).sum()) + 1e-250
        if view_of(self.market).order is not None:  # the model itself drops what is below rounding there
            rounding += 1e-13 * self.market.total_demand
        if not abs(captured - self._captured) <= 1e-7 * captured + rounding + self.allowance:
            raise SolverError(
                f"The solver values its plan at {self._captured:.12g} and the model at {captured:.12g}, so "
                "nothing is claimed. Utilities divided by dissimilarities are too large to compute with."
            )
        return captured

    def result(self, method: str, status: Status) -> Result:
        last = self._record(self._checked_value())
        most_captured = math.inf if self.options.objective else last.captured
        history = (
            replace(p, captured=min(p.captured, most_captured), bound=max(p.bound, last.bound)) for p in self._history
        )
        captured, baseline = last.captured, self._baseline
        if self._asked is not self.market:
            captured, baseline = map(self._asked.captured, (last.sites, self._rules.existing))
        return Result(
            sites=last.sites,
            captured=captured,
            share=share_of(self._asked, last.sites, captured),
            bound=last.bound,
            gap=last.gap,
            seconds=self.seconds,
            status=status,
            method=method,
            stages=tuple(self._stages),
            history=tuple(history),
            nodes=self.nodes,
            baseline=baseline,
            profit=last.profit,
            baseline_profit=last.baseline_profit,
            closed=network_of(self._rules).changes(last.sites).closed,
            least_change=last.least_change,
            note=self.note,
            is_npv=last.is_npv,
        )
