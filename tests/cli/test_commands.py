import json
import math
import re
import signal
import socket
import subprocess
import sys

import pytest

from cnl_engine import METHODS
from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import SiteQuota
from tests.chains import Chain


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("sorting", "bisection")])
def test_solve_prints_one_object_and_writes_the_plan(run, town, tmp_path, method):
    printed, expected = run(f"solve FILES TOWN --open 2 --method {method} --json --out plan.geojson"), town.solve()
    assert printed["sites"] == list(town.site_ids(expected.sites))
    assert (printed["captured"], printed["share"]) == pytest.approx((expected.captured, expected.share))
    assert printed["status"] == ("heuristic" if method == "greedy" else "optimal")
    assert printed["gap"] == pytest.approx(1 - printed["captured"] / printed["bound"])
    features = json.loads((tmp_path / "plan.geojson").read_bytes())["features"]
    assert [feature["id"] for feature in features] == printed["sites"]


def test_samples_solve(run):
    assert "Proven best: 40.09%" in run("solve --sample --open 5")
    assert len(run("solve --sample haslach --open 2 --json")["sites"]) == 2


def test_options_reach_the_saved_scenario_which_gives_the_same_result(run):
    model = "--decay 2 --form power --exponent 0.5 --alpha 1.2 --buy-nothing 1 --cutoff 9 --convention biogeme"
    rules = "--require B --forbid A --budget 9 --min-distance 0.5 --quota district=East:0:1"
    printed = run(f"solve FILES TOWN --open 2 {model} {rules} --save work.cnlplan --json")
    saved = open_scenario("work.cnlplan")
    assert list(vars(saved.utility).values())[:6] == ["power", 2, 0.5, 1.2, 1, 9]
    assert saved.site_rules.quotas == (SiteQuota("district", "East", 0, 1),)
    assert printed["sites"] == ["B", "C"]
    assert run("solve work.cnlplan --json") == printed


def test_columns_can_be_mapped_and_a_message_names_the_flag(run, tables):
    expected = run("solve FILES --open 2 --json")
    tables["demand"].rename(columns={"population": "Leute"}).to_csv("demand.csv", index=False)
    assert "--column demand.demand=" in run("solve FILES --open 2", 2)
    assert run("solve FILES --open 2 --column demand.demand=Leute --json") == expected


def test_segments_can_be_set(run, tables):
    tables["demand"].assign(segment="car").to_csv("demand.csv", index=False)
    by_segment = run("solve FILES TOWN --open 2 --segment car=3 --segment car:East=0.2 --segment car:West=0.2 --json")
    for_everyone = run("solve FILES --nests district=0.2 --nests format --decay 3 --open 2 --json")
    assert by_segment["captured"] == pytest.approx(for_everyone["captured"])


def test_own_stores_give_a_net_gain(run, tables):
    tables["competitors"].head(1).assign(id="Own").to_csv("own.csv", index=False)
    printed = run("solve FILES --existing own.csv --open 1 --json")
    assert printed["net_gain"] == pytest.approx(printed["site_demand"][0]["from_competitors"])
    assert printed["site_demand"][0]["from_own_stores"] > 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve", "Give a saved scenario"),
        ("solve FILES", "how many sites"),
        ("solve --demand nowhere.csv --open 1", "no file nowhere.csv"),
        ("solve demand.csv", "not a saved scenario"),
        ("solve --sample paris", "no sample 'paris'"),
        ("solve FILES --open -1", "whole number"),
        ("solve FILES --open 1 --method magic", "no method 'magic'"),
        ("solve FILES --open 1 --require Z", "'Z'"),
        ("solve FILES --open 1 --require A --require B", "cannot all hold"),
        ("solve FILES --open 1 --nests colour", "'colour'"),
        ("solve FILES --open 1 --out sites.csv", "overwrite an input"),
        ("solve FILES --open 1 --save sites.csv", "overwrite an input"),
        ("calibrate FILES --apply sites.csv", "overwrite an input"),
        ("calibrate FILES", "no observed visits"),
        ("curve FILES --target 150", "at most 100%"),
        ("sweep FILES --open 1 --decay-factors a", "needs a number"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(run, line, message):
    assert message in run(line, 2)


def test_the_planning_commands(run):
    best = run("solve FILES TOWN --open 2 --json")
    assert run("compare FILES TOWN --open 2 --json")["mnl"]["captured"] <= best["captured"]
    assert run("curve FILES TOWN --workers 1 --json")["points"][1]["sites"] == best["sites"]
    assert run(f"curve FILES TOWN --target {100 * best['share'] - 0.01} --json")["open_sites"] == 2
    assert len(run("alternatives FILES TOWN --open 2 --count 3 --json")["plans"]) == 3
    swept = run("sweep FILES TOWN --open 2 --workers 1 --out cases.jsonl --json")
    assert (swept["plan"], len(swept["cases"])) == (best["sites"], 27)
    for line, heading in (("compare", "Lost demand"), ("alternatives", "Rank proven"), ("curve --workers 1", "Gain")):
        assert heading in run(f"{line} FILES --open 2")


def test_a_sweep_with_a_failed_case_keeps_the_rest_and_exits_with_1(run):
    swept = run("sweep FILES --require A --require B --open-counts 1,2 --workers 1 --json", 1)
    assert (len(swept["cases"]), len(swept["failures"])) == (27, 27)


def test_calibrate_applies_its_fit(run):
    assert "Standard error" in run("calibrate --sample --apply fitted.cnlplan")
    assert open_scenario("fitted.cnlplan").utility.decay == pytest.approx(0.6, abs=0.02)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl+C to one process")
def test_ctrl_c_prints_the_best_plan_so_far(sample, tmp_path):
    save_scenario(sample.replace(open_sites=20), path := tmp_path / "slow.cnlplan")
    command = [sys.executable, "-m", "cnl_engine.cli.main", "solve", path, "--method", "direct-oa", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "direct-oa: captured" in line)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate()[0])
    assert (printed["status"], len(printed["sites"])) == ("cancelled", 20)


