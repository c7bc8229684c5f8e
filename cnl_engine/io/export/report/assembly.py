"""From a plan and the findings about it to a document, and to its page."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from cnl_engine.analysis import Comparison, CurvePoint, Outcome, RuleCost, Sweep
from cnl_engine.errors import InputError
from cnl_engine.io.export.report import basis, checks, network, opening
from cnl_engine.io.export.report.document import Document
from cnl_engine.solvers import Result


@dataclass(frozen=True)
class Findings:
    """Analyses of the plan's own scenario, for the report to include. An applied fit comes with the scenario."""

    comparison: Comparison | None = None
    curve: Sequence[CurvePoint] | None = None
    sweep: Sweep | None = None
    alternatives: Sequence[Result] | None = None
    rule_costs: Sequence[RuleCost] | None = None


def document_of(outcome: Outcome, findings: Findings, with_pictures: bool) -> Document:
    scenario, today = outcome.scenario, dt.date.today()
    sweep = findings.sweep if findings.sweep and findings.sweep.records else None
    if sweep and sweep.plan != outcome.plan:
        raise InputError("The sweep tested another plan than this one, or none. Give it this plan, or leave it out.")
    sections = [
        opening.recommendation(outcome, sweep, with_pictures),
        network.new_sites(outcome, with_pictures) if len(outcome.ids) else None,
        network.own_stores(outcome) if len(scenario.existing) else None,
        checks.rule_costs(outcome, findings.rule_costs) if findings.rule_costs else None,
        checks.fit(scenario),
        checks.sweep(outcome, sweep) if sweep else None,
        checks.alternatives(outcome, findings.alternatives) if findings.alternatives else None,
        checks.curve(scenario, findings.curve) if findings.curve else None,
        checks.comparison(scenario, findings.comparison) if findings.comparison else None,
        basis.assumptions(outcome),
    ]
    return Document(scenario.name or "Plan", f"{today.day} {today:%B %Y}", [one for one in sections if one])


def page_of(document: Document) -> bytes:
    """One HTML file with no script, which loads nothing."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(document=document).encode(errors="replace")
