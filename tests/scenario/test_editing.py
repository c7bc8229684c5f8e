"""An edit in the scenario gives the market that the same edit in a spreadsheet would."""

import datetime as dt
import gc
import pickle
import weakref
from dataclasses import dataclass, field

import pandas as pd
import pytest
import shapely

from cnl_engine import InputError, Scenario
from cnl_engine.io import load_file, read_layer, read_scenario
from cnl_engine.scenario import Facility, Segment, SolvedPlan, TravelTable, nests_by_proximity, nests_from_column
from cnl_engine.scenario.part import Part, check_site_ids
from tests.chains import Chain
from tests.io import forms
from tests.io.test_saved import reopened

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.io.ReadingWarning")


@pytest.fixture
def chain():
    return Chain.random(0, (40, 7, 5, 40))


def assert_is(scenario, chain):
    """Also after saving."""
    for one in (scenario, reopened(scenario)):
        assert one.market().captured(one.site_indices(one.sites.ids)) == pytest.approx(
            chain.captured(chain.tables["sites"]["id"])
        )
        assert one.solve().net_gain == pytest.approx(chain.best()[1])


def changed(chain, role, rows, **cells):
    table = chain.tables[role].copy()
    table.loc[rows, list(cells)] = list(cells.values())
    return chain.with_tables(**{role: table})


def all_stores(chain):
    brands = ["Ours", "ours ", "Ours", "Ours Express", "Ours"]
    stores = pd.concat(
        [chain.tables["competitors"].assign(brand="Theirs"), chain.tables["existing"].assign(brand=brands)]
    )
    return chain.with_tables(competitors=stores, existing=None).scenario()


def test_own_stores_are_picked_from_all_stores_with_their_nests(chain):
    scenario = all_stores(chain).with_own_stores("Brand", ["OURS", "Ours Express"])
    assert scenario.existing.ids == ("E0", "E1", "E2", "E3", "E4")
    assert_is(scenario, chain)
    assert_is(all_stores(chain).with_own_stores("brand", "Ours").with_own_stores("brand", "Ours Express"), chain)
    back = scenario.with_role("existing", scenario.existing.ids, "competitors")
    assert back.solve().captured == pytest.approx(all_stores(chain).solve().captured)


@pytest.mark.parametrize(
    ("column", "message"), [("chain", "no column 'chain'"), ("brand", "'Aldi' as its brand.*'Theirs'")]
)
def test_a_wrong_pick_lists_the_choices(chain, column, message):
    with pytest.raises(InputError, match=message):
        all_stores(chain).with_own_stores(column, "Aldi")


@pytest.mark.parametrize("with_roles", [True, False])
def test_trips_and_visits_follow_a_store_to_another_layer_and_id(town, tables, with_roles):
    own = read_layer(tables["competitors"][:1].assign(lon=13.42), "existing")
    ends = [(origin, one.id, one.role if with_roles else "") for origin in town.demand.ids for one in town.facilities]
    origins, destinations, roles = zip(*ends, strict=True)
    visits = pd.DataFrame({"origin": "001", "facility": ["X", "Y"], "count": 1, "role": "competitors"})
    before = town.replace(
        existing=own, visits=visits, travel=TravelTable.from_pairs(origins, destinations, range(24), roles)
    )
    after = before.with_own_stores("brand", "Big")
    assert after.existing.ids == ("X", "X-2")
    assert after.travel_costs("existing")[:, 1].tolist() == [4, 10, 16, 22]
    assert after.visits[["role", "facility"]].to_numpy().tolist() == [["existing", "X-2"], ["competitors", "Y"]]
    assert after.nest("West").members[Facility("existing", "X-2")] == 1


def test_a_format_for_all_candidates_puts_them_in_its_nest(chain):
    bare = chain.with_tables(sites=chain.tables["sites"].drop(columns=["format", "size"])).scenario()
    scenario = bare.set_column("sites", "format", "discounter").set_column("sites", "size", "1200")
    assert_is(scenario, changed(chain, "sites", slice(None), format="discounter", size=1200))
    assert not scenario.problems()


