"""The fewest sites that reach a target share."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import pandas as pd

from cnl_engine.analysis.contract import Analysis, Controls, Finding, Row
from cnl_engine.analysis.how_sure.compare import with_plan
from cnl_engine.analysis.outcome.change_tables import solved_json
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import (
    result_figures,
    whole_plan_text,
)
from cnl_engine.analysis.proof import Range
from cnl_engine.analysis.subject import Subject, with_any_count
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.model.market import reweighted, studied_of
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.money.earnings import earnings_text
from cnl_engine.solvers import Progress, Result, Rules, solve
from cnl_engine.solvers.rules.declared import network_of

_FINE_GAP = 1e-9
_ROUNDING = 1e-12  # shares that add up to the whole can come to a hair less


@dataclass(frozen=True)
class TargetAnswer(Finding):
    """The fewest new sites that reach a target share, with their plan."""

    target: float
    open_sites: int | None  # None if no plan was found that reaches the target
    result: Result  # the best plan of that size, or else the best of any size
    proven: bool  # that fewer sites cannot reach the target, or that no plan can
    at_least: int | None = None  # it is proven that fewer sites than this cannot
    highest_share: Range | None = None  # of any plan, where none was found that reaches the target
    is_finished: bool = True

    def table(self) -> pd.DataFrame:
        asked = {"target": self.target, "open_sites": self.open_sites, "proven": self.proven}
        return pd.DataFrame([asked | result_figures(self.result) | {"sites": self.plan_at(self.result.sites)}])

    def rows(self) -> list[Row]:
        return []  # its lines say all

    def lines(self) -> list[str]:
        scenario, outcome = self.scenario, Outcome.at(self.scenario, self.result.sites)
        money = [earnings_text(earnings, scenario.money)] if (earnings := outcome.earnings) else []
        return [self.summary(), f"Sites: {whole_plan_text(scenario, outcome.plan)}", *money, *self.caveats()]

    def as_json(self) -> dict[str, Any]:
        names = ("open_sites", "proven", "at_least", "highest_share", "is_finished")
        return {name: getattr(self, name) for name in names} | solved_json(self.scenario, self.result)

    def summary(self) -> str:
        target = f"{100 * self.target:.12g}%"
        if self.open_sites is None:
            return self._out_of_reach(target)
        sites = "1 new site reaches" if self.open_sites == 1 else f"{self.open_sites} new sites reach"
        found = "" if self.result.proven_best else " in the best plan found"
        reached = f"{sites} {target}, with {self.result.share:.2%}{found}."
        if not self.open_sites:
            return reached
        if self.proven:
            return f"{reached} Fewer cannot."
        between = "" if self.at_least is None else f" The fewest is from {self.at_least} to {self.open_sites}."
        return f"{reached}{between} It is not proven that fewer cannot."

    def _out_of_reach(self, target: str) -> str:
        def written(share: float) -> str:
            """With enough digits that a near miss does not read as the target."""
            digits = next((n for n in range(2, 12) if round(100 * share, n) < 100 * self.target - 1e-12), 2)
            return f"{share:.{digits}%}"

        share = written(self.result.share)
        if not self.proven:
            return f"No plan was found that reaches {target}, but one may exist. The best found captures {share}."
        highest = self.highest_share.text(written) if self.highest_share else share
        return f"No plan reaches {target}. The highest reachable share is {highest}."


@dataclass(frozen=True)
class FewestSites(Analysis[TargetAnswer]):
    """Find the fewest sites that reach a share, which is a fraction."""

    name = "target"
    title = "The fewest sites for a target"
    needs_count = False

    share: float = 0.5

    def answer(self, scenario: Scenario, controls: Controls) -> TargetAnswer:
        options = {name: value for name, value in controls.for_solve().items() if name != "method"}
        return fewest_sites(scenario, self.share, start=controls.start_sites, **options)

    def inputs(self, scenario: Scenario) -> object:
        return with_any_count(scenario).fingerprint

    def as_set(self, scenario: Scenario) -> Self:
        return replace(self, share=scenario.settings.target_share)


def fewest_sites(
    market: Market | Scenario,
    target_share: float,
    rules: Rules | None = None,
    *,
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Callable[[], bool] | None = None,
    start: Iterable[int] | None = None,
) -> TargetAnswer:
    """How few new sites reach a share of the demand?

    `target_share` is a fraction, and counts the existing stores' demand. `time_limit` is for each solve.
    `start` is a known plan, which even a stopped search takes into account.
    """
    if not 0 < target_share <= 1:
        raise InputError(f"The target share must be above 0 and at most 100%, not {100 * target_share:g}%.")
    if isinstance(market, Scenario) and market.roll_out:
        raise InputError("A target goes by the share alone, and a roll-out by its value. End the roll-out first.")
    subject = Subject.of(market.with_money(maximise_profit=False) if isinstance(market, Scenario) else market, rules)
    options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "progress": progress, "cancel": cancel}
    if (studied := studied_of(whole := subject.market)) is None:
        answer = _fewest(subject, target_share, start, **options)
    else:  # only the study area's demand brings the target nearer
        answer = _fewest(replace(subject, market=reweighted(whole, studied)), target_share, start, **options)
        answer = replace(answer, result=_in_the_whole_market(subject, answer, options))
    return FewestSites(target_share).bind(answer, market)


def _in_the_whole_market(subject: Subject, answer: TargetAnswer, options: dict[str, Any]) -> Result:
    """The best plan of that size if it has the share too, and else the plan that has it."""
    found, market = answer.result, subject.market
    count = len(network_of(subject.rules).changes(found.sites).opened)
    best = solve(market, count, rules=subject.rules, start=found.sites, **options)
    if best.share >= min(answer.target, found.share) * (1 - _ROUNDING):
        return best
    return with_plan(best, market, found, market.captured(found.sites))


def _fewest(
    subject: Subject,
    target_share: float,
    start: Iterable[int] | None,
    gap: float,
    time_limit: float | None,
    progress: Callable[[Progress], None] | None,
    cancel: Callable[[], bool] | None,
) -> TargetAnswer:
    market, rules = subject.market, subject.rules
    rules.check_against(market.n_sites)
    network = network_of(rules)
    wanted, most = target_share * market.total_demand * (1 - _ROUNDING), network.most_new(market.n_sites)
    least, (known, known_count) = subject.fewest_allowed(most), subject.allowed_start(start)
    bounds: dict[int, float] = {}  # the lowest that any solve has proven, by the number of sites

    def solved(count: int, method: str, **options: Any) -> Result:
        result = solve(subject.market, count, method, rules=rules, **options)
        bounds[count] = min(result.bound, bounds.get(count, result.bound))
        return result

    def best(count: int, start: Iterable[int] | None = None) -> Result:
        return solved(count, "auto", gap=gap, time_limit=time_limit, progress=progress, cancel=cancel, start=start)

    def is_finished(proven: bool, result: Result) -> bool:
        return (proven and result.proven) or not (cancel and cancel())

    def decide(count: int) -> Result:
        """Search only until the plan reaches the target or the bound falls below it."""
        seen: list[Progress] = []

        def watch(update: Progress) -> None:
            seen.append(update)
            if progress:
                progress(update)

        def is_clear() -> bool:
            return bool(cancel and cancel()) or (bool(seen) and not seen[-1].captured < wanted <= seen[-1].bound)

        return solved(count, "branch-and-cut", gap=_FINE_GAP, time_limit=time_limit, progress=watch, cancel=is_clear)

    @cache
    def greedy(count: int) -> Result:
        return solved(count, "greedy", cancel=cancel, start=known if count >= known_count else None)

    reaching = greedy(most)
    if reaching.captured < wanted and (reaching := max(decide(most), reaching, key=_captured)).captured < wanted:
        highest = max(best(most, reaching.sites), reaching, key=_captured)
        if highest.captured < wanted:
            top = highest.share if highest.proven_best else max(bounds[most] / market.total_demand, highest.share)
            proven, shares = bounds[most] < wanted, Range(highest.share, top)
            return TargetAnswer(target_share, None, highest, proven, None, shares, is_finished(proven, highest))
        reaching = highest
    enough = len(network.changes(reaching.sites).opened) if rules.max_impact else most  # a cap leaves room for few
    count = least + bisect_left(range(least, enough), True, key=lambda count: greedy(count).captured >= wanted)
    reaching = greedy(count) if count < enough else reaching
    while (count := len(network.changes(reaching.sites).opened)) > least:
        fewer = decide(count - 1)
        if fewer.captured < wanted:
            break
        reaching = fewer
    result = max(best(count, reaching.sites), reaching, key=_captured)
    at_least = max([least, *(fewer + 1 for fewer, most in bounds.items() if most < wanted)])
    proven = count <= at_least
    return TargetAnswer(target_share, count, result, proven, at_least, is_finished=is_finished(proven, result))


def _captured(result: Result) -> float:
    return result.captured
