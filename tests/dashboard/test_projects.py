import random
import shutil
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

from cnl_dashboard.jobs.task import Task
from cnl_dashboard.projects import Catalogue, Home, Project, new_token, versions
from cnl_dashboard.workspace import Workspace
from cnl_engine import InputError, Scenario
from cnl_engine.analysis import Outcome
from cnl_engine.io import open_scenario, read_layer

HERE = Path(__file__).parent
RELEASED_TOKEN = "0" * 32


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path / "home")


@pytest.fixture
def mine(home):
    return Catalogue(home, new_token())


def after_a_restart(project):
    return Project(project.home, project.id, project.owner, Scenario())


def put_released_workspace(home):
    """The fixture was written by the release that had one workspace for each browser, and is never written again."""
    folder = Path(shutil.copytree(HERE / "workspace_1", home.workspaces / RELEASED_TOKEN))
    for one in (home.folder, home.workspaces, folder):
        one.chmod(0o755)
    return folder


def test_a_new_browser_gets_a_sample_and_leaves_nothing_until_it_edits(mine, home, sample):
    project = mine.latest()
    assert (project.scenario, home.folder.exists()) == (sample, False)
    project.edit(sample.replace(open_sites=7), "More")
    assert [version.about["edit"] for version in project.versions()] == ["More", "Start"]
    assert after_a_restart(project).scenario.open_sites == 7


def test_another_browser_sees_nothing_until_it_shows_the_key(mine, home, town):
    project, other = mine.create(town), Catalogue(home, new_token())
    assert (other.entries(), other.open(project.id)) == ([], None)
    assert [home.is_key(text) for text in (home.key(), new_token(), "", "é" * 32)] == [True, False, False, False]
    assert Catalogue(home, other.token, has_key=True).open(project.id) is project


def test_neither_a_token_nor_an_id_is_ever_a_path(mine, home, town):
    with pytest.raises(ValueError, match="hexadecimal"):
        Catalogue(home, "../other")
    assert mine.open(f"../projects/{mine.create(town).id}") is None


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_all_folders_are_private_also_those_of_an_earlier_version(mine, home, town):
    put_released_workspace(home)
    home.key(), mine.create(town), Catalogue(home, RELEASED_TOKEN).entries()
    folders = [home.folder, *(path for path in home.folder.rglob("*") if path.is_dir())]
    assert [stat.S_IMODE(folder.stat().st_mode) for folder in folders] == [0o700] * 6
    assert stat.S_IMODE(home.key_file.stat().st_mode) == 0o600


def test_a_released_workspace_appears_whole_and_stays_as_it_was(home):
    folder = put_released_workspace(home)
    files = {path: path.read_bytes() for path in folder.iterdir()}
    assert Catalogue(home, new_token()).entries() == []
    (entry,) = Catalogue(home, new_token(), has_key=True).entries()
    project, saved = (
        after_a_restart(Catalogue(home, RELEASED_TOKEN).latest()),
        open_scenario(folder / "scenario.cnlplan"),
    )
    assert (entry.id, entry.name, project.scenario.solved.ids) == (project.id, "Städtchen", ("A", "B"))
    for name in ("fingerprint", "nests", "plans", "notes", "utility", "site_rules"):
        assert getattr(project.scenario, name) == getattr(saved, name)
    assert {path: path.read_bytes() for path in folder.iterdir()} == files


def test_a_project_folder_of_format_2_opens_whole(home):
    """This fixture is never written again either."""
    shutil.copytree(HERE / "project_2", home.projects / ("a" * 16))
    project = Catalogue(home, RELEASED_TOKEN).latest()
    assert (project.scenario.name, project.scenario.open_sites, project.scenario.settings.gap) == (
        "Städtchen",
        3,
        0.002,
    )
    assert [version.about["edit"] for version in project.versions()] == ["Change “Sites to open”", "Start"]


def test_a_project_folder_of_format_5_opens_with_its_plan_and_without_its_kept_results(home):
    """Its results are pickles of classes that have moved. It is never written again either."""
    folder = shutil.copytree(HERE / "project_5", home.projects / ("a" * 16))
    project = Catalogue(home, RELEASED_TOKEN).latest()
    assert (project.whole().solved.ids, project.trouble, len(project.versions())) == (("A", "B"), "", 2)
    assert [Task(folder, path.stem).value for path in folder.glob("*.result")] == [None, None]


def test_a_deleted_workspace_does_not_come_back(home):
    put_released_workspace(home)
    catalogue = Catalogue(home, RELEASED_TOKEN)
    catalogue.set_in_bin(project := catalogue.latest(), True)
    assert [entry.in_bin for entry in catalogue.entries()] == [True]
    catalogue.erase(project)
    assert (catalogue.entries(), list(home.folder.rglob("*.cnlplan"))) == ([], [])


