"""How the best plan changes when the parameters are not what was assumed."""

import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.proof import Range, percent_behind
from cnl_engine.errors import InputError
from cnl_engine.model.checks import SMALLEST_DISSIMILARITY
from cnl_engine.parallel.executors import solve_options
from cnl_engine.parallel.journal import Record, run_resumably
from cnl_engine.scenario import Money, Plan, Role, Scenario, Settings, values
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.earnings import Earnings, money_cells
from cnl_engine.solvers import Result, Status
from cnl_engine.solvers.objective import value_of
from cnl_engine.solvers.result import percent_of

FACTOR_NAMES = {"sigma": "sigmas", "decay": "decay", "strength": "competitor distance"}
DEFAULT_FACTORS = {name: tuple(sorted((1.0, *getattr(Settings(), f"{name}_factors")))) for name in FACTOR_NAMES}
MOST_CASES = 10_000
_FIGURES = ("captured", "share", "bound", "gap", "status")
_NET_FIGURES = ("baseline", "net_gain", "net_gap", "proven_best", "verdict")
_WHERE_PRESENT = ("plan_loss_range", "formats", "closed", "enlarged", "draw")
_COLUMNS = ["sigma", "decay", "strength", "open_sites", "sites", *_FIGURES]


@dataclass(frozen=True)
class SweepCase:
    """Factors on the scenario's sigmas (which stay at most 1), decays and competitors' distance factor."""

    sigma: float = 1.0
    decay: float = 1.0
    strength: float = 1.0
    open_sites: int | None = None  # None: as in the scenario

    def __post_init__(self) -> None:
        for name in DEFAULT_FACTORS:
            vars(self)[name] = values.number(f"The factor on {name}", getattr(self, name), above=True)
        if self.open_sites is not None:
            values.count("The number of sites to open", self.open_sites)

    def factors(self, scenario: Scenario) -> dict[str, float | None]:
        """By how much this case multiplies each of the scenario's values; None where that is no one number."""
        return {name: getattr(self, name) for name in FACTOR_NAMES}

    def applied(self, scenario: Scenario) -> Scenario:
        def scaled(sigma: float) -> float:
            return min(max(sigma * self.sigma, SMALLEST_DISSIMILARITY), 1.0)

        utility = scenario.utility
        segments = tuple(
            replace(
                segment,
                decay=None if segment.decay is None else segment.decay * self.decay,
                sigmas={nest: scaled(sigma) for nest, sigma in segment.sigmas.items()},
            )
            for segment in utility.segments
        )
        strength = utility.competitor_strength * self.strength
        return scenario.replace(
            nests=tuple(replace(nest, sigma=scaled(nest.sigma)) for nest in scenario.nests),
            utility=replace(utility, decay=utility.decay * self.decay, competitor_strength=strength, segments=segments),
            open_sites=scenario.open_sites if self.open_sites is None else self.open_sites,
        )


@dataclass(frozen=True)
class Sweep:
    """`records` has one entry for each solved case, in the order of the cases; `failures` those with an "error".

    "plan_loss_percent" is a part of the case's best change, which "measure" names. It is None where the plan breaks
    rules ("plan_breaks"). Where the case's best plan is unproven, it is against the best found, and the true loss is in
    "plan_loss_range". A record also has the details of its Plan, and with money its "earnings".
    """

    records: list[Record]
    failures: list[Record]
    plan: tuple[str, ...] | None  # the plan whose loss is measured
    notes: tuple[str, ...] = ()  # what this sweep does not show
    planned: int = 0  # the number of cases that were to be solved

    @property
    def is_finished(self) -> bool:
        return len(self.records) + len(self.failures) >= self.planned

    def table(self) -> pd.DataFrame:
        """Cases drawn from a fit also have their `draw`, and a column `drawn_…` for each parameter's value."""
        losses = [] if self.plan is None else ["plan_captured", "plan_loss_percent"]
        further = [name for name in _WHERE_PRESENT if any(name in record for record in self.records)]
        table = pd.DataFrame(self.records, columns=[*_COLUMNS, *losses, *_NET_FIGURES, *further])
        return table.join(pd.DataFrame(map(_drawn_values, self.records)))

    def frequency(self) -> dict[str, float]:
        """The part of the cases in which each site is chosen, the most frequent first."""
        return self._frequency("sites")

    def closing_frequency(self) -> dict[str, float]:
        """The same for the own stores that close."""
        return self._frequency("closed")

    def enlarging_frequency(self) -> dict[str, float]:
        """The same for the own stores that are enlarged, to any format."""
        return self._frequency("enlarged")

    def _frequency(self, part: str) -> dict[str, float]:
        chosen = pd.Series([id_ for record in self.records for id_ in record.get(part, ())], dtype=object)
        return (chosen.value_counts() / len(self.records)).to_dict()


