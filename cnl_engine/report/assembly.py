"""From a plan and the findings about it to a document, and to its page."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from cnl_engine.analysis import (
    Comparison,
    Curve,
    CurvePoint,
    Finding,
    Outcome,
    Ranking,
    RuleCost,
    RuleCosts,
    Sweep,
)
from cnl_engine.analysis.outcome.binding import is_of_its_market
from cnl_engine.analysis.outcome.outcome import OUT_OF_DATE
from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.report import basis, checks, network, opening, years
from cnl_engine.report.document import Document, Stages
from cnl_engine.report.title import title_of
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.spending_wording import counted_by_spending
from cnl_engine.solvers import Result
from cnl_engine.solvers.question import question_of

_FIELDS: dict[type, str] = {
    Comparison: "comparison",
    Curve: "curve",
    Sweep: "sweep",
    Ranking: "alternatives",
    RuleCosts: "rule_costs",
}


@dataclass(frozen=True)
class Findings(Brief):
    """Analyses of the plan's own scenario, for the report to include. An applied fit comes with the scenario."""

    comparison: Comparison | None = None
    curve: Sequence[CurvePoint] | None = None
    sweep: Sweep | None = None
    alternatives: Sequence[Result] | None = None
    rule_costs: Sequence[RuleCost] | None = None
    others: Sequence[Finding] = ()  # each is shown as its summary and its table

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> "Findings":
        """Each in the place that its kind has."""
        findings = list(findings)
        placed: dict[str, Any] = {_FIELDS[type(one)]: one for one in findings if type(one) in _FIELDS}
        return cls(**placed, others=tuple(one for one in findings if type(one) not in _FIELDS))


def document_of(
    outcome: Outcome, findings: Findings, with_pictures: bool, progress: Stages = lambda *_: None
) -> Document:
    scenario, today = outcome.scenario, dt.date.today()
    if outcome.withdrawn == OUT_OF_DATE:  # so are their proofs
        findings = Findings()
    _check_market(scenario, findings)
    sweep = findings.sweep if findings.sweep and findings.sweep.records else None
    if sweep and sweep.plan != outcome.plan:
        raise InputError("The sweep tested another plan than this one, or none. Give it this plan, or leave it out.")
    progress("Writing the recommendation", 0.0)
    first = opening.recommendation(outcome, sweep, with_pictures)
    if counting := counted_by_spending(scenario.spending_pattern):
        first = replace(first, sentences=[*first.sentences, counting])
    sections = [
        first,
        years.by_year(outcome, with_pictures),
        network.new_sites(outcome, with_pictures, progress) if len(outcome.ids) else None,
        network.own_stores(outcome) if len(scenario.existing) else None,
        checks.rule_costs(outcome, RuleCosts.of(findings.rule_costs)) if findings.rule_costs else None,
        checks.fit(scenario),
        checks.sweep(outcome, sweep) if sweep else None,
        checks.alternatives(outcome, Ranking.of(findings.alternatives)) if findings.alternatives else None,
        checks.curve(scenario, Curve.of(findings.curve)) if findings.curve else None,
        checks.comparison(scenario, findings.comparison) if findings.comparison else None,
        *(checks.any_finding(one.relabelled(scenario)) for one in findings.others),
        basis.assumptions(outcome),
    ]
    return Document(title_of(scenario, outcome.plan), f"{today.day} {today:%B %Y}", [one for one in sections if one])


def _check_market(scenario: Scenario, findings: Findings) -> None:
    solved = {
        "comparison": [findings.comparison.cnl] if findings.comparison else [],
        "curve": [point.result for point in findings.curve or ()],
        "list of next-best plans": findings.alternatives or (),
    }
    foreign = [name for name, results in solved.items() if not all(_fits(scenario, one) for one in results)]
    cases = findings.sweep.records if findings.sweep else ()
    foreign += ["sweep"] * any(not one["key"].startswith(scenario.fingerprint[:16]) for one in cases if "key" in one)
    foreign += [f"finding of {one.analysis.name}" for one in findings.others if one.is_out_of_date(scenario)]
    if foreign:
        raise InputError(f"The {foreign[0]} is of another scenario than the plan. Run it on this one, or leave it out.")


def _fits(scenario: Scenario, result: Result) -> bool:
    """It may have any number of sites, but must keep the scenario's other rules."""
    if question_of(result) is None:
        return True
    if not is_of_its_market(scenario, result):
        return False
    return not scenario.rules().violations(result.sites, len(result.sites), scenario.market())


def page_of(document: Document) -> bytes:
    """One HTML file with no script, which loads nothing."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(document=document).encode(errors="replace")
