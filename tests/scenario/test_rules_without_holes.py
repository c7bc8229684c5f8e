"""No site slips through a rule for lack of a group or a cost, and a broken rule is named as the analyst knows it."""

import itertools
import re
from collections import Counter
from dataclasses import replace
from functools import cache

import geopandas as gpd
import numpy as np
import pytest
from shapely import box

from cnl_engine import InputError
from cnl_engine.analysis import Outcome, why_not, with_candidate_at, with_candidates, with_white_space_settings
from cnl_engine.analysis.explaining.wording import cost_caveats
from cnl_engine.scenario import Facility, Format, Layer, Plan, SiteQuota
from cnl_engine.scenario.layer import Columns
from cnl_engine.scenario.warnings.rule_gaps import rule_gaps
from tests.chains import Chain, km

CHAIN = Chain.random(3, (30, 5, 3, 8), open_sites=3)
CAP = SiteQuota("district", at_most=1)
SMALL, LARGE = Format("Small", 800, cost=2), Format("Large", 3000, cost=5, enlarging_cost=3)


@cache
def plain():
    return CHAIN.scenario().replace(nests=())


def gaps(scenario):
    return list(rule_gaps(scenario.derived.rulebook, scenario.derived.network))


def blockers(scenario):
    return " ".join(problem.message for problem in scenario.problems() if problem.blocking)


def most_in_a_district(scenario):
    rows = [scenario.sites.position[id_] for id_ in scenario.site_ids(scenario.solve().sites)]
    return max(Counter(scenario.sites.lon[rows] < 13.36).values())


def with_hexagons(scenario):
    return with_candidates(with_white_space_settings(scenario, spacing=2.5), "hexagons")


def with_areas(scenario, districts=("West", "East")):
    shapes = [box(13.2, 52.3, 13.36, 52.6), box(13.36, 52.3, 13.5, 52.6)]
    table = gpd.GeoDataFrame({"District": districts, "people": [900, 100]}, geometry=shapes, crs="EPSG:4326")
    return scenario.replace(demand=Layer.build(table, Columns(demand="people"))).with_utility(segments=())


@pytest.mark.parametrize("quota", [CAP, SiteQuota("district", "West", 0, 1)])
def test_a_cap_refuses_a_site_whose_group_is_unknown(quota):
    scenario = plain().set_cells("sites", "district", {"S1": None}).with_rules(quotas=(quota,))
    with pytest.raises(InputError, match=r"needs the district of every candidate site, and there is none for 'S1'\."):
        scenario.solve()
    assert "Fill in the column 'district'" in blockers(scenario)
    assert scenario.with_status("S1", "forbidden").solve().proven
    assert scenario.violations(["S0"]) == []
    assert scenario.violations(["S1"]) == [f"perhaps {quota.describe()} (no district is known for 'S1')"]


def test_a_lower_limit_alone_is_kept_anyway_and_warns():
    scenario = plain().set_cells("sites", "district", {"S1": None})
    scenario = scenario.with_rules(quotas=(SiteQuota("district", "West", 1),))
    assert scenario.solve().proven
    assert "cannot count 1 candidate site without a value for 'district' ('S1')" in gaps(scenario)[0].message
    assert scenario.replace(**gaps(scenario)[0].remedy.changes()).sites.texts("district")[1] == "Other"


def test_generated_sites_are_refused_until_one_click_gives_them_a_group():
    scenario = with_hexagons(plain()).with_rules(quotas=(CAP,))
    assert re.search(r"there is none for .* and \d+ more", blockers(scenario))
    (warning,) = gaps(scenario)
    nearest = scenario.replace(**warning.remedy.changes())
    assert (blockers(nearest), gaps(nearest)) == ("", [])
    told = CHAIN.tables["sites"], CHAIN.tables["existing"], CHAIN.tables["competitors"]
    distances = np.hstack([km(nearest.sites.table, table) for table in told])
    assert nearest.sites.texts("district") == tuple(np.hstack([one["district"] for one in told])[distances.argmin(1)])


@pytest.mark.parametrize("has_own_sites", [True, False])
def test_generated_sites_count_in_the_demand_area_that_they_lie_in(has_own_sites):
    scenario = with_areas(with_hexagons(plain() if has_own_sites else plain().replace(sites=Layer.empty())))
    assert most_in_a_district(scenario) > 1
    assert most_in_a_district(scenario.with_rules(quotas=(CAP,))) == 1


