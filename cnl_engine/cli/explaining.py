"""`cnl-planner explain` and `cnl-planner report`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine import analysis
from cnl_engine.analysis import (
    ANALYSES,
    Analysis,
    CompareModels,
    Controls,
    ExplainSites,
    LiftRules,
    NextBestPlans,
    ShareCurve,
    SweepAssumptions,
    WhyNotSite,
)
from cnl_engine.analysis.contract import records
from cnl_engine.analysis.explaining.wording import forecast_text, replacement_text, sources_text
from cnl_engine.analysis.outcome.among import among_json
from cnl_engine.analysis.outcome.change import change_text
from cnl_engine.cli.display import print_json, showing_progress
from cnl_engine.cli.doubts import warn_of_doubts
from cnl_engine.cli.inputs import check_output
from cnl_engine.cli.options import AsJson, Gap, Many, MarketOptions, SolveAnew, TimeLimit, with_market_options
from cnl_engine.cli.saved_plan import plan_in_question
from cnl_engine.errors import InputError
from cnl_engine.io import Findings, write_plan
from cnl_engine.scenario import Facility, Plan

_REPORTED = {kind.name: kind for kind in ANALYSES if kind.title}


@with_market_options
def explain(
    options: MarketOptions,
    why_not: Annotated[Many, typer.Option(help="A candidate's id: the best plan with it, and what that costs.")] = None,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
    solve_anew: SolveAnew = False,
) -> None:
    """Say what each site of the saved or best plan adds, whom it takes from, its replacement, and each rule's cost."""
    with showing_progress() as display:
        controls = Controls(display.show, gap=gap, time_limit=time_limit)
        outcome = plan_in_question(options, display, controls, solve_anew, why_not or ())
        scenario = outcome.scenario
        costs = LiftRules(outcome=outcome).run(scenario, controls)
        sites = ExplainSites(outcome=outcome).run(scenario, controls)
        answers = [WhyNotSite(id_, outcome=outcome).run(scenario, controls) for id_ in dict.fromkeys(why_not or ())]
    warn_of_doubts(outcome)
    if as_json:
        found: dict[str, Any] = {
            "plan": _plan_record(outcome.plan),
            "verdict": outcome.verdict,
            "sites": list(map(_site_record, sites)),
        }
        found |= {"among": among_json(scenario)} if outcome.among else {}
        others: dict[str, list[Any]] = {"why_not": answers, "rule_costs": costs}
        found |= {name: [asdict(one) | {"plan": _plan_record(one.plan)} for one in its] for name, its in others.items()}
        print_json(found | {"own_stores": records(outcome.own_stores())})
        return
    print(f"{outcome.verdict}. {outcome.among}".strip())
    for site in sites:
        lines = [f"It adds {change_text(site.adds, scenario)}.", forecast_text(outcome, site)]
        lines += [sources_text(scenario, site), replacement_text(scenario, site)]
        name = site.name if site.name == site.id else f"{site.name} [{site.id}]"
        print(f"\n{site.rank}. {name}", *lines, sep="\n  ")
    for answer in answers:
        print(
            f"\nWhy not {scenario.label(Facility('sites', answer.id))}?",
            *answer.sentences(),
            sep="\n  ",
        )
    if costs:
        print("\n" + costs.summary().replace("\n", "\n  "))


@with_market_options
def report(
    options: MarketOptions,
    out: Annotated[Path, typer.Option(help="The file to write: .html to read and print, or .xlsx.")] = Path(
        "report.html"
    ),
    compare: Annotated[bool, typer.Option("--compare", help="Include what simpler models would lose.")] = False,
    curve: Annotated[int | None, typer.Option(help="Include the best plans for up to so many sites.")] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Include other cases: drawn from the fit if there is one.")
    ] = False,
    alternatives: Annotated[int | None, typer.Option(help="Include so many of the best plans.")] = None,
    include: Annotated[
        Many, typer.Option(help=f"Include an analysis as it is by default: {', '.join(_REPORTED)}.")
    ] = None,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    solve_anew: SolveAnew = False,
) -> None:
    """Write the report for the board, on the plan saved in the file or else on the best."""
    if out.suffix.lower() not in (".html", ".xlsx"):
        raise InputError(f"A report is written as .html or .xlsx, not '{out.suffix}'. For a PDF, print the .html file.")
    check_output(out, options)
    wanted = [
        *map(_for_the_report, include or ()),
        LiftRules(),
        *[CompareModels()] * compare,
        *[SweepAssumptions()] * sweep,
    ]
    wanted += [] if curve is None else [ShareCurve(curve, losses=False)]
    wanted += [] if alternatives is None else [NextBestPlans(alternatives)]
    with showing_progress() as display:
        controls = Controls(display.show, gap=gap, time_limit=time_limit)
        outcome = plan_in_question(options, display, controls, solve_anew)
        scenario = outcome.scenario
        found = [one.about(outcome).run(scenario, controls) for one in {one.name: one for one in wanted}.values()]
        write_plan(outcome, out, Findings.of(found), display.step)
    warn_of_doubts(outcome)
    print(f"{outcome.verdict}. The report is in {out}.", *filter(None, [outcome.among]), sep="\n")


def _for_the_report(name: str) -> Analysis[Any]:
    if name not in _REPORTED:
        raise InputError(f"The report cannot include '{name}'. Choose from: {', '.join(_REPORTED)}.")
    return _REPORTED[name]()


def _plan_record(plan: Plan | None) -> dict[str, Any] | None:
    return None if plan is None else {"sites": plan, **plan.details}


def _site_record(site: analysis.SiteExplanation) -> dict[str, Any]:
    return asdict(site) | {
        "sources": records(site.sources),
        "payback": None if site.payback == math.inf else site.payback,
    }
