"""The options for the plan's year, and for the growth of the demand."""

import re
from typing import Any

from cnl_engine.cli.display import Display
from cnl_engine.cli.options import MarketOptions, given
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.outlook_wording import growth_text
from cnl_engine.scenario.outlook import PLAINLY_A_FRACTION


def with_outlook(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    changes: dict[str, Any] = given(counted_in=options.counted_in)
    changes |= {} if options.year is None else {"year": _year(options.year)}
    changes |= {} if options.growth is None else {"growth": _growth(options.growth)}
    if options.counted_in is not None and changes.get("growth", scenario.outlook.growth) is None:
        raise InputError("--counted-in says from which year the demand grows, so it needs --growth.")
    scenario = scenario.with_outlook(**changes) if changes else scenario
    if text := growth_text(scenario.derived.timeline):
        display.say(text)
    return scenario


def _year(text: str) -> int | None:
    if not re.fullmatch(r"\d{4}|today|none", text):
        raise InputError(f"--year {text[:40]} must be a year such as 2030, or today. To count several, use --years.")
    return int(text) if text.isdecimal() else None


def _growth(text: str) -> float | str | None:
    if not (found := re.fullmatch(r"([+-]?(?:\d+[.,]?\d*|\.\d+)) ?(%?)", text)):
        return None if text == "none" else text
    rate = float(found[1].replace(",", "."))
    if not found[2] and abs(rate) > PLAINLY_A_FRACTION:
        raise InputError(f"--growth {text} would be {rate:.0%} each year. For a percentage write {text}%.")
    return rate / 100 if found[2] else rate
