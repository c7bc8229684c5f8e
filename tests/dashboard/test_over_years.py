"""The net present value, the roll-out and access on the pages."""

from dataclasses import replace

from cnl_engine.scenario import Layer, Plan
from tests.analysis.test_access import CHAIN, RIVALS, far
from tests.years import FIRST, Years

STAYING = {"closing": (0, 0), "closable": (), "enlargeable": ()}
YEARS = Years.random(1, network=STAYING, count=10, ramp_up=(0.6, 0.85), end_value=0.2)


def test_a_discount_rate_gives_every_plan_a_value_and_a_roll_out_its_years(app):
    app.open("How many", YEARS.network.scenario().with_money(years=None).with_outlook(year=FIRST))
    app.switch("Roll out over years").see("needs a spending, a margin and a discount rate").click("Give those")
    assert not app.has_box("Ramp-up (%)")
    assert app.fill("Discount rate (%)", "8").value("Years that count") == "10"
    app.fill("Ramp-up (%)", "0,6 0,85").see("a percentage for each year")
    app.fill("Ramp-up (%)", "60%, 85").fill("Value at the end (%)", "20")
    text = app.saved().money.text
    app.goto("Results").run("Solve", "Proven best").see(text(next(iter(YEARS.ranking().values()))), "Range of the net")

    app.goto("How many").switch("Roll out over years").click("Roll out over years").click("Add a year")
    app.fill("Most sites in 2081", "").see("2081 needs a number of sites or a budget").fill("Most sites in 2081", "0")
    plan, npv = next(iter(replace(YEARS, sites={FIRST: 1, FIRST + 1: 0, FIRST + 2: 1}).ranking().items()))
    app.run("Solve the roll-out", "Proven best").see("The value counts 2080 to 2089").see(text(npv), "What opens when")
    first, later = sorted(plan, key=plan.schedule.get)
    assert app.marker("sites", first)["colour"] != app.marker("sites", later)["colour"]
    assert app.switch("Open by 2080").marker("sites", later)["faded"] and not app.marker("sites", first).get("faded")
    assert app.refresh().saved().solved.plan == plan

    app.goto("Money").fill("Discount rate (%)", "").see("End the roll-out first").fill("Cost of closing a store", "0")
    app.goto("How many").switch("Roll out over years").click("End the roll-out")
    assert app.goto("Money").fill("Discount rate (%)", "").saved().money.ramp_up == ()


def test_a_click_takes_a_site_through_its_years(app):
    years = replace(YEARS, sites={FIRST: 1, FIRST + 1: 1})
    app.open("What if", years.scenario()).click_marker("sites", "S1").click_marker("sites", "S1")
    app.see(app.saved().money.text(years.npv(Plan(["S1"], {"S1": "Small"}, schedule={"S1": FIRST + 1}))))
    assert app.click_marker("sites", "S1").saved().plans["Working plan"] == ()
    app.click_marker("sites", "S0").click_marker("sites", "S1").see("2080: S0 (Small). 2081: S1 (Small).")


def test_a_plan_for_customers_says_which_sites_do_not_pay(app):
    app.open("Money", YEARS.scenario().with_money(maximise_profit=False)).fill("Cost of closing a store", "1,5M")
    assert app.fill("Margin (%)", "1").saved().money.closing_cost == 1.5e6
    app.goto("Results").run("Solve", "is below 0. The plan was chosen for the most customers")
    app.click("Maximise the net present value").run(
        "Solve", "It opens 0 of the 2 sites that you allow: no further site would pay"
    )


def test_a_roll_out_needs_no_candidates(app):
    scenario = YEARS.scenario().replace(sites=Layer.empty())
    app.open("How many", scenario).switch("Roll out over years").click("Roll out over years").fill("First year", "2085")
    assert app.saved().roll_out.sites == {2085: 1, 2086: 1}


def test_a_download_has_a_finding_that_came_after_its_button_was_drawn(app):
    app.open("Results", CHAIN.scenario()).run("Solve", "Proven best")
    app.second_tab().run("Count the people", "and not access")
    assert b"Who is far from any facility" in app.download("Report").read_bytes()


def test_access_is_counted_and_reported(app):
    app.open("Results", CHAIN.scenario()).run("Solve", "Proven best").fill("Over how many km", "1,5")
    before = far(("E0", "E1", "E2", *RIVALS))
    app.run("Count the people", f"Without the plan {before:,.0f} people are over 1.5 km").see("and not access")
    app.goto("Report").see("Who is far from any facility")
