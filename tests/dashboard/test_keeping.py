"""An edit keeps what can be kept, and the page says beforehand what cannot."""

import io
import zipfile

import pytest

from cnl_dashboard.projects import Catalogue, Home, new_token
from cnl_engine.analysis import white_space, with_candidates
from cnl_engine.io import load_sample, save_scenario
from cnl_engine.scenario import Facility, Format, Layer, Plan, SolvedPlan, TravelTable
from tests.analysis.test_sales import with_parking
from tests.chains import Chain
from tests.networks import Network


def test_an_id_is_not_given_again_after_a_deletion_an_undo_or_a_restore(town, tmp_path):
    project = Catalogue(Home(tmp_path), new_token()).create(town)
    for go_back in (
        lambda: project.edit(project.scenario.remove_site("new-1"), "Delete"),
        project.undo,
        lambda: project.restore(project.versions()[-1]),
    ):
        project.edit(project.scenario.add_site(13.41, 52.505), "Add")
        project.note_solved(project.scenario, ("A", project.scenario.sites.ids[-1]))
        go_back()
    project.edit(project.scenario.add_site(13.43, 52.51), "Add")
    assert (project.scenario.sites.ids[4:], project.whole().solved.ids) == (("new-4",), None)


def test_a_restored_version_keeps_the_projects_name(town, tmp_path):
    project = Catalogue(Home(tmp_path), new_token()).create(town.replace(name="Draft"))
    project.edit(project.scenario.replace(name="Final", open_sites=3), "Rename")
    project.restore(project.versions()[-1])
    assert (project.scenario.name, project.scenario.open_sites) == ("Final", 2)


def test_a_new_file_of_sites_keeps_marks_and_plans_and_names_what_it_cannot(app, town, tables, tmp_path):
    tables["sites"][:3].assign(id=["a", "b", "c"]).to_csv(path := tmp_path / "sites.csv", index=False)
    marked = town.with_status("B", "required").with_status("D", "forbidden").with_plan("Cheap", ["A", "B"])
    app.open("Results", marked).run("Solve", "Proven best").goto("Data").upload("Candidate sites", path)
    assert "No longer forbidden: 'Dom'." in " ".join(app.alerts("warning"))
    saved = app.click("Use these files").saved()
    assert (saved.statuses[1], saved.plans, saved.solved.ids) == ("required", {"Cheap": ("a", "b")}, ("b", "c"))
    assert not app.has("Deleted with it")
    assert app.click("Undo").saved().solved.ids == ("B", "C")


def test_generating_in_place_of_the_candidates_keeps_those_that_were_decided_on(app):
    scenario = Chain.random(0).scenario().with_status("S0", "forbidden").with_plan("Mine", ["S1"])
    app.open("Where to look", scenario.replace(solved=SolvedPlan(["S2"])))
    app.choose("Make candidates from", "The best peaks").switch("Replace them")
    app.see("on What if stay: 2 of them", "This deletes the solved plan.")
    saved = app.type("At most", 1).click("Generate candidates").see("Generated 1 candidate site.").saved()
    assert (saved.sites.ids, saved.statuses[0], saved.plans) == (("S0", "S1", "peak-1"), "forbidden", {"Mine": ("S1",)})


def test_building_nests_again_keeps_names_sigmas_and_weights(app, town):
    edited = town.update_nest("West", name="Old town", sigma=0.3).set_members("Old town", {Facility("sites", "A"): 3})
    app.open("Nests", edited).switch("Build").choose("Column", "district").see("This builds 2 nests again")
    assert app.click("Build nests").saved().nests == edited.nests
    assert app.fill("How different the members are (sigma)", 0.8).click("Build nests").saved().nests[1].sigma == 0.8
    app.switch("Proximity").type("Radius (km)", 0.75).click("Build nests").type("Radius (km)", 20)
    assert [len(nest.members) for nest in app.click("Build nests").saved().nests[4:]] == [6]


