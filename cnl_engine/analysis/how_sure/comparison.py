"""The best plan beside those of simpler models, in figures and in words."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cnl_engine.analysis.contract import Finding, Row
from cnl_engine.analysis.outcome.change_tables import plan_money_cells, solved_json
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import FEW_NAMES, in_its_unit, plan_difference, plan_text, whole_plan_text
from cnl_engine.analysis.proof import Range, percent_behind
from cnl_engine.brief import Brief
from cnl_engine.scenario import Scenario
from cnl_engine.solvers import Result, Status


@dataclass(frozen=True)
class ModelLoss(Brief):
    """What one simpler model's plan loses.

    Unless `proven`, the figures are those of the plans found so far, and only `loss_range` holds for the model.
    """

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

    def __repr__(self) -> str:
        return f"ModelLoss({self.label}: {self.loss_text})"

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
class Comparison(Finding):
    """The best plan, and what the plans of plain logit (MNL) and nested logit (NL) lose against it."""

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

    def table(self) -> pd.DataFrame:
        """A row for each model. A loss that is not proven has its two ends, or none."""
        rows = [("CNL", self.plan_at(self.cnl.sites), self.cnl.captured, 0.0, 0.0, 0.0, self.cnl.proven_best)]
        for loss in self.all_losses:
            ends = loss.loss_range or (math.nan, math.nan)
            percent = loss.loss_percent if loss.proven else math.nan
            rows.append((loss.label, self.plan_at(loss.result.sites), loss.captured, percent, *ends, loss.proven))
        return pd.DataFrame(
            rows, columns=["model", "sites", "captured", "loss_percent", "at_least", "at_most", "proven"]
        )

    def summary(self) -> str:
        if not self.has_scenario:
            return self._summary_by_index()
        best = plan_text(self.scenario, self.scenario.site_ids(self.cnl.sites), FEW_NAMES) or "no change"
        lines = [f"{model_title('CNL')}: {best}. {self.cnl.verdict}, with {self.cnl.share:.2%} of {self.demand_words}."]
        return "\n".join(lines + [f"{model_title(loss.label)} {self.sentence(loss)}" for loss in self.all_losses])

    def sentence(self, loss: ModelLoss) -> str:
        """What follows a simpler model's name."""
        scenario, cnl, measure = self.scenario, self.cnl, self.cnl.measure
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

    def rows(self) -> list[Row]:
        scenario, cnl = self.scenario, self.cnl

        def row(loss: ModelLoss | None, result: Result) -> Row:
            is_known = loss is None or result.proven_best
            return {
                "Model": loss.label if loss else "CNL",
                f"Loss of {cnl.measure}" if cnl.baseline else "Loss": loss.loss_text if loss else "",
                f"Lost {cnl.goal}": f"{loss.lost:,.1f}" if loss and loss.proven else "",
                **{name: cell if is_known else "" for name, cell in plan_money_cells(scenario, result.sites).items()},
                "Sites": whole_plan_text(scenario, scenario.site_ids(result.sites)),
                "": cnl.verdict if loss is None else "" if is_known else "Not proven best in its own model",
            }

        return [row(None, cnl), *(row(loss, loss.result) for loss in self.all_losses)]

    def lines(self) -> list[str]:
        """The rows say all that is proven."""
        return [f"{loss.label} {self.sentence(loss)}" for loss in self.all_losses if not loss.proven] + self.caveats()

    def caveats(self) -> list[str]:
        unproven = "A plan here is not proven best, so a loss is a range or unknown."
        stopped = ["The comparison was stopped."] * (not self.is_finished)
        return stopped + [unproven] * (not all(loss.proven for loss in self.all_losses))

    def as_json(self) -> dict[str, Any]:
        return (
            solved_json(self.scenario, self.cnl) | self.losses_json(self.scenario) | {"is_finished": self.is_finished}
        )

    def losses_json(self, scenario: Scenario) -> dict[str, Any]:
        """The part of `as_json` that a curve has for each point."""
        best = scenario.site_ids(self.cnl.sites)

        def described(loss: ModelLoss) -> dict[str, Any]:
            other = Outcome.at(scenario, loss.result.sites)
            content = other.plan_json() | {
                "extra_sites": other.plan.beyond(best),
                "missed_sites": best.beyond(other.plan),
            }
            names = ("captured", "lost_demand", "loss_percent", "loss_range", "proven", "family")
            content |= {name: getattr(loss, name) for name in names}
            return content if loss.lost_profit is None else content | {"lost_profit": loss.lost_profit}

        mnl, *nested = map(described, self.all_losses)
        return {"mnl": mnl, "nl": nested[0], "nl_by_family": {one["family"]: one for one in nested if one["family"]}}

    def _summary_by_index(self) -> str:
        lines = [f"CNL: {self.cnl.summary()}"]
        of_what = f" of the {self.cnl.measure}" if self.cnl.baseline else ""
        for loss in self.all_losses:
            loses = f"{loss.label}: sites {list(loss.result.sites)} lose {loss.loss_text}{of_what}"
            if loss.proven:
                lines.append(f"{loses} ({loss.lost:,.6g} of {self.cnl.goal}).")
            elif loss.loss_range:
                lines.append(f"{loses}. The CNL plan is not proven best.")
            else:
                lines.append(f"{loss.label}: the loss is unknown, since its plan is not proven best.")
        return "\n".join(lines)


def model_label(model: str, family: str) -> str:
    return f"{model} by {family}" if family else model


def model_title(label: str) -> str:
    """Of "CNL", "MNL", "NL" or "NL by format"."""
    titles = {"CNL": "All nests (CNL)", "MNL": "No nests (MNL)", "NL": "One nest each (NL)"}
    return titles.get(label) or f"Only by {label.removeprefix('NL by ')} (NL)"
