"""`cnl-planner explain` and `cnl-planner report`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine import analysis
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.explaining.rule_costs import rule_cost_text
from cnl_engine.analysis.explaining.why_not import why_not_text
from cnl_engine.analysis.explaining.wording import forecast_text, replacement_text, sources_text
from cnl_engine.analysis.fitting.draws import can_draw
from cnl_engine.analysis.outcome.change import change_text
from cnl_engine.cli.display import Display, print_json, records, showing_progress
from cnl_engine.cli.inputs import build_scenario, check_output, opened_scenario
from cnl_engine.cli.options import AsJson, Gap, Many, MarketOptions, SolveAnew, TimeLimit, with_market_options
from cnl_engine.cli.saved_plan import plan_in_question
from cnl_engine.errors import InputError
from cnl_engine.io import Findings, write_plan
from cnl_engine.scenario import Facility, Plan, Scenario
from cnl_engine.scenario.part import check_site_ids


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
    limits: dict[str, Any] = {"gap": gap, "time_limit": time_limit}
    with showing_progress() as display:
        opened = opened_scenario(options)
        scenario = build_scenario(options, display, opened=opened)
        check_site_ids("--why-not", why_not or (), scenario.derived.facilities)
        outcome = plan_in_question(opened, scenario, display, limits, solve_anew)
        costs = _rule_costs(outcome, display, limits)
        display.step("Taking each site out")
        sites = analysis.explain_sites(outcome)
        answers = [analysis.why_not(outcome, id_, **limits) for id_ in dict.fromkeys(why_not or ())]
    if as_json:
        found: dict[str, Any] = {
            "plan": _plan_record(outcome.plan),
            "verdict": outcome.verdict,
            "sites": list(map(_site_record, sites)),
        }
        others: dict[str, list[Any]] = {"why_not": answers, "rule_costs": costs}
        found |= {name: [asdict(one) | {"plan": _plan_record(one.plan)} for one in its] for name, its in others.items()}
        print_json(found | {"own_stores": records(outcome.own_stores())})
        return
    print(f"{outcome.verdict}.")
    for site in sites:
        lines = [f"It adds {change_text(site.adds, scenario)}.", forecast_text(outcome, site)]
        lines += [sources_text(scenario, site), replacement_text(scenario, site)]
        name = site.name if site.name == site.id else f"{site.name} [{site.id}]"
        print(f"\n{site.rank}. {name}", *lines, sep="\n  ")
    for answer in answers:
        print(
            f"\nWhy not {scenario.label(Facility('sites', answer.id))}?",
            *why_not_text(outcome, answer),
            sep="\n  ",
        )
    if costs:
        print(
            "\nWithout each rule:",
            *(f"{cost.rule}: {rule_cost_text(outcome, cost)}" for cost in costs),
            sep="\n  ",
        )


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
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    solve_anew: SolveAnew = False,
) -> None:
    """Write the report for the board, on the plan saved in the file or else on the best."""
    if out.suffix.lower() not in (".html", ".xlsx"):
        raise InputError(f"A report is written as .html or .xlsx, not '{out.suffix}'. For a PDF, print the .html file.")
    check_output(out, options)
    limits: dict[str, Any] = {"gap": gap, "time_limit": time_limit}
    with showing_progress() as display:
        opened = opened_scenario(options)
        scenario = build_scenario(options, display, opened=opened)
        outcome = plan_in_question(opened, scenario, display, limits, solve_anew)
        costs = _rule_costs(outcome, display, limits)
        found: dict[str, Any] = {}
        wanted = {
            "comparison": (compare, lambda: analysis.compare_models(scenario, **limits)),
            "curve": (curve is not None, lambda: analysis.share_curve(scenario, curve or 0, losses=False, **limits)),
            "sweep": (sweep, lambda: analysis.sweep(scenario, _cases(scenario), outcome.plan, **limits)),
            "alternatives": (
                alternatives is not None,
                lambda: analysis.next_best_plans(scenario, count=alternatives or 0, **limits),
            ),
        }
        for name, (is_wanted, work) in wanted.items():
            if is_wanted:
                display.step(f"Solving for the {name}")
                found[name] = work()
        display.step("Writing the report")
        write_plan(outcome, out, Findings(rule_costs=costs, **found))
    print(f"{outcome.verdict}. The report is in {out}.")


def _rule_costs(outcome: Outcome, display: Display, limits: dict[str, Any]) -> list[analysis.RuleCost]:
    return analysis.rule_costs(outcome, lambda rule: display.step(f"Solving without: {rule}"), **limits)


def _cases(scenario: Scenario) -> list[analysis.SweepCase]:
    return analysis.fit_cases(scenario) if can_draw(scenario) else analysis.sweep_cases()


def _plan_record(plan: Plan | None) -> dict[str, Any] | None:
    return None if plan is None else {"sites": plan, **plan.details}


def _site_record(site: analysis.SiteExplanation) -> dict[str, Any]:
    return asdict(site) | {
        "sources": records(site.sources),
        "payback": None if site.payback == math.inf else site.payback,
    }
