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

    @property
    def net_gain(self) -> float:
        return self.captured - self.baseline

    @property
    def net_gap(self) -> float:
        """How far from the best the net gain can be, as a part of its bound. Without own stores it is `gap`."""
        return net_shortfall(self.captured, self.bound, self.baseline)

    @property
    def nearness(self) -> str:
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


@dataclass(frozen=True)
class Result(_Bounded):
    """A plan, what it captures, and how far from the best it can be: `gap` is (bound − captured) / bound."""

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


def relative_gap(captured: float, bound: float) -> float:
    return max(bound - captured, 0.0) / bound if bound > 0 else 0.0
