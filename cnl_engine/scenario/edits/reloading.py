"""A layer of facilities in place of the one before. What was decided about a place stays with that place."""

from collections.abc import Container, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cnl_engine.scenario.edits import members, rows
from cnl_engine.scenario.edits.following import Fields, knock_on_changes
from cnl_engine.scenario.edits.identities import Successors, nests_with, tables_and_visits_to, without_emptied
from cnl_engine.scenario.edits.places import Changes, Network
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, Facility, Layer, Role
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.plan import Plan
from cnl_engine.scenario.solved import SolvedPlan

NewIds = Mapping[str, str]  # by the old id, of the places that are still there
_Value = TypeVar("_Value")


def with_layer(network: Network, fields: Fields, role: Role, layer: Layer, new_ids: NewIds) -> Changes:
    """All the fields that change, with those that follow from them."""
    if role == "sites":
        layer = _with_marks_and_costs(network.facilities.sites, layer, new_ids)
    successors = {Facility(role, was): Facility(role, now) for was, now in new_ids.items()}
    return with_layers(network, fields, {role: layer}, successors)


def with_layers(network: Network, fields: Fields, layers: Mapping[Role, Layer], successors: Successors) -> Changes:
    """As `with_layer`, where a place may go from one of these layers to another."""
    kept: Changes = {}
    for role in layers:
        kept |= _decisions({**fields, **kept}, role, staying_in(role, successors))
    kept |= _records(network, fields, layers, successors)
    changes: Changes = {**layers, "nests": _nests(network, layers, successors)}  # type: ignore[dict-item]
    return kept | knock_on_changes({**fields, **kept}, changes)


def staying_in(role: Role, successors: Successors) -> dict[str, str]:
    return {was.id: now.id for was, now in successors.items() if was.role == now.role == role}


def name_for_the_rest(name: str) -> str:
    """Of a kept plan that has lost some of its places, and so is another plan."""
    return f"{name} (in part)"


def kept_rest(name: str, rest: Plan, taken: Container[str]) -> dict[str, Plan]:
    """What is left of such a plan, unless that is nothing or its name is taken."""
    return {} if rest == Plan() or name_for_the_rest(name) in taken else {name_for_the_rest(name): rest}


def _with_marks_and_costs(old: Layer, layer: Layer, new_ids: NewIds) -> Layer:
    """Those of the old columns, where the new layer has no such column. They may have been typed into the table."""
    for meaning in ("status", "cost"):
        column, held = getattr(old.columns, meaning), getattr(old, meaning)
        if column is None or getattr(layer.columns, meaning) or layer.column_like(column):
            continue
        cells = {layer.position[now]: held[old.position[was]] for was, now in new_ids.items()}
        if cells := {row: cell for row, cell in cells.items() if not rows.is_blank(cell) and cell != "candidate"}:
            layer = rows.with_cells(layer, column, meaning, cells, None)
    return layer


def _decisions(fields: Fields, role: Role, new_ids: NewIds) -> Changes:
    """Plans, marks, costs, limits, enlargements and the stores that may close, under the new ids."""
    if role == "competitors":
        return {}
    rules, formats, closures, solved = (fields[name] for name in ("site_rules", "formats", "closures", "solved"))
    changes: Changes = {"plans": _plans(fields["plans"], role, new_ids)}
    if solved.ids is not None:
        is_whole = _is_whole(solved.plan, role, new_ids)
        changes["solved"] = SolvedPlan(_plan(solved.plan, role, new_ids) if is_whole else None)
    if role == "sites":
        changes["site_rules"] = replace(rules, status=_keyed(rules.status, new_ids), cost=_keyed(rules.cost, new_ids))
        return changes | {"formats": replace(formats, limits=_keyed(formats.limits, new_ids))}
    if closures.closable is not None:
        changes["closures"] = replace(closures, closable=_listed(closures.closable, new_ids))
    return changes | {"formats": replace(formats, enlargements=_keyed(formats.enlargements, new_ids))}


