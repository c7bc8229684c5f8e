"""CBC may be missing, or built for another processor."""

import itertools
import os
import threading

import highspy
import pulp
import pytest

from cnl_engine import Status, solve
from cnl_engine.errors import SolverError
from cnl_engine.solvers import warm_up
from tests.markets import branching_market, random_market, random_rules
from tests.oracle import Oracle
from tests.solvers.test_methods import assert_best

ON_CBC = ("cutting-plane", "direct-oa", "paper")


@pytest.fixture
def binary(monkeypatch, tmp_path):
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(tmp_path / "cbc"))
    return tmp_path / "cbc"


@pytest.mark.skipif(os.name == "nt", reason="the stand-ins are shell scripts")
@pytest.mark.parametrize(
    ("content", "mode", "cause"),
    [
        (None, 0, "No such file"),
        (b"\xcf\xfa\xed\xfe for another processor", 0o755, "format"),
        (b"#!/bin/sh\n", 0o644, "Permission denied"),
        (b"#!/bin/sh\nexit 127\n", 0o755, "exit code 127"),
    ],
)
def test_highs_stands_in_and_that_is_said_once(binary, poor_start, caplog, content, mode, cause):
    if content:
        binary.write_bytes(content)
        binary.chmod(mode)
    market = branching_market(1, customers=20, sites=7)
    for method in ON_CBC:
        result = solve(market, 2, method, gap=1e-6)
        assert_best(result, Oracle(market).plans(2))
        assert cause in result.note and "HiGHS takes its place" in result.note
    assert caplog.messages == [result.note]


def test_nothing_is_said_where_cbc_runs(poor_start):
    assert solve(branching_market(1, customers=20, sites=7), 2, "direct-oa").note == ""


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_equals_enumeration_under_rules(binary, poor_start, seed):
    market, rules = random_market(seed), random_rules(seed)
    if not (plans := Oracle(market).plans(3, rules)):
        rules, plans = None, Oracle(market).plans(3)
    for method in ON_CBC[:2]:
        assert_best(solve(market, 3, method, gap=1e-6, rules=rules), plans)


@pytest.mark.parametrize("method", ON_CBC)
def test_stop_and_the_time_limit_end_highs(binary, method):
    warm_up()
    market, before, calls = branching_market(0, customers=300, sites=120), set(threading.enumerate()), itertools.count()

    def workers():
        return [one for one in set(threading.enumerate()) - before if "work" in one.name]

    stopped = solve(market, 15, method, cancel=lambda: bool(workers()) and next(calls) > 1)
    timed_out = solve(market, 15, method, time_limit=0.5)
    assert (stopped.status, timed_out.status) == (Status.CANCELLED, Status.TIME_LIMIT)
    assert min(stopped.bound, timed_out.bound) > max(stopped.captured, timed_out.captured)
    for worker in workers():
        worker.join(60)
    assert not workers()


def test_an_undecided_programme_is_no_proof(binary, poor_start, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kUnboundedOrInfeasible)
    with pytest.raises(SolverError, match="could not tell"):
        solve(branching_market(1, customers=20, sites=7), 2, "direct-oa")
