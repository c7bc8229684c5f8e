"""--tenth-at, --spending-by, --elsewhere, and --attribute for each value."""

from dataclasses import replace

import pytest

from cnl_engine.cli.main import main
from cnl_engine.io import open_scenario, save_scenario
from tests.chains import Chain

CHAIN = Chain.random(3).richer()


@pytest.fixture(autouse=True)
def files(run):
    save_scenario(CHAIN.scenario(), "rich.cnlplan")
    save_scenario(replace(CHAIN, powers={}, patches=()).scenario(), "plain.cnlplan")
    CHAIN.tables["demand"].drop(columns="income").to_csv("poor.csv", index=False)


def said(line, capsys):
    with pytest.raises(SystemExit):
        main(line.split())
    return " ".join(capsys.readouterr())


def test_spending_by_a_column_gives_the_plan_of_an_enumeration(run):
    (best, gain), found = replace(CHAIN, patches=()).best(), run("solve plain.cnlplan --spending-by income:0.8 --json")
    assert (tuple(found["sites"]), found["net_gain"], found["counted_by_spending"]) == (best, pytest.approx(gain), True)
    assert run("solve rich.cnlplan --no-local-factor --json")["net_gain"] == pytest.approx(gain)
    assert "counted_by_spending" not in run("solve rich.cnlplan --no-local-factor --spending-by none --json")


def test_each_term_is_said_once_and_saved(capsys):
    flags = "--halves-every 1.2 --tenth-at 6.5 --elsewhere 30% --attribute format --attribute format=full:2"
    text = said(f"solve rich.cnlplan {flags} --save out.cnlplan", capsys)
    for words in ("counted by spending", "at 1.2 km, a tenth at 6.5 km", "30% of spending goes", "Each format has"):
        assert text.count(words) == 1
    saved = open_scenario("out.cnlplan")
    assert saved.elsewhere == pytest.approx(0.3)
    assert {one.value: one.factor for one in saved.utility.attributes} == {"discounter": 1, "full": 2}
    assert "at 1.2 km, a tenth at 9 km" in said("solve out.cnlplan --tenth-at 9 --elsewhere none", capsys)
    for flag in ("--halves-every 1", "--business gym", "--form exponential"):
        assert "offset is dropped" in said(f"solve out.cnlplan {flag}", capsys)


def test_demand_without_the_column_keeps_it_or_names_the_way_out(run):
    assert run("solve rich.cnlplan --demand poor.csv --json")["net_gain"] == pytest.approx(CHAIN.best()[1], rel=1e-5)
    elsewhere = CHAIN.tables["demand"].drop(columns="income")
    elsewhere.assign(id="new " + elsewhere["id"], lat=elsewhere["lat"] + 0.01).to_csv("other.csv", index=False)
    assert "--spending-by income:none" in run("solve rich.cnlplan --demand other.csv", 2)
    found = run("solve rich.cnlplan --demand poor.csv --spending-by income:none --json")
    assert found["net_gain"] == pytest.approx(replace(CHAIN, powers={}).best()[1], rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--halves-every 2 --tenth-at 5", "cannot come before 6.6 km"),
        ("--tenth-at 9 --decay 1", "leave --decay"),
        ("--halves-every 1 --offset 2", "Give --tenth-at"),
        ("--spending-by income", "needs a power"),
        ("--spending-by income:9", "from -5 to 5"),
        ("--spending-by wealth:1", "a column 'wealth'"),
        ("--spending-by wealth:none", "but on 'income'"),
        ("--spending-by segment:1", "must be a number"),
        ("--elsewhere 30", "write 30%"),
        ("--elsewhere 100%", "under 100%"),
        ("--elsewhere 0.3 --buy-nothing 1", "Give one of them"),
        ("--attribute format:2", "holds text"),
    ],
)
def test_a_slip_is_refused_with_its_cause(run, flags, message):
    assert message in " ".join(run(f"solve rich.cnlplan {flags}", 2).split())
