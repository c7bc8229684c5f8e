import pytest

from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import Plan
from tests.years import FIRST, Years

MONEY = "--spending 900 --margin 20% --investment 1e5"
TERMS = "--discount 8% --years 6 --ramp-up 50%,0.8 --end-value 30% --closing-cost 2e5"


@pytest.mark.parametrize(
    ("flags", "limits"),
    [
        ("--roll-out 2080=1,2081=1", {"sites": {FIRST: 1, FIRST + 1: 1}}),
        ("--yearly-budget 2080=9e5,2082=9e5 --open 2", {"budgets": {FIRST: 9e5, FIRST + 2: 9e5}}),
    ],
)
def test_a_roll_out_is_that_of_an_enumeration(run, flags, limits):
    years = Years.random(1, ramp_up=(0.5, 0.8), end_value=0.3, closing_cost=2e5, **limits)
    save_scenario(years.network.scenario().with_money(maximise_profit=False), "chain.cnlplan")
    found = run(f"solve chain.cnlplan {TERMS} {flags} --json --save solved.cnlplan")
    plan, npv = next(iter(years.ranking().items()))
    assert (found["schedule"], found["npv"]) == (plan.schedule, pytest.approx(npv)) and len(plan)
    assert npv * (1 - 1e-9) <= found["npv_bound"] < 1.0002 * npv
    assert sum(row["present_value"] for row in found["cash_flow"]) == pytest.approx(npv)
    assert open_scenario("solved.cnlplan").solved.plan == plan
    text = run("solve solved.cnlplan")
    assert f"Net present value {years.scenario().money.text(npv)}, at 8% over 6 years" in text and "\n2080: " in text
    plain = run("solve solved.cnlplan --roll-out none --discount none --json")
    assert not {"schedule", "npv"} & set(plain) and Plan(plain["sites"])


def test_a_roll_out_needs_no_number_of_sites(run):
    found = run(f"solve FILES {MONEY} --discount 0 --years 3 --roll-out 2030=1,2031=2 --json")
    assert sorted(found["schedule"].values()) == [2030, 2031, 2031] and list(found["schedule"]) == found["sites"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (f"{MONEY} --discount 8 --years 5", "write 8%"),
        (f"{MONEY} --discount 8%", "needs --years"),
        ("--spending 900 --discount 8% --years 5", "--margin"),
        (f"{MONEY} --ramp-up 60%", "needs a discount rate"),
        (f"{MONEY} --roll-out 2030=1", "--discount and --years"),
        (f"{MONEY} {TERMS} --roll-out 2030:1", "must look like 2028=2,2029=3"),
        (f"{MONEY} {TERMS} --roll-out 2030=1,2030=2", "2030 twice"),
        (f"{MONEY} {TERMS} --roll-out 2030=4e6", "--yearly-budget"),
        (f"{MONEY} {TERMS} --roll-out 2030=1,2036=1", "only from 2030 to 2035"),
        (f"{MONEY} {TERMS} --roll-out 2030=1 --no-profit", "--no-profit"),
    ],
)
def test_bad_terms_name_their_cause(run, flags, words):
    assert words in run(f"solve FILES --open 2 {flags}", code=2)
