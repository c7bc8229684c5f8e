import pytest

from cnl_engine.io import open_scenario, save_scenario
from tests.dated import YEAR, dated, in_year, people_in


def test_a_later_year_has_three_states_and_overwrites_nothing(run):
    save_scenario(dated().scenario(), "chain.cnlplan")
    before = run("solve chain.cnlplan --json")
    found = run("solve chain.cnlplan --year 2080 --growth 1% --counted-in 2020 --json --save later.cnlplan")
    captured = [in_year(YEAR).captured(ids, people_in(YEAR, 0, 0.01)) for ids in ((), found["sites"])]
    assert [found["states"][name]["demand"] for name in ("doing_nothing", "plan")] == pytest.approx(captured)
    assert found["net_gain"] == pytest.approx(captured[1] - captured[0]) and "states" not in before
    text = run("solve later.cnlplan --close 1")
    assert all(words in text for words in ("Doing nothing in 2080", "over doing nothing", "Demand doing nothing"))
    assert open_scenario("later.cnlplan").outlook.growth == 0.01
    assert run("solve later.cnlplan --year today --growth none --json")["captured"] == before["captured"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--year 10", "use --years"),
        ("--growth 2", "write 2%"),
        ("--growth trend", "needs a column 'trend'"),
        ("--counted-in 2021", "needs --growth"),
    ],
)
def test_unclear_years_and_rates_are_refused(run, flags, words):
    assert words in run(f"solve FILES --open 1 {flags}", code=2)
