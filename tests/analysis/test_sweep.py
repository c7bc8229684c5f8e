import json
import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from cnl_engine import InputError
from cnl_engine.analysis import SweepCase, open_executor, sweep, sweep_cases
from cnl_engine.analysis.executors import run_cases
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


def test_dask_gives_the_same_results_with_a_worker_killed_mid_run(sample, tmp_path):
    from distributed import Client

    cases, address_file = sweep_cases(), tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(part, *options):
            command = [sys.executable, "-m", "dask", part, "--host=127.0.0.1", "--no-dashboard", *options]
            command += [f"--scheduler-file={address_file}", "--dashboard-address=127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=Path(__file__).parents[2]))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port=0")
        options = ("--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}")
        workers = [start("worker", *options) for _ in range(2)]
        with Client(scheduler_file=str(address_file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        with open_executor(scheduler=json.loads(address_file.read_text())["address"]) as executor:
            done = sweep(sample, cases, executor=executor, progress=lambda _: workers[0].kill())
        assert workers[0].poll() is not None
    assert done.records == sweep(sample, cases).records
    assert len(done.records) == 27
