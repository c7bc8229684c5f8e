"""One server and one Chromium for all browser tests; one tab for most, and a new profile for each of the rest."""

import os
from contextlib import ExitStack

import pytest
from playwright.sync_api import Error

from tests.browser.driver import App, Regular, Server, chromium


@pytest.fixture(scope="session")
def browser():
    with ExitStack() as stack:
        try:
            launched = stack.enter_context(chromium())
        except Error as error:
            if os.environ.get("CI") or "Executable doesn't exist" not in str(error):
                raise
            pytest.skip("No Chromium: install it, or run `playwright install chromium`.")
        yield launched


@pytest.fixture(scope="session")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("dashboard")) as running:
        yield running


@pytest.fixture(scope="session")
def spare_profiles():
    """Emptied of cookies and pages. Their caches make a page open sooner."""
    return []


@pytest.fixture
def new_app(browser, server, spare_profiles):
    apps = []

    def make(server=server):
        apps.append(App(browser, server, context=spare_profiles.pop() if spare_profiles else None))
        return apps[-1]

    yield make
    for app in apps:
        for page in app.context.pages:
            page.close()
        app.context.clear_cookies()
        spare_profiles.append(app.context)
    for app in apps:
        assert_clean(app)


@pytest.fixture(scope="session")
def regulars():
    return []


@pytest.fixture
def app(browser, server, regulars, request):
    app, failures = regulars.pop() if regulars else Regular(browser, server), request.session.testsfailed
    yield app
    assert_clean(app)
    if request.session.testsfailed == failures:  # a failed test may leave the tab in any state
        regulars.append(app)


def assert_clean(app):
    assert not app.errors
    assert not [url for url in app.blocked if not url.startswith("https://tile.openstreetmap.org/")]
