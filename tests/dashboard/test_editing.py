from dataclasses import replace

import pandas as pd
import pytest
import shapely

from cnl_engine.scenario import Facility
from tests.chains import Chain
from tests.dashboard.test_nest_editor import WEST_END
from tests.io import forms


def test_from_a_file_of_all_stores_to_a_plan_for_one_brand(app, tmp_path):
    chain = Chain.random(2, sigmas={"format": 0.5}, decay=1, by_car=1, exponent=1, factor=1)
    tables, areas = chain.tables, forms.as_points(chain.tables["demand"])
    areas.geometry = shapely.buffer(areas.geometry.array, 0.001, cap_style="square")
    areas.to_file(tmp_path / "areas.geojson")
    pd.concat([tables["competitors"].assign(brand="Theirs"), tables["existing"].assign(brand="Ours")]).to_csv(
        tmp_path / "stores.csv", index=False
    )
    tables["sites"][["id", "lat", "lon"]].to_csv(tmp_path / "lots.csv", index=False)
    app.open("Data")
    for label, name in (
        ("Demand points", "areas.geojson"),
        ("Candidate sites", "lots.csv"),
        ("Competitors", "stores.csv"),
    ):
        app.upload(label, tmp_path / name)
    app.click("Use these files").goto("Edit data").pick("Ours are", "Ours")
    app.click("These are our stores").switch("Set a column")
    app.pick("Value", "discounter")
    app.click("Set").choose("Column", "size")
    app.fill("Value", 1200)
    app.click("Set").goto("Nests").switch("Build")
    assert app.value("Column") == "format"
    app.click("Build nests").goto("Results").fill("Sites to open", 2)
    plan, gain = replace(
        chain, tables=tables | {"sites": tables["sites"].assign(format="discounter", size=1200)}
    ).best()
    assert app.run("Solve", "Proven best").metric("Net gain") == f"{gain:,.0f}"
    assert app.download_plan() == list(plan)


def test_a_competitor_is_added_edited_moved_and_deleted(app, town):
    new = Facility("competitors", "new-1")
    app.open("Edit data", town).switch("Competitor")
    app.click_ground(13.415, 52.503).fill("Name", "<b>Newcomer</b>")
    app.fill("Size", 2500)
    app.see("It is in no nest by format")
    app.pick("Format", "large")
    saved = app.move_marker(13.425, 52.506).saved()
    assert (saved.label(new), saved.competitors.attractiveness[-1], new in saved.nest("large").members) == (
        "<b>Newcomer</b>",
        2500,
        True,
    )
    assert (len(saved.competitors), saved.competitors.lon[-1], saved.competitors.lat[-1]) == pytest.approx(
        (3, 13.425, 52.506), abs=3e-4
    )
    app.click("Undo")
    assert app.saved().competitors.lon[-1] == pytest.approx(13.415, abs=3e-4)
    app.choose("Kind", "Own store")
    assert app.saved().existing.names == ("<b>Newcomer</b>",)
    assert len(app.click("Delete").saved().existing) == 0
    for button, count in (("Undo", 1), ("Redo", 0)):
        assert len(app.click(button).saved().existing) == count


def test_a_lassoed_selection_gets_a_cost_and_blank_sizes_get_their_formats_median(app, town):
    app.open("Edit data", town.set_column("sites", "size", None, "D"))
    app.lasso(WEST_END).choose("Column", "cost")
    app.fill("Value", 9)
    assert app.click("Set").saved().costs.tolist() == [9, 4, 9, 2]
    assert app.click("Select none").click("Fill in").saved().sites.attractiveness.tolist() == [900, 1200, 700, 1350]


def test_a_file_is_added_to_a_layer_or_replaces_it_as_the_user_chooses(app, town, tables, tmp_path):
    for id_ in "VW":
        tables["competitors"][:1].assign(id=id_, lon=13.41).to_csv(tmp_path / f"{id_}.csv", index=False)
    app.open("Data", town)
    for adding, expected in ((True, "XYVW"), (False, "VW")):
        for id_ in "VW":
            app.upload("Competitors", tmp_path / f"{id_}.csv")
        app.see("The project has 2 competitors")
        if adding:
            app.switch("Add to them")
        assert app.click("Use these files").saved().competitors.ids == tuple(expected)
        app.click("Undo")
