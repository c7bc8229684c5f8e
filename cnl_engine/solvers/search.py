"""What every method shares while it runs: the best plan, the bound, the clock and the reports."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from cnl_engine.errors import SolverError
from cnl_engine.model import Market
from cnl_engine.solvers.constraints import Constraints
from cnl_engine.solvers.result import Progress, Result, Status, relative_gap
from cnl_engine.solvers.rules import Rules

ROUNDING = 1e-10  # added to every bound, as a fraction of it, for floating-point error
SMALLEST_GAP = 1e-9
_REPORT_SECONDS = 0.1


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
    started: float = field(default_factory=time.perf_counter)


class Search:
    """Plans are lists of candidates, and `gain` and `bound` count what they add to the fixed sites."""

    def __init__(
        self, market: Market, rules: Rules, open_sites: int, constraints: Constraints, plan: list[int], options: Options
    ) -> None:
        self.market, self.constraints, self.options = market, constraints, options
        self._rules, self._open_sites = rules, open_sites
        self.base = market.captured(constraints.fixed) if constraints.fixed else 0.0
        self._baseline = market.captured(rules.existing) if rules.existing else 0.0
        # The gap is proven on the gain over an existing network, which is stricter than on the total.
        self._required_gain = max(self.base - self._baseline, 0.0) if rules.required else 0.0
        self.plan, self.gain = plan, 0.0
        self.bound = market.total_demand if constraints.limit else 0.0
        self.candidates = constraints.everything  # those that a better plan may still hold
        self.nodes = 0
        self._discarded = 0.0
        self._stage = ""
        self._stages: list[str] = []
        self._history: list[Progress] = []

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.options.started

    @property
    def seconds_left(self) -> float:
        return math.inf if self.options.time_limit is None else self.options.time_limit - self.seconds

    def target_for(self, gain: float) -> float:
        """A bound this low proves a plan with this gain."""
        return gain + (self.options.gap - 2 * ROUNDING) * (gain + self._required_gain)

    @property
    def target(self) -> float:
        return self.target_for(self.gain)

    @property
    def proven(self) -> bool:
        return self.bound <= self.target

    def offer(self, plan: Sequence[int], gain: float) -> None:
        if gain > self.gain and self.constraints.allows(plan):
            self.plan, self.gain = list(plan), gain

    def discard(self, bound: float) -> None:
        """Note that plans worth at most `bound` were given up as not enough of an improvement."""
        self._discarded = max(self._discarded, bound)

    def tighten(self, bound: float) -> None:
        """`bound` holds for every plan not yet discarded."""
        if math.isnan(bound):
            raise SolverError("A bound could not be computed, so nothing is claimed.")
        self.bound = min(self.bound, max(bound, self._discarded, self.gain))

    def announce(self, activity: str) -> None:
        self._stage = activity

    def begin(self, stage: str) -> None:
        self.announce(stage)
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
        captured = self.base + self.gain
        self._record(captured, self._bound_above(captured))

    def _bound_above(self, captured: float) -> float:
        return float(max(min(self.base + self.bound * (1 + ROUNDING), self.market.total_demand), captured))

    def _record(self, captured: float, bound: float) -> None:
        sites = self.constraints.market_sites(self.plan)
        now = Progress(self.seconds, self._stage, sites, captured, bound, relative_gap(captured, bound), self._baseline)
        # A stretch without news keeps its first and last entry only.
        if [replace(past, seconds=now.seconds) for past in self._history[-2:]] == [now, now]:
            self._history.pop()
        self._history.append(now)
        if self.options.progress:
            self.options.progress(now)

    def result(self, method: str, status: Status) -> Result:
        """Check the plan against the rules and value it afresh, by code that the solvers do not use."""
        sites = self.constraints.market_sites(self.plan)
        broken = self._rules.violations(sites, self._open_sites)
        if broken:
            rule = self._rules.describe(broken[0], self._open_sites)
            raise SolverError(f"The solver's plan breaks a rule ({rule}), so it is withheld.")
        captured = self.market.captured(sites)
        if not math.isclose(captured, self.base + self.gain, rel_tol=1e-7, abs_tol=1e-250):
            raise SolverError(
                f"The solver values its plan at {self.base + self.gain:.12g} and the model at {captured:.12g}, so "
                "nothing is claimed. Utilities divided by dissimilarities are too large to compute with."
            )
        bound = self._bound_above(captured)
        self._record(captured, bound)
        history = (replace(p, captured=min(p.captured, captured), bound=max(p.bound, bound)) for p in self._history)
        total = self.market.total_demand
        return Result(
            sites=sites,
            captured=captured,
            share=captured / total if total else 0.0,
            bound=bound,
            gap=relative_gap(captured, bound),
            seconds=self.seconds,
            status=status,
            method=method,
            stages=tuple(self._stages),
            history=tuple(history),
            nodes=self.nodes,
            baseline=self._baseline,
        )