def test_a_column_of_the_demand_that_means_something_else_tells_no_group():
    assert "needs the district" in blockers(with_areas(with_hexagons(plain()), ("7", "8")).with_rules(quotas=(CAP,)))


def test_a_cap_on_a_nest_from_a_column_refuses_a_site_that_an_empty_cell_keeps_out():
    nested = CHAIN.scenario().set_cells("sites", "district", {"S1": None})
    capped = nested.with_rules(quotas=(SiteQuota(None, "West", 0, 1),))
    assert "needs the district of every candidate site" in blockers(capped)
    assert not blockers(nested.with_rules(quotas=(SiteQuota(None, "full", 0, 1),)))
    by_hand = capped.toggle_member("West", Facility("sites", "S1")).with_rules(quotas=(replace(CAP, at_most=0),))
    assert by_hand.violations(["S1"]) == ["at most 0 new sites in district 'West'"]


def priced(*formats, plots=(1, 2, 3, 4, 5)):
    costs = {f"S{row}": cost for row, cost in enumerate(plots) if cost is not None}
    return plain().with_formats(formats).with_rules(cost=costs)


@pytest.mark.parametrize(
    ("make", "lacking"),
    [
        (lambda: priced(SMALL, LARGE, plots=(1, None, 3, 4, 5)), "'S1'"),
        (lambda: priced(SMALL, replace(LARGE, cost=None)), "the format 'Large'"),
        (lambda: priced(Format("Large", 3000)).offer_enlargement("E0", "Large"), "the format 'Large'"),
    ],
)
def test_an_unknown_cost_is_not_free(make, lacking):
    with pytest.raises(InputError, match=f"A budget needs .* none for {lacking}\\."):
        make().with_rules(budget=9).solve()
    with pytest.raises(InputError, match=f"over years .* none for ({lacking}|the own store 'E0')\\."):
        make().with_money(spending=1, margin=0.1, years=5, maximise_profit=True).solve()


def test_what_an_investment_is_made_of():
    def investments(scenario):
        return scenario.derived.accounts.investments[[0, 1]].tolist()

    partly = priced(SMALL, plots=(1, None))
    assert investments(priced(SMALL, plots=())) == [2, 2]
    assert investments(priced(Format("Small", 800))) == [1, 2]
    assert investments(partly.with_money(investment=10)) == [3, 2]
    assert "no cost for 'S1', " in gaps(partly.with_money(spending=1, margin=0.1))[0].message
    assert partly.with_status("S0", "forbidden").with_rules(budget=9).solve().proven
    assert partly.with_rules(budget=9).violations(["S1"]) == ["perhaps the budget of 9 (no cost is known for 'S1')"]
    costless = priced(Format("Small", 800), Format("Large", 3000))
    assert (gaps(costless), len(gaps(costless.with_rules(budget=9)))) == ([], 1)


def test_a_format_is_not_free_to_run_for_lack_of_a_yearly_cost():
    scenario = priced(replace(SMALL, yearly_cost=5), LARGE).set_column("sites", "rent", 1)
    scenario = scenario.with_money(spending=1, margin=0.1, yearly_cost_column="rent", yearly_cost=4)
    assert "no yearly cost for the format 'Large'" in gaps(scenario)[0].message
    assert "none for 'Large'" in blockers(scenario.with_money(maximise_profit=True))


def test_a_rent_that_is_left_out_is_named():
    scenario = priced(replace(SMALL, yearly_cost=5)).set_column("existing", "rent", 1)
    scenario = scenario.with_money(spending=1, margin=0.1, yearly_cost_column="rent")
    assert (gaps(scenario), blockers(scenario.with_money(maximise_profit=True))) == ([], "")
    partly = scenario.set_column("sites", "rent", 1, ["S0", "S2", "S3", "S4"])
    assert "no 'rent' for 'S1', although other sites have one" in gaps(partly)[0].message
    assert "leave out the 'rent' for 'S1'." in cost_caveats(Outcome.of(partly, ["S0", "S1"]))[0]
    assert cost_caveats(Outcome.of(partly, ["S0"])) == gaps(partly.with_status("S1", "forbidden")) == []


def test_a_new_site_takes_its_neighbours_district_and_no_weight_that_was_set_by_hand():
    scenario = Chain.random(3, (30, 12, 3, 20)).scenario()
    district = scenario.sites.texts("district")[0]
    weighted = scenario.set_members({"West": "East", "East": "West"}[district], {Facility("sites", "S0"): 0.5})
    beside = scenario.sites.lon[0] + 1e-5, scenario.sites.lat[0]
    for grown in (weighted.add_site(*beside), with_candidate_at(weighted, *beside)):
        assert grown.sites.texts("district")[-1] == district