def test_a_selection_gets_a_new_size_and_a_new_format_which_becomes_a_nest(chain):
    scenario = chain.scenario().set_column("competitors", "Format", "organic", ["C1", "C2"])
    scenario = scenario.set_column("competitors", "size", 9000.5, ["C1", "C2"])
    assert_is(scenario, changed(chain, "competitors", [1, 2], format="organic", size=9000.5))
    assert scenario.competitors.table["size"][1] == 9000.5


def test_size_finds_its_column_and_one_size_leaves_the_others_as_they_counted(sample, tables):
    assert sample.set_column("sites", "size", 77, "C01").sites.table["sales_area"][0] == 77
    scenario = read_scenario(tables["demand"], tables["sites"].drop(columns="size"), tables["competitors"])
    assert scenario.set_column("sites", "size", 77, "B").attractiveness("sites").tolist() == [1050, 77, 1050, 1050]
    sizeless = scenario.replace(competitors=read_layer(tables["competitors"].drop(columns="size"), "competitors"))
    assert sizeless.set_column("sites", "size", 77, "B").solve(2).captured == pytest.approx(sizeless.solve(2).captured)


def test_a_cost_or_status_in_the_column_replaces_the_one_typed_on_the_rules_page(town):
    scenario = town.with_rules(cost={"A": 99, "B": 98}, status={"A": "required"})
    scenario = scenario.set_column("sites", "cost", 7, ["A", "C"]).set_column("sites", "status", "forbidden", "A")
    assert (scenario.costs.tolist(), scenario.statuses[:2]) == ([7, 98, 7, 2], ("forbidden", "candidate"))


@pytest.mark.parametrize(
    ("column", "value", "ids", "message"),
    [
        ("size", "big", None, "size of 'A' must be a number"),
        ("size", "1,200", None, "must be a number"),
        ("cost", -1, "B", "cost of 'B' must be a number of 0 or more"),
        ("status", "maybe", None, "Write required, forbidden"),
        ("id", "Z", "A", "Ids cannot be changed"),
        ("lat", 52, "A", "Move the facility"),
        (" ", 1, None, "needs a name"),
        ("size", 1, "Z", "no candidate site with the id 'Z'"),
    ],
)
def test_a_bad_cell_is_refused(town, column, value, ids, message):
    with pytest.raises(InputError, match=message):
        town.set_column("sites", column, value, ids)


def test_blank_sizes_get_the_median_of_their_group_in_any_layer(chain):
    blank = changed(chain, "competitors", [0, 1, 2], size=None)
    blank = blank.with_tables(sites=chain.tables["sites"].drop(columns="size"))
    medians = pd.concat([blank.tables["existing"], blank.tables["competitors"]]).groupby("format")["size"].median()
    assert "A blank size" in blank.scenario().notes["competitors"]
    assert "There are 2," in blank.scenario().set_column("competitors", "size", 5, "C0").notes["competitors"]
    filled = blank.scenario().fill_sizes("competitors", "format")
    assert (
        filled.attractiveness("competitors")[:3].tolist() == medians[chain.tables["competitors"]["format"][:3]].tolist()
    )
    assert "competitors" not in filled.notes
    sites = blank.scenario().fill_sizes("sites", "format").attractiveness("sites")
    assert sites.tolist() == medians[chain.tables["sites"]["format"]].tolist()
    with pytest.raises(InputError, match="each has one"):
        filled.fill_sizes("competitors", "format")


def test_a_competitor_that_is_about_to_open(chain):
    row = {"id": "new-1", "lon": 13.31, "lat": 52.48, "size": 3000, "format": "full", "district": "West"}
    scenario = chain.scenario().add_facility("competitors", 13.31, 52.48, {"size": 3000, "format": "full"})
    assert_is(scenario, chain.with_tables(competitors=pd.concat([chain.tables["competitors"], pd.DataFrame([row])])))
    assert scenario.competitors.table.iloc[-1][list(row)].to_dict() == row


