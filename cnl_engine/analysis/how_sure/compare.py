"""What planning with plain logit (MNL) or nested logit (NL) would lose, if customers follow the cross-nested model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cnl_engine.analysis.contract import Analysis, Controls
from cnl_engine.analysis.how_sure.comparison import Comparison, ModelLoss, model_label
from cnl_engine.analysis.proof import percent_behind
from cnl_engine.analysis.subject import Subject, sites_to_open
from cnl_engine.model import Market
from cnl_engine.model.market import share_of
from cnl_engine.scenario import Scenario
from cnl_engine.solvers import Profit, Progress, Result, Rules, solve
from cnl_engine.solvers.objective import value_of
from cnl_engine.solvers.result import relative_gap
from cnl_engine.solvers.rules.impact import with_caps_of


@dataclass(frozen=True)
class Comparing:
    """A comparison so far: the value under CNL of each solved model's plan."""

    values: dict[str, float]
    cnl: Result
    unproven: frozenset[str]  # the models whose plan is not proven best


@dataclass(frozen=True)
class CompareModels(Analysis[Comparison]):
    """Show what planning with plain logit (MNL) or nested logit (NL) would lose."""

    name = "compare"
    title = "What simpler models would lose"

    def answer(self, scenario: Scenario, controls: Controls) -> Comparison:
        subject = Subject.of(scenario, None)
        return _compared(subject, scenario.open_sites, controls.progress, start=controls.start, **controls.for_solve())


def compare_models(
    market: Market | Scenario,
    open_sites: int | None = None,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    rules: Rules | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Comparison:
    """What would planning with a simpler model lose? Each model is solved with the arguments of `solve`."""
    subject, count = Subject.of(market, rules, options.pop("objective", None)), sites_to_open(market, open_sites)
    options |= {"method": method, "gap": gap, "time_limit": time_limit, "progress": progress}
    return CompareModels().bind(_compared(subject, count, None, **options), market)


def _compared(subject: Subject, count: int, so_far: Callable[[Comparing], object] | None, **options: Any) -> Comparison:
    options |= {"rules": subject.rules, "objective": subject.objective}
    progress, results, values = options.pop("progress"), dict[str, Result](), dict[str, float]()
    for model, version in model_markets(subject.market).items():
        if so_far and results:
            unproven = frozenset(name for name, result in results.items() if not result.proven_best)
            so_far(Comparing(dict(values), replace(results["CNL"], history=()), unproven))
        with subject.explaining_conflicts(count):
            results[model] = solve(version, count, progress=_named(model, progress), **options)
        values[model] = value_of(subject.market, results[model].sites, subject.objective)
        options.pop("start", None)  # it must not sway a simpler model's choice among equal plans
    return comparison_of(subject.market, results, subject.objective, values)


def model_markets(market: Market) -> dict[str, Market]:
    """By label, CNL first. For a `Subject`'s market, all keep the caps as CNL measures them, so plans compare."""
    nested = {model_label("NL", family): market.as_nl(family or None) for family in _families(market)}
    simpler = {"MNL": market.as_mnl(), **nested}
    return {"CNL": market, **{label: with_caps_of(market, version) for label, version in simpler.items()}}


def comparison_of(
    market: Market,
    results: Mapping[str, Result],
    objective: Profit | None = None,
    values: Mapping[str, float] | None = None,
) -> Comparison:
    """A simpler model's plan that beats the CNL solve, within its gap or after a time-out, becomes the CNL plan."""
    values = values or {model: value_of(market, result.sites, objective) for model, result in results.items()}
    cnl, best = results["CNL"], max(values, key=values.__getitem__)
    if values[best] > values["CNL"]:
        cnl = with_plan(cnl, market, results[best], values[best])

    def loss(model: str, family: str = "") -> ModelLoss:
        result, value = results[model_label(model, family)], values[model_label(model, family)]
        captured = market.captured(result.sites) if objective else value
        return ModelLoss(
            model,
            result,
            captured,
            max(cnl.captured - captured, 0.0),
            100 * cnl.shortfall(value),
            tuple(site for site in result.sites if site not in cnl.sites),
            tuple(site for site in cnl.sites if site not in result.sites),
            result.proven_best and cnl.proven_best,
            family,
            profit=value if objective else None,
            lost_profit=max(cnl.value - value, 0.0) if objective else None,
            loss_range=percent_behind(cnl, value) if result.proven_best else None,
        )

    first, *others = (loss("NL", family) for family in _families(market))
    return Comparison(cnl, loss("MNL"), first, tuple(others))


def with_plan(cnl: Result, market: Market, other: Result, value: float) -> Result:
    captured, bound = market.captured(other.sites), max(cnl.bound, value)
    return replace(
        cnl,
        sites=other.sites,
        closed=other.closed,
        captured=captured,
        share=share_of(market, other.sites, captured),
        profit=None if cnl.profit is None else value,
        bound=bound,
        gap=relative_gap(value, bound),
    )


def _families(market: Market) -> list[str]:
    return list(market.tie_breaks) or [""]


def _named(model: str, progress: Callable[[Progress], None] | None) -> Callable[[Progress], None] | None:
    return progress and (lambda update: progress(replace(update, stage=f"{model}: {update.stage}")))
