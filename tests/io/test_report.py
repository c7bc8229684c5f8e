import datetime as dt
import io
import re
from functools import cache

import openpyxl
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError, analysis
from cnl_engine.analysis import Outcome
from cnl_engine.io import SAMPLES, Findings, ReadOptions, Upload, export_plan, load_sample, read_layer
from cnl_engine.io.reading.sales import with_sales
from cnl_engine.io.reading.tables import read_table
from cnl_engine.report import map_areas
from cnl_engine.report.opening import recommendation
from cnl_engine.scenario import Plan, Scenario
from tests.analysis.test_sales import fitted
from tests.chains import Chain
from tests.io import forms
from tests.io.test_export import AWKWARD
from tests.networks import Network


def text_of(outcome, findings=None):
    page = export_plan(outcome, ".html", findings).decode()
    assert not re.search(r"\b(nan|inf|None)\b", page)
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]+>", " ", page, flags=re.DOTALL).replace("&#39;", "'").split())


def sheets(outcome, findings=None):
    return openpyxl.load_workbook(io.BytesIO(export_plan(outcome, ".xlsx", findings)))


def rows_of(sheet):
    return {row[0]: row[1:] for row in sheet.values if row[0] is not None}


@cache
def everything():
    chain, scenario, fit = fitted()
    scenario = fit.applied(scenario).with_money(margin=0.1, yearly_cost=5e4, investment=3e5, currency="€")
    scenario = scenario.with_status(chain.best()[0][0], "forbidden")
    outcome, market, rules = Outcome.of(scenario, scenario.solve()), scenario.market(), scenario.rules()
    return outcome, Findings(
        analysis.compare_models(market, 2, rules=rules),
        analysis.share_curve(market, 3, rules, losses=False),
        analysis.sweep(scenario, analysis.fit_cases(scenario, 3), outcome.plan),
        analysis.next_best_plans(market, 2, 3, rules),
        analysis.rule_costs(outcome),
    )


def test_the_first_page_has_the_figures_of_a_plain_evaluator():
    network = Network.random(0, for_profit=True, closing=(1, 1), required=("S0",))
    plan, today = next(iter(network.ranking())), Plan()
    outcome = Outcome.of(scenario := network.scenario(), scenario.solve())
    text, total = text_of(outcome), network.chain.tables["demand"]["population"].sum()
    assert f"{dt.date.today().day} {dt.date.today():%B %Y} Recommendation Open {len(plan)} new site" in text
    assert f"Close 1 store: {plan.closed[0]}." in text
    assert f"goes from {network.captured(today) / total:.2%} to {network.captured(plan) / total:.2%}" in text
    change = network.profit(plan) - network.profit(today)
    assert f"profit {'rises' if change > 0 else 'falls'} by {abs(change):,.0f} €" in text
    assert "Proven best" in text
    assert "parameters are assumptions" in text
    book = sheets(outcome)
    first = rows_of(book["Recommendation"])
    for title, figure in {
        "Captured demand": network.captured,
        "Revenue a year (€)": network.revenue,
        "Profit a year (€)": network.profit,
    }.items():
        assert first[title] == pytest.approx((figure(today), figure(plan), figure(plan) - figure(today)))
    assert first["Stores"] == (3, 2 + len(plan), len(plan) - 1)
    row = network.rows[f"S0 {plan.formats['S0']}"]
    stated = next(cells for cells in rows_of(book["Assumptions"]).values() if cells[0] == "S0")
    assert stated[1:5] == (row["size"], f"{row['district']}, {row['format']}", row["investment"], row["yearly"])


def test_the_first_page_says_what_puts_its_figures_in_doubt():
    chain = Chain.random(0, (40, 7, 5, 40), sigmas={"format": 0.3})
    scenario = chain.with_tables(sites=chain.tables["sites"].drop(columns="format")).scenario()
    first_page = " ".join(recommendation(analysis.best_plan(scenario), None, False).sentences)
    assert "Warning: The candidate sites are in no nest" in first_page


