"""The next-best plans, for when a lease falls through."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.solvers import Result, Rules, RulesConflict, Status, solve
from cnl_engine.solvers.rules.declared import Unlike, network_of


def next_best_plans(
    market: Market,
    open_sites: int,
    count: int = 5,
    rules: Rules | None = None,
    *,
    differ_by: int = 1,
    progress: Callable[[Result], None] | None = None,
    **options: Any,
) -> list[Result]:
    """The best plan, then each best one that lacks at least `differ_by` changes of every plan before it.

    A change is a new site in any format, a closure or an enlargement. `options` go to `solve`. The list is shorter
    than `count` when the rules allow no more plans.
    """
    if count < 1 or differ_by < 1:
        raise InputError("The number of plans, and of sites in which they differ, must be 1 or more.")
    rules = rules or Rules()
    plans: list[Result] = []
    while len(plans) < count:
        try:
            result = solve(market, open_sites, rules=rules, **options)
        except RulesConflict:
            if plans:
                break
            raise
        changes = network_of(rules).changes(result.sites).total
        if plans and (result.status == Status.CANCELLED or not changes):
            break
        plans.append(result)
        if progress:
            progress(result)
        if changes < differ_by or result.status == Status.CANCELLED:
            break
        rules = replace(rules, unlike=(*rules.unlike, Unlike(result.sites, differ_by)))
    return plans


def behind_the_best(plans: Sequence[Result]) -> list[float]:
    """The part of the best change among these plans that each one misses."""
    best = max(plans, key=lambda plan: plan.value)
    return [best.shortfall(plan.value) for plan in plans]
