import errno
import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from cnl_dashboard.jobs import Task
from cnl_dashboard.projects import Catalogue, Home, Project, catalogue, new_token, project, versions
from cnl_dashboard.workspace import Workspace
from cnl_engine import InputError, Scenario
from cnl_engine.io import SAMPLES, load_sample


@pytest.fixture
def mine(tmp_path):
    return Catalogue(Home(tmp_path), new_token())


@contextmanager
def a_full_disk():
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", refuse)
        patch.setattr(Path, "write_bytes", refuse)
        yield


def on_a_second_server(one):
    return Project(one.home, one.id, one.owner, Scenario())


def test_duplicate_on_a_full_disk_gets_one_line_and_leaves_no_half_project(app, town):
    app.open("Projects", town.replace(name="Town"))
    with a_full_disk():
        app.click("Duplicate").see("No copy was made")
    assert not app.refresh().has("Town (copy)")
    app.click("Duplicate").see("Town (copy)")


def test_on_a_full_disk_the_workbook_downloads_and_the_geopackage_says_why_not(app, town):
    app.open("What if", town)
    with a_full_disk():
        app.click_marker("sites", "A").see("The GeoPackage cannot be written", "not being saved")
        workbook = app.settle().button("Excel")
        assert (app.button("GeoPackage").disabled, workbook.disabled) == (True, False)
    assert app.settle().download("GeoPackage").read_bytes().startswith(b"SQLite")


def test_work_and_results_are_saved_at_the_next_look_once_there_is_space(mine, town):
    one = mine.create(town)
    with a_full_disk():
        one.edit(town.replace(open_sites=3), "More")
        Task(one.folder, "solve").keep("A plan")
        one.refresh()
        assert "not being saved" in one.trouble and "No space left" in one.trouble
    one.refresh()
    assert (one.trouble, on_a_second_server(one).scenario.open_sites) == ("", 3)
    assert ([version.about["edit"] for version in one.versions()], (one.folder / "solve.result").exists()) == (
        ["More", "Start"],
        True,
    )


def test_work_is_saved_once_there_is_space_although_nobody_looks(mine, town, monkeypatch):
    monkeypatch.setattr(project, "_RETRY_SECONDS", 0.01)
    one = mine.create(town)
    with one.lock, a_full_disk():
        one.edit(town.replace(open_sites=3), "More")
    one._retry.join(60)
    assert on_a_second_server(one).scenario.open_sites == 3


@pytest.mark.parametrize("left", [0, 20])
def test_a_truncated_card_keeps_its_owner_and_nobody_else(mine, town, left, monkeypatch):
    one = mine.create(town.replace(name="Town"))
    (card := one.folder / "project.json").write_bytes(card.read_bytes()[:left])
    monkeypatch.setattr(catalogue, "_open", {})
    assert ([entry.name for entry in mine.entries()], mine.open(one.id).scenario.name) == (["Town"], "Town")
    assert Catalogue(mine.home, new_token()).open(one.id) is None


def test_a_truncated_card_of_an_earlier_release_is_called_damaged(app, town, monkeypatch):
    add = versions.add_version
    monkeypatch.setattr(
        project, "add_version", lambda at, data, about, time: add(at, data, about | {"owner": ""}, time)
    )
    home = Home.of_this_user()
    (home.projects / app.open("Rules", town).project / "project.json").write_bytes(b'{"own')
    monkeypatch.setattr(catalogue, "_open", {})
    assert not app.refresh().see("is damaged").has("does not exist")
    app.fill("Key", home.key()).see("4 sites, 2 competitors")


@pytest.mark.parametrize("name", SAMPLES)
def test_a_solve_on_one_server_is_no_edit_for_another(mine, name):
    here = mine.create(scenario := load_sample(name))
    there, plan = on_a_second_server(here), scenario.sites.ids[:1]
    here.edit(scenario := scenario.replace(open_sites=1), "One")
    view = Workspace(mine, here)
    there.refresh()
    there.note_solved(there.scenario, plan)
    with view.changing():
        here.edit(scenario.replace(open_sites=2), "Two")
    there.refresh()
    assert (there.scenario.open_sites, tuple(there.scenario.solved.ids), len(here._undo)) == (2, plan, 2)
    there.edit(there.scenario.replace(name="Renamed"), "Rename")
    there.note_solved(there.scenario, scenario.sites.ids[1:2])
    with pytest.raises(InputError, match="changed in another window"), view.changing():
        pytest.fail("The edit went ahead.")
