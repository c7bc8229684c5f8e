"""The sections that show how far a plan can be trusted."""

from markupsafe import Markup

from cnl_engine.analysis import (
    Change,
    CompareModels,
    Comparison,
    Curve,
    Finding,
    LiftRules,
    NextBestPlans,
    Outcome,
    Ranking,
    RuleCosts,
    SalesFit,
    ShareCurve,
    Sweep,
    SweepAssumptions,
)
from cnl_engine.analysis.fitting.applying import fit_in_force
from cnl_engine.analysis.fitting.wording import ESTIMATES_HELP, TERMS_HELP, estimate_rows, fit_notes
from cnl_engine.analysis.how_sure.comparison import model_title
from cnl_engine.analysis.how_sure.swept import swept_choices
from cnl_engine.analysis.outcome.wording import FEW_NAMES, goal_of, place_name, plan_difference
from cnl_engine.analysis.proof import Range, room_above
from cnl_engine.report import charts
from cnl_engine.report.document import Cell, Figure, Section, Table, Unit
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.parameters.declared import SWEPT

_MOST_MISSES, _MOST_SITES = 5, 15


def fit(scenario: Scenario) -> Section | None:
    if (record := fit_in_force(scenario)) is None:
        return None
    estimates = Table.of("", [dict[str, Cell](row) for row in estimate_rows(scenario, record)])
    if (by_sales := SalesFit.of(scenario)) is None:
        return Section(
            "Why believe the model", "Fit", fit_notes(scenario, record), [estimates], footnote=ESTIMATES_HELP
        )
    stores, header = by_sales.stores(), scenario.money.header
    rows: list[dict[str, Cell]] = [
        {
            "Store": store.name,
            header("Actual sales"): Figure(store.actual, "money"),
            header("Predicted"): Figure(store.predicted, "money"),
            "Miss": Figure(store.miss, "percent", signed=True),
            header("Predicted when left out"): Figure(store.held_out, "money"),
        }
        for store in stores.itertuples()
    ]
    picture = charts.against_each_other(stores["actual"], stores["predicted"], header("Actual sales"), "Predicted")
    tables = [estimates, Table.of("The stores that the model misses most", rows, _MOST_MISSES)]
    if terms := by_sales.terms():
        tables.insert(0, Table.of("What each term bought", [dict[str, Cell](row) for row in terms]))
    sentences, footnote = [by_sales.summary(), *fit_notes(scenario, record)], f"{TERMS_HELP} " * bool(terms)
    return Section("Why believe the model", "Fit", sentences, tables, picture, footnote=footnote + ESTIMATES_HELP)


def rule_costs(outcome: Outcome, costs: RuleCosts) -> Section:
    scenario, binding = outcome.scenario, [cost for cost in costs if cost.binds and cost.proven]
    rows = [
        {"Without the rule": cost.rule, **_change_cells(scenario, cost.change)}
        | {"The best plan then": plan_difference(scenario, cost.plan, outcome.plan, most=FEW_NAMES)}
        for cost in binding
    ]
    sentences = ["Each rule is lifted alone, and the plan is solved again.", *costs.caveats()]
    if free := [cost.rule for cost in costs if cost.is_free]:
        sentences.append(f"Lifting these gains nothing: {'; '.join(free)}.")
    uncertain = (cost for cost in costs if not (cost.proven or cost.is_free))
    sentences += [f"{cost.rule}: {cost.text(outcome)}" for cost in uncertain]
    return Section(LiftRules.title, "Rules", sentences, [Table.of("", rows)])


def _change_cells(scenario: Scenario, change: Change) -> dict[str, Cell]:
    in_money = {"Revenue": change.revenue, "Profit": change.profit, "Net present value": change.npv}
    cells = {scenario.money.header(title): Figure(x, "money", True) for title, x in in_money.items() if x is not None}
    return {"Demand": Figure(change.demand, signed=True), **cells}


def sweep(outcome: Outcome, done: Sweep) -> Section:
    scenario, kinds = outcome.scenario, swept_choices(done)
    places = [
        (id_ not in kind.planned, -part, place_name(scenario, Facility(kind.role, id_)), kind.verb)
        for kind in kinds
        for id_, part in kind.parts.items()
    ]
    rows: list[dict[str, Cell]] = [
        {"Place": name, "Choice": verb, "In this plan": "no" if is_out else "yes", "Cases": Figure(-part, "percent")}
        for is_out, part, name, verb in sorted(places)
    ]
    planned = sum(len(kind.planned) for kind in kinds)
    table = Table.of("How often each choice is in the best plan", rows, max(_MOST_SITES, planned))
    sentences = [" ".join(done.sentences(scenario.money)), *done.notes]
    if "draw" not in done.records[0]:
        ends = {one.swept.reported: done.table()[factor] for factor, one in SWEPT.items()}
        varied = (
            f"{name} from {x.min():g} to {x.max():g}" if x.nunique() > 1 else f"{name} by {x.min():g}"
            for name, x in ends.items()
            if (x != 1).any()
        )
        sentences.append(f"The cases multiply {', '.join(varied) or 'nothing'}.")
    return Section(SweepAssumptions.title, "How sure", sentences, [table])


