"""When facilities change their layer or id, what speaks of them follows."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.layer import Facility
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.travel import TravelTable

Successors = Mapping[Facility, Facility]


def nests_with(nests: Iterable[Nest], successors: Successors, gone: Container[Facility] = ()) -> tuple[Nest, ...]:
    return tuple(
        replace(
            nest,
            members={successors.get(one, one): weight for one, weight in nest.members.items() if one not in gone},
            by_hand=frozenset(successors.get(one, one) for one in nest.by_hand if one not in gone),
        )
        for nest in nests
    )


def without_emptied(nests: Iterable[Nest], before: Iterable[Nest]) -> tuple[Nest, ...]:
    """A nest that loses its last member goes too."""
    were_empty = {nest.name for nest in before if not nest.members}
    return tuple(nest for nest in nests if nest.members or nest.name in were_empty)


def tables_and_visits_to(
    travel_costs: TravelCosts, visits: pd.DataFrame | None, successors: Successors
) -> dict[str, Any]:
    travel, tables = travel_to(travel_costs.travel, successors), travel_costs.leg_tables
    legs = {name: one if name == "direct" else travel_to(one, successors) for name, one in tables.items()}
    return {"travel": travel, "leg_tables": legs, "visits": visits_to(visits, successors)}


def visits_to(visits: pd.DataFrame | None, successors: Successors) -> pd.DataFrame | None:
    if visits is None:
        return None
    ends = [successors.get(end, end) for end in map(Facility, visits["role"], visits["facility"])]
    return visits.assign(role=[end.role for end in ends], facility=[end.id for end in ends])


def travel_to(travel: TravelTable | None, successors: Successors) -> TravelTable | None:
    """Trips are copied and not renamed: one without a role may serve a facility of the same id in another layer."""
    if travel is None:
        return None
    place = {end: at for at, end in enumerate(zip(travel.roles, travel.destinations, strict=True))}
    sources = {new: place.get(old, place.get(("", old.id))) for old, new in successors.items()}
    copies = {
        at: new for new, at in sources.items() if at is not None and at != place.get(new, place.get(("", new.id)))
    }
    if not copies:
        return travel
    pairs, is_copied = travel.pairs(), np.isin(travel.destination, list(copies))
    ends = [copies[at] for at in travel.destination[is_copied].tolist()]
    copied = pairs[is_copied].assign(destination=[end.id for end in ends], role=[end.role for end in ends])
    pairs = pd.concat([pairs[~np.isin(travel.destination, [place.get(new, -1) for new in copies.values()])], copied])
    return travel.with_pairs(pairs)
