"""The fewest sites that reach a target share."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

from cnl_engine.analysis.curve import fewest_allowed
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.solvers import Progress, Result, Rules, solve
from cnl_engine.solvers.rules.declared import network_of

_FINE_GAP = 1e-9
_ROUNDING = 1e-12  # shares that add up to the whole can come to a hair less


@dataclass(frozen=True)
class TargetAnswer:
    target: float
    open_sites: int | None  # None if no plan was found that reaches the target
    result: Result  # the best plan of that size, or else the best of any size
    proven: bool  # that fewer sites cannot reach the target, or that no plan can

    def summary(self) -> str:
        share, target = f"{self.result.share:.2%}", f"{100 * self.target:.12g}%"
        if self.open_sites is None:
            # Enough digits that a near miss does not read as the target.
            digits = next((n for n in range(2, 12) if round(100 * self.result.share, n) < 100 * self.target - 1e-12), 2)
            share = f"{self.result.share:.{digits}%}"
            if self.proven:
                return f"No plan reaches {target}. The highest reachable share is {share}."
            return f"No plan was found that reaches {target}, but one may exist. The best found captures {share}."
        sites = "1 new site reaches" if self.open_sites == 1 else f"{self.open_sites} new sites reach"
        verdict = "Fewer cannot." if self.proven else "It is not proven that fewer cannot."
        return f"{sites} {target}, with {share}. {verdict if self.open_sites else ''}".strip()


def fewest_sites(
    market: Market,
    target_share: float,
    rules: Rules | None = None,
    *,
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> TargetAnswer:
    """`target_share` is a fraction, and counts the existing stores' demand. `time_limit` is for each solve."""
    if not 0 < target_share <= 1:
        raise InputError(f"The target share must be above 0 and at most 100%, not {100 * target_share:g}%.")
    rules = rules or Rules()
    rules.check_against(market.n_sites)
    network = network_of(rules)
    wanted, most = target_share * market.total_demand * (1 - _ROUNDING), network.most_new(market.n_sites)
    least = fewest_allowed(rules, market.n_sites, most)

    def best(count: int, start: Iterable[int] | None = None) -> Result:
        return solve(market, count, "auto", gap, time_limit, rules, progress=progress, cancel=cancel, start=start)

    def decide(count: int) -> Result:
        """Search only until the plan reaches the target or the bound falls below it."""
        seen: list[Progress] = []

        def watch(update: Progress) -> None:
            seen.append(update)
            if progress:
                progress(update)

        def is_clear() -> bool:
            return bool(cancel and cancel()) or (bool(seen) and not seen[-1].captured < wanted <= seen[-1].bound)

        return solve(market, count, "branch-and-cut", _FINE_GAP, time_limit, rules, progress=watch, cancel=is_clear)

    @cache
    def greedy(count: int) -> Result:
        return solve(market, count, "greedy", rules=rules, cancel=cancel)

    reaching = greedy(most)
    if reaching.captured < wanted and (reaching := decide(most)).captured < wanted:
        highest = best(most, reaching.sites)
        if highest.captured < wanted:
            return TargetAnswer(target_share, None, highest, reaching.bound < wanted and highest.proven)
        reaching = highest
    count = least + bisect_left(range(least, most), True, key=lambda count: greedy(count).captured >= wanted)
    reaching, proven = greedy(count) if count < most else reaching, True
    while (count := len(network.changes(reaching.sites).opened)) > least:
        fewer = decide(count - 1)
        if fewer.captured < wanted:
            proven = fewer.bound < wanted
            break
        reaching = fewer
    return TargetAnswer(target_share, count, max(best(count, reaching.sites), reaching, key=_captured), proven)


def _captured(result: Result) -> float:
    return result.captured
