"""An appraisal in words, so that the page, the dashboard and the command say the same."""

import math
from collections.abc import Iterable, Sequence

from cnl_engine.analysis.appraising.case import Case
from cnl_engine.analysis.appraising.plot import PlotAppraisal, PlotGroup, Valued
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.scenario import Money, Scenario
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.distance import near_longitude, squeeze_at
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.money.earnings import npv_terms, rate, years

NONE = "–"
_MEASURES = {
    "Net present value": "npv",
    "Added profit": "added_profit",
    "Added revenue": "added_revenue",
    "Net gain": "net_gain",
}
_SIDES = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def in_money(value: float | None, money: Money) -> str:
    return NONE if value is None or math.isnan(value) else money.text(value).replace("-", "−", value < 0)


def case_cells(case: Case, money: Money) -> dict[str, str]:
    return {
        "Demand": amount(case.captured_demand),
        "Net gain": amount(case.net_gain),
        "Sales": in_money(case.revenue, money),
        "Added revenue": in_money(case.added_revenue, money),
        "Added profit": in_money(case.added_profit, money),
        "Payback": years(case.payback),
        "Net present value": in_money(case.npv, money),
        "Rate of return": rate(case.irr),
    }


def measure_of(cases: Iterable[Case]) -> str:
    """The last that the money allows."""
    known = {name for case in cases for name, field in _MEASURES.items() if getattr(case, field) is not None}
    return next(name for name in _MEASURES if name in known)


def cells(one: Valued, money: Money, measure: str) -> dict[str, str]:
    """For a table of several side by side."""
    case, rival, rank = one.forecast, getattr(one, "rival", None), getattr(one, "rank", None)
    figures, hit = case_cells(case, money), one.own_stores["lost_part"]
    return figures | {
        "Investment": in_money(case.investment, money),
        "Break-even sales": in_money(case.break_even_revenue, money),
        f"{measure} at the low end": case_cells(one.low, money)[measure],
        f"{measure} with a rival": case_cells(rival.case, money)[measure] if rival else NONE,
        "Worst hit to a store": f"{hit.max():.1%}" + ", over its cap" * bool(one.own_stores["is_over_cap"].any())
        if len(hit)
        else NONE,
        "Rank nearby": f"{rank.rank} of {rank.places}" if rank else NONE,
    }


def headline(one: Valued, scenario: Scenario) -> str:
    case, low, high, money, year = one.forecast, one.low, one.high, scenario.money, scenario.outlook.year
    if case.revenue is None:
        ends = f"{amount(low.captured_demand)} to {amount(high.captured_demand)}"
        text = f"It would draw a demand of {amount(case.captured_demand)} ({ends})"
        text += f", for a net gain of {amount(case.net_gain)}."
    else:
        sales, least, most, added = (
            in_money(x, money) for x in (case.revenue, low.revenue, high.revenue, case.added_revenue)
        )
        is_all = added == sales
        text = f"It would sell {sales} a year ({least} to {most})" + f", of which {added} is new to the chain" * (
            not is_all
        )
        text += "."
    if case.npv is not None:
        text += f" Its net present value is {in_money(case.npv, money)}, {npv_terms(money)}"
        text += ", so it does not pay." if case.npv < 0 else "."
    elif case.added_profit is not None:
        verb = "adds" if case.added_profit >= 0 else "loses"
        text += f" It {verb} {money.text(abs(case.added_profit))} of profit a year."
    return " ".join([f"Opening in {year}, i{text[1:]}" if year else text, *over_the_cap(one)])


def over_the_cap(one: Valued) -> list[str]:
    over = one.own_stores[one.own_stores["is_over_cap"]].sort_values("lost_part", ascending=False)
    if over.empty:
        return []
    name, part, cap = over.iloc[0][["name", "lost_part", "cap"]]
    others = f" So would {len(over) - 1:,} more." * (len(over) > 1)
    return [f"{name} would lose {part:.1%}, over its cap of {100 * cap:g}%.{others}"]


def jointly(group: PlotGroup, alone: Sequence[PlotAppraisal], money: Money) -> str:
    name = measure_of([group.forecast])
    total = sum(getattr(one.forecast, _MEASURES[name]) or 0.0 for one in alone)
    text, apart = (
        case_cells(group.forecast, money)[name],
        amount(total) if name == "Net gain" else in_money(total, money),
    )
    told = f"Their joint {name.lower()} is {text}. Valued separately, they add up to {apart}."
    return " ".join([told, *over_the_cap(group)])


def break_even(case: Case, money: Money) -> str:
    """Empty without a profit, or without any cost."""
    if not (case.break_even_revenue and case.revenue):
        return ""
    room = case.break_even_revenue / case.revenue - 1
    what = "Its net present value is 0" if case.npv is not None else "A year breaks even"
    return (
        f"{what} at sales of {money.text(case.break_even_revenue)} a year, {abs(room):.0%} "
        f"{'above' if room > 0 else 'below'} the forecast."
    )


def rival_name(one: PlotAppraisal) -> str:
    return f"a new {one.rival.brand}" if one.rival and one.rival.brand else "a new rival"


def rival_text(one: PlotAppraisal) -> str:
    if (rival := one.rival) is None:
        return ""
    is_a_defence = rival.case.net_gain > 1.005 * one.forecast.net_gain
    size = f" of size {amount(rival.size)}" if rival.size else ""
    return (
        f"Suppose that {f'the usual {rival.brand}' if rival.brand else 'a usual competitor'}{size} opens, "
        f"{_from_the_plot(one, rival.lon, rival.lat, rival.km)}, where it would sell the most "
        f"within {cost_text(rival.within_km, 'km')}, whether you build or not."
    ) + " The plot then adds more, since your stores would lose more without it." * is_a_defence


def rank_text(one: PlotAppraisal, money: Money) -> str:
    if (rank := one.rank) is None:
        return ""
    where = _from_the_plot(one, rank.best_lon, rank.best_lat, rank.best_km)
    if rank.best_added_revenue is None:
        adds = f"a demand of {amount(rank.best_net_gain)}"
    else:
        adds = f"{money.text(rank.best_added_revenue)} of revenue"
    return (
        f"It ranks {rank.rank} of {rank.places} places within {cost_text(rank.km, 'km')}, by what the same store would "
        f"add. The best {'other ' * (rank.rank == 1)}place, {where}, adds {adds}."
    )


def assumed(one: PlotAppraisal) -> str:
    return f"Assumed, since the plot gives none: {joined(one.assumed)}." if one.assumed else ""


def _from_the_plot(one: PlotAppraisal, lon: float, lat: float, km: float) -> str:
    east = float(near_longitude(lon - one.lon, 0) * squeeze_at(lat))  # type: ignore[arg-type]
    return f"{cost_text(km, 'km')} {_SIDES[round(math.atan2(east, lat - one.lat) / (math.pi / 4)) % len(_SIDES)]}"
