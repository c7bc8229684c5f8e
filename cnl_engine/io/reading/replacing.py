"""What a file changes beside its own layer when it replaces one, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from cnl_engine.scenario import Plan, Scenario
from cnl_engine.scenario.edits.matching import SAME_PLOT_KM, km_moved, same_places
from cnl_engine.scenario.edits.reloading import name_for_the_rest
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.layer import ROLE_NAMES, Layer, Role, counted, listed


def what_replacing_does(before: Scenario, after: Scenario, role: Role, loaded: Layer) -> list[str]:
    old = before.layer(role)
    new_ids = same_places(old, loaded, before.derived.travel_costs.are_by_id)
    return [
        *_places(old, loaded, role, new_ids),
        *_plans(before, after, role, new_ids),
        *(_marks(before, after, loaded, new_ids) if role == "sites" else ()),
        *_rules(before, after, role, new_ids),
        *_columns(old, after.layer(role)),
    ]


def _places(old: Layer, new: Layer, role: Role, new_ids: dict[str, str]) -> Iterator[str]:
    if gone := [id_ for id_ in old.ids if id_ not in new_ids]:
        yield f"Not in the new file, and so removed: {counted(len(gone), ROLE_NAMES[role])} ({_names(old, gone)})."
    taken = set(new_ids.values())
    if others := [id_ for id_ in gone if id_ in new.position and id_ not in taken]:
        yield f"The id of {_names(old, others)} now belongs to another place, which inherits nothing."
    if renamed := [was for was, now in new_ids.items() if was != now]:
        yield f"Recognised by the place, under another id: {_names(old, renamed)}."
    if far := {id_: km for id_, km in km_moved(old, new, new_ids).items() if km > SAME_PLOT_KM}:
        yield (
            f"Moved by up to {max(far.values()):,.1f} km, and still counted as the same in plans, rules and nests: "
            f"{_names(old, list(far))}."
        )


def _plans(before: Scenario, after: Scenario, role: Role, new_ids: Mapping[str, str]) -> Iterator[str]:
    for name, plan in before.plans.items():
        if lost := [id_ for id_ in Plan.of(plan).places(role) if id_ not in new_ids]:
            rest = name_for_the_rest(name)
            is_kept = rest in after.plans and rest not in before.plans
            fate = f"The rest of it is kept as '{rest}'" if is_kept else "It is deleted"
            yield f"The plan '{name}' loses {_names(before.layer(role), lost)}. {fate}."
    if before.solved.ids is not None and after.solved.ids is None:
        yield "The solved plan loses a place, and is deleted."


def _marks(before: Scenario, after: Scenario, loaded: Layer, new_ids: Mapping[str, str]) -> Iterator[str]:
    sites, position = before.sites, after.sites.position
    now = {was: after.statuses[position[id_]] for was, id_ in new_ids.items()}
    for status in ("required", "forbidden"):
        marked = (id_ for id_, its in zip(sites.ids, before.statuses, strict=True) if its == status)
        if lost := [id_ for id_ in marked if now.get(id_) != status]:
            yield f"No longer {status}: {_names(sites, lost)}."
    priced = [id_ for id_ in new_ids if not np.isnan(before.costs[sites.position[id_]])]
    if lost := [id_ for id_ in priced if np.isnan(after.costs[position[new_ids[id_]]])]:
        yield f"The new file leaves the cost of {_names(sites, lost)} unknown."
    for meaning in ("status", "cost"):
        if (column := getattr(after.sites.columns, meaning)) and not getattr(loaded.columns, meaning):
            yield f"The new file has no column '{column}', so the sites keep their values in it."


def _rules(before: Scenario, after: Scenario, role: Role, new_ids: Mapping[str, str]) -> Iterator[str]:
    by_role = {
        "sites": ("The limit on the formats of", before.formats.limits),
        "existing": ("The offer to enlarge", before.formats.enlargements),
    }
    if role in by_role:
        what, held = by_role[role]
        left = after.formats.limits if role == "sites" else after.formats.enlargements
        if lost := [id_ for id_ in held if new_ids.get(id_) not in left]:
            yield f"{what} {_names(before.layer(role), lost)} is deleted."
    names = {nest.name for nest in after.nests}
    if emptied := [nest.name for nest in before.nests if nest.name not in names]:
        yield f"Left without a member, and so deleted: {counted(len(emptied), 'nest')} ({listed(emptied, 3)})."
    for quota in before.site_rules.quotas:
        if quota not in after.site_rules.quotas:
            yield f"The quota of {quota.describe()} is deleted."


def _columns(old: Layer, new: Layer) -> Iterator[str]:
    """Such as sales that were joined to the stores, or a format that was typed in."""
    stand_ins = {column for meaning, column in vars(old.columns).items() if getattr(new.columns, meaning)}
    others = [name for name in old.own_columns if name not in stand_ins and name not in place_columns(old)]
    if lost := [name for name in others if new.column_like(name) is None and any(old.texts(name))]:
        yield f"The new file lacks {counted(len(lost), 'column')}, whose values are deleted: {listed(lost, 8)}."


def _names(layer: Layer, ids: list[str]) -> str:
    return listed((layer.names[layer.position[id_]] for id_ in ids), 3)
