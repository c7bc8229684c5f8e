"""The commands that take many solves."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine import analysis
from cnl_engine.analysis import tables
from cnl_engine.analysis.alternatives import behind_the_best
from cnl_engine.analysis.journal import Record
from cnl_engine.analysis.sweep import DEFAULT_FACTORS, FACTOR_NAMES, cases_to_solve, plan_of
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
from cnl_engine.scenario import Money, Plan

Factors = Annotated[str, typer.Option(help="Factors on the scenario's value, parted by commas.")]
_FACTORS = {name: ",".join(f"{factor:g}" for factor in factors) for name, factors in DEFAULT_FACTORS.items()}
_IN_IDS = partial(tables.plan_text, None)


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
        with pool as executor, display.stoppable(), scenario.explaining_conflicts(up_to):
            points = analysis.share_curve(
                scenario.market(),
                up_to,
                scenario.rules(),
                losses=losses,
                objective=scenario.objective(),
                gap=gap,
                time_limit=time_limit,
                executor=executor,
                progress=lambda point: display.step(f"Solved for {point.open_sites} of {up_to} sites"),
                cancel=display.cancelled,
            )
    if as_json:
        records = [
            {"open_sites": point.open_sites, "gain": point.gain, **plan_record(scenario, point.result)}
            | (loss_records(scenario, point.comparison) if point.comparison else {})
            for point in points
        ]
        print_json({"points": records})
    else:
        print_rows(tables.curve_rows(scenario, points, _IN_IDS))


def _fewest(options: MarketOptions, share: float, gap: float, time_limit: float | None, as_json: bool) -> None:
    with showing_progress() as display:
        scenario = build_scenario(options, display, needs_count=False)
        with display.stoppable():
            market, rules = scenario.market(), scenario.rules()
            answer = analysis.fewest_sites(
                market, share, rules, gap=gap, time_limit=time_limit, progress=display.solving, cancel=display.cancelled
            )
    record = plan_record(scenario, answer.result)
    if as_json:
        print_json({"open_sites": answer.open_sites, "proven": answer.proven, **record})
    else:
        print(f"{answer.summary()}\nSites: {_IN_IDS(record['sites'])}")
        if earnings := analysis.Outcome.of(scenario, answer.result).earnings:
            print(tables.earnings_text(earnings, scenario.money))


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
                scenario.market(),
                scenario.open_sites,
                count,
                scenario.rules(),
                differ_by=differ_by,
                objective=scenario.objective(),
                gap=gap,
                time_limit=time_limit,
                progress=lambda plan: display.step(f"Found a plan with {plan.share:.2%}"),
                cancel=display.cancelled,
            )
    if as_json:
        behind = ({"behind_percent": 100 * part} for part in behind_the_best(plans))
        print_json({"plans": [plan_record(scenario, plan) | more for plan, more in zip(plans, behind, strict=True)]})
    else:
        rows = zip(tables.ranked_rows(scenario, plans), plans, strict=True)
        print_rows([row | {"Sites": _IN_IDS(scenario.site_ids(plan.sites))} for row, plan in rows])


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
        tested = None if plan is None else tuple(plan)
        if plan is None and open_counts is None:
            tested = scenario.site_ids(scenario.solve(None, method, gap, time_limit, progress=display.solving).sites)

        reasons: set[str] = set()

        def arrive(record: Record) -> None:
            arrived.append(record)
            display.step(f"{len(arrived)} of {count} cases")
            if "error" in record and record["error"] not in reasons:  # a lost cluster fails all cases alike
                reasons.add(record["error"])
                display.say(f"Failed: {_case_name(record)}. {record['error']}")

        with analysis.open_executor(workers, scheduler) as executor, display.stoppable():
            settings: dict[str, Any] = {"progress": arrive, "cancel": display.cancelled, "executor": executor}
            done = analysis.sweep(
                scenario, cases, tested, method=method, gap=gap, time_limit=time_limit, out=out, **settings
            )
        display.say(f"{len(done.records)} of {count} cases solved.")
        for note in done.notes:
            display.say(f"Warning: {note}")
    closing = done.closing_frequency()
    if as_json:
        outcome = {"cases": done.records, "failures": done.failures, "notes": done.notes}
        details = {f"plan_{name}": value for name, value in Plan.of(done.plan or ()).details.items()}
        details |= {"closing_frequency": closing} if closing else {}
        print_json({"plan": done.plan, "frequency": done.frequency(), **details, **outcome})
    else:
        print_rows([_case_row(record, scenario.money) for record in done.records])
        print_table(["Site", "Chosen in"], ([site, f"{part:.0%}"] for site, part in done.frequency().items()))
        if closing:
            print_table(["Own store", "Closed in"], ([store, f"{part:.0%}"] for store, part in closing.items()))
    if len(done.records) < count:
        raise typer.Exit(1)


def _numbers(text: str) -> list[float]:
    return [number("A list of factors or counts", part) for part in text.split(",")]


def _case_name(record: Record) -> str:
    sites = "" if record["open_sites"] is None else f", {record['open_sites']} sites"
    if "draw" in record:
        return f"Draw {record['draw']}{sites}"
    return ", ".join(f"{label} ×{record[name]:g}" for name, label in FACTOR_NAMES.items()) + sites


def _case_row(record: Record, money: Money) -> dict[str, str]:
    figures = {"Share": f"{record['share']:.2%}"} | tables.net_gain_cell(record["net_gain"], record["baseline"])
    figures |= tables.recorded_money_cells(record, money)
    if "plan_loss_percent" in record:
        loss = "breaks a rule" if record["plan_breaks"] else f"{record['plan_loss_percent']:.2f}%"
        figures[tables.on_measure("The plan loses", tables.measure_of(record))] = loss
    return {
        "Case": _case_name(record),
        **figures,
        "Verdict": record["verdict"],
        "Best sites": _IN_IDS(plan_of(record)),
    }