def test_an_added_facility_takes_a_format_only_if_its_whole_layer_has_it(chain):
    for role, expected in (("existing", "discounter"), ("competitors", "")):
        assert chain.scenario().add_facility(role, 13.41, 52.48).layer(role).texts("format")[-1] == expected


def test_a_first_facility_can_be_added_to_an_empty_layer(town):
    scenario = town.add_facility("existing", 13.41, 52.51, {"name": "Flagship", "format": "large"})
    assert (scenario.existing.names, Facility("existing", "new-1") in scenario.nest("large").members) == (
        ("Flagship",),
        True,
    )
    assert reopened(scenario).solve().baseline > 0


def test_a_moved_store_changes_its_district_and_keeps_its_format(chain):
    row = int(chain.tables["existing"]["lon"].idxmax())
    scenario = chain.scenario().move_facility(Facility("existing", f"E{row}"), 13.305, 52.5)
    assert_is(scenario, changed(chain, "existing", row, lon=13.305, lat=52.5, district="West"))
    assert scenario.existing.table.loc[row, ["lon", "district", "geometry"]].tolist() == [
        13.305,
        "West",
        shapely.Point(13.305, 52.5),
    ]


def test_a_store_moved_away_leaves_its_circle_and_an_area_moves_whole(town, tables):
    circled = town.replace(nests=tuple(nests_by_proximity(town, 0.75)))
    assert len(circled.move_facility(Facility("competitors", "Y"), 13.4, 52.5).nests[0].members) == 1
    areas = forms.as_points(tables["sites"])
    areas.geometry = shapely.buffer(areas.geometry.array, 0.001)
    sites = town.replace(sites=read_layer(areas, "sites")).move_facility(Facility("sites", "A"), 13.5, 52.6).sites
    assert sites.table.geometry[0].contains(shapely.Point(13.5, 52.6))


def test_coordinates_of_another_system_are_not_left_behind_as_if_true(town, tables):
    sites = read_layer(tables["sites"].assign(easting=391_000.5), "sites")
    moved = town.replace(sites=sites).move_facility(Facility("sites", "A"), 13.5, 52.6)
    assert moved.sites.texts("easting")[:2] == ("", "391000.5")


def test_deleted_facilities(chain):
    scenario = chain.scenario().remove_facilities([Facility("competitors", "C3"), Facility("existing", "E0")])
    assert_is(
        scenario,
        chain.with_tables(competitors=chain.tables["competitors"].drop(3), existing=chain.tables["existing"][1:]),
    )


def test_a_file_is_added_to_a_layer_whatever_its_headers_and_ids(chain):
    first, second = chain.tables["competitors"][:25], chain.tables["competitors"][20:].drop(columns="district")
    second = second.rename(columns={"size": "Sales area", "format": "FORMAT"}).assign(opened=dt.date(2020, 1, 1))
    second.loc[39, "id"] = "C0"
    second = second.assign(District=chain.tables["competitors"]["district"])
    loaded = load_file(chain.with_tables(competitors=first).scenario(), "competitors", second, add=True)
    assert_is(loaded.scenario, chain)
    assert loaded.scenario.competitors.own_columns == [*first.columns, "opened"]
    assert loaded.scenario.competitors.texts("id")[-1] == "C0-2"
    assert ["5 competitors are there already" in loaded.notes[0], "became 'C0-2'" in loaded.notes[1]] == [True, True]
    with pytest.raises(InputError, match="adds nothing"):
        load_file(loaded.scenario, "competitors", first, add=True)


def test_demand_can_come_in_two_files(chain):
    demand = chain.tables["demand"]
    scenario = chain.with_tables(demand=demand[:15]).scenario()
    assert_is(
        load_file(scenario, "demand", demand[15:].rename(columns={"population": "pop"}), add=True).scenario, chain
    )
    with pytest.raises(InputError, match="Only one of"):
        load_file(scenario, "demand", demand[15:].drop(columns="population"), add=True)


