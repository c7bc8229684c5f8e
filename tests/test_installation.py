"""What depends on the machine and on the libraries' own habits."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import venv
from pathlib import Path

import numpy as np
import pulp
import pytest

from cnl_dashboard.maps import base
from cnl_engine import Status, solve
from cnl_engine.solvers import warm_up
from tests.markets import branching_market

ROOT = Path(__file__).parents[1]


def solve_sample(*options, **variables):
    command = [sys.executable, "-m", "cnl_engine.cli.main", "solve", "--sample", "--json", *options]
    process = subprocess.run(command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


def test_the_kernels_compile_with_nowhere_to_cache_them_and_without_typed_pointers(sample):
    """A new process, so that whatever a library prints would spoil the JSON too."""
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    printed = solve_sample("--method=branch-and-cut", LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS="0", **nowhere)
    assert printed["captured"] == pytest.approx(sample.solve().captured)


def test_lanes_are_loaded_through_an_opaque_pointer(monkeypatch):
    from llvmlite import ir
    from numba import njit

    from cnl_engine.solvers.cuts import lanes

    typed = lanes._address

    def opaque(context, builder, *arguments):
        def gep(pointer, places, offset=builder.gep, **options):
            address = offset(pointer, places, **options)
            is_numbas_own = bool(options)
            return (
                address
                if is_numbas_own
                else builder.inttoptr(builder.ptrtoint(address, ir.IntType(64)), ir.PointerType())
            )

        with monkeypatch.context() as patch:
            patch.setattr(builder, "gep", gep)
            patch.setattr(builder, "bitcast", lambda *_: pytest.fail("A cast"))
            addresses.append(typed(context, builder, *arguments))
        return addresses[-1]

    addresses = []
    monkeypatch.setattr(lanes, "_address", opaque)
    assert njit(lambda array: lanes.total(lanes.at(array, 1)))(np.arange(32.0).reshape(2, 16)) == sum(range(16, 32))
    assert addresses[0].type.is_opaque


def test_highs_is_interrupted_and_leaves_no_thread_to_abort_the_process():
    warm_up()
    before = set(threading.enumerate())

    def solving():
        return [thread for thread in set(threading.enumerate()) - before if "work" in thread.name]

    seen = []
    market = branching_market(0, customers=300, sites=120)
    result = solve(market, 15, "paper", solver="HiGHS", cancel=lambda: seen.extend(solving()) or len(seen) > 10)
    assert (result.status, {thread.daemon for thread in seen}) == (Status.CANCELLED, {False})
    seen[-1].join(60)  # left alone, its round would take many minutes
    assert not solving()


def test_highs_with_a_time_limit_ends_well():
    printed = solve_sample("--open=20", "--method=paper", "--solver=HiGHS", "--time-limit=1.1")
    assert (printed["status"], len(printed["sites"])) == ("time_limit", 20)


@pytest.mark.parametrize("solver", ["CBC", "COIN_CMD"])
def test_cbc_runs_from_and_in_a_folder_with_spaces(tmp_path, monkeypatch, solver):
    (folder := tmp_path / "Program Files").mkdir()
    binary = shutil.copy(pulp.PULP_CBC_CMD.pulp_cbc_path, folder)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", binary)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    market = branching_market(0, customers=15, sites=8)
    result = solve(market, 3, "direct-oa", solver=solver, time_limit=600)
    assert (result.sites, result.nodes > 0) == (solve(market, 3, "branch-and-cut").sites, True)


def test_run_py_mends_an_environment_that_has_no_pip(tmp_path, monkeypatch):
    venv.create(tmp_path, with_pip=False, symlinks=os.name != "nt")
    monkeypatch.setenv("CNL_PLANNER_VENV", str(tmp_path))
    spec = importlib.util.spec_from_file_location("run", ROOT / "run.py")
    spec.loader.exec_module(run := importlib.util.module_from_spec(spec))
    call, commands = subprocess.call, []

    def only_ask_pip_for_help(command, **_):
        commands.append(command)
        return "pip" in command and call([*command[:4], "--help"], stdout=subprocess.DEVNULL)

    monkeypatch.setattr(subprocess, "call", only_ask_pip_for_help)
    run.set_up("")
    assert (tmp_path / "installed.txt").exists()
    monkeypatch.setattr("cnl_engine.solvers.warm_up", lambda: commands.append("compiled"))
    exec(commands[-1][-1], {})
    assert commands[-1] == "compiled"


def test_custom_tiles_carry_their_attribution_as_text(monkeypatch):
    monkeypatch.setenv("CNL_PLANNER_TILES", "/tiles/{z}/{x}/{y}.png")
    monkeypatch.setenv("CNL_PLANNER_TILES_ATTRIBUTION", "© <City> & County")
    assert base.tiles() == {"url": "/tiles/{z}/{x}/{y}.png", "attribution": "© &lt;City&gt; &amp; County"}
