"""`cnl-planner solve` and `cnl-planner compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine.analysis import Comparison, ModelLoss, Outcome, compare_models
from cnl_engine.cli.display import print_json, print_table, showing_progress
from cnl_engine.cli.inputs import build_scenario, check_output
from cnl_engine.cli.options import AsJson, Gap, MarketOptions, Method, TimeLimit, with_market_options
from cnl_engine.io import save_scenario, write_plan
from cnl_engine.io.export import checked_suffix
from cnl_engine.scenario import Scenario, SolvedPlan
from cnl_engine.solvers import Result


@with_market_options
def solve(
    options: MarketOptions,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    solver: Annotated[str | None, typer.Option(help="An installed PuLP solver, in place of CBC.")] = None,
    submodular_cuts: Annotated[bool, typer.Option(help="SC1 and SC2 in the method paper.")] = True,
    out: Annotated[Path | None, typer.Option(help="Write the plan: .geojson, .gpkg, .xlsx, .csv or .zip.")] = None,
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
    sites = outcome.sites()
    if as_json:
        more = {"site_demand": sites.drop(columns="name").to_dict("records")}
        print_json(plan_record(scenario, result) | more)
    else:
        print(f"{result.verdict}: {result.share:.2%} of the demand ({result.captured:,.1f}).")
        columns = {"captured_demand": "Demand"}
        if len(scenario.existing):
            print(f"Net gain over the own stores alone: {outcome.net_gain:,.1f}.")
            columns |= {"from_competitors": "From competitors", "from_own_stores": "From own stores"}
        rows = ([row["id"], row["name"], *(f"{row[name]:,.1f}" for name in columns)] for _, row in sites.iterrows())
        print_table(["Id", "Name", *columns.values()], rows)
    if options.save:
        save_scenario(scenario.replace(solved=SolvedPlan(outcome.ids)), options.save)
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
            request = (scenario.market(), scenario.open_sites, method, gap, time_limit, scenario.rules())
            comparison = compare_models(*request, progress=display.solving, cancel=display.cancelled)
    if as_json:
        print_json(plan_record(scenario, comparison.cnl) | loss_records(scenario, comparison))
        return
    rows = [["CNL", "", "", ", ".join(scenario.site_ids(comparison.cnl.sites)), comparison.cnl.verdict]]
    for loss in comparison.all_losses:
        figures = [f"{loss.loss_percent:.2f}%", f"{loss.lost_demand:,.1f}"]
        sites = ", ".join(scenario.site_ids(loss.result.sites))
        rows.append([loss.label, *figures, sites, "" if loss.proven else "Rests on an unproven plan"])
    print_table(["Model", "Loss of net gain" if comparison.cnl.baseline else "Loss", "Lost demand", "Sites", ""], rows)


def plan_record(scenario: Scenario, result: Result) -> dict[str, Any]:
    figures = {name: getattr(result, name) for name in ("captured", "share", "bound", "gap", "status", "stages")}
    figures |= {"net_gain": result.net_gain, "net_gap": result.net_gap}
    return {"sites": scenario.site_ids(result.sites), **figures}


def loss_records(scenario: Scenario, comparison: Comparison) -> dict[str, Any]:
    mnl, *nested = (_loss_record(scenario, loss) for loss in comparison.all_losses)
    return {"mnl": mnl, "nl": nested[0], "nl_by_family": {one["family"]: one for one in nested if one["family"]}}


def _loss_record(scenario: Scenario, loss: ModelLoss) -> dict[str, Any]:
    sites = {"sites": loss.result.sites, "extra_sites": loss.extra_sites, "missed_sites": loss.missed_sites}
    figures = {name: getattr(loss, name) for name in ("captured", "lost_demand", "loss_percent", "proven", "family")}
    return {name: scenario.site_ids(indices) for name, indices in sites.items()} | figures
