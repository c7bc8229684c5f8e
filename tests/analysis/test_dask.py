import json
import subprocess
import sys
import time
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client

from cnl_engine import SolverError
from cnl_engine.analysis import open_executor, share_curve, sweep, sweep_cases
from cnl_engine.cli.main import main
from cnl_engine.parallel.executors import _DaskCluster

ROOT = Path(__file__).parents[2]
SWEEP = ["sweep", "--sample", "--json"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """One for both tests: the first kills a worker, and the second the scheduler."""
    tmp_path = tmp_path_factory.mktemp("cluster")
    address_file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(part, *options):
            command = [sys.executable, "-m", "dask", part, "--host=127.0.0.1", "--no-dashboard", *options]
            command += [f"--scheduler-file={address_file}", "--dashboard-address=127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=ROOT))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port=0")
        workers = [start("worker", "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}") for _ in range(2)]
        with Client(scheduler_file=str(address_file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(
            address=json.loads(address_file.read_text())["address"], scheduler=scheduler, workers=workers
        )


def test_dask_gives_the_same_results_with_a_worker_killed_mid_run(sample, cluster, capsys):
    with open_executor(scheduler=cluster.address) as executor:
        done = sweep(sample, sweep_cases(), executor=executor, progress=lambda _: cluster.workers[0].kill())
    assert cluster.workers[0].poll() is not None
    assert done.records == sweep(sample).records
    assert len(done.records) == 27
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*SWEEP, "--scheduler", cluster.address])
    printed = json.loads(capsys.readouterr().out)
    assert [case["sites"] for case in printed["cases"]] == [record["sites"] for record in done.records]


def test_losing_the_scheduler_keeps_the_finished_cases_and_names_the_cause(sample, cluster, tmp_path):
    out, factors = tmp_path / "cases.jsonl", ",".join(str(1 + step / 100) for step in range(20))
    command = [sys.executable, "-m", "cnl_engine.cli.main", *SWEEP]
    command += ["--scheduler", cluster.address, "--decay-factors", factors, "--out", out]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with open_executor(scheduler=cluster.address) as executor, subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        while process.poll() is None and not (out.exists() and out.stat().st_size):
            time.sleep(0.005)
        cluster.scheduler.kill()
        try:
            printed, messages = process.communicate(timeout=120)
        finally:
            process.kill()
        with pytest.raises(SolverError, match="was lost"):
            share_curve(sample.market(), 2, executor=executor)
    assert (process.returncode, "Traceback" in messages) == (1, False), messages
    swept = json.loads(printed)
    assert 0 < len(swept["cases"]) == 180 - len(swept["failures"]) < 180
    assert all(f"scheduler at {cluster.address} was lost" in failure["error"] for failure in swept["failures"])


def test_a_result_that_is_lost_with_the_scheduler_is_not_waited_for():
    never = SimpleNamespace(submit=lambda *_: Future())
    client = SimpleNamespace(status="running", get_executor=lambda **_: never)
    answer = _DaskCluster(client, "the mock").submit(print)
    assert not answer.done()
    client.status = "connecting"
    with pytest.raises(SolverError, match="at the mock was lost"):
        answer.result(timeout=30)