def test_a_place_cannot_be_added_or_moved_under_a_travel_table(town):
    scenario = town.replace(travel=TravelTable.from_pairs(["001"], ["A"], [1]))
    for edit in (
        lambda: scenario.add_facility("competitors", 13, 52),
        lambda: scenario.move_facility(("sites", "A"), 13, 52),
    ):
        with pytest.raises(InputError, match="travel table"):
            edit()


def test_settings_and_the_solved_plan_change_no_fingerprint_and_the_plan_goes_with_its_site(town):
    scenario = town.with_settings(gap=0.01, sigma_factors=[1.5, 0.5]).replace(solved=SolvedPlan(("A", "B")))
    assert scenario.fingerprint == town.fingerprint
    assert (reopened(scenario).settings, reopened(scenario).solved.ids) == (scenario.settings, ("A", "B"))
    assert [scenario.remove_site(id_).solved.ids for id_ in "AC"] == [None, ("A", "B")]


def test_a_new_part_is_checked_follows_edits_and_counts_in_the_fingerprint(town):
    @dataclass(frozen=True)
    class Leases(Part):
        signed: tuple[str, ...] = ()

        def check(self, facilities, nests):
            check_site_ids("A lease", self.signed, facilities)

        def following(self, facilities, renamed):
            return Leases(tuple(id_ for id_ in self.signed if ("sites", id_) in facilities))

    @dataclass(frozen=True, eq=False)
    class Later(Scenario):
        leases: Leases = field(default_factory=Leases)

    later = Later(**town.__getstate__(), leases=Leases(("A", "B")))
    assert later.remove_site("A").leases.signed == ("B",)
    assert later.fingerprint != later.replace(leases=Leases()).fingerprint
    with pytest.raises(InputError, match="A lease names 'Z'"):
        later.replace(leases=Leases(("Z",)))


def test_cached_markets_go_with_their_layer_and_stay_out_of_pickles(tables):
    scenario = read_scenario(**tables).with_utility(segments=(Segment("car", 1),))
    size = len(pickle.dumps(scenario))
    market = weakref.ref(scenario.market())
    assert scenario.replace(open_sites=1).market() is market()
    assert (scenario.problems() != [], len(pickle.dumps(scenario))) == (True, size)
    del scenario
    gc.collect()
    assert market() is None


def test_a_site_added_with_a_size_where_none_has_one_stands_out_from_a_size_of_1(tables):
    scenario = read_scenario(tables["demand"], tables["sites"].drop(columns="size"))
    assert scenario.add_site(13.4, 52.5, attractiveness=2).attractiveness("sites").tolist() == [1, 1, 1, 1, 2]


def test_an_edited_cell_keeps_its_familys_weight_and_splits_it_over_its_values(tables):
    def built(tables):
        scenario = read_scenario(**tables)
        return scenario.add_nests(
            [*nests_from_column(scenario, "district"), *nests_from_column(scenario, "format", weight=3)]
        )

    edited = built(tables).set_column("sites", "format", "small; large", "A")
    tables["sites"].loc[0, "format"] = "small; large"
    assert edited.memberships.tolist() == built(tables).memberships.tolist()


def test_a_nudge_keeps_a_district_that_the_neighbours_do_not_share(chain):
    row, table = int(chain.tables["existing"]["lon"].idxmax()), chain.tables["existing"]
    scenario = changed(chain, "existing", row, district="West").scenario()
    nudged = scenario.move_facility(Facility("existing", f"E{row}"), table["lon"][row] + 1e-4, table["lat"][row])
    assert nudged.nests == scenario.nests


def test_kept_plans_go_only_with_one_of_their_own_sites(town):
    assert town.with_plan("First", ["A", "B"]).with_plan("Second", "C").remove_site("A").plans == {"Second": ("C",)}


def test_sizes_are_filled_in_beside_a_column_of_that_name_which_holds_words(tables):
    tables["sites"]["size"] = list("SMLS")
    filled = read_scenario(**tables).fill_sizes("sites", "format")
    assert (filled.sites.attractiveness.tolist(), filled.sites.texts("size")) == ([600, 1500, 600, 1500], tuple("SMLS"))
