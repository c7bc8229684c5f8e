"""A plan in a few words and figures, as several pages show it."""

from collections.abc import Iterable

import streamlit as st

from cnl_dashboard.text import markdown_text
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.explaining.wording import cost_caveats
from cnl_engine.analysis.outcome.ranges import plan_value
from cnl_engine.analysis.outcome.wording import MOST_NAMES, plan_text
from cnl_engine.scenario import Money, Scenario
from cnl_engine.scenario.money.earnings import npv_terms, payback_meaning, rate, years


def show_earnings(outcome: Outcome, against: Outcome | None = None) -> None:
    """A plan's revenue, profit and payback, if money is given."""
    if (earnings := outcome.earnings) is None:
        return
    money, added = outcome.scenario.money, "Added " if len(outcome.scenario.existing) else ""

    def yearly(what: str, change: float, total: float, delta: str | None = None) -> None:
        hint = f"A year. In all it is then {markdown_text(money.text(total))}." if added else "A year."
        hint += " That is once every new site has ramped up." * bool(money.ramp_up)
        st.metric(f"{added}{what}".capitalize(), markdown_text(money.text(change)), delta, help=hint)

    with st.container(horizontal=True, key="earnings"):
        yearly("revenue", earnings.added_revenue, earnings.revenue)
        if earnings.profit is not None and earnings.added_profit is not None:
            other = against.earnings.added_profit if against and against.earnings and not money.has_npv else None
            yearly("profit", earnings.added_profit, earnings.profit, _ahead(money, earnings.added_profit, other))
        if earnings.investment:
            hint = f"Of {money.text(earnings.investment)}. {payback_meaning(money)}"
            st.metric("Payback", years(earnings.payback), help=markdown_text(hint))
    if earnings.npv is not None:
        _show_value(outcome, earnings.npv, earnings.irr, against)
    for caveat in cost_caveats(outcome):
        st.warning(markdown_text(caveat), icon=":material/warning:")


def _show_value(outcome: Outcome, npv: float, irr: float | None, against: Outcome | None) -> None:
    money, other = outcome.scenario.money, against.earnings.npv if against and against.earnings else None
    with st.container(horizontal=True, key="value"):
        hint = f"The added profits {npv_terms(money)}, less the investment."
        st.metric("Net present value", markdown_text(money.text(npv)), _ahead(money, npv, other), help=hint)
        hint = "The discount rate at which that value is 0. It is also called IRR."
        st.metric("Rate of return", rate(irr), help=hint)


def _ahead(money: Money, value: float, other: float | None) -> str | None:
    ahead = 0.0 if other is None else value - other
    return f"{'-' if ahead < 0 else '+'}{markdown_text(money.text(abs(ahead)))}" if ahead else None


def show_range(outcome: Outcome) -> None:
    """Only in money, where a decision is near."""
    if outcome.plan and outcome.earnings:
        value, money = plan_value(outcome), outcome.scenario.money
        ends = f"{value.text(value.low, money)} to {value.text(value.high, money)}"
        st.caption(markdown_text(f"Range of the {value.measure}: {ends}."), help=value.basis())


def some_site_names(scenario: Scenario, plan: Iterable[str]) -> str:
    """A plan's first few names, for a sentence beside a map that shows them all."""
    return plan_text(scenario, plan, MOST_NAMES)
