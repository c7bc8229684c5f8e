"""What follows from a cost that is not given: a refusal where the best plan depends on it, and else a warning.

`Accounts` knows which costs are lacking. This is the one place that says when that matters.
"""

from collections.abc import Iterator

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.money.accounts import Accounts


def check_costs(accounts: Accounts) -> None:
    """Refuse a site that could be chosen for seeming cheaper than it is."""
    remedy = "Give the costs, with 0 for what is free, forbid these sites, or"
    if _plan_rests_on_investments(accounts) and (lacking := _without_investment(accounts)):
        if accounts.site_rules.budget is not None:
            need = "A budget needs the cost of every candidate site"
            raise InputError(f"{need}, and there is none for {lacking}. {remedy} remove the budget.")
        if not accounts.trouble:
            need, way_out = accounts.need_for_investments
            raise InputError(f"{need}, and there is none for {lacking}. {remedy} {way_out}.")
    if _plan_rests_on_yearly_costs(accounts) and (names := _without_yearly_cost(accounts)):
        raise InputError(f"Profit needs the yearly cost of every format, and there is none for {names}. Give it, or 0.")


def sites_in_doubt(accounts: Accounts) -> set[int]:
    """Those for which `check_costs` refuses."""
    found: set[int] = set()
    if _plan_rests_on_investments(accounts):
        found.update(accounts.without_whole_investment)
    if _plan_rests_on_yearly_costs(accounts):
        found.update(accounts.allowed(accounts.lacks_running_cost))
    return found


def plots_and_rents_to_fill(accounts: Accounts) -> tuple[list[int], list[int]]:
    """The sites whose plot's cost would count, and those whose own yearly cost would, if they had one as others do."""
    counts_plots = _plan_rests_on_investments(accounts) or _has_payback(accounts)
    plots = accounts.allowed(accounts.lacks_plot_cost) if counts_plots else []
    return plots, accounts.allowed(accounts.lacks_rent) if _has_profit(accounts) else []


def cost_warnings(accounts: Accounts) -> Iterator[str]:
    """About the other costs that count as 0."""
    money, formats = accounts.money, accounts.market_sites.formats.listed
    is_told = _plan_rests_on_investments(accounts) or accounts.allowed(accounts.lacks_plot_cost)
    if _has_payback(accounts) and not is_told and (names := _without_investment(accounts)):
        yield f"There is no cost for {names}, so the investment and the payback leave it out. Give it, or 0."
    if _has_profit(accounts) and not money.maximise_profit and (names := _without_yearly_cost(accounts)):
        yield f"There is no yearly cost for the format {names}, so the profit leaves it out. Give it, or 0."
    counts_investments = accounts.site_rules.budget is not None or money.years is not None
    if counts_investments and len(formats) > 1 and not accounts.formats_have_costs:
        yield "No format has a cost, so a site counts as costing the same in each. Give each format its cost, or 0."


def _plan_rests_on_investments(accounts: Accounts) -> bool:
    money = accounts.money
    return accounts.site_rules.budget is not None or (money.maximise_profit and money.years is not None)


def _plan_rests_on_yearly_costs(accounts: Accounts) -> bool:
    return accounts.money.maximise_profit and _has_profit(accounts)


def _has_profit(accounts: Accounts) -> bool:
    return accounts.money.margin is not None and not accounts.trouble


def _has_payback(accounts: Accounts) -> bool:
    return accounts.money.margin is not None and bool(np.isfinite(accounts.investments).all())


def _without_investment(accounts: Accounts) -> str:
    """The formats, or else the sites, whose cost is not wholly known; "" if there are none."""
    if not (unknown := accounts.without_whole_investment):
        return ""
    needs_price = accounts.formats_have_costs | accounts.market_sites.is_store
    unpriced = [site for site in unknown if needs_price[site] and np.isnan(accounts.building_costs[site])]
    names = _format_names(accounts, unpriced)
    return f"the format {names}" if names else accounts.as_subject(unknown)


def _without_yearly_cost(accounts: Accounts) -> str:
    """The formats that would seem free to run beside a site's rent or a store's, although others have a cost."""
    return _format_names(accounts, accounts.allowed(accounts.lacks_running_cost))


def _format_names(accounts: Accounts, sites: list[int]) -> str:
    formats = (accounts.market_sites.everyone[site].format for site in sites)
    return listed(dict.fromkeys(one.name for one in formats if one))
