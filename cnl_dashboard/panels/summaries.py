"""A plan in a few words and figures, as several pages show it."""

from collections.abc import Iterable

import streamlit as st

from cnl_dashboard.text import markdown_text
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.explaining.wording import cost_caveats
from cnl_engine.analysis.outcome.wording import MOST_NAMES, plan_text
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.money.earnings import payback_meaning, years


def show_earnings(outcome: Outcome, against: Outcome | None = None) -> None:
    """A plan's revenue, profit and payback, if money is given."""
    if (earnings := outcome.earnings) is None:
        return
    money, added = outcome.scenario.money, "Added " if len(outcome.scenario.existing) else ""

    def yearly(what: str, change: float, total: float, delta: str | None = None) -> None:
        hint = f"A year. In all it is then {markdown_text(money.text(total))}." if added else "A year."
        st.metric(f"{added}{what}".capitalize(), markdown_text(money.text(change)), delta, help=hint)

    with st.container(horizontal=True, key="earnings"):
        yearly("revenue", earnings.added_revenue, earnings.revenue)
        if earnings.profit is not None and earnings.added_profit is not None:
            other = against.earnings.added_profit if against and against.earnings else None
            ahead = 0.0 if other is None else earnings.added_profit - other
            delta = f"{'-' if ahead < 0 else '+'}{markdown_text(money.text(abs(ahead)))}" if ahead else None
            yearly("profit", earnings.added_profit, earnings.profit, delta)
        if earnings.investment:
            hint = f"Of {money.text(earnings.investment)}. {payback_meaning(money)}"
            st.metric("Payback", years(earnings.payback), help=markdown_text(hint))
    for caveat in cost_caveats(outcome):
        st.warning(markdown_text(caveat), icon=":material/warning:")


def some_site_names(scenario: Scenario, plan: Iterable[str]) -> str:
    """A plan's first few names, for a sentence beside a map that shows them all."""
    return plan_text(scenario, plan, MOST_NAMES)
