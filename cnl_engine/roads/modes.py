"""The rules of the road: what OpenStreetMap's tags allow a car, a bicycle and a walker, and at which speed.

The speeds and delays of car and walker are those that OSRM publishes as its defaults.
"""

import math
import re
from collections.abc import Mapping
from functools import cache
from itertools import chain
from typing import NamedTuple

from cnl_engine.errors import InputError
from cnl_engine.roads import ferries
from cnl_engine.roads.access import VEHICLES, Right, Tags, is_invited, is_seasonal, stated_right
from cnl_engine.roads.limits import limit_kmh

MODES = {"car": "by car", "bike": "by bicycle", "walk": "on foot"}
OFF_ROAD_KMH = {"car": 20.0, "bike": 12.0, "walk": 5.0}  # between a place and its road

_CAR_KMH = {"motorway": 90, "trunk": 85, "primary": 65, "secondary": 55, "tertiary": 40}
_CAR_KMH |= {"motorway_link": 45, "trunk_link": 40, "primary_link": 30, "secondary_link": 25, "tertiary_link": 20}
_CAR_KMH |= {"unclassified": 25, "residential": 25, "road": 25, "service": 15, "living_street": 10}
_OTHER_CAR_KMH, _BIKE_KMH, _ROUGH_BIKE_KMH, _PUSHING_KMH, _WALK_KMH = 10, 15, 10, 4, 5
_UNTIMED_KMH = 1.0  # marks a ferry as open, until its length is known
_NO_LIMIT_KMH = 140
_PART_OF_THE_LIMIT = 0.8
_FOR_MOTORS = {"motorway", "motorway_link"}
_STREETS = _CAR_KMH.keys() - _FOR_MOTORS
_FOR_WALKERS = {"footway", "pedestrian", "steps", "platform", "corridor", "bridleway", "elevator"}
_PATHS = {"track", "path", "cycleway"}
# Ground that is walked on although it is no highway. An area is walked along its edge.
GROUNDS = {
    "man_made": {"pier"},
    "railway": {"platform"},
    "public_transport": {"platform"},
    "amenity": {"parking"},
    "place": {"square"},
}
_UNBUILT = {"construction", "proposed", "planned", "abandoned", "disused", "razed", "no"}


def _by_word(groups: Mapping[float, str]) -> dict[str, float]:
    return {word: value for value, words in groups.items() for word in words.split()}


