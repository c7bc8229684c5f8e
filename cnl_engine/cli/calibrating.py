"""`cnl-planner calibrate`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from cnl_engine import analysis
from cnl_engine.analysis.fitting.sales import HOLDABLE
from cnl_engine.analysis.fitting.wording import TERMS_HELP
from cnl_engine.cli.display import print_json, print_rows, print_table, showing_progress
from cnl_engine.cli.inputs import build_scenario, check_output
from cnl_engine.cli.options import AsJson, Many, MarketOptions, with_market_options
from cnl_engine.cli.visits_output import print_visits_fit
from cnl_engine.errors import InputError
from cnl_engine.io import save_scenario
from cnl_engine.scenario import ROLE_NAMES

_MOST_MISSES = 10


@with_market_options
def calibrate(
    options: MarketOptions,
    sales: Annotated[
        str | None, typer.Option(help="Fit to these sales of the own stores: a column, or a history's name.")
    ] = None,
    hold: Annotated[Many, typer.Option(help=f"With --sales, leave as it is: {', '.join(HOLDABLE)}.")] = None,
    leave_out: Annotated[
        Many, typer.Option(help="With --sales, the id of a store whose figure does not count.")
    ] = None,
    apply: Annotated[Path | None, typer.Option(help="Save the scenario with the fitted parameters here.")] = None,
    among: Annotated[
        str | None, typer.Option(help="existing, competitors or all; by default those with visits.")
    ] = None,
    as_json: AsJson = False,
    choose_model: Annotated[
        bool, typer.Option("--choose-model", help="Also try further terms, and choose among them on data left out.")
    ] = False,
) -> None:
    """Fit the model to your own stores' sales, or to observed visits."""
    check_output(apply, options)
    if ((hold or leave_out) and sales is None) or (among and sales is not None):
        raise InputError("--hold and --leave-out go with --sales, and --among with visits.")
    fit: analysis.SalesFit | analysis.Calibration
    with showing_progress() as display:
        scenario = build_scenario(options, display, needs_count=False)
        for warning in scenario.mendable_warnings():
            display.say(f"Warning: {warning.message}")
        if sales is not None:
            fit = analysis.fit_sales(
                scenario,
                sales,
                hold=hold or (),
                leave_out=leave_out or (),
                choose_model=choose_model,
                progress=display.step,
            )
        elif scenario.visits is None and len(scenario.existing):
            raise InputError("There are no observed visits. Give --visits FILE, or fit to your sales: --sales COLUMN.")
        else:
            fit = analysis.calibrate(scenario, among=cast(Any, among), choose_model=choose_model, progress=display.step)
            for caveat in fit.caveats():
                display.say(f"Warning: {caveat}")
            if fit.among and not among:
                display.say(f"The visits go to {ROLE_NAMES[fit.among]}s only, so the choice among those is fitted.")
    if as_json:
        print_json(fit.as_json())
    elif isinstance(fit, analysis.SalesFit):
        _print_sales_fit(fit)
    else:
        print_visits_fit(fit)
    if apply is not None:
        save_scenario(fit.applied(scenario), apply)


def _print_sales_fit(fit: analysis.SalesFit) -> None:
    print(*fit.lines(), sep="\n")
    if terms := fit.terms():
        print_rows(terms)
        print(TERMS_HELP)
    print_rows(fit.rows())
    misses = fit.stores().head(_MOST_MISSES).itertuples()
    rows = ([one.name, f"{one.actual:,.0f}", f"{one.predicted:,.0f}", f"{one.miss:+.0%}"] for one in misses)
    print_table(["Missed most", "Actual", "Predicted", "Miss"], rows)
