"""An appraisal as one printable page for each plot. With several plots, a table of them side by side comes first."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from jinja2 import Environment, StrictUndefined

from cnl_engine.analysis.appraising import wording
from cnl_engine.analysis.appraising.appraisal import Appraisal
from cnl_engine.analysis.appraising.plot import CATCHMENT, PlotAppraisal, Valued
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.errors import InputError
from cnl_engine.report.document import Table
from cnl_engine.report.map_labels import shortened, width_in_letters
from cnl_engine.report.plot_map import plot_map
from cnl_engine.scenario import Money
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.money.earnings import payback_meaning

# What one page has room for. The rest is in the JSON.
_STORES, _BRANDS, _COLUMNS, _LONGEST_NAME = 5, 4, 4, 60
_ROOM, _TITLE, _HEADING, _ROW, _MAP = 955, 30, 24, 16, 325  # pixels; Letter, the shorter paper, has 972


def appraisal_page(appraisal: Appraisal, ids: Iterable[str] | None = None) -> bytes:
    """One HTML file with no script, which prints on one A4 or Letter page for each plot, or for each of these."""
    if not isinstance(appraisal, Appraisal):
        raise InputError(f"That page is made from what appraise(scenario) gives, not a {type(appraisal).__name__}.")
    plots, today = appraisal.plots if ids is None else list(map(appraisal.plot, ids)), dt.date.today()
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("plot_page.html").read_text("utf-8"))
    page = template.render(
        title=plots[0].name if len(plots) == 1 else f"{len(plots)} plots side by side",
        project=shortened(appraisal.scenario.name, 40),
        date=f"{today.day} {today:%B %Y}",
        comparison=_comparison(appraisal) if ids is None and len(plots) > 1 else None,
        sheets=[_sheet(appraisal, plot) for plot in plots],
    )
    return page.encode(errors="replace")


def _comparison(appraisal: Appraisal) -> dict[str, Any]:
    tables = [
        Table("", [shortened(name, 2 * _LONGEST_NAME) for name in one], one.to_numpy().tolist())
        for one in appraisal.side_by_side()
    ]
    money = appraisal.scenario.money
    joint = [
        {"title": f"{appraisal.names_of(group)}, built together", "text": _jointly(appraisal, group.ids[0])}
        | {"table": _sources(group, money, is_lettered=False)}
        for group in appraisal.groups
    ]
    return {"tables": tables, "joint": joint, "warnings": appraisal.warnings(), "notes": [appraisal.basis()]}


def _jointly(appraisal: Appraisal, id_: str) -> str:
    group = next(one for one in appraisal.groups if id_ in one.ids)
    return wording.jointly(group, list(map(appraisal.plot, group.ids)), appraisal.scenario.money)


def _sheet(appraisal: Appraisal, plot: PlotAppraisal) -> dict[str, Any]:
    scenario, money = appraisal.scenario, appraisal.scenario.money
    about = [plot.where, f"{plot.lat:.5f}, {plot.lon:.5f}", plot.format, plot.size and f"size {amount(plot.size)}"]
    others = [id_ for group in appraisal.groups if plot.id in group.ids for id_ in group.ids if id_ != plot.id]
    together = ""
    if others:
        names = shortened(", ".join(appraisal.plot(id_).name for id_ in others), _LONGEST_NAME)
        together = f"This page is for the plot alone. It is marked as built together with {names}. "
        together += _jointly(appraisal, plot.id)
    reach = f"{CATCHMENT:.0%} of its demand comes from within {cost_text(plot.catchment_km, 'km')}."
    warnings = [*appraisal.warnings(), *plot.warnings]
    notes = [wording.assumed(plot), appraisal.basis(), *_terms(appraisal, plot)]
    sheet = {
        "name": shortened(plot.name, _LONGEST_NAME),
        "about": " · ".join(shortened(part, _LONGEST_NAME) for part in about if part),
        "lead": wording.headline(plot, scenario),
        "together": together,
        "cases": _cases(appraisal, plot),
        "on_cases": [_costs(plot, money), wording.break_even(plot.forecast, money), wording.rival_text(plot)],
        "map": plot_map(scenario, plot, _STORES),
        "on_map": [reach * bool(plot.catchment_km), wording.rank_text(plot, money)],
        "left": [_profile(appraisal, plot)],
        "right": [_sources(plot, money), _people(appraisal, plot), _competitors(plot)],
        "similar": _similar(appraisal, plot),
        "warnings": warnings,
        "notes": notes,
    }
    return sheet | {"zoom": _zoom(sheet)}


def _zoom(sheet: dict[str, Any]) -> float:
    """A page with much to say is printed smaller. Its height is estimated in pixels, on the safe side."""

    def of_text(parts: Iterable[str], letters_a_line: int, line: float) -> float:
        return math.ceil(sum(map(width_in_letters, parts)) / letters_a_line) * line + 4

    def of_tables(*tables: Table) -> float:
        return sum(_HEADING + _ROW * (len(one.rows) + 1) for one in tables if one.rows)

    left = _MAP + of_text(sheet["on_map"], 62, 14.2) + of_tables(*sheet["left"])
    height = _TITLE + max(left, of_tables(*sheet["right"]) + _ROW) + of_tables(sheet["cases"], sheet["similar"]) + _ROW
    height += of_text([sheet["lead"]], 90, 18) + of_text(sheet["notes"], 140, 12.5)
    texts = (sheet["on_cases"], sheet["warnings"], [sheet["together"]], [sheet["about"]])
    return min(round(_ROOM / (height + sum(of_text(parts, 120, 14.2) for parts in texts)), 2), 1.0)


def _cases(appraisal: Appraisal, plot: PlotAppraisal) -> Table:
    low, high = (f"{factor - 1:+.0%}".replace("-", "−") for factor in appraisal.range)
    basis = "" if appraisal.is_range_measured else ", assumed"
    cases = {"Forecast": plot.forecast, f"Low end ({low}{basis})": plot.low, f"High end ({high}{basis})": plot.high}
    cases |= {f"With {shortened(wording.rival_name(plot), 26)}": plot.rival.case} if plot.rival else {}
    rows = [{"": name} | wording.case_cells(case, appraisal.scenario.money) for name, case in cases.items()]
    return _table("The forecast and the downside", rows)


def _costs(plot: PlotAppraisal, money: Money) -> str:
    case = plot.forecast
    if case.added_profit is None:
        return ""
    parts = [] if case.investment is None else [f"The investment is {money.text(case.investment)}."]
    yearly = money.text(case.added_yearly_cost or 0.0)
    return " ".join([*parts, f"The margin is {100 * (money.margin or 0):g}%, and the yearly cost {yearly}."])


def _terms(appraisal: Appraisal, plot: PlotAppraisal) -> list[str]:
    scenario, money, case = appraisal.scenario, appraisal.scenario.money, plot.forecast
    terms = ["The net gain, the added revenue and the profit are after what your own stores lose."]
    if case.payback is not None and (case.npv is not None or money.discount is None):
        terms.append(payback_meaning(money))
    if case.npv is not None and money.ramp_up:
        parts = ", then ".join(f"{part:.0%}" for part in money.ramp_up)
        terms.append(f"Yearly figures are at full trading; the first years make {parts}.")
    if case.npv is not None and money.end_value:
        terms.append(f"{money.end_value:.0%} of the investment is left at the end.")
    way = scenario.roads.describe() if scenario.roads else "in straight lines"
    return [
        *terms,
        f"Trips are measured {way}. Choosing a store is {decay_in_words(scenario.utility, scenario.cost_unit)}.",
    ]


def _sources(one: Valued, money: Money, is_lettered: bool = True) -> Table:
    case = one.forecast
    measure, whole = ("lost_demand", case.captured_demand) if case.revenue is None else ("lost_revenue", case.revenue)
    header = "Demand" if case.revenue is None else "Sales"

    def row(name: str, lost: float, loses: str = "") -> dict[str, str]:
        text = amount(lost) if case.revenue is None else money.text(lost)
        return {"": name, header: text, "Part": _part(lost / whole if whole else math.nan), "It loses": loses}

    ours = whole - (case.net_gain if case.added_revenue is None else case.added_revenue)
    rows = [row("Your own stores", max(ours, 0.0))] if len(one.own_stores) else []
    for letter, store in zip(ascii_uppercase, one.own_stores.head(_STORES).to_dict("records"), strict=False):
        name = f"{letter}  " * is_lettered + store["name"]
        rows.append(
            row(f"\u2003{name}", store[measure], f"{store['lost_part']:.1%}" + " over cap" * store["is_over_cap"])
        )
    rows += [row("Competitors", one.from_competitors if case.revenue is None else one.revenue_from_competitors)]
    rows += [row(f"\u2003{x['name']}", x[measure]) for x in one.competitors.head(_BRANDS).to_dict("records")]
    if one.new_demand:
        rest = one.new_demand if case.added_revenue is None else case.added_revenue - one.revenue_from_competitors
        rows.append(row("Spent elsewhere today", rest))
    return _table("Whom it takes from" if is_lettered else "Whom they take from", rows)


def _people(appraisal: Appraisal, plot: PlotAppraisal) -> Table:
    kinds = [name for name in plot.people if name.startswith("people (")][:2]
    rows = [
        {"Within": _ring(appraisal, ring["within"]), "People": _count(ring["people"])}
        | {shortened(name[len("people (") : -1], 10): _count(ring[name]) for name in kinds}
        | {"Chain's average": _count(ring["chain_average"]), "Part of its demand": _text(ring["part_of_demand"], ".0%")}
        for ring in plot.people.to_dict("records")
    ]
    return _table("The people round it", rows)


def _profile(appraisal: Appraisal, plot: PlotAppraisal) -> Table:
    """Of many columns, those that differ the most from the chain's."""
    profile = plot.profile.dropna(subset="here")
    shown = profile.loc[
        sorted((profile["index"] - 100).abs().sort_values(ascending=False, kind="stable").index[:_COLUMNS])
    ]
    rows = [
        {"": one["column"], "Here": _mean(one["here"]), "Chain's average": _mean(one["chain_average"])}
        | {"Index": _count(one["index"])}
        for one in shown.to_dict("records")
    ]
    some = f": {len(shown)} of {len(profile):,} columns" * (len(shown) < len(profile))
    return _table(f"The people's profile within {_ring(appraisal, appraisal.ring)}{some}", rows)


