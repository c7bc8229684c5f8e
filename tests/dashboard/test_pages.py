from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

from cnl_dashboard.page import PAGES
from cnl_dashboard.panels import solving
from cnl_dashboard.progress import Step, next_step

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", PAGES)
def test_every_page_works_as_the_first(page, empty_cache, monkeypatch):
    monkeypatch.setattr(solving, "warm_up", lambda: None)
    app = AppTest.from_file(ROOT / "app.py", default_timeout=120).switch_page(PAGES[page][0]).run()
    assert (list(app.exception), app.title[0].value) == ([], page)
    assert any("205 demand points" in caption.value for caption in app.sidebar.caption)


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