_CAR_CAPS: dict[str, dict[str, float]] = {
    "surface": _by_word(
        {
            80: "compacted fine_gravel cement",
            60: "paving_stones bricks metal",
            40: "sett unpaved gravel pebblestone ground dirt grass grass_paver wood",
            30: "cobblestone unhewn_cobblestone clay snow",
            20: "earth sand stone rocky ice",
            10: "mud",
        }
    ),
    "tracktype": {"grade1": 60, "grade2": 40, "grade3": 30, "grade4": 25, "grade5": 20},
    "smoothness": {"intermediate": 80, "bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5},
    "bridge": {"movable": 5},
}
_WALKING_FACTORS = _by_word({0.75: "gravel fine_gravel pebblestone", 0.5: "sand mud"})
_ROUGH_KMH = 40  # a surface that holds a car to this slows a bicycle too
_LIMIT_KEYS = ("maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
_PASSED_BY_CARS = {"no", "entrance", "toll_booth", "cattle_grid", "border_control", "height_restrictor", "arch"}
_PASSED_BY_CARS |= {"sally_port", "kerb"}
_GATES, _WALLS = {"gate", "lift_gate", "swing_gate", "sliding_gate"}, {"wall", "fence", "hedge", "yes"}
_SOLID = {"wall", "fence", "hedge", "block", "jersey_barrier", "guard_rail"}  # which no owner can open
_GATE_SECONDS, _SIGNAL_SECONDS = 60.0, 2.0
_CAR_SIZE = {"maxheight": 2.0, "maxwidth": 1.9, "maxlength": 4.8, "maxweight": 2.0}  # in metres and tonnes
_SIZE_UNITS = {"": 1.0, "m": 1.0, "t": 1.0, "ft": 0.3048, "'": 0.3048, "kg": 0.001, "st": 0.907, "lbs": 0.000454}
_OPEN_AIR = {"tunnel": {"building_passage"}, "bridge": {"boardwalk", "low_water_crossing"}}
_KEYS = {"highway", "route", "ferry", "duration", "hgv", "area", "service", "parking", "junction", "motorroad"}
_KEYS |= {"impassable", "status", "winter_road", "ice_road", "layer", "level", "covered", "location"}
_KEYS |= {"barrier", "bollard", "locked", *GROUNDS, *_CAR_CAPS, *_CAR_SIZE, *_OPEN_AIR, *_LIMIT_KEYS}
_KEY_FAMILIES = {
    "access",
    "oneway",
    "cycleway",
    "maxspeed",
    "seasonal",
    *chain(*VEHICLES.values()),
}  # as "foot:forward"


class Passage(NamedTuple):
    forward: float  # km/h along the way's nodes; 0 where that is not allowed
    backward: float
    right: Right = Right.PUBLIC
    is_startable: bool = True
    is_street: bool = True  # and no track, path or driveway
    is_main_road: bool = False
    is_seasonal: bool = False
    is_ground: bool = False  # a pier, a car park or the like, which counts only where it joins something
    is_ferry: bool = False
    seconds: float = 0.0  # a ferry's time from end to end, in place of the speed


class Barrier(NamedTuple):
    """What a node costs, and who may pass it."""

    seconds: float = 0.0
    right: Right = Right.PUBLIC
    is_seasonal: bool = False


def checked_mode(mode: str) -> str:
    if mode not in MODES:
        raise InputError(f"The mode must be car, bike or walk, not {mode!r}.")
    return mode


@cache
def matters(key: str) -> bool:
    """Whether a tag can change a passage or a barrier. Without the others, most ways are alike."""
    return key in _KEYS or key.partition(":")[0] in _KEY_FAMILIES


def passage(tags: Tags, mode: str) -> Passage | None:
    """None for a way that this mode cannot use."""
    is_ferry, is_ground = tags.get("route") in ferries.ROUTES, "highway" not in tags and _is_ground(tags)
    kind = tags.get("highway", "footway" if is_ground else "")
    if kind in _UNBUILT or not (kind or is_ferry) or _is_impassable(tags, mode):
        return None
    if mode == "car" and is_ferry and not ferries.takes_cars(tags):
        return None
    if mode == "car" and is_ground and not is_ferry:
        if tags.get("man_made") != "pier":
            return None
        kind, is_ground = "pier", not is_invited(tags, mode)
    rights = [stated_right(tags, mode, side) or Right.PUBLIC for side in ("forward", "backward")]
    right = min(rights)
    speeds = [
        0.0 if own > max(right, Right.LOCAL) else _UNTIMED_KMH if is_ferry else _KMH[mode](tags, kind, side)
        for side, own in zip(("forward", "backward"), rights, strict=True)
    ]
    for side in _against_the_flow(tags, mode):
        may_push = mode == "bike" and not is_ferry and _walk_kmh(tags, kind, "")
        may_push = may_push and (stated_right(tags, "walk") or 0) <= max(right, Right.LOCAL)
        speeds[side] = min(speeds[side], _PUSHING_KMH) if may_push else 0.0
    if right == Right.NONE or not any(speeds):
        return None
    if right == Right.LOCAL and (mode != "car" or is_ferry):
        right = Right.PUBLIC
    is_sealed = is_ferry or _is_for_motors(tags, kind) or _is_off_the_ground(tags) or (kind == "pier" and is_ground)
    return Passage(
        speeds[0],
        speeds[1],
        Right.PRIVATE if (seasonal := is_seasonal(tags, mode)) else right,
        is_startable=not is_sealed,
        is_street=kind in _CAR_KMH and kind != "service",
        is_main_road=_CAR_KMH.get(kind, 0) >= _CAR_KMH["tertiary"],
        is_seasonal=seasonal,
        is_ground=is_ground and not is_ferry,
        is_ferry=is_ferry,
        seconds=ferries.duration_seconds(tags.get("duration", "")) if is_ferry else 0.0,
    )


def barrier(tags: Tags, mode: str) -> Barrier | None:
    """None for a node that hinders nobody."""
    if (kind := tags.get("barrier")) is None:
        return Barrier(_SIGNAL_SECONDS) if tags.get("highway") == "traffic_signals" else None
    right = stated_right(tags, mode)
    if tags.get("locked") == "yes" and right is None:
        right = Right.PRIVATE
    is_in_the_way = kind not in _PASSED_BY_CARS and tags.get("bollard") != "rising" if mode == "car" else kind in _WALLS
    if is_in_the_way and ((right is None and kind not in _GATES) or (right == Right.PRIVATE and kind in _SOLID)):
        right = Right.NONE
    if right == Right.NONE or (mode == "car" and _is_too_small(tags)):
        return Barrier(right=Right.NONE)
    seconds = _GATE_SECONDS * (mode == "car" and is_in_the_way and right in (None, Right.PRIVATE))
    if is_seasonal(tags, mode):
        return Barrier(seconds, Right.PRIVATE, is_seasonal=True)
    if right is None or (right == Right.LOCAL and mode != "car"):
        right = Right.PUBLIC
    return Barrier(seconds, right) if seconds or right else None


def restriction(tags: Tags, mode: str) -> str:
    """The turn restriction of a relation that binds this mode, such as "no_left_turn"; "" for none."""
    if mode == "walk" or {*re.findall(r"\w+", tags.get("except", ""))} & {*VEHICLES[mode]}:
        return ""
    keys = (*(f"restriction:{vehicle}" for vehicle in VEHICLES[mode]), "restriction")
    found = next((tags[key] for key in keys if key in tags), "")
    return found if found.startswith(("no_", "only_")) and not found.endswith("_on_red") else ""


def _is_ground(tags: Tags) -> bool:
    is_indoors = tags.get("parking") in ("underground", "multi-storey", "rooftop")
    return not is_indoors and any(tags.get(key) in kinds for key, kinds in GROUNDS.items())


def _is_impassable(tags: Tags, mode: str) -> bool:
    """Smoothness speaks of wheels."""
    is_for_all = tags.get("impassable") == "yes" or tags.get("status") == "impassable"
    return is_for_all or (mode != "walk" and tags.get("smoothness") == "impassable")


def _is_for_motors(tags: Tags, kind: str) -> bool:
    return kind in _FOR_MOTORS or tags.get("motorroad") == "yes"


def _is_off_the_ground(tags: Tags) -> bool:
    """Above or below the doors beside it. Layer -1 alone is usually a street that passes under a bridge."""
    if any(tags.get(key, "no") not in {"no", *kinds} for key, kinds in _OPEN_AIR.items()):
        return True
    layer = int(found[0]) if (found := re.match(r"[-+]?\d{1,2}", tags.get("layer", ""))) else 0
    is_below = layer < -1 or (layer < 0 and tags.get("covered", "no") != "no") or tags.get("level", "").startswith("-")
    is_elsewhere = tags.get("location") in ("underground", "underwater", "overground", "overhead", "bridge", "roof")
    return is_below or is_elsewhere or tags.get("ice_road") == "yes" or (layer > 0 and "bridge" not in tags)


def _is_too_small(tags: Tags) -> bool:
    return any(0 < _size(tags[key]) < need for key, need in _CAR_SIZE.items() if key in tags)


def _size(text: str) -> float:
    """In metres or tonnes; 0 if the text names none."""
    found = re.fullmatch(r"""(\d+\.?\d*) ?([a-z']*) ?(?:(\d+)")?""", text)
    return float(found[1]) * _SIZE_UNITS.get(found[2], 0.0) + 0.0254 * int(found[3] or 0) if found else 0.0


def _against_the_flow(tags: Tags, mode: str) -> tuple[int, ...]:
    """0 for forward and 1 for backward."""
    value = next((tags[key] for one in VEHICLES[mode] if (key := f"oneway:{one}") in tags), None)
    if value is None and mode != "walk":
        if mode == "bike" and any(key.startswith("cycleway") and tags[key].startswith("opposite") for key in tags):
            return ()
        is_implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
        value = tags.get("oneway", "yes" if is_implied else "no")
    return {"yes": (1,), "true": (1,), "1": (1,), "-1": (0,), "reverse": (0,), "reversible": (0, 1)}.get(
        value or "", ()
    )


def _car_kmh(tags: Tags, kind: str, side: str) -> float:
    may_drive = kind == "pier" or (kind != "steps" and is_invited(tags, "car"))
    usual = _CAR_KMH.get(kind) or _OTHER_CAR_KMH * may_drive
    is_area = tags.get("area") == "yes" and kind != "pier"
    if not usual or is_area or tags.get("service") == "emergency_access" or _is_too_small(tags):
        return 0.0
    # That there is no limit says nothing of the speed on a side street.
    unlimited = _NO_LIMIT_KMH * (_is_for_motors(tags, kind) or kind == "trunk")
    texts = (tags[key] for key in ("maxspeed:advisory", f"maxspeed:{side}", *_LIMIT_KEYS) if key in tags)
    limit = next(filter(None, (unlimited if text == "none" else limit_kmh(text) for text in texts)), 0.0)
    caps = [by_value[tags[key]] for key, by_value in _CAR_CAPS.items() if tags.get(key) in by_value]
    return min([_PART_OF_THE_LIMIT * limit or usual, *caps])


def _bike_kmh(tags: Tags, kind: str, side: str) -> float:
    may_ride = is_invited(tags, "bike")
    if not may_ride and (_is_for_motors(tags, kind) or not (kind in _STREETS or kind in _PATHS | _FOR_WALKERS)):
        return 0.0
    if kind == "steps" or tags.get("bicycle") == "dismount" or (kind in _FOR_WALKERS and not may_ride):
        return _PUSHING_KMH / (2 if kind == "steps" else 1)
    is_rough = _CAR_CAPS["surface"].get(tags.get("surface", ""), math.inf) <= _ROUGH_KMH
    return _ROUGH_BIKE_KMH if is_rough else _BIKE_KMH


def _walk_kmh(tags: Tags, kind: str, side: str) -> float:
    is_usual = not _is_for_motors(tags, kind) and (kind in _STREETS or kind in _PATHS | _FOR_WALKERS)
    return _WALK_KMH * _WALKING_FACTORS.get(tags.get("surface", ""), 1) if is_usual or is_invited(tags, "walk") else 0


_KMH = {"car": _car_kmh, "bike": _bike_kmh, "walk": _walk_kmh}
