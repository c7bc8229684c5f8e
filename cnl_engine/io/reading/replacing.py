"""What a file changes beside its own rows when it updates or replaces a layer, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from cnl_engine.scenario import Facility, Plan, Scenario
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.edits.carrying import Carried, counterpart
from cnl_engine.scenario.edits.matching import SAME_PLOT_KM, km_moved, same_places
from cnl_engine.scenario.edits.own_brand import cell_of
from cnl_engine.scenario.edits.reloading import name_for_the_rest, staying_in
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.edits.updating import Layers, Update
from cnl_engine.scenario.layer import ROLE_NAMES, Layer, Role, counted, joined, label_key, listed

_MAYBE_THE_SAME_KM = 0.2  # a click on the map misses by this much


def what_replacing_does(before: Scenario, after: Scenario, role: Role, loaded: Layer) -> list[str]:
    """Of `Scenario.with_layer`."""
    old = before.layer(role)
    new_ids = same_places(old, loaded, before.derived.travel_costs.are_by_id)
    gone = [id_ for id_ in old.ids if id_ not in new_ids]
    return [
        *_places(old, loaded, role, new_ids, gone),
        *_decisions(before, after, {role: new_ids}),
        *_lost_columns(old, after.layer(role)),
    ]


def what_updating_does(before: Scenario, after: Scenario, held: Layers, update: Update) -> list[str]:
    new_ids = {role: staying_in(role, update.successors) for role in update.layers}
    told: list[str] = []
    for role, new in update.layers.items():
        if role != "demand":  # whose places no plan names
            gone = [id_ for id_ in held[role].ids if Facility(role, id_) not in update.successors]
            told += _places(held[role], new, role, new_ids[role], gone)
    if "demand" not in held:
        told += [*_sides(update), *_added_here(held, update), *_decisions(before, after, new_ids)]
        told += [*_set_by_hand(before, after, update), *_without_trips(after, update)]
    for role, new in update.layers.items():
        told += _carried(role, update.carried.get(role, Carried()), len(update.newcomers[role]))
        told += _lost_columns(held[role], new) if len(new) else ()
    return list(dict.fromkeys(told))


def _places(old: Layer, new: Layer, role: Role, new_ids: dict[str, str], gone: list[str]) -> Iterator[str]:
    if gone:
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


def _sides(update: Update) -> Iterator[str]:
    """For a file that lists the own stores and the competitors as one."""
    new = [role for role, ids in update.newcomers.items() if ids]
    has_changed_side = any(was.role != now.role for was, now in update.successors.items())
    if (brand := update.brand) and (new or has_changed_side):
        yield f"Your own stores are told by '{brand.column}', which is {listed(brand.values)} for them."
    elif update.lists_both_sides and (new := [role for role in new if role != "sites"]):
        yield (
            f"No column tells your stores from the competitors, so the new ones count as {ROLE_NAMES[new[0]]}s. "
            "Move those that are not."
        )


def _added_here(held: Layers, update: Update) -> Iterator[str]:
    for role in update.layers:
        if not (ids := [one.id for one in update.added_here if one.role == role]):
            continue
        old = held[role]
        yield f"Added or generated here, and so kept: {counted(len(ids), ROLE_NAMES[role])} ({_names(old, ids)})."
        new = update.layers[role]
        rows = np.array([new.position[id_] for id_ in update.newcomers[role]], dtype=np.intp)
        if role == "sites" or not len(rows):
            continue
        kms, nearest = places_of(old)[np.array([old.position[id_] for id_ in ids])].nearest(places_of(new)[rows])
        for id_, km, row in zip(ids, kms, rows[nearest], strict=True):
            if km <= _MAYBE_THE_SAME_KM:
                yield (
                    f"The new '{new.names[row]}' is {1000 * km:.0f} m from {_names(old, [id_])}, which you added. "
                    "If they are one store, delete yours."
                )


def _decisions(before: Scenario, after: Scenario, new_ids: Mapping[Role, Mapping[str, str]]) -> Iterator[str]:
    yield from _plans(before, after, new_ids)
    if "sites" in new_ids:
        yield from _marks(before, after, new_ids["sites"])
    for role, its_ids in new_ids.items():
        yield from _formats(before, after, role, its_ids)
    names = {nest.name for nest in after.nests}
    if emptied := [nest.name for nest in before.nests if nest.name not in names]:
        yield f"Left without a member, and so deleted: {counted(len(emptied), 'nest')} ({listed(emptied, 3)})."
    for quota in before.site_rules.quotas:
        if quota not in after.site_rules.quotas:
            yield f"The quota of {quota.describe()} is deleted."


def _plans(before: Scenario, after: Scenario, new_ids: Mapping[Role, Mapping[str, str]]) -> Iterator[str]:
    for name, plan in before.plans.items():
        lost = [
            before.label(Facility(role, id_))
            for role, its_ids in new_ids.items()
            for id_ in Plan.of(plan).places(role)
            if id_ not in its_ids
        ]
        if lost:
            rest = name_for_the_rest(name)
            is_kept = rest in after.plans and rest not in before.plans
            fate = f"The rest of it is kept as '{rest}'" if is_kept else "It is deleted"
            yield f"The plan '{name}' loses {listed(lost, 3)}. {fate}."
    if before.solved.ids is not None and after.solved.ids is None:
        yield "The solved plan loses a place, and is deleted."


def _marks(before: Scenario, after: Scenario, new_ids: Mapping[str, str]) -> Iterator[str]:
    sites, position = before.sites, after.sites.position
    now = {was: after.statuses[position[id_]] for was, id_ in new_ids.items()}
    for status in ("required", "forbidden"):
        marked = (id_ for id_, its in zip(sites.ids, before.statuses, strict=True) if its == status)
        if lost := [id_ for id_ in marked if now.get(id_) != status]:
            yield f"No longer {status}: {_names(sites, lost)}."
    priced = [id_ for id_ in new_ids if not np.isnan(before.costs[sites.position[id_]])]
    if lost := [id_ for id_ in priced if np.isnan(after.costs[position[new_ids[id_]]])]:
        yield f"The new file leaves the cost of {_names(sites, lost)} unknown."
    typed = [id_ for id_ in before.site_rules.cost if id_ in new_ids and after.sites.cost is not None]
    if overruled := [id_ for id_ in typed if _has_another_cost(sites, id_, after.sites, new_ids[id_])]:
        yield f"The cost that you typed for {_names(sites, overruled)} still goes before the file's new one."


def _has_another_cost(old: Layer, was: str, new: Layer, now: str) -> bool:
    cost = np.nan if new.cost is None else new.cost[new.position[now]]
    return bool(np.isfinite(cost)) and (old.cost is None or old.cost[old.position[was]] != cost)


def _formats(before: Scenario, after: Scenario, role: Role, new_ids: Mapping[str, str]) -> Iterator[str]:
    by_role = {
        "sites": ("The limit on the formats of", before.formats.limits),
        "existing": ("The offer to enlarge", before.formats.enlargements),
    }
    if role in by_role:
        what, held = by_role[role]
        left = after.formats.limits if role == "sites" else after.formats.enlargements
        if lost := [id_ for id_ in held if new_ids.get(id_) not in left]:
            yield f"{what} {_names(before.layer(role), lost)} is deleted."


def _set_by_hand(before: Scenario, after: Scenario, update: Update) -> Iterator[str]:
    """Those whose cell or place would now put them in other nests."""

    def is_another(was: Facility, now: Facility, source: str, is_column: bool) -> bool:
        old, new = before.layer(was.role), after.layer(now.role)
        if is_column:
            return label_key(cell_of(old, was.id, source)) != label_key(cell_of(new, now.id, source))
        return km_moved(old, new, {was.id: now.id})[was.id] > SAME_PLOT_KM

    kept = {
        after.label(now)
        for nest in before.nests
        for was in nest.by_hand
        if (now := update.successors.get(was)) and is_another(was, now, nest.source, nest.is_from_column)
    }
    if kept:
        yield f"Changed or moved, and still in the nests that you set by hand: {listed(sorted(kept), 3)}."


def _without_trips(after: Scenario, update: Update) -> Iterator[str]:
    if (travel := after.travel) is None:
        return
    ends = set(zip(travel.roles, travel.destinations, strict=True))
    new = (Facility(role, id_) for role, ids in update.newcomers.items() for id_ in ids)
    if lacking := [after.label(one) for one in new if ends.isdisjoint((one, ("", one.id)))]:
        yield f"{travel.source} has no trip to {listed(lacking, 3)}, so nobody goes there. Load a newer table too."


def _carried(role: Role, carried: Carried, newcomers: int) -> Iterator[str]:
    places, new = f"{ROLE_NAMES[role]}s", "new one" if newcomers == 1 else f"{newcomers:,} new ones"
    if carried.lacking:
        is_blank = newcomers and len(carried.lacking) > len(carried.shared)
        rest = f" The {new} {'has' if newcomers == 1 else 'have'} none." if is_blank else ""
        yield f"The new file lacks {listed(carried.lacking)}, so the {places} keep the values that they had.{rest}"
    if carried.shared:
        cells = joined([f"{column} = {value}" for column, value in carried.shared.items()])
        yield f"All {places} had {cells}, which the {new} got too."
    if carried.refilled:
        cells = counted(sum(carried.refilled.values()), "empty cell")
        yield f"For {cells} in {listed(carried.refilled, 3)}, the {places} keep the values that they had."


def _lost_columns(old: Layer, new: Layer) -> Iterator[str]:
    spare = {old.columns.id, *place_columns(old)}
    others = [name for name in old.own_columns if name not in spare]
    if lost := [name for name in others if counterpart(old, name, new) is None and any(old.texts(name))]:
        yield f"The new file lacks {counted(len(lost), 'column')}, whose values are deleted: {listed(lost, 8)}."


def _names(layer: Layer, ids: list[str]) -> str:
    return listed((layer.names[layer.position[id_]] for id_ in ids), 3)
