import re
import shlex
import subprocess
import sys

import pytest
import typer

import cnl_engine
from cnl_engine.cli.commands import COMMANDS
from cnl_engine.cli.help import example_of
from cnl_engine.cli.main import _commands, main
from tests import surface


def flags_in(text):
    return set(re.findall(r"(?m)^. [ *] *(?:-[\w-]+,)*(--[\w-]+)|^. (--[\w-]+)", text))


@pytest.fixture(autouse=True)
def wide(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")


def test_help_shows_a_dozen_flags_and_help_all_every_one_in_groups(run):
    short, whole = run("solve --help"), run("solve --help-all")
    assert len(flags_in(short)) == 14 and all(text in short for text in ("--demand", "Example:", "--help-all"))
    assert not [flag for flag in surface.flags()["solve"] if flag not in whole]
    assert all(group in whole and group not in short for group in ("Reading files", "Money", "Close or move"))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_example_is_a_call_that_its_command_takes(name):
    words = shlex.split(example_of(name))[3:]
    command = typer.main.get_command(_commands(name)).commands[name]
    assert any(command.make_context(name, words).params.values())


def test_the_list_of_commands_does_not_wait_for_the_engine():
    program = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import cnl_engine.cli.main as m; m.main()"
    )
    printed = subprocess.run(
        [sys.executable, "-c", program, "--help"], capture_output=True, text=True, check=True
    ).stdout
    assert {*COMMANDS, "app", "typer"} <= set(printed.split()) and "numpy" not in printed.split()
    assert "Find the best sites." in printed


def test_the_version(run):
    assert run("--version") == f"cnl-planner {cnl_engine.__version__}\n"


def test_a_report_includes_an_analysis_by_its_name(run, tmp_path):
    run("report FILES --open 2 --include target --include compare")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The fewest sites for a target" in page and "What simpler models would lose" in page
    assert "Choose from: rule-costs" in run("report FILES --open 2 --include nothing", 2)


def test_metres_taken_for_km_name_their_flag(capsys):
    for given, is_warned in (("700", True), ("0.7", False)):
        with pytest.raises(SystemExit):
            main(["solve", "--sample", "haslach", "--halves-every", given])
        assert ("For metres, write 0.7." in capsys.readouterr().err) == is_warned
