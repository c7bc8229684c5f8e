"""A scenario as it is today, whichever year its plan is for."""

from dataclasses import replace

from cnl_engine.scenario import RollOut, Scenario


def as_today(scenario: Scenario) -> Scenario:
    """Without the plan's year, and without a roll-out, which sets one."""
    if scenario.derived.timeline.year is None:
        return scenario
    return scenario.replace(outlook=replace(scenario.outlook, year=None), roll_out=RollOut())