class SweptChoice(NamedTuple):
    """One kind of change, and how often the best plans make it."""

    role: Role
    verb: str  # as "open"
    participle: str  # as "Chosen"
    planned: tuple[str, ...]  # where the tested plan makes it
    parts: dict[str, float]  # of the cases, by id


def swept_choices(done: Sweep) -> list[SweptChoice]:
    """Those kinds that the tested plan or any case's best plan has."""
    plan = Plan() if done.plan is None else Plan.of(done.plan)
    kinds = [
        SweptChoice("sites", "open", "Chosen", tuple(plan), done.frequency()),
        SweptChoice("existing", "close", "Closed", plan.closed, done.closing_frequency()),
        SweptChoice("existing", "enlarge", "Enlarged", tuple(plan.enlarged), done.enlarging_frequency()),
    ]
    for kind in kinds:
        kind.parts.update((id_, 0.0) for id_ in kind.planned if id_ not in kind.parts)
    return [kind for kind in kinds if kind.parts]


def _drawn_values(record: Record) -> dict[str, float]:
    return {f"drawn_{kind} {', '.join(names)}".strip(): value for kind, names, value in record.get("values", ())}


def loss_of(record: Record) -> Range | None:
    """What the tested plan truly loses in a case, in %. An earlier version recorded no upper end."""
    if (loss := record.get("plan_loss_percent")) is None:
        return None
    return Range(*record.get("plan_loss_range") or (loss, loss if record["proven_best"] else math.inf))


def noting_first_solve(done: Sweep, result: Result) -> Sweep:
    """For a sweep that was asked to test the best plan, and got this result for it."""
    if result.proven_best:
        return done
    note = "The tested plan is the best found for your own values. It was not proven best when the sweep ran."
    return replace(done, notes=(note, *done.notes))


def plan_of(record: Record) -> Plan:
    return Plan(record["sites"], record.get("formats"), record.get("closed", ()), record.get("enlarged"))


def sweep_fingerprint(scenario: Scenario) -> str:
    """With the money that its records hold."""
    return scenario.fingerprint + scenario.derived.accounts.digest


def sweep_cases(
    sigma: Iterable[float] = DEFAULT_FACTORS["sigma"],
    decay: Iterable[float] = DEFAULT_FACTORS["decay"],
    strength: Iterable[float] = DEFAULT_FACTORS["strength"],
    open_sites: Iterable[int | None] = (None,),
) -> list[SweepCase]:
    """Every combination."""
    combinations = list(itertools.islice(itertools.product(sigma, decay, strength, open_sites), MOST_CASES + 1))
    if not 0 < len(combinations) <= MOST_CASES:
        raise InputError(f"A sweep needs from 1 to {MOST_CASES:,} cases. Give each factor one or a few values.")
    return list(dict.fromkeys(SweepCase(*combination) for combination in combinations))


def idle_factors(scenario: Scenario) -> dict[str, str]:
    """The factors that would change nothing in this scenario, each with the reason."""
    utility, reasons = scenario.utility, {}
    if not any(len(nest.members) for nest in scenario.nests):
        reasons["sigma"] = "there are no nests"
    if not len(scenario.competitors) and not scenario.derived.travel_costs.may_go_directly:
        reasons["strength"] = "there are no competitors"
    if not utility.decay and not any(segment.decay for segment in utility.segments):
        reasons |= dict.fromkeys(("decay", "strength"), "the decay is 0")
    if scenario.derived.travel_costs.are_utilities:
        reasons |= dict.fromkeys(("decay", "strength"), "ready-made utilities are used as given")
    return reasons


