"""Who is far from any facility, against distances from the tables."""

import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.analysis import MeasureAccess, Outcome
from cnl_engine.io import Upload, load_file
from cnl_engine.scenario import Plan
from tests.chains import LAYERS, Chain, km
from tests.scenario.test_roads import Walkers, on_foot, walk
from tests.scenario.test_trips import Commute

CHAIN, PLAN = Chain.random(3, (60, 7, 3, 4)), Plan(["S0", "S4"], closed=["E1"])
DEMAND, PLACES = CHAIN.tables["demand"], pd.concat(CHAIN.tables[name] for name in LAYERS).set_index("id")
RIVALS = ("C0", "C1", "C2", "C3")


def far(ids, limit=1.5):
    return DEMAND["population"] @ (km(DEMAND, PLACES.loc[list(ids)]).min(axis=1) > limit)


def access(scenario, over=1.5):
    return MeasureAccess(over, outcome=Outcome.of(scenario, PLAN)).run(scenario)


def with_a_table(scenario):
    table = pd.DataFrame(km(DEMAND, PLACES), DEMAND["id"], PLACES.index).rename_axis(
        index="origin", columns="destination"
    )
    pairs = table.stack().rename("km")
    return load_file(scenario, "travel", Upload("km.csv", pairs[pairs < 4].to_csv().encode())).scenario


@pytest.mark.parametrize(
    "edit",
    [
        lambda one: one,
        with_a_table,
        lambda _: CHAIN.richer().scenario(),
        lambda one: one.with_customers("Workers", one.demand.subset(np.arange(30))),
    ],
    ids=["straight lines", "a table", "a pattern of spending", "workers"],
)
def test_residents_are_counted_before_and_after(edit):
    found, before, after = access(edit(CHAIN.scenario())), ("E0", "E1", "E2"), ("E0", "E2", "S0", "S4")
    assert found.from_yours == pytest.approx((far(before), far(after))) and found.from_any[0] != found.from_any[1]
    assert found.from_any == pytest.approx((far(before + RIVALS), far(after + RIVALS)))
    assert "maximises your share, and not access" in found.summary()


def test_a_facility_that_has_closed_serves_nobody():
    found = access(CHAIN.scenario().set_cells("competitors", "closes", dict.fromkeys(RIVALS, 2020)))
    assert found.from_any == found.from_yours


def test_the_usual_limit_is_round_and_leaves_about_a_tenth_out():
    found = access(CHAIN.scenario(), None)
    assert found.limit in (1, 2, 3, 4) and found.from_any[0] == pytest.approx(
        far(("E0", "E1", "E2", *RIVALS), found.limit)
    )
    assert 0 < found.from_any[0] / found.people < 0.3


def test_what_has_no_way_from_home_is_refused():
    with pytest.raises(InputError, match="from home"):
        MeasureAccess().run(Commute(0).scenario())
    with pytest.raises(InputError, match="above 0"):
        access(CHAIN.scenario(), -1)


def test_the_people_are_those_of_the_study_area_in_the_plans_year():
    scenario = CHAIN.scenario().with_study_area(shapely.box(13, 52, 13.36, 53))
    found = access(scenario.with_outlook(year=2082, growth=0.1, counted_in=2080))
    assert found.people == pytest.approx(1.21 * DEMAND["population"][DEMAND["lon"] < 13.36].sum())


def test_on_roads_the_limit_is_in_minutes(streets):
    chain = Walkers.in_the_grid(2, counts=(25, 2, 4, 5))
    scenario, tables = on_foot(chain, streets.grid(6, 6).network("walk")), chain.tables
    nearest = {name: walk(tables["demand"], tables[name]).min(axis=1) for name in LAYERS}
    yours = nearest["existing"], np.minimum(nearest["existing"], nearest["sites"])
    found = MeasureAccess(8, outcome=Outcome.of(scenario, ["S0", "S1"])).run(scenario)
    assert found.from_yours == pytest.approx([chain.demand @ (minutes > 8) for minutes in yours])
    assert found.from_any == pytest.approx([chain.demand @ (np.minimum(x, nearest["competitors"]) > 8) for x in yours])
    assert 0 < found.from_any[1] < found.from_any[0] < found.from_yours[0] and "over 8" in found.summary()
