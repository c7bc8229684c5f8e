"""The options for formats, money, generated candidates and closures."""

import re
from dataclasses import replace
from typing import Any

from cnl_engine import analysis
from cnl_engine.cli.display import Display
from cnl_engine.cli.files import read_areas
from cnl_engine.cli.later_year import with_outlook
from cnl_engine.cli.options import MarketOptions, fraction, given, number, number_or_text
from cnl_engine.cli.over_years import discounting, with_roll_out
from cnl_engine.cli.people import say_study_area
from cnl_engine.cli.spending import with_elsewhere
from cnl_engine.errors import InputError
from cnl_engine.scenario import Format, Scenario
from cnl_engine.scenario.formats import FORMAT_AMOUNTS
from cnl_engine.scenario.layer import counted, label_key
from cnl_engine.scenario.part import check_store_ids


def with_decisions(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    if options.formats:
        listed = {one.name: one for one in (*scenario.formats.listed, *map(_format, options.formats))}
        scenario = scenario.with_formats(listed.values())
    scenario = with_outlook(scenario, options, display)
    say_study_area(scenario, display)
    scenario = with_elsewhere(_with_money(scenario, options), options, display)
    scenario = _with_candidates(scenario, options, display)
    if options.profit and options.open_sites is None:
        scenario = scenario.replace(open_sites=len(scenario.sites))
    return _with_closures(with_roll_out(_with_choices_of_format(scenario, options), options), options)


def _format(text: str) -> Format:
    name, _, settings = text.rpartition(":") if ":" in text else (text, "", "")
    amounts: dict[str, Any] = {"nests": []}
    for key, equals, value in (part.partition("=") for part in re.split(r",\s*(?=[\w-]+=)", settings) if part):
        if (key := key.strip().replace("-", "_")) == "nest" and equals:
            amounts["nests"].append(value)
        elif key in FORMAT_AMOUNTS and equals:
            amounts[key] = number(f"The {key} in --format", value)
        else:
            raise InputError(f"--format {text} must look like Large:size=1500,cost=4e6,nest=discounter.")
    return Format(name, **amounts)


def _with_choices_of_format(scenario: Scenario, options: MarketOptions) -> Scenario:
    for text in options.site_formats or ():
        id_, equals, names = text.rpartition("=")
        if not equals:
            raise InputError(f"--site-formats {text} must look like C01=Small,Large.")
        scenario = scenario.limit_formats(id_, names.split(","))
    for text in options.enlarge or ():
        id_, _, name = text.rpartition("=")
        offered, before = scenario.offer_enlargement([id_] if id_ else scenario.existing.ids, name), scenario.formats
        both = {
            store: (*before.enlargements.get(store, ()), *offered.formats.enlargements.get(store, ()))
            for store in scenario.existing.ids
        }
        scenario = scenario.replace(formats=replace(before, enlargements=both))
    return scenario


def _with_money(scenario: Scenario, options: MarketOptions) -> Scenario:
    changes = given(
        spending=options.spending and number_or_text(options.spending),
        margin=options.margin and fraction("--margin", options.margin, "leave all of the revenue"),
        investment=options.investment,
        years=options.years,
        currency=options.currency,
        maximise_profit=options.profit,
    ) | discounting(options)
    for value in map(number_or_text, options.yearly_cost or ()):
        changes["yearly_cost_column" if isinstance(value, str) else "yearly_cost"] = value
    if changes.get("discount") is not None and not (options.years or scenario.money.years):
        raise InputError("--discount needs --years: for how many the profit counts, as --years 10.")
    scenario = scenario.with_money(**changes)
    if changes.keys() & {"margin", "yearly_cost", "yearly_cost_column", "years"} and scenario.money.spending is None:
        raise InputError("Money needs --spending: what each unit of demand spends in a year.")
    if options.discount and scenario.money.discount is not None and not scenario.money.has_npv:
        raise InputError("A net present value is that of the profit, so --discount needs --spending and --margin.")
    return scenario


def _with_candidates(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    changes = given(
        size=options.store_size,
        format=options.store_format or _set_format(scenario, options),
        spacing=options.spacing,
        near=options.near,
    )
    within = read_areas(options.within, options, "within").table if options.within else None
    if options.generate in (None, "anywhere"):
        # That search needs the rules, so it comes later. Its grid may be finer than a map of every place could be.
        spacing = changes.pop("spacing", scenario.white_space.spacing)
        scenario = analysis.with_white_space_settings(scenario, within, **changes)
        return scenario.replace(white_space=replace(scenario.white_space, spacing=spacing))
    scenario = analysis.with_white_space_settings(scenario, within, **changes)
    space = white_space_of(scenario, display) if options.generate == "peaks" else None
    grown = analysis.with_candidates(scenario, options.generate, options.peaks, space)
    display.say(f"Generated {counted(len(grown.sites) - len(scenario.sites), 'candidate site')}.")
    return grown


def _set_format(scenario: Scenario, options: MarketOptions) -> list[str] | None:
    """Without any site to give it to, --set sites.format=… can only mean those that a search will find."""
    if len(scenario.sites) or options.generate not in (None, "anywhere"):
        return None
    cells = {label_key(text) for text in options.set_column or ()}
    return [one.name for one in scenario.nests if label_key(f"sites.{one.source}={one.name}") in cells] or None


def white_space_of(scenario: Scenario, display: Display) -> analysis.WhiteSpace:
    return analysis.white_space(scenario, progress=lambda part: display.step("Trying a store at each place", part))


def _with_closures(scenario: Scenario, options: MarketOptions) -> Scenario:
    changes: dict[str, Any] = {}
    if options.move is not None:
        if options.open_sites is not None:
            raise InputError("--move says how many sites open, so leave --open out.")
        scenario, changes = scenario.replace(open_sites=options.move), {"only_moves": True}
    if options.close is not None:
        if not (found := re.fullmatch(r"any|(\d+)|(\d*):(\d*)", options.close)):
            raise InputError(f"--close {options.close} must be a number, or MIN:MAX as 0:5, or any.")
        least, most = (found[1], found[1]) if found[1] else (found[2], found[3])
        changes |= {"at_least": int(least or 0), "at_most": int(most) if most else None}
    if options.closable or options.keep:
        if not changes and scenario.closures.at_most == 0:
            raise InputError("Say how many stores close too, for example --close 5, --close any or --move 3.")
        check_store_ids("--keep", options.keep or (), scenario.derived.facilities)
        may_close = options.closable or scenario.closures.closable or scenario.existing.ids
        changes["closable"] = [id_ for id_ in may_close if id_ not in (options.keep or ())]
    return scenario.with_closures(**changes) if changes else scenario
