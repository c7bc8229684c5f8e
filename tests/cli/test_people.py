"""--spread, --spread-by and --study-area."""

import pytest

from cnl_engine.cli.main import main
from cnl_engine.io import open_scenario, read_scenario, save_scenario
from tests.scenario.test_spread import squares
from tests.streets import places

TOWN = "solve --demand areas.geojson --sites plots.csv --competitors rivals.csv --halves-every 0.7 --open 1"


@pytest.fixture(autouse=True)
def files(run):
    squares([(0, 0), (3000, 0)], 3000, [3000, 1000], district=["West", "East"]).to_file("areas.geojson")
    squares([(1450, 1450), (5500, 500)], 100).to_file("blocks.geojson")
    places("S", [(1500, 1500), (4500, 1500)]).to_csv("plots.csv", index=False)
    places("R", [(300, 300), (3000, 2700), (5700, 300)]).to_csv("rivals.csv", index=False)


def test_without_the_flag_the_result_stays_and_its_error_is_given(run):
    plain, spread = run(f"{TOWN} --json"), run(f"{TOWN} --spread auto --json --save spread.cnlplan")
    scenario = read_scenario("areas.geojson", "plots.csv", "rivals.csv").with_halving(0.7)
    assert plain["captured"] == scenario.solve(1).captured > 1.2 * spread["captured"]
    assert plain["net_gain_on_finer_parts"] == pytest.approx(spread["captured"], rel=0.01)
    assert "too high" in plain["warnings"][0] and spread["warnings"] == []
    assert run("solve spread.cnlplan --json")["captured"] == spread["captured"]
    assert run("solve spread.cnlplan --spread none --json")["captured"] == plain["captured"]


@pytest.mark.parametrize("command", ["solve", "compare", "curve --workers 1", "explain", "report --out r.html"])
def test_each_command_that_gives_a_plan_warns(command, capsys):
    with pytest.raises(SystemExit):
        main(TOWN.replace("solve", command).split())
    assert "too high" in capsys.readouterr().err


def test_asking_for_auto_again_moves_nobody(run):
    fitted = read_scenario("areas.geojson", "plots.csv", "rivals.csv").with_spread().with_utility(decay=2)
    save_scenario(fitted, "fitted.cnlplan")
    run("solve fitted.cnlplan --spread auto --save again.cnlplan")
    assert open_scenario("again.cnlplan").market_fingerprint == fitted.market_fingerprint


def test_a_width_and_a_finer_layer_are_kept(run):
    run(f"{TOWN} --spread 0.3 --spread-by blocks.geojson --save fine.cnlplan")
    run("solve fine.cnlplan --spread auto --save auto.cnlplan")
    fine, auto = (open_scenario(f"{name}.cnlplan").spread for name in ("fine", "auto"))
    assert (fine.width, len(fine.parts), auto.width, auto.by.source) == (0.3, 2, 0.49, "blocks.geojson")


@pytest.mark.parametrize("flags", ["district=East", "areas.geojson --study-area district=East"])
def test_a_study_area_keeps_the_plan_inside(run, flags):
    found = run(f"{TOWN} --study-area {flags} --json --save east.cnlplan")
    assert (found["sites"], found["study_area"]["demand"]) == (["S1"], 1000)
    assert (
        found["share"] * 1000 == pytest.approx(found["study_area"]["captured"])
        and found["captured"] > 1000 * found["share"]
    )
    assert run("solve east.cnlplan --study-area none --json")["sites"] == ["S0"]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--spread 500", "as 0.5 for 500 m"),
        ("--spread yes", "must be auto"),
        ("--spread none --spread-by blocks.geojson", "leave --spread none out"),
        ("--study-area district=North", "There are 'East', 'West'"),
        ("--study-area district=East --study-area id=A0", "one column"),
        ("--study-area plots.csv", "no polygon"),
        ("--spread-by blocks.geojson --out blocks.geojson", "overwrite an input file"),
    ],
)
def test_bad_flags_are_refused(run, flags, reason):
    assert reason in " ".join(run(f"{TOWN} {flags}", 2).split())
