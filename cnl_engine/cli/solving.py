"""`cnl-planner solve`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cnl_engine.analysis import (
    BestPlan,
    BestPlanAnywhere,
    Controls,
    Outcome,
)
from cnl_engine.analysis.outcome.by_year import cash_flow_table, schedule_lines
from cnl_engine.analysis.outcome.change_tables import change_tables, overlap_text
from cnl_engine.analysis.outcome.stopping import is_a_step_back
from cnl_engine.cli.display import print_frame, print_json, showing_progress
from cnl_engine.cli.doubts import warn_of_doubts
from cnl_engine.cli.inputs import build_scenario, check_output
from cnl_engine.cli.options import AsJson, Gap, MarketOptions, Method, TimeLimit, with_market_options
from cnl_engine.cli.preparing import checked, search
from cnl_engine.io import save_scenario, write_plan
from cnl_engine.io.export import checked_suffix
from cnl_engine.scenario import Scenario, SolvedPlan


@with_market_options
def solve(
    options: MarketOptions,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    solver: Annotated[str | None, typer.Option(help="An installed PuLP solver, in place of CBC.")] = None,
    submodular_cuts: Annotated[bool, typer.Option(help="SC1 and SC2 in the method paper.")] = True,
    out: Annotated[
        Path | None, typer.Option(help="Write the plan: .geojson, .kml, .gpkg, .xlsx, .csv, .zip or .html.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the best sites. Ctrl+C stops with the best plan so far."""
    if out is not None:
        checked_suffix(out.suffix)
        check_output(out, options)
    controls = Controls(method=method, gap=gap, time_limit=time_limit)
    with showing_progress() as display:
        scenario = build_scenario(options, display)
        found = search(scenario, options, display, controls, BestPlanAnywhere(solver, submodular_cuts))
        scenario = checked(found.scenario if found else scenario, display)
        outcome = found or display.run(BestPlan(solver, submodular_cuts), scenario, controls)
    warn_of_doubts(outcome)
    if as_json:
        print_json(outcome.as_json())
    else:
        _print_plan(outcome)
    if options.save:
        save_scenario(_with_the_better_plan(outcome), options.save)
    if out is not None:
        with showing_progress() as display:
            write_plan(outcome, out, progress=display.step)


def _with_the_better_plan(outcome: Outcome) -> Scenario:
    scenario = outcome.scenario
    if scenario.solved.ids is not None and is_a_step_back(outcome, None, scenario.solved.ids):
        warning = "The search ended before it found a plan as good as the saved one, so that stays."
        print(f"Warning: {warning}", file=sys.stderr)
        return scenario
    return scenario.replace(solved=SolvedPlan(outcome.ids))


def _print_plan(outcome: Outcome) -> None:
    print(*outcome.headlines(), sep="\n")
    if (states := outcome.states()).year:
        print_frame(states.shown(outcome.scenario))
    for title, table in change_tables(outcome).items():
        if outcome.plan.changes_stores:
            print(f"{title}:")
        print_frame(table)
    if overlap := overlap_text(outcome):
        print(overlap)
    if outcome.plan and (flow := outcome.cash_flow):
        print(*schedule_lines(outcome), "Year by year:", sep="\n")
        print_frame(cash_flow_table(flow).astype({"Year": str}))
