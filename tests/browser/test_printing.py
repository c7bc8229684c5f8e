import re

from playwright.sync_api import expect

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
