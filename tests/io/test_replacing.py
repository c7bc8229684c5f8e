"""A file in place of a layer keeps what was decided about the places that are still there, and names the rest."""

import pandas as pd
import pytest

from cnl_engine.io import load_file, read_layer, read_scenario
from cnl_engine.scenario import Facility, Format, Plan, SolvedPlan, TravelTable, nests_from_column
from tests.io.test_saved import reopened
from tests.streets import places

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.io.ReadingWarning")


@pytest.fixture
def planned(town):
    scenario = town.with_formats([Format("Small", 500), Format("Large", 2000)]).limit_formats("B", "Small")
    scenario = scenario.with_status("A", "required").set_column("sites", "status", "forbidden", "D")
    scenario = scenario.with_rules(cost={"C": 9}).set_members("West", {Facility("sites", "C"): 3.0})
    return scenario.with_plan("Mine", Plan(["A", "C"], {"C": "Large"}))


def by_name(scenario):
    """All that was decided, without ids."""
    sites = scenario.sites
    name = dict(zip(sites.ids, sites.names, strict=True))
    return {
        "marks": dict(zip(sites.names, zip(scenario.statuses, scenario.costs, strict=True), strict=True)),
        "limits": {name[id_]: formats for id_, formats in scenario.formats.limits.items()},
        "plans": {title: {name[id_]: plan.formats.get(id_) for id_ in plan} for title, plan in scenario.plans.items()},
        "nests": {nest.name: {scenario.label(one): w for one, w in nest.members.items()} for nest in scenario.nests},
    }


@pytest.mark.parametrize("ids", ["ABCD", "BCDA", "WXYZ"])
def test_the_same_places_keep_everything_under_any_ids(planned, tables, ids):
    solved = planned.replace(solved=SolvedPlan(("A", "B")))
    loaded = load_file(solved, "sites", tables["sites"].assign(id=list(ids)).drop(columns="cost")[::-1])
    assert by_name(loaded.scenario) == by_name(planned)
    assert loaded.scenario.solved.ids == tuple(ids[:2])
    assert not [line for line in loaded.consequences if "delete" in line or "No longer" in line]


def test_the_same_file_again_has_no_consequence(town, tables):
    loaded = load_file(town, "sites", tables["sites"])
    assert (loaded.consequences, loaded.scenario.nests) == ((), town.nests)


def test_another_place_inherits_nothing_by_its_id(planned, tables):
    tables["sites"].loc[0, ["name", "lon", "district"]] = "Hafen", 13.45, "East"
    loaded = load_file(planned, "sites", tables["sites"])
    after = by_name(loaded.scenario)
    assert (after["plans"], after["marks"]["Hafen"][0]) == ({"Mine (in part)": {"Café Süd": "Large"}}, "candidate")
    assert [name for name, members in after["nests"].items() if "Hafen" in members] == ["East", "small"]
    for words in ("id of 'Mühle' now belongs to another", "'Mine' loses 'Mühle'", "No longer required: 'Mühle'"):
        assert words in " ".join(loaded.consequences)


def test_corrected_coordinates_keep_the_plan_and_are_named(planned, tables):
    tables["sites"].loc[0, "lat"] += 0.03
    loaded = load_file(planned, "sites", tables["sites"])
    assert (loaded.scenario.plans, "Moved by up to 3.3 km" in loaded.consequences[0]) == (planned.plans, True)
    with pytest.warns(UserWarning, match="A plan holds 'Mühle', which the new layer has at another place"):
        assert planned.replace(sites=read_layer(tables["sites"], "sites")).plans == planned.plans


def test_the_files_own_cells_win_and_what_they_undo_is_named(planned, tables):
    table = tables["sites"].assign(status=["", "", "required", ""], cost=[3, None, 5, 2]).drop(columns="district")
    loaded = load_file(planned, "sites", table.assign(format=["large", "large", "small", "large"]))
    assert loaded.scenario.statuses == ("required", "candidate", "required", "candidate")
    assert set(by_name(loaded.scenario)["nests"]["small"]) == {"Café Süd", "Y"}
    assert loaded.consequences == (
        "No longer forbidden: 'Dom'.",
        "The new file leaves the cost of 'Bahnhof' unknown.",
        "The new file lacks 'district', so the candidate sites keep the values that they had.",
    )


def test_sites_that_are_all_new_take_over_the_nests_with_their_sigmas(tables):
    scenario = read_scenario(tables["demand"], tables["sites"])
    scenario = scenario.add_nests(nests_from_column(scenario, "format", 0.3))
    others = tables["sites"].assign(id=list("EFGH"), name=list("efgh"), lat=52.53)
    nest = load_file(scenario, "sites", others).scenario.nest("small")
    assert (nest.sigma, [one.id for one in nest.members]) == (0.3, ["E", "G"])


def test_own_stores_keep_their_closures_offers_visits_and_trips(town, tables):
    stores = pd.DataFrame({"id": ["P", "Q"], "lat": [52.503, 52.517], "lon": 13.415, "size": 800})
    scenario = load_file(town, "existing", stores).scenario.with_formats([Format("Large", 2000)])
    scenario = scenario.offer_enlargement("Q", "Large").with_closures(closable=["P"])
    scenario = scenario.with_plan("Shut", Plan(closed=["P"])).replace(
        visits=pd.DataFrame({"origin": ["001"], "facility": "Q", "count": 1, "role": "existing"}),
        travel=TravelTable.from_pairs(["001", "001"], ["P", "Q"], [4, 7]),
    )
    after = load_file(scenario, "existing", stores.assign(id=["1", "2"])).scenario
    assert (after.plans, after.closures.closable) == ({"Shut": Plan(closed=["1"])}, ("1",))
    assert (after.formats.enlargements, after.visits["facility"].tolist()) == ({"2": ("Large",)}, ["2"])
    assert after.travel_costs("existing")[0].tolist() == [4, 7]


def test_a_later_table_of_trips_can_name_zones_that_the_first_did_not():
    zones = places("Z", [(0, 0), (900, 0), (0, 900)], population=1)
    first, second = (pd.DataFrame({"origin": ["Z0"], "destination": end, "trips": 5}) for end in ("Z1", "Z2"))
    loaded = load_file(read_scenario(zones), "trips", first)
    assert "take the place of the 3 demand points" in loaded.consequences[-1]
    later = load_file(reopened(loaded.scenario), "trips", second).scenario
    assert (later.demand.ids, later.demand.ends[1][0]) == (("Z0 → Z2",), pytest.approx(zones["lat"][2]))
    assert load_file(later, "demand", zones).scenario.zones is None
