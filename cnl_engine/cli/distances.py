"""The options that give the decay as distances."""

from cnl_engine.cli.display import Display
from cnl_engine.cli.options import LIKELY_METRES, MarketOptions
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.decay import cost_leaving, has_halving


def with_distances(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    """A kind of business, a halving distance and a form each end an offset, unless the options give one again."""
    halving, tenth, had_offset = options.halves_every, options.tenth_at, scenario.utility.decay_offset is not None
    if options.business is not None:
        scenario = scenario.with_business(options.business)
    if halving is not None or tenth is not None:
        _refuse_rivals(options)
        if halving is None and not (has_halving(scenario.utility) and scenario.utility.decay):
            raise InputError("--tenth-at needs --halves-every: the distance at which half of the appeal is left.")
        scenario = scenario.with_halving(cost_leaving(0.5, scenario.utility) if halving is None else halving, tenth)
    elif options.form and options.offset is None:
        scenario = scenario.with_utility(decay_offset=None)
    if had_offset and scenario.utility.decay_offset is None and options.offset is None:
        display.say("Note: The decay's offset is dropped. To keep a fall that slows down, give --tenth-at.")
    if scenario.cost_unit == "km" and (halving or 0) >= LIKELY_METRES:
        display.say(f"Warning: --halves-every counts in km. For metres, write {(halving or 0) / 1000:g}.")
    elif scenario.cost_unit == "km" and (tenth or 0) >= 5 * LIKELY_METRES:
        display.say(f"Warning: --tenth-at counts in km. For metres, write {(tenth or 0) / 1000:g}.")
    return scenario


def _refuse_rivals(options: MarketOptions) -> None:
    if options.tenth_at is not None and (options.decay is not None or options.form or options.offset is not None):
        raise InputError("--tenth-at sets the decay and its offset, so leave --decay, --offset and --form out.")
    if options.decay is not None or options.form == "power":
        raise InputError("--halves-every sets an exponential decay, so leave --decay and --form out.")
    if options.offset is not None:
        raise InputError("--offset would move the distance of --halves-every. Give --tenth-at in its place.")
