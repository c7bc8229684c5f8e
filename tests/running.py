"""A pytest plug-in: which tests a run takes, in which order, and in how many processes."""

import gc
import os
from collections import Counter
from pathlib import Path

import psutil
import pytest

from tests import kernels

QUICK_CASES = 2  # of a test with parameters
_LINES = (Path(__file__).parent / "slow.txt").read_text("utf-8").splitlines()
SLOW = [line for line in _LINES if line and not line.startswith("#")]
# The first process begins here, and the others take work off the far end of its list. So the long tests start early,
# and one process keeps the browser, its server and the dashboard's worker.
_FIRST = ("tests/test_installation.py", "tests/analysis/test_dask.py", "tests/browser/", "tests/dashboard/")
_BYTES_A_PROCESS, _MOST_PROCESSES = 1.5e9, 8


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out slow tests and later cases, unless named.")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out by --quick, as are those in tests/slow.txt")
    config.addinivalue_line("markers", "quick: kept by --quick with all its cases, even in a slow folder")
    if config.args_source == config.ArgsSource.ARGS or config.option.keyword or config.option.markexpr:
        config.option.quick = False


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if is_listed(item.nodeid) and not item.get_closest_marker("quick"):
            item.add_marker("slow")
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in _FIRST])
    if config.option.quick:
        kept = set(quick_ones(items))
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = [item for item in items if item in kept]


def is_listed(node):
    test = node.removeprefix("tests/").partition("[")[0]
    return any(test == line or ("::" not in line and test.startswith(line)) for line in SLOW)


def quick_ones(items):
    cases = Counter()
    for item in items:
        if not item.get_closest_marker("slow"):
            cases[test := item.nodeid.partition("[")[0]] += 1
            if cases[test] <= QUICK_CASES or item.get_closest_marker("quick"):
                yield item


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all that was imported


def pytest_runtest_teardown(item, nextitem):
    """A test that turns warnings into errors must not be blamed for the garbage of another file."""
    if nextitem and nextitem.path != item.path and nextitem.get_closest_marker("filterwarnings"):
        gc.collect()


def pytest_terminal_summary(terminalreporter, config):
    if config.option.quick:
        terminalreporter.write_line(
            f"This quick run left out the slow tests, and all but the first {QUICK_CASES} cases of the others.\n"
            "To run everything: python run.py test --all",
            yellow=True,
        )


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    if config.args_source == config.ArgsSource.ARGS and len(config.args) == 1 and "::" in config.args[0]:
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, int(psutil.virtual_memory().available / _BYTES_A_PROCESS), _MOST_PROCESSES))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    kernels.compile_all()
