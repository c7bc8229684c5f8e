"""A pattern of spending, with an offset beside it: every plan and figure against the plain evaluator."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.analysis import (
    BestPlan,
    BestPlanAnywhere,
    FindWhiteSpace,
    Outcome,
    time_areas,
    trip_flows,
    white_space,
)
from cnl_engine.analysis.explaining import substitutes
from cnl_engine.io import read_layer
from cnl_engine.io.export.tables import demand_table, summary_table
from cnl_engine.scenario import Facility, SpendingPatch
from tests.chains import Chain, km
from tests.io.test_report import text_of
from tests.networks import Network
from tests.scenario.test_roads import Walkers, on_foot, reopened, walk
from tests.scenario.test_trips import Commute
from tests.workers import WithWorkers

CHAIN = Chain.random(3, buy_nothing=3).richer()
COUNTED = "Demand and shares are counted by spending, which rests on income and a local factor"


def near(expected):
    return pytest.approx(expected, rel=1e-5)


def as_people(chain):
    """The same market without a pattern."""
    counted = chain.with_tables(demand=chain.tables["demand"].assign(population=chain.demand))
    return replace(counted, powers={}, patches=())


def test_the_plan_equals_enumeration_and_differs_from_that_by_people():
    plans = []
    for chain in (Chain.random(seed).richer() for seed in range(4)):
        found, (best, gain) = BestPlan().run(reopened(chain.scenario())), chain.best()
        assert (found.plan, found.net_gain, found.share) == (best, near(gain), near(found.result.share))
        plans.append(best != replace(chain, powers={}, patches=()).best()[0])
    assert any(plans)


@pytest.mark.parametrize("for_profit", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_so_it_does_with_closures_formats_and_money(seed, for_profit):
    network = Network.random(seed, for_profit=for_profit, closing=(1, None))
    network = replace(network, chain=replace(network.chain.richer(), attributes={("format", "full"): 0.6}))
    found, (best, value) = BestPlan().run(network.scenario()), next(iter(network.ranking().items()))
    assert (found.plan, found.earnings.profit if for_profit else found.captured) == (best, near(value))
    assert demand_table(found)["revenue"].sum() == near(network.revenue(best))


def test_so_it_does_by_road(streets):
    chain = Walkers.in_the_grid(2).richer(offset=15)
    found, (_, gain) = BestPlan().run(on_foot(chain, streets.grid(6, 6).network("walk"))), chain.best()
    assert found.net_gain == pytest.approx(gain, rel=1e-4)
    is_near = walk(chain.tables["demand"], chain.tables["sites"])[:, 0] <= 15
    assert time_areas(found.scenario, ["S0"], [15])["demand"].item() == near(chain.demand[is_near].sum())


def test_so_it_does_for_trips():
    commute, decay = Commute(1), 0.15
    lon, lat = commute.zones.loc[0, ["lon", "lat"]]
    scenario = commute.scenario().with_utility(segments=(), decay_offset=20, competitor_strength=1)
    scenario = scenario.with_spending_pattern(patches=[SpendingPatch(lon, lat, 3, 4)])
    trips = commute.trips["trips"].to_numpy()
    factors = 4 ** np.exp(-((km(commute.starts, {"lon": lon, "lat": lat})[:, 0] / 3) ** 2) / 2)
    trips = trips * factors / np.average(factors, weights=trips)
    minutes = sum(commute.legs) + (commute.lots["Wait (min)"] + 3 * commute.lots["fee"].fillna(4)).to_numpy()
    pull = commute.lots["size"].to_numpy() * (1 + minutes / 20) ** (-20 * decay)
    direct = commute.lots["size"].median() * (1 + (commute.direct + 21) / 20) ** (-20 * decay)

    def captured(plan):
        ours = pull[:, [*plan, 5]].sum(axis=1)
        return trips @ (ours / (ours + pull[:, 6] + direct))

    found = BestPlan().run(scenario)
    assert found.captured == near(max(map(captured, itertools.combinations(range(5), 2))))
    assert trip_flows(found).query("leg == 'onward'")["trips"].sum() == near(found.captured)


def test_so_it_does_where_people_are_spread():
    scenario = CHAIN.scenario().with_spread(0.8)
    parts, table = scenario.spread.parts, as_people(CHAIN).tables["demand"]
    table = table.iloc[parts.area].assign(lon=parts.lon, lat=parts.lat)
    of_parts = as_people(CHAIN).with_tables(demand=table.assign(population=table["population"] * parts.fraction))
    found, (best, gain) = BestPlan().run(scenario), of_parts.best()
    assert (found.plan, found.net_gain) == (best, near(gain)) and len(parts) > len(scenario.demand)
    assert demand_table(found)["captured_demand"].sum() == near(found.captured)


def test_workers_have_the_typical_income_and_the_local_factor_of_their_place():
    city = WithWorkers.around(CHAIN)
    scenario = city.added_to(CHAIN.scenario())
    at_work = city.jobs.assign(population=city.jobs["jobs"] * city.weight, segment="")
    everyone = CHAIN.with_tables(demand=pd.concat([CHAIN.tables["demand"], at_work], ignore_index=True))
    times = CHAIN.factors[0] / everyone.factors[0]  # the residents' factors stay
    found, (best, gain) = BestPlan().run(scenario.with_customers("Workers", halving=None)), everyone.best()
    assert (found.plan, found.net_gain) == (best, near(times * gain))
    assert sum(row["captured_demand"] for row in found.as_json()["by_kind"]) == near(sum(found.site_demand().values()))


def test_a_study_area_has_its_share_of_spending():
    found = BestPlan().run(CHAIN.scenario().with_study_area(shapely.box(13, 52, 13.37, 53)))
    sites, inside = CHAIN.tables["sites"], (CHAIN.tables["demand"]["lon"] < 13.37).to_numpy()
    best, _ = CHAIN.best(lambda plan: set(plan) <= set(sites["id"][sites["lon"] < 13.37]))
    total, rows = CHAIN.demand[inside].sum(), dict(summary_table(found).to_numpy())
    assert (found.plan, found.share, found.result.share) == (best, *[near(CHAIN.captured(best, inside) / total)] * 2)
    assert rows["Demand of the study area"] == near(total) and f"{total:,.0f}" in rows["Study area"]


def test_the_exports_and_the_report_carry_it():
    found = BestPlan().run(CHAIN.scenario())
    points, rows, text = demand_table(found), dict(summary_table(found).to_numpy()), text_of(found)
    assert list(points["spending_factor"]) == near(list(CHAIN.factors))
    assert points["captured_demand"].sum() == near(CHAIN.captured(found.plan))
    assert rows["Power of income in the spending"] == "0.8" and "9 of 10 areas" in rows["Local factor on spending"]
    assert COUNTED in rows["How demand is counted"] and COUNTED in found.summary() and text.count(COUNTED) == 1
    assert "twice the income, 1.74 times the spending" in text and "a tenth at" in text
    assert "spending_factor" not in demand_table(Outcome.of(as_people(CHAIN).scenario(), ()))


def test_what_makes_a_market_of_its_own_counts_by_spending_too(monkeypatch):
    monkeypatch.setattr(substitutes, "_MOST_PAIRS", 0)
    chain = Chain.random(1, (300, 3, 3, 6)).richer()
    scenario, plain = chain.scenario().replace(open_sites=1), as_people(chain).scenario().replace(open_sites=1)
    at = (chain.tables["sites"]["lon"], chain.tables["sites"]["lat"])
    for figure in (
        lambda one: Outcome.of(one.with_halving(0.2, 0.8), "S0").net_gain_on_finer_parts or math.nan,
        lambda one: list(substitutes.substitutes(one, Facility("existing", "E0"))["cnl"]),
        lambda one: list(white_space(one, at).net_gain),
        lambda one: BestPlanAnywhere().run(one.replace(white_space=replace(one.white_space, spacing=1.0))).net_gain,
    ):
        assert figure(scenario) == pytest.approx(figure(plain), rel=1e-4)
    assert FindWhiteSpace().key(scenario) != FindWhiteSpace().key(scenario.with_spending_column("income", 0.1))


def replaced(scenario, table):
    return scenario.with_layer("demand", read_layer(table, "demand"))


def mended(scenario, words):
    warning = next(one for one in scenario.mendable_warnings() if words in one.message)
    assert warning.message in [one.message for one in scenario.problems()]
    return scenario.replace(**warning.remedy.changes())


def test_demand_without_the_columns_blocks_until_each_is_taken_out():
    table = CHAIN.tables["demand"]
    both = replaced(CHAIN.scenario(), table.assign(age=table.index + 20)).with_spending_column("age", -1)
    lacking = replaced(both, table.drop(columns="income"))
    with pytest.raises(InputError, match="take 'income' out of what spending rests on"):
        lacking.solve()
    freed = mended(lacking, "take 'income' out").with_spending_column("age", None)
    assert BestPlan().run(freed).net_gain == near(replace(CHAIN, powers={}).best()[1])
    with pytest.raises(InputError, match="a column 'wealth'"):
        lacking.with_spending_column("wealth", 1)


def test_a_column_in_another_unit_and_demand_of_another_region_are_noticed():
    table, scenario = CHAIN.tables["demand"], CHAIN.scenario()
    assert not scenario.mendable_warnings()
    in_thousands = mended(replaced(scenario, table.assign(income=table["income"] / 1000)), "in another unit")
    assert list(in_thousands.derived.spending_factors) == near(list(CHAIN.factors))
    assert not mended(replaced(scenario, table.assign(income=None)), "may be empty").spending_pattern.columns
    moved = mended(replaced(scenario, table.assign(lon=table["lon"] + 1)), "for another region")
    assert list(moved.derived.spending_factors) == near(list(replace(CHAIN, patches=()).factors))
