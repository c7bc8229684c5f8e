"""Workers and visitors beside the residents."""

import io
import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import Outcome, calibrate, fit_sales
from cnl_engine.analysis.fitting.applying import fit_in_force, why_fit_ended
from cnl_engine.analysis.outcome.by_kind import sites_by_kind
from cnl_engine.io import ReadOptions, Upload, export_plan, load_customers, load_file, open_scenario, read_layer
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Format, Plan
from cnl_engine.scenario.edits.kind_wording import aim_text
from cnl_engine.scenario.edits.kinds import spending_of
from cnl_engine.scenario.edits.places import without_demand
from cnl_engine.scenario.parameters.declared import Decay
from tests.chains import Chain, km
from tests.sales import large_chain
from tests.scenario.test_roads import Walkers
from tests.streets import places
from tests.workers import RESIDENT_SPENDS, WithWorkers

PLAN = ("S1", "S4")


@pytest.fixture
def city():
    return WithWorkers.around(Chain.random(3))


def split(scenario, figure, plan=PLAN):
    return sites_by_kind(scenario, Plan(plan)).pivot(index="id", columns="kind", values=figure).to_numpy()


def agrees(scenario, city):
    expected = {"captured_demand": city.demand(PLAN), "revenue": city.sales(PLAN)}
    for figure, table in expected.items():
        assert split(scenario, figure) == pytest.approx(table.loc[list(PLAN)].to_numpy(), rel=1e-3)
    return True


def test_each_kind_has_its_own_places_distance_weight_and_spending(city):
    scenario = city.scenario()
    assert agrees(scenario, city)
    assert Outcome.of(scenario, PLAN).earnings.revenue == pytest.approx(city.ours(city.sales, PLAN), rel=1e-4)
    assert [one.remedy.label for one in scenario.mendable_warnings()] == ["Give the Workers the weight 0.45"]
    assert len(scenario.problems()) == 1


@pytest.mark.parametrize("for_profit", [False, True])
def test_the_best_plan_weighs_workers_by_weight_or_by_spending(city, for_profit):
    beside_a_site = city.chain.tables["sites"][5:6][["id", "lat", "lon"]].assign(jobs=9000)
    city = replace(city, jobs=beside_a_site, weight=0.01, spending=20_000)
    scenario = city.scenario().with_money(margin=0.1, maximise_profit=for_profit)
    plans = list(itertools.combinations(city.chain.tables["sites"]["id"], 2))
    best = [max(plans, key=lambda plan, by=by: city.ours(by, plan)) for by in (city.demand, city.sales)]
    assert best[0] != best[1]
    assert tuple(scenario.site_ids(scenario.solve().sites)) == best[for_profit]
    assert ("the weight 10," in aim_text(scenario, scenario.derived.accounts)) != for_profit


def test_a_term_changes_alone_and_new_places_keep_the_terms(city):
    scenario = city.scenario()
    for name, value in {"weight": 0.7, "spending": 50, "halving": 2}.items():
        scenario, city = scenario.with_customers("workers", **{name: value}), replace(city, **{name: value})
        assert agrees(scenario, city)
    city = replace(city, jobs=city.jobs.iloc[3:8])
    scenario = scenario.with_customers("WORKERS", read_layer(city.jobs, "demand"))
    assert agrees(scenario, city)
    plain = scenario.with_customers("Workers", spending=None, halving=None)
    assert agrees(plain, replace(city, spending=0.7 * RESIDENT_SPENDS, halving=math.log(2) / city.chain.decay))


