import pytest
from playwright.sync_api import expect

from cnl_engine.io import read_scenario
from cnl_engine.scenario import nests_from_column

TEXTS = ["<img src=x onerror=alert(1)>", "${x} {% x {{7*7}} `a`", "=1+1 \"'\\ 東京 عربي", "**b** [a](b) :red[c] $d$"]


@pytest.fixture
def hostile(tables):
    tables["sites"] = tables["sites"].assign(name=TEXTS, kind=TEXTS)
    tables["competitors"]["brand"] = ["</script><b>x", "%{x}<br>&amp;"]
    scenario = read_scenario(**tables).replace(name=" ".join(TEXTS), open_sites=4)
    return scenario.add_nests(nests_from_column(scenario, "kind", separators=""))


def assert_charts_show_the_text(page):
    for text in (*TEXTS, "</script><b>x", "%{x}<br>&amp;"):
        expect(page.locator(".ytick").filter(has_text=text).first).to_be_visible()


def test_text_stays_text_in_tooltips_legends_markdown_charts_and_the_report(app, hostile):
    app.open("Nests", hostile)
    for id_, text in zip("ABCD", TEXTS, strict=True):
        assert app.tooltip("sites", id_) == [text, f"Candidate site {id_}", f"{text}: 100%"]
        expect(app.map.locator(".planner-legend")).to_contain_text(text)
    assert hostile.name in app.page.get_by_test_id("stSidebar").inner_text().replace("\u2060", "")
    app.goto("Results").run("Solve", "Proven best")
    assert_charts_show_the_text(app.page)
    assert not app.page.locator("img[src=x]").count()
    app.page.get_by_test_id("stDataFrame").hover()
    expect(app.page.get_by_role("button", name="Search")).to_be_visible()
    expect(app.page.get_by_role("button", name="CSV")).to_have_count(1)
    app.click_marker("sites", "A")
    assert TEXTS[0] in app.page.locator(".st-key-explanation").inner_text().replace("\u2060", "")

    report = app.goto("Report").download("Report")
    expect(app.page.frame_locator("iframe").locator("h1")).to_have_text(hostile.name)
    page, requests = app.context.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    expect(page.locator("h1")).to_have_text(hostile.name)
    assert {title.partition(". ")[2] for title in page.locator(".card h3").all_inner_texts()} == set(TEXTS)
    expect(page.locator(".card", has_text="</script><b>x").first).to_be_visible()
    assert (page.locator("img, script").count(), requests) == (0, [report.as_uri()])
    page.close()
