"""What must follow an edit, so that nothing speaks of a facility or a nest that is gone."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cnl_engine.scenario.edits.members import MADE_UP_PREFIXES
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLES, Layer
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.part import Part, is_whole_plan
from cnl_engine.scenario.solved import SolvedPlan
from cnl_engine.scenario.used_ids import UsedIds

Fields = Mapping[str, Any]  # a scenario's values, by the names of its fields


def knock_on_changes(before: Fields, changes: Fields, renamed: Mapping[str, str] | None = None) -> dict[str, Any]:
    """`changes`, and those that must come with them. `renamed` gives nests' new names."""
    after = {**before, **changes}
    if not all(isinstance(after[role], Layer) for role in ROLES):
        return dict(changes)  # the scenario's own check says what is wrong
    facilities = Facilities(*(after[role] for role in FACILITY_ROLES))
    result: dict[str, Any] = {"notes": _current_notes(before, after)}
    if any(after[role] is not before[role] for role in FACILITY_ROLES):
        result["nests"] = _with_members_left(before["nests"], facilities)
        result["plans"] = {name: plan for name, plan in before["plans"].items() if is_whole_plan(plan, facilities)}
    if "nests" in changes or "nests" in result:
        gone = {nest.name for nest in before["nests"]} - {nest.name for nest in {**result, **changes}["nests"]}
        new_names = {name: (renamed or {}).get(name) for name in gone}
        result |= {name: old.following(facilities, new_names) for name, old in before.items() if isinstance(old, Part)}
    if any(after[role] is not before[role] for role in FACILITY_ROLES):
        result["used_ids"] = ids_used_by(before)
    if not after["demand"].are_trips:
        result["zones"] = None
    if "formats" in changes:
        plans, solved = ({**before, **result}[name] for name in ("plans", "solved"))
        result["plans"] = {name: plan for name, plan in plans.items() if after["formats"].allow(plan)}
        result["solved"] = solved if after["formats"].allow(solved.plan) else SolvedPlan()
    return result | dict(changes)


def ids_used_by(fields: Fields) -> UsedIds:
    used: UsedIds = fields["used_ids"]
    for role in FACILITY_ROLES:
        used = used.with_layer(role, fields[role], MADE_UP_PREFIXES)
    return used


def _with_members_left(nests: Iterable[Nest], facilities: Facilities) -> tuple[Nest, ...]:
    """A nest that loses its last member goes too."""
    left = ((nest, {one: weight for one, weight in nest.members.items() if one in facilities}) for nest in nests)
    return tuple(
        replace(nest, members=kept, by_hand=frozenset(one for one in nest.by_hand if one in facilities))
        for nest, kept in left
        if kept or not nest.members
    )


def _current_notes(before: Fields, after: Fields) -> dict[str, str]:
    stale: set[str] = {role for role in ROLES if after[role].source != before[role].source}
    stale |= {part for part in ("travel", "visits") if after[part] is not before[part]}
    stale |= before["leg_tables"].keys() - after["leg_tables"].keys()
    stale |= {"decay"} if getattr(after["utility"], "decay", None) != before["utility"].decay else set()
    stale |= {"sample"} if "demand" in stale else set()
    return {part: note for part, note in before["notes"].items() if part not in stale}
