import pytest

from cnl_dashboard.navigation import PAGES
from cnl_dashboard.panels import solving
from cnl_dashboard.progress import Step, next_step
from tests.dashboard.driver import ROOT
from tests.dashboard.screen import SIDEBAR


@pytest.mark.quick
@pytest.mark.parametrize("page", PAGES)
def test_every_page_works_as_the_first(app, page, empty_cache, monkeypatch):
    monkeypatch.setattr(solving, "warm_up", lambda: None)
    assert app.open(page).title == page
    assert any("205 demand points" in one.proto.body for one in app.shown("markdown") if one.path[0] == SIDEBAR)


@pytest.mark.parametrize(
    ("done", "expected"),
    [
        ((), "Data"),
        (("Data", "Where to look"), "Nests"),
        (("Data", "Money"), "Where to look"),
        (("Data", "Money", "Where to look"), "Results"),
        (("Data", "Where to look", "Results"), "Report"),
    ],
)
def test_the_next_step_skips_what_the_analyst_went_past_but_nothing_that_is_needed(done, expected):
    pages = {"Data": True, "Nests": False, "Money": False, "Where to look": True, "Results": True, "Report": False}
    assert (
        next_step([Step(page, "", "done" * (page in done), is_needed) for page, is_needed in pages.items()]).page
        == expected
    )


def test_the_links_beside_the_titles_lead_through_all_pages_in_the_order_of_their_files(app, town):
    files = sorted((ROOT / "pages").glob("*.py"), key=lambda file: (int(file.name.partition("_")[0]), file.name))
    app.open("Overview", town)
    project = app.project
    for file in files[1:]:  # Projects comes before the Overview
        title = file.stem.partition("_")[2].replace("_", " ")
        assert (app.click(f"On to {title}").title, app.project) == (title, project)
    assert not app.has("On to")