def test_adding_a_column_twice_keeps_its_factor(app):
    scenario = with_parking(Chain.random(0)).scenario().with_attribute("parking", factor=1.5)
    app.open("Customers", scenario).choose("A further column", "parking").click("Add").see("in the list already")
    assert app.saved().utility.attributes == scenario.utility.attributes


def test_an_offer_of_nothing_takes_no_offer_back(app):
    app.open("Formats", Network.random(1).scenario()).click("Offer to all").see("The offers so far stay")
    assert app.saved().formats.enlargements == {"E0": ("Large",)}
    assert not app.click("Take back 1 offer").saved().formats.enlargements


def test_the_other_kind_of_stop_and_back_loses_no_leg(app):
    app.open("Travel", scenario := load_sample("park-and-ride"))
    assert app.switch("A stop on the way").switch("Park and ride").saved().journeys.legs == scenario.journeys.legs


def test_without_its_table_of_minutes_the_decay_is_in_km_again(app, town):
    ends = [*town.sites.ids, *town.competitors.ids]
    minutes = [3 * km for role in ("sites", "competitors") for km in town.travel_costs(role).T.ravel()]
    table = TravelTable.from_pairs(town.demand.ids * 6, sorted(ends * 4), minutes, unit="min")
    app.open("Data", town.replace(travel=table).with_utility(decay=0.5))
    assert app.click("Remove the travel table").see("per km").saved().utility.decay == pytest.approx(1.5, rel=0.01)


def test_a_store_that_is_moved_far_away_is_named(app, town):
    app.open("Edit data", town).click_marker("competitors", "X").switch("Coordinates").fill("Latitude", "48,1")
    app.see("The competitor 'X' lies 48")


def test_the_white_space_is_of_the_format_that_its_box_shows(app):
    scenario = Chain.random(0).scenario().replace(sites=Layer.empty())
    app.open("Where to look", scenario).pick("Format", "full").fill("Size of the new store", 5000).goto("Formats")
    app.type("New format", "Small").type("Its size", 400).click("Add format").goto("Where to look")
    space = white_space(small := scenario.with_formats([Format("Small", 400)]))
    assert app.see(f"one store adds a demand of {space.net_gain.max():,.0f}").value("Format") == "Small"
    generated = app.choose("Make candidates from", "The best peaks").click("Generate candidates").saved()
    assert generated.sites.lon.tolist() == with_candidates(small, "peaks").sites.lon.tolist()


def test_candidates_of_a_chosen_format_are_said_to_be_limited_to_it(app):
    app.open("Where to look", Network.random(1, limits={}).scenario()).choose("Format", "Large")
    app.see("New candidates can take just the format Large").click("Let each take its best format")
    app.choose("Make candidates from", "The best peaks")
    assert not app.click("Generate candidates").saved().formats.limits


def test_a_plan_that_is_out_of_date_is_exported_without_its_proof(app, town):
    def summary():
        with zipfile.ZipFile(io.BytesIO(app.download("CSV").read_bytes())) as archive:
            return archive.read("summary.csv").decode()

    app.open("Results", town).run("Solve", "Proven best")
    assert "Proven best" in summary()
    app.goto("Customers").fill("Distance decay", 2).goto("Results").see("Out of date")
    assert app.download("GeoJSON").name == "plan (out of date).geojson"
    for text in (summary(), app.download("Report").read_text("utf-8")):
        assert "Proven best" not in text and "Out of date" in text


def test_a_plan_that_goes_out_of_date_keeps_the_money_that_it_was_last_shown_with(app, town):
    app.open("Results", town.with_money(spending=100, margin=0.2)).run("Solve", "Proven best")
    shown = app.goto("Money").fill("Margin (%)", 10).goto("Results").metric("Profit")
    assert app.goto("Customers").fill("Distance decay", 2).goto("Results").see("Out of date").metric("Profit") == shown


def test_a_lower_limit_on_closures_does_not_move_the_upper(app):
    app.open("Rules", Network.random(1, closing=(0, 1)).scenario()).switch("Close or move")
    closures = app.fill("Close at least", 2).see("No plan can close at least 2 and at most 1").saved().closures
    assert (closures.at_least, closures.at_most) == (0, 1)


