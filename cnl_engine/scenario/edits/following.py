"""What must follow an edit, so that nothing speaks of a facility or a nest that is gone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cnl_engine.scenario.edits.identities import nests_with, without_emptied
from cnl_engine.scenario.edits.members import MADE_UP_PREFIXES
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.formats import Formats
from cnl_engine.scenario.kinds import Kinds
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLES, Layer, label_key
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.part import Part, is_whole_plan
from cnl_engine.scenario.plan import Plan
from cnl_engine.scenario.roll_out import RollOut
from cnl_engine.scenario.solved import SolvedPlan
from cnl_engine.scenario.used_ids import UsedIds

Fields = Mapping[str, Any]  # a scenario's values, by the names of its fields
_OF_THE_DECAY = ("decay", "decay_offset")


def knock_on_changes(before: Fields, changes: Fields, renamed: Mapping[str, str] | None = None) -> dict[str, Any]:
    """`changes`, and those that must come with them. `renamed` gives nests' new names."""
    after = {**before, **changes}
    if not all(isinstance(after[role], Layer) for role in ROLES):
        return dict(changes)  # the scenario's own check says what is wrong
    facilities = Facilities(*(after[role] for role in FACILITY_ROLES))
    result: dict[str, Any] = {"notes": _current_notes(before, after)}
    has_other_facilities = any(after[role] is not before[role] for role in FACILITY_ROLES)
    if has_other_facilities:
        result["nests"] = _with_members_left(before["nests"], facilities)
        result["plans"] = {name: plan for name, plan in before["plans"].items() if is_whole_plan(plan, facilities)}
    if "nests" in changes or "nests" in result:
        gone = {nest.name for nest in before["nests"]} - {nest.name for nest in {**result, **changes}["nests"]}
        new_names = {name: (renamed or {}).get(name) for name in gone}
        result |= {name: old.following(facilities, new_names) for name, old in before.items() if isinstance(old, Part)}
    if has_other_facilities:
        result["used_ids"] = ids_used_by(before)
    if not after["demand"].are_trips:
        result["zones"] = None
    if "formats" in changes:
        result |= plans_allowed_by(after["formats"], *({**before, **result}[name] for name in ("plans", "solved")))
    if "roll_out" in changes:
        result |= _within_its_years(after["roll_out"], *({**before, **result}[name] for name in ("plans", "solved")))
    result |= changes
    return result | _without_lost_kinds({**before, **result})


def _without_lost_kinds(fields: Fields) -> dict[str, Any]:
    """A kind of customer whose rows are gone leaves no spending, no note, and no segment that nobody is in."""
    demand, kinds, money, utility = (fields[name] for name in ("demand", "kinds", "money", "utility"))
    if not (lost := {name for name in kinds.names if name not in demand.rows_by_kind}):
        return {}
    unused = set(map(label_key, lost - set(demand.segments or ())))
    return {
        "kinds": Kinds(tuple(one for one in kinds.listed if one.name not in lost)),
        "notes": {part: note for part, note in fields["notes"].items() if part not in lost},
        "money": replace(money, kind_spending={name: x for name, x in money.kind_spending.items() if name not in lost}),
        "utility": replace(utility, segments=tuple(x for x in utility.segments if label_key(x.name) not in unused)),
    }


def plans_allowed_by(formats: Formats, plans: Mapping[str, Plan], solved: SolvedPlan) -> dict[str, Any]:
    kept = {name: plan for name, plan in plans.items() if formats.allow(plan)}
    return {"plans": kept, "solved": solved if formats.allow(solved.plan) else SolvedPlan()}


def _within_its_years(roll_out: RollOut, plans: Mapping[str, Plan], solved: SolvedPlan) -> dict[str, Any]:
    kept = {name: roll_out.within(plan) for name, plan in plans.items()}
    return {"plans": kept, "solved": solved if solved.ids is None else SolvedPlan(roll_out.within(solved.plan))}


def ids_used_by(fields: Fields) -> UsedIds:
    used: UsedIds = fields["used_ids"]
    for role in FACILITY_ROLES:
        used = used.with_layer(role, fields[role], MADE_UP_PREFIXES)
    return used


def _with_members_left(nests: Sequence[Nest], facilities: Facilities) -> tuple[Nest, ...]:
    named = {one for nest in nests for one in (*nest.members, *nest.by_hand)}
    return without_emptied(nests_with(nests, {}, {one for one in named if one not in facilities}), nests)


def _current_notes(before: Fields, after: Fields) -> dict[str, str]:
    stale: set[str] = {role for role in ROLES if after[role].source != before[role].source}
    stale |= {part for part in ("travel", "visits") if after[part] is not before[part]}
    stale |= before["leg_tables"].keys() - after["leg_tables"].keys()
    if any(getattr(after["utility"], name, None) != getattr(before["utility"], name) for name in _OF_THE_DECAY):
        stale.add("decay")
    stale |= {"sample"} if "demand" in stale else set()
    return {part: note for part, note in before["notes"].items() if part not in stale}
