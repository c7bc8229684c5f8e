"""A pattern of spending in words."""

import numpy as np

from cnl_engine.scenario.derived.spending_factors import log_local
from cnl_engine.scenario.layer import Layer, joined
from cnl_engine.scenario.spending_pattern import SpendingPatch, SpendingPattern


def counted_by_spending(pattern: SpendingPattern) -> str:
    """What a reader of any figure must know; "" without a pattern."""
    if not pattern:
        return ""
    terms = joined([*(one.column for one in pattern.columns), *["a local factor"] * bool(pattern.patches)])
    return (
        f"Demand and shares are counted by spending, which rests on {terms}: someone who spends twice the average "
        "counts as two."
    )


def power_in_words(column: str, power: float) -> str:
    return f"twice the {column}, {2**power:.2f} times the spending"


def local_in_words(demand: Layer, patches: tuple[SpendingPatch, ...]) -> str:
    if not patches or not len(demand):
        return ""
    low, high = np.exp(np.quantile(log_local(demand, patches), [0.05, 0.95]))
    return f"from {low:.2f} to {high:.2f} times the spending, in 9 of 10 areas"