def cases_to_solve(scenario: Scenario, cases: Sequence[SweepCase]) -> list[SweepCase]:
    """Ready-made utilities have no decay and no distances, so cases that differ in those alone are one."""
    if not scenario.derived.travel_costs.are_utilities:
        return list(dict.fromkeys(cases))
    distinct = list(dict.fromkeys(replace(case, decay=1, strength=1) for case in cases))
    has_nests = "sigma" not in idle_factors(scenario)
    if len(cases) > 1 and len({case if has_nests else replace(case, sigma=1) for case in distinct}) == 1:
        raise InputError(
            "These cases are all the same, since ready-made utilities have no decay or competitor distance to vary. "
            "Vary the sigmas of nests or the number of sites, or load travel costs in place of the utilities."
        )
    return distinct


def sweep(
    scenario: Scenario,
    cases: Sequence[SweepCase] | None = None,
    plan: Iterable[str] | None = None,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[Record], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Sweep:
    """Solve every case, and value `plan` (ids or a Plan) in each. Results go to the file `out`, and resume from it."""
    plan = None if plan is None else scenario.derived.market_sites.in_full(Plan.of(plan))
    settings = {"method": method, "gap": gap, "time_limit": time_limit}
    # Results of another scenario or other settings in the same file are never taken for these.
    inputs = f"{scenario.fingerprint[:16]}{scenario.derived.accounts.digest} net {plan} {method} {gap} {time_limit}"
    cases = sweep_cases() if cases is None else cases
    by_key = {f"{inputs} {tuple(asdict(case).values())}": case for case in cases_to_solve(scenario, cases)}
    options = settings | solve_options(executor, cancel)
    work = {key: partial(_solved, scenario, case, plan, options) for key, case in by_key.items()}
    records = {}
    for record in run_resumably(work, None if out is None else Path(out), executor, cancel):
        case = by_key[record["key"]]
        records[record["key"]] = asdict(case) | record | case.factors(scenario)
        if progress:
            progress(records[record["key"]])
    ordered = [records[key] for key in by_key if key in records]
    solved, failures = [r for r in ordered if "error" not in r], [r for r in ordered if "error" in r]
    return Sweep(solved, failures, plan, tuple(_notes(scenario, cases, solved)), len(by_key))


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
    record |= {name: getattr(result, name) for name in (*_FIGURES, *_NET_FIGURES, "measure")}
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


def sweep_caveats(done: Sweep) -> list[str]:
    """Why its cases are not all that were asked for."""
    tried = len(done.records) + len(done.failures)
    caveats = [f"The sweep was stopped after {tried:,} of {counted(done.planned, 'case')}."] * (not done.is_finished)
    return caveats + [f"{counted(len(done.failures), 'case')} failed."] * bool(done.failures)


def sweep_sentences(done: Sweep, money: Money) -> list[str]:
    """Of a sweep that valued a plan. The first can stand alone."""
    losses = [loss for loss in map(loss_of, done.records) if loss]
    cases = counted(len(losses or done.records), "case")
    cases += " drawn from the fit" if "draw" in done.records[0] else " with other assumptions"
    if losses:
        mean, worst = (Range(*figure(losses, axis=0)).text() for figure in (np.mean, np.max))
        measure = measure_of(done.records[0])
        finding = f"Over {cases} the plan loses {mean} of the best {measure} on average, and {worst} at worst."
    else:
        finding = f"Over {cases} the plan always breaks a rule."
    lines = [" ".join([*sweep_caveats(done), finding])]
    if earned := [record["plan_earnings"] for record in done.records if "plan_earnings" in record]:
        what = "revenue" if earned[0]["added_profit"] is None else "profit"
        low, high = (money.text(end(one[f"added_{what}"] for one in earned)) for end in (min, max))
        lines.append(f"It adds {low if low == high else f'from {low} to {high}'} of {what} a year.")
    if unproven := sum(not record["proven_best"] for record in done.records):
        lines.append(f"The best plan is not proven in {counted(unproven, 'case')}. There the best one found is listed.")
    return lines


def measure_of(record: Record) -> str:
    """Of a sweep's case, which an earlier version may have solved."""
    return record.get("measure") or percent_of(record["baseline"])


def recorded_money_cells(record: Record, money: Money) -> dict[str, str]:
    if not (found := record.get("earnings")):
        return {}
    is_never = found["payback"] is None and found["investment"]
    return money_cells(Earnings(**found | ({"payback": math.inf} if is_never else {})), money)
