from cnl_dashboard.projects import Home
from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import SolvedPlan
from tests.dashboard.test_projects import RELEASED_TOKEN, put_released_workspace
from tests.oracle import Oracle


def is_listed(app, name):
    return any(name in (line, line.removesuffix(" Open now")) for one in app.shown("markdown") for line in one.words)


def test_a_sample_opens_as_a_new_project_and_two_tabs_hold_two(app, town):
    app.open("Rules", town.replace(name="Town"))
    other = app.second_tab().goto("Projects").click("Freiburg-Haslach")
    other.see("Town is under Projects")
    assert app.project != other.project
    app.click_marker("sites", "A")
    other.fill("Sites to open", 4)
    assert (app.saved().name, app.saved().statuses[0], app.saved().open_sites) == ("Town", "required", 2)
    assert (other.refresh().saved().name, other.saved().open_sites) == ("Freiburg-Haslach", 4)
    app.goto("Results").refresh().see("4 sites, 2 competitors")


def test_an_edit_on_a_stale_view_is_refused(app, town):
    other = app.open("Rules", town).second_tab()
    for count, edit in enumerate(
        (lambda: app.click_marker("sites", "A"), lambda: app.click("Undo"), lambda: app.fill("Budget", 5)), 3
    ):
        other.fill("Sites to open", count)
        edit()
        app.see("changed in another window")
        assert app.value("Sites to open") == str(count)
        assert (app.saved().site_rules, app.saved().open_sites) == (town.site_rules, count)
    assert app.click_marker("sites", "A").saved().statuses[0] == "required"


def test_no_result_and_no_setting_reaches_other_data(app, sample, files):
    used = sample.with_utility(default_attractiveness=77).with_settings(gap=0.2)
    first = app.open("Results", used).run("Solve", "Captured share").goto("Data").project
    for into_this in (False, True):
        for label, name in (("Demand points", "demand"), ("Candidate sites", "sites"), ("Competitors", "competitors")):
            app.upload(label, files / f"{name}.csv")
        if into_this:
            app.switch("This project, with its other layers, nests and rules")
        saved = app.click("Use these files").saved()
        assert (app.project == first, saved.solved.ids) == (into_this, None)
        expected = (77, 0.2, "paper") if into_this else (None, 1e-4, "biogeme")
        assert (saved.utility.default_attractiveness, saved.settings.gap, saved.convention) == expected
        app.goto("Results").see("There is no plan yet")
        assert not app.has_button("Excel")
        app.visit("Data", project=first)
    app.click("Undo").goto("Results").see("Captured share")


def test_duplicate_rename_download_delete_and_put_back(app, town):
    app.open("Results", town.replace(name="Town")).run("Solve", "Proven best").goto("Projects")
    app.click("Duplicate").click("Rename", near="Town (copy)").fill("New name", "**Plan** B/2")
    path = app.download("Download", near="**Plan** B/2")
    assert (path.name, open_scenario(path).solved.ids) == ("Plan  B 2.cnlplan", ("B", "C"))
    app.click("Delete", near="Town Open now").goto("Results").see("This project is in the bin")
    app.click("Put back").see("Proven best")
    app.goto("Projects").click("Delete", near="Town Open now").switch("Bin")
    folder = Home.of_this_user().projects / app.project
    assert is_listed(app, "Town") and folder.exists()
    app.click("Delete for good").click("Yes, delete it")
    assert not is_listed(app, "Town") and not app.has("Bin")
    assert not folder.exists()
    app.click("Open", near="**Plan** B/2 Open now").see("Proven best")


def test_a_plan_and_settings_travel_and_the_plan_is_valued_again_and_not_called_proven(new_app, town, tmp_path):
    app = new_app().open("How many", town)
    app.fill("Up to how many sites", 3)
    app.goto("Results").click("Settings")
    app.fill("Time limit (seconds)", 40)
    saved = open_scenario(app.run("Solve", "Proven best").download("Download project"))
    assert (saved.solved.ids, saved.settings.time_limit, saved.settings.curve_up_to) == (("B", "C"), 40, 3)
    save_scenario(saved.replace(solved=SolvedPlan(("A", "D"))), path := tmp_path / "poor.cnlplan")
    other = new_app().open("Projects")
    other.upload("Open a saved scenario", path)
    other.see("Saved plan, not proven here")
    assert not other.has("Proven best")
    assert other.metric("Captured demand") == f"{Oracle(town.market()).captured([0, 3]):,.0f}"
    assert other.download_plan() == ["A", "D"]
    assert other.run("Solve", "Proven best").download_plan() == ["B", "C"]
    assert other.goto("How many").value("Up to how many sites") == "3"


def test_a_downloaded_scenario_opens_elsewhere_and_a_broken_one_changes_nothing(new_app, town, tmp_path):
    path = new_app().open("Nests", town).click_marker("sites", "A").download("Download project")
    other = new_app().open("Data")
    other.switch("Samples and saved scenarios")
    other.upload("Open a saved scenario", path)
    assert other.saved().fingerprint == open_scenario(path).fingerprint != town.fingerprint
    (broken := tmp_path / "broken.cnlplan").write_bytes(path.read_bytes()[:500])
    other.goto("Projects").upload("Open a saved scenario", broken)
    other.see("is damaged")
    assert other.saved().fingerprint == open_scenario(path).fingerprint


def test_another_browser_never_sees_the_work(new_app):
    mine, theirs = new_app(), new_app()
    mine.open("Nests").fill("Nest name", "Secret").goto("Results").run("Solve", "Proven best")
    theirs.open("Results").see("There is no plan yet")
    assert "Secret" not in str(theirs.view)
    assert theirs.goto("Nests").value("Nest name") == "Downtown"


def test_a_stranger_gets_nothing_until_they_type_the_key(new_app, town):
    project = new_app().open("Rules", town.replace(name="Secret town")).project
    stranger = new_app().visit("Rules", project=project, key="1" * 32).see("another browser made")
    assert "Secret town" not in stranger.sent + stranger.goto("Projects").sent
    stranger.visit("Rules", project=project).fill("Key", Home.of_this_user().key_file.read_text().strip())
    stranger.see("Secret town")


def test_a_released_workspace_opens_with_its_plan_and_solving_proves_it_again(app, empty_cache):
    put_released_workspace(Home.of_this_user())
    app.take_token(RELEASED_TOKEN)
    app.open("Results").see("Saved plan, not proven here")
    assert app.download_plan() == ["A", "B"]
    assert app.run("Solve", "to within 0.01% of the net gain").download_plan() == ["A", "B"]
    assert not app.goto("Compare models").has("of the captured demand")
