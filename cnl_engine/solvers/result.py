"""What a solve reports, while it runs and when it ends."""

import math
from dataclasses import dataclass
from enum import StrEnum

BEST_GAP = 1e-4
_ROUNDING = 1e-13  # of a sum of demand


class Status(StrEnum):
    """Why the solver stopped. Only OPTIMAL means that the requested gap is proven."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    CANCELLED = "cancelled"
    HEURISTIC = "heuristic"


class _Bounded:
    """A plan and a bound, seen from what the own stores capture alone."""

    captured: float
    bound: float
    baseline: float
    profit: float | None
    baseline_profit: float

    @property
    def net_gain(self) -> float:
        return self.captured - self.baseline

    @property
    def net_gap(self) -> float:
        """How far from the best the net gain can be, as a part of its bound. Without own stores it is `gap`."""
        if self.profit is None:
            return net_shortfall(self.captured, self.bound, self.baseline)
        if self.most_to_gain <= _ROUNDING * abs(self.baseline_profit):
            return 0.0
        return relative_gap(self.profit - self.baseline_profit, self.bound - self.baseline_profit)

    @property
    def most_to_gain(self) -> float:
        """The most demand, or profit, that a better plan could add."""
        return max(self.bound - (self.captured if self.profit is None else self.profit), 0.0)

    @property
    def nearness(self) -> str:
        if self.profit is not None:
            return within(self.net_gap) + (" added profit" if self.baseline else " profit")
        return within(self.net_gap, self.baseline)


@dataclass(frozen=True)
class Progress(_Bounded):
    """The best plan so far, which meets every rule, and a bound that no plan exceeds."""

    seconds: float
    stage: str
    sites: tuple[int, ...]
    captured: float
    bound: float
    gap: float
    baseline: float = 0.0
    profit: float | None = None
    baseline_profit: float = 0.0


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
    baseline: float = 0.0  # what the own stores capture with no new site
    profit: float | None = None
    baseline_profit: float = 0.0  # what they earn then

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

    def summary(self) -> str:
        net = f", a net gain of {self.net_gain:,.6g}" if self.baseline else ""
        net += "" if self.profit is None else f", for a profit of {self.profit:,.6g}"
        return (
            f"Sites {list(self.sites)} capture {self.captured:,.6g} ({self.share:.2%} of demand){net}: "
            f"{self.verdict.lower()} ({self.status}, {self.seconds:.2f} s)."
        )


def net_shortfall(captured: float, best: float, baseline: float) -> float:
    """The part of the best plan's net gain that a plan misses. Every loss and verdict is this one figure.

    `baseline` is what the own stores capture alone. No plan earns it, so it has no place in the denominator.
    """
    missed = best - captured
    return missed / max(best - baseline, missed) if missed > _ROUNDING * baseline else 0.0


def percent_of(baseline: float) -> str:
    """What a `net_shortfall` is a part of, for a label."""
    return "net gain" if baseline else "captured demand"


def within(gap: float, baseline: float = 0.0) -> str:
    """Rounded up, so that a plan never sounds closer than it is."""
    return f"Within {max(math.ceil(gap * 1e4), 1) / 100:g}% of the best" + (" net gain" if baseline else "")


def relative_gap(value: float, bound: float) -> float:
    """A profit may be negative, and is then measured against the larger of the two sizes."""
    return (bound - value) / max(bound, -value) if bound > value else 0.0