def _competitors(plot: PlotAppraisal) -> Table:
    def name(store: dict[str, Any]) -> str:
        is_told = store["brand"].casefold() in store["name"].casefold()
        return (
            store["name"]
            if is_told
            else store["brand"]
            if store["name"] == store["id"]
            else f"{store['brand']}, {store['name']}"
        )

    rows = [
        {"": f"{number}  {name(store)}", "Away": cost_text(store["km"], "km")}
        | {"By road": _text(store.get("minutes", math.nan), ".1f", " min"), "Size": _count(store["size"])}
        | {"Demand lost": amount(store["lost_demand"])}
        for number, store in enumerate(plot.nearest_competitors.to_dict("records"), 1)
    ]
    return _table("The nearest competitors", rows)


def _similar(appraisal: Appraisal, plot: PlotAppraisal) -> Table:
    money, stores = appraisal.scenario.money, plot.similar_stores
    here: dict[str, Any] = {
        "name": "This plot",
        "size": plot.size or math.nan,
        "competitors": plot.competitors_near,
        "sales": math.nan,
    }
    here["people"] = plot.people.set_index("within")["people"][appraisal.ring]
    rows: list[dict[str, str]] = [
        {"": store["name"], "Size": _count(store["size"])}
        | {f"People within {_ring(appraisal, appraisal.ring)}": _count(store["people"])}
        | {f"Competitors within {cost_text(appraisal.rivals_km, 'km')}": _count(store["competitors"])}
        | {"Real sales": wording.in_money(store["sales"], money)}
        for store in ([here, *stores.to_dict("records")] if len(stores) else [])
    ]
    has_sales = stores["sales"].notna().any()
    if has_sales and plot.forecast.revenue is not None:
        rows[0]["Real sales"] = f"forecast: {money.text(plot.forecast.revenue)}"
    return _table("Your most similar stores" + " (load their sales to see them here)" * (not has_sales), rows)


def _table(title: str, rows: Sequence[dict[str, str]]) -> Table:
    """Without the columns that are empty throughout."""
    headers = [name for name in (rows[0] if rows else ()) if any(row[name] not in ("", wording.NONE) for row in rows)]
    return Table(title, headers, [[row[name] for name in headers] for row in rows])


def _ring(appraisal: Appraisal, ring: float) -> str:
    return (
        f"{1000 * ring:,.6g} m"
        if appraisal.scenario.roads is None and ring < 1
        else f"{ring:.3g} {appraisal.scenario.cost_unit}"
    )


def _text(value: float, form: str, unit: str = "") -> str:
    return wording.NONE if math.isnan(value) else f"{value:{form}}{unit}"


def _part(value: float) -> str:
    return "<1%" if 0 < value < 0.005 else _text(value, ".0%")


def _count(value: float) -> str:
    return _text(value, ",.0f")


def _mean(value: float) -> str:
    return wording.NONE if math.isnan(value) else amount(value)
