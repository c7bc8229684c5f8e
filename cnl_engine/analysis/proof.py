"""What is still known when a solve ended without a proof."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cnl_engine.solvers import Result
from cnl_engine.solvers.result import net_shortfall


class Range(NamedTuple):
    """The true figure is proven to lie from `low` to `high`."""

    low: float
    high: float

    def text(self, written: Callable[[float], str] = "{:.2f}%".format) -> str:
        if self.high == math.inf:
            return f"at least {written(self.low)}"
        low, high = written(self.low), written(self.high)
        return low if low == high else f"{low} to {high}"


def percent_behind(best: Result, value: float, best_known: float = -math.inf) -> Range:
    """How much of the true best change a plan of this value misses. `best_known` is any other allowed plan's value.

    A plan that is proven best counts as the true best.
    """
    low = max(best.value, value, best_known)
    high = low if best.proven_best else max(best.bound, low)
    today, least = best.value_today, best.least_change
    # Where stores may close, the part need not rise with the best value. It turns only at these two points.
    turns = [turn for turn in (today - least, today + least) if low < turn < high]
    parts = [100 * net_shortfall(value, top, today, least) for top in (low, *turns, high)]
    return Range(min(parts), max(parts))


def room_above(result: Result) -> float:
    """How much better the true best plan may be."""
    return 0.0 if result.proven_best else result.most_to_gain
