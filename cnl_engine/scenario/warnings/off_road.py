"""Places that get no times by road, or get them from a road far away."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from cnl_engine.roads.modes import MODES, OFF_ROAD_KMH
from cnl_engine.scenario.derived.off_road import CUT_OFF, FAR, OUTSIDE, OffRoad, metres_to_roads, off_road_places
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits.places import without_demand
from cnl_engine.scenario.layer import ROLE_NAMES, Layer, counted, joined, listed, percent
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.utility import Utility
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_WIDER_KM = (2, 5, 10)
_FAR_METRES = 200  # more than a yard or a car park
_MOST_NAMED = 5  # of each layer


def off_road(travel_costs: TravelCosts, utility: Utility, visits: pd.DataFrame | None) -> Iterator[MendableWarning]:
    if (roads := travel_costs.roads) is not None:
        for group in off_road_places(travel_costs, utility):
            remedy = _remedy(travel_costs.demand, roads, group, visits)
            yield MendableWarning(_message(travel_costs.layer(group.role), roads, utility, group), remedy)
        yield from _moved_far(travel_costs, roads)


def _moved_far(travel_costs: TravelCosts, roads: Roads) -> Iterator[MendableWarning]:
    """One warning for all layers, since in the country many places are."""
    subjects, names, count = [], [], 0
    for role, metres in metres_to_roads(travel_costs, roads).items():
        if (rows := np.flatnonzero(metres > _FAR_METRES)).size:
            layer, count = travel_costs.layer(role), count + len(rows)
            subjects.append(counted(len(rows), "pair" if layer.are_trips else ROLE_NAMES[role]))
            if role == "demand" and layer.weights.any():
                subjects[-1] += f" ({percent(layer.weights[rows].sum() / layer.weights.sum())} of the demand)"
            furthest = rows[np.argsort(-metres[rows], kind="stable")[:_MOST_NAMED]]
            names += [f"'{layer.names[row]}' ({metres[row]:,} m)" for row in furthest]
    if count:
        more = f" and {count - len(names):,} more" * (count > len(names))
        yield MendableWarning(
            f"{joined(subjects)} {'is' if count == 1 else 'are'} moved over {_FAR_METRES} m to reach the roads "
            f"{MODES[roads.mode]}: {', '.join(names)}{more}. That stretch counts as a straight line at "
            f"{OFF_ROAD_KMH[roads.mode] * roads.speed_factor:.3g} km/h, whatever lies between. "
            "Check the coordinates, and whether the map lacks a road there."
        )


def _message(layer: Layer, roads: Roads, utility: Utility, group: OffRoad) -> str:
    is_demand, rows = group.role == "demand", group.rows
    subject = counted(len(rows), "pair" if layer.are_trips else ROLE_NAMES[group.role])
    if is_demand:
        weights, rows = layer.weights, rows[np.argsort(-layer.weights[rows], kind="stable")]
        share = weights[rows].sum() / weights.sum()
        subject += f", with a demand of {weights[rows].sum():,.10g} ({percent(share)}),"
    lie = "lies" if len(rows) == 1 else "lie"
    within = "" if utility.cutoff is None else " within the longest trip"
    lonely = "can reach no facility" if is_demand else "can be reached from no demand point"
    what, advice = {
        OUTSIDE: (f"{lie} outside {roads.source}", "Load a larger extract, or check the coordinates."),
        FAR: (f"{lie} over {roads.farthest:g} km from any road", "Check the coordinates, or allow a longer way to it."),
        CUT_OFF: (f"{lonely} {MODES[roads.mode]}{within}", "The roads there may be cut off from the rest."),
    }[group.cause]
    effect = "That demand is unserved in every plan." if is_demand else "Nobody goes there in any plan."
    advice = "" if group.cause == CUT_OFF and within else f" {advice}"
    return f"{subject} {what}: {listed(layer.names[row] for row in rows)}. {effect}{advice}"


def _remedy(demand: Layer, roads: Roads, group: OffRoad, visits: pd.DataFrame | None) -> Remedy | None:
    if group.cause == FAR and (wider := next((km for km in _WIDER_KM if km > roads.farthest), None)):
        return Remedy(f"Allow up to {wider} km to a road", lambda: {"roads": roads.with_settings(farthest=wider)})
    if group.cause == OUTSIDE and group.role == "demand" and len(group.rows) < len(demand):
        return Remedy("Leave that demand out", partial(without_demand, demand, group.rows, visits))
    return None
