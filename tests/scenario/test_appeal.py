import itertools
import math

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import FindWhiteSpace, Outcome, white_space
from cnl_engine.scenario import PALETTE, Attribute, Format, Nest, Scenario, TravelTable, Utility
from cnl_engine.scenario.businesses import business_of
from cnl_engine.scenario.decay import decay_in_words
from tests.analysis.test_sales import with_parking
from tests.chains import Chain

ATTRIBUTES = {("parking", None): 1.6, ("format", "full"): 0.7}


@pytest.fixture
def chain():
    return with_parking(Chain.random(0, own_brand=1.3, buy_nothing=3), attributes=ATTRIBUTES)


def test_the_plan_under_further_columns_and_a_brand_equals_enumeration(chain):
    scenario, (best, gain) = chain.scenario(), chain.best()
    result = scenario.solve()
    assert (scenario.site_ids(result.sites), result.net_gain) == (best, pytest.approx(gain))
    sized = chain.with_tables(sites=chain.tables["sites"].assign(size=700))
    assert Outcome.of(scenario.with_formats([Format("Small", 700)]), best).net_gain == pytest.approx(sized.gain(best))


def test_an_edited_cell_moves_the_market_and_the_white_space(chain):
    scenario = chain.scenario()
    rivals = chain.tables["competitors"]
    edited = scenario.set_cells("competitors", "parking", {"C0": 900})
    wanted = chain.with_tables(competitors=rivals.assign(parking=[900, *rivals["parking"][1:]]))
    assert (
        Outcome.of(scenario, "S0").net_gain != Outcome.of(edited, "S0").net_gain == pytest.approx(wanted.gain(["S0"]))
    )
    assert (
        edited.fingerprint != scenario.fingerprint,
        FindWhiteSpace().key(edited) != FindWhiteSpace().key(scenario),
    ) == (
        True,
        True,
    )


def test_a_candidate_without_a_value_is_like_the_usual_own_store(chain):
    stores, sites = chain.tables["existing"], chain.tables["sites"]
    usual = sites.assign(parking=stores["parking"].median(), size=stores["size"].median(), format="discounter")
    wanted = with_parking(chain, attributes={("parking", None): 1.6, ("format", "discounter"): 1.2}).with_tables(
        sites=usual
    )
    scenario = wanted.scenario().set_column("sites", "parking", None)
    assert Outcome.of(scenario, "S1").net_gain == pytest.approx(wanted.gain(["S1"]))
    space = white_space(scenario, at=(sites["lon"][1], sites["lat"][1]))
    assert space.net_gain[0] == pytest.approx(wanted.gain(["S1"]), rel=1e-5)


def test_a_attribute_is_checked_and_a_spoiled_cell_blocks_with_its_cause(chain):
    scenario = chain.scenario()
    assert scenario.with_attribute("PARKING", factor=2).utility.attributes == (
        Attribute("parking", 2, None, 100),
        Attribute("format", 0.7, "full"),
    )
    for arguments, message in {
        ("rent",): "No store or site has a column 'rent'",
        ("format", None, 2): "holds text",
        ("format", "huge"): "There are 'discounter', 'full'",
        ("parking", None, 0): "above 0",
    }.items():
        with pytest.raises(InputError, match=message):
            scenario.with_attribute(*arguments)
    with pytest.raises(InputError, match=r"'C3' is 'lots'.*take 'parking' out"):
        scenario.set_cells("competitors", "parking", {"C3": "lots"}).solve()
    lost = scenario.with_utility(attributes=(Attribute("rent", 2), Attribute("format", 2, "huge")))
    assert sum("It has no effect" in problem.message for problem in lost.problems()) == 2


def test_a_kind_of_business_halves_the_appeal_at_its_distance_in_any_unit(town):
    def appeal(scenario, cost):
        return math.exp(scenario.utility_at(cost) - scenario.utility_at(0))

    grocer = town.with_utility(form="power").with_business("supermarket")
    assert (appeal(grocer, 0.7), appeal(town.with_halving(3), 6)) == pytest.approx((0.5, 0.25))
    assert (business_of(grocer.utility, "km", None), business_of(town.utility, "km", None)) == ("supermarket", None)
    assert decay_in_words(grocer.utility, "km") == "half as likely every 700 m"
    assert decay_in_words(Utility("power", 2), "min") == "25% as likely at twice the distance"
    by_car = town.replace(travel=TravelTable.from_pairs(["001"], ["A"], [3], unit="min"))
    assert appeal(by_car.with_business("out-of-town"), 5) == pytest.approx(0.5)
    with pytest.raises(InputError, match="known unit"):
        town.replace(travel=TravelTable.from_pairs(["001"], ["A"], [3])).with_business("clinic")
    with pytest.raises(InputError, match="Choose from 'convenience'"):
        town.with_business("zoo")


def test_nests_stay_distinguishable_past_the_palette():
    def lab(colour):
        """CIELAB, which the product does not use."""
        rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
        linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
        x, y, z = np.cbrt([[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]] @ linear)
        return np.array([116 * y, 500 * (x - y), 200 * (y - z)])

    colours = [nest.colour for nest in Scenario(nests=tuple(Nest(f"N{number}") for number in range(500))).nests]
    assert (tuple(colours[:14]), len(set(colours))) == (PALETTE, 500)
    pairs = itertools.combinations(colours[:40], 2)
    assert min(np.linalg.norm(lab(a) - lab(b)) for a, b in pairs if b not in PALETTE) > 14
    grown = Scenario(nests=tuple(Nest(f"N{number}") for number in range(20))).add_nests([Nest("More")])
    assert [nest.colour for nest in grown.nests] == colours[:21]
