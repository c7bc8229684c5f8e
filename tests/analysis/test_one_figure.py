"""What a change adds is what the plan loses without it, wherever that is shown."""

import html
import io
import json
import re
from dataclasses import replace
from unittest.mock import Mock

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

from cnl_dashboard.panels import results
from cnl_engine.analysis import FindWhiteSpace, Outcome, explain_sites
from cnl_engine.analysis.where_to_look.white_space import (
    white_space,
    with_candidate_at,
    with_candidates,
    with_white_space_settings,
)
from cnl_engine.cli.main import main
from cnl_engine.io import export_plan, save_scenario
from cnl_engine.scenario import Plan
from tests.chains import Chain
from tests.networks import MARGIN, YEARS, Network

NETWORK = Network.random(1, enlargeable=("E0", "E2"), closable=("E1",), closing=(1, 1), required=("S0", "S2"))
DEMAND = NETWORK.chain.tables["demand"]
NETWORK = replace(NETWORK, chain=NETWORK.chain.with_tables(demand=DEMAND.assign(purse=50 * DEMAND["purse"])))
COLUMNS = ["added_demand", "added_revenue", "added_profit", "investment", "payback"]
HEADERS = ["Added demand", "Added revenue (€)", "Added profit (€)", "Investment (€)"]


def between(plan, other, network=NETWORK):
    demand, revenue, profit = (of(plan) - of(other) for of in (network.captured, network.revenue, network.profit))
    invested, yearly = (network.total(name, plan) - network.total(name, other) for name in ("investment", "yearly"))
    returned = MARGIN * revenue - yearly
    return [demand, revenue, profit, invested, invested / returned if invested and returned > 0 else np.nan]


def books(plan):
    """By id, from the plain evaluator."""
    without = {id_: plan.replace(ids=[one for one in plan if one != id_]) for id_ in plan}
    without |= {id_: plan.replace(closed=set(plan.closed) - {id_}) for id_ in plan.closed}
    without |= {
        id_: plan.replace(enlarged=dict.fromkeys(plan.enlarged.keys() - {id_}, "Large")) for id_ in plan.enlarged
    }
    return pd.DataFrame([between(plan, other) for other in without.values()], list(without), COLUMNS)


def agree(found, expected):
    found = np.array(found, dtype=float)
    return np.where(np.isinf(found), np.nan, found) == pytest.approx(np.array(expected), rel=1e-4, nan_ok=True)


@pytest.fixture(scope="module")
def outcome():
    scenario = NETWORK.scenario()
    outcome = Outcome.of(scenario, scenario.solve())
    assert (len(outcome.plan), len(outcome.plan.closed), len(outcome.plan.enlarged)) == (2, 1, 2)
    return outcome


@pytest.fixture(scope="module")
def truth(outcome):
    """The rows, the whole plan, and the overlap."""
    rows, whole = books(outcome.plan), between(outcome.plan, Plan())
    overlap = (whole - rows.sum())[:3].tolist()
    assert abs(overlap[0]) > 0.05 * whole[0]
    return rows, whole, overlap


@pytest.fixture
def shown(monkeypatch):
    tables = []
    monkeypatch.setattr(results, "st", Mock(column_config=results.st.column_config))
    monkeypatch.setattr(results, "show_table", lambda table, **options: tables.append((table, options)))
    return tables


def test_every_export_and_the_command_have_the_figures_of_the_books(outcome, truth, tmp_path, capsys):
    (rows, _, overlap), book = truth, export_plan(outcome, ".xlsx")
    save_scenario(outcome.scenario, tmp_path / "chain.cnlplan")
    with pytest.raises(SystemExit):
        main(["solve", str(tmp_path / "chain.cnlplan"), "--json", "--out", str(tmp_path / "plan.gpkg")])
    printed = json.loads(capsys.readouterr().out)
    for table in (
        pd.DataFrame([*printed["site_demand"], *printed["closed_stores"], *printed["enlarged_stores"]]),
        gpd.read_file(tmp_path / "plan.gpkg", layer="sites"),
        pd.DataFrame(one["properties"] for one in json.loads(export_plan(outcome))["features"]),
        pd.read_csv(io.BytesIO(export_plan(outcome, ".csv"))),
        pd.read_excel(io.BytesIO(book), "Sites", engine="openpyxl"),
    ):
        assert agree(table.set_index("id").loc[rows.index, COLUMNS], rows)
    assert agree(list(printed["overlap"].values()), overlap)
    summary = pd.read_excel(io.BytesIO(book), "Summary", engine="openpyxl")
    assert agree(summary["value"][summary["item"].str.startswith("Overlap")], overlap)


def test_the_page_and_the_cards_have_them_too(outcome, truth, shown):
    (rows, whole, overlap), cards = truth, explain_sites(outcome)
    results.money_tables(outcome)
    table = shown[0][0].set_index("Change")
    ids = [name.split()[1] for name in table.index[:-2]]
    assert agree(table[HEADERS][:-2], rows.loc[ids, COLUMNS[:4]])
    assert agree(table.loc["Overlap between the changes", HEADERS[:3]], overlap)
    assert agree(table.loc["Whole plan", HEADERS], whole[:4])
    for card in cards:
        assert agree([*card.adds.figures("added").values(), card.payback], rows.loc[card.id].drop("investment"))
        assert table.loc[f"{card.rank}. {card.name}", "Payback"] == f"{rows['payback'][card.id]:.1f} years"


