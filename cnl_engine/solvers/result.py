"""What a solve reports, while it runs and when it ends."""

import math
from dataclasses import dataclass
from enum import StrEnum

BEST_GAP = 1e-4


class Status(StrEnum):
    """Why the solver stopped. Only OPTIMAL means that the requested gap is proven."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    CANCELLED = "cancelled"
    HEURISTIC = "heuristic"


@dataclass(frozen=True)
class Progress:
    """The best plan so far, which meets every rule, and a bound that no plan exceeds."""

    seconds: float
    stage: str
    sites: tuple[int, ...]
    captured: float
    bound: float
    gap: float


@dataclass(frozen=True)
class Result:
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

    @property
    def proven(self) -> bool:
        return self.status == Status.OPTIMAL

    @property
    def proven_best(self) -> bool:
        """A plan that is proven only to a loose gap is not called the best."""
        return self.proven and self.gap <= BEST_GAP

    @property
    def verdict(self) -> str:
        return "Proven best" if self.proven_best else within(self.gap)

    def summary(self) -> str:
        return (
            f"Sites {list(self.sites)} capture {self.captured:,.6g} ({self.share:.2%} of demand): "
            f"{self.verdict.lower()} ({self.status}, {self.seconds:.2f} s)."
        )


def within(gap: float) -> str:
    """Rounded up, so that a plan never sounds closer than it is."""
    return f"Within {max(math.ceil(gap * 1e4), 1) / 100:g}% of the best"


def relative_gap(captured: float, bound: float) -> float:
    return max(bound - captured, 0.0) / bound if bound > 0 else 0.0
