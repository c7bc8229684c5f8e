"""`cnl-planner solve` and `cnl-planner compare`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine.analysis import Comparison, ModelLoss, Outcome, compare_models
from cnl_engine.analysis.how_sure.compare import loss_sentence
from cnl_engine.analysis.outcome.change_tables import change_tables, overlap_text
from cnl_engine.analysis.outcome.stopping import is_a_step_back
from cnl_engine.analysis.outcome.wording import gap_meaning, plan_money_cells, whole_plan_text
from cnl_engine.cli.display import Display, print_frame, print_json, print_rows, records, showing_progress
from cnl_engine.cli.inputs import build_scenario, check_output
from cnl_engine.cli.options import AsJson, Gap, MarketOptions, Method, TimeLimit, given, with_market_options
from cnl_engine.io import save_scenario, write_plan
from cnl_engine.io.export import checked_suffix
from cnl_engine.scenario import Scenario, SolvedPlan
from cnl_engine.scenario.money.earnings import earnings_text
from cnl_engine.solvers import Result


@with_market_options
def solve(
    options: MarketOptions,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    solver: Annotated[str | None, typer.Option(help="An installed PuLP solver, in place of CBC.")] = None,
    submodular_cuts: Annotated[bool, typer.Option(help="SC1 and SC2 in the method paper.")] = True,
    out: Annotated[Path | None, typer.Option(help="Write the plan: .geojson, .gpkg, .xlsx, .csv, .zip, .html.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the best sites. Ctrl+C stops with the best plan so far."""
    if out is not None:
        checked_suffix(out.suffix)
        check_output(out, options)
    with showing_progress() as display:
        scenario = build_scenario(options, display)
        with display.stoppable():
            choices: dict[str, Any] = {"solver": solver, "submodular_cuts": submodular_cuts}
            result = scenario.solve(
                None, method, gap, time_limit, progress=display.solving, cancel=display.cancelled, **choices
            )
    outcome = Outcome.of(scenario, result)
    if as_json:
        tables = {"site_demand": outcome.sites()}
        tables |= {"closed_stores": outcome.closed()} if outcome.plan.closed else {}
        tables |= {"enlarged_stores": outcome.enlarged()} if outcome.plan.enlarged else {}
        print_json(
            plan_record(scenario, result)
            | {name: records(table.drop(columns="name")) for name, table in tables.items()}
            | given(overlap=outcome.overlap() or None)
        )
    else:
        _print_plan(outcome, result)
    if options.save:
        save_scenario(_with_the_better_plan(outcome, display), options.save)
    if out is not None:
        write_plan(outcome, out)


@with_market_options
def compare(
    options: MarketOptions,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
) -> None:
    """Show what planning with plain logit (MNL) or nested logit (NL) would lose."""
    with showing_progress() as display:
        scenario = build_scenario(options, display)
        with display.stoppable():
            comparison = compare_models(
                scenario, None, method, gap, time_limit, progress=display.solving, cancel=display.cancelled
            )
    if as_json:
        found = plan_record(scenario, comparison.cnl) | loss_records(scenario, comparison)
        print_json(found | {"is_finished": comparison.is_finished})
        return
    cnl = comparison.cnl
    rows = [
        _model_row(scenario, cnl, None, cnl),
        *(_model_row(scenario, cnl, one, one.result) for one in comparison.all_losses),
    ]
    print_rows(rows)
    for loss in comparison.all_losses:
        if not loss.proven:
            print(loss.label, loss_sentence(scenario, comparison, loss))
    if not comparison.is_finished:
        print("The comparison was stopped. It shows only what is proven.")


def _with_the_better_plan(outcome: Outcome, display: Display) -> Scenario:
    scenario = outcome.scenario
    if scenario.solved.ids is not None and is_a_step_back(outcome, None, scenario.solved.ids):
        display.say("Warning: The search ended before it found a plan as good as the saved one, so that stays.")
        return scenario
    return scenario.replace(solved=SolvedPlan(outcome.ids))


def _print_plan(outcome: Outcome, result: Result) -> None:
    scenario, money = outcome.scenario, outcome.scenario.money
    print(f"{result.verdict}: {result.share:.2%} of the demand ({result.captured:,.1f}).")
    if len(scenario.existing):
        print(f"Net gain over the own stores {'today' if result.least_change else 'alone'}: {outcome.net_gain:,.1f}.")
    if meaning := gap_meaning(result, money):
        print(meaning)
    if outcome.earnings:
        print(earnings_text(outcome.earnings, money))
    for title, table in change_tables(outcome).items():
        if outcome.plan.changes_stores:
            print(f"{title}:")
        print_frame(table)
    if overlap := overlap_text(outcome):
        print(overlap)


def _model_row(scenario: Scenario, cnl: Result, loss: ModelLoss | None, result: Result) -> dict[str, object]:
    is_known = loss is None or result.proven_best
    return {
        "Model": loss.label if loss else "CNL",
        f"Loss of {cnl.measure}" if cnl.baseline else "Loss": loss.loss_text if loss else "",
        "Lost demand" if cnl.profit is None else "Lost profit": f"{loss.lost:,.1f}" if loss and loss.proven else "",
        **{name: cell if is_known else "" for name, cell in plan_money_cells(scenario, result.sites).items()},
        "Sites": whole_plan_text(scenario, scenario.site_ids(result.sites)),
        "": cnl.verdict if loss is None else "" if is_known else "Not proven best in its own model",
    }


def plan_record(scenario: Scenario, result: Result) -> dict[str, Any]:
    figures = {name: getattr(result, name) for name in ("captured", "share", "bound", "gap", "status", "stages")}
    figures |= {"net_gain": result.net_gain, "net_gap": result.net_gap, "verdict": result.verdict}
    return _plan_fields(scenario, result.sites) | figures


def _plan_fields(scenario: Scenario, sites: Iterable[int]) -> dict[str, Any]:
    plan = scenario.site_ids(sites)
    earnings = Outcome(scenario, plan).earnings
    return {"sites": plan, **plan.details, **({"earnings": earnings.record()} if earnings else {})}


def loss_records(scenario: Scenario, comparison: Comparison) -> dict[str, Any]:
    mnl, *nested = (_loss_record(scenario, loss, comparison.cnl) for loss in comparison.all_losses)
    return {"mnl": mnl, "nl": nested[0], "nl_by_family": {one["family"]: one for one in nested if one["family"]}}


def _loss_record(scenario: Scenario, loss: ModelLoss, cnl: Result) -> dict[str, Any]:
    plan, best = scenario.site_ids(loss.result.sites), scenario.site_ids(cnl.sites)
    names = ("captured", "lost_demand", "loss_percent", "loss_range", "proven", "family")
    figures = {name: getattr(loss, name) for name in names}
    differences = {"extra_sites": plan.beyond(best), "missed_sites": best.beyond(plan)}
    return _plan_fields(scenario, loss.result.sites) | differences | figures | given(lost_profit=loss.lost_profit)
