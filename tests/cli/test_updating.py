"""A saved scenario with next quarter's files."""

import pytest

from cnl_engine.io import open_scenario, save_scenario
from tests.quarters import first_quarter, market, project, second_quarter, with_sales

Q2 = second_quarter(first_quarter())
OURS = Q2[Q2["brand"] == "Ours"]


@pytest.fixture
def _saved(run):
    first_quarter().to_csv("q1.csv", index=False)
    Q2.to_csv("q2.csv", index=False)
    OURS[["id"]].assign(sales=OURS["size"] * 5000).to_csv("sales.csv", index=False)
    save_scenario(with_sales(project("q1.csv")), "q1.cnlplan")


@pytest.mark.usefixtures("_saved")
def test_the_newer_stores_and_sales_are_compared_fitted_once_and_saved(run):
    out = run("calibrate q1.cnlplan --competitors q2.csv --join existing=sales.csv --sales sales --save q2.cnlplan")
    assert "Fitted to the sales of 20 stores" in out
    stores = open_scenario("q2.cnlplan").existing
    assert dict(zip(stores.ids, stores.table["sales"], strict=True)) == dict(OURS.set_index("id")["size"] * 5000)


@pytest.mark.usefixtures("_saved")
def test_the_comparison_and_a_doubt_are_printed(run):
    market()[1][:2].to_csv("two.csv", index=False)
    told = " ".join(run("solve q1.cnlplan --competitors q2.csv --sites two.csv --require C5", code=2).split())
    for words in ("1 new, 1 gone", "'Street 4' by 1.1 km", "(format: small → large)", "add --gone sites=keep"):
        assert words in told


@pytest.mark.usefixtures("_saved")
def test_a_part_of_all_stores_is_asked_about(run):
    Q2[::2].to_csv("half.csv", index=False)
    assert "--gone competitors=keep" in run("solve q1.cnlplan --competitors half.csv", code=2)


@pytest.mark.usefixtures("_saved")
def test_last_quarters_flags_still_work(run):
    run("solve q1.cnlplan --competitors q2.csv --own brand=Ours --save q2.cnlplan")
    assert set(open_scenario("q2.cnlplan").existing.ids) == set(OURS["id"])
    Q2[::2].to_csv("half.csv", index=False)
    run("solve q2.cnlplan --competitors half.csv --gone keep --save q3.cnlplan")
    assert len(open_scenario("q3.cnlplan").existing) == 20
