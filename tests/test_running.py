from pathlib import Path
from types import SimpleNamespace

import run
from tests import running


def test_the_command_is_quick_unless_told_and_the_users_options_win():
    assert "--quick" in run.pytest_options([])
    options = run.pytest_options(["--all", "-n", "0"])
    assert ("--quick" in options, "--all" in options, options[-2:]) == (False, False, ["-n", "0"])


def test_a_quick_run_keeps_the_first_cases_of_each_test_that_is_not_slow():
    def cases(name, mark=None):
        return [SimpleNamespace(nodeid=f"{name}[{n}]", get_closest_marker=lambda one: one == mark) for n in range(3)]

    kept = running.quick_ones([*cases("a"), *cases("b", "slow"), *cases("c", "quick")])
    assert [item.nodeid for item in kept] == ["a[0]", "a[1]", "c[0]", "c[1]", "c[2]"]


def test_every_slow_test_still_has_its_name():
    for line in running.SLOW:
        file, _, name = line.partition("::")
        path = Path(__file__).parent / file
        assert f"def {name}(" in path.read_text("utf-8") if name else path.exists(), line
