import sys

import pytest

from tests.dashboard.driver import PATIENCE, App


@pytest.fixture(autouse=True)
def _main_module_put_back(monkeypatch):
    """A bare `AppTest` leaves its page as the main module, which the processes of a later test would run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture
def new_app(tmp_path):
    """Each call gives a user with a browser of their own."""
    apps = []

    def make():
        apps.append(App(tmp_path))
        return apps[-1]

    yield make
    for job in [job for app in apps for job in app.jobs]:
        job.stop()
        job.finished.wait(PATIENCE)


@pytest.fixture
def app(new_app):
    return new_app()
