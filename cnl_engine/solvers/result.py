"""What a solve reports, while it runs and when it ends."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from cnl_engine.brief import Brief, shortened

BEST_GAP = 1e-4
NPV = "net present value"
_WIDE_GAP = 0.1
_ROUNDING = 1e-13  # of a sum of demand


class Status(StrEnum):
    """Why the solver stopped. Only OPTIMAL means that the requested gap is proven."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    CANCELLED = "cancelled"
    HEURISTIC = "heuristic"


class _Bounded(Brief):
    """A plan and a bound, seen from what the own stores capture today."""

    captured: float
    bound: float
    baseline: float
    profit: float | None
    baseline_profit: float
    least_change: float
    is_npv: bool

    @property
    def net_gain(self) -> float:
        return self.captured - self.baseline

    @property
    def value(self) -> float:
        """What was maximised: the profit, or else the captured demand."""
        return self.captured if self.profit is None else self.profit

    @property
    def value_today(self) -> float:
        return self.baseline if self.profit is None else self.baseline_profit

    @property
    def change(self) -> float:
        """The added profit, or else the net gain."""
        return self.value - self.value_today

    @property
    def net_gap(self) -> float:
        """How far from the best the change can be, as a part of its bound. Without own stores it is `gap`."""
        if self.profit is None or self.least_change:
            return net_shortfall(self.value, self.bound, self.value_today, self.least_change)
        if self.most_to_gain <= _ROUNDING * abs(self.baseline_profit):
            return 0.0
        return relative_gap(self.change, self.bound - self.baseline_profit)

    @property
    def most_to_gain(self) -> float:
        """The most demand, or profit, that a better plan could add."""
        return max(self.bound - self.value, 0.0)

    @property
    def measure(self) -> str:
        """What a `net_shortfall` is a part of, for a label."""
        return (
            NPV if self.is_npv else measure_name(bool(self.baseline), self.profit is not None, bool(self.least_change))
        )

    @property
    def goal(self) -> str:
        """What was maximised, in a word."""
        return NPV if self.is_npv else "demand" if self.profit is None else "profit"

    @property
    def nearness(self) -> str:
        return within(self.net_gap) + ("" if self.measure == percent_of(0) else f" {self.measure}")

    def shortfall(self, value: float) -> float:
        """The part of this plan's change that a plan of this `value` misses."""
        return net_shortfall(value, self.value, self.value_today, self.least_change)


@dataclass(frozen=True)
class Progress(_Bounded):
    """The best plan so far, which meets every rule, and a bound that no plan exceeds.

    Under a `Profit` with `spending`, `captured` and `baseline` are revenues.
    """

    seconds: float
    stage: str
    sites: tuple[int, ...]
    captured: float
    bound: float
    gap: float
    baseline: float = 0.0
    profit: float | None = None
    baseline_profit: float = 0.0
    least_change: float = 0.0
    is_npv: bool = False


@dataclass(frozen=True)
class Result(_Bounded):
    """A plan, what it captures, and how far from the best it can be: `gap` is (bound − captured) / bound.

    Under `Profit`, `bound` and `gap` are those of `profit`.
    """

    sites: tuple[int, ...]
    captured: float
    share: float
    bound: float
    gap: float
    seconds: float
    status: Status
    method: str
    stages: tuple[str, ...] = ()
    history: tuple[Progress, ...] = ()
    nodes: int = 0
    baseline: float = 0.0  # what the own stores capture today
    profit: float | None = None
    baseline_profit: float = 0.0  # what they earn then
    closed: tuple[int, ...] = ()  # own stores
    least_change: float = 0.0  # where own stores may change: a smaller change counts as this large in `net_gap`
    # What was solved, so that a proof holds for nothing else.
    question: Any = field(default=None, compare=False, repr=False)
    note: str = field(default="", compare=False)  # why another solver ran than the one that was asked for
    is_npv: bool = False  # whether the profits are present values over several years, and `change` the plan's NPV

    @property
    def proven(self) -> bool:
        return self.status == Status.OPTIMAL

    @property
    def proven_best(self) -> bool:
        """A plan that is proven only to a loose gap is not called the best."""
        return self.proven and self.net_gap <= BEST_GAP

    @property
    def verdict(self) -> str:
        return "Proven best" if self.proven_best else self.nearness

    def __repr__(self) -> str:
        """With the ids of the new sites, if a scenario gave it those."""
        names = self.question.origin.sites if self.question else ()
        new = ", ".join(names[site][1] for site in self.sites if names and names[site][0] == "sites")
        named = f"{self.verdict}, with {self.share:.2%} of the demand. New sites: {new or 'none'}."
        return f"Result: {shortened(named if names else self.summary())}"

    def summary(self) -> str:
        """One sentence. Sites are the market's indices; `Outcome.of(scenario, result)` names them."""
        net = f", a net gain of {self.net_gain:,.6g}" if self.baseline else ""
        net += f", closing {list(self.closed)}" if self.closed else ""
        net += "" if self.profit is None else f", for a profit of {self.profit:,.6g}"
        return (
            f"Sites {list(self.sites)} capture {self.captured:,.6g} ({self.share:.2%} of demand){net}: "
            f"{self.verdict.lower()} ({self.status}, {self.seconds:.2f} s)."
        )


def net_shortfall(value: float, best: float, today: float, least_change: float = 0.0) -> float:
    """The part of the best plan's change that a plan misses. Every loss and verdict is this one figure.

    No plan earns what the own stores have `today`, so that has no place in the denominator. Where stores may close, the
    best change may be a loss or next to nothing. Its size counts then, and at least `least_change`.
    """
    missed = best - value
    if least_change:
        return missed / max(abs(best - today), least_change) if missed > 10 * _ROUNDING * abs(today) else 0.0
    return missed / max(abs(best - today), missed) if missed > _ROUNDING * abs(today) else 0.0


def percent_of(baseline: float) -> str:
    """What a `net_shortfall` is a part of, for a label."""
    return "net gain" if baseline else "captured demand"


def measure_name(has_stores: bool, is_profit: bool, may_change: bool) -> str:
    if is_profit:
        return "change in profit" if may_change else "added profit" if has_stores else "profit"
    return "change in demand" if may_change else percent_of(has_stores)


def within(gap: float) -> str:
    """Rounded up, so that a plan never sounds closer than it is. "Within 99% of the best" would sound close too."""
    percent = f"{max(math.ceil(gap * 1e4), 1) / 100:,.12g}%"
    return f"Possibly {percent} short of the best" if gap > _WIDE_GAP else f"Within {percent} of the best"


def relative_gap(value: float, bound: float) -> float:
    """A profit may be negative, and is then measured against the larger of the two sizes."""
    return (bound - value) / max(bound, -value) if bound > value else 0.0
