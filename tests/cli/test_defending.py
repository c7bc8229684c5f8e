import math

import openpyxl
import pytest

from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import Attribute
from tests.chains import Chain
from tests.sales import SPENDING, far_from, large_chain, with_sales


def test_from_sales_to_a_fit_a_sweep_and_a_report(run, tmp_path):
    truth = with_sales(large_chain(0, (60, 5, 24, 20)), 0.01)
    save_scenario(far_from(truth), "chain.cnlplan")
    assert "--sales COLUMN" in run("calibrate chain.cnlplan", 2)
    assert "No fit has been applied" in run("sweep chain.cnlplan --from-fit 2", 2)
    found = run("calibrate chain.cnlplan --sales sales --hold own-brand --leave-out E0 --apply fitted.cnlplan --json")
    assert [one["value"] for one in found["estimates"][:4]] == pytest.approx([SPENDING, 1.5, 0.7, 1], rel=0.05)
    assert (len(found["stores"]), found["error"] < 0.02 < found["naive_error"]) == (23, True)
    assert open_scenario("fitted.cnlplan").utility.decay == found["estimates"][1]["value"]
    assert [case["draw"] for case in run("sweep fitted.cnlplan --from-fit 2 --workers 1 --json")["cases"]] == [1, 2]
    run("report fitted.cnlplan --compare --curve 2 --sweep --alternatives 2 --forbid S0")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (page.count("<h2>"), "20 cases drawn from the fit" in page) == (10, True)
    run("report fitted.cnlplan --out board.xlsx")
    assert "Fit" in openpyxl.load_workbook("board.xlsx").sheetnames
    assert "print the .html" in run("report fitted.cnlplan --out board.pdf", 2)


def test_explain_gives_each_site_a_candidate_and_the_rules(run):
    chain = Chain.random(3)
    (best, top), (second, less) = chain.best(), chain.best(lambda plan: chain.best()[0][0] not in plan)
    save_scenario(chain.scenario(), "chain.cnlplan")
    line = f"explain chain.cnlplan --forbid {best[0]} --why-not {best[0]}"
    found = run(f"{line} --json")
    adds = {id_: less - chain.gain(set(second) - {id_}) for id_ in second}
    assert {site["id"]: site["adds"]["demand"] for site in found["sites"]} == pytest.approx(adds)
    for answer in (*found["why_not"], *found["rule_costs"]):
        assert (answer["plan"]["sites"], answer["change"]["demand"]) == (list(best), pytest.approx(top - less))
    assert f"{best[0]} is forbidden: +{top - less:,.0f} of demand" in run(line)


def test_the_flags_for_appeal(run):
    flags = "--business pharmacy --own-brand 1.2 --trait brand=Big:1.5 --trait cost/2:0.9"
    run(f"solve FILES --open 1 {flags} --save a.cnlplan")
    utility = open_scenario("a.cnlplan").utility
    assert (utility.decay, utility.own_brand) == (pytest.approx(math.log(2) / 0.5), 1.2)
    assert utility.attributes == (Attribute("brand", 1.5, "Big"), Attribute("cost", 0.9, None, 2))
    run("solve a.cnlplan --halves-every 2 --save a.cnlplan")
    assert open_scenario("a.cnlplan").utility.decay == pytest.approx(math.log(2) / 2)
    assert "leave --decay" in run("solve a.cnlplan --halves-every 2 --decay 1", 2)
