"""Customers' places, positions for ids, and piles, as the pages show them."""

from numpy.testing import assert_allclose

from tests.io import test_homes as homes
from tests.io import test_positions as positions
from tests.reading import read_once
from tests.scenario.test_piled_up import layer


def counts(scenario):
    return {(row.origin, row.facility): row.count for row in scenario.visits.itertuples()}


def test_postcodes_are_looked_up_in_a_second_file(app, tmp_path):
    cards, centres = tmp_path / "cards.csv", tmp_path / "centres.csv"
    homes.CARDS.assign(zip=[homes.ZIPS[row] for row in homes.HOME]).to_csv(cards, index=False)
    homes.DEMAND.assign(zip=homes.ZIPS).to_csv(centres, index=False)
    app.open("Calibrate", homes.town()).switch("Observed visits")
    app.upload("Observed visits", [centres, cards])
    app.see("Placed 40 customers")
    saved = app.click("Use these visits").saved()
    assert (counts(saved), "looked up in centres.csv" in saved.notes["visits"]) == (homes.expected(), True)


def test_customers_in_metres_take_a_coordinate_system(app, tmp_path):
    homes.CARDS.assign(x=homes.PROJECTED.x, y=homes.PROJECTED.y).to_csv(tmp_path / "cards.csv", index=False)
    app.open("Calibrate", homes.town()).switch("Observed visits")
    app.upload("Observed visits", tmp_path / "cards.csv")
    app.see("are not degrees")
    app.switch("Preview, columns and options")
    app.fill("Coordinate system", "EPSG:25833")
    assert counts(app.click("Use these visits").saved()) == homes.expected()


def test_a_shift_is_asked_about(app, tmp_path):
    scenario, values = positions.market(prefixes=("D", "S"))
    positions.listed(values[:-1]).to_csv(tmp_path / "trips.csv", index=False)
    app.open("Data", scenario).switch("More")
    app.upload("Travel times or distances", tmp_path / "trips.csv")
    app.see("may give positions in place of ids")
    assert app.button("Use these files").disabled
    app.switch("Count from 0")
    assert_allclose(app.click("Use these files").saved().travel_costs("sites")[:-1], values[:-1])


def test_a_pile_is_left_out_with_a_click(app, tables):
    app.open("Calibrate", read_once(demand=tables["demand"], existing=homes.STORES, competitors=layer([5, 1])))
    app.see("5 of the 6 competitors lie on one and the same point")
    assert app.click("Leave out these 5 competitors").saved().competitors.ids == ("P5",)
