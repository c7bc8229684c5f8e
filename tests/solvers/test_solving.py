import itertools
import tempfile

import psutil
import pulp
import pytest

from cnl_engine import InputError, Rules, SolverError, Status, solve
from cnl_engine.solvers import warm_up
from cnl_engine.solvers.result import within
from tests.markets import branching_market, random_market

EXACT = ("auto", "branch-and-cut", "cutting-plane", "paper", "direct-oa")


@pytest.fixture(scope="module")
def hard():
    """No method proves this within minutes."""
    warm_up()
    return branching_market(0, customers=300, sites=120)


@pytest.mark.parametrize("method", EXACT)
def test_a_time_out_gives_a_plan_and_a_valid_bound_and_is_not_called_optimal(hard, method):
    result = solve(hard, 15, method, time_limit=0.7)
    assert (result.status, len(result.sites)) == (Status.TIME_LIMIT, 15)
    assert result.captured == pytest.approx(hard.captured(result.sites))
    assert result.captured < result.bound <= hard.total_demand
    assert result.gap > 1e-4
    assert result.verdict == within(result.gap)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("checks", [0, 5, 30])
def test_the_bound_is_valid_wherever_the_search_is_cancelled(method, checks):
    market, calls = branching_market(1, customers=60, sites=11), itertools.count()
    best = max(market.captured(plan) for plan in itertools.combinations(range(11), 3))
    result = solve(market, 3, method, cancel=lambda: next(calls) >= checks)
    assert result.captured <= best * (1 + 1e-12) <= result.bound * (1 + 2e-12)
    assert result.status == Status.CANCELLED or result.captured >= best * (1 - 1e-4)
    assert result.status == Status.CANCELLED or checks


def test_cancelling_ends_cbc_and_removes_its_files(hard, tmp_path, monkeypatch):
    def running_cbc():
        return [child for child in psutil.Process().children() if "cbc" in child.name()]

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert solve(hard, 15, "paper", cancel=lambda: bool(running_cbc())).status == Status.CANCELLED
    assert not running_cbc()
    assert not list(tmp_path.iterdir())


def test_the_history_shows_the_plan_rising_and_the_bound_falling():
    seen = []
    result = solve(branching_market(0), 4, progress=seen.append)
    assert seen[-1].sites == result.history[-1].sites == result.sites
    assert result.history[0].bound > result.history[-1].bound == result.bound
    for earlier, later in itertools.pairwise(result.history):
        assert earlier.bound >= later.bound >= later.captured


def test_a_loose_gap_is_not_called_the_best(hard):
    result = solve(hard, 15, gap=0.3)
    assert result.status == Status.OPTIMAL
    assert 1e-4 < result.gap <= 0.3
    assert result.verdict == within(result.gap)


def test_a_gap_is_rounded_up():
    assert (within(0.00801), within(1e-9)) == ("Within 0.81% of the best", "Within 0.01% of the best")


def test_no_sites_and_more_sites_than_exist():
    market = random_market(0)
    assert (solve(market, 0).sites, solve(market, 0).captured) == ((), 0)
    assert solve(market, 99).captured == pytest.approx(market.captured(range(7)))


def test_auto_works_where_cbc_does_not(monkeypatch, tmp_path):
    market = branching_market(0)
    expected = solve(market, 4).sites
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(tmp_path / "missing"))
    result = solve(market, 4)
    assert (result.sites, result.note) == (expected, "")


def test_a_plan_that_breaks_a_rule_is_withheld(monkeypatch):
    monkeypatch.setattr("cnl_engine.solvers.rules.constraints._cliques", lambda pairs: [])
    with pytest.raises(SolverError, match="breaks a rule"):
        solve(random_market(0), 7, rules=Rules(conflicts=[(0, 1)]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"open_sites": -1}, "open_sites"),
        ({"open_sites": 1.5}, "open_sites"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"gap": 1}, "gap"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"rules": Rules(required=[7])}, "required holds 7"),
        ({"rules": Rules(cost=[1], budget=1)}, "cost has 1 entries"),
    ],
)
def test_a_bad_request_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(random_market(0), **{"open_sites": 2} | arguments)
