"""A solve that has to wait for the kernels, and the words for a plan that is far from proven."""

import itertools
from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from cnl_engine import Market, Status, solve
from cnl_engine.solvers import METHODS, Progress, preparing, warm_up
from cnl_engine.solvers.result import within
from cnl_engine.solvers.search import state

MARKET = Market([10.0], [[0.0, 1.0, 2.0]], [[1.0]], [[1.0]] * 3, [[1.0]], 1.0)


@pytest.fixture
def compiling(monkeypatch):
    """Kernels that are ready when the test says so, and a clock that only the test moves on."""
    warm_up()
    machine = SimpleNamespace(kernels=Future(), now=state.time.perf_counter())
    monkeypatch.setattr(preparing, "start_loading", lambda _: machine.kernels)
    monkeypatch.setattr(preparing, "_WAIT_SECONDS", 0)
    monkeypatch.setattr(state, "time", SimpleNamespace(perf_counter=lambda: machine.now))
    return machine


@pytest.mark.parametrize("method", METHODS)
def test_the_clock_starts_once_the_kernels_are_ready(compiling, method):
    turns, seen = itertools.count(), []

    def an_hour_of_compiling():
        if not compiling.kernels.done():
            compiling.now += 60
            if next(turns) == 60:
                compiling.kernels.set_result(None)
        return False

    result = solve(MARKET, 2, method, time_limit=30, progress=seen.append, cancel=an_hour_of_compiling)
    assert (result.sites, result.seconds) == ((1, 2), 0)
    assert result.status == (Status.HEURISTIC if method == "greedy" else Status.OPTIMAL)
    assert "compiling (first run only)" in [step.stage for step in seen]


def test_the_limit_holds_from_then_on(compiling):
    def ready_and_slow():
        if compiling.kernels.done():
            compiling.now += 60
        else:
            compiling.kernels.set_result(None)
        return False

    market = Market([1.0, 1.0], [[0.0, 1.0, 2.0], [2.0, 1.5, 0.0]], [[1.0]] * 2, [[1.0]] * 3, [[1.0]], 1.0)
    assert solve(market, 2, "paper", time_limit=30, cancel=ready_and_slow).status == Status.TIME_LIMIT


def test_stop_ends_the_wait_with_a_rough_plan(compiling):
    result = solve(MARKET, 2, cancel=lambda: True)
    assert (result.status, result.sites, compiling.kernels.done()) == (Status.CANCELLED, (1, 2), False)


def test_a_wide_gap_does_not_read_as_good_news():
    assert [within(gap) for gap in (0.012, 0.1, 0.9965, 12.5)] == [
        "Within 1.2% of the best",
        "Within 10% of the best",
        "Possibly 99.65% short of the best",
        "Possibly 1,250% short of the best",
    ]
    assert Progress(0, "", (), 11, 14, 0.2, baseline=10).nearness == "Possibly 75% short of the best net gain"
