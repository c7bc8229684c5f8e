"""A plan for a later year on the pages."""

import pytest

from tests.dated import SPENDING, YEAR, dated, in_year, people_in, priced


def test_a_later_year_has_three_states_and_today_stays_today(app):
    scenario = priced(dated().scenario())
    today = scenario.money.text(SPENDING * in_year(None).captured((), people_in(None, 0)))
    app.open("Customers", scenario).see("Not open yet, and so left out today", "3 own stores").click("Plan for 2081")
    assert app.value("Plan for the year") == "2081"
    app.fill("Plan for the year", "soon").see("type a year such as 2030").fill("Plan for the year", "2080")
    app.fill("Growth a year (%)", "1").see("grows by 1% a year").goto("Money").see("Your revenue today", today)
    app.goto("Customers").fill("Demand was counted in", "2020")
    app.goto("Results").see("plan for 2080").run("Solve", "Proven best").see("Yearly figures are for 2080")
    nothing = in_year(YEAR).captured((), people_in(YEAR, 0, 0.01))
    tables = [one.frame for one in app.shown("dataframe")]
    assert next(one for one in tables if "Today" in one)["Doing nothing in 2080"][1] == f"{nothing:,.0f}"
    assert tables[-1]["Demand doing nothing"].sum() == pytest.approx(nothing)
    assert app.marker("existing", "E2")["notes"] == ["Does not trade in 2080"] and app.marker("existing", "E2")["faded"]
    assert not app.marker("existing", "E1").get("faded")
    app.click_marker("existing", "E2").see("Does not trade in 2080, by its dates")
