"""The best share against the number of sites."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Self

import pandas as pd

from cnl_engine.analysis.contract import Analysis, Controls, Found, Row
from cnl_engine.analysis.how_sure.compare import comparison_of, model_markets
from cnl_engine.analysis.how_sure.comparison import Comparison, ModelLoss, model_title
from cnl_engine.analysis.outcome.change_tables import plan_money_cells, solved_json
from cnl_engine.analysis.outcome.wording import (
    net_gain_cell,
    on_measure,
    range_in_its_unit,
    result_figures,
    whole_plan_text,
)
from cnl_engine.analysis.proof import Range, room_above
from cnl_engine.analysis.subject import Subject, with_any_count
from cnl_engine.brief import Brief
from cnl_engine.errors import InputError, SolverError
from cnl_engine.model import Market, checks
from cnl_engine.parallel.executors import run_cases, solve_options
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Profit, Result, Rules, Status, solve
from cnl_engine.solvers.objective import value_of
from cnl_engine.solvers.rules.declared import network_of


@dataclass(frozen=True)
class CurvePoint(Brief):
    """The best plan for one number of new sites."""

    open_sites: int
    result: Result
    gain: float  # demand over the point before, or over today for the first
    comparison: Comparison | None  # with MNL and NL
    added_profit: float | None = None  # as `gain`, if profit is the objective

    @property
    def step(self) -> float:
        """In what was maximised."""
        return self.gain if self.added_profit is None else self.added_profit

    @property
    def losses(self) -> tuple[ModelLoss, ...]:
        """Of the simpler models, if they were asked for."""
        return self.comparison.all_losses if self.comparison else ()


class Curve(Found[CurvePoint]):
    """The best plan for each number of new sites, as a list of points."""

    def steps(self) -> list[Range]:
        """Each point's true `step`. Its own plan may be short of the best, and so may the one before."""
        ranges = [Range(point.step, point.step + room_above(point.result)) for point in self[:1]]
        for before, point in pairwise(self):
            least = max(point.step - room_above(before.result), min(point.step, 0.0))
            ranges.append(Range(least, point.step + room_above(point.result)))
        return ranges

    def table(self) -> pd.DataFrame:
        """A simpler model's loss is NaN unless it is proven."""
        return pd.DataFrame(
            {"open_sites": point.open_sites, **result_figures(point.result), "gain": point.gain}
            | {f"{loss.label} loss_percent": loss.loss_percent if loss.proven else math.nan for loss in point.losses}
            | {"sites": self.plan_at(point.result.sites)}
            for point in self
        )

    def summary(self) -> str:
        ends = {point.open_sites: point.result.share for point in (*self[:1], *self[-1:])}
        shares = ", and ".join(f"{share:.2%} with {counted(count, 'new site')}" for count, share in ends.items())
        return " ".join([f"The share is {shares}."] * bool(shares) + self.caveats())

    def rows(self, in_words: bool = False) -> list[Row]:
        """The header of a loss says what it is a part of; or, `in_words`, what its model is."""
        scenario, rows = self.scenario, []
        for point, step in zip(self, self.steps(), strict=True):
            result = point.result
            row: Row = {"Sites": point.open_sites, "Share": f"{result.share:.2%}"}
            row |= net_gain_cell(result.net_gain, result.baseline)
            is_a_step = point is not self[0] or not result.least_change  # or it is mostly that of the closures
            row["Gain of this site"] = range_in_its_unit(step, result, scenario.money) if is_a_step else ""
            row |= plan_money_cells(scenario, result.sites)
            for loss in point.losses:
                header = (
                    f"{model_title(loss.label)} loses"
                    if in_words
                    else on_measure(f"{loss.label} loses", result.measure)
                )
                row[header] = loss.loss_text
            plan = whole_plan_text(scenario, scenario.site_ids(result.sites))
            rows.append(row | {"Verdict": result.verdict, "Plan": plan})
        return rows

    def caveats(self) -> list[str]:
        end = f"at {counted(self[-1].open_sites, 'site')}" if self else "before its first point"
        caveats = [f"The curve was stopped {end}."] * (not self.is_finished)
        if not all(point.result.proven_best for point in self):
            caveats.append("Where a plan is not proven best, the best may bring more. A site's gain is then a range.")
        if any(one.result.sites == before.result.sites for before, one in pairwise(self)):
            caveats.append("Where the rules allow no further site, or none gains anything, the plan stays the same.")
        if any(loss.loss_text == "unknown" for point in self for loss in point.losses):
            caveats.append("A simpler model's loss is unknown where its own plan is not proven best.")
        return caveats

    def as_json(self) -> dict[str, Any]:
        points = [
            {"open_sites": point.open_sites, "gain": point.gain, "step_range": step}
            | solved_json(self.scenario, point.result)
            | (point.comparison.losses_json(self.scenario) if point.comparison else {})
            for point, step in zip(self, self.steps(), strict=True)
        ]
        return {"points": points, "is_finished": self.is_finished}


