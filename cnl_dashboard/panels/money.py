"""What demand is worth and what stores cost."""

import re
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, button, tell
from cnl_dashboard.navigation import link_to
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import build_market
from cnl_dashboard.widgets import amount_box, amount_setting, column_setting, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import SalesFit
from cnl_engine.analysis.outcome.states import state_today
from cnl_engine.analysis.where_to_look.anywhere import ANY_NUMBER
from cnl_engine.errors import InputError
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.derived.sizes import are_near_demand
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.money.terms import UNDISCOUNTED

_USUAL_YEARS = 10
_MANY = 10  # sites, beyond which nobody means to open them all


def settings(workspace: Workspace) -> None:
    scenario = workspace.scenario
    money, by_column = scenario.money, isinstance(scenario.money.spending, str)

    def term(widget: Any, label: str, name: str, value: Any, **options: Any) -> None:
        setting(workspace, widget, label, value, lambda s, x: _changed(s, **{name: x}), **options)

    def number(label: str, name: str, hint: str, placeholder: str = "None") -> None:
        value = None if name == "spending" and by_column else getattr(money, name)
        term(amount_box, label, name, value, help=hint, placeholder=placeholder)

    def column(label: str, name: str, layers: list[Layer], hint: str) -> None:
        value = getattr(money, name) if name != "spending" or by_column else None
        names = dict.fromkeys([None, value, *(one for layer in layers for one in _free_columns(layer))])
        options: dict[str, Any] = {"options": list(names), "format_func": lambda one: one or "None", "help": hint}
        term(st.selectbox, label, name, value, placeholder="None", **options)

    first, second, third = st.columns(3)
    with first:
        hint = "What each unit of demand, such as one resident, spends in a year at all such stores."
        number("Spending a year", "spending", hint, placeholder="From the column" if by_column else "None")
    with second:
        column("Spending column", "spending", [scenario.demand], "For each unit of demand, and not the area's total.")
    with third:
        term(st.text_input, "Currency", "currency", money.currency, placeholder="As € or USD")
    with st.container():
        if scenario.kinds:
            names = markdown_text(joined(scenario.kinds.names))
            link_to("Customers", f"That is the residents' spending. Set that of the {names}")
    if money.spending is None:
        return
    if by_column:
        with second:
            hint = "Each value of the column is multiplied by this. A fit to sales sets it."
            factor = money.spending_factor
            term(number_box, "Factor on that column", "spending_factor", factor, help=hint, format="%.6g")
    with first:
        hint = "The part of revenue that is left to pay for the stores."
        _percent(workspace, "Margin (%)", "margin", hint)
    if money.margin is None:
        return
    first, second, third = st.columns(3)
    with first:
        hint = "Rent, staff and the like, for each store or site that has none from a column or a format."
        number("Yearly cost of a store", "yearly_cost", hint)
        hint = "For each site that has no cost from a column or a format. A budget limits their sum."
        number("Investment in a site", "investment", hint)
    with second:
        hint = "Of the candidates and of your stores."
        column("Yearly cost column", "yearly_cost_column", [scenario.sites, scenario.existing], hint)
        column_setting(workspace, "Investment column", "sites", "cost", "The candidates' cost column.")
    with third:
        hint = "Each year's profit then bears a part. Without it, any site that covers its yearly cost pays."
        hint += " With a discount rate, these are the years whose profits count in the net present value."
        label = "Spread investments over (years)" if money.discount is None else "Years that count"
        term(amount_box, label, "years", money.years, key="years", help=hint, placeholder="Do not count")
        hint = "Your cost of capital. Every plan then has a net present value and a rate of return."
        _percent(workspace, "Discount rate (%)", "discount", hint)
    with st.container():
        if money.discount is not None:
            _over_the_years(workspace)
    hint = "Fewer sites than you allow may then be best. With a discount rate, the net present value is maximised."
    is_needed = bool(scenario.roll_out) and money.maximise_profit
    label = "Maximise profit in place of demand"
    term(st.toggle, label, "maximise_profit", money.maximise_profit, help=hint, disabled=is_needed)
    if not money.maximise_profit and _MANY < len(scenario.sites) <= scenario.open_sites:
        link_to("Results", f"Without profit to limit them, all {len(scenario.sites):,} sites may open. Lower that")
    if not scenario.roll_out:
        any_number_button(workspace)
    if money.discount is not None:
        link_to("How many", "Roll out over years")