def test_every_finding_has_its_section_on_the_page_and_its_sheet():
    outcome, findings = everything()
    page = export_plan(outcome, ".html", findings).decode()
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Recommendation", "The new sites, by what each adds", "Your stores, before and after", "What the rules cost"),
        *("Why believe the model", "How sure is the plan", "The next-best plans", "How many sites"),
        *("What simpler models would lose", "Assumptions"),
    ]
    assert page.count('class="card"') == 2
    book, text = sheets(outcome, findings), text_of(outcome, findings)
    assert book.sheetnames == [
        *("Sites", "Demand points", "Summary", "Recommendation", "New sites", "Own stores", "Rules", "Fit"),
        *("How sure", "Next-best plans", "How many", "Simpler models", "Assumptions"),
    ]
    assert (book.active.title, sum(bool(sheet.sheet_view.tabSelected) for sheet in book)) == ("Recommendation", 1)
    assert "Over 3 cases drawn from the fit" in text
    assert re.search(r"Distance \(decay\) half as likely every \d+ m \([\d.]+\) Fitted to sales", text)
    assert re.search(r"Longest trip no limit Assumed", text)
    sites = rows_of(book["New sites"])
    first = dict(zip(sites["Rank"], sites[1], strict=True))
    assert (first["Range, from (€)"], first["Range, to (€)"]) == pytest.approx(
        fitted()[2].forecast_range(first["Its revenue (€)"])
    )
    assert f"(range: {outcome.scenario.money.text(first['Range, from (€)'])} to" in text
    assert len([name for name in rows_of(book["Own stores"]) if name.startswith("E")]) == 24
    assert rows_of(book["How many"])[2][1] == pytest.approx(outcome.net_gain)
    assert "How sure" not in text_of(outcome)
    assert "above your best store's sales" not in text_of(
        Outcome.of(outcome.scenario.set_column("sites", "size", 20), "S7")
    )
    huge = text_of(Outcome.of(outcome.scenario.set_column("sites", "size", 1e5), "S7"))
    assert "For each new site the forecast is above your best store's sales" in huge
    assert "more than any of your stores" in huge
    with pytest.raises(InputError, match="tested another plan"):
        export_plan(Outcome.of(outcome.scenario, "S7"), ".html", findings)


def test_the_report_says_how_far_it_is_and_is_the_same_for_that(town):
    outcome, steps = Outcome.of(town, town.solve()), []
    assert export_plan(outcome, ".html", progress=lambda *step: steps.append(step)) == export_plan(outcome, ".html")
    assert steps == [
        ("Writing the recommendation", 0),
        ("Finding each site's best replacement", 1),
        ("Drawing each site's card", 0),
        ("Drawing each site's card", 0.5),
    ]


def test_the_workbook_has_formats_and_widths_and_keeps_the_released_columns():
    outcome, findings = everything()
    book = sheets(outcome, findings)
    data = {cell.value: book["Sites"].cell(2, cell.column).number_format for cell in book["Sites"][1]}
    assert (data["captured_demand"], data["market_share"], data["lat"]) == ("#,##0.0", "0.00%", "General")
    assert list(data) == list(pd.read_csv(io.BytesIO(export_plan(outcome, ".csv"))))
    share = next(row for row in book["Recommendation"].rows if row[0].value == "Share of the market")
    assert [cell.number_format for cell in share[1:3]] == ["0.00%"] * 2
    assert book["Recommendation"].column_dimensions["A"].width > len("Share of the market")


