"""What a sweep found, in figures and in words."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Analysis, Finding, Row
from cnl_engine.analysis.how_sure.cases import FACTOR_NAMES
from cnl_engine.analysis.outcome.wording import (
    MOST_NAMES,
    net_gain_cell,
    on_measure,
    whole_plan_text,
)
from cnl_engine.analysis.proof import Range
from cnl_engine.parallel.journal import Record
from cnl_engine.scenario import Money, Plan, Role, Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.earnings import Earnings, money_cells

FIGURES = ("captured", "share", "bound", "gap", "status")
NET_FIGURES = ("baseline", "net_gain", "net_gap", "proven_best", "verdict")
_WHERE_PRESENT = ("plan_loss_range", "formats", "closed", "enlarged", "schedule", "draw")
_COLUMNS = ["sigma", "decay", "strength", "open_sites", "sites", *FIGURES]


@dataclass(frozen=True)
class Sweep(Finding):
    """The best plan under other assumptions, and what the tested plan loses under each.

    `records` has one entry for each solved case, in the order of the cases; `failures` those with an "error".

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
        table = pd.DataFrame(self.records, columns=[*_COLUMNS, *losses, *NET_FIGURES, *further])
        return table.join(pd.DataFrame(map(_drawn_values, self.records)))

    def summary(self) -> str:
        if self.plan is None or not self.records:
            often = ", ".join(f"{id_} in {part:.0%}" for id_, part in list(self.frequency().items())[:MOST_NAMES])
            chosen = [f"The sites that are chosen most often: {often}."] * bool(often)
            return " ".join([f"{counted(len(self.records), 'case')} solved.", *chosen, *self.gaps()])
        return "\n".join(self.sentences(self.scenario.money if self.has_scenario else Money()))

    def sentences(self, money: Money) -> list[str]:
        """What the tested plan loses. The first can stand alone."""
        losses = [loss for loss in map(loss_of, self.records) if loss]
        cases = counted(len(losses or self.records), "case")
        cases += " drawn from the fit" if "draw" in self.records[0] else " with other assumptions"
        if losses:
            mean, worst = (Range(*figure(losses, axis=0)).text() for figure in (np.mean, np.max))
            measure = self.records[0]["measure"]
            finding = f"Over {cases} the plan loses {mean} of the best {measure} on average, and {worst} at worst."
        else:
            finding = f"Over {cases} the plan always breaks a rule."
        lines = [" ".join([*self.gaps(), finding])]
        if earned := [record["plan_earnings"] for record in self.records if "plan_earnings" in record]:
            what = "revenue" if earned[0]["added_profit"] is None else "profit"
            low, high = (money.text(end(one[f"added_{what}"] for one in earned)) for end in (min, max))
            lines.append(f"It adds {low if low == high else f'from {low} to {high}'} of {what} a year.")
            if values := [one["npv"] for one in earned if "npv" in one]:
                low, high = (money.text(end(values)) for end in (min, max))
                lines.append(f"Its net present value is {low if low == high else f'from {low} to {high}'}.")
        if unproven := sum(not record["proven_best"] for record in self.records):
            lines.append(
                f"The best plan is not proven in {counted(unproven, 'case')}. There the best one found is listed."
            )
        return lines

    def gaps(self) -> list[str]:
        """Why its cases are not all that were asked for."""
        tried = len(self.records) + len(self.failures)
        stopped = [f"The sweep was stopped after {tried:,} of {counted(self.planned, 'case')}."] * (
            not self.is_finished
        )
        return stopped + [f"{counted(len(self.failures), 'case')} failed."] * bool(self.failures)

    def caveats(self) -> list[str]:
        return [*self.gaps(), *self.notes]

    def rows(self) -> list[Row]:
        return [_case_row(self.scenario, record) for record in self.records]

    def as_json(self) -> dict[str, Any]:
        details = {} if self.plan is None else Plan.of(self.plan).details
        stores = {"closing_frequency": self.closing_frequency(), "enlarging_frequency": self.enlarging_frequency()}
        return (
            {"plan": self.plan, "frequency": self.frequency()}
            | {f"plan_{name}": value for name, value in details.items()}
            | {name: parts for name, parts in stores.items() if parts}
            | {"cases": self.records, "failures": self.failures, "notes": self.notes}
            | {"planned": self.planned, "is_finished": self.is_finished}
        )

    @property
    def is_empty(self) -> bool:
        return not (self.records or self.failures)

    def is_out_of_date(self, scenario: Scenario, asked: Analysis[Any] | None = None) -> bool:
        """Also if it tested the best plan, and that is now known to be another."""
        best = getattr(asked, "outcome", None) if getattr(asked, "plan", None) is None else None
        return super().is_out_of_date(scenario, asked) or (best is not None and best.plan != self.plan)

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
    """What the tested plan truly loses in a case, in %."""
    return Range(*ends) if (ends := record.get("plan_loss_range")) else None


def plan_of(record: Record) -> Plan:
    return Plan(
        record["sites"], record.get("formats"), record.get("closed", ()), record.get("enlarged"), record.get("schedule")
    )


def recorded_money_cells(record: Record, money: Money) -> dict[str, str]:
    if not (found := record.get("earnings")):
        return {}
    is_never = found["payback"] is None and found["investment"]
    return money_cells(Earnings(**found | ({"payback": math.inf} if is_never else {})), money)


def case_name(record: Record) -> str:
    sites = "" if record["open_sites"] is None else f", {counted(record['open_sites'], 'site')}"
    if "draw" in record:
        return f"Draw {record['draw']}{sites}"
    return ", ".join(f"{label} ×{record[name]:g}" for name, label in FACTOR_NAMES.items()) + sites


def _case_row(scenario: Scenario, record: Record) -> Row:
    figures = {"Share": f"{record['share']:.2%}"} | net_gain_cell(record["net_gain"], record["baseline"])
    figures |= recorded_money_cells(record, scenario.money)
    if "plan_loss_percent" in record:
        loss = loss_of(record)
        figures[on_measure("The plan loses", record["measure"])] = loss.text() if loss else "breaks a rule"
    return {
        "Case": case_name(record),
        **figures,
        "Verdict": record["verdict"],
        "Best sites": whole_plan_text(scenario, plan_of(record)),
    }