def _over_the_years(workspace: Workspace) -> None:
    money, (first, second, third) = workspace.scenario.money, st.columns(3)
    with first:
        hint = "The part of its full sales that a new store makes in its first year, its second, and so on."
        text = ", ".join(f"{100 * part:g}" for part in money.ramp_up)
        setting(workspace, st.text_input, "Ramp-up (%)", text, _with_ramp_up, help=hint, placeholder="As 60, 85")
    with second:
        hint = "Paid once, at the start, for each store that a plan closes."
        amount_setting(workspace, "Cost of closing a store", money.closing_cost, _with_closing_cost, help=hint)
    with third:
        hint = "The part of an investment that it is still worth after the last year."
        _percent(workspace, "Value at the end (%)", "end_value", hint)


def _percent(workspace: Workspace, label: str, name: str, hint: str) -> None:
    def change(scenario: Scenario, percent: float | None) -> Scenario:
        return _changed(scenario, **{name: None if percent is None else percent / 100})

    part = getattr(workspace.scenario.money, name)
    setting(workspace, number_box, label, part and round(100 * part, 10), change, help=hint, placeholder="None")


def _with_closing_cost(scenario: Scenario, cost: float | None) -> Scenario:
    return _changed(scenario, closing_cost=cost)


def _with_ramp_up(scenario: Scenario, text: str) -> Scenario:
    parts = [part for part in re.split(r"[\s,;/%]+", text) if part]
    if not all(re.fullmatch(r"[1-9]\d*(\.\d+)?|0", part) for part in parts) or re.search(r"(^|\s)0,\d", text):
        raise InputError(f"Ramp-up: type a percentage for each year, as 60, 85. “{text[:40]}” is none.")
    return _changed(scenario, ramp_up=tuple(float(part) / 100 for part in parts))


def any_number_button(workspace: Workspace) -> None:
    def ask() -> None:
        def change(scenario: Scenario) -> Scenario:
            return scenario.with_money(maximise_profit=True).replace(open_sites=len(scenario.sites) or ANY_NUMBER)

        if attempt(workspace, "Let profit decide how many", change):
            tell("Solve now opens as many sites as pay.", ":material/check:")

    scenario = workspace.scenario
    if scenario.money.maximise_profit and scenario.open_sites >= (len(scenario.sites) or ANY_NUMBER):
        link_to("Results", "Profit decides how many sites open. Solve")
    else:
        button("Let profit decide how many", ask, help="Maximises profit, with any number of new sites.")


def today(workspace: Workspace) -> None:
    """Figures that an analyst knows, to check the settings against."""
    scenario = workspace.scenario
    money, accounts = scenario.money, scenario.derived.accounts
    if money.spending is None:
        st.markdown(
            "Give the spending, and every plan shows its revenue. With a margin it shows profit and payback too."
        )
    elif accounts.trouble:
        st.warning(markdown_text(accounts.trouble), icon=":material/warning:")
    else:
        timeline, rows = scenario.derived.timeline, scenario.derived.facilities.rows("existing")
        demand, is_trading = scenario.derived.demand_as_given * timeline.growth(None), timeline.is_trading(None)[rows]
        figures = {"Spending of the whole market" + " today" * bool(timeline.year): float(demand @ accounts.spending)}
        if is_trading.any() and not scenario.derived.lacks_market:
            build_market(workspace)
            earnings = state_today(scenario)
            assert earnings.revenue is not None
            near = int(are_near_demand(scenario.derived.travel_costs, scenario.utility)[rows][is_trading].sum())
            count = near or earnings.stores
            average = "For an average store" + f" of the {count:,} near the demand" * (count < earnings.stores)
            figures |= {"Your revenue today": earnings.revenue, average: earnings.revenue / count}
            figures |= {} if earnings.profit is None else {"Your profit today": earnings.profit}
        for label, value in figures.items():
            st.metric(label, markdown_text(money.text(value)))
        st.caption("A year, by the model. If these are far from your books, so is every plan's profit.")
        if len(scenario.existing) and SalesFit.of(scenario) is None:
            link_to("Calibrate", "Fit them to your sales")
        if money.margin and not accounts.yearly_costs.any():
            st.caption(":orange[:material/warning: No store has a yearly cost, so profit is the whole margin.]")


def _changed(scenario: Scenario, **changes: Any) -> Scenario:
    """Emptying a box ends what needs it. A first discount rate brings its years along."""
    emptied = {name for name, value in changes.items() if value is None}
    if scenario.roll_out and emptied & {"spending", "margin", "discount", "years"}:
        raise InputError("The roll-out needs that. End the roll-out first, on the page How many.")
    if emptied & {"spending", "margin"}:
        changes["maximise_profit"] = False
    if "discount" in emptied:
        changes |= UNDISCOUNTED
    elif "discount" in changes and scenario.money.years is None:
        changes["years"] = _USUAL_YEARS
    return scenario.with_money(**changes)


def _free_columns(layer: Layer) -> list[str]:
    taken = {layer.columns.id, layer.columns.name, layer.columns.demand, layer.columns.kind, *place_columns(layer)}
    return [name for name in layer.own_columns if name not in taken]
