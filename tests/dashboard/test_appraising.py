import pytest

from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.io import load_sample


def test_a_plot_is_clicked_edited_undone_and_made_a_candidate(app, town):
    app.open("Appraise a plot", town).click_ground(13.415, 52.512).see("It would draw a demand of")
    assert [(pin["lon"], pin["lat"]) for pin in app.view["pins"]] == [(13.415, 52.512)]
    first = app.text("It would draw")
    assert app.type_in_table(0, "column size", "3000").text("It would draw") != first
    assert "size 3,000" in app.download("Download its page").read_text("utf-8")
    assert app.click("Undo").text("It would draw") == first and app.saved().fingerprint == town.fingerprint
    app.click("Make it a candidate")
    assert f"a net gain of {amount(Outcome.of(app.saved(), ['plot-1']).net_gain)}." in first
    assert app.button("It is a candidate").disabled


def test_plots_are_pasted_and_loaded_and_marked_as_built_together(app, town, files):
    app.open("Appraise a plot", town).submit("Coordinates, or a link to a map", "13.41, 52.51").see("look swapped")
    app.submit("Coordinates, or a link to a map", "52.51, 13.41").upload("Or load a list of plots", files / "sites.csv")
    assert app.click("Add 4 plots").see("Side by side").saved().plots.ids == ("plot-1", "A", "B", "C", "D")
    app.type_in_table(1, "column together", "x").type_in_table(2, "column together", "X")
    app.see(
        f"Mühle and Bahnhof, built together: Their joint net gain is {amount(Outcome.of(town, ['A', 'B']).net_gain)}."
    )
    app.choose("Show the page of", "Dom").see("Dom: It would").choose("The rival that may open nearby", "Little")
    app.fill("Count the people within (km)", "0.5, 7")
    assert (page := app.download("Download all pages").read_text("utf-8")).count("With a new Little") == 5
    assert "7 km" in page


@pytest.mark.parametrize("name", ["park-and-ride", "san-francisco-roads"])
def test_trips_and_a_travel_table_are_refused_with_the_reason(app, name):
    app.open("Appraise a plot", load_sample(name)).click_ground(-122.43, 37.76).see("trips")
    assert app.view["pins"] == []
