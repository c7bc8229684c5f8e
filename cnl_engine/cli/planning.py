"""`cnl-planner curve` and `cnl-planner sweep`."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine import analysis
from cnl_engine.analysis import (
    Analysis,
    Controls,
    FewestSites,
    ShareCurve,
    SweepAssumptions,
)
from cnl_engine.analysis.how_sure.cases import DEFAULT_FACTORS
from cnl_engine.analysis.how_sure.swept import case_name, swept_choices
from cnl_engine.analysis.outcome.wording import place_name, whole_plan_text
from cnl_engine.cli.asking import scenario_for
from cnl_engine.cli.display import print_finding, print_json, print_rows, print_table, showing_progress
from cnl_engine.cli.doubts import warn_of_doubts
from cnl_engine.cli.options import (
    AsJson,
    Gap,
    MarketOptions,
    Method,
    Scheduler,
    TimeLimit,
    Workers,
    number,
    with_market_options,
)
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Plan
from cnl_engine.scenario.layer import counted

Factors = Annotated[str, typer.Option(help="Factors on the scenario's value, parted by commas.")]
_SITES_FOR_A_TARGET = 20  # that a search anywhere finds places for
_FACTORS = {name: ",".join(f"{factor:g}" for factor in factors) for name, factors in DEFAULT_FACTORS.items()}


@with_market_options
def curve(
    options: MarketOptions,
    up_to: Annotated[int, typer.Option(help="The largest number of sites.")] = 10,
    target: Annotated[float | None, typer.Option(help="Find the fewest sites for this share, in %, instead.")] = None,
    losses: Annotated[bool, typer.Option(help="Also solve under MNL and NL.")] = True,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Show the best share for each number of sites, or the fewest sites that reach a share."""
    asked: Analysis[Any] = ShareCurve(up_to, losses) if target is None else FewestSites(target / 100)
    with showing_progress() as display:
        count = up_to if target is None else options.open_sites or _SITES_FOR_A_TARGET
        scenario = scenario_for(asked, options, display, Controls(gap=gap, time_limit=time_limit), count)
        pool = analysis.open_executor(workers if losses else 1, scheduler) if target is None else nullcontext()
        with pool as executor:
            found = display.run(asked, scenario, Controls(gap=gap, time_limit=time_limit, executor=executor))
    warn_of_doubts(found)
    print_finding(found, as_json)


@with_market_options
def sweep(
    options: MarketOptions,
    sigma_factors: Factors = _FACTORS["sigma"],
    decay_factors: Factors = _FACTORS["decay"],
    strength_factors: Annotated[
        str, typer.Option("--competitor-distance-factors", "--strength-factors", help="Likewise; above 1 is weaker.")
    ] = _FACTORS["strength"],
    open_counts: Annotated[str | None, typer.Option(help="Numbers of sites to sweep too, as 3,5,8.")] = None,
    from_fit: Annotated[
        int | None, typer.Option(help="Draw so many cases from the applied fit, for the factors.")
    ] = None,
    plan: Annotated[list[str] | None, typer.Option(help="A site of the plan to test; by default the best.")] = None,
    out: Annotated[Path | None, typer.Option(help="A JSON Lines file for the results. A rerun resumes it.")] = None,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve for every combination of sigma, decay and competitor distance. Exits with 1 if a case is not solved."""
    factors = [_numbers(text) for text in (sigma_factors, decay_factors, strength_factors)]
    counts = [None] if open_counts is None else _numbers(open_counts)
    if any(count is not None and not count.is_integer() for count in counts):
        raise InputError(f"--open-counts needs whole numbers, not '{open_counts}'.")
    whole = [None if count is None else int(count) for count in counts]
    cases, reasons = analysis.sweep_cases(factors[0], factors[1], factors[2], whole), set()
    with showing_progress() as display:
        most = None if open_counts is None else max(count or 0 for count in whole)
        scenario = scenario_for(
            SweepAssumptions(), options, display, Controls(None, None, method, gap, time_limit), most
        )
        if from_fit is not None:
            cases = [replace(case, open_sites=n) for case in analysis.fit_cases(scenario, from_fit) for n in whole]

        def show(update: object) -> None:
            display.show(update)
            if isinstance(update, dict) and "error" in update and update["error"] not in reasons:
                reasons.add(update["error"])  # a lost cluster fails all cases alike
                display.say(f"Failed: {case_name(update)}. {update['error']}")

        asked = SweepAssumptions(tuple(cases), None if plan is None else Plan(plan), out=out)
        with analysis.open_executor(workers, scheduler) as executor:
            done = display.run(asked, scenario, Controls(show, None, method, gap, time_limit, executor=executor))
        display.say(f"{len(done.records)} of {counted(done.planned, 'case')} solved.")
        for note in done.notes:
            display.say(f"Warning: {note}")
    if done.plan is not None and done.is_finished:
        warn_of_doubts(analysis.Outcome.of(scenario, done.plan))
    if as_json:
        print_json(done.as_json())
    else:
        _print_sweep(done)
    if len(done.records) < done.planned:
        raise typer.Exit(1)


def _print_sweep(done: analysis.Sweep) -> None:
    print_rows(done.rows())
    for kind in swept_choices(done):
        names = {id_: place_name(done.scenario, Facility(kind.role, id_)) for id_ in kind.parts}
        headers = ["Id", "Site" if kind.role == "sites" else "Own store", f"{kind.participle} in"]
        print_table(headers, ([id_, names[id_], f"{part:.0%}"] for id_, part in kind.parts.items()))
    if done.plan is not None and done.records:
        print(f"The tested plan: {whole_plan_text(done.scenario, done.plan)}.")
    print(done.summary())


def _numbers(text: str) -> list[float]:
    return [number("A list of factors or counts", part) for part in text.split(",")]
