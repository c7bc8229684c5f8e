"""The five steps in the sidebar, and the pages' addresses."""

from playwright.sync_api import expect

from cnl_dashboard.colours import GREEN, GREY
from tests.browser.driver import App
from tests.networks import Network

# Bookmarks hold these, so none may change.
ADDRESSES = {
    "Data": ("Data", "Edit_data", "Travel"),
    "Model": ("Customers", "Nests", "Calibrate", "Money"),
    "Decide": (
        "Appraise_a_plot",
        "Where_to_look",
        "Formats",
        "Rules",
        "Results",
        "What_if",
        "How_many",
        "",
        "Projects",
    ),
    "Check": ("How_sure", "Compare_models"),
    "Share": ("Report",),
}
_OVERFLOW = "box => [box.scrollHeight - box.clientHeight, box.scrollWidth - box.clientWidth]"
_MARK = """heading => {
    const {content, color} = getComputedStyle(heading, "::after");
    const hex = color.match(/\\d+/g).map(part => Number(part).toString(16).padStart(2, "0")).join("");
    return content === "none" ? null : content === '"next"' ? "next" : `${JSON.parse(content)} #${hex}`;
}"""


def test_every_address_opens_its_page_and_its_step_in_a_sidebar_that_fits(app, server, sample):
    scenario = Network.random(1, for_profit=True, budget=12e5).scenario().replace(name="WM" * 200)
    project = app.open("Overview", scenario).project
    app.open("Overview", sample)  # the latest, which an address without a project would open
    for step, addresses in ADDRESSES.items():
        for address in addresses:
            app.visit(f"{server.url}/{address}?project={project}")
            title = address.replace("_", " ") or "Overview"
            assert (app.page.locator("h1").inner_text(), app.project, app.open_steps) == (title, project, [step])
            expect(app.page.get_by_test_id("stSidebar")).to_contain_text("own stores")
            expect(app.button("Download project")).to_be_in_viewport(ratio=1)
            assert app.page.get_by_test_id("stSidebarContent").evaluate(_OVERFLOW) == [0, 0]


def test_a_step_opens_without_the_server_and_closes_the_other_and_a_new_page_opens_its_own(app):
    runs, undo = app.open("Customers").runs, app.button("Undo").bounding_box()
    app.step("Decide").click()
    assert (app.open_steps, app.runs, app.button("Undo").bounding_box()) == (["Decide"], runs, undo)
    with app.acting():
        app.text("On to Nests").click()
    assert app.open_steps == ["Model"]
    app.goto("Rules").step("Share").click()
    with app.acting():
        app.page.go_back()
    assert app.open_steps == ["Model"]


def test_a_double_click_on_a_step_opens_it_and_follows_no_link_that_slides_under_the_mouse(app):
    runs = app.open("Nests").runs
    app.step("Decide").dblclick()
    assert (app.settle().open_steps, app.runs) == (["Decide"], runs)


def test_closed_steps_show_what_is_done_and_what_is_next(app):
    def marks():
        return [app.step(step).evaluate(_MARK) for step in ADDRESSES]

    ours, the_samples = f"✓ {GREEN.lower()}", f"✓ {GREY}"
    app.open("Report")
    assert marks() == [the_samples, the_samples, "next", None, None]
    app.goto("Results").run("Solve", "Proven best")
    assert marks() == [the_samples, the_samples, None, "next", None]
    app.goto("Report")
    assert marks() == [the_samples, the_samples, ours, "next", None]


def test_the_keyboard_reaches_a_page_of_a_closed_step(app):
    app.open("Nests").step("Decide").focus()
    for key in ("Tab", "Enter", "Tab", "Tab"):  # past Decide's hidden pages to Check, and to its second page
        app.page.keyboard.press(key)
    with app.acting():
        app.page.keyboard.press("Enter")
    assert (app.page.locator("h1").inner_text(), app.open_steps) == ("Compare models", ["Check"])


def test_a_collapsed_sidebar_follows_the_pages_in_the_dark_too(browser, server):
    app = App(browser, server, dark=True).open("Money")
    app.step("Data").hover()
    app.page.get_by_test_id("stSidebarCollapseButton").locator("button").click()
    with app.refresh().acting():
        app.text("Skip to Results").click()
    app.page.get_by_test_id("stExpandSidebarButton").click()
    expect(app.page.get_by_test_id("stSidebar").get_by_text("What if")).to_be_in_viewport()
    assert app.open_steps == ["Decide"]
    app.context.close()
