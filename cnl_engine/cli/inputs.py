"""From the command line's options to a scenario."""

import re
from dataclasses import replace
from pathlib import Path

from cnl_engine.cli.caps import with_caps
from cnl_engine.cli.decisions import with_decisions
from cnl_engine.cli.display import Display
from cnl_engine.cli.distances import with_distances
from cnl_engine.cli.files import with_files
from cnl_engine.cli.more_demand import more_demand, say_kinds, with_terms
from cnl_engine.cli.options import MarketOptions, file_of, given, number
from cnl_engine.cli.over_years import has_roll_out
from cnl_engine.cli.people import with_spread, with_study_area
from cnl_engine.cli.spending import with_spending_pattern
from cnl_engine.cli.travelling import with_travel
from cnl_engine.errors import InputError
from cnl_engine.io import load_sample, open_scenario, save_scenario
from cnl_engine.io.reading.loading import KINDS
from cnl_engine.io.samples import DEFAULT_SAMPLE
from cnl_engine.scenario import FACILITY_ROLES, Attribute, Scenario, Segment, SiteQuota, nests_from_column
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.derived.attributes import attribute_values, holds_text
from cnl_engine.scenario.edits.places import ids_where
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.parameters.declared import PARAMETERS, with_values


def opened_scenario(options: MarketOptions, needs_count: bool = True) -> Scenario:
    """The sample or the saved file as it is, or an empty scenario for the files."""
    if options.sample:
        scenario = load_sample(options.scenario or DEFAULT_SAMPLE)
    elif options.scenario:
        scenario = open_scenario(options.scenario)
    elif first := options.trips or options.demand:
        scenario = Scenario(name=first.stem)
        if (
            needs_count
            and options.open_sites is None
            and options.move is None
            and not (options.profit or has_roll_out(options))
        ):
            raise InputError("Say how many sites to open, for example --open 5.")
    else:
        raise InputError("Give a saved scenario, or --sample, or the files: --demand, --sites and --competitors.")
    return scenario


def build_scenario(
    options: MarketOptions,
    display: Display,
    needs_count: bool = True,
    opened: Scenario | None = None,
) -> Scenario:
    """Read the files, apply the options, and say what was assumed."""
    check_output(options.save, options)
    scenario = opened or opened_scenario(options, needs_count)
    scenario = _with_edits(with_files(scenario, options, display), options, display)
    scenario = with_distances(with_travel(scenario, options, display), options, display)
    scenario = with_terms(_with_model(scenario, options, display), options, display)
    scenario = with_spending_pattern(scenario, options, display)
    scenario = with_spread(with_study_area(scenario, options, display), options, display)
    scenario = _with_rules(with_decisions(scenario, options, display), options)
    say_kinds(scenario, display)
    for note in scenario.notes.values():
        display.say(f"Note: {note}")
    if scenario.utility.decay_offset is not None and not scenario.derived.travel_costs.are_utilities:
        display.say(f"Distance: {decay_in_words(scenario.utility, scenario.cost_unit)}.")
    if options.save:
        save_scenario(scenario, options.save)
    return scenario


def check_output(out: Path | None, options: MarketOptions) -> None:
    """Before the work, so that a slip costs neither its time nor an input file."""
    if out is None:
        return
    if not out.parent.is_dir():
        raise InputError(f"There is no folder {out.parent} to write {out.name} in.")
    inputs = [
        path for kind in (*KINDS, "within", "roads", "spread_by") if isinstance(path := file_of(options, kind), Path)
    ]
    named = (
        text for texts in (options.travel, options.utilities, options.join, options.study_area) for text in texts or ()
    )
    inputs += [Path(text.rpartition("=")[2]) for text in named]
    inputs += [Path(one.path) for one in more_demand(options)]
    if out.resolve() in {path.resolve() for path in inputs}:
        raise InputError(f"Writing {out} would overwrite an input file. Choose another name.")


def _with_edits(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    for text in options.own or ():
        column, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--own {text} must look like brand=Lidl.")
        scenario = scenario.with_own_stores(column, value)
        count = len(ids_where(scenario.existing, "existing", column, [value]))
        display.say(f"Own stores with {column} = {value}: {count:,}")
    for text in options.set_column or ():
        found = re.fullmatch(r"(\w+)\.([^=]+)=(.*)", text)
        role = next((role for role in FACILITY_ROLES if found and found[1] == role), None)
        if not found or role is None:
            raise InputError(
                f"--set {text} must look like sites.format=discounter, for sites, existing or competitors."
            )
        scenario = scenario.set_column(role, found[2], found[3])
    return scenario


def _with_model(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    for text in options.nests or ():
        column, _, sigma = text.rpartition("=") if "=" in text else (text, "", None)
        chosen = None if sigma is None else number("--nests", sigma)
        scenario = scenario.rebuild_nests(nests_from_column(scenario, column), chosen)
    segments = {segment.name: segment for segment in scenario.utility.segments}
    for text in options.segment or ():
        subject, _, value = text.rpartition("=")
        name, _, nest = subject.partition(":")
        segment, amount = segments.get(name) or Segment(name), number("--segment", value)
        segments[name] = (
            replace(segment, sigmas={**segment.sigmas, nest: amount}) if nest else replace(segment, decay=amount)
        )
    choices = given(convention=options.convention, separate_competitors=options.separate, open_sites=options.open_sites)
    for text in options.attribute or ():
        scenario = _with_attribute(scenario, text, display)
    scenario = with_values(scenario, {PARAMETERS[kind](): value for kind, value in options.parameters.items()})
    return scenario.with_utility(segments=tuple(segments.values()), **given(form=options.form)).replace(**choices)


def _with_attribute(scenario: Scenario, text: str, display: Display) -> Scenario:
    if not (found := re.fullmatch(r"([^=]+?)(?:=(.+?)|/([\d.]+))?(?::([\d.]+))?", text)):
        raise InputError(f"--attribute {text} must look like parking, parking/100:1.2 or brand=Aldi:1.3.")
    column, value, per, factor = found.groups()
    scenario = scenario.with_attribute(
        column, value, *(number("--attribute", one) if one else None for one in (factor, per))
    )
    if value is None and holds_text(facilities := scenario.derived.facilities, column):
        values = attribute_values(facilities, column)
        held = [one for one in values if scenario.utility.attribute_like(Attribute(column, value=one))]
        rest = f" The {len(values) - len(held):,} rarest have none." * (len(held) < len(values))
        display.say(f"Each {column} has a factor on its appeal: {listed(held, 8)}.{rest}")
    return scenario


def _with_rules(scenario: Scenario, options: MarketOptions) -> Scenario:
    if both := set(options.require or ()) & set(options.forbid or ()):
        raise InputError(f"These rules cannot all hold: '{min(both)}' is required and forbidden. Remove one.")
    scenario = scenario.with_status(options.require or (), "required").with_status(options.forbid or (), "forbidden")
    scenario = with_caps(scenario, options)
    limits = given(
        budget=options.budget, min_distance=options.min_distance, distance_from_existing=options.apart_from_existing
    )
    return scenario.with_rules(quotas=(*scenario.site_rules.quotas, *map(_quota, options.quota or ())), **limits)


def _quota(text: str) -> SiteQuota:
    found = re.fullmatch(r"([^=]+?)(?:=(.+))?:(\d*):(\d*)", text)
    if not found:
        raise InputError(f"--quota {text} must look like district:0:2 or district=Mitte:1: (at least, then at most).")
    column, group, least, most = found.groups()
    return SiteQuota(None if column == "nest" else column, group, int(least or 0), int(most) if most else None)