def test_beside_a_yes_an_empty_cell_is_a_no():
    scenario = plain().set_column("sites", "mall", "yes", ["S0", "S1", "S2"])
    capped = scenario.with_rules(quotas=(SiteQuota("mall", "yes", 0, 1),))
    assert len({"S0", "S1", "S2"} & set(capped.site_ids(capped.solve().sites))) == 1


NAMES = {"S0": "Mill", "S1": "Dock", "S2": "Park", "S3": "Hill", "S4": "Gate", "E0": "Old", "E1": "Mid", "E2": "Far"}


@cache
def ruled():
    scenario = priced(SMALL, LARGE).offer_enlargement("E0", "Large")
    for role, letter in (("sites", "S"), ("existing", "E")):
        scenario = scenario.set_cells(role, "name", {id_: name for id_, name in NAMES.items() if id_[0] == letter})
    rules = {"budget": 12, "min_distance": 2.5, "distance_from_existing": True, "quotas": (CAP,)}
    return scenario.with_rules(**rules).replace(open_sites=2)


def plainly_broken(plan):
    sites, stores = (CHAIN.tables[name].set_index("id") for name in ("sites", "existing"))
    spent = sum(int(id_[1]) + 1 + {"Small": 2, "Large": 5}[plan.formats[id_]] for id_ in plan) + 3 * len(plan.enlarged)
    checks = {
        "open at most 2 new sites": len(plan) > 2,
        "'Mill' is required": "S0" not in plan,
        "'Gate' is forbidden": "S4" in plan,
        "the budget of 12": spent > 12,
        "close at least 1 of the 2 own stores that may close": not plan.closed,
        "close at most 1 own store": len(plan.closed) > 1,
        "as many stores close as new sites open": len(plan.closed) != len(plan),
        "own store 'Far' must stay open": "E2" in plan.closed,
    }
    for district, count in Counter(sites["district"][id_] for id_ in plan).items():
        checks[f"at most 1 new site in district '{district}'"] = count > 1
    pairs = [*itertools.combinations(plan, 2), *itertools.product(plan, set(stores.index) - set(plan.closed))]
    for first, second in pairs:
        other = f"{'own store ' * (second in stores.index)}'{NAMES[second]}'"
        checks[f"'{NAMES[first]}' and {other}"] = apart(first, second) < 2.5
    return sorted(text for text, is_broken in checks.items() if is_broken)


@cache
def apart(first, second):
    places = (CHAIN.tables["sites" if id_[0] == "S" else "existing"].query(f"id == '{id_}'") for id_ in (first, second))
    return km(*places).item()


def test_exactly_the_broken_rules_are_named():
    scenario = ruled().with_status("S0", "required").with_status("S4", "forbidden")
    scenario = scenario.with_closures(at_least=1, at_most=1, closable=("E0", "E1"), only_moves=True)
    random, seen = np.random.default_rng(0), set()
    for _ in range(150):
        new, closed = ([id_ for id_ in NAMES if id_[0] == letter and random.random() < 0.4] for letter in "SE")
        formats = {id_: str(random.choice(["Small", "Large"])) for id_ in new}
        plan = Plan(new, formats, closed, {"E0": "Large"} if random.random() < 0.5 else {})
        named = [
            re.sub(r"the minimum distance of 2.5 km \((.*) are .*", r"\1", one) for one in scenario.violations(plan)
        ]
        assert sorted(named) == plainly_broken(plan)
        seen.update(named)
    assert len(seen) > 10 and any("and own store" in text for text in seen)


def test_places_of_one_name_are_told_apart():
    twins = ruled().set_cells("sites", "name", {"S1": "Mill"}).with_status("S1", "required")
    assert twins.violations([]) == ["'Mill' [S1] is required"]


@pytest.mark.parametrize("formats", [(SMALL,), (SMALL, LARGE)])
def test_the_site_that_is_asked_about_is_no_rule_that_keeps_it_out(formats):
    def conflict(scenario):
        return why_not(Outcome.of(scenario, ["S0"]), "S4").conflict

    assert re.search(r": the budget of 6\.", conflict(priced(*formats).with_rules(budget=6)))
    full = priced(*formats).with_status("S0", "required").replace(open_sites=1)
    assert re.search(r": open at most 1 new site; 'S0' is required\.", conflict(full))