def comparison(scenario: Scenario, found: Comparison) -> Section:
    best = scenario.site_ids(found.cnl.sites)
    rows: list[dict[str, Cell]] = [
        {
            "Planning with": model_title(loss.label),
            f"Part of the {found.cnl.measure} lost": (
                Figure(loss.loss_percent / 100, "share") if loss.proven else loss.loss_text
            ),
            _in_its_unit(scenario, "Lost"): Figure(loss.lost if loss.proven else None, _unit(scenario)),
            "Its plan": (
                plan_difference(scenario, scenario.site_ids(loss.result.sites), best, "is the same")
                if loss.result.proven_best
                else "is not proven best"
            ),
        }
        for loss in found.all_losses
    ]
    sentence = (
        "Stores that are alike take customers mostly from each other. Simpler models ignore that, or allow each store "
        "one group only. This is what their plans would lose, if customers choose as this model says."
    )
    caveats = ["The comparison was stopped."] * (not found.is_finished)
    caveats += ["This run did not prove the best plan, so it gives no exact loss."] * (not found.cnl.proven_best)
    return Section(CompareModels.title, "Simpler models", [sentence, *caveats], [Table.of("", rows)])


def curve(scenario: Scenario, points: Curve) -> Section:
    measure, unit = points[0].result.measure.capitalize(), _unit(scenario)
    title = scenario.money.header(measure) if unit == "money" else measure
    rows: list[dict[str, Cell]] = [
        {
            "New sites": Figure(point.open_sites, "count"),
            "Share": Figure(point.result.share, "share"),
            title: Figure(point.result.change, unit),
            "Over one fewer": (
                Figure(None) if point is points[0] and point.result.least_change else _range_cell(step, unit, True)
            ),
            "Verdict": point.result.verdict,
        }
        for point, step in zip(points, points.steps(), strict=True)
    ]
    counts, changes = [one.open_sites for one in points], [one.result.change for one in points]
    highest = [one.result.change + room_above(one.result) for one in points]
    picture = charts.line(counts, changes, "New sites", title, highest) if len(points) > 1 else Markup()
    sentences = ["The best plan for each number of new sites, under the same rules.", *points.caveats()]
    return Section(ShareCurve.title, "How many", sentences, [Table.of("", rows)], picture)


def alternatives(outcome: Outcome, plans: Ranking) -> Section:
    scenario, ranked = outcome.scenario, zip(plans, plans.behind(), plans.ranks_proven(), strict=True)
    rows: list[dict[str, Cell]] = [
        {
            "Rank": Figure(rank, "count"),
            f"Behind the best {plan.measure}": _range_cell(Range(behind.low / 100, behind.high / 100), "share"),
            "Against the recommended plan it": plan_difference(
                scenario, scenario.site_ids(plan.sites), outcome.plan, "is the same"
            ),
            "Rank proven": "yes" if is_proven else "no",
        }
        for rank, (plan, behind, is_proven) in enumerate(ranked, start=1)
    ]
    return Section(NextBestPlans.title, "Next-best plans", plans.caveats(), [Table.of("", rows)])


def any_finding(found: Finding) -> Section:
    """For an analysis without a section of its own."""
    rows: list[dict[str, Cell]] = [
        {header: Figure(float(cell)) if isinstance(cell, float) else str(cell) for header, cell in row.items()}
        for row in found.rows()
    ]
    sheet = found.analysis.name.capitalize()
    return Section(found.analysis.title or sheet, sheet, found.lines(), [Table.of("", rows)])


def _range_cell(values: Range, unit: Unit, signed: bool = False) -> Cell:
    if values.low == values.high:
        return Figure(values.low, unit, signed)
    return values.text(lambda end: str(Figure(end, unit, signed)))


def _unit(scenario: Scenario) -> Unit:
    return "money" if scenario.money.maximise_profit else "amount"


def _in_its_unit(scenario: Scenario, title: str) -> str:
    title = f"{title} {goal_of(scenario.money)}"
    return scenario.money.header(title) if scenario.money.maximise_profit else title
