"""How the best plan changes when the parameters are not what was assumed."""

import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from cnl_engine.analysis.contract import Analysis, Controls
from cnl_engine.analysis.fitting.draws import can_draw, fit_cases
from cnl_engine.analysis.how_sure.cases import FACTOR_NAMES, SweepCase, cases_to_solve, idle_factors, sweep_cases
from cnl_engine.analysis.how_sure.swept import FIGURES, NET_FIGURES, Sweep
from cnl_engine.analysis.outcome.best_plan import BestPlan
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.proof import percent_behind
from cnl_engine.parallel.executors import solve_options
from cnl_engine.parallel.journal import Record, run_resumably
from cnl_engine.scenario import Plan, Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Status
from cnl_engine.solvers.objective import value_of


@dataclass(frozen=True)
class SweepAssumptions(Analysis[Sweep]):
    """Solve under other assumptions, and value a plan under each.

    That is `plan`, or else the best: `outcome` if that is known. Cases that vary the number of sites test no best plan.
    By default the cases are drawn from the applied fit, or else are those of `sweep_cases()`.
    """

    name = "sweep"
    title = "How sure is the plan"

    cases: tuple[SweepCase, ...] | None = None
    plan: Plan | None = None
    outcome: Outcome | None = field(default=None, compare=False, repr=False)
    out: Path | None = field(default=None, compare=False)

    def answer(self, scenario: Scenario, controls: Controls) -> Sweep:
        cases = self.cases or (fit_cases(scenario) if can_draw(scenario) else sweep_cases())
        total, arrived = len(cases_to_solve(scenario, cases)), itertools.count(1)
        best = self.outcome if self.plan is None else None
        if self.plan is None and best is None and all(case.open_sites is None for case in cases):
            best = BestPlan().run(scenario, controls)

        def solved(record: Record) -> None:
            controls.report(record)
            controls.step(f"{next(arrived)} of {counted(total, 'case')}")

        options = controls.for_solve(progress=solved, out=self.out, executor=controls.executor)
        done = sweep(scenario, cases, best.plan if best else self.plan, **options)
        if best is None or best.result is None or best.result.proven_best:
            return done
        note = "The tested plan is the best found for your own values. It was not proven best when the sweep ran."
        return replace(done, notes=(note, *done.notes))

    def inputs(self, scenario: Scenario) -> object:
        return scenario.fingerprint, scenario.derived.accounts.digest  # its records hold money

    @property
    def draws(self) -> int:
        """How many of its cases are drawn from a fit."""
        return sum(hasattr(case, "draw") for case in self.cases or ())

    def as_set(self, scenario: Scenario, draws: int | None = None) -> Self:
        """With as many `draws` as before, or else with the ranges of the settings."""
        draws, settings = self.draws if draws is None else draws, scenario.settings
        if draws and can_draw(scenario):
            cases = fit_cases(scenario, draws)
        else:
            varied = FACTOR_NAMES.keys() - idle_factors(scenario)
            ends = {name: getattr(settings, f"{name}_factors") if name in varied else () for name in FACTOR_NAMES}
            factors: dict[str, Any] = {name: sorted({1.0, *its}) for name, its in ends.items()}
            cases = sweep_cases(**factors)
        kept = scenario.plans.get(settings.swept_plan or "")
        return replace(self, cases=tuple(cases), plan=None if kept is None else Plan.of(kept))


def sweep(
    scenario: Scenario | Outcome,
    cases: Sequence[SweepCase] | None = None,
    plan: Iterable[str] | Outcome | None = None,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[Record], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Sweep:
    """Would other assumptions give other sites? Every case is solved, and `plan` (ids or a Plan) is valued in each.

    Given an outcome in place of the scenario, its plan is the one that is valued. Results go to the file `out`, and a
    later call resumes from it.
    """
    if isinstance(scenario, Outcome):
        plan = scenario.plan if plan is None else plan
        scenario = scenario.scenario
    plan = plan.plan if isinstance(plan, Outcome) else plan
    tested = None if plan is None else scenario.derived.market_sites.in_full(Plan.of(plan))
    settings = {"method": method, "gap": gap, "time_limit": time_limit}
    # Results of another scenario or other settings in the same file are never taken for these.
    inputs = f"{scenario.fingerprint[:16]}{scenario.derived.accounts.digest} net {tested} {method} {gap} {time_limit}"
    cases = sweep_cases() if cases is None else cases
    by_key = {f"{inputs} {tuple(asdict(case).values())}": case for case in cases_to_solve(scenario, cases)}
    options = settings | solve_options(executor, cancel)
    work = {key: partial(_solved, scenario, case, tested, options) for key, case in by_key.items()}
    records = {}
    for record in run_resumably(work, None if out is None else Path(out), executor, cancel):
        case = by_key[record["key"]]
        records[record["key"]] = asdict(case) | record | case.factors(scenario)
        if progress:
            progress(records[record["key"]])
    ordered = [records[key] for key in by_key if key in records]
    solved, failures = [r for r in ordered if "error" not in r], [r for r in ordered if "error" in r]
    done = Sweep(solved, failures, tested, tuple(_notes(scenario, cases, solved)), len(by_key))
    return SweepAssumptions(tuple(cases), tested).bind(done, scenario)


def _notes(scenario: Scenario, cases: Sequence[SweepCase], records: list[Record]) -> Iterator[str]:
    for name, reason in idle_factors(scenario).items():
        if any(getattr(case, name) != 1 for case in cases):
            yield f"This sweep says nothing about the {FACTOR_NAMES[name]}, since {reason}."
    if broken := [record["plan_breaks"] for record in records if record.get("plan_breaks")]:
        yield (
            f"In {len(broken):,} of {len(records):,} cases the plan breaks a rule ({broken[0][0]}). It cannot be "
            "compared with plans that keep the rules, so it has no loss there."
        )


def _solved(
    scenario: Scenario, case: SweepCase, plan: tuple[str, ...] | None, options: dict[str, Any]
) -> Record | None:
    scenario = case.applied(scenario)
    start = None if plan is None else scenario.site_indices(plan)
    result = scenario.solve(start=start, **options)
    if result.status == Status.CANCELLED:
        return None
    best = Outcome.of(scenario, result)
    record = asdict(case) | {"open_sites": scenario.open_sites, "sites": list(best.ids)}
    record |= {name: getattr(result, name) for name in (*FIGURES, *NET_FIGURES, "measure")}
    record |= json.loads(json.dumps(best.plan.details))  # as it will be when read back
    record |= {"earnings": best.earnings.record()} if best.earnings else {}
    if plan is not None:
        tested, broken, objective = Outcome.of(scenario, plan), scenario.violations(plan), scenario.objective()
        value = value_of(scenario.market(), scenario.site_indices(plan), objective)
        loss, captured = None if broken else 100 * result.shortfall(value), tested.captured if objective else value
        record |= {"plan_captured": captured, "plan_loss_percent": loss, "plan_breaks": broken}
        record |= {"plan_loss_range": None if broken else list(percent_behind(result, value))}
        record |= {"plan_earnings": tested.earnings.record()} if tested.earnings else {}
    return record
