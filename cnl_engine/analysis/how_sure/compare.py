"""What planning with plain logit (MNL) or nested logit (NL) would lose, if customers follow the cross-nested model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cnl_engine.analysis.outcome.wording import in_its_unit, plan_difference
from cnl_engine.analysis.proof import Range, percent_behind
from cnl_engine.analysis.subject import Subject, sites_to_open
from cnl_engine.model import Market
from cnl_engine.scenario import Scenario
from cnl_engine.solvers import Profit, Progress, Result, Rules, Status, solve
from cnl_engine.solvers.objective import value_of
from cnl_engine.solvers.result import relative_gap


@dataclass(frozen=True)
class ModelLoss:
    """Unless `proven`, the figures are those of the plans found so far, and only `loss_range` holds for the model."""

    model: str
    result: Result  # the best plan under the simpler model, and what that model predicts for it
    captured: float  # what the same plan captures under CNL
    lost_demand: float
    loss_percent: float  # of the CNL plan's `change`: its net gain, or under Profit its added profit
    extra_sites: tuple[int, ...]  # in this plan and not in the CNL plan
    missed_sites: tuple[int, ...]
    proven: bool  # whether both plans are proven best
    family: str = ""  # the nests that NL keeps, where it has a choice
    profit: float | None = None  # under CNL, if profit is the objective
    lost_profit: float | None = None
    # Of the true `loss_percent`. None while the simpler model's plan is unproven: its best may be any other plan.
    loss_range: Range | None = None

    @property
    def loss_text(self) -> str:
        """Just what is proven."""
        if self.proven:
            return f"{self.loss_percent:.2f}%"
        return self.loss_range.text() if self.loss_range else "unknown"

    @property
    def value(self) -> float:
        """As `Result.value`, under CNL."""
        return self.captured if self.profit is None else self.profit

    @property
    def lost(self) -> float:
        """What `loss_percent` is about."""
        return self.lost_demand if self.lost_profit is None else self.lost_profit

    @property
    def label(self) -> str:
        return model_label(self.model, self.family)


@dataclass(frozen=True)
class Comparison:
    cnl: Result
    mnl: ModelLoss
    nl: ModelLoss
    other_nl: tuple[ModelLoss, ...] = ()  # where memberships tie, NL with each further family of nests

    @property
    def losses(self) -> tuple[ModelLoss, ModelLoss]:
        return self.mnl, self.nl

    @property
    def all_losses(self) -> tuple[ModelLoss, ...]:
        return self.mnl, self.nl, *self.other_nl

    @property
    def is_finished(self) -> bool:
        results = (self.cnl, *(loss.result for loss in self.all_losses))
        return all(result.status != Status.CANCELLED for result in results)

    def summary(self) -> str:
        lines = [f"CNL: {self.cnl.summary()}"]
        of_what = f" of the {self.cnl.measure}" if self.cnl.baseline else ""
        unit = "demand" if self.cnl.profit is None else "profit"
        for loss in self.all_losses:
            loses = f"{loss.label}: sites {list(loss.result.sites)} lose {loss.loss_text}{of_what}"
            if loss.proven:
                lines.append(f"{loses} ({loss.lost:,.6g} of {unit}).")
            elif loss.loss_range:
                lines.append(f"{loses}. The CNL plan is not proven best.")
            else:
                lines.append(f"{loss.label}: the loss is unknown, since its plan is not proven best.")
        return "\n".join(lines)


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
    """Solve under all three models, each with the arguments of `solve`, and value the plans under CNL."""
    subject, count = Subject.of(market, rules, options.get("objective")), sites_to_open(market, open_sites)
    options |= {"method": method, "gap": gap, "time_limit": time_limit}
    options |= {"rules": subject.rules, "objective": subject.objective}
    with subject.explaining_conflicts(count):
        results = dict(solve_each_model(subject.market, count, progress, **options))
    return comparison_of(subject.market, results, subject.objective)


def solve_each_model(
    market: Market, open_sites: int, progress: Callable[[Progress], None] | None, **options: Any
) -> Iterator[tuple[str, Result]]:
    """By label, CNL first. A `start` is for CNL alone: it must not sway a simpler model's choice among equal plans."""
    for model, version in model_markets(market).items():
        yield model, solve(version, open_sites, progress=_named(model, progress), **options)
        options.pop("start", None)


def model_markets(market: Market) -> dict[str, Market]:
    """By label."""
    nested = {model_label("NL", family): market.as_nl(family or None) for family in _families(market)}
    return {"CNL": market, "MNL": market.as_mnl(), **nested}


def comparison_of(market: Market, results: Mapping[str, Result], objective: Profit | None = None) -> Comparison:
    """A simpler model's plan that beats the CNL solve, within its gap or after a time-out, becomes the CNL plan."""
    values = {model: value_of(market, result.sites, objective) for model, result in results.items()}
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
        share=captured / market.total_demand,
        profit=None if cnl.profit is None else value,
        bound=bound,
        gap=relative_gap(value, bound),
    )


def _families(market: Market) -> list[str]:
    return list(market.tie_breaks) or [""]


def model_label(model: str, family: str) -> str:
    return f"{model} by {family}" if family else model


def _named(model: str, progress: Callable[[Progress], None] | None) -> Callable[[Progress], None] | None:
    return progress and (lambda update: progress(replace(update, stage=f"{model}: {update.stage}")))


def loss_sentence(scenario: Scenario, found: Comparison, loss: ModelLoss) -> str:
    """What follows a simpler model's name."""
    cnl, measure = found.cnl, found.cnl.measure
    if loss.proven:
        difference = plan_difference(scenario, scenario.site_ids(loss.result.sites), scenario.site_ids(cnl.sites))
        lost = in_its_unit(loss.lost, cnl, scenario.money)
        return f"{difference}, and loses {loss.loss_text} of the {measure} ({lost})."
    if loss.loss_range:
        return f"loses {loss.loss_text} of the {measure}. Your model's plan is not proven best."
    unknown = "has an unknown loss, since its plan is not proven best."
    if loss.result.status == Status.CANCELLED:
        return unknown
    return f"{unknown} The plan that it has found so far loses {percent_behind(cnl, loss.value).text()}."


def model_title(label: str) -> str:
    """Of "CNL", "MNL", "NL" or "NL by format"."""
    titles = {"CNL": "All nests (CNL)", "MNL": "No nests (MNL)", "NL": "One nest each (NL)"}
    return titles.get(label) or f"Only by {label.removeprefix('NL by ')} (NL)"
