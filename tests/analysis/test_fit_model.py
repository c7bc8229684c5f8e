"""The fits' quick model and its thinned pairs, against the tables' own evaluator and the plain market."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError
from cnl_engine.analysis.fitting import reach as module
from cnl_engine.analysis.fitting.fit_model import FitModel, Reach, Vector, open_membership
from cnl_engine.analysis.fitting.reach import sales_reach
from cnl_engine.scenario import TravelTable
from cnl_engine.scenario.parameters.declared import CHOSEN, BuyNothing, SpendingPower, with_values
from tests.chains import Chain, km


class Sales:
    def __init__(self, scenario, count=None):
        self.reach, self.is_whole, _ = sales_reach(scenario, np.arange(len(scenario.demand)))
        reach = self.reach if count is None else self.reach._replace(count=count(self.reach))
        self.vector, self.n = Vector(scenario, further=CHOSEN), len(scenario.existing)
        self.model = FitModel(scenario, self.vector, reach, open_membership(scenario), scenario.market_nests)
        pair = self.model.entries.pair
        self.ours = np.flatnonzero(reach.facility[pair] < self.n)
        self.store, self.people = reach.facility[pair[self.ours]], scenario.demand.weights[reach.point[pair[self.ours]]]

    def at(self, vector=None, count=None):
        """Each own store's demand, and its slopes."""
        choice = self.model.choice(self.vector.assumed if vector is None else vector, count)
        won = self.people * choice.probabilities(self.ours)
        return np.bincount(self.store, won, self.n), choice.slopes(self.ours, won, self.store, self.n)


def by_the_tables(chain):
    return (chain.demand @ chain.probabilities())[chain.tables["existing"]["id"]].to_numpy()


def with_a_table(scenario, values, kind):
    pairs = [(point, store.id) for point in scenario.demand.ids for store in scenario.facilities]
    return scenario.replace(travel=TravelTable.from_pairs(*zip(*pairs, strict=True), values, kind=kind))


@pytest.mark.parametrize("case", ["offset", "paper", "power", "utilities"])
def test_buying_nothing_and_the_offset_have_the_markets_values_and_slopes(case):
    scenario = Chain.random(0, offset=1.5, buy_nothing=-0.5, attributes={("format", "full"): 0.8}).scenario()
    if case == "utilities":
        scenario = with_a_table(scenario, np.random.default_rng(0).normal(size=40 * 24), "utility")
    scenario = scenario.replace(convention="paper" if case == "paper" else "biogeme")
    scenario = scenario.with_utility(form="power" if case == "power" else "exponential")
    sales, stores = Sales(scenario), list(scenario.site_indices(()))
    assert sales.vector.assumed[sales.vector.place(BuyNothing())] == -0.5

    def in_the_market(at):
        values = dict(zip(sales.vector.parameters, sales.vector.values(at), strict=True))
        return with_values(scenario, values).market().facility_demand(stores)[stores]

    here = sales.vector.assumed - 0.05
    demand, slopes = sales.at(here)
    assert demand == pytest.approx(in_the_market(here), rel=1e-9)
    steps = 1e-6 * np.eye(len(here))
    differences = np.transpose([in_the_market(here + step) - in_the_market(here - step) for step in steps]) / 2e-6
    assert slopes == pytest.approx(differences, rel=1e-4, abs=1e-2)


def test_what_acts_on_the_demand_has_no_slope():
    sales = Sales(Chain.random(0).richer().scenario())
    assert not sales.at()[1][:, [0, sales.vector.place(SpendingPower(("income",)))]].any()


def test_a_count_is_so_many_copies_and_a_count_of_0_is_none():
    chain = Chain.random(1, buy_nothing=2)
    own, rivals = chain.tables["existing"], chain.tables["competitors"]
    is_shut = (rivals["format"] == "full") & (rivals.index > 0)
    copies = pd.concat([rivals[~is_shut], rivals[:1].assign(id="X"), rivals[:1].assign(id="Y")])
    wanted = by_the_tables(chain.with_tables(existing=own[1:], competitors=copies))
    factors = np.array([0, 1, 1, 1, 1, 3, *~is_shut[1:], 1, 1], dtype=float)
    sales = Sales(chain.scenario())
    demand, slopes = sales.at(count=factors[sales.reach.facility])
    assert demand == pytest.approx([0, *wanted], rel=1e-6)
    built_in = Sales(chain.scenario(), lambda reach: factors[reach.facility]).at()
    assert np.column_stack(built_in) == pytest.approx(np.column_stack([demand, slopes]))
    step = 1e-6 * np.random.default_rng(0).normal(size=slopes.shape[1])
    further = sales.at(sales.vector.assumed + step, factors[sales.reach.facility])[0]
    assert slopes @ step == pytest.approx(further - demand, rel=1e-3)


