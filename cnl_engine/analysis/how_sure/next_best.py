"""The next-best plans, for when a lease falls through."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import accumulate
from operator import and_
from typing import Any

from cnl_engine.analysis.outcome.wording import Row, net_gain_cell, on_measure, plan_money_cells
from cnl_engine.analysis.proof import Found, Range, is_finished, percent_behind
from cnl_engine.analysis.subject import Subject, sites_to_open
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Result, Rules, RulesConflict, Status, solve
from cnl_engine.solvers.rules.declared import Unlike, network_of


def next_best_plans(
    market: Market | Scenario,
    open_sites: int | None = None,
    count: int = 5,
    rules: Rules | None = None,
    *,
    differ_by: int = 1,
    progress: Callable[[Result], None] | None = None,
    **options: Any,
) -> Found[Result]:
    """The best plan, then each best one that lacks at least `differ_by` changes of every plan before it.

    A change is a new site in any format, a closure or an enlargement. `options` go to `solve`. The list is shorter
    than `count` when the rules allow no more plans, or when it is not `is_finished`.
    """
    if count < 1 or differ_by < 1:
        raise InputError("The number of plans, and of sites in which they differ, must be 1 or more.")
    subject, open_sites = Subject.of(market, rules, options.pop("objective", None)), sites_to_open(market, open_sites)
    rules = subject.rules
    plans: Found[Result] = Found()
    while len(plans) < count:
        try:
            with nullcontext() if plans else subject.explaining_conflicts(open_sites):
                result = solve(subject.market, open_sites, rules=rules, objective=subject.objective, **options)
        except RulesConflict:
            if plans:
                break
            raise
        options.pop("start", None)  # later plans must differ from it
        changes = network_of(rules).changes(result.sites).total
        is_stopped = result.status == Status.CANCELLED
        if not plans or (changes and not is_stopped):
            plans.append(result)
            if progress:
                progress(result)
        if is_stopped or changes < differ_by:
            # That no further plan exists is known only if this one, with too few changes, is proven.
            plans.is_finished = not is_stopped and (result.proven or len(plans) == count)
            break
        rules = replace(rules, unlike=(*rules.unlike, Unlike(result.sites, differ_by)))
    return plans


def behind_the_best(plans: Sequence[Result]) -> list[float]:
    """The part of the best change among these plans that each one misses."""
    best = max(plans, key=lambda plan: plan.value)
    return [best.shortfall(plan.value) for plan in plans]


def behind_ranges(plans: Sequence[Result]) -> list[Range]:
    """In % of the true best change. Only the first solve's bound holds for all plans."""
    best_known = max(plan.value for plan in plans)
    return [percent_behind(plans[0], plan.value, best_known) for plan in plans]


def ranks_proven(plans: Sequence[Result]) -> list[bool]:
    """Each plan is the best unlike those before it, so its rank rests on their proofs too."""
    return list(accumulate((plan.proven_best for plan in plans), and_))


def ranking_caveats(plans: Sequence[Result]) -> list[str]:
    cut_short = f"The search was cut short after {counted(len(plans), 'plan')}. There may be more."
    caveats = [] if is_finished(plans) else [cut_short]
    if not all(proven := ranks_proven(plans)):
        caveats.append(
            f"From rank {proven.index(False) + 1} on the order is not proven: "
            "the plans stand as they were found, and better ones may be missing."
        )
    return caveats


def ranked_rows(scenario: Scenario, plans: Sequence[Result]) -> list[Row]:
    ranked = zip(plans, behind_ranges(plans), ranks_proven(plans), strict=True)
    return [
        {
            "Rank": rank,
            "Share": f"{plan.share:.2%}",
            **net_gain_cell(plan.net_gain, plan.baseline),
            **plan_money_cells(scenario, plan.sites),
            on_measure("Behind the best", plan.measure): behind.text(),
            "Rank proven": "yes" if is_proven else "no",
        }
        for rank, (plan, behind, is_proven) in enumerate(ranked, start=1)
    ]
