"""What the declared parameters read, write and say."""

from dataclasses import replace

import pytest

from cnl_engine import InputError
from cnl_engine.scenario import Segment
from cnl_engine.scenario.fitted import FittedValue
from cnl_engine.scenario.parameters.declared import PARAMETERS, SWEPT, parameters_of
from tests.chains import Chain

CHAIN = Chain.random(0, (25, 3, 4, 8), own_brand=1.2, by_car=0.3)


def test_each_parameter_writes_its_own_value_and_no_other():
    scenario = CHAIN.richer().scenario().with_attribute("format", "full", 2)
    everyone = parameters_of(scenario, list(PARAMETERS.values()))
    assert {one.kind for one in everyone} == set(PARAMETERS)
    for parameter in everyone:
        value = scenario.spending_pattern.patches[:1] if parameter.kind == "local_spending" else 0.123
        changed = parameter.changed(scenario, value)
        expected = [value if one == parameter else one.value(scenario) for one in everyone]
        assert [one.value(changed) for one in everyone] == expected


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("decay", {"decay": 2 * CHAIN.decay, "by_car": 0.6}),
        ("strength", {"factor": 2 * CHAIN.factor}),
        ("sigma", {"sigmas": {"district": 1.0, "format": 0.6}}),
    ],
)
def test_a_sweeps_factor_gives_the_market_of_the_scaled_values(name, changes):
    scaled = SWEPT[name].scaled(CHAIN.scenario(), 2)
    assert scaled.market_fingerprint == replace(CHAIN, **changes).scenario().market_fingerprint


def test_a_segments_own_sigmas_are_scaled_too():
    scenario = CHAIN.scenario().with_utility(segments=(Segment("car", None, {"West": 0.2}),))
    assert SWEPT["sigma"].scaled(scenario, 2).utility.segments == (Segment("car", None, {"West": 0.4}),)


def test_an_idle_factor_says_why():
    flat = CHAIN.scenario().with_utility(decay=0, segments=()).replace(nests=())
    assert not any(one.why_idle(CHAIN.scenario()) for one in SWEPT.values())
    assert [one.why_idle(flat) for one in SWEPT.values()] == ["there are no nests", "the decay is 0", "the decay is 0"]


def test_a_saved_fit_of_an_unknown_parameter_is_refused():
    with pytest.raises(InputError, match="no parameter 'charm'"):
        FittedValue("charm", (), 1.0, None, True)
