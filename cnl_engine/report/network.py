"""A card for each new site, and what the plan does to the own stores."""

from functools import partial

import numpy as np

from cnl_engine.analysis import Outcome, SiteExplanation, explain_sites
from cnl_engine.analysis.explaining.wording import forecast_text, replacement_text, sources_text
from cnl_engine.analysis.outcome.change_tables import (
    ADDED_MEANING,
    BY_KIND,
    added_by_each,
    change_tables,
    kind_table,
    reconciliation,
    title_of,
    told_apart,
)
from cnl_engine.analysis.outcome.wording import amount, how_they_open
from cnl_engine.report.document import Card, Cell, Figure, Section, Stages, Table
from cnl_engine.report.maps import catchment_map
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.earnings import payback_meaning, years

_FELT, _MOST_STORES = 0.005, 30  # a smaller change of a store's demand is not printed; nor are more rows


def new_sites(outcome: Outcome, with_pictures: bool, progress: Stages) -> Section:
    sites = explain_sites(outcome, progress=partial(progress, "Finding each site's best replacement"))
    footnote = f"{_meaning(outcome)} A replacement keeps the rest of the plan and every rule"
    footnote += ", except one that requires the site." if "required" in outcome.scenario.statuses else "."
    footnote += (
        " A range holds the sales 8 times in 10, and allows for the site having been picked as the best."
        * bool(sites[0].revenue_range)
    )
    table = outcome.sites().set_index("id")
    invested = table["investment"].to_dict() if "investment" in table else {}
    ranked = [site.id for site in sites]
    cards: list[Card] = []
    for site in sites if with_pictures else ():
        progress("Drawing each site's card", len(cards) / len(sites))
        cards.append(_card(outcome, site, invested.get(site.id), ranked))
    tables = [Table.of("", [_row(outcome, site, invested.get(site.id)) for site in sites]), *_adding_up(outcome)]
    tables += _by_kind(outcome)
    return Section("The new sites, by what each adds", "New sites", tables=tables, cards=cards, footnote=footnote)


def _by_kind(outcome: Outcome) -> list[Table]:
    rows: list[dict[str, Cell]] = [
        {
            header: cell
            if isinstance(cell, str)
            else Figure(cell, "money" if header.startswith("Revenue") else "amount")
            for header, cell in row.items()
        }
        for row in kind_table(outcome).to_dict("records")
    ]
    return [Table.of(BY_KIND, rows)] * bool(rows)


def _meaning(outcome: Outcome) -> str:
    has_payback = outcome.earnings and outcome.earnings.investment
    return f"{ADDED_MEANING} {payback_meaning(outcome.scenario.money)}" if has_payback else ADDED_MEANING


def _adding_up(outcome: Outcome) -> list[Table]:
    """From the sum of each kind of change to the whole plan. No table for a single change."""
    if (ending := reconciliation(outcome)).empty:
        return []
    names, header = list(outcome.overlap()), outcome.scenario.money.header
    nouns = {"open": "new site", "close": "closure", "enlarge": "enlargement"}
    lines = [
        {"name": counted(len(changes), nouns[str(action)]), **changes[names].sum()}
        for action, changes in added_by_each(outcome).groupby("action", sort=False)
    ]
    rows: list[dict[str, Cell]] = []
    for line in (*lines, *ending.to_dict("records")):
        row: dict[str, Cell] = {"": line["name"], "Added demand": Figure(line["added_demand"])}
        rows.append(row | {header(title_of(name)): Figure(line[name], "money") for name in names[1:]})
    return [Table.of("How it adds up", rows)]


def _card(outcome: Outcome, site: SiteExplanation, investment: float | None, ranked: list[str]) -> Card:
    scenario, money, format_ = outcome.scenario, outcome.scenario.money, how_they_open(outcome.plan).get(site.id)
    figures = {"Added demand": amount(site.adds.demand)}
    in_money = {"Added revenue": site.adds.revenue, "Added profit": site.adds.profit}
    figures |= {title: money.text(value) for title, value in in_money.items() if value is not None}
    if investment and site.payback is not None:
        figures |= {"Investment": money.text(investment), "Payback": years(site.payback)}
    figures |= {} if site.adds.npv is None else {title_of("npv"): money.text(site.adds.npv)}
    sentences = [forecast_text(outcome, site), sources_text(scenario, site), replacement_text(scenario, site)]
    title = f"{site.rank}. {site.name}" + (f" ({format_})" if format_ else "")
    return Card(title, figures, sentences, catchment_map(outcome, site.id, ranked))