@pytest.mark.parametrize("dropped", [[], ["id"], ["population"], ["segment"]])
def test_removing_them_gives_the_scenario_back(city, dropped):
    demand = read_layer(city.chain.tables["demand"].drop(columns=dropped), "demand")
    before = city.chain.scenario().replace(demand=demand).with_money(spending=5)
    named = read_layer(city.jobs.assign(name="Office"), "demand")
    both = city.added_to(before).with_customers("Visitors", named, halving=3)
    assert both.demand.names[-1] == "Office"
    assert both.without_customers("Visitors").fingerprint == city.added_to(before).fingerprint
    after = both.without_customers("Workers").without_customers("Visitors")
    assert (after.fingerprint, after.money, after.utility) == (before.fingerprint, before.money, before.utility)
    assert (after.demand.columns, after.demand.own_columns) == (demand.columns, demand.own_columns)


def test_their_spending_outlives_the_residents(city):
    people = city.chain.tables["demand"].assign(spend=np.linspace(1000, 5000, 40))
    scenario = replace(city, chain=city.chain.with_tables(demand=people)).scenario()
    workers = city.sales(PLAN).loc[list(PLAN), "Workers"].to_numpy()
    for changes in ({"spending": 7}, {"spending": None}, {"spending": "spend"}, {"spending_factor": 3}):
        scenario = scenario.with_money(**changes)
        assert scenario.money.spending is None or split(scenario, "revenue")[:, 1] == pytest.approx(workers, rel=1e-3)
    mean = 3 * np.average(people["spend"], weights=people["population"])
    following = split(scenario.with_customers("Workers", spending=None), "revenue")[:, 1]
    assert following == pytest.approx(workers / city.spending * city.weight * mean, rel=1e-3)


def test_they_keep_their_distance_under_another_segment_column(city):
    scenario = city.scenario()
    workers = split(scenario, "revenue")[:, 1]
    for column in (None, "id"):
        other = scenario.replace(demand=scenario.demand.with_columns(segment=column))
        assert split(other, "revenue")[:, 1] == pytest.approx(workers)


def test_they_stay_when_the_residents_are_replaced_or_added_to(city):
    people = city.chain.tables["demand"]
    loaded = load_file(city.scenario(), "demand", people[:25].rename(columns={"population": "households"}))
    assert loaded.consequences == ("The file replaces the residents. The Workers stay.",)
    assert agrees(loaded.scenario, replace(city, chain=city.chain.with_tables(demand=people[:25])))
    added = load_file(loaded.scenario, "demand", people[25:], add=True)
    assert (added.notes, agrees(added.scenario, city)) == ([], True)
    with pytest.warns(UserWarning, match="takes the place of 'Workers' too"):
        alone = city.scenario().replace(demand=read_layer(people, "demand"))
    assert alone.fingerprint == city.chain.scenario().fingerprint


def test_a_kind_goes_with_its_last_row(city):
    scenario = city.scenario()
    left = scenario.replace(**without_demand(scenario.demand, scenario.demand.rows_by_kind["Workers"], None))
    assert (left.kinds.names, left.money.kind_spending, left.problems()) == ([], {}, [])


def test_one_file_serves_for_several_kinds_without_a_false_warning(city):
    table = city.chain.tables["demand"].drop(columns="segment").assign(workers=30, visitors=20, Students=np.arange(40))
    scenario = city.chain.scenario().with_utility(segments=()).replace(demand=read_layer(table, "demand"))
    for name in ("Workers", "Visitors", "students"):
        loaded = load_customers(scenario, name, table)
        assert loaded.notes == []
        scenario = loaded.scenario
    totals = [scenario.demand.weights[rows].sum() for rows in scenario.demand.rows_by_kind.values()]
    assert (totals[1:], scenario.problems()) == ([1200, 800, 780], [])
    twice = load_customers(scenario, "Tourists", table).scenario
    assert "the residents' own numbers" in twice.notes["Tourists"]
    assert twice.with_customers("Tourists", weight=2).notes == twice.notes
    assert twice.without_customers("Tourists").notes == scenario.notes


def test_several_kinds_at_the_same_few_places_are_no_pile(city):
    scenario, centre = city.chain.scenario(), read_layer(city.jobs[:2], "demand")
    for name in ("Workers", "Visitors", "Students", "Tourists"):
        scenario = scenario.with_customers(name, centre)
    assert scenario.problems() == []


