"""Rows that the command line and the dashboard both show, so that their figures and labels cannot differ."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from cnl_engine.analysis.alternatives import behind_ranges, ranks_proven
from cnl_engine.analysis.curve import CurvePoint, step_ranges
from cnl_engine.analysis.earnings import Earnings, payback_meaning
from cnl_engine.analysis.journal import Record
from cnl_engine.analysis.outcome import Outcome
from cnl_engine.analysis.proof import Range
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Money, Plan, Role, Scenario
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.trips import places_of
from cnl_engine.solvers import Progress, Result
from cnl_engine.solvers.result import percent_of

Row = dict[str, object]
_ROUNDING = 1e-11
_STORE_NAMES: Cache[list[str]] = Cache()


def amount(demand: float) -> str:
    return f"{demand:,.0f}" if abs(demand) >= 100 else f"{demand + 0.0:.3g}"


def in_its_unit(value: float, step: Result | Progress, money: Money) -> str:
    """An amount of what was maximised."""
    return amount(value) if step.profit is None else money.text(value)


def range_in_its_unit(values: Range, result: Result, money: Money) -> str:
    return values.text(lambda value: in_its_unit(value, result, money))


def on_measure(header: str, measure: str) -> str:
    """The header of a column of `net_shortfall`s."""
    return header if measure == percent_of(0) else f"{header} (of {measure})"


def measure_of(record: Record) -> str:
    """Of a sweep's case, which an earlier version may have solved."""
    return record.get("measure") or percent_of(record["baseline"])


def net_gain_cell(net_gain: float, baseline: float) -> dict[str, str]:
    """Only where own stores make it differ from the captured demand."""
    return {"Net gain": amount(net_gain)} if baseline else {}


def years(payback: float | None) -> str:
    if payback is None or math.isnan(payback):
        return "–"
    return "Never" if payback == math.inf else f"{payback:,.1f} years"


def money_cells(earnings: Earnings | None, money: Money) -> dict[str, str]:
    if earnings is None:
        return {}
    cells = {"Added revenue": money.text(earnings.added_revenue)}
    if earnings.added_profit is not None:
        cells |= {"Added profit": money.text(earnings.added_profit), "Payback": years(earnings.payback)}
    return cells


def earnings_text(earnings: Earnings, money: Money) -> str:
    def yearly(what: str, total: float, added: float) -> str:
        return f"{what} {money.text(total)} a year" + ("" if added == total else f" ({money.text(added, signed=True)})")

    parts = [yearly("Revenue", earnings.revenue, earnings.added_revenue)]
    if earnings.profit is not None and earnings.added_profit is not None:
        parts.append(yearly("Profit", earnings.profit, earnings.added_profit))
    if earnings.investment:
        parts += [f"Investment {money.text(earnings.investment)}", f"Payback: {years(earnings.payback).lower()}"]
    return ". ".join(parts) + "." + f" {payback_meaning(money)}" * bool(earnings.investment and money.years)


def recorded_money_cells(record: Record, money: Money) -> dict[str, str]:
    if not (found := record.get("earnings")):
        return {}
    is_never = found["payback"] is None and found["investment"]
    return money_cells(Earnings(**found | ({"payback": math.inf} if is_never else {})), money)


def plan_money_cells(scenario: Scenario, sites: Iterable[int]) -> dict[str, str]:
    if scenario.money.spending is None:
        return {}
    return money_cells(Outcome(scenario, scenario.site_ids(sites)).earnings, scenario.money)


def place_name(scenario: Scenario, facility: Facility) -> str:
    return place_names(scenario, facility.role)[scenario.layer(facility.role).position[facility.id]]


def place_names(scenario: Scenario, role: Role) -> Sequence[str]:
    """A chain's stores often share one name. Those get the nearest demand point's too, and then a number."""
    stores, demand = scenario.layer(role), scenario.demand

    def names() -> list[str]:
        where, count = list(stores.ids), Counter(stores.names)
        if demand.columns.name and len(demand) and len(count) < len(stores):
            where = [demand.names[row] for row in places_of(stores).nearest(places_of(demand))[1]]
        told = [name if count[name] == 1 else f"{name} {at}" for name, at in zip(stores.names, where, strict=True)]
        count, numbers = Counter(told), {name: itertools.count(1) for name in told}
        return [name if count[name] == 1 else f"{name} ({next(numbers[name])})" for name in told]

    return stores.names if role == "sites" else _STORE_NAMES.get(stores, demand, names)