BOARD = Plan(["S0", "S1"], {"S0": "Large", "S1": "Small"}, ["E1"], {"E0": "Large"})


def test_the_rest_of_a_kept_plan_outlives_an_offer_a_format_and_a_store(app):
    scenario = Network.random(1).scenario().with_plan("Board", BOARD)
    app.open("Formats", scenario).see("Taking an offer back takes it out of the kept plan 'Board'")
    app.click("Take back 1 offer").see("whose rest is kept as “Board (in part)”")
    assert app.saved().plans == {"Board (in part)": BOARD.replace(enlarged={})}
    assert app.click("Undo").see("Removing Large takes it out").saved().plans == {"Board": BOARD}
    assert app.click("Remove", place=1).saved().plans == {"Board (in part)": Plan(["S1"], {"S1": "Small"}, ["E1"])}
    app.click("Undo").goto("Edit data").click_marker("existing", "E1").see("out of the kept plan 'Board'")
    assert app.click("Delete").saved().plans == {"Board (in part)": BOARD.replace(closed=())}


def test_the_solved_plan_and_its_proof_follow_a_formats_new_name(app):
    app.open("Results", Network.random(1, required=("S1",)).scenario()).run("Solve", "Proven best")
    plan = app.saved().solved.plan
    assert not app.goto("Formats").fill("Name", "Mini").has("Deleted with it")
    assert (app.saved().solved.plan.formats["S1"], app.goto("Report").has("There is no plan")) == ("Mini", False)
    assert app.goto("Results").see("Proven best").click("Undo").see("Proven best").saved().solved.plan == plan
    app.goto("Formats").fill("Name", "Mini").fill("Size", 900).goto("Results")
    assert not app.alerts("success")


def test_a_file_opened_beside_its_project_gets_another_name(app, town, tmp_path):
    save_scenario(town := town.replace(name="Town"), path := tmp_path / "town.cnlplan")
    assert app.open("Projects", town).upload("Open a saved scenario", path).saved().name == "Town (from the file)"


def test_a_plan_from_before_the_formats_is_not_recommended_with_formats_that_nobody_chose(app):
    app.open("Results", Network.random(1).scenario().replace(solved=SolvedPlan(["S0"]))).see("It names no formats")
    app.goto("Report").see("There is no plan")


def test_new_lots_without_a_wait_or_a_fee_are_warned_of():
    sample = load_sample("park-and-ride")
    added = sample.add_site(sample.sites.lon[0] + 0.01, sample.sites.lat[0], "Mine")
    scenarios = (sample, added, added.with_journeys(wait=5), added.with_journeys(wait=5, fee=3))
    assert [sum("at 'Mine'" in warning.message for warning in one.mendable_warnings()) for one in scenarios] == [
        0,
        2,
        1,
        0,
    ]
    assert any("no wait and no fee" in note for note in white_space(sample).notes)


def test_the_median_of_two_costs_lies_between_them():
    scenario = Chain.random(0).scenario().with_formats([Format("Big", 3000, cost=3e6)])
    scenario = scenario.with_rules(cost={"S0": 1e6, "S1": 2e6}, budget=9e6).with_money(investment=5e5)
    (warning,) = (one for one in scenario.mendable_warnings() if "usual investment does not count" in one.message)
    assert scenario.replace(**warning.remedy.changes()).costs[2] == 1.5e6


def test_a_limit_on_sites_that_profit_no_longer_decides_is_pointed_out(app):
    priced = Chain.random(0, (20, 12, 3, 6)).scenario().with_money(spending=900, margin=0.2, yearly_cost=1)
    app.open("Money", priced).click("Let profit decide how many").switch("Maximise profit in place of demand")
    app.see("all 12 sites may open").switch("Maximise profit in place of demand")
    app.goto("Results").fill("Sites to open", 2).run("Solve", "More may pay")