def test_a_nest_or_a_customer_may_have_nothing_open():
    chain = Chain.random(1)
    sales, rivals = Sales(chain.scenario()), chain.tables["competitors"]
    is_open = np.array([True] * 5 + list(rivals["format"] != "full"))[sales.reach.facility] & (sales.reach.point > 0)
    demand, slopes = sales.at(count=is_open)
    left = chain.with_tables(demand=chain.tables["demand"][1:], competitors=rivals[rivals["format"] != "full"])
    assert demand == pytest.approx(by_the_tables(left), rel=1e-6)
    assert np.isfinite(slopes).all()


def test_entries_may_be_chosen_in_any_order_but_must_exist():
    sales = Sales(Chain.random(0).scenario())
    choice, order = sales.model.choice(sales.vector.assumed), np.random.default_rng(0).permutation(len(sales.ours))
    in_order = choice.slopes(sales.ours, sales.people, sales.store, 5)
    assert choice.slopes(sales.ours[order], sales.people[order], sales.store[order], 5) == pytest.approx(in_order)
    for chosen, n_groups in ((sales.ours, 4), (sales.ours + 10**6, 5)):
        with pytest.raises(IndexError):
            choice.slopes(chosen, sales.people, sales.store, n_groups)


def test_threads_can_share_a_model():
    sales = Sales(Chain.random(0, (400, 1, 20, 60), offset=2).scenario())
    vectors = [sales.vector.assumed - 0.01 * step for step in range(12)]
    with ThreadPoolExecutor(3) as pool:
        for found, vector in zip(pool.map(sales.at, vectors), vectors, strict=True):
            assert np.array_equal(np.column_stack(found), np.column_stack(sales.at(vector)))


@pytest.fixture
def thin(monkeypatch):
    monkeypatch.setattr(module, "_HELD_PAIRS", 0)
    monkeypatch.setattr(module, "_FEWEST_A_POINT", 60)


@pytest.mark.parametrize(("decay", "offset", "sigmas"), [(2, None, {}), (5, 0.4, {}), (5, 0.4, {"format": 0.5})])
def test_thinned_sales_are_near_the_whole_markets_even_with_a_long_tail(thin, decay, offset, sigmas):
    chain = Chain.random(2, (1000, 1, 25, 600), decay=decay, by_car=decay, offset=offset, sigmas=sigmas)
    sales = Sales(chain.scenario())
    assert not sales.is_whole
    assert len(sales.reach.point) <= 60 * 1000
    assert (np.bincount(sales.reach.point, sales.reach.count) == 625).all()
    misses = np.log(sales.at()[0] / by_the_tables(chain))
    assert abs(misses.mean()) < 0.01
    assert np.abs(misses).max() < 0.04


def test_the_nearest_member_of_a_rare_nest_is_kept(thin):
    chain = Chain.random(2, (300, 1, 10, 300), decay=0.3, sigmas={"format": 0.2})
    rivals = chain.tables["competitors"]
    chain = chain.with_tables(competitors=rivals.assign(format=[f"F{min(row // 8, 5)}" for row in range(300)]))
    assert Sales(chain.scenario()).at()[0].sum() == pytest.approx(by_the_tables(chain).sum(), rel=0.04)


def pairs_by_id(scenario):
    reach: Reach = sales_reach(scenario, np.arange(len(scenario.demand)))[0]
    stores = np.array([*scenario.existing.ids, *scenario.competitors.ids])
    return sorted(zip(np.array(scenario.demand.ids)[reach.point], stores[reach.facility], reach.count, strict=True))


def test_the_order_of_the_rows_has_no_say_even_where_places_are_shared(thin):
    chain = Chain.random(3, (150, 1, 30, 200))
    chain = chain.with_tables(**{name: table.round({"lon": 2, "lat": 2}) for name, table in chain.tables.items()})
    shuffled = replace(
        chain, tables={name: table.sample(frac=1, random_state=0) for name, table in chain.tables.items()}
    )
    assert pairs_by_id(shuffled.scenario()) == pairs_by_id(chain.scenario())


@pytest.mark.parametrize("kind", ["cost", "utility"])
def test_a_table_with_gaps_is_thinned_by_its_own_values(thin, kind):
    chain = Chain.random(4, (200, 1, 10, 150), sigmas={})
    costs = km(
        chain.tables["demand"][::-1], pd.concat(chain.tables[one] for one in ("sites", "existing", "competitors"))
    )
    scenario = with_a_table(chain.scenario(), (costs * (-1 if kind == "utility" else 1)).ravel(), kind)
    scenario = scenario.with_utility(cutoff=5)
    stores = list(scenario.site_indices(()))
    assert Sales(scenario).at()[0] == pytest.approx(scenario.market().facility_demand(stores)[stores], rel=0.02)


def test_a_small_market_stays_whole_and_a_huge_one_is_refused(monkeypatch):
    scenario = Chain.random(0).scenario()
    sales = Sales(scenario)
    assert sales.is_whole
    assert sales.reach.count.tolist() == [1] * 40 * 17
    with pytest.raises(InputError, match="No demand can reach any own store"):
        Sales(scenario.with_utility(cutoff=0.001))
    monkeypatch.setattr(module, "MOST_POINTS", 39)
    with pytest.raises(InputError, match="takes up to 39 demand points"):
        Sales(scenario)
