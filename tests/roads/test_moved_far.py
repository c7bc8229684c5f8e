"""The warning on places that are far from the road on which their trips start."""

import pytest

from cnl_engine.io import Upload, load_sample, open_scenario, read_scenario
from cnl_engine.io.saved import scenario_bytes
from tests.streets import degrees, places


def moved(scenario):
    return [problem.message for problem in scenario.problems() if "moved" in problem.message]


@pytest.fixture
def on_a_street(streets):
    def scenario(demand, sites):
        streets.way((0, 0), (6000, 0))
        return read_scenario(places("D", demand, population=100), places("S", sites)).with_roads(streets.network())

    return scenario


def test_a_place_added_later_is_named_and_stays_so_in_a_saved_file(on_a_street, monkeypatch, tmp_path):
    scenario = on_a_street([(0, 190), (900, 0)], [(3000, -190)])
    assert moved(scenario) == moved(load_sample("helsinki")) == []
    scenario = scenario.add_site(*degrees(2000, 274), "Barn")
    (message,) = moved(scenario)
    assert "is moved over 200 m to reach the roads by car: 'Barn' (274 m). " in message
    monkeypatch.setenv("CNL_PLANNER_HOME", str(tmp_path / "another computer"))
    assert moved(open_scenario(Upload("saved", scenario_bytes(scenario)))) == [message]


def test_in_the_country_there_is_one_short_warning(on_a_street):
    farms = [(100 * row, 210 + 5 * row) for row in range(40)]
    (message,) = moved(on_a_street([*farms, *[(0, 0)] * 9, (0, 5000)], [(0, 0), (3000, -220)]))
    assert message.startswith("40 demand points (80.0% of the demand) and 1 candidate")
    assert (
        "'D39' (405 m), 'D38' (400 m), 'D37' (395 m), 'D36' (390 m), 'D35' (385 m), 'S1' (220 m) and 35 more" in message
    )
