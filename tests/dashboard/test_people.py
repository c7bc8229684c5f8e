"""Spreading the demand and setting a study area, on their pages."""

import pytest

from cnl_engine.analysis import Outcome, with_candidate_at
from cnl_engine.io import read_layer
from cnl_engine.scenario import Layer
from tests.scenario.test_spread import squares, town
from tests.scenario.test_study_area import CHAIN, west_of
from tests.streets import degrees, places


def test_a_new_project_spreads_and_follows_the_halving_distance(app, tmp_path):
    squares([(0, 0), (3000, 0)], 3000).to_file(tmp_path / "areas.geojson")
    app.open("Projects").click("New project").upload("Demand points", tmp_path / "areas.geojson").click(
        "Use these files"
    )
    app.goto("Customers").see("The people of 2 areas are spread", "490 m").fill("Half as likely every (m)", 2000)
    assert app.see("about 1.4 km").saved().spread.is_auto
    app.switch("Width of the parts, and a finer layer").fill("Width of a part (m)", 600).fill(
        "Half as likely every (m)", 300
    ).see("about 600 m")
    assert app.switch("Spread each area's people over it").see("stand on one point").saved().spread is None
    assert app.click("Undo").saved().spread.width == 0.6


def test_a_finer_layer_is_followed_and_dropped(app, tmp_path):
    squares([(500, 500), (3500, 500), (500, 3500), (3500, 3500)], 100).to_file(tmp_path / "blocks.geojson")
    app.open("Customers", town().with_spread()).switch("Width of the parts, and a finer layer").upload(
        "A finer layer of people", tmp_path / "blocks.geojson"
    )
    assert len(app.click("Spread people by this layer").see("where blocks.geojson has them").saved().spread.parts) == 4
    assert app.click("Stop following the finer layer").see("evenly").saved().spread.by is None


def test_results_say_what_the_points_cost_and_mend_it(app):
    app.open("Results", town()).run("Solve", "too high").goto("Overview").click("Spread the people").see("Out of date")
    assert not app.has("too high, ") and not app.has_button("Spread the people")
    app.run("Solve", "Proven best")
    spread = town().with_spread()
    assert app.metric("Captured demand") == f"{spread.solve().captured:,.0f}" and not app.has("stand on one point")


def test_a_study_area_is_chosen_by_a_column_and_names_the_share(app):
    app.open("Rules", CHAIN.scenario()).switch("Study area").pick("Plan inside", "West").see("West holds")
    saved = app.goto("Results").see("stay inside West").run("Solve", "Proven best").saved()
    assert set(saved.solved.plan) <= west_of(CHAIN, "sites")
    assert app.metric("Share of the study area") == f"{Outcome.of(saved).share:.2%}" and app.view["outline"]
    assert not app.goto("Rules").switch("Study area").click("Remove the study area").saved().study_area


def test_a_study_area_is_picked_from_a_file_of_polygons(app, tmp_path):
    squares([(0, 0), (3000, 0)], 3000, bezirk=["Old town", "Docks"]).to_file(tmp_path / "districts.geojson")
    app.open("Rules", town()).switch("Study area").upload(
        "Or take polygons from a file", tmp_path / "districts.geojson"
    )
    app.pick("Just these polygons", "Docks").click("Plan inside these").see("Docks holds 1 of the 4 demand points")


def test_generated_sites_side_by_side_can_be_kept_apart(app):
    pair = town().with_spread().replace(sites=Layer.empty(), open_sites=2)
    for x in (3000, 3200):
        pair = with_candidate_at(pair, *degrees(x, 3000))
    app.open("Results", pair).run("Solve", "only 200 m apart").click("Keep new sites 700 m apart")
    assert len(app.run("Solve", "Proven best").saved().solved.plan) == 1


def test_workers_who_spend_little_can_be_weighed_by_that(app):
    workers = read_layer(places("W", [(3000, 3000)], population=4000), "demand")
    scenario = town().with_spread().with_money(spending=2500).with_customers("Workers", workers, spending=400)
    saved = app.open("Results", scenario).click("Give the Workers the weight 0.16").saved()
    assert saved.demand.weights.sum() == pytest.approx(4640) and not app.has("Another plan may sell more")
    assert saved.demand.weights @ saved.derived.accounts.spending == pytest.approx(4000 * 2500 + 4000 * 400)


def test_a_map_opens_on_the_demand_where_most_stores_are_far_away(app):
    far = read_layer(places("R", [(x, 1000) for x in range(1000, 300_000, 50_000)]), "competitors")
    assert app.open("Results", town()).view["home"] is None
    west, south, east, north = app.open("Results", town().replace(competitors=far)).view["home"]
    assert (west, south) < degrees(0, 0) and degrees(6000, 6000) < (east, north) < degrees(8000, 8000)
