import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import SweepCase, open_executor, sweep, sweep_cases
from cnl_engine.parallel import executors
from cnl_engine.parallel.executors import run_cases
from cnl_engine.scenario import Layer, Segment, TravelTable
from tests.oracle import Oracle

CASES = sweep_cases([0.5, 1], [0.2, 3], [0.5, 2])


def test_each_case_equals_enumeration(town):
    done = sweep(town, [SweepCase(0.5, 3, 2)], plan=["B", "D"])
    changed = town.with_utility(decay=3, competitor_strength=2)
    for nest in town.nests:
        changed = changed.update_nest(nest.name, sigma=nest.sigma / 2)
    plans = Oracle(changed.market()).plans(2)
    assert done.records[0]["captured"] == pytest.approx(max(plans.values()))
    assert done.records[0]["plan_loss_percent"] == pytest.approx(100 * (1 - plans[1, 3] / max(plans.values())))
    assert done.frequency() == dict.fromkeys(town.site_ids(max(plans, key=plans.get)), 1)


def test_an_interrupted_sweep_resumes_without_solving_anything_twice(town, tmp_path):
    out, seen = tmp_path / "sweep.jsonl", []
    sweep(town, CASES, out=out, progress=seen.append, cancel=lambda: len(seen) >= 3)
    assert len(out.read_text().splitlines()) == 3
    out.write_text(out.read_text()[:-40])
    assert sweep(town, CASES, out=out).records == sweep(town, CASES).records
    assert len(out.read_text().splitlines()) == len(CASES) + 1


def test_results_of_another_scenario_are_not_resumed(town, tmp_path):
    out, other = tmp_path / "sweep.jsonl", town.with_utility(decay=2)
    sweep(town, CASES[:1], out=out)
    assert sweep(other, CASES[:1], out=out).records == sweep(other, CASES[:1]).records


def test_another_kind_of_file_is_left_alone(town, tmp_path):
    (out := tmp_path / "notes.txt").write_text("precious")
    with pytest.raises(InputError, match="left alone"):
        sweep(town, CASES, out=out)
    assert out.read_text() == "precious"


def test_a_failed_case_is_reported_and_the_rest_are_kept(town):
    done = sweep(town.with_status(["A", "B"], "required"), sweep_cases([1], [1], [1], [1, 2, 3]))
    assert [record["open_sites"] for record in done.records] == [2, 3]
    assert "cannot all hold" in done.failures[0]["error"]


def test_local_processes_give_the_same_results_and_survive_a_crash(town):
    with open_executor(workers=2) as executor:
        assert sweep(town, CASES, executor=executor).records == sweep(town, CASES).records
        cases = {"a": partial(abs, -1), "crash": partial(os._exit, 1), "b": partial(abs, -2)}
        finished = {one.key: one.value or one.reason for one in run_cases(cases, executor)}
    assert finished == {"a": 1, "b": 2, "crash": "Its process ended unexpectedly, perhaps for lack of memory."}


def test_on_windows_no_more_workers_start_than_it_allows(monkeypatch):
    pools = []
    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(executors, "ProcessPoolExecutor", lambda count, *_: pools.append(count) or ThreadPoolExecutor())
    with open_executor(workers=128):
        assert pools == [61]


def test_ready_made_utilities_are_swept_over_what_can_change_them(town):
    ends = [(origin, one.id) for origin in town.demand.ids for one in town.facilities]
    table = TravelTable.from_pairs(*zip(*ends, strict=True), np.sin(np.arange(len(ends))), kind="utility")
    done = sweep(town.replace(travel=table))
    assert done.table()[["sigma", "decay", "strength"]].to_numpy().tolist() == [[0.7, 1, 1], [1, 1, 1], [1.4, 1, 1]]
    assert "nothing about the decay, since ready-made utilities" in done.notes[0]
    for scenario, cases in ((town.replace(nests=()), None), (town, sweep_cases(sigma=[1]))):
        with pytest.raises(InputError, match="cases are all the same"):
            sweep(scenario.replace(travel=table), cases)


def test_a_sweep_names_each_factor_that_changes_nothing(town):
    assert sweep(town, CASES).notes == ()
    bare = town.replace(nests=(), competitors=Layer.empty()).with_utility(buy_nothing=5)
    assert [note.split(", since ")[1] for note in sweep(bare, CASES).notes] == [
        "there are no nests.",
        "there are no competitors.",
    ]


def test_a_plan_that_breaks_a_rule_has_no_loss(town):
    done = sweep(town, sweep_cases([1], [1], [1], [1, 2]), plan=["B", "C"])
    assert [record["plan_loss_percent"] for record in done.records] == [None, 0]
    assert "In 1 of 2 cases the plan breaks a rule (open at most 1 new site)" in done.notes[0]
    (record,) = sweep(town.with_status("B", "forbidden"), [SweepCase()], plan=["B", "C"]).records
    assert (record["plan_loss_percent"], record["plan_breaks"]) == (None, ["'Bahnhof' is forbidden"])


def test_a_segments_own_sigmas_are_swept_too(town):
    town = town.replace(demand=town.demand.with_columns(segment="id"))
    scenario = town.with_utility(segments=(Segment("003", sigmas={"West": 0.4}),))
    halved = town.replace(nests=tuple(replace(nest, sigma=nest.sigma / 2) for nest in town.nests))
    expected = Oracle(halved.with_utility(segments=(Segment("003", sigmas={"West": 0.2}),)).market()).best(2)
    assert sweep(scenario, [SweepCase(sigma=0.5)]).records[0]["captured"] == pytest.approx(expected)


def test_results_for_another_plan_are_not_resumed(town, tmp_path):
    out = tmp_path / "sweep.jsonl"
    losses = [sweep(town, [SweepCase()], plan, out=out).records[0]["plan_loss_percent"] for plan in (["B", "C"], ["A"])]
    assert losses[0] == 0 < losses[1]
