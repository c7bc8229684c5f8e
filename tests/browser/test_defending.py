import json
import re

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from cnl_dashboard.text import markdown_text
from cnl_engine.scenario import Facility, Nest
from tests.analysis.test_sales import with_parking
from tests.chains import Chain
from tests.sales import SPENDING, far_from, large_chain, with_sales


def marks(app):
    """What follows each link of the sidebar."""
    found = app.page.locator(".st-key-navigation a").evaluate_all(
        "links => links.map(link => [link.innerText.split('\\n').pop(), getComputedStyle(link, '::after').content])"
    )
    return {page: json.loads(mark) for page, mark in found if mark != "none"}


def test_from_a_file_of_sales_to_a_report_that_prints(app, tmp_path):
    truth = large_chain(0, (90, 9, 28, 20), open_sites=5)
    sales = with_sales(truth, 0.02).tables["existing"][["id", "sales"]]
    sales.round().to_csv(tmp_path / "sales.csv", index=False, sep=";", decimal=",")
    app.open("Calibrate", far_from(truth).replace(name="Board"))
    assert marks(app) == dict.fromkeys(("Data", "Edit data", "Customers", "Nests", "Where to look"), "✓") | {
        "Calibrate": "next"
    }
    app.upload("Sales of your stores", tmp_path / "sales.csv")
    app.click("Use these sales").run("Fit to the sales", "The model misses by")
    assert float(app.metric("The model misses by")[:-1]) < 4 < 20 < float(app.metric("A rule of thumb misses by")[:-1])
    assert {row[0]: float(row[1]) for row in app.table(1)}.items() <= dict(sales.round().to_numpy()).items()
    saved = app.click("Apply this fit").saved()
    assert (saved.money.spending, saved.utility.decay) == pytest.approx((SPENDING, 1.5), rel=0.08)
    assert (marks(app)["Calibrate"], marks(app)["Money"]) == ("✓", "next")

    app.goto("Results").run("Solve", "Proven best").click_marker("sites", app.saved().solved.plan[0])
    expect(app.text(re.compile(r"\(range: [\d.M,]+ to [\d.M,]+\)"))).to_be_visible()
    app.goto("How sure").fill("Number of cases", 3)
    app.run("Run the sweep", "How often each site is chosen")
    expect(app.text("Over 3 cases drawn from the fit")).to_be_visible()
    app.goto("Report")
    assert marks(app)["Report"] == "next"
    assert "How sure" in openpyxl.load_workbook(app.download("Excel")).sheetnames
    report = app.download("Report")
    app.fill("Title", "Renamed")
    expect(app.page.frame_locator("iframe").locator("h1")).to_have_text("Renamed")
    app.goto("Customers").fill("Half as likely every (m)", 900)
    expect(app.goto("Report").text("There is no plan for the project as it is now")).to_be_visible()

    page = app.context.new_page()
    page.goto(report.as_uri())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 900})  # A4 less the margins
    expect(page.locator("h2", has_text="How sure is the plan")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 680
    page.evaluate("document.querySelectorAll('section:nth-of-type(n + 3)').forEach(one => one.remove())")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 2
    page.close()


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

    zoom, card = app.map.evaluate("planner.map.getZoom()"), app.page.locator(".st-key-explanation")
    app.click_marker("sites", first)
    swap = next(one for one in ranking if len(one) == 2 and second in one and first not in one)
    expect(card).to_contain_text(f"Rank 1 of 2. It adds +{adds[first]:,.0f} of demand")
    expect(card).to_contain_text(f"replacement is {min(set(swap) - {second})}: −{gain - ranking[swap]:,.0f} of demand")
    assert (
        app.map.evaluate("planner.map.getZoom()")
        > zoom
        == app.click("Back to the plan").map.evaluate("planner.map.getZoom()")
    )
    other = next(id_ for id_ in chain.tables["sites"]["id"] if id_ not in (*plan, free[0]))
    app.click_marker("sites", other)
    loss = gain - next(value for one, value in ranking.items() if other in one)
    expect(card).to_contain_text(f"Against this plan that is −{loss:,.0f} of demand")
    assert app.settle().marker("sites", other)["notes"] == ["In The best with it"]
    app.run("What do the rules cost?", f"{free[0]} is forbidden: +{top - gain:,.0f} of demand")


def test_starting_values_and_further_columns_are_set_in_the_analysts_words(app):
    app.open("Customers", with_parking(Chain.random(0)).scenario()).choose(
        "Start from a kind of business", "Supermarket in a city"
    )
    expect(app.text("Assumption Half as likely every 700 m")).to_be_visible()
    app.fill("Your brand", 1.2)
    app.choose("A further column", "parking")
    app.click("Add").fill(markdown_text("parking, each 100 more"), 1.5)
    chain = with_parking(
        Chain.random(0, decay=np.log(2) / 0.7, exponent=0.8, own_brand=1.2), traits={("parking", None): 1.5}
    )
    assert app.saved().solve().net_gain == pytest.approx(chain.best()[1])
    assert app.click("Remove").saved().utility.traits == ()


def test_many_nests_get_colours_of_their_own_and_the_legend_points_one_out(app, sample):
    nests = tuple(Nest(id_, colour="#0072b2", members={Facility("sites", id_): 1}) for id_ in sample.sites.ids[:16])
    app.open("Nests", sample.replace(nests=nests)).click("Give each nest a colour of its own")
    assert len({app.marker("sites", nest.name)["slices"][0][0] for nest in nests}) == 16
    inked = "planner.markerLayer._renderer._ctx.getImageData(0, 0, 1000, 1000).data.filter(Boolean).length"
    before = app.map.evaluate(inked)
    app.map.locator(".planner-legend-rows > div", has_text="C02").hover()
    assert 0 < app.map.evaluate(inked) < before / 20
