"""What else must change when a file changes the kind of a scenario's costs."""

from dataclasses import replace
from typing import Any

from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario, TravelTable, Utility
from cnl_engine.scenario.layer import counted, listed

TRIP_DECAY = 0.1  # for each minute: seven more halve a site's appeal


def with_leg_table(scenario: Scenario, leg: str, table: TravelTable) -> dict[str, Any]:
    return {"leg_tables": {**scenario.leg_tables, leg: table}, "journeys": scenario.journeys.going("table", leg)}


def with_fitting_costs(scenario: Scenario, changes: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """`changes` with those that follow, and what to tell the user of them."""
    were_trips, are_trips = scenario.demand.are_trips, changes.get("demand", scenario.demand).are_trips
    if "travel" in changes and are_trips:
        raise InputError("The demand is trips, so give a table for each leg: to the site, onward, or directly.")
    if "travel" in changes:
        _check_times_for_each_kind(scenario, changes["travel"])
    if "travel" in changes and scenario.roads:
        unit = changes["travel"].unit or "its unit"
        what = "The decay" + ", its offset" * (scenario.utility.decay_offset is not None)
        note = f"The table takes the place of the roads. {what} and the longest trip now count in {unit}."
        return changes | {"roads": None}, [note]
    if were_trips == are_trips:
        return changes, []
    utility = scenario.utility
    decay = utility.decay if utility.form == "power" else TRIP_DECAY if are_trips or scenario.roads else Utility().decay
    segments = tuple(replace(one, decay=None) for one in utility.segments)
    journeys = scenario.journeys.leaving("table")
    changes = changes | {
        "utility": replace(utility, decay=decay, decay_offset=None, cutoff=None, buy_nothing=None, segments=segments),
        "journeys": journeys.on_the_roads() if scenario.roads else journeys,
        "leg_tables": {},
    }
    notes = ["The travel table was taken out: trips take one for each leg."] if are_trips and scenario.travel else []
    what = "the minutes of a whole trip" if are_trips else "the way from each demand point"
    ended = {"offset": utility.decay_offset, "longest trip": utility.cutoff, "buying elsewhere": utility.buy_nothing}
    rest = " or ".join(name for name, value in ended.items() if value is not None)
    rest = rest and f", with no {rest}"
    notes.append(f"A cost is now {what}, so the decay starts at {decay:g}{rest}.")
    if own_decays := [one.name for one in utility.segments if one.decay is not None]:
        notes.append(f"That decay also holds for {listed(own_decays)}, in place of the segment's own.")
    if scenario.leg_tables:
        notes.append(
            f"The tables of the legs are taken out: {listed(one.source for one in scenario.leg_tables.values())}."
        )
    if are_trips and len(scenario.demand):
        notes.append(
            f"The trips take the place of the {counted(len(scenario.demand), 'demand point')}. Those keep their ids "
            "and places as zones, also for a later table of trips, but not their demand, outlines or other columns."
        )
    return changes | ({"travel": None} if are_trips else {}), notes


def _check_times_for_each_kind(scenario: Scenario, travel: TravelTable) -> None:
    origins, demand = set(travel.origins), scenario.demand
    for name in scenario.kinds.names:
        if origins.isdisjoint(ids := [demand.ids[row] for row in demand.rows_by_kind[name]]):
            raise InputError(
                f"{travel.source} has no trip of the {name}, who would then reach no store. Add rows for their ids, "
                f"such as '{ids[0]}', or remove the {name}."
            )