def test_a_pile_among_the_workers_is_still_found(city):
    jobs = city.jobs.copy()
    jobs.loc[:5, ["lon", "lat"]] = 13.35, 52.48
    assert "one and the same point" in replace(city, jobs=jobs).scenario().problems()[0].message


def test_their_numbers_can_come_from_a_joined_table(city):
    options = ReadOptions(join=city.jobs[["id", "jobs"]][::-1])
    loaded = load_customers(city.scenario(), "Workers", city.jobs.drop(columns="jobs"), options)
    assert agrees(loaded.scenario, city)


def test_what_cannot_work_is_refused(city):
    scenario, jobs, tables = city.scenario(), read_layer(city.jobs, "demand"), city.chain.tables
    stores = pd.concat([tables[role] for role in ("sites", "existing", "competitors")])
    times = pd.DataFrame(km(tables["demand"], stores), tables["demand"]["id"], stores["id"]).reset_index()
    trips = pd.DataFrame({"origin": ["D0", "D1"], "destination": ["D2", "D3"], "trips": [5, 8]})
    plain = city.chain.scenario()
    refused = {
        "has no trip of the Workers": lambda: load_file(scenario, "travel", times),
        "travel table has no times": lambda: city.added_to(load_file(plain, "travel", times).scenario),
        "Trips cannot be mixed with the Workers": lambda: load_file(scenario, "trips", trips),
        "The demand is trips": lambda: city.added_to(load_file(plain, "trips", trips).scenario),
        "name of the residents": lambda: scenario.with_customers("residents", jobs),
        "or of a segment": lambda: scenario.with_customers("Car", jobs),
        "no added kind of customer 'Guests'": lambda: scenario.with_customers("Guests", weight=2),
        "no added kind of customer 'Residents'": lambda: scenario.without_customers("Residents"),
        "weight of the Workers must be a number above 0": lambda: scenario.with_customers("Workers", weight=0),
        "spending of the Workers must be": lambda: scenario.with_customers("Workers", spending="spend"),
        "needs the exponential form": lambda: city.added_to(plain.with_utility(form="power")),
        "must be a Layer": lambda: scenario.with_customers("Guests", city.jobs),
    }
    for message, attempt in refused.items():
        with pytest.raises(InputError, match=message):
            attempt()


def test_a_travel_table_that_has_their_ids_is_taken(city):
    tables = city.chain.tables
    stores = pd.concat([tables[role] for role in ("sites", "existing", "competitors")])
    origins = pd.concat([tables["demand"], city.jobs.assign(id="Workers:" + city.jobs["id"])])
    times = pd.DataFrame(km(origins, stores), origins["id"], stores["id"]).reset_index()
    assert agrees(load_file(city.scenario(), "travel", times, ReadOptions(unit="km")).scenario, city)


def test_the_parts_sum_to_each_site_with_spread_formats_closures_and_a_study_area(city):
    scenario = city.scenario().with_spread().with_study_area(column="district", values="West").with_closures()
    scenario = scenario.with_formats([Format("Small", 600), Format("Large", 4000)]).offer_enlargement(["E1"], "Large")
    assert scenario.spread.segment_widths["Workers"] == pytest.approx(0.28)
    assert city.added_to(city.chain.scenario().with_spread()).spread.parts.digest == scenario.spread.parts.digest
    plan = Plan(PLAN, {"S1": "Large", "S4": "Small"}, ["E0"], {"E1": "Large"})
    table = Outcome.of(scenario, plan).table()
    for figure in ("captured_demand", "revenue"):
        parts = table[[f"{figure}_residents", f"{figure}_workers"]]
        assert parts.sum(axis=1).to_numpy() == pytest.approx(table[figure].fillna(0).to_numpy(), rel=1e-9)
        assert (parts[table["action"] != "close"] > 0).all(axis=None)


