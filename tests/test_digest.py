"""A fingerprint that missed a change would call a wrong plan proven."""

import os
import subprocess
import sys
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np
import pytest

from cnl_engine import Profit, Rules
from cnl_engine.digest import digest
from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import Facility, Format, Journeys, Leg, Plan
from cnl_engine.solvers.question import terms_of
from tests.networks import Network

LONG = tuple(range(1000))


@dataclass(frozen=True)
class Sample:
    shown: object = 0
    hidden: object = field(default=0, repr=False)
    ignored: object = field(default=0, compare=False)


class Other(Sample):
    pass


def unlike_values():
    numbers = np.arange(5000.0)
    return [
        *(None, True, 1, 1.0, "1", b"1", (1,), [1], {1}, {1: None}, (), "", 0.1, np.nextafter(0.1, 1).item()),
        *(("a", "bc"), ("ab", "c"), (("a",), "bc"), {"a": 1}, {"a": 2}, {"b": 1}),
        *(LONG, (*LONG[:500], -1, *LONG[501:]), (0.0, *LONG[1:]), (*LONG, {"a"}), (*LONG, {"b"})),
        *(numbers, numbers.reshape(50, 100), numbers.reshape(100, 50).T, numbers.view(np.int64)),
        *(np.where(numbers == 2500, 0, numbers), np.array(["a"], dtype=object), np.array(["b"], dtype=object)),
        *(np.zeros(0), np.zeros((0, 3)), np.array(1.0), np.array([1.0])),
        *(Sample(), Sample(shown=1), Sample(hidden=1), Other(), Sample({"a", "b"}), Sample({"a", "c"})),
        [{"of": frozenset(Facility("sites", id_) for id_ in "abcdefgh")}],
        *(Plan("a"), Plan("a", {"a": "Small"}), Plan("a", {"a": "Large"}), Plan("a", closed="x")),
    ]


def busy_scenario():
    return (
        Network.random(0)
        .scenario()
        .with_formats([Format("Small", 1, 2), Format("Large", 3, 5)])
        .with_rules(budget=9, min_distance=1)
        .with_money(spending=3, margin=0.5, yearly_cost=1, maximise_profit=True)
    )


def all_digests():
    scenario = busy_scenario()
    return [*map(digest, unlike_values()), scenario.fingerprint, scenario.derived.accounts.digest]


def test_unlike_values_have_unlike_digests():
    assert len(set(map(digest, unlike_values()))) == len(unlike_values())


def test_it_goes_by_value_and_not_by_identity_or_layout():
    text, grid = "ab" * 3, np.arange(12.0).reshape(3, 4)
    assert digest(text, text) == digest(text, "".join(["ab"] * 3))
    assert digest(grid) == digest(np.asfortranarray(grid))
    assert digest(grid[:, 1]) == digest(np.array([1.0, 5.0, 9.0]))
    assert digest({0, 8, 16}) == digest({16, 8, 0})
    assert digest(Sample(ignored=1)) == digest(Sample())


def test_digests_are_equal_in_another_process():
    code = "from tests.test_digest import all_digests; print(*all_digests())"
    options = {"cwd": Path(__file__).parents[1], "env": os.environ | {"PYTHONHASHSEED": "1"}, "text": True}
    assert subprocess.check_output([sys.executable, "-c", code], **options).split() == all_digests()


def test_a_fingerprint_outlasts_saving(tmp_path):
    scenario = busy_scenario()
    save_scenario(scenario, tmp_path / "saved.cnlplan")
    opened = open_scenario(tmp_path / "saved.cnlplan")
    assert opened.rules().conflicts and opened.objective()
    assert opened.fingerprint == scenario.fingerprint
    assert opened.derived.accounts.digest == scenario.derived.accounts.digest != ""


@pytest.mark.parametrize("name", [one.name for one in fields(Rules)])
def test_the_last_entry_of_each_rule_counts(name):
    def rules_ending_with(last):
        sites = (*range(100), last)
        lists = dict.fromkeys(("required", "forbidden", "cost", "closable"), sites)
        numbers = dict.fromkeys(("budget", "close_at_least", "close_at_most"), last)
        pairs = {"conflicts": [(site, 999) for site in sites], "quotas": [(sites, 1, 2)], "unlike": [(sites, 1)]}
        others = {"existing": (*range(200), last + 200), "variants": [(300, last + 300)], "only_moves": last == 100}
        return Rules(budgets=[(sites, 1)], max_impact=[(0, last / 200)], **lists, **numbers, **pairs, **others)

    first, second = rules_ending_with(100), rules_ending_with(101)
    assert terms_of(first, None) == terms_of(rules_ending_with(100), None)
    assert terms_of(first, None) != terms_of(replace(first, **{name: getattr(second, name)}), None)


def test_all_of_an_objective_counts():
    changed = (*LONG[:-1], 0)
    objectives = [None, Profit(1, LONG), Profit(2, LONG), Profit(1, changed), Profit(1, LONG, LONG)]
    assert len({terms_of(Rules(), one) for one in (*objectives, Profit(1, LONG, changed))}) == 6
    assert terms_of(Rules(), Profit(1, 2)) == terms_of(Rules(), Profit(np.float64(1), 2.0))


def test_the_legs_of_the_other_kind_of_stop_do_not_count():
    assert digest(Journeys(other_legs=(Leg("roads"),) * 3)) == digest(Journeys()) != digest(Journeys(Leg(speed=31)))
