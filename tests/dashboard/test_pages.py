import pytest

from cnl_dashboard.navigation import PAGES
from cnl_dashboard.panels import solving
from cnl_dashboard.progress import Step, next_step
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
