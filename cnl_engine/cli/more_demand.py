"""`--more-demand workers=FILE,spending=600,halves-every=0.3,weight=0.25`"""

import re
from dataclasses import dataclass

from cnl_engine.cli.display import Display
from cnl_engine.cli.options import LIKELY_METRES, MarketOptions, number
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.kind_wording import aim_text, kind_text
from cnl_engine.scenario.layer import label_key

REMOVE = "none"
_TERMS = {"spending": "spending", "halves-every": "halving", "weight": "weight"}  # as `with_customers` calls them


@dataclass(frozen=True)
class MoreDemand:
    name: str
    path: str  # "" keeps the rows of a saved scenario
    terms: dict[str, float | None]


def more_demand(options: MarketOptions) -> list[MoreDemand]:
    asked = [_parsed(text) for text in options.more_demand or ()]
    if len({label_key(one.name) for one in asked}) < len(asked):
        raise InputError("--more-demand names a kind of customer twice. Give each kind once, with its own name.")
    return asked


def with_terms(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    """Once it is known whether distances are km or minutes."""
    for one in more_demand(options):
        if one.path != REMOVE:
            scenario = scenario.with_customers(one.name, None, **one.terms)
        if scenario.cost_unit == "km" and (halving := one.terms.get("halving") or 0) >= LIKELY_METRES:
            display.say(f"Warning: halves-every counts in km. For metres, write {halving / 1000:g}.")
    return scenario


def say_kinds(scenario: Scenario, display: Display) -> None:
    for kind in scenario.kinds.listed:
        display.say(f"{kind.name}: {kind_text(scenario, kind, scenario.cost_unit)}")
    if aim := aim_text(scenario, scenario.derived.accounts):
        display.say(aim)


def _parsed(text: str) -> MoreDemand:
    first, *settings = re.split(r",\s*(?=[\w-]+=)", text)
    name, equals, path = first.partition("=")
    pairs = [setting.split("=", 1) for setting in settings]
    is_known = all(key in _TERMS for key, _ in pairs)
    if not (is_known and re.fullmatch(r"\w[\w -]*", name) and (path if equals else pairs)):
        raise InputError(
            f"--more-demand {text} must look like workers=jobs.csv, or with any of their own values like "
            "workers=jobs.csv,spending=600,halves-every=0.3,weight=0.25."
        )
    terms = {_TERMS[key]: None if x == REMOVE else number(f"The {key} in --more-demand", x) for key, x in pairs}
    return MoreDemand(name, path, terms)
