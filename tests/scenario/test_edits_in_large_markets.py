"""A large market remembers each area's figures from one scenario to the next. Here small ones are made to."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cnl_engine.analysis import Outcome, explain_sites
from cnl_engine.analysis.outcome.newcomers import lone_gains
from cnl_engine.model.rivals import Rivals
from cnl_engine.scenario import Facility, Layer
from tests.chains import Chain

RIVAL, SITE, STORE = Facility("competitors", "C0"), Facility("sites", "S0"), Facility("existing", "E0")


def moved(scenario, facility):
    layer = scenario.layer(facility.role)
    row = layer.position[facility.id]
    return scenario.move_facility(facility, layer.lon[row] + 0.002, layer.lat[row])


def largest(scenario):
    return max(scenario.nests, key=lambda nest: len(nest.members)).name


def to_the_other_nests(scenario):
    """With the same weights and sigmas."""
    first, second = (nest for nest in scenario.nests if nest.source == "format")
    rival = next(one for one in first.members if one.role == "competitors")
    return scenario.set_members(first.name, {rival: 0}).set_members(second.name, {rival: first.members[rival]})


EDITS = {
    "a competitor moves": lambda s: moved(s, RIVAL),
    "a site moves": lambda s: moved(s, SITE),
    "a store moves": lambda s: moved(s, STORE),
    "a competitor goes": lambda s: s.remove_facilities([RIVAL]),
    "a site goes": lambda s: s.remove_facilities([Facility("sites", "S1")]),
    "no competitor is left": lambda s: s.replace(competitors=Layer.empty()),
    "a competitor closes": lambda s: s.set_cells("competitors", "closed", {"C0": "2001-01-01", "C1": "2001-01-01"}),
    "a size": lambda s: s.set_cells("competitors", s.competitors.columns.attractiveness, {"C0": 9999}),
    "a sigma": lambda s: s.update_nest(largest(s), sigma=0.21),
    "a membership": lambda s: s.set_members(largest(s), {RIVAL: 7.0, SITE: 5.0}),
    "another nest": to_the_other_nests,
    "the convention": lambda s: s.replace(convention="paper" if s.convention == "biogeme" else "biogeme"),
    "the decay": lambda s: s.with_utility(decay=0.9 * s.utility.decay),
    "a segment's decay": lambda s: s.with_utility(segments=tuple(replace(x, decay=0.3) for x in s.utility.segments)),
    "a segment's sigma": lambda s: s.with_utility(
        segments=tuple(replace(x, sigmas={largest(s): 0.15}) for x in s.utility.segments)
    ),
    "the cut-off": lambda s: s.with_utility(cutoff=1.4),
    "buying elsewhere": lambda s: s.with_utility(buy_nothing=s.utility.buy_nothing + 3),
    "the brand": lambda s: s.with_utility(own_brand=1.7),
    "the competitors' distance": lambda s: s.with_utility(competitor_strength=1.4),
    "a forbidden site": lambda s: s.with_status(["S0"], "forbidden"),
    "money": lambda s: s.with_money(spending=30),
}


@pytest.fixture
def hold_nothing(monkeypatch):
    monkeypatch.setattr("cnl_engine.scenario.derived.utilities._MOST_HELD", 0)
    for module in ("model.rivals", "solvers.cuts.tables", "scenario.derived.utilities"):
        monkeypatch.setattr(f"cnl_engine.{module}.AREA", 32)
    return monkeypatch


def town():
    scenario = Chain.random(0, (160, 6, 3, 20), buy_nothing=0.0, open_sites=2, by_car=0.5).scenario()
    return scenario.with_utility(cutoff=1.5)


def figures(scenario):
    outcome, result = Outcome.of(scenario, ["S0", "S3"]), scenario.solve(gap=1e-8)
    cards = [(one.adds.demand, one.adds.revenue or 0, one.replacement.change.demand) for one in explain_sites(outcome)]
    return np.concatenate([outcome.customer_shares, outcome.catchment(SITE), np.ravel(cards), [result.bound]])


@pytest.mark.parametrize("edit", EDITS)
def test_after_an_edit_every_figure_is_that_of_a_market_that_remembers_nothing(edit, hold_nothing):
    before = figures(scenario := town())
    found = figures(edited := EDITS[edit](scenario))
    hold_nothing.undo()
    expected = figures(edited.replace(demand=replace(edited.demand)))
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9)
    assert edit == "a forbidden site" or not np.allclose(before, expected, rtol=1e-6)


def test_what_a_newcomer_adds_is_remembered_for_its_own_stores_and_weights_alone(hold_nothing):
    market, sites = town().market(), np.arange(3)
    for stores, weights in [([6, 7], market.demand), ([6, 4], market.demand), ([6, 4], market.demand[::-1])]:
        today = market.customer_shares(stores)
        expected = [weights @ (market.customer_shares([*stores, site]) - today) for site in sites]
        assert_allclose(lone_gains(market, sites, np.sort(stores), weights[None])[0][0], expected, rtol=1e-6)


def test_scenarios_share_their_memberships_until_a_nest_changes():
    scenario = town()
    assert scenario.with_plan("Mine", ["S0"]).memberships is scenario.memberships
    assert (to_the_other_nests(scenario).memberships != scenario.memberships).any()


def test_an_edit_sums_the_competitors_again_only_within_its_reach(hold_nothing):
    summed, sums_of = [], Rivals._sums_of
    hold_nothing.setattr(Rivals, "_sums_of", lambda *given: summed.append(len(given[1])) or sums_of(*given))
    scenario = town().with_utility(cutoff=0.5)
    scenario.market().fold_competitors()
    assert sum(summed) == 160
    moved(scenario, SITE).market().fold_competitors()
    assert sum(summed) == 160
    moved(scenario, RIVAL).market().fold_competitors()
    assert 160 < sum(summed) < 320
