"""A weight for each format or brand, and what a new site gets of them."""

from dataclasses import replace

import pytest

from cnl_engine import InputError
from cnl_engine.analysis import BestPlan, Outcome, white_space, with_white_space_settings
from cnl_engine.report.assumptions import assumptions
from cnl_engine.scenario import Format, Plan
from tests.chains import Chain

WEIGHTS = {("type", "kiosk"): 0.5, ("type", "supermarket"): 3.0, ("type", "hyper"): 6.0}


def typed(own, site=None, **sites):
    chain = Chain.random(2, (30, 4, len(own), 6), attributes=WEIGHTS, sigmas={"district": 0.5})
    tables = chain.tables
    return chain.with_tables(
        sites=tables["sites"].assign(type=site, **sites),
        existing=tables["existing"].assign(type=own),
        competitors=tables["competitors"].assign(type=["kiosk", "supermarket", "hyper"] * 2),
    )


def test_one_step_gives_each_value_a_weight_and_keeps_those_that_are_set():
    scenario = replace(typed(["Hyper", "hyper"]), attributes={("type", "kiosk"): 0.5}).scenario()
    for each in (scenario.with_attribute("Type"), scenario.with_each_value("type").with_attribute("type")):
        weights = {one.value.lower(): one.factor for one in each.utility.attributes}
        assert (weights, each.fingerprint) == ({"kiosk": 0.5, "hyper": 1, "supermarket": 1}, scenario.fingerprint)


def test_of_too_many_values_the_shared_ones_get_a_weight():
    scenario = Chain.random(0, (5, 2, 2, 60)).scenario()
    with pytest.raises(InputError, match="No two places have the same id"):
        scenario.with_attribute("id")
    brands = {id_: "Big" if row < 9 else f"Shop {row}" for row, id_ in enumerate(scenario.competitors.ids)}
    branded = scenario.set_cells("competitors", "brand", brands).with_attribute("brand")
    assert [one.value for one in branded.utility.attributes] == ["Big"]


@pytest.mark.parametrize(
    ("own", "weight", "words"),
    [
        (["hyper", "hyper", "kiosk"], 6, "your usual store"),
        (["hyper", "supermarket", "kiosk"], 9 ** (1 / 3), "the average of your stores"),
        (["hyper", "supermarket"], 18**0.5, "the average of your stores"),
        (["hyper", None, None], 1, "your usual store"),
    ],
)
def test_a_candidate_without_a_value_is_like_most_own_stores_or_else_their_average(own, weight, words):
    scenario, expected = (
        typed(own).scenario(),
        replace(typed(own, "new"), attributes=WEIGHTS | {("type", "new"): weight}),
    )
    assert Outcome.of(scenario, "S1").net_gain == pytest.approx(expected.gain(["S1"]))
    assert dict(assumptions(scenario))["Factor for type hyper"].endswith(words)


@pytest.mark.parametrize("cell", [None, "kiosk"])
def test_a_site_gets_the_weight_of_the_format_that_it_is_built_in(cell):
    own, formats = ["hyper", "kiosk"], [Format("Other", 900), Format("Supermarket", 900)]
    scenario, expected = typed(own, cell).scenario().with_formats(formats), typed(own, "supermarket", size=900)
    found, (best, gain) = BestPlan().run(scenario), expected.best()
    assert (found.plan, found.net_gain) == (Plan(best, dict.fromkeys(best, "Supermarket")), pytest.approx(gain))
    as_it_is = Outcome.of(typed(own, cell, size=900).scenario(), "S1").net_gain
    assert Outcome.of(scenario, Plan(["S1"], {"S1": "Other"})).net_gain == pytest.approx(as_it_is)
    sought, sites = with_white_space_settings(scenario, format=("Supermarket",)), expected.tables["sites"]
    space = white_space(sought, (sites["lon"][1], sites["lat"][1]))
    assert space.net_gain[0] == pytest.approx(expected.gain(["S1"]), rel=1e-5)


def test_so_does_an_enlargement_and_a_new_name_changes_the_market():
    chain = typed(["kiosk", "kiosk"])
    scenario = chain.scenario().with_formats([Format("hyper", 5000)]).offer_enlargement("E0", "hyper")
    stores = chain.tables["existing"]
    enlarged = chain.with_tables(existing=stores.assign(type=["hyper", "kiosk"], size=[5000, stores["size"][1]]))
    assert Outcome.of(scenario, Plan(enlarged={"E0": "hyper"})).captured == pytest.approx(enlarged.captured())
    renamed = scenario.with_formats([Format("XL", 5000)], {"hyper": "XL"})
    assert Outcome.of(renamed, Plan(enlarged={"E0": "XL"})).captured < enlarged.captured() - 1
    assert renamed.fingerprint != scenario.fingerprint