def test_the_report_has_them_and_its_payback_follows_from_its_figures(outcome, truth):
    (rows, whole, overlap), money = truth, outcome.scenario.money
    page = re.sub("<svg.*?</svg>", "", export_plan(outcome, ".html").decode(), flags=re.DOTALL)
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
    book = openpyxl.load_workbook(io.BytesIO(export_plan(outcome, ".xlsx")))
    lines = {row[0]: row for row in book["New sites"].values}
    for rank in (1, 2):
        site = dict(zip(lines["Rank"], lines[rank], strict=True))
        _, _, profit, invested, payback = expected = rows.loc[site["Id"]]
        assert agree([site[header] for header in (*HEADERS, "Payback (years)")], expected)
        assert re.search(rf"Investment {money.text(invested)} Payback {payback:.1f} years", text)
        assert f"Added profit {money.text(site['Added profit (€)'])}" in text
    assert agree(lines["Overlap between the changes"][1:4], overlap) and agree(lines["Whole plan"][1:4], whole[:3])
    assert agree(lines["2 enlargements"][1:4], rows.loc[["E0", "E2"]].sum()[:3])
    profit, invested, payback = whole[2:]
    before = next(row[3] for row in book["Recommendation"].values if "before the investment (" in (row[0] or ""))
    assert agree([before, invested / before], [profit + invested / YEARS, payback])
    assert f"Before that charge it rises by {money.text(before)}" in text
    assert f"Investment: {money.text(invested)}. It pays back in {payback:.1f}" in text


def test_two_closures_each_lose_what_that_store_would_add():
    plan = Plan(["S0"], {"S0": "Small"}, ["E0", "E1"])
    closed = Outcome.of(NETWORK.scenario(), plan).closed()
    assert agree(closed[COLUMNS], books(plan).loc[["E0", "E1"]])


def test_a_card_says_who_would_have_the_demand_and_the_table_who_has_it_today():
    chain, plan = Chain.random(0, buy_nothing=2.5), {"S0", "S2", "S3"}
    people, outcome = chain.tables["demand"]["population"].to_numpy(), Outcome.of(chain.scenario(), plan)
    table = outcome.sites().set_index("id")
    for card in explain_sites(outcome):
        now, without = (people @ chain.probabilities(ids) for ids in (plan, plan - {card.id}))
        expected = [*((without - now).filter(like=kind).sum() for kind in "CES"), now.sum() - without.sum()]
        assert agree([table.loc[card.id, "added_demand"]], [expected[0] + expected[3]])
        assert agree(card.sources.groupby("role")["demand"].sum()[["competitors", "existing", "sites", ""]], expected)
    stores = (people @ chain.probabilities() - people @ chain.probabilities(plan)).filter(like="E").sum()
    assert table["from_own_stores"].sum() == pytest.approx(stores)
    assert f"They lose {stores:,.0f} of their demand" in export_plan(outcome, ".html").decode()


PLAIN = {"spending": 300, "margin": MARGIN}
NEW_STORES = {
    "the first format": lambda s: s,
    "another format": lambda s: with_white_space_settings(s, format="Large"),
    "a nest that was chosen before the formats": lambda s: with_white_space_settings(s, format="full"),
    "not spread over years": lambda s: s.with_money(years=None),
    "no yearly costs": lambda _: NETWORK.chain.scenario().with_money(**PLAIN, investment=1e5),
}


@pytest.mark.parametrize("name", NEW_STORES)
def test_the_white_space_and_a_plan_of_one_site_there_agree_in_money(outcome, name):
    scenario = with_white_space_settings(NEW_STORES[name](outcome.scenario.with_money(investment=1e4)), spacing=3)
    space = white_space(scenario)
    best = space.peaks(1)[0]
    for grown in (with_candidate_at(scenario, space.lon[best], space.lat[best]), with_candidates(scenario, count=1)):
        earnings = Outcome.of(grown, grown.sites.ids[-1:]).earnings
        assert {name: figures[best] for name, figures in space.money.items()} == pytest.approx(
            {name: getattr(earnings, name) for name in ("added_revenue", "added_profit", "payback")}, rel=1e-5
        )
        assert FindWhiteSpace().key(grown) == FindWhiteSpace().key(scenario)


@pytest.mark.parametrize("for_profit", [False, True])
def test_the_tables_name_their_places_and_fit_their_room(outcome, shown, for_profit):
    tables, long = NETWORK.chain.tables, "A name as long as a whole line of the page " * 2
    chain = NETWORK.chain.with_tables(
        demand=tables["demand"].assign(population=100 * tables["demand"]["population"], name=lambda rows: rows["id"]),
        **{role: tables[role].assign(name=long) for role in ("sites", "existing", "competitors")},
    )
    named = Outcome.of(replace(NETWORK, chain=chain, for_profit=for_profit).scenario(), outcome.plan)
    results.site_list(named)
    results.money_tables(named)
    for (table, options), room in zip(shown, (420, 420, 420, 1080), strict=True):
        widths = [options["column_config"][header]["width"] for header in table]
        assert sum(widths) <= room and widths[0] >= 90
        assert "Id" not in table and table.iloc[:, 0].is_unique
    bars = results.plans.losses(named, None).data[0]  # own stores have a colour of their own
    assert len(set(zip(bars.customdata, np.isnan(bars.x), strict=True))) == 11
