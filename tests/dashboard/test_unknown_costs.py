"""A place added to sites that have costs of their own: no figure hides what it lacks, and one click fills that in."""

import pytest

from cnl_engine.analysis import Outcome, explain_sites, white_space
from cnl_engine.scenario import Format, Plan
from tests.chains import Chain
from tests.io.test_report import text_of

PLOTS = {"S0": 1, "S1": 2, "S2": 30, "S3": 4, "S4": 5}
RENTS = {"S0": "1,5", "S1": "2,5", "S2": "3,5", "S3": "4,5", "S4": "90"}
LEFT_OUT = "they leave out the plot's cost and the 'rent'"
FILL = "Fill in the other sites' median"


def priced(costs_in_a_column=True):
    scenario = Chain.random(3, (30, 5, 3, 8), open_sites=2).scenario().set_cells("sites", "rent", RENTS)
    scenario = scenario.set_cells("sites", "cost", PLOTS) if costs_in_a_column else scenario.with_rules(cost=PLOTS)
    money = {"spending": 100, "margin": 0.5, "yearly_cost": 1, "yearly_cost_column": "rent", "years": 10}
    scenario = scenario.with_formats([Format("Small", 800, cost=2, yearly_cost=1)])
    return scenario.with_money(**money, maximise_profit=True).with_rules(budget=50)


def with_a_place(scenario):
    return scenario.add_site(scenario.sites.lon[0], scenario.sites.lat[0])


def test_what_if_and_its_downloads_say_what_a_clicked_place_lacks(app):
    scenario = priced()
    app.open("What if", scenario).click_marker("sites", "S1")
    assert not app.has("look too good")
    app.switch("Click the ground to add a candidate").click_ground(scenario.sites.lon[0], scenario.sites.lat[0] + 1e-3)
    app.see(f"{LEFT_OUT} for 'new-1'", "The plan spends at least 6")
    assert f"{LEFT_OUT} for 'new-1'" in text_of(Outcome.of(app.saved(), ["S1", "new-1"]))
    assert app.download("Excel")


def test_the_white_space_says_what_its_store_lacks():
    assert any(LEFT_OUT in note for note in white_space(priced()).notes)
    alike = priced(costs_in_a_column=False).with_rules(cost={}).with_money(yearly_cost_column=None)
    assert not any("leave out" in note for note in white_space(alike).notes)


@pytest.mark.parametrize("costs_in_a_column", [True, False])
def test_one_click_gives_it_the_median_costs(app, costs_in_a_column):
    app.open("Results", with_a_place(priced(costs_in_a_column))).see("A budget needs the cost")
    filled = app.click(f"{FILL} cost (4.00) and 'rent' (3.50)").saved()
    accounts, sites = filled.derived.accounts, list(filled.site_indices(["S2", "new-1"]))
    new = [site for site in sites if accounts.market_sites.rows[site] < len(filled.sites)]
    assert (accounts.investments[new].tolist(), accounts.yearly_costs[new].tolist()) == ([32, 6], [4.5, 4.5])
    assert (filled.solve().proven, app.has(FILL)) == (True, False)


def test_a_place_of_unknown_cost_is_no_replacement_for_seeming_cheap():
    scenario = with_a_place(priced())
    free = scenario.set_cells("sites", "cost", {"new-1": 0}).set_cells("sites", "rent", {"new-1": "0"})
    best = [explain_sites(Outcome.of(one, ["S2"]))[0].replacement.id for one in (free, scenario)]
    assert best[0] == "new-1" != best[1]


def test_where_profit_is_the_goal_what_if_compares_profits(app):
    app.open("Results", scenario := priced()).run("Solve", "Proven best").goto("What if").click_marker("sites", "S0")
    best, mine = (Outcome.of(scenario, ids).earnings.added_profit for ids in (["S0", "S4"], ["S4"]))
    arrows = {one.label: one.proto.delta for one in app.test.metric if one.proto.delta}
    assert list(arrows) == ["Added profit"]
    assert arrows["Added profit"].replace("\\", "") == f"-{scenario.money.text(best - mine)}"


def test_the_report_names_every_broken_rule():
    text = text_of(Outcome.of(priced().with_rules(budget=9), Plan(["S0", "S1", "S2"])))
    assert "It breaks these rules: open at most 2 new sites; the budget of 9." in text
