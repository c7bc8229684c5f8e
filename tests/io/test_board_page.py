"""What the report's first page and the workbook tell a board, against plain arithmetic."""

import numpy as np
import pandas as pd
import pytest

from cnl_engine import analysis
from cnl_engine.analysis import BestPlan, Outcome
from cnl_engine.analysis.outcome.ranges import plan_value
from cnl_engine.io import Findings
from cnl_engine.scenario import Plan
from tests.analysis.test_sales import fitted
from tests.chains import Chain
from tests.io.test_report import sheets, text_of
from tests.networks import MARGIN, Network
from tests.years import FIRST, Years

STAYING = {"closing": (0, 0), "closable": (), "enlargeable": ()}


def first_page(outcome, findings=None):
    return text_of(outcome, findings).partition("With the plan")[0]


def test_the_first_page_gives_the_investment_the_value_the_hit_and_the_risk():
    years = Years.random(1, sites={FIRST: 1, FIRST + 1: 1}, ramp_up=(0.5,), network=STAYING)
    best = BestPlan().run(years.scenario())
    plan, network, text, money = best.plan, years.network, first_page(best), best.scenario.money.text
    sales = sum(
        MARGIN * (years.revenue(plan, FIRST + n) - years.revenue(Plan(), FIRST + n)) / 1.08 ** (n + 1) for n in range(6)
    )
    npv, paid = years.npv(plan), sorted(one for one in years.investments(plan) if one[1])
    assert f"Investment: {money(paid[0][1] + paid[1][1])}, of which {money(paid[0][1])} in 2080 and" in text
    assert (
        f"net present value of {money(npv)} (range: " in text
        and f"to {money(npv + 0.3 * sales)}), at 8% over 6" in text
    )
    assert plan_value(best).low == pytest.approx(npv - 0.3 * sales)
    assert "Largest risk: Sales may fall 30% short of the forecast" in text and "The range assumes" in text
    assert f"stops paying at {npv / sales:.0%} short" in text
    people, stores = network.chain.demand, ["E0", "E1", "E2"]
    before, after = (people @ network.everything.probabilities(network.open_rows(x))[stores] for x in (Plan(), plan))
    assert f"They lose {(before - after).sum():,.0f} of their demand ({1 - after.sum() / before.sum():.1%})" in text
    assert f"{(after / before).idxmin()} is hit hardest, and loses {1 - (after / before).min():.1%}" in text


def test_a_move_is_not_free_of_risk():
    network, plan = Network.random(0), Plan(["S0"], {"S0": "Small"}, ["E0"])
    value = plan_value(Outcome.of(network.scenario(), plan))
    lost = network.revenue(plan.replace(closed=())) - network.revenue(plan)
    gained, added = (
        network.revenue(plan.replace(closed=())) - network.revenue(Plan()),
        network.profit(plan) - network.profit(Plan()),
    )
    assert (value.low, value.high) == pytest.approx([added + x * MARGIN * (gained + lost) for x in (-0.3, 0.3)])


def test_without_money_the_range_is_in_demand():
    chain = Chain.random(0)
    value = plan_value(Outcome.of(chain.scenario(), ["S1"]))
    assert (value.measure, value.low, value.room) == ("net gain", pytest.approx(0.7 * chain.gain(["S1"])), None)


def test_with_a_fit_the_range_is_that_of_the_sites_cards():
    _, scenario, fit = fitted()
    best = BestPlan().run(fit.applied(scenario).replace(open_sites=1))
    (site,), value = analysis.explain_sites(best), plan_value(best)
    assert np.array([value.low, value.high]) / value.value == pytest.approx(np.array(site.revenue_range) / site.revenue)
    assert "how far the model misses your stores" in first_page(best)


def test_the_risk_is_no_regret_unless_other_assumptions_cost_more_than_a_miss():
    best = BestPlan().run(Network.random(0, for_profit=True, **STAYING).scenario())
    mild, harsh = (analysis.sweep(best, [analysis.SweepCase(strength=x)]) for x in (0.98, 0.2))
    text = first_page(best, Findings(sweep=mild))
    assert "Sales may fall 30% short" in text and "on average" not in text
    worst = best.scenario.money.text(harsh.records[0]["plan_earnings"]["added_profit"]).replace("-", "−")
    assert f"cases that were tried, the added profit is {worst} a year" in first_page(best, Findings(sweep=harsh))


def test_the_workbook_has_each_sites_cash_flow_by_year():
    years = Years.random(1, sites={FIRST: 1, FIRST + 2: 1}, end_value=0.2, closing_cost=1e5)
    plan = Plan(["S0", "S3"], {"S0": "Large", "S3": "Small"}, ["E1"], schedule={"S0": FIRST + 2, "S3": FIRST})
    book = sheets(Outcome.of(years.scenario(), plan))
    rows = list(book["Cash flow"].values)
    start = next(at for at, row in enumerate(rows) if row[0] == "Change")
    table = pd.DataFrame(rows[start + 1 :], columns=rows[start])
    rest = {"S0": plan.replace(ids=["S3"]), "S3": plan.replace(ids=["S0"]), "E1": plan.replace(closed=())}
    assert dict(table.groupby("Id")["Present value (€)"].sum()) == pytest.approx(
        {id_: years.npv(plan) - years.npv(one) for id_, one in rest.items()}, abs=1
    )
    assert list(table.query("Id == 'S0'")["Year"]) == list(range(FIRST, FIRST + 6))
    summary = dict(book["Summary"].values)
    assert summary["Net present value (€)"] == pytest.approx(years.npv(plan)) and "Schedule stores" not in summary
    assert summary["Roll-out"] == "At most 1 site in 2080 and 1 site in 2082" and summary["Discount rate (%)"] == "8"
