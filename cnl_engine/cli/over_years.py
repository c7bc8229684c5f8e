"""The options for the net present value and the roll-out."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from cnl_engine.cli.options import MarketOptions, fraction, given, number
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.money.terms import UNDISCOUNTED

_Limit = TypeVar("_Limit")


def discounting(options: MarketOptions) -> dict[str, Any]:
    """The fields of `Money` that the options change."""
    if options.discount == "none":
        return dict(UNDISCOUNTED)
    return given(
        discount=options.discount and fraction("--discount", options.discount, "be 100% a year"),
        ramp_up=options.ramp_up and _ramp_up(options.ramp_up),
        closing_cost=options.closing_cost,
        end_value=options.end_value and fraction("--end-value", options.end_value, "be the whole investment"),
    )


def _ramp_up(text: str) -> tuple[float, ...]:
    parts = [] if text == "none" else [part.strip() for part in text.split(",")]
    return tuple(1.0 if part == "1" else fraction("--ramp-up", part, "be all of the sales") for part in parts)


def has_roll_out(options: MarketOptions) -> bool:
    return any(text not in (None, "none") for text in (options.roll_out, options.yearly_budget))


def with_roll_out(scenario: Scenario, options: MarketOptions) -> Scenario:
    if options.roll_out is None and options.yearly_budget is None:
        return scenario
    sites = _by_year("--roll-out", options.roll_out, "2028=2,2029=3", _count)
    budgets = _by_year("--yearly-budget", options.yearly_budget, "2028=4e6,2029=6e6", number)
    if (sites or budgets) and options.profit is False:
        raise InputError("A roll-out is chosen for its net present value, so leave --no-profit out.")
    if (sites or budgets) and not scenario.money.has_npv:
        raise InputError(
            "A roll-out is chosen for its net present value. Give --spending, --margin, --discount and --years."
        )
    rolled_out = scenario.with_roll_out(sites, budgets)
    return rolled_out if options.open_sites is None else rolled_out.replace(open_sites=options.open_sites)


def _by_year(flag: str, text: str | None, example: str, limit: Callable[[str, str], _Limit]) -> dict[int, _Limit]:
    limits: dict[int, _Limit] = {}
    for part in [] if text in (None, "none") else str(text).split(","):
        if not (found := re.fullmatch(r"\s*(\d{4})\s*=\s*(\S+)\s*", part)):
            raise InputError(f"{flag} {text} must look like {example}.")
        if (year := int(found[1])) in limits:
            raise InputError(f"{flag} names {year} twice.")
        limits[year] = limit(flag, found[2])
    return limits


def _count(flag: str, text: str) -> int:
    if not text.isdecimal() or len(text) > 5:
        raise InputError(f"{flag} needs a number of sites for each year, not '{text}'. For money, use --yearly-budget.")
    return int(text)
