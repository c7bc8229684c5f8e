"""The next-best plans, for when a lease falls through."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import and_
from typing import Any, Self

import pandas as pd

from cnl_engine.analysis.contract import Analysis, Controls, Found, Row, option
from cnl_engine.analysis.outcome.change_tables import plan_money_cells, solved_json
from cnl_engine.analysis.outcome.wording import (
    net_gain_cell,
    on_measure,
    result_figures,
    whole_plan_text,
)
from cnl_engine.analysis.proof import Range, percent_behind
from cnl_engine.analysis.subject import Subject, sites_to_open
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Result, Rules, RulesConflict, Status, solve
from cnl_engine.solvers.rules.declared import Unlike, network_of


class Ranking(Found[Result]):
    """The best plan and the next-best ones, as a list of results."""

    def behind(self) -> list[Range]:
        """How far each is behind the true best change, in %. Only the first solve's bound holds for all plans."""
        best_known = max(plan.value for plan in self)
        return [percent_behind(self[0], plan.value, best_known) for plan in self]

    def ranks_proven(self) -> list[bool]:
        """Each plan is the best unlike those before it, so its rank rests on their proofs too."""
        return list(accumulate((plan.proven_best for plan in self), and_))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"rank": rank, "sites": self.plan_at(plan.sites), **result_figures(plan), **standing}
            for rank, (plan, standing) in enumerate(zip(self, self._standings(), strict=True), start=1)
        )

    def summary(self) -> str:
        second = f" The second is {self.behind()[1].text()} behind." if len(self) > 1 else ""
        found = f"{counted(len(self), 'plan')}. The first captures {self[0].share:.2%} of {self.demand_words}.{second}"
        return " ".join([found, *self.caveats()])

    def rows(self) -> list[Row]:
        ranked = zip(self, self.behind(), self.ranks_proven(), strict=True)
        return [
            {
                "Rank": rank,
                "Share": f"{plan.share:.2%}",
                **net_gain_cell(plan.net_gain, plan.baseline),
                **plan_money_cells(self.scenario, plan.sites),
                on_measure("Behind the best", plan.measure): behind.text(),
                "Rank proven": "yes" if is_proven else "no",
                "Sites": whole_plan_text(self.scenario, self.scenario.site_ids(plan.sites)),
            }
            for rank, (plan, behind, is_proven) in enumerate(ranked, start=1)
        ]

    def caveats(self) -> list[str]:
        cut_short = f"The search was cut short after {counted(len(self), 'plan')}. There may be more."
        caveats = [] if self.is_finished else [cut_short]
        if not all(proven := self.ranks_proven()):
            caveats.append(
                f"From rank {proven.index(False) + 1} on the order is not proven: "
                "the plans stand as they were found, and better ones may be missing."
            )
        return caveats

    def as_json(self) -> dict[str, Any]:
        plans = [solved_json(self.scenario, one) | its for one, its in zip(self, self._standings(), strict=True)]
        return {"plans": plans, "is_finished": self.is_finished}

    def _standings(self) -> list[Row]:
        best = max(self, key=lambda plan: plan.value)
        return [
            {"behind_percent": 100 * best.shortfall(plan.value), "behind_range": ends, "rank_proven": is_proven}
            for plan, ends, is_proven in zip(self, self.behind(), self.ranks_proven(), strict=True)
        ]


@dataclass(frozen=True)
class NextBestPlans(Analysis[Ranking]):
    """List the next-best distinct plans."""

    name = "alternatives"
    title = "The next-best plans"

    count: int = option(5, "How many plans, the best included.")
    differ_by: int = option(1, "The fewest sites in which any two differ.")

    def answer(self, scenario: Scenario, controls: Controls) -> Ranking:
        def found(plan: Result) -> None:
            controls.report(plan)
            controls.step(f"Found a plan with {plan.share:.2%}")

        options = controls.for_solve(progress=found, start=controls.start)
        return next_best_plans(scenario, count=self.count, differ_by=self.differ_by, **options)

    def as_set(self, scenario: Scenario) -> Self:
        return replace(self, count=scenario.settings.plan_count, differ_by=scenario.settings.differ_by)


def next_best_plans(
    market: Market | Scenario,
    open_sites: int | None = None,
    count: int = 5,
    rules: Rules | None = None,
    *,
    differ_by: int = 1,
    progress: Callable[[Result], None] | None = None,
    **options: Any,
) -> Ranking:
    """The best plan, then each best one that lacks at least `differ_by` changes of every plan before it.

    A change is a new site in any format, a closure or an enlargement. `options` go to `solve`. The list is shorter
    than `count` when the rules allow no more plans, or when it is not `is_finished`.
    """
    if count < 1 or differ_by < 1:
        raise InputError("The number of plans, and of sites in which they differ, must be 1 or more.")
    subject, open_sites = Subject.of(market, rules, options.pop("objective", None)), sites_to_open(market, open_sites)
    rules = subject.rules
    plans = NextBestPlans(count, differ_by).bind(Ranking(), market)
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