def test_a_chain_sees_its_losses_on_the_net_gain_for_each_family(run):
    chain = Chain.random(3)
    save_scenario(chain.scenario(), "chain.cnlplan")
    printed, table = run("compare chain.cnlplan --json"), run("compare chain.cnlplan")
    losses = {"MNL": printed["mnl"]} | {f"NL by {name}": loss for name, loss in printed["nl_by_family"].items()}
    assert {label: loss["loss_percent"] for label, loss in losses.items()} == pytest.approx(chain.losses(), abs=1e-4)
    assert (printed["nl"], printed["net_gain"]) == (losses["NL by district"], pytest.approx(chain.best()[1]))
    for label, loss in chain.losses().items():
        assert re.search(f"Loss of net gain.*{label} +{loss:.2f}%", table, re.DOTALL)
    first, second = list(chain.ranking().values())[:2]
    behind = run("alternatives chain.cnlplan --json")["plans"][1]["behind_percent"]
    assert behind == pytest.approx(100 * (1 - second / first), abs=1e-4)
    assert "breaks a rule" in run("sweep chain.cnlplan --plan S0 --forbid S0 --workers 1")


def test_the_distance_factor_has_a_true_name_beside_the_released_one(run):
    weaker = run("solve FILES --open 1 --competitor-distance 2 --json")
    assert weaker == run("solve FILES --open 1 --alpha 2 --json")
    assert weaker["captured"] > run("solve FILES --open 1 --json")["captured"]


def test_a_new_exponent_moves_a_saved_buy_nothing_but_not_one_given_with_it(run):
    run("solve FILES --open 1 --buy-nothing 5 --save first.cnlplan")
    run("solve first.cnlplan --exponent 0.5 --save moved.cnlplan")
    run("solve first.cnlplan --exponent 0.5 --buy-nothing 5 --save given.cnlplan")
    found = [open_scenario(f"{name}.cnlplan").utility.buy_nothing for name in ("moved", "given")]
    assert found == pytest.approx([5 - 0.5 * math.log(950), 5])


def test_visits_to_own_stores_alone_get_the_fit_that_suits_them(run):
    chain = Chain.random(1)
    save_scenario(chain.scenario().replace(visits=chain.visits(["existing"])), "cards.cnlplan")
    assert "own stores only" in run("calibrate cards.cnlplan --among all --json")["warning"]
    fitted = run("calibrate cards.cnlplan --json")["estimates"]["CNL"]
    assert fitted[1]["value"] == pytest.approx(0.7, abs=0.01)
    assert "'rivals'" in run("calibrate cards.cnlplan --among rivals", 2)


def test_one_brand_of_a_file_of_all_stores_with_a_format_for_the_candidates(run, tables):
    tables["sites"].assign(format="large").to_csv("formatted.csv", index=False)
    tables["sites"].drop(columns="format").to_csv("sites.csv", index=False)
    for name, rows in (("own", slice(1)), ("rest", slice(1, None))):
        tables["competitors"][rows].to_csv(f"{name}.csv", index=False)
    by_hand = run(
        "solve --demand demand.csv --sites formatted.csv --existing own.csv --competitors rest.csv TOWN --open 2 --json"
    )
    assert run("solve FILES --own brand=big --set sites.format=large TOWN --open 2 --json") == by_hand
    assert "There are 'Big', 'Little'" in run("solve FILES --own brand=Lidl --open 2", 2)
    assert "must look like" in run("solve FILES --own Big --open 2", 2)
    assert "must look like" in run("solve FILES --set shops.format=large --open 2", 2)


def test_a_saved_scenario_holds_the_plan_that_was_solved(run):
    sites = run("solve FILES --open 2 --save work.cnlplan --json")["sites"]
    assert open_scenario("work.cnlplan").solved.ids == tuple(sites)


def test_the_dashboard_answers_to_the_names_of_the_address_that_it_is_given(run, monkeypatch):
    commands = []
    monkeypatch.setattr("os.execv", lambda _, command: commands.append(command))
    monkeypatch.setattr("socket.getfqdn", lambda: "desk.example")
    for options in ("", "--address 0.0.0.0", "--server.allowedHosts=planner.example"):
        run(f"app {options}")
    local, shared, chosen = ([word.partition("=")[2] for word in one if "allowedHosts" in word] for one in commands)
    assert (local, chosen) == (["localhost", "127.0.0.1", "::1"], ["planner.example"])
    assert {*local, "desk.example", socket.gethostname()} <= set(shared)