def test_users_text_stays_text_on_the_page_and_in_every_sheet(town, tables):
    sites = read_layer(tables["sites"].assign(name=AWKWARD), "sites")
    scenario = town.replace(sites=sites, name="=A1</title><script>{{7*7}}").with_money(spending=2, currency='"<i>')
    outcome = Outcome.of(scenario.update_nest("West", name="=<b>").replace(open_sites=3), list("ABC"))
    page = export_plan(outcome, ".html").decode()
    assert not re.search("<(script|r|i|b)>", page)
    assert "&lt;script&gt;{{7*7}}" in page
    assert page.count("&lt;r&gt;&lt;t&gt;東京") >= 4
    cells = [cell for sheet in sheets(outcome) for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}
    assert set(AWKWARD[:3]) <= {cell.value for cell in cells if cell.parent.title == "New sites"}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_sample_has_a_report(name):
    outcome = Outcome.of(scenario := load_sample(name), scenario.solve())
    text = text_of(outcome)
    assert f"1. {outcome.additions()['name'][0]} Added demand" in text
    assert ("OpenStreetMap contributors" in text) == (name == "helsinki")


def test_odd_plans_and_markets_have_a_report(town, tables, monkeypatch):
    assert "Change nothing." in text_of(Outcome.of(town, []))
    assert "It breaks a rule: open at most 2 new sites" in text_of(Outcome.of(town, list("ABCD")))
    assert "No other candidate can take its place" in text_of(Outcome.of(town.replace(open_sites=4), list("ABCD")))
    assert "It draws no demand" in text_of(Outcome.of(town.with_utility(cutoff=0.3), list("AD")))
    assert "Close 1 store: E0." in text_of(Outcome.of(Network.random(0).scenario(), Plan(closed=["E0"])))
    areas = forms.as_points(tables["demand"].assign(lon=[179.99, -179.99, 179.98, -179.98]))
    areas.geometry = shapely.buffer(areas.geometry.array, 0.003, quad_segs=1)
    far_east = Scenario(
        demand=read_layer(areas, "demand"), sites=read_layer(tables["sites"].assign(lon=179.995), "sites")
    )
    page = export_plan(Outcome.of(far_east, "A"), ".html").decode()
    corners = [
        float(x)
        for path in re.findall(r'<path fill="#\w+" d="M([^"]+)"', page)[:4]
        for x in re.findall(r"([-\d.]+),", path)
    ]
    assert 0 < min(corners) < 250 < 450 < max(corners) < 700
    monkeypatch.setattr(map_areas, "_MOST_SHAPES", 100)
    assert "Outlines are approximate" in export_plan(Outcome.of(load_sample(), "C01"), ".html").decode()


@pytest.mark.parametrize(
    "content",
    [
        "id,sales\nE1,1200.5\nE0,3000000\nZ,4\nE2,\n",
        "\ufeffSales 2025\n\nFiliale;sales\ne1 ;1.200,50 €\nE0;3.000.000,00 €\nZ;4\n",
    ],
)
def test_sales_from_a_file_join_the_own_stores_by_id(content):
    scenario = Network.random(0).scenario()
    table = read_table(Upload("sales.csv", content.encode()))
    changed, column, notes = with_sales(scenario, table, "sales", ReadOptions())
    assert changed.existing.texts(column) == ("3000000", "1200.5", "")
    assert ("2 of 3 stores" in notes[0], notes[-1]) == (True, "Not used, as they are not your stores: 'Z'.")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,sales\nE0,1\nE0,2\nE1,3\n", "rows 2, 3.*'E0' is repeated"),
        ("id,sales\nE0,1\nE1,closed\n", "row 3.*'closed' is no number"),
        ('id,sales\nE0,"1,200"\nE1,"3,400"\n', "1,200"),
        ("id,sales\nE0,\nE1,\nZ,1\n", "empty for all your stores"),
        ("id,sales\nA,1\nB,2\n", "no id in common"),
        ("format,sales\ndiscounter,1\n", "Several stores share their 'format'"),
    ],
)
def test_sales_that_cannot_be_joined_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        with_sales(
            Network.random(0).scenario(), read_table(Upload("sales.csv", content.encode())), "sales", ReadOptions()
        )


def test_a_note_on_a_file_names_no_option(town):
    noted = town.replace(notes={"sites": "No size is used. If 'area' is one, choose it (option: size)."})
    assert "is one, choose it." in text_of(Outcome.of(noted, ["A"]))
