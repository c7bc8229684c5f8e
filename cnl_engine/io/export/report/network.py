"""A card for each new site, and what the plan does to the own stores."""

import numpy as np

from cnl_engine.analysis import Outcome, SiteExplanation, explain_sites
from cnl_engine.analysis.change_tables import OPENS, change_tables, told_apart
from cnl_engine.analysis.tables import amount, years
from cnl_engine.analysis.wording import forecast_text, replacement_text, sources_text
from cnl_engine.io.export.report.document import Card, Cell, Figure, Section, Table
from cnl_engine.io.export.report.maps import catchment_map
from cnl_engine.scenario.layer import counted

_FELT, _MOST_STORES = 0.005, 30  # a smaller change of a store's demand is not printed; nor are more rows


def new_sites(outcome: Outcome, with_pictures: bool) -> Section:
    sites = explain_sites(outcome)
    footnote = (
        "What a site adds is what the plan loses without it, after what it takes from your other stores. Neighbouring "
        "sites stand in for each other, so these need not sum to the plan's gain. A replacement keeps the rest of the "
        "plan and every rule."
    )
    footnote += " A range holds the sales 8 times in 10." * bool(sites[0].revenue_range)
    cards = [_card(outcome, site, [one.id for one in sites]) for site in sites] if with_pictures else []
    table = Table.of("", [_row(outcome, site) for site in sites])
    return Section("The new sites, by what each adds", "New sites", tables=[table], cards=cards, footnote=footnote)


def _card(outcome: Outcome, site: SiteExplanation, ranked: list[str]) -> Card:
    scenario, money, format_ = outcome.scenario, outcome.scenario.money, outcome.plan.formats.get(site.id)
    figures = {"Adds demand": amount(site.adds.demand)}
    in_money = {"Adds revenue": site.adds.revenue, "Adds profit": site.adds.profit}
    figures |= {title: money.text(value) for title, value in in_money.items() if value is not None}
    figures |= {} if site.payback is None else {"Payback": years(site.payback)}
    sentences = [forecast_text(outcome, site), sources_text(scenario, site), replacement_text(scenario, site)]
    title = f"{site.rank}. {site.name}" + (f" ({format_})" if format_ else "")
    return Card(title, figures, sentences, catchment_map(outcome, site.id, ranked))


def _row(outcome: Outcome, site: SiteExplanation) -> dict[str, Cell]:
    scenario, header, other = outcome.scenario, outcome.scenario.money.header, site.replacement
    row: dict[str, Cell] = {"Rank": Figure(site.rank, "count"), "Site": site.name, "Id": site.id}
    row |= {"Format": outcome.plan.formats[site.id]} if outcome.plan.formats else {}
    row |= {"Adds demand": Figure(site.adds.demand), "Its demand": Figure(site.demand)}
    low, high = site.revenue_range or (None, None)
    in_money = {"Adds revenue": site.adds.revenue, "Adds profit": site.adds.profit, "Its revenue": site.revenue}
    in_money |= {"Range, from": low, "Range, to": high}
    row |= {header(title): Figure(value, "money") for title, value in in_money.items() if value is not None}
    row |= {"Payback (years)": Figure(site.payback, "years")} if site.adds.profit is not None else {}
    row |= {"Best replacement": other.name if other else ""}
    row |= {"Demand with that": Figure(other.change.demand if other else None, signed=True)}
    if site.adds.profit is not None:
        row[header("Profit with that")] = Figure(other.change.profit if other else None, "money", signed=True)
    return row | {"Whom it takes from": sources_text(scenario, site)}


def own_stores(outcome: Outcome) -> Section:
    scenario, header = outcome.scenario, outcome.scenario.money.header
    stores = told_apart(scenario, outcome.own_stores())
    stores = stores.loc[stores["change"].abs().sort_values(ascending=False, kind="stable").index]
    rows: list[dict[str, Cell]] = []
    for store in stores.to_dict("records"):
        fate = {"close": " (closes)", "enlarge": " (enlarged)"}.get(store["action"], "")
        row: dict[str, Cell] = {"Store": store["name"] + fate}
        row |= {"Demand today": Figure(store["demand_before"]), "With the plan": Figure(store["demand_after"])}
        row |= {"Change": Figure(store["change"], "percent", signed=True)}
        if "revenue_before" in store:
            row[header("Revenue today")] = Figure(store["revenue_before"], "money")
            row[header("Revenue with the plan")] = Figure(store["revenue_after"], "money")
        rows.append(row)
    felt = int((stores["change"].abs() >= _FELT).sum())
    printed, changes = min(felt, _MOST_STORES), stores["demand_after"] - stores["demand_before"]
    sentence = (
        f"The demand of today's {counted(len(stores), 'store')} changes by {Figure(changes.sum(), signed=True)} in all "
        f"({Figure(changes.sum() / (stores['demand_before'].sum() or np.nan), 'percent', signed=True)}). "
        f"For {felt:,} of them it changes by {_FELT:.1%} or more."
    )
    together = Figure(changes.iloc[printed:].sum(), signed=True)
    rest = f"The other {len(stores) - printed:,} change by {together} together; the Excel export lists each."
    tables = [*_changed_stores(outcome), Table.of("Each store" * outcome.plan.changes_stores, rows, printed)]
    footnote = "Today's figures are the model's. " + rest * (0 < printed < len(stores))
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
        if title != OPENS
    ]