@dataclass(frozen=True)
class ShareCurve(Analysis[Curve]):
    """Show the best share for each number of sites."""

    name = "curve"
    title = "How many sites"
    needs_count = False

    up_to: int = 10
    losses: bool = True

    def answer(self, scenario: Scenario, controls: Controls) -> Curve:
        def solved(point: CurvePoint) -> None:
            controls.report(point)
            controls.step(f"Solved for {point.open_sites} of {counted(self.up_to, 'site')}")

        options = controls.for_solve(progress=solved, start=controls.start_sites)
        return share_curve(scenario, self.up_to, losses=self.losses, executor=controls.executor, **options)

    def inputs(self, scenario: Scenario) -> object:
        return with_any_count(scenario).fingerprint

    def as_set(self, scenario: Scenario) -> Self:
        return replace(self, up_to=scenario.settings.curve_up_to, losses=scenario.settings.curve_losses)


def share_curve(
    market: Market | Scenario,
    up_to: int = 10,
    rules: Rules | None = None,
    *,
    losses: bool = True,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Callable[[CurvePoint], None] | None = None,
    cancel: Callable[[], bool] | None = None,
    objective: Profit | None = None,
    start: Iterable[int] | None = None,
) -> Curve:
    """What does each further site add? The best plan for each number of new sites that the rules allow.

    The curve starts at 1, or at 0 if own stores may change.
    Each solve starts from the plan with one site fewer, so the curve never falls. The models run side by side.
    `time_limit` is for each solve. After a cancel the list has the points that were done, and is not `is_finished`.
    `start` is a known plan, which no point with as many sites falls below.
    """
    if not checks.is_whole(up_to) or up_to < 1:
        raise InputError(f"The curve must go up to a whole number of sites from 1, not {up_to!r}.")
    subject, points = Subject.of(market, rules, objective), ShareCurve(up_to, losses).bind(Curve(), market)
    market, rules, objective = subject.market, subject.rules, subject.objective
    rules.check_against(market.n_sites)
    network = network_of(rules)
    up_to, first = min(up_to, network.most_new(market.n_sites)), 0 if network.may_change else 1
    markets = model_markets(market) if losses else {"CNL": market}
    one_solve = partial(solve, method=method, gap=gap, time_limit=time_limit, rules=rules, objective=objective)
    one_solve = partial(one_solve, **solve_options(executor, cancel))
    plans: dict[str, tuple[int, ...] | None] = dict.fromkeys(markets)
    first, (known, known_count) = max(subject.fewest_allowed(up_to), first), subject.allowed_start(start)
    for count in range(first, up_to + 1):
        is_due = count == max(known_count, first)
        if (
            known is not None
            and is_due
            and (not points or value_of(market, known, objective) > points[-1].result.value)
        ):
            plans["CNL"] = known
        cases = {model: partial(one_solve, markets[model], count, start=plans[model]) for model in markets}
        results = {}
        for finished in run_cases(cases, executor, cancel):
            model, result, error = finished
            if error:
                raise SolverError(finished.reason) if isinstance(error, BrokenExecutor) else error
            if result and result.status != Status.CANCELLED:
                results[model] = result
        if len(results) < len(markets):
            points.is_finished = False
            break
        comparison = comparison_of(market, {model: results[model] for model in markets}, objective) if losses else None
        best = comparison.cnl if comparison else results["CNL"]
        plans.update({model: result.sites for model, result in results.items()}, CNL=best.sites)
        captured, value = (points[-1].result.captured, points[-1].result.value) if points else (None, best.value_today)
        gain = best.net_gain if captured is None else best.captured - captured
        points.append(CurvePoint(count, best, gain, comparison, best.value - value if objective else None))
        if progress:
            progress(points[-1])
    return points
