import re

import numpy as np
import openpyxl
import pytest

from tests.analysis.test_sales import with_parking
from tests.chains import Chain
from tests.sales import SPENDING, far_from, large_chain, with_sales


def marks(app):
    """What the page's style puts after each link of the sidebar."""
    styles = "".join(one.proto.body for one in app.shown("html"))
    found = re.findall(r'a\[href\*="(\w+)\?"\]::after { content: "(.+?)"', styles)
    return {route.replace("_", " "): mark for route, mark in found}


def test_from_a_file_of_sales_to_a_report(app, tmp_path):
    truth = large_chain(0, (90, 9, 28, 20), open_sites=5)
    sales = with_sales(truth, 0.02).tables["existing"][["id", "sales"]]
    sales.round().to_csv(tmp_path / "sales.csv", index=False, sep=";", decimal=",")
    app.open("Calibrate", far_from(truth).replace(name="Board"))
    assert marks(app) == dict.fromkeys(("Data", "Edit data", "Customers", "Nests"), "✓") | {"Calibrate": "next"}
    app.upload("Sales of your stores", tmp_path / "sales.csv")
    app.click("Use these sales").run("Fit to the sales", "The model misses by")
    assert float(app.metric("The model misses by")[:-1]) < 4 < 20 < float(app.metric("A rule of thumb misses by")[:-1])
    assert {row[0]: float(row[1]) for row in app.table(1)}.items() <= dict(sales.round().to_numpy()).items()
    saved = app.click("Apply this fit").saved()
    assert (saved.money.spending, saved.utility.decay) == pytest.approx((SPENDING, 1.5), rel=0.08)
    assert (marks(app)["Calibrate"], marks(app)["Money"]) == ("✓", "next")

    app.goto("Results").run("Solve", "Proven best").click_marker("sites", app.saved().solved.plan[0])
    app.see(re.compile(r"\(range: [\d.M,]+ to [\d.M,]+\)"))
    app.goto("How sure").fill("Number of cases", 3)
    app.run("Run the sweep", "How often each site is chosen")
    app.see("Over 3 cases drawn from the fit")
    app.goto("Report")
    assert marks(app)["Report"] == "next"
    assert "How sure" in openpyxl.load_workbook(app.download("Excel")).sheetnames
    assert "How sure is the plan" in app.download("Report").read_text("utf-8")
    app.fill("Title", "Renamed")
    assert "<h1>Renamed</h1>" in app.find(("iframe",)).proto.srcdoc
    app.goto("Customers").fill("Half as likely every (m)", 900)
    app.goto("Report").see("There is no plan for the project as it is now")


def test_a_fit_keeps_what_the_analyst_knows_and_ignores_a_store_that_is_left_out(app):
    known = with_sales(large_chain(0, (90, 9, 28, 20)), 0.02).scenario()
    odd = known.existing.ids[-1]
    app.open("Calibrate", known.with_utility(decay=1.0).set_cells("existing", "sales", {odd: 1.0}))
    app.pick("Keep as it is", "Distance")
    app.pick("Leave out", odd)
    saved = app.run("Fit to the sales", "The model misses by").click("Apply this fit").saved()
    assert saved.utility.decay == 1.0
    assert {store.id for store in saved.fitted.stores} == set(known.existing.ids) - {odd}


def test_a_click_says_why_and_why_not_and_a_button_what_the_rules_cost(app):
    chain = Chain.random(3, (400, 7, 5, 12), decay=6, by_car=6)
    free, top = chain.best()
    ranking = chain.ranking(lambda plan: free[0] not in plan)
    plan, gain = next(iter(ranking.items()))
    app.open("Results", chain.scenario().with_status(free[0], "forbidden")).run("Solve", "Proven best")
    adds = {id_: gain - chain.gain(set(plan) - {id_}) for id_ in plan}
    first, second = sorted(plan, key=adds.get, reverse=True)
    assert [(name, float(amount)) for name, amount, _ in app.table()] == [
        (f"1. {first}", pytest.approx(adds[first])),
        (f"2. {second}", pytest.approx(adds[second])),
    ]
    people = chain.tables["demand"]["population"].to_numpy()
    store, *figures, _ = app.table(1)[0]
    assert list(map(float, figures)) == pytest.approx([people @ chain.probabilities(ids)[store] for ids in ((), plan)])

    app.click_marker("sites", first).finish()
    swap = next(one for one in ranking if len(one) == 2 and second in one and first not in one)
    app.see(f"Rank 1 of 2. It adds +{adds[first]:,.0f} of demand")
    app.see(f"replacement is {min(set(swap) - {second})}: −{gain - ranking[swap]:,.0f} of demand")
    assert app.view["focus"] and not app.click("Back to the plan").view["focus"]
    other = next(id_ for id_ in chain.tables["sites"]["id"] if id_ not in (*plan, free[0]))
    app.click_marker("sites", other).finish()
    loss = gain - next(value for one, value in ranking.items() if other in one)
    app.see(f"Against this plan that is −{loss:,.0f} of demand")
    assert app.marker("sites", other)["notes"] == ["In “The best with it”"]
    app.run("What do the rules cost?", f"{free[0]} is forbidden: +{top - gain:,.0f} of demand")


def test_starting_values_and_further_columns_are_set_in_the_analysts_words(app):
    app.open("Customers", with_parking(Chain.random(0)).scenario()).choose(
        "Start from a kind of business", "Supermarket in a city"
    )
    app.see("Assumption Half as likely every 700 m")
    app.fill("Your brand", 1.2)
    app.choose("A further column", "parking")
    app.click("Add").fill("parking, each 100 more", 1.5)
    chain = with_parking(
        Chain.random(0, decay=np.log(2) / 0.7, exponent=0.8, own_brand=1.2), attributes={("parking", None): 1.5}
    )
    assert app.saved().solve().net_gain == pytest.approx(chain.best()[1])
    assert app.click("Remove").saved().utility.attributes == ()


def test_a_new_plan_closes_the_card_of_the_old_one(app, town):
    app.open("Results", town).run("Solve", "Proven best").click_marker("sites", "B").see("Back to the plan")
    assert not app.fill("Sites to open", 3).run("Solve", "Proven best").has("Back to the plan")


def test_how_many_names_the_rules_and_a_solve_needs_no_candidates(app, town):
    app.open("How many", town.with_rules(min_distance=6)).see("keep 6 km apart")
    assert app.goto("Nests").has("Skip to Results")
    empty = town.remove_facilities(one for one in town.facilities if one.role == "sites")
    assert app.open("Nests", empty).has("Skip to Results")


def test_the_main_button_chooses_a_model_and_a_poor_one_is_distrusted_above_every_plan(app):
    chain = with_sales(large_chain(0, (40, 4, 12, 10)), 0.1)
    app.open("Calibrate", chain.scenario().set_column("existing", "sales", 7e5))
    app.run("Choose the best model", "What each term bought").see("the nests")
    assert "Buying elsewhere" in [row[0] for row in app.table(0)]
    assert app.click("Apply this fit").saved().fitted.terms
    app.goto("Results").run("Solve", "Proven best").see("Do not trust this ranking")
    app.goto("Overview").see("Do not trust this ranking")
    assert not app.click("Undo").saved().fitted.terms