def _plans(plans: Mapping[str, Plan], role: Role, new_ids: NewIds) -> dict[str, Plan]:
    kept: dict[str, Plan] = {}
    for name, plan in plans.items():
        rest = _plan(plan, role, new_ids)
        kept |= {name: rest} if _is_whole(plan, role, new_ids) else kept_rest(name, rest, plans)
    return kept


def _is_whole(plan: Plan, role: Role, new_ids: NewIds) -> bool:
    return all(id_ in new_ids for id_ in plan.places(role))


def _plan(plan: Plan, role: Role, new_ids: NewIds) -> Plan:
    if role == "sites":
        return plan.replace(
            ids=_listed(plan, new_ids), formats=_keyed(plan.formats, new_ids), schedule=_keyed(plan.schedule, new_ids)
        )
    return plan.replace(closed=_listed(plan.closed, new_ids), enlarged=_keyed(plan.enlarged, new_ids))


def _listed(ids: tuple[str, ...], new_ids: NewIds) -> tuple[str, ...]:
    return tuple(new_ids[id_] for id_ in ids if id_ in new_ids)


def _keyed(by_id: Mapping[str, _Value], new_ids: NewIds) -> dict[str, _Value]:
    return {new_ids[id_]: value for id_, value in by_id.items() if id_ in new_ids}


def _records(network: Network, fields: Fields, layers: Mapping[Role, Layer], successors: Successors) -> Changes:
    """Trips, visits and the fit's sales, under the new ids. Visits and sales never pass to another place."""
    usurped = {
        one
        for role, layer in layers.items()
        for id_ in network.facilities.layer(role).ids
        if id_ in layer.position and (one := Facility(role, id_)) not in successors
    }
    changes: Changes = {}
    visits, fitted = fields["visits"], fields["fitted"]
    if usurped and visits is not None:
        visits = visits[[Facility(*end) not in usurped for end in zip(visits["role"], visits["facility"], strict=True)]]
        changes["visits"] = visits = visits.reset_index(drop=True) if len(visits) else None
    if renamed := {was: now for was, now in successors.items() if was != now}:
        changes |= tables_and_visits_to(network.travel_costs, visits, renamed)
    if "existing" in layers and fitted.stores:
        new_ids, taken = staying_in("existing", successors), layers["existing"].position
        stores = (
            replace(one, id=new_ids.get(one.id, f"{one.id} (gone)" if one.id in taken else one.id))
            for one in fitted.stores
        )
        changes["fitted"] = replace(fitted, stores=tuple(stores))
    return changes


def _nests(network: Network, layers: Mapping[Role, Layer], successors: Successors) -> tuple[Nest, ...]:
    """A place keeps its nests, unless its cell or its area is another now. New places join as added rows do."""
    before, roles = network.facilities, tuple(layers)
    after = Facilities(*(layers.get(role, before.layer(role)) for role in FACILITY_ROLES))
    were, are = ([Facility(role, id_) for role in roles for id_ in one.layer(role).ids] for one in (before, after))
    nests = nests_with(network.nests, successors, gone=set(were) - successors.keys())
    known, places = set(successors.values()), after.places_of(*roles)
    newcomers = np.flatnonzero([one not in known for one in are])
    for source, family in members.families(network.nests).items():
        if all(nest.areas for nest in family):
            was = members.by_their_places(before, family, were, before.places_of(*roles))
            now = members.by_their_places(before, family, are, places)
            where = {one: now.get(one, []) for one in are if one in now or one in known}
        else:
            was, now = (members.by_their_cells(side, family, *roles) for side in (before, after))
            where = members.by_their_places(before, family, [are[row] for row in newcomers], places[newcomers]) | now
        unchanged = {new for old, new in successors.items() if set(was.get(old, ())) == set(now.get(new, ()))}
        unchanged |= {successors[one] for nest in family for one in nest.by_hand if one in successors}
        nests = members.placed(nests, source, {one: names for one, names in where.items() if one not in unchanged})
    return without_emptied(nests, network.nests)
