import pytest

from cnl_engine.cli.main import main
from cnl_engine.io import open_scenario, save_scenario
from tests.analysis.test_anywhere import bare, chain

FILES = "--demand demand.csv --competitors competitors.csv --existing existing.csv --halves-every 0.7"


@pytest.fixture
def tables():
    return chain().tables


def test_without_sites_it_searches_anywhere(run):
    plan = run(f"solve {FILES} --open 2 --min-distance 3 --save plan.cnlplan --json")
    assert (plan["verdict"], plan["among"]["search"]) == ("Proven best", {"spacing": 0.2, "is_finished": True})
    assert plan["sites"] == run(f"solve {FILES} --open 2 --min-distance 3 --generate anywhere --json")["sites"]
    assert list(open_scenario("plan.cnlplan").solved.ids) == plan["sites"]
    assert run("explain plan.cnlplan --json")["among"] == plan["among"]
    assert "that a search picked" in run("report plan.cnlplan")
    for command in ("solve", "explain"):
        other = run(f"{command} plan.cnlplan --open 3 --json")
        assert len(other["sites"]) == 3 and other["among"]["search"]["is_finished"]


def test_a_file_of_sites_is_solved_as_it_is_unless_more_is_asked(run):
    listed = run(f"solve {FILES} --sites sites.csv --open 2 --json")
    assert (listed["among"]["candidates"], listed["among"]["search"]) == ({"listed": 3}, None)
    both = run(f"solve {FILES} --sites sites.csv --open 2 --generate anywhere --require S0 --json")
    assert [id_[:2] for id_ in both["sites"]] == ["S0", "an"]


def test_closures_alone_open_nothing_and_a_move_finds_its_place(run):
    money = "--spending 900 --margin 0.2 --yearly-cost 5e5 --profit"
    for closing in ("--close 1 --open 0", f"--close any {money}"):
        assert run(f"solve {FILES} {closing} --json")["among"]["candidates"] == {}
    moved = run(f"solve {FILES} --move 1 --json")
    assert len(moved["sites"]) == len(moved["closed"]) == 1


def test_profit_without_a_number_opens_all_that_pay(run):
    line = f"solve {FILES} --spending 900 --margin 0.2 --yearly-cost 6e5 --profit --json"
    assert len(run(line)["sites"]) > len(run(f"{line} --open 5")["sites"]) == 5


def test_other_commands_search_first_or_refuse(run):
    save_scenario(bare(), "bare.cnlplan")
    assert run("curve bare.cnlplan --up-to 2 --no-losses --json") and run("alternatives bare.cnlplan --count 2 --json")
    assert "such as solve" in run("white-space bare.cnlplan --generate anywhere", 2)


def test_its_grid_may_be_finer_than_the_white_space_can_be(run):
    assert run(f"solve {FILES} --open 1 --spacing 0.02 --json")["among"]["search"]["spacing"] == 0.02
    assert "more than the limit" in run(f"white-space {FILES} --spacing 0.02", 2)


def test_a_curve_saves_the_question_as_it_was(run):
    plan = run(f"solve {FILES} --open 2 --save plan.cnlplan --json")
    run("curve plan.cnlplan --up-to 3 --no-losses --save curve.cnlplan")
    saved = open_scenario("curve.cnlplan")
    assert (saved.open_sites, list(saved.solved.ids)) == (2, plan["sites"])


def test_sites_that_are_asked_for_beside_closures_are_not_dropped_silently(run, capsys):
    with pytest.raises(SystemExit):
        main(f"solve {FILES} --close 1 --open 2".split())
    assert "To find some, add --generate anywhere" in " ".join(capsys.readouterr().err.split())


def test_a_format_that_is_set_for_the_sites_is_that_of_the_places_found(run):
    flags = ("--set sites.format=full", "--store-format full", "")
    by_set, by_flag, usual = (run(f"solve {FILES} --nests format --open 1 {one} --json")["net_gain"] for one in flags)
    assert by_set == by_flag != usual
