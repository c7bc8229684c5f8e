"""Adding, changing and removing a kind of customer."""

from dataclasses import replace
from types import EllipsisType
from typing import Any

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.decay import decay_for, has_halving
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits import kind_rows
from cnl_engine.scenario.edits.spread import following_the_decay
from cnl_engine.scenario.inputs import Inputs
from cnl_engine.scenario.kinds import RESIDENTS, Kind, Kinds
from cnl_engine.scenario.layer import Layer, label_key, listed
from cnl_engine.scenario.money.terms import Money
from cnl_engine.scenario.utility import Segment, Utility

Term = float | EllipsisType | None  # ... leaves it as it is, and None makes it as the residents'


def with_customers(
    inputs: Inputs, costs: TravelCosts, name: str, people: Layer | None, spending: Term, halving: Term, weight: Term
) -> dict[str, Any]:
    name, demand = values.title("A kind of customer", name), inputs.demand
    before = _known(inputs.kinds, name) if people is None else inputs.kinds.named(name)
    kind = before or Kind(name[0].upper() + name[1:])
    if weight is not ...:
        kind = replace(kind, weight=1.0 if weight is None else weight)
    if people is not None:
        _check_people(inputs, kind.name, people, is_new=before is None)
        kind = replace(kind, source=people.source)
        demand = kind_rows.with_kind(demand, kind, people)
    elif before and before.weight != kind.weight:
        demand = kind_rows.reweighted(demand, before, kind.weight)

    held = spending_of(inputs.money, before) if before else None
    utility = inputs.utility if halving is ... else _with_halving(inputs.utility, kind.name, halving)
    by_name = {one.name: one for one in (*inputs.kinds.listed, kind)}
    return _with_demand(inputs, demand) | {
        "kinds": Kinds(tuple(by_name[one] for one in demand.rows_by_kind if one in by_name)),
        "money": _with_spending(inputs.money, kind, held if spending is ... else spending),
        "notes": {part: note for part, note in inputs.notes.items() if part != kind.name or people is None},
        "utility": utility,
        "spread": following_the_decay(replace(costs, demand=demand), utility),
    }


def without_customers(inputs: Inputs, name: str) -> dict[str, Any]:
    """Its spending and its segment go with its rows, as after any edit."""
    return _with_demand(inputs, kind_rows.without_kind(inputs.demand, _known(inputs.kinds, name).name))


def spending_of(money: Money, kind: Kind) -> float | None:
    """What one of them spends in a year, if they have a spending of their own."""
    for_each_unit = money.kind_spending.get(kind.name)
    return for_each_unit and float(f"{for_each_unit * kind.weight:.12g}")


def decay_of(utility: Utility, kind: Kind) -> float | None:
    """None if it is everyone's."""
    return _segment_of(utility, kind.name).decay


def why_no_more_kinds(inputs: Inputs) -> str:
    """Empty if a file of further customers can be added."""
    if not len(inputs.demand):
        return "Load the residents first, as the demand points. Workers and visitors are added to them."
    if inputs.demand.are_trips:
        return "The demand is trips, which cannot be mixed with workers or visitors. Give the trips segments instead."
    if inputs.travel is not None:
        return (
            "The travel table has no times from the places of workers or visitors. Remove it to use the roads or "
            "straight lines."
        )
    return ""


def _known(kinds: Kinds, name: str) -> Kind:
    if (kind := kinds.named(name)) is None:
        others = f"Those that were added are {listed(kinds.names)}." if kinds else "None was added yet."
        raise InputError(f"There is no added kind of customer '{name}'. {others} A new one needs its file.")
    return kind


def _check_people(inputs: Inputs, name: str, people: Layer, is_new: bool) -> None:
    if not isinstance(people, Layer):
        raise InputError(f"The {name} must be a Layer, not a {type(people).__name__}. read_layer makes one.")
    if reason := why_no_more_kinds(inputs):
        raise InputError(reason)
    if people.are_trips:
        raise InputError(f"The {name} must be places with a number of people, and not trips.")
    if not people.weights.any():
        raise InputError(f"{people.source or 'The table'} has no {name}: its demand is 0 everywhere.")
    if is_new and label_key(name) in map(label_key, {RESIDENTS, *(inputs.demand.segments or ())}):
        raise InputError(f"'{name}' is the name of the residents, or of a segment of them. Choose another.")


def _with_demand(inputs: Inputs, demand: Layer) -> dict[str, Any]:
    """Visits go with the rows that they start from."""
    visits, gone = inputs.visits, inputs.demand.position.keys() - demand.position.keys()
    if visits is None or not (is_lost := visits["origin"].isin(gone)).any():
        return {"demand": demand}
    return {"demand": demand, "visits": None if is_lost.all() else visits[~is_lost]}


def _with_spending(money: Money, kind: Kind, spending: float | None) -> Money:
    own = {name: amount for name, amount in money.kind_spending.items() if name != kind.name}
    if spending is not None:
        own[kind.name] = values.number(f"The spending of the {kind.name}", spending, above=True) / kind.weight
    return replace(money, kind_spending=own)


def _with_halving(utility: Utility, name: str, halving: float | None) -> Utility:
    if halving is not None and not has_halving(utility):
        raise InputError(f"A halving distance needs the exponential form. Give the segment '{name}' a decay instead.")
    before = _segment_of(utility, name)
    segment = replace(before, decay=None if halving is None else decay_for(halving, utility))
    by_name = {one.name: one for one in (*utility.segments, segment)}
    return replace(utility, segments=tuple(one for one in by_name.values() if one != Segment(before.name)))


def _segment_of(utility: Utility, name: str) -> Segment:
    return next((one for one in utility.segments if label_key(one.name) == label_key(name)), Segment(name))
