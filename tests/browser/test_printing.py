import re

from playwright.sync_api import expect

from cnl_engine.analysis import appraise
from cnl_engine.io import appraisal_page
from cnl_engine.scenario import PlotSettings
from tests.dashboard.driver import App
from tests.sales import far_from, large_chain, with_sales


def test_the_report_fits_the_paper_and_its_short_version_has_two_pages(browser, tmp_path):
    known = with_sales(large_chain(0, (90, 9, 28, 20), open_sites=5), 0.02)
    analyst = App(tmp_path).open("Calibrate", far_from(known).replace(name="Board"))
    analyst.run("Fit to the sales", "The model misses by").click("Apply this fit")
    analyst.goto("Results").run("Solve", "Proven best").goto("How sure").fill("Number of cases", 3)
    report = analyst.run("Run the sweep", "How often each site is chosen").goto("Report").download("Report")

    page = browser.new_page()
    page.goto(report.as_uri())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 900})  # A4 less the margins
    expect(page.locator("h2", has_text="How sure is the plan")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 680
    page.evaluate("document.querySelectorAll('section:nth-of-type(n + 3)').forEach(one => one.remove())")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 2
    page.close()


def test_each_plot_prints_on_one_page_however_much_there_is_to_say(browser, tmp_path):
    chain = large_chain(0, (90, 3, 28, 20), buy_nothing=0.0)
    tables, long = chain.tables, "Former Goods Yard at the Corner of Wilhelm-Maximilian-Straße, Western Part "
    columns = {f"{long}{number}": tables["demand"]["lat"] * number + 0.5 for number in range(1, 7)}
    chain = chain.with_tables(
        demand=tables["demand"].assign(**columns),
        existing=tables["existing"].assign(name=long + tables["existing"]["id"], sales=1e3),
        competitors=tables["competitors"].assign(name=long, brand=[f"{long}{row % 7}" for row in range(20)]),
        sites=tables["sites"].assign(name=long * 2 + tables["sites"]["id"], format=long, together="x", lon=13.3),
    )
    scenario = chain.scenario().with_money(spending=9e4, margin=0.2, yearly_cost=1e5, investment=1e6, currency="SEK")
    scenario = scenario.with_money(discount=0.08, years=10, ramp_up=(0.5, 0.8), end_value=0.2).with_rules(max_impact=0)
    scenario = scenario.replace(name=long, plots=scenario.sites, plot_settings=PlotSettings(rings=(1, 2, 3, 4)))
    (path := tmp_path / "plots.html").write_bytes(appraisal_page(appraise(scenario)))

    page = browser.new_page()
    page.goto(path.as_uri())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 696, "height": 900})  # A4 less the margins
    assert page.evaluate("document.documentElement.scrollWidth") == 696
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1 + 3
    page.close()
