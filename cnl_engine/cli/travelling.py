"""The options for roads and for trips."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cnl_engine.cli.display import Display
from cnl_engine.cli.options import MarketOptions, given, number_or_text
from cnl_engine.errors import InputError
from cnl_engine.roads import CREDIT, load_roads
from cnl_engine.roads.extract import Extract
from cnl_engine.roads.store import kept_extract
from cnl_engine.scenario import FACILITY_ROLES, Leg, Scenario
from cnl_engine.scenario.derived.itinerary import charge_column
from cnl_engine.scenario.edits.travel_units import what_was_carried, with_roads
from cnl_engine.scenario.journeys import LEGS, by_one_vehicle


def with_travel(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    scenario, stated = _with_journeys(scenario, options)
    settings: dict[str, Any] = given(speed_factor=options.speed_factor, farthest=options.road_distance)
    if (extract := _extract(scenario, options)) is None:
        if settings and scenario.roads is None:
            raise InputError("--speed-factor and --road-distance need --roads: an OpenStreetMap extract.")
        return scenario.with_roads(**settings) if settings else scenario
    if options.travel or options.utilities:
        raise InputError("Give --roads or a table of your own, not both.")
    network = load_roads(extract, options.mode or (scenario.roads.mode if scenario.roads else "car"), display.step)
    travel_costs, journeys = scenario.derived.travel_costs, scenario.journeys
    if travel_costs.itinerary and scenario.roads is None:
        journeys = replace(journeys.leaving("roads").on_the_roads(), **stated)
    # What the command line gives is in minutes already.
    before = replace(scenario.utility, **given(form=options.form))
    in_minutes: dict[str, Any] = given(decay=options.decay, decay_offset=options.offset, cutoff=options.cutoff)
    changes = with_roads(travel_costs, before, journeys, network, display.step, **settings, **in_minutes)
    scenario = scenario.replace(**changes)
    display.say(f"Trips are minutes {changes['roads'].describe()}. Map data {CREDIT}.")
    before = replace(replace(before, **in_minutes), cutoff=None if "cutoff" in in_minutes else before.cutoff)
    if carried := what_was_carried(before, travel_costs.unit, scenario.utility, scenario.cost_unit):
        display.say(f"{carried} --decay and --cutoff count in minutes.")
    return scenario


def _extract(scenario: Scenario, options: MarketOptions) -> Extract | Path | None:
    roads = scenario.roads
    if options.roads or options.mode is None or (roads and roads.mode == options.mode):
        return options.roads
    if roads is None or (path := kept_extract(roads.extract)) is None:
        raise InputError(f"--mode {options.mode} needs --roads: an OpenStreetMap extract.")
    return Extract.of(path, roads.source)


def _with_journeys(scenario: Scenario, options: MarketOptions) -> tuple[Scenario, dict[str, Any]]:
    """And the legs that the options state."""
    legs: dict[str, Any] = {}
    for name in LEGS:
        if (text := getattr(options, name)) is not None:
            speed, leg = number_or_text(text), getattr(scenario.journeys, name)
            legs[name] = Leg("line", speed) if isinstance(speed, float) else Leg("roads") if text == "roads" else leg
    if options.detour and "to_site" in legs:
        legs = by_one_vehicle(legs["to_site"]) | legs
    changes = given(may_go_directly=options.go_directly, by_detour=options.detour, hour_worth=options.hour_worth)
    changes |= legs | given(direct_wait=options.direct_wait, direct_fee=options.direct_fee)
    for what in ("wait", "fee"):
        for value in map(number_or_text, getattr(options, what) or ()):
            if value == "none":
                value = ""
            elif isinstance(value, str) and not any(
                charge_column(scenario.layer(role), value) for role in FACILITY_ROLES
            ):
                raise InputError(f"--{what} {value} is no number, and no facility has such a column.")
            changes[f"{what}_column" if isinstance(value, str) else what] = value
    if changes and not scenario.demand.are_trips:
        raise InputError("Legs, waits and fees are for demand that is trips. Give --trips.")
    return scenario.with_journeys(**changes) if changes else scenario, legs
