"""Row order, nest order, units, ids and places out of reach change no plan and no figure."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from cnl_engine import compare_models
from cnl_engine.analysis import Outcome, SweepCase, calibrate, fewest_sites, sweep
from cnl_engine.io import read_layer, read_scenario
from cnl_engine.scenario import Facility, Nest, Segment, SiteQuota, nests_by_proximity, nests_from_column
from tests.chains import LAYERS, Chain, km

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.io.ReadingWarning")
SEEDS = range(5)


def awkward_tables(seed):
    """Candidates without sizes, competitors with some blank, and cells with several values."""
    tables, rng = Chain.random(seed).tables, np.random.default_rng(seed)
    lines = rng.choice(["Red", "Blue", "Red;Blue", "Green|Blue"], 7)
    tables["sites"] = tables["sites"].drop(columns="size").assign(lines=lines)
    tables["competitors"].loc[::4, "size"] = np.nan
    tables["demand"]["segment"] = ["car", "Car", "foot", "foot"] * 10
    return tables


def built(tables, nest_order=1, cutoff=None):
    scenario = read_scenario(**tables).replace(open_sites=3)
    scenario = scenario.with_utility(decay=0.8, cutoff=cutoff, segments=(Segment("car", 0.3),))
    scenario = scenario.with_utility(buy_nothing=scenario.utility_at(2)).with_size_exponent(0.6)
    nests = [*nests_from_column(scenario, "format", 0.3), *nests_by_proximity(scenario, 1.8, 0.5)]
    nests += nests_from_column(scenario, "district", 0.7)
    return scenario.add_nests(nests[::nest_order]).with_rules(quotas=(SiteQuota("lines", at_most=2),))


def figures(scenario):
    """With sites known by their longitude, and demand as a part of the whole."""
    market, rules = scenario.market(), scenario.rules()
    comparison = compare_models(market, 3, gap=1e-9, rules=rules)
    outcome = Outcome.of(scenario, comparison.cnl)
    found = {loss.label: loss.loss_percent for loss in comparison.all_losses}
    found |= {
        scenario.sites.lon[scenario.sites.position[id_]]: part / market.total_demand
        for id_, part in outcome.site_demand().items()
    }
    swept = sweep(scenario, [SweepCase(0.7, 2, 0.8)], outcome.ids, gap=1e-9).records[0]
    fewest = fewest_sites(market, outcome.share, rules).open_sites
    return found | {"share": outcome.share, "swept": swept["plan_loss_percent"], "fewest": fewest}


@cache
def usual_figures(seed):
    return figures(built(awkward_tables(seed)))


def assert_same(changed, expected):
    assert figures(changed) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_rows(seed):
    tables = awkward_tables(seed)
    assert_same(
        built({name: table.sample(frac=1, random_state=seed) for name, table in tables.items()}), usual_figures(seed)
    )
    assert_same(built({name: table[::-1] for name, table in tables.items()}), usual_figures(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_nests(seed):
    assert_same(built(awkward_tables(seed), nest_order=-1), usual_figures(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_units_of_size_and_demand(seed):
    other = awkward_tables(seed)
    other["demand"]["population"] *= [1e-6, 365.25][seed % 2]
    for name in LAYERS[1:]:
        other[name]["size"] *= 10.7639
    assert_same(built(other), usual_figures(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_ids(seed):
    tables = awkward_tables(seed)
    numbered = {name: table.assign(id=[str(n) for n in range(len(table), 0, -1)]) for name, table in tables.items()}
    assert_same(built(numbered), usual_figures(seed))


@pytest.mark.parametrize(("seed", "cutoff", "degrees"), [(0, 4, 0.5), (1, 2.5, 0.125), (2, None, 1.5), (3, None, 2)])
def test_places_out_of_everyones_reach(seed, cutoff, degrees):
    tables, more = awkward_tables(seed), awkward_tables(seed)
    for name in ("competitors", "sites"):
        far = pd.concat([tables[name]] * 2, ignore_index=True).assign(lat=lambda t: t["lat"] + degrees)
        far = far.assign(id=[f"far{row}" for row in far.index], **({"size": 50_000} if "size" in far else {}))
        more[name] = pd.concat([far, tables[name]])
    if degrees < 0.2:  # a blank size is filled in before any cut-off is known
        tables["competitors"], more["competitors"] = (one["competitors"].fillna(900) for one in (tables, more))
    assert_same(built(more, cutoff=cutoff), figures(built(tables, cutoff=cutoff)))


def test_the_default_size_is_the_median_of_the_stores_that_the_travel_table_reaches():
    tables = Chain.random(0).tables
    tables["sites"] = tables["sites"].drop(columns="size")
    stores = pd.concat([tables[name] for name in LAYERS]).set_index("id")
    minutes = pd.DataFrame(3 * km(tables["demand"], stores), tables["demand"]["id"], stores.index)
    minutes[["C0", "C1", "C2"]] += 200
    travel = minutes.drop(columns=["C3", "C4"]).rename_axis(index="origin", columns="destination").stack()
    scenario = read_scenario(**tables, travel=travel.rename("minutes").reset_index())
    assert scenario.attractiveness("sites")[0] == stores["size"].drop([f"C{n}" for n in range(5)]).median()


def test_an_added_site_gets_the_median_of_the_candidates_near_the_demand(town, tables):
    far = tables["sites"].assign(id=list("EFGH"), lat=53.5, size=9000)
    scenario = town.replace(sites=read_layer(pd.concat([tables["sites"], far]), "sites"))
    assert scenario.add_site(13.4, 52.5).sites.attractiveness[-1] == 950


def test_a_national_file_with_a_few_stores_here_is_not_misplaced(town, tables):
    elsewhere = pd.DataFrame({"id": [f"n{row}" for row in range(600)], "lat": 48.1, "lon": 11.5, "size": 800})
    stores = pd.concat([elsewhere[:1], tables["competitors"], elsewhere[1:]])
    assert town.replace(competitors=read_layer(stores, "competitors")).solve().captured == pytest.approx(
        town.solve().captured
    )


def test_a_fit_gives_the_same_share_in_square_metres_and_square_feet(sample):
    for unit in (1, 10.7639):
        layers = {role: sample.layer(role).table for role in ("sites", "competitors")}
        scenario = sample.replace(
            **{role: read_layer(t.assign(sales_area=t["sales_area"] * unit), role) for role, t in layers.items()}
        )
        scenario = scenario.with_utility(buy_nothing=scenario.utility_at(8 * np.log(2)))
        assert calibrate(scenario).applied(scenario).solve().share == pytest.approx(0.346, abs=5e-4)


def test_nests_made_by_hand_form_families_in_any_order():
    chain = Chain.random(3)
    scenario = chain.scenario()
    by_hand = [replace(nest, source="") for nest in scenario.nests]
    expected = dict(
        zip(("MNL", "NL by 'East' and 1 more", "NL by 'discounter' and 1 more"), chain.losses().values(), strict=True)
    )
    for nests in itertools.islice(itertools.permutations(by_hand), 0, 24, 7):
        comparison = compare_models(scenario.replace(nests=nests).market(), 2, gap=1e-9, rules=scenario.rules())
        assert {loss.label: loss.loss_percent for loss in comparison.all_losses} == pytest.approx(expected, abs=1e-4)


def test_without_a_tie_there_is_one_nl(town):
    site = Facility("sites", "A")
    scenario = town.replace(nests=(Nest("Minor", members={site: 1}), Nest("Major", members={site: 3})))
    assert [loss.label for loss in compare_models(scenario.market(), 2).all_losses] == ["MNL", "NL"]
    assert scenario.market().as_nl().site_membership[0].tolist() == [0, 1, 0]


def test_near_the_demand_reaches_further_where_stores_are_sparse_and_ignores_empty_land():
    demand = pd.DataFrame({"lat": [50, 50, 52], "lon": [10, 10.01, 10], "population": [5, 5, 0]})
    stores = pd.DataFrame({"lat": [50.1, 50.3, 50.4, 52], "lon": 10, "size": [100, 200, 300, 9000]})
    assert read_scenario(demand, stores[:1].drop(columns="size"), stores).attractiveness("sites")[0] == 200


def test_a_tie_within_a_family_is_broken_alike_in_any_order_of_nests(tables):
    tables["sites"]["format"] = ["small; large", "large", "small", "large"]
    scenario = read_scenario(**tables)
    nests = nests_from_column(scenario, "format")
    for ordered in (nests, nests[::-1]):
        membership = scenario.replace(nests=tuple(ordered)).market().as_nl().site_membership
        assert ordered[membership[0].argmax()].name == "large"


def test_families_follow_the_nests_sources_though_the_market_is_the_same(town):
    assert list(town.market().tie_breaks) == ["district", "format"]
    renamed = town.replace(nests=tuple(replace(nest, source=nest.source.upper()) for nest in town.nests))
    assert list(renamed.market().tie_breaks) == ["DISTRICT", "FORMAT"]