def _row(outcome: Outcome, site: SiteExplanation, investment: float | None) -> dict[str, Cell]:
    scenario, header, other = outcome.scenario, outcome.scenario.money.header, site.replacement
    row: dict[str, Cell] = {"Rank": Figure(site.rank, "count"), "Site": site.name, "Id": site.id}
    row |= {"Format": outcome.plan.formats[site.id]} if outcome.plan.formats else {}
    row |= {"Year": Figure(outcome.plan.schedule[site.id], "year")} if outcome.plan.schedule else {}
    row |= {"Added demand": Figure(site.adds.demand), "Its demand": Figure(site.demand)}
    low, high = site.revenue_range or (None, None)
    in_money = {"Added revenue": site.adds.revenue, "Added profit": site.adds.profit, "Its revenue": site.revenue}
    in_money |= {"Range, from": low, "Range, to": high, "Investment": investment, title_of("npv"): site.adds.npv}
    row |= {header(title): Figure(value, "money") for title, value in in_money.items() if value is not None}
    row |= {"Payback (years)": Figure(site.payback, "years")} if site.adds.profit is not None else {}
    row |= {"Best replacement": other.name if other else ""}
    row |= {"Demand with that": Figure(other.change.demand if other else None, signed=True)}
    if site.adds.profit is not None:
        row[header("Profit with that")] = Figure(other.change.profit if other else None, "money", signed=True)
    if site.adds.npv is not None:
        row[header("Net present value with that")] = Figure(other.change.npv if other else None, "money", signed=True)
    return row | {"Whom it takes from": sources_text(scenario, site)}


def own_stores(outcome: Outcome) -> Section | None:
    """None if no own store trades in the plan's year."""
    scenario, header = outcome.scenario, outcome.scenario.money.header
    if not scenario.derived.timeline.ids("existing"):
        return None
    stores = told_apart(scenario, outcome.own_stores())
    baseline, year = scenario.derived.timeline.baseline, scenario.derived.timeline.year
    stores = stores.loc[stores["change"].abs().sort_values(ascending=False, kind="stable").index]
    rows: list[dict[str, Cell]] = []
    for store in stores.to_dict("records"):
        fate = {"close": " (closes)", "enlarge": " (enlarged)"}.get(store["action"], "")
        row: dict[str, Cell] = {"Store": store["name"] + fate}
        row |= {f"Demand {baseline}": Figure(store["demand_before"]), "With the plan": Figure(store["demand_after"])}
        row |= {"Change": Figure(store["change"], "percent", signed=True)}
        if "revenue_before" in store:
            row[header(f"Revenue {baseline}")] = Figure(store["revenue_before"], "money")
            row[header("Revenue with the plan")] = Figure(store["revenue_after"], "money")
        rows.append(row)
    felt = int((stores["change"].abs() >= _FELT).sum())
    printed, changes = min(felt, _MOST_STORES), stores["demand_after"] - stores["demand_before"]
    whose = f"your {counted(len(stores), 'store')} of {year}" if year else f"today's {counted(len(stores), 'store')}"
    sentence = (
        f"The demand of {whose} changes by {Figure(changes.sum(), signed=True)} in all "
        f"({Figure(changes.sum() / (stores['demand_before'].sum() or np.nan), 'percent', signed=True)})."
    )
    sentence += f" For {felt:,} of them it changes by {_FELT:.1%} or more." * (len(stores) > 1)
    together = Figure(changes.iloc[printed:].sum(), signed=True)
    rest = f"The other {len(stores) - printed:,} change by {together} together; the Excel export lists each."
    tables = _changed_stores(outcome)
    footnote = f"All figures are the model's, for {year}. " if year else "Today's figures are the model's. "
    footnote += rest * (0 < printed < len(stores))
    if len(outcome.plan.closed) > 1:
        footnote = f"Where the customers go is for all the closures together. {footnote}"
    if outcome.plan.changes_stores and not len(outcome.ids):  # or else the new sites' section has these
        tables += _adding_up(outcome)
        footnote = f"{_meaning(outcome)} {footnote}"
    tables.append(Table.of("Each store" * outcome.plan.changes_stores, rows, printed))
    return Section("Your stores, before and after", "Own stores", [sentence], tables, footnote=footnote)


def _changed_stores(outcome: Outcome) -> list[Table]:
    titles = {
        "Closes": "The stores that close, and where their customers go",
        "Enlarges": "The stores that are enlarged",
    }
    return [
        Table(
            titles[title],
            list(table.columns[1:]),
            [
                [Figure(cell) if isinstance(cell, float) else cell for cell in row[1:]]
                for row in table.itertuples(False)
            ],
        )
        for title, table in change_tables(outcome).items()
        if title in titles
    ]
