"""A file for layers that have rows already. It updates them, and all that was decided about their places follows."""

from dataclasses import dataclass, replace
from typing import Any

from cnl_engine.errors import InputError
from cnl_engine.io.reading.differences import Differences, differences
from cnl_engine.io.reading.interpreting.choices import Answer, Question
from cnl_engine.io.reading.replacing import what_updating_does
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.edits import reloading
from cnl_engine.scenario.edits.kind_rows import residents_of
from cnl_engine.scenario.edits.updating import Layers, Update, updated
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role, counted, joined

_MUCH, _FEWEST = 0.25, 5  # of a layer's places: more do not close between two files
_ANSWERS = (
    Answer("Keep them", "the file covers only a part", {"gone": "keep"}),
    Answer("Remove them", "they are gone", {"gone": "remove"}),
)


@dataclass(frozen=True)
class Newer:
    scenario: Scenario
    differences: Differences
    consequences: list[str]
    lists_both_sides: bool = False


def with_newer_facilities(scenario: Scenario, file: Layers, gone: str | None, role_column: str | None) -> Newer:
    network = scenario.derived.network
    held = {role: scenario.layer(role) for role in FACILITY_ROLES}
    update = updated(
        held,
        file,
        network.size_for_blanks,
        by_id_alone=scenario.derived.travel_costs.are_by_id,
        keeps_unlisted=_keeps(gone),
        role_column=role_column,
    )
    doubt, thinned = _doubt(held, file, update) if gone is None else ("", [])
    if any(role not in file for role in thinned):  # nobody expects a file of competitors to take the own stores
        raise question_of(doubt)
    after = replace(
        scenario, **reloading.with_layers(network, scenario.__getstate__(), update.layers, update.successors)
    )
    told = what_updating_does(scenario, after, held, update)
    return Newer(after, differences(held, update, scenario.demand, doubt), told, update.lists_both_sides)


def newer_residents(scenario: Scenario, file: Layer, gone: str | None) -> tuple[dict[str, Any], Newer]:
    """The fields that change, of which the demand is still without its further kinds of customer."""
    held: Layers = {"demand": residents_of(scenario.demand) if scenario.kinds else scenario.demand}
    by_id_alone = scenario.derived.travel_costs.are_by_id
    update = updated(held, {"demand": file}, lambda _: None, by_id_alone=by_id_alone, keeps_unlisted=_keeps(gone))
    if 2 * update.known < len(file) and not _keeps(gone):  # other areas, for which the old columns would be half empty
        update = replace(update, layers={"demand": file}, carried={})
    changes: dict[str, Any] = {"demand": update.layers["demand"]}
    if scenario.visits is not None:
        new_ids, taken = reloading.staying_in("demand", update.successors), update.layers["demand"].position
        lost = [id_ for id_ in held["demand"].ids if id_ in taken and id_ not in new_ids]
        if lost or any(was != now for was, now in new_ids.items()):
            visits = scenario.visits[~scenario.visits["origin"].isin(lost)].reset_index(drop=True)
            origins = [new_ids.get(id_, id_) for id_ in visits["origin"]]
            changes["visits"] = visits.assign(origin=origins) if len(visits) else None
    doubt = _doubt(held, {"demand": file}, update)[0] if gone is None else ""
    told = what_updating_does(scenario, scenario, held, update)
    return changes, Newer(scenario, differences(held, update, scenario.demand, doubt), told)


def question_of(doubt: str) -> Question:
    return Question(f"{doubt} Are they gone, or does the file cover only a part?", "places not in the file", _ANSWERS)


def _keeps(gone: str | None) -> bool:
    if gone not in (None, "keep", "remove"):
        raise InputError(f"The places that a file lacks can be given 'keep' or 'remove', not {gone!r} (option: gone).")
    return gone == "keep"


def _doubt(held: Layers, file: Layers, update: Update) -> tuple[str, list[Role]]:
    """Where much of a layer would go: in words, and which layers."""
    lost = {role: sum(one.role == role for one in update.unlisted) for role in update.covered}
    thinned = [role for role, count in lost.items() if count >= _FEWEST and count > _MUCH * len(held[role])]
    if not thinned or not update.known:
        return "", []
    parts = [f"{lost[role]:,} of the {counted(len(held[role]), ROLE_NAMES[role])}" for role in lost if lost[role]]
    return f"{next(iter(file.values())).source} lacks {joined(parts)}.", thinned
