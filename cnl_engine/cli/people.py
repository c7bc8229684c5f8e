"""The options that say where the people are: their spread, and the study area."""

from pathlib import Path

from cnl_engine.cli.display import Display
from cnl_engine.cli.files import read_areas, read_finer
from cnl_engine.cli.options import MarketOptions, number_or_text
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.spread import spread_text
from cnl_engine.scenario.edits.study_area import study_area_text

_LIKELY_METRES = 50


def with_study_area(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    if options.study_area == ["none"]:
        return scenario.with_study_area()
    files = [text for text in options.study_area or () if "=" not in text or Path(text).exists()]
    pairs = [text.split("=", 1) for text in options.study_area or () if text not in files]
    if len(files) > 1 or len({column for column, _ in pairs}) > 1:
        raise InputError("--study-area takes one file, and values of one column. Repeat the flag for each value.")
    if options.study_area:
        polygons = read_areas(Path(files[0]), options, "study_area") if files else None
        scenario = scenario.with_study_area(polygons, pairs[0][0] if pairs else None, [value for _, value in pairs])
    return scenario


def say_study_area(scenario: Scenario, display: Display) -> None:
    """Once the year is known, whose demand it gives."""
    if scenario.study_area:
        display.say(
            study_area_text(scenario.study_area, scenario.demand, scenario.sites, scenario.derived.point_demand)
        )


def with_spread(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    """Once the decay is known, which "auto" goes by."""
    before = scenario.spread
    if options.spread == "none":
        if options.spread_by:
            raise InputError("--spread-by says where to spread people, so leave --spread none out.")
        return scenario.with_spread(None)
    is_as_asked = options.spread == "auto" and before and before.is_auto  # made anew, the parts would end a fit
    if (options.spread and not is_as_asked) or options.spread_by:
        held = before.width if before and not before.is_auto else "auto"
        width = number_or_text(options.spread) if options.spread else held
        if width != "auto" and (isinstance(width, str) or width >= _LIKELY_METRES):
            raise InputError(f"--spread {options.spread} must be auto, none, or a width in km, as 0.5 for 500 m.")
        by = read_finer(options.spread_by, scenario.demand, options, display) if options.spread_by else None
        display.step("Spreading the people over their areas")
        scenario = scenario.with_spread(width, before.by if by is None and before else by)
    elif options.decay is not None or options.offset or options.form or options.segment:
        scenario = scenario.with_auto_width()
    if scenario.spread is not None:
        display.say(spread_text(scenario.derived.travel_costs))
    return scenario
