"""Demand that is trips, against a plain logit worked out from the tables."""

import itertools

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import Outcome, trip_flows, white_space, with_candidates, with_white_space_settings
from cnl_engine.analysis.outcome.change_tables import change_tables
from cnl_engine.io import Upload, load_file, open_scenario, read_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Leg, Segment
from cnl_engine.scenario.derived import utilities
from tests.chains import km
from tests.streets import degrees, places


class Commute:
    """Eight zones, five candidate lots, an own lot and a rival's."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.zones = places("Z", random.uniform(0, 9000, (8, 2)))
        self.trips = pd.DataFrame(
            itertools.product(self.zones["id"], self.zones["id"][:3]), columns=["origin", "destination"]
        )
        self.trips["trips"], self.trips["segment"] = random.integers(1, 90, 24), random.choice(["rush", "calm"], 24)
        charges = {"Wait (min)": random.integers(1, 9, 7), "fee": [2, 0, np.nan, 1, 3, 1, 2]}
        self.lots = places("L", random.uniform(0, 9000, (7, 2)), size=random.uniform(100, 400, 7), **charges)
        self.starts, self.ends = (self.zones.set_index("id").loc[self.trips[end]] for end in ("origin", "destination"))
        self.legs = km(self.starts, self.lots) * 60 / 40, km(self.ends, self.lots) * 60 / 25
        self.direct = np.diag(km(self.starts, self.ends)) * 60 / 20

    def scenario(self):
        lots = {"sites": self.lots[:5], "existing": self.lots[5:6], "competitors": self.lots[6:]}
        scenario = read_scenario(self.zones, trips=self.trips, **lots).replace(open_sites=2)
        scenario = scenario.with_journeys(to_site=Leg(speed=40), onward=Leg(speed=25), direct=Leg(speed=20))
        scenario = scenario.with_journeys(fee=4, direct_wait=6, direct_fee=5, hour_worth=20)
        return scenario.with_utility(decay=0.15, competitor_strength=1.1, segments=(Segment("rush", 0.3),))

    def shares(self, plan, by_detour=False, may_go_directly=True, cutoff=np.inf, buy_nothing=-np.inf):
        """(trips, lots)"""
        minutes = np.maximum(sum(self.legs) - by_detour * self.direct[:, None], 0)
        minutes += (self.lots["Wait (min)"] + 3 * self.lots["fee"].fillna(4)).to_numpy()
        decay = np.where(self.trips["segment"] == "rush", 0.3, 0.15)
        pull = self.lots["size"].to_numpy() * np.exp(-decay[:, None] * minutes * [*[1] * 6, 1.1]) * (minutes <= cutoff)
        pull *= self.lots["id"].isin([*plan, "L5", "L6"]).to_numpy()
        direct = self.lots["size"].median() * np.exp(-decay * 1.1 * (self.direct * (not by_detour) + 6 + 15))
        return pull / (pull.sum(axis=1) + may_go_directly * direct + np.exp(buy_nothing))[:, None]

    def captured(self, plan, **how):
        return float(self.trips["trips"] @ self.shares(plan, **how)[:, :6].sum(axis=1))


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    "how",
    [{}, {"by_detour": True}, {"may_go_directly": False}, {"cutoff": 30}, {"by_detour": True, "buy_nothing": 1.0}],
    ids=str,
)
def test_the_plan_equals_enumeration(how, is_large, monkeypatch):
    monkeypatch.setattr(utilities, "_MOST_HELD", 0 if is_large else 10**6)
    commute, utility = Commute(len(str(how))), {name: how[name] for name in how.keys() & {"cutoff", "buy_nothing"}}
    scenario = (
        commute.scenario().with_utility(**utility).with_journeys(**{name: how[name] for name in how.keys() - utility})
    )
    values = {plan: commute.captured(plan, **how) for plan in itertools.combinations(commute.lots["id"][:5], 2)}
    result = scenario.solve()
    assert (result.captured, values[scenario.site_ids(result.sites)]) == pytest.approx(
        [max(values.values())] * 2, rel=1e-5
    )
    assert result.baseline == pytest.approx(commute.captured((), **how), rel=1e-5)


def test_no_trip_likes_going_directly_more_than_its_area_is_said_to(monkeypatch):
    """Or a large market would pass it over there."""
    monkeypatch.setattr(utilities, "_MOST_HELD", 0)
    scenario, everyone, columns = Commute(0).scenario(), np.arange(24), np.arange(2)
    table = utilities.competitor_utility(scenario.derived.travel_costs, scenario.utility)
    assert (table.ceiling(everyone, columns) >= table.cells(everyone, columns)).all()


def test_the_flows_and_their_sources():
    commute = Commute(0)
    outcome, travel_costs = Outcome.of(commute.scenario(), ["L1", "L3"]), commute.trips
    carried = pd.DataFrame(commute.shares(outcome.ids) * travel_costs[["trips"]].to_numpy(), columns=commute.lots["id"])
    flows = trip_flows(outcome)
    for leg, end in (("to_site", "origin"), ("onward", "destination")):
        found = flows[flows["leg"] == leg].pivot(index="zone", columns="site", values="trips")
        assert found.to_numpy() == pytest.approx(
            carried.groupby(travel_costs[end]).sum()[["L1", "L3", "L5"]].to_numpy(), rel=1e-5
        )
    line = flows.query("leg == 'onward' and zone == 'Z2' and site == 'L3'").geometry.item()
    assert list(line.coords) == [
        tuple(table.loc[row, ["lon", "lat"]]) for table, row in ((commute.lots, 3), (commute.zones, 2))
    ]
    fewer_direct = travel_costs["trips"] @ (commute.shares(outcome.ids) - commute.shares(())).sum(axis=1)
    assert change_tables(outcome)["Opens"]["From going directly"].sum() == pytest.approx(fewer_direct, rel=1e-5)


def test_new_candidates_leave_the_direct_trip_as_it_was():
    scenario = with_white_space_settings(Commute(0).scenario(), size=5000, spacing=2)
    space, grown = white_space(scenario), with_candidates(scenario, "hexagons")
    assert Outcome.of(grown, ()).captured == pytest.approx(Outcome.of(scenario, ()).captured)
    assert Outcome.of(grown, grown.sites.ids[5:6]).net_gain == pytest.approx(space.net_gain[0])


def leg_tables(commute):
    random, zones, lots = np.random.default_rng(1), commute.zones["id"], commute.lots["id"]
    to_site, onward, direct = (
        random.uniform(3, 20, (8, 7)),
        random.uniform(3, 20, (7, 8)),
        random.uniform(9, 30, (8, 8)),
    )
    origin, destination = (commute.trips[end].str[1].astype(int) for end in ("origin", "destination"))
    commute.legs, commute.direct = (to_site[origin], onward.T[destination]), direct[origin, destination]
    return {
        "to_site": pd.DataFrame(to_site, zones, lots).reset_index(),
        "onward": pd.DataFrame(60 * onward, lots.rename("lot"), zones.rename("zone"))
        .stack()
        .rename("seconds")
        .reset_index(),
        "direct": commute.trips.assign(minutes=commute.direct),
    }


def test_each_leg_may_come_from_a_table():
    commute = Commute(1)
    scenario = commute.scenario()
    for leg, table in leg_tables(commute).items():
        scenario = load_file(scenario, leg, table).scenario
    for one in (scenario, open_scenario(Upload("saved", scenario_bytes(scenario)))):
        assert (Outcome.of(one, ["L0"]).captured, one.problems()) == (pytest.approx(commute.captured(["L0"])), [])
    assert scenario.with_role("competitors", "L6", "sites").travel_costs("sites")[:, -1] == pytest.approx(
        scenario.travel_costs("competitors")[:, 0]
    )
    with pytest.raises(InputError, match="A leg of these trips comes from a table"):
        scenario.add_site(13.4, 52.5)


def test_gaps_in_the_tables_are_named():
    commute = Commute(1)
    tables = leg_tables(commute)
    scenario = load_file(commute.scenario(), "onward", tables["onward"].query("lot != 'L2'")).scenario
    scenario = load_file(scenario, "direct", tables["direct"][1:]).scenario
    onward, direct = (problem.message for problem in scenario.problems())
    assert "lacks 24 of the 168 ways" in onward
    assert "none at all for 'L2'" in onward
    assert f"no direct trip for 1 pair, with a demand of {commute.trips['trips'][0]}: 'Z0 → Z0'" in direct


def test_legs_by_road_run_each_in_its_own_direction(streets):
    streets.way((0, 0), (3000, 0), (3000, 3000), (0, 3000), (0, 0), oneway="yes")
    zones, lots = places("Z", [(600, 0), (2400, 0), (-5000, 0)]), places("L", [(1200, 0), (0, 600)])
    trips = pd.DataFrame({"from": ["Z0", "Z1", "Z0"], "to": ["Z1", "Z0", "Z2"], "trips": [5, 3, 2]})
    scenario = read_scenario(zones, lots, trips=trips).replace(open_sites=1)
    scenario = scenario.with_journeys(by_detour=True).with_roads(streets.network())
    for one in (scenario, open_scenario(Upload("saved", scenario_bytes(scenario)))):
        assert one.travel_costs("sites") == pytest.approx(
            np.array([[0, 20], [20, 0], [np.nan] * 2]), abs=0.002, nan_ok=True
        )
    assert scenario.problems()[0].message.startswith(
        "1 pair, with a demand of 2 (20.0%), lies outside town.osm.pbf: 'Z0 → Z2'"
    )
    assert scenario.with_utility(cutoff=0.5).travel_costs("sites")[0, 0] == pytest.approx(0, abs=0.002), (
        "legs may be longer"
    )
    riding = scenario.with_journeys(by_detour=False, onward=Leg(speed=36), wait=2).add_site(*degrees(1800, 0))
    assert riding.travel_costs("sites")[0, [0, 2]] == pytest.approx([1 + 2 + 2, 2 + 1 + 2], abs=0.002)
    assert (scenario.utility.decay, scenario.without_roads().journeys.direct.by) == (0.1, "line")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hour_worth": None}, "say what an hour is worth"),
        ({"onward": Leg("roads")}, "from the site onward are to come from the roads"),
        ({"direct": Leg("table")}, "going directly are to come from a table"),
        ({"wait_column": "id"}, "the id of 'L0' is 'L0'. It must be a number"),
    ],
)
def test_what_the_costs_lack_blocks_the_solve(changes, message):
    scenario = Commute(0).scenario().with_journeys(**changes)
    assert any(message in problem.message and problem.blocking for problem in scenario.problems())
    with pytest.raises(InputError, match=message):
        scenario.solve()


def test_whatever_changes_a_cost_changes_the_fingerprint():
    scenario = Commute(0).scenario()
    others = [
        scenario.set_column("sites", "fee", 9, "L0"),
        scenario.with_journeys(direct_wait=1),
        Commute(1).scenario(),
    ]
    assert len({one.market_fingerprint for one in (scenario, *others)}) == 4


def test_other_demand_starts_with_its_own_decay():
    commute = Commute(0)
    loaded = load_file(commute.scenario().with_utility(cutoff=40), "demand", commute.zones)
    assert (loaded.scenario.cost_unit, loaded.scenario.utility.decay, loaded.scenario.utility.cutoff) == ("km", 1, None)
    assert "so the decay starts at 1, with no longest trip" in loaded.consequences[0]
    for kind, message in (("travel", "a table for each leg"), ("demand", "cannot be added together")):
        table = (
            commute.zones.assign(population=1)
            if kind == "demand"
            else pd.DataFrame({"origin": ["Z0 → Z0"], "destination": "L0", "minutes": 1})
        )
        with pytest.raises(InputError, match=message):
            load_file(commute.scenario(), kind, table, add=True)
