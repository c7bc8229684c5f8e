import json

import pytest

from cnl_engine.analysis import white_space
from cnl_engine.scenario import Closures, Format, Layer, Money, Plan
from tests.chains import Chain
from tests.networks import MARGIN, Network


def number(text):
    return float(text.replace(",", ""))


def test_the_white_space_gives_candidates_inside_a_drawn_area(app):
    scenario = Chain.random(0).scenario().replace(sites=Layer.empty())
    app.open("Report", scenario).click("See where a new store would gain the most")
    space = white_space(scenario)
    best = space.net_gain.argmax()
    app.see(f"one store adds a demand of {space.net_gain[best]:,.0f}")
    app.switch("Spacing, area")
    app.fill("Spacing (km)", 0.0001)
    app.see("more than the limit of 50,000 places")
    app.fill("Spacing (km)", 0.5)
    app.fill("Size of the new store", 2000)
    app.lasso([(13.31, 52.46), (13.31, 52.51), (13.36, 52.51), (13.36, 52.46)])
    space = white_space(app.saved())
    assert space.lon.min() > 13.309 and space.lon.max() < 13.361 and space.store.size == 2000
    assert dict(app.view["surface"]["figures"])["Net gain"][5] == pytest.approx(space.net_gain[5], abs=0.6)
    assert len(json.loads(app.download("GeoJSON").read_bytes())["features"]) == len(space.lon)
    app.click_ground(space.lon[5], space.lat[5])
    app.choose("Make candidates from", "The best peaks").click("Generate candidates")
    assert app.saved().sites.ids[:2] == ("new-1", "peak-1")
    app.goto("What if").click_marker("sites", "peak-1")
    assert number(app.metric("Net gain")) == pytest.approx(space.net_gain.max(), abs=0.6)


def test_stores_close_by_rule_and_by_click(app):
    chain = Chain.random(2)
    stores = chain.tables["existing"]
    left = {
        id_: chain.with_tables(existing=stores[stores["id"] != id_]).captured() - chain.captured()
        for id_ in stores["id"]
    }
    least, second, *_ = sorted(left, key=left.get, reverse=True)
    app.open("Rules", chain.scenario().replace(open_sites=0)).switch("Close or move")
    app.switch("Some may close")
    app.fill("Close at least", 9)
    app.see("No plan can close 9 of 5 own stores")
    assert app.saved().closures == Closures(0, None)
    app.fill("Close at least", 1)
    app.click_marker("existing", least).goto("Results").run("Solve", "Proven best")
    app.see(f"It loses {-left[second]:,.0f} of today's demand")
    ((name, today, ours, rivals),) = app.table()
    assert (name, number(rivals), number(today) - number(ours)) == (
        second,
        *[pytest.approx(-left[second], abs=1.1)] * 2,
    )
    assert app.marker("existing", second)["label"] == "×" and f"Close 1 store: {second}." in app.download(
        "Report"
    ).read_text("utf-8")
    app.goto("What if").click_marker("existing", second).click_marker("existing", least)
    assert number(app.metric("Net gain")) == pytest.approx(left[least], abs=0.6)
    app.see(f"'{least}' must stay open")
    assert (app.saved().plans["Working plan"], app.saved().solved.ids) == (Plan(closed=[least]), Plan(closed=[second]))


def test_formats_are_listed_limited_offered_and_chosen(app):
    network = Network.random(1, closing=(0, 0), budget=12e5)
    scenario = network.scenario().with_money(maximise_profit=False)
    large = scenario.formats.named("Large")
    app.open("Formats", scenario.offer_enlargement("E0", ()).with_formats(()).with_formats([large]))
    app.fill("New format", "Small")
    app.click("Add format").see("'Small' has no size")
    for label, amount in (("Its size", "600"), ("Its cost", "200000")):
        app.fill(label, amount)
    app.click("Add format").pick("Nests", "discounter", place=1)
    app.click_marker("sites", "S1").pick("They can take", "Small")
    app.click("Set for 1").click_marker("existing", "E0").pick("They may become", "Large")
    formats = app.click("Offer to 1").saved().formats
    assert formats.listed == (large, Format("Small", 600, 2e5, ("discounter",)))
    assert (formats.limits, formats.enlargements) == ({"S1": ("Small",)}, {"E0": ("Large",)})
    best = next(iter(network.ranking()))
    app.goto("Results").run("Solve", "Proven best")
    assert {row[0].split()[1]: row[1] for row in app.table()} == best.formats and app.saved().solved.ids == best
    app.goto("What if").click_marker("sites", site := next(iter(best)))
    assert app.saved().plans["Working plan"].formats.get(site) == {"Large": "Small", "Small": None}[best.formats[site]]


def test_one_button_lets_profit_decide_how_many(app):
    scenario = Network.random(1, for_profit=True).scenario().with_money(maximise_profit=False).replace(open_sites=1)
    saved = app.open("Money", scenario).click("Let profit decide how many").saved()
    assert (saved.money.maximise_profit, saved.open_sites) == (True, len(scenario.sites))
    app.see("Profit decides how many sites open")


def test_money_is_asked_for_step_by_step_and_then_shown_everywhere(app):
    network = Network.random(1, for_profit=True)
    app.open("Money", network.scenario().replace(money=Money()))
    assert not app.has_box("Margin (%)")
    app.choose("Spending column", "purse")
    app.fill("Currency", "$<b>")
    app.fill("Margin (%)", 100 * MARGIN)
    app.see("needs the yearly cost of every site and store")
    app.choose("Yearly cost column", "rent")
    app.fill("Yearly cost of a store", 9e4)
    app.fill("Spread investments over (years)", 10)
    app.switch("Maximise profit in place of demand")
    text, (best, profit) = app.saved().money.text, next(iter(network.ranking().items()))
    added = text(profit - network.profit(Plan()))
    assert app.metric("Your profit today") == text(network.profit(Plan())) and added.endswith(" $<b>")
    app.goto("Results").run("Solve", "Proven best")
    assert (app.metric("Added profit"), app.saved().solved.ids) == (added, best)
    app.goto("Compare models").run("Compare", "change in profit that is lost")
    assert app.table()[0][::2] == ["All nests (CNL)", added]
    app.goto("How many").fill("Up to how many sites", 2)
    assert added in app.run("Draw the curve", "Best change in profit").table()[-1]
    app.goto("How sure").switch("Next-best plans")
    assert added in app.run("List the plans", "Keep these plans").table()[0]
    assert app.click("Keep these plans").goto("What if").metric("Added profit") == added
    app.switch("Compare plans")
    assert (app.table()[0][3], app.table(1)[0][2]) == ("0.00%", added)
