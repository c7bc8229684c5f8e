"""A newer file updates the places, and leaves what building the project again from that file would."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from cnl_engine.analysis import Outcome, fit_sales
from cnl_engine.analysis.fitting.applying import fit_in_force, is_edited_since
from cnl_engine.io import Question, ReadOptions, Upload, load_file, read_layer, read_scenario
from cnl_engine.scenario import Facility, Format, Layer, Plan, SolvedPlan, TravelTable, nests_by_proximity
from tests.io.test_saved import reopened
from tests.quarters import first_quarter, market, project, second_quarter, with_sales
from tests.streets import places

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.io.ReadingWarning")

Q1 = first_quarter()
Q2 = second_quarter(Q1)
FORMS = {
    "ids": lambda stores: stores,
    "ids, no names": lambda stores: stores.drop(columns="name"),
    "ids, brands for names": lambda stores: stores.assign(name=stores["brand"]),
    "names, no ids": lambda stores: stores.drop(columns="id"),
    "renumbered": lambda stores: stores.assign(id=np.arange(len(stores)) + 1),
    "neither": lambda stores: stores.drop(columns=["id", "name"]),
}


def csv(name, table):
    return Upload(name, table.to_csv(index=False).encode())


@pytest.fixture(scope="module")
def chain():
    return with_sales(project(csv("q1.csv", Q1)))


def by_place(scenario, role, column):
    layer = scenario.layer(role)
    return dict(zip(layer.lon.tolist(), layer.texts(column), strict=True))


def nests_by_place(scenario):
    lon = dict(zip(scenario.facilities, scenario.derived.facilities.places.lon.tolist(), strict=True))
    return {nest.name: (nest.sigma, {(one.role, lon[one]) for one in nest.members}) for nest in scenario.nests}


def said(loaded):
    return " ".join(loaded.consequences)


def changes(loaded):
    table = loaded.differences.table()
    return sorted(zip(table["change"], table["layer"], table["id"], strict=True))


@pytest.mark.parametrize("form", FORMS)
def test_the_updated_project_is_the_one_that_the_new_file_would_make(form):
    first, second = (FORMS[form](one.sample(frac=1, random_state=len(one) + at)) for at, one in enumerate((Q1, Q2)))
    before = with_sales(project(first))
    after, anew = load_file(before, "competitors", second).scenario, project(second)
    assert nests_by_place(after) == nests_by_place(anew)
    assert_allclose(*(Outcome.of(one, ["C1", "C2"]).share for one in (after, anew)))
    had = by_place(before, "existing", "sales")
    if form == "neither":  # nothing says that the store which moved is the same
        del had[Q1.loc[4, "lon"]]
    ours = Q2[Q2["brand"] == "Ours"]
    assert by_place(after, "existing", "sales") == {lon: had.get(lon, "") for lon in ours["lon"]}


def test_the_comparison_names_each_change(chain):
    loaded = load_file(reopened(chain), "competitors", csv("q2.csv", Q2))
    table = loaded.differences.table()
    assert table.drop(columns=["name", "km"]).to_numpy().tolist() == [
        ["new", "own store", "G50", "", "", ""],
        ["new", "competitor", "G51", "", "", ""],
        ["gone", "own store", "G3", "", "", ""],
        ["gone", "competitor", "G30", "", "", ""],
        ["changed side", "own store", "G21", "", "competitor", "own store"],
        ["changed side", "competitor", "G6", "", "own store", "competitor"],
        ["moved", "own store", "G4", "", "", ""],
        ["changed", "own store", "G5", "size", str(Q1.loc[5, "size"]), "2500"],
        ["changed", "own store", "G7", "format", "small", "large"],
        ["changed", "own store", "G21", "brand", "Big", "Ours"],
        ["changed", "competitor", "G6", "brand", "Ours", "Big"],
    ]
    assert table["km"].dropna().tolist() == [pytest.approx(1.112, abs=0.002)]
    counts = "1 new, 1 gone, 1 from the competitors, 1 to the competitors, 1 moved and 3 changed."
    assert f"Own stores: 20 as before; {counts}" in repr(loaded)


def test_the_same_file_changes_nothing_and_the_next_quarter_follows_on(chain):
    again = load_file(chain, "competitors", csv("q1.csv", Q1))
    assert (changes(again), again.scenario.fingerprint) == ([], chain.fingerprint)
    second = load_file(chain, "competitors", csv("q2.csv", Q2)).scenario
    third = load_file(second, "competitors", csv("q3.csv", Q2.drop(50)))
    assert changes(third) == [("gone", "own store", "G50")]


def test_a_fit_stays_and_the_next_uses_each_store_once(chain):
    fitted = fit_sales(chain, "sales").applied(chain)
    assert "fit" not in said(load_file(fitted, "competitors", Q1))
    renumbered = FORMS["renumbered"](Q2)
    loaded = load_file(fitted, "competitors", renumbered)
    after = loaded.scenario
    assert fit_in_force(after) and is_edited_since(after, after.fitted) and "stays in force" in said(loaded)
    name_of = dict(zip(after.existing.ids, after.existing.names, strict=True))
    assert sum(name_of.get(store.id) == store.name for store in after.fitted.stores) == 18
    ours = renumbered[renumbered["brand"] == "Ours"]
    after = load_file(after, "sales", ours[["id"]].assign(sales=ours["size"] * 5000)).scenario
    stores = fit_sales(after, "sales").record.stores
    assert sorted((one.name, one.actual) for one in stores) == sorted(
        zip(ours["name"], ours["size"] * 5000, strict=True)
    )


@pytest.mark.parametrize(
    ("year", "further", "name"),
    [
        ([f"2025 Q{n}" for n in (1, 2, 3, 4)], ["2026 Q1"], "sales, latest 4 quarters"),
        ([f"2025-{n:02}" for n in range(1, 13)], ["2026-01", "2026-02", "2026-03"], "sales, latest 12 months"),
    ],
)
def test_a_further_quarter_of_sales_joins_the_history(chain, year, further, name):
    ids = pd.DataFrame({"id": chain.existing.ids})
    old, new = (
        ids.assign(**{f"sales {period}": total // len(periods) for period in periods})
        for periods, total in ((year, 1_200_000), (further, 360_000))
    )
    scenario = load_file(project(Q1), "sales", old).scenario
    scenario = load_file(scenario, "competitors", Q2).scenario
    loaded = load_file(scenario, "sales", new)
    assert loaded.columns == {"sales": name}
    assert {store.actual for store in fit_sales(loaded.scenario, loaded.columns["sales"]).record.stores} == {1_260_000}


def test_decisions_follow_and_what_must_go_is_said(chain):
    scenario = chain.with_formats([Format("Big box", 3000)]).offer_enlargement(["G5", "G6"], "Big box")
    scenario = scenario.with_closures(closable=["G3", "G4", "G6"]).with_plan("Stays", Plan(["C1"], closed=["G4"]))
    scenario = scenario.with_plan("Cut", Plan(["C1"], closed=["G3"])).replace(solved=SolvedPlan(Plan(closed=["G6"])))
    loaded = load_file(scenario, "competitors", Q2.assign(id=Q2["id"].str.replace("G", "N")))
    after = loaded.scenario
    assert after.plans == {"Stays": Plan(["C1"], closed=["N4"]), "Cut (in part)": Plan(["C1"])}
    assert (after.closures.closable, list(after.formats.enlargements), after.solved.ids) == (("N4",), ["N5"], None)
    for words in ("'Cut' loses 'Street 3'", "solved plan loses", "offer to enlarge 'Street 6' is deleted"):
        assert words in said(loaded)


def test_what_was_done_by_hand_stays(chain):
    seventh = Facility("existing", "G7")
    scenario = chain.set_members("small", {seventh: 3}).set_members("large", {seventh: 1})
    scenario = scenario.add_facility("competitors", 13.5, 52.3905, {"name": "Rumour"}).set_column(
        "existing", "bakery", 1
    )
    scenario = scenario.with_role("competitors", "G40", "existing").with_role("existing", "G9", "competitors")
    loaded = load_file(scenario, "competitors", Q2.assign(size=Q2["size"].mask(Q2.index == 8)))
    after = loaded.scenario
    assert [after.nest(name).members[seventh] for name in ("small", "large")] == [3, 1]
    assert ("G40" in after.existing.ids, {"G9", "new-1"} <= set(after.competitors.ids)) == (True, True)
    assert (len(after.existing), len(after.competitors), "G50" in after.existing.ids) == (20, 31, True)
    assert after.existing.attractiveness[after.existing.position["G8"]] == Q1.loc[8, "size"]
    for words in ("'Street 51' is 56 m from 'Rumour'", "set by hand: 'Street 7'", "1 empty cell in 'size'"):
        assert words in said(loaded)


def test_a_date_of_closing_comes_and_goes_with_the_file(chain):
    closing = load_file(chain, "competitors", Q1.assign(closes=np.where(Q1.index == 2, "2026-03-01", ""))).scenario
    assert closing.existing.texts("closes")[2].startswith("2026-03-01")
    assert not any(load_file(closing, "competitors", Q1.assign(closes="")).scenario.existing.texts("closes"))


def test_a_renamed_chain_stays_ours_and_stores_sold_to_a_newcomer_do_not(chain):
    renamed = Q2.replace({"brand": {"Ours": "Ours Plus"}})
    renamed.loc[[0, 1], "brand"] = "Newcomer"
    after = load_file(chain, "competitors", renamed).scenario
    assert set(after.existing.ids) == set(renamed["id"][renamed["brand"] == "Ours Plus"])


def test_without_a_telling_column_new_stores_are_competitors_and_that_is_said():
    plain = read_scenario(*market(), Q1.drop(columns="brand")).with_role("competitors", Q1["id"][:20], "existing")
    loaded = load_file(plain, "competitors", Q2.drop(columns="brand"))
    assert set(loaded.scenario.existing.ids) == set(Q1["id"][:20]) - {"G3"}
    assert "No column tells your stores" in said(loaded)


@pytest.mark.parametrize("order", [("competitors", "existing"), ("existing", "competitors")])
@pytest.mark.parametrize("was_one_file", [True, False])
def test_separate_files_each_update_their_own_side(chain, order, was_one_file):
    def files(stores, quarter):
        is_ours = stores["brand"] == "Ours"
        return {
            "existing": csv(f"own{quarter}.csv", stores[is_ours]),
            "competitors": csv(f"{quarter}.csv", stores[~is_ours]),
        }

    scenario = chain if was_one_file else read_scenario(*market(), **files(Q1, 1))
    for kind in order:
        scenario = load_file(scenario, kind, files(Q2, 2)[kind]).scenario
        assert len({one.id for one in scenario.facilities}) == len(scenario.facilities) >= 8 + 48
    assert set(scenario.existing.ids) == set(Q2["id"][Q2["brand"] == "Ours"])
    assert set(scenario.competitors.ids) == set(Q2["id"][Q2["brand"] != "Ours"])


def test_another_publishers_list_leaves_the_own_stores_alone():
    scenario = read_scenario(*market(), csv("rivals.csv", Q1[20:]), existing=csv("own.csv", Q1[:20]))
    after = load_file(scenario, "competitors", csv("all.csv", Q2.assign(id="V" + Q2["id"]))).scenario
    assert after.existing is scenario.existing


def test_a_column_of_roles_moves_the_places_whose_role_has_changed():
    def table(stores, opened=""):
        sites = market()[1]
        sites = sites.assign(role=np.where(sites["id"] == opened, "existing", "candidate"))
        return pd.concat([sites, stores.assign(role=np.where(stores["brand"] == "Ours", "existing", "competitor"))])

    scenario = with_sales(read_scenario(market()[0], facilities=table(Q1))).with_role("competitors", "G40", "existing")
    loaded = load_file(scenario.with_plan("Two", ["C0", "C1"]), "facilities", table(Q2, "C0"))
    after = loaded.scenario
    assert set(after.existing.ids) == {*Q2["id"][Q2["brand"] == "Ours"], "G40", "C0"}
    assert (len(after.facilities), after.plans) == (58, {"Two (in part)": ("C1",)})
    assert by_place(after, "existing", "sales")[Q1.loc[4, "lon"]] == scenario.existing.texts("sales")[4]


@pytest.mark.parametrize("has_own_file", [False, True])
def test_a_part_of_the_file_is_asked_about_before_own_stores_go(chain, has_own_file):
    chain = load_file(chain, "existing", csv("own.csv", Q1[:20])).scenario if has_own_file else chain
    north = Q2[Q2["lat"] > 52.53]
    with pytest.raises(Question, match=r"lacks \d+ of the 30 competitors and \d+ of the 20 own stores") as asked:
        load_file(chain, "competitors", csv("north.csv", north))
    keep, remove = (load_file(chain, "competitors", north, one.applied(ReadOptions())) for one in asked.value.answers)
    assert {one.id for one in keep.scenario.facilities[8:]} == {*Q1["id"], "G50"}
    assert {one.id for one in remove.scenario.facilities[8:]} == set(north["id"])
    assert "G50" in keep.scenario.existing.ids and "gone" not in keep.differences.summary()
    with pytest.raises(InputError, match="'keep' or 'remove'"):
        load_file(chain, "competitors", north, ReadOptions(gone="yes"))


def test_a_shortlist_still_replaces_the_candidates_with_a_doubt(chain):
    loaded = load_file(chain, "sites", market()[1][:2])
    assert (loaded.scenario.sites.ids, loaded.differences.doubt[-33:]) == (
        ("C0", "C1"),
        "lacks 6 of the 8 candidate sites.",
    )


def test_candidates_keep_their_marks_costs_and_years_and_those_from_no_file(chain):
    sites = market()[1]
    scenario = chain.set_column("sites", "cost", 5).set_column("sites", "status", "forbidden", "C3")
    scenario = scenario.add_site(13.41, 52.5, "Clicked", cost=7).with_status("new-1", "required")
    scenario = scenario.with_role("sites", "C7", "existing").with_money(spending=10, margin=0.1, years=5, discount=0.08)
    scenario = scenario.with_roll_out({2030: 1, 2031: 1}).set_column("sites", "tenure", "lease")
    scenario = scenario.with_plan("Years", Plan(["C2", "new-1"], schedule={"C2": 2031, "new-1": 2030}))
    newer = pd.concat([sites[1:], sites[:1].assign(lat=52.3)]).assign(id=[f"P{n}" for n in range(1, 9)])
    after = load_file(scenario, "sites", csv("newer.csv", newer)).scenario
    assert after.plans == {"Years": Plan(["P2", "new-1"], schedule={"P2": 2031, "new-1": 2030})}
    held = dict(zip(after.sites.ids, zip(after.statuses, np.nan_to_num(after.costs), strict=True), strict=True))
    assert (held["P3"], held["new-1"], held["P8"]) == (("forbidden", 5), ("required", 7), ("candidate", 0))
    assert ("P7" in held, "P7" in after.existing.ids, set(after.sites.texts("tenure"))) == (False, True, {"lease"})


def test_a_new_store_joins_the_circle_that_it_lies_in(chain):
    scenario = chain.add_nests(nests_by_proximity(chain, 3))
    beside = Q1.loc[[0]].assign(id="G99", name="Next door", lat=Q1.loc[0, "lat"] + 0.0003)
    after = load_file(scenario, "competitors", pd.concat([Q1, beside])).scenario
    first, new = ({one.name for one in after.nests if ("existing", id_) in one.members} for id_ in ("G0", "G99"))
    assert first == new and len(new) > 1


def test_trips_and_visits_follow_a_store_that_changes_side(chain):
    pairs = [(origin, id_, role) for origin in chain.demand.ids for role, id_ in chain.facilities]
    table = pd.DataFrame(pairs, columns=["origin", "destination", "role"]).assign(
        minutes=np.arange(len(pairs)) % 17 + 1
    )
    scenario = load_file(chain, "travel", table).scenario
    scenario = scenario.replace(
        visits=pd.DataFrame({"origin": ["D0"], "facility": "G6", "count": 1, "role": "existing"})
    )
    loaded = load_file(scenario, "competitors", Q2)
    after = loaded.scenario
    assert isinstance(after.travel, TravelTable) and after.visits["role"].tolist() == ["competitors"]
    sold = after.travel_costs("competitors")[:, after.competitors.position["G6"]]
    assert_allclose(sold, scenario.travel_costs("existing")[:, 6])
    assert "no trip to 'Street 50', 'Street 51'" in said(loaded)


def test_the_roads_measure_what_is_new_or_moved(streets):
    network, demand = streets.grid(6, 6).network(), places("D", [(0, 0), (1000, 500)], population=1)
    first = places("G", [(500, 0), (1500, 0), (2000, 0)], brand=["Ours", "Ours", "Big"], name=list("abc"))
    second = places("G", [(500, 0), (1500, 1000), (2000, 0), (0, 2000)], brand=["Ours", "Ours", "Big", "Ours"])
    second = second.assign(name=list("abcd"))
    before, anew = (
        read_scenario(demand, competitors=one).with_own_stores("brand", "Ours").with_roads(network)
        for one in (first, second)
    )
    after = load_file(before, "competitors", second).scenario
    assert_allclose(after.travel_costs("existing"), anew.travel_costs("existing"))


def test_newer_demand_keeps_its_census_columns_workers_and_visits():
    demand, sites = market()
    census = demand[["id"]].assign(income=np.arange(40) * 1000 + 20_000)
    newer = demand[1:].assign(population=demand["population"] + (demand["id"] == "D9") * 50)

    def built(people):
        scenario = read_scenario((people, ReadOptions({"demand": "population"}, join=census)), sites, Q1).with_spread(
            1.0
        )
        return scenario.with_customers("Workers", read_layer(demand[:5], "demand"), weight=0.5)

    visits = pd.DataFrame({"origin": ["D0", "D1"], "facility": "G1", "count": 1, "role": "competitors"})
    before = built(demand).with_spending_column("income", 0.5).replace(visits=visits)
    loaded = load_file(before, "demand", newer)
    anew = built(newer).replace(spending_pattern=before.spending_pattern)
    assert_allclose(*(Outcome.of(one, ["C1"]).share for one in (loaded.scenario, anew)))
    assert changes(loaded) == [("changed", "demand point", "D9"), ("gone", "demand point", "D0")]
    shifted = load_file(before, "demand", newer.assign(id=demand["id"][:-1].to_numpy())).scenario
    assert (shifted.visits["origin"].tolist(), shifted.demand.texts("income")[0]) == (["D0"], "21000")


def test_places_without_their_people_keep_them_unless_one_is_new(chain):
    bare = market()[0].drop(columns="population")
    same = load_file(chain, "demand", bare[::-1])
    assert (same.scenario.demand.weights.tolist(), same.notes) == (chain.demand.weights[::-1].tolist(), [])
    more = load_file(chain, "demand", pd.concat([bare, bare[:1].assign(id="X", lat=52.3)]))
    assert "deleted: 'population'" in said(more) and "goes from 69,881 to 41." in more.differences.summary()


def test_last_years_sales_never_stand_among_this_years(chain):
    scenario = chain.set_column("existing", "sales 2025", 7).set_column("existing", "sales", 7)
    figures = np.where(Q1.index == 0, np.nan, 9)
    stores = load_file(
        scenario, "competitors", Q1.assign(**{"sales": figures, "Sales 2025": figures})
    ).scenario.existing
    assert (stores.texts("sales")[:2], stores.texts("Sales 2025")[:2]) == (("", "9"), ("7", "9"))


def test_sizes_in_another_unit_are_no_change():
    before = project(Q1.rename(columns={"size": "sqm"}))
    feet = FORMS["renumbered"](Q1).assign(sqft=Q1["size"] / 0.09290304).drop(columns="size")
    loaded = load_file(before.replace(existing=Layer.empty()), "competitors", feet[20:])
    assert_allclose(loaded.scenario.competitors.attractiveness, before.competitors.attractiveness)
    assert changes(loaded) == []


def test_a_new_last_row_inherits_nothing_by_its_number():
    first = FORMS["neither"](Q1[::-1])
    second = pd.concat([first[:-1], first[-1:].assign(lat=52.3)])
    loaded = load_file(with_sales(project(first)), "competitors", second)
    assert changes(loaded) == [("gone", "own store", "50"), ("new", "own store", "50")]
    assert loaded.scenario.existing.texts("sales")[-1] == ""