def plan_text(scenario: Scenario | None, plan: Iterable[str], most: int | None = None) -> str:
    parts = zip(("", "closing ", "enlarging "), plan_parts(scenario, Plan.of(plan), most), strict=True)
    return "; ".join(verb + text for verb, text in parts if text)


def whole_plan_text(scenario: Scenario, plan: Iterable[str]) -> str:
    return plan_text(scenario, plan) or "No change"


def plan_parts(scenario: Scenario | None, plan: Plan, most: int | None) -> tuple[str, str, str]:
    """Up to `most` of the places that open, that close and that are enlarged; by their ids without a scenario."""

    def listing(role: Role, ids: Sequence[str], formats: dict[str, str]) -> str:
        shown = ids[:most] if most and len(ids) > most + 1 else ids  # "and 1 more" is as long as a name
        names = (place_name(scenario, Facility(role, id_)) if scenario else id_ for id_ in shown)
        texts = (f"{name} ({formats[id_]})" if id_ in formats else name for id_, name in zip(ids, names, strict=False))
        return ", ".join(texts) + f" and {len(ids) - len(shown):,} more" * (len(ids) > len(shown))

    enlarged = listing("existing", tuple(plan.enlarged), dict(plan.enlarged))
    return listing("sites", plan, dict(plan.formats)), listing("existing", plan.closed, {}), enlarged


def broken_rules(scenario: Scenario, ids: Iterable[str]) -> list[str]:
    """Or why the rules cannot be checked."""
    try:
        return scenario.violations(ids)
    except InputError as error:
        return [str(error)]


def gap_meaning(result: Result, money: Money) -> str:
    """What the proof says where own stores may change; else ""."""
    if not result.least_change:
        return ""
    change, room = (in_its_unit(abs(value), result, money) for value in (result.change, result.most_to_gain))
    what = "demand" if result.profit is None else "profit"
    if result.most_to_gain < _ROUNDING * abs(result.value_today):
        room = "a rounding error"
    if abs(result.change) < result.least_change:
        return f"It changes today's {what} by next to nothing, and no allowed plan does better by more than {room}."
    if result.change < 0:
        return f"It loses {change} of today's {what}, and no allowed plan loses less by more than {room}."
    return f"It adds {change} to today's {what}, and no allowed plan beats that by more than {room}."


def curve_rows(
    scenario: Scenario, points: Sequence[CurvePoint], names: Callable[[Plan], str], with_measure: bool = True
) -> list[Row]:
    """`with_measure` says in the headers what the losses are a part of."""
    rows = []
    for point, step in zip(points, step_ranges(points), strict=True):
        result = point.result
        row: Row = {"Sites": point.open_sites, "Share": f"{result.share:.2%}"}
        row |= net_gain_cell(result.net_gain, result.baseline)
        is_a_step = point is not points[0] or not result.least_change  # or it is mostly that of the closures
        row["Gain of this site"] = range_in_its_unit(step, result, scenario.money) if is_a_step else ""
        row |= plan_money_cells(scenario, result.sites)
        for loss in point.comparison.all_losses if point.comparison else ():
            header = f"{loss.label} loses"
            row[on_measure(header, result.measure) if with_measure else header] = loss.loss_text
        rows.append(row | {"Verdict": result.verdict, "Plan": names(scenario.site_ids(result.sites))})
    return rows


def ranked_rows(scenario: Scenario, plans: Sequence[Result]) -> list[Row]:
    ranked = zip(plans, behind_ranges(plans), ranks_proven(plans), strict=True)
    return [
        {
            "Rank": rank,
            "Share": f"{plan.share:.2%}",
            **net_gain_cell(plan.net_gain, plan.baseline),
            **plan_money_cells(scenario, plan.sites),
            on_measure("Behind the best", plan.measure): behind.text(),
            "Rank proven": "yes" if is_proven else "no",
        }
        for rank, (plan, behind, is_proven) in enumerate(ranked, start=1)
    ]
