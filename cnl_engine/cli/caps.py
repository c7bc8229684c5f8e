"""The option for the cap on what an own store may lose."""

import re

from cnl_engine.cli.options import MarketOptions, fraction
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario

_NUMBER = re.compile(r"[-+]?[\d.,]+(e-?\d+)?\s*%?")


def with_caps(scenario: Scenario, options: MarketOptions) -> Scenario:
    """A saved scenario keeps its general cap or its column unless one is given, or `none`."""
    texts = [text.strip() for text in options.max_impact or ()]
    if "none" in texts:
        scenario = scenario.with_rules(max_impact=None, max_impact_column=None)
    parts = [text for text in texts if _NUMBER.fullmatch(text)]
    columns = [text for text in texts if text != "none" and text not in parts]
    if not parts and not columns:
        return scenario
    if len(parts) > 1 or len(columns) > 1:
        raise InputError(
            "--max-impact takes one percentage and one column at most, as in --max-impact 10% --max-impact cap."
        )
    if not len(scenario.existing):
        raise InputError("--max-impact protects own stores, and there are none. Give --existing, or --own brand=Lidl.")
    for text in parts:
        scenario = scenario.with_rules(max_impact=fraction("--max-impact", text, "be all of a store's demand"))
    for text in columns:
        scenario = scenario.with_rules(max_impact_column=text)
    scenario.store_caps()  # refuses a bad column before the scenario is saved
    return scenario
