"""The commands that take many solves."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine import analysis
from cnl_engine.analysis.how_many.curve import curve_caveats, curve_rows, step_ranges
from cnl_engine.analysis.how_sure.next_best import (
    behind_ranges,
    behind_the_best,
    ranked_rows,
    ranking_caveats,
    ranks_proven,
)
from cnl_engine.analysis.how_sure.sweep import (
    DEFAULT_FACTORS,
    FACTOR_NAMES,
    cases_to_solve,
    loss_of,
    measure_of,
    noting_first_solve,
    plan_of,
    recorded_money_cells,
    sweep_caveats,
    sweep_sentences,
    swept_choices,
)
from cnl_engine.analysis.outcome.wording import net_gain_cell, on_measure, place_name, whole_plan_text
from cnl_engine.cli.display import print_json, print_rows, print_table, showing_progress
from cnl_engine.cli.inputs import build_scenario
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
from cnl_engine.cli.solving import loss_records, plan_record
from cnl_engine.errors import InputError
from cnl_engine.parallel.journal import Record
from cnl_engine.scenario import Facility, Plan, Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.earnings import earnings_text

Factors = Annotated[str, typer.Option(help="Factors on the scenario's value, parted by commas.")]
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
    if target is not None:
        _fewest(options, target / 100, gap, time_limit, as_json)
        return
    with showing_progress() as display:
        scenario = build_scenario(options, display, needs_count=False)
        pool = analysis.open_executor(workers if losses else 1, scheduler)
        with pool as executor, display.stoppable():
            points = analysis.share_curve(
                scenario,
                up_to,
                losses=losses,
                gap=gap,
                time_limit=time_limit,
                executor=executor,
                progress=lambda point: display.step(f"Solved for {point.open_sites} of {counted(up_to, 'site')}"),
                cancel=display.cancelled,
            )
    if as_json:
        records = [
            {"open_sites": point.open_sites, "gain": point.gain, "step_range": step}
            | plan_record(scenario, point.result)
            | (loss_records(scenario, point.comparison) if point.comparison else {})
            for point, step in zip(points, step_ranges(points), strict=True)
        ]
        print_json({"points": records, "is_finished": points.is_finished})
    else:
        print_rows(curve_rows(scenario, points, partial(whole_plan_text, scenario)))
        _print_lines(curve_caveats(points))


def _fewest(options: MarketOptions, share: float, gap: float, time_limit: float | None, as_json: bool) -> None:
    with showing_progress() as display:
        scenario = build_scenario(options, display, needs_count=False)
        with display.stoppable():
            answer = analysis.fewest_sites(
                scenario, share, gap=gap, time_limit=time_limit, progress=display.solving, cancel=display.cancelled
            )
    record = plan_record(scenario, answer.result)
    if as_json:
        names = ("open_sites", "proven", "at_least", "highest_share", "is_finished")
        print_json({name: getattr(answer, name) for name in names} | record)
    else:
        _print_lines([] if answer.is_finished else ["The search was stopped."])
        print(f"{answer.summary()}\nSites: {whole_plan_text(scenario, record['sites'])}")
        if earnings := analysis.Outcome.of(scenario, answer.result).earnings:
            print(earnings_text(earnings, scenario.money))


@with_market_options
def alternatives(
    options: MarketOptions,
    count: Annotated[int, typer.Option(help="How many plans, the best included.")] = 5,
    differ_by: Annotated[int, typer.Option(help="The fewest sites in which any two differ.")] = 1,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
) -> None:
    """List the next-best distinct plans."""
    with showing_progress() as display:
        scenario = build_scenario(options, display)
        with display.stoppable():
            plans = analysis.next_best_plans(
                scenario,
                count=count,
                differ_by=differ_by,
                gap=gap,
                time_limit=time_limit,
                progress=lambda plan: display.step(f"Found a plan with {plan.share:.2%}"),
                cancel=display.cancelled,
            )
    if as_json:
        ranked = zip(plans, behind_the_best(plans), behind_ranges(plans), ranks_proven(plans), strict=True)
        records = [
            plan_record(scenario, plan) | {"behind_percent": 100 * part, "behind_range": ends, "rank_proven": is_proven}
            for plan, part, ends, is_proven in ranked
        ]
        print_json({"plans": records, "is_finished": plans.is_finished})
    else:
        texts = (whole_plan_text(scenario, scenario.site_ids(plan.sites)) for plan in plans)
        print_rows([row | {"Sites": text} for row, text in zip(ranked_rows(scenario, plans), texts, strict=True)])
        _print_lines(ranking_caveats(plans))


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
    cases, arrived = analysis.sweep_cases(factors[0], factors[1], factors[2], whole), []
    with showing_progress() as display:
        scenario = build_scenario(options, display, needs_count=open_counts is None)
        if from_fit is not None:
            cases = [replace(case, open_sites=n) for case in analysis.fit_cases(scenario, from_fit) for n in whole]
        count = len(cases_to_solve(scenario, cases))
        tested, first = None if plan is None else tuple(plan), None
        if plan is None and open_counts is None:
            first = scenario.solve(None, method, gap, time_limit, progress=display.solving)
            tested = scenario.site_ids(first.sites)

        reasons: set[str] = set()

        def arrive(record: Record) -> None:
            arrived.append(record)
            display.step(f"{len(arrived)} of {counted(count, 'case')}")
            if "error" in record and record["error"] not in reasons:  # a lost cluster fails all cases alike
                reasons.add(record["error"])
                display.say(f"Failed: {_case_name(record)}. {record['error']}")

        with analysis.open_executor(workers, scheduler) as executor, display.stoppable():
            settings: dict[str, Any] = {"progress": arrive, "cancel": display.cancelled, "executor": executor}
            done = analysis.sweep(
                scenario, cases, tested, method=method, gap=gap, time_limit=time_limit, out=out, **settings
            )
        done = noting_first_solve(done, first) if first else done
        display.say(f"{len(done.records)} of {counted(count, 'case')} solved.")
        for note in done.notes:
            display.say(f"Warning: {note}")
    if as_json:
        print_json(_sweep_record(done))
    else:
        _print_sweep(scenario, done)
    if len(done.records) < count:
        raise typer.Exit(1)


def _sweep_record(done: analysis.Sweep) -> dict[str, Any]:
    details = {} if done.plan is None else Plan.of(done.plan).details
    stores = {"closing_frequency": done.closing_frequency(), "enlarging_frequency": done.enlarging_frequency()}
    return (
        {"plan": done.plan, "frequency": done.frequency()}
        | {f"plan_{name}": value for name, value in details.items()}
        | {name: parts for name, parts in stores.items() if parts}
        | {"cases": done.records, "failures": done.failures, "notes": done.notes}
        | {"planned": done.planned, "is_finished": done.is_finished}
    )


def _print_sweep(scenario: Scenario, done: analysis.Sweep) -> None:
    print_rows([_case_row(scenario, record) for record in done.records])
    for kind in swept_choices(done):
        names = {id_: place_name(scenario, Facility(kind.role, id_)) for id_ in kind.parts}
        headers = ["Id", "Site" if kind.role == "sites" else "Own store", f"{kind.participle} in"]
        print_table(headers, ([id_, names[id_], f"{part:.0%}"] for id_, part in kind.parts.items()))
    if done.plan is None or not done.records:
        _print_lines(sweep_caveats(done))
    else:
        print(f"The tested plan: {whole_plan_text(scenario, done.plan)}.")
        _print_lines(sweep_sentences(done, scenario.money))


def _print_lines(lines: list[str]) -> None:
    for line in lines:
        print(line)


def _numbers(text: str) -> list[float]:
    return [number("A list of factors or counts", part) for part in text.split(",")]


def _case_name(record: Record) -> str:
    sites = "" if record["open_sites"] is None else f", {counted(record['open_sites'], 'site')}"
    if "draw" in record:
        return f"Draw {record['draw']}{sites}"
    return ", ".join(f"{label} ×{record[name]:g}" for name, label in FACTOR_NAMES.items()) + sites


def _case_row(scenario: Scenario, record: Record) -> dict[str, str]:
    figures = {"Share": f"{record['share']:.2%}"} | net_gain_cell(record["net_gain"], record["baseline"])
    figures |= recorded_money_cells(record, scenario.money)
    if "plan_loss_percent" in record:
        loss = loss_of(record)
        figures[on_measure("The plan loses", measure_of(record))] = loss.text() if loss else "breaks a rule"
    return {
        "Case": _case_name(record),
        **figures,
        "Verdict": record["verdict"],
        "Best sites": whole_plan_text(scenario, plan_of(record)),
    }
