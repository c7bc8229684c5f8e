import pickle
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

from cnl_dashboard.jobs import Task, cache, runner
from tests.jobs import work


@pytest.fixture(scope="module", autouse=True)
def no_worker_left():
    yield
    runner.shut_down()


@pytest.fixture
def task(tmp_path):
    return Task(tmp_path, "job")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finish(task):
    wait_until(lambda: not task.running)
    return task.value


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_work_runs_in_a_reused_process_and_any_page_finds_its_value(task, tmp_path):
    task.start(partial(work.count, 3))
    counted, pid = finish(task)
    assert (counted, task.updates) == (3, [0, 1, 2])
    assert pid != psutil.Process().pid

    task.start(partial(work.count, 4))
    again = Task(tmp_path, "job")
    assert finish(again) == (4, pid)
    assert Task(tmp_path / "other browser", "job").value is None


def test_stop_keeps_what_the_work_returns(task):
    task.start(work.until_stopped)
    wait_until(lambda: task.updates)
    task.stop()
    assert (finish(task), task.error) == ("best so far", None)


def test_bad_input_is_reported_and_the_earlier_value_stays(task):
    task.start(partial(work.count, 1))
    before = finish(task)
    task.start(work.refuse, salvage=len)
    assert (finish(task), task.error) == (before, "The budget is too small.")


def test_a_replaced_run_does_not_overwrite_its_successor(task):
    task.start(work.until_stopped)
    old = task.job
    task.start(partial(work.count, 2))
    wait_until(lambda: not old.running)
    assert finish(task)[0] == 2


def test_work_that_ignores_stop_is_ended_with_its_children_and_files(task):
    task.start(work.stubborn, salvage=len)
    wait_until(lambda: task.updates)
    worker, child, file = task.updates[0]
    assert file.exists()
    task.job.grace = 0.05
    task.stop()
    assert (finish(task), task.error) == (1, None)
    assert gone(worker) and gone(child) and not file.parent.exists()


def test_a_crash_is_reported_and_the_updates_are_salvaged(task):
    task.start(work.crash, salvage=list)
    assert finish(task) == ["last words"]
    assert "ended unexpectedly" in task.error


def test_a_damaged_result_counts_as_none(task, tmp_path):
    (tmp_path / "job.result").write_bytes(cache.version() + b"\x80half")
    assert task.value is None


def test_a_result_of_another_version_counts_as_none(task, monkeypatch):
    task.keep("A plan")
    assert task.value == "A plan"
    monkeypatch.setattr(cache, "version", lambda: b"0" * 64)
    cache._read.cache_clear()
    assert task.value is None


SERVER = """
import pickle, sys, time
from cnl_dashboard.jobs.runner import Job
from tests.jobs.work import stubborn
job = Job(stubborn, print).start()
while not job.updates:
    time.sleep(0.01)
pickle.dump(job.updates[0], sys.stdout.buffer)
sys.stdout.flush()
time.sleep(300)
"""


def test_a_killed_server_leaves_nothing_behind():
    with subprocess.Popen(
        [sys.executable, "-c", SERVER], stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]
    ) as server:
        try:
            worker, child, file = pickle.load(server.stdout)
        finally:
            server.kill()
    wait_until(lambda: gone(worker) and gone(child) and not file.parent.exists())