def test_a_saved_file_and_the_exports_have_them(city):
    scenario = city.scenario()
    reopened = open_scenario(Upload("saved", scenario_bytes(scenario)))
    assert (reopened.kinds, reopened.money) == (scenario.kinds, scenario.money)
    assert agrees(reopened.with_customers("Workers", weight=1), replace(city, weight=1))
    outcome, expected = Outcome.of(reopened, PLAN), city.sales(PLAN).loc[list(PLAN), "Workers"].tolist()
    features = json.loads(export_plan(outcome, ".geojson"))["features"]
    assert [one["properties"]["revenue_workers"] for one in features] == pytest.approx(expected, rel=1e-3)
    sheets = pd.read_excel(io.BytesIO(export_plan(outcome, ".xlsx")), sheet_name=None, engine="openpyxl")
    assert sheets["Sites"]["revenue_workers"].tolist() == pytest.approx(expected, rel=1e-3)
    report = export_plan(outcome, ".html").decode()
    for text in ("Revenue: Workers", "Its sales by kind of customer", "Each counts as 0.25 residents, and spends 900"):
        assert text in report


def test_on_the_roads_their_distance_is_in_minutes_and_is_carried_over(streets):
    network, chain = streets.grid(6, 6).network("walk"), Walkers.in_the_grid(1)
    city = WithWorkers(chain, places("W", [(0, 500), (1500, 1000), (2500, 0)], jobs=[4000, 900, 2500]), halving=3)
    by_road = chain.scenario().with_money(spending=RESIDENT_SPENDS).with_roads(network, carry_over=False)
    assert agrees(city.added_to(by_road), city)
    carried = replace(city, halving=0.3).scenario().with_roads(network)
    assert 3.6 < math.log(2) / carried.utility.segments[-1].decay < 6  # 300 m on foot, with detours


def test_a_sweep_of_the_decay_moves_theirs_too(city):
    chain = replace(city.chain, decay=2 * city.chain.decay, by_car=2 * city.chain.by_car)
    assert agrees(Decay().scaled(city.scenario(), 2), replace(city, chain=chain, halving=city.halving / 2))


def test_visits_from_customers_places_are_the_residents(city):
    people = city.chain.tables["demand"]
    city = replace(city, jobs=people[["id", "lat", "lon"]].assign(jobs=5000))
    visits = city.chain.visits().merge(people, left_on="origin", right_on="id")[["lat", "lon", "facility", "count"]]
    scenario = load_file(city.scenario().with_utility(decay=3), "visits", visits).scenario
    assert set(scenario.visits["origin"]) == set(people["id"])
    fitted = calibrate(scenario).applied(scenario)
    assert agrees(fitted, city)


def test_a_fit_to_sales_finds_the_level_and_keeps_the_proportion():
    city = WithWorkers.around(large_chain(1, (60, 8, 25, 20)), count=30)
    stores = city.chain.tables["existing"]
    stores = stores.assign(sales=city.sales().sum(axis=1)[stores["id"]].to_numpy())
    true = replace(city, chain=city.chain.with_tables(existing=stores)).scenario()
    guess = true.with_money(spending=RESIDENT_SPENDS / 2).with_customers("Workers", spending=city.spending / 2)
    fit = fit_sales(guess, "sales", hold=("exponent", "own-brand", "sigmas"))
    assert "The Workers then spend 900 each, not 450." in " ".join(fit.record.notes)
    fitted = fit.applied(guess)
    assert spending_of(fitted.money, fitted.kinds.named("Workers")) == pytest.approx(city.spending, rel=1e-3)
    assert agrees(fitted, city)
    assert fit_in_force(open_scenario(Upload("saved", scenario_bytes(fitted))))
    assert "the spending" in why_fit_ended(fitted.with_customers("Workers", spending=1))
    assert "kinds of customer" in why_fit_ended(fitted.with_customers("Guests", read_layer(city.jobs, "demand")))
    with pytest.raises(InputError, match="the residents have none"):
        fit_sales(guess.with_money(spending=None), "sales")