def test_an_edit_from_a_stale_view_is_refused_also_from_a_second_server(mine, town):
    project = mine.create(town)
    views = [Workspace(mine, project), Workspace(mine, project), Workspace(mine, after_a_restart(project))]
    with views[0].changing():
        project.edit(town.replace(open_sites=3), "First")
    for view in views[1:]:
        with pytest.raises(InputError, match="changed in another window"), view.changing():
            pytest.fail("The edit went ahead.")
        view.refresh()
        assert view.scenario.open_sites == 3
    mine.set_in_bin(project, True)
    with pytest.raises(InputError, match="deleted in another window"), views[0].changing():
        pytest.fail("The edit went ahead.")


@pytest.mark.filterwarnings("ignore:A plan holds")
def test_a_solved_plan_is_saved_without_an_undo_step_and_never_with_other_data(mine, town, tables):
    project = mine.create(town)
    project.note_solved(town, ("B", "C"))
    assert (project.scenario, project.next_undo, after_a_restart(project).scenario.solved.ids) == (
        town,
        None,
        ("B", "C"),
    )
    elsewhere = read_layer(tables["sites"].assign(lon=tables["sites"]["lon"] + 0.01), "sites")
    for one in (after_a_restart(project), project):
        view = Workspace(mine, one)
        view.task("solve").keep(Outcome.of(town, "B"))
        one.edit(one.scenario.replace(sites=elsewhere), "Other sites of the same ids")
        view.scenario = one.scenario
        assert (one.whole().solved.ids, view.task("solve").value) == (None, None)
        one.undo()
        view.scenario = one.scenario
        assert (one.whole().solved.ids, view.task("solve").value.ids) == (("B", "C"), ("B",))


def test_a_damaged_save_is_set_aside_and_the_one_before_opens(mine, town):
    project = mine.create(town)
    project.edit(town.replace(open_sites=3), "More")
    project.versions()[0].path.write_bytes(b"damaged")
    again = after_a_restart(project)
    assert (again.scenario.open_sites, "could not be opened" in again.trouble) == (2, True)
    again.edit(town, "Go on")
    assert next(project.folder.glob("unreadable-*")).read_bytes() == b"damaged"


def test_work_that_cannot_be_saved_says_so_and_stays_in_memory_with_its_results(town, tmp_path):
    (tmp_path / "file").touch()
    catalogue = Catalogue(Home(tmp_path / "file"), new_token())
    project = catalogue.create(town)
    Task(project.folder, "solve").keep("A plan")
    assert "not being saved" in project.trouble
    assert (catalogue.latest().scenario, Task(project.folder, "solve").value, catalogue.home.key()) == (
        town,
        "A plan",
        None,
    )


def test_old_versions_are_thinned_to_one_an_hour_and_the_first_stays(tmp_path, monkeypatch):
    def add(minutes):
        versions.add_version(tmp_path, b"PK\x05\x06" + bytes(18), {"edit": str(minutes)}, (minutes + 60) * 60 * 10**9)

    def kept():
        return [int(version.about["edit"]) for version in versions.versions_in(tmp_path)]

    for minutes in range(200):
        add(minutes)
    assert kept() == [*range(199, 149, -1), 119, 59, 0]
    monkeypatch.setattr(versions, "_MOST_BYTES", 1)
    add(-5)  # the clock was set back
    assert kept() == [-5, 199, 198, 197, 196, 0]


EDITOR = """
import itertools, pathlib, sys
from cnl_dashboard.projects import Catalogue, Home
project = Catalogue(Home(pathlib.Path(sys.argv[1])), sys.argv[2]).latest()
for count in itertools.count(project.scenario.open_sites + 1):
    project.edit(project.scenario.replace(open_sites=count), "Count")
    print(count, flush=True)
"""


def test_a_kill_at_any_moment_loses_at_most_the_edit_in_progress(mine, town):
    project, moments = mine.create(town), random.Random(0)
    for _ in range(4):
        command = [sys.executable, "-c", EDITOR, mine.home.folder, mine.token]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=HERE.parents[1]) as process:
            done = process.stdout.readline()
            time.sleep(moments.uniform(0, 0.2))
            process.kill()
            last = int((done + process.stdout.read()).split()[-1])
        again = after_a_restart(project)
        assert (again.scenario.open_sites - last in (0, 1), again.trouble) == (True, "")


def test_a_restored_version_brings_its_plan_and_undo_the_later_one(mine, town):
    project = mine.create(town)
    for ids in (("A",), ("B", "C")):
        project.note_solved(town, ids)
    project.restore(project.versions()[1])
    assert after_a_restart(project).scenario.solved.ids == ("A",)
    project.undo()
    assert after_a_restart(project).scenario.solved.ids == ("B", "C")
