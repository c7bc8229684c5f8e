"""The rules of the road: what OpenStreetMap's tags allow a car, a bicycle and a walker, and at which speed.

The speeds and delays of car and walker are those that OSRM publishes as its defaults.
"""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from cnl_engine.errors import InputError

Tags = Mapping[str, str]

MODES = {"car": "by car", "bike": "by bicycle", "walk": "on foot"}
OFF_ROAD_KMH = {"car": 20.0, "bike": 12.0, "walk": 5.0}  # between a place and its road
# The keys that speak of each mode, the most specific first.
VEHICLES = {"car": ("motorcar", "motor_vehicle", "vehicle"), "bike": ("bicycle", "vehicle"), "walk": ("foot",)}

_CAR_KMH = {"motorway": 90, "trunk": 85, "primary": 65, "secondary": 55, "tertiary": 40}
_CAR_KMH |= {"motorway_link": 45, "trunk_link": 40, "primary_link": 30, "secondary_link": 25, "tertiary_link": 20}
_CAR_KMH |= {"unclassified": 25, "residential": 25, "road": 25, "service": 15, "living_street": 10}
_OTHER_CAR_KMH, _BIKE_KMH, _ROUGH_BIKE_KMH, _PUSHING_KMH, _WALK_KMH, _FERRY_KMH = 10, 15, 10, 4, 5, 5
_PART_OF_THE_LIMIT = 0.8
_FOR_MOTORS = {"motorway", "motorway_link"}
_STREETS = _CAR_KMH.keys() - _FOR_MOTORS
_FOR_WALKERS = {"footway", "pedestrian", "steps", "platform", "corridor"}
_PATHS = {"track", "path", "cycleway"}
_UNBUILT = {"construction", "proposed", "planned", "abandoned", "disused", "razed", "no"}


def _by_word(groups: Mapping[float, str]) -> dict[str, float]:
    return {word: value for value, words in groups.items() for word in words.split()}


_CAR_CAPS: dict[str, dict[str, float]] = {
    "surface": _by_word(
        {
            80: "compacted fine_gravel cement",
            60: "paving_stones bricks metal",
            40: "sett unpaved gravel pebblestone ground dirt grass grass_paver wood",
            30: "cobblestone unhewn_cobblestone clay",
            20: "earth sand stone rocky",
            10: "mud",
        }
    ),
    "tracktype": {"grade1": 60, "grade2": 40, "grade3": 30, "grade4": 25, "grade5": 20},
    "smoothness": {"intermediate": 80, "bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5},
    "bridge": {"movable": 5},
}
_WALKING_FACTORS = _by_word({0.75: "gravel fine_gravel pebblestone", 0.5: "sand mud"})
_ROUGH_KMH = 40  # a surface that holds a car to this slows a bicycle too
_KM_IN = {"mph": 1.609344, "knots": 1.852}
_NAMED_LIMITS = _by_word(
    {
        140: "none",
        130: "motorway",
        113: "nsl_dual gb:motorway uk:motorway",
        110: "trunk",
        100: "de:rural at:rural pl:rural",
        97: "nsl_single",
        90: "rural",
        80: "fr:rural nl:rural ch:rural dk:rural no:rural",
        50: "urban",
        7: "walk living_street",
    }
)
_OPEN = {"yes", "permissive", "designated", "official"}
_LOCAL = {"destination", "customers", "delivery"}
_SHUT = {"no", "private", "permit", "residents", "agricultural", "forestry", "military", "emergency", "restricted"}
_SHUT |= {"psv", "bus", "taxi", "use_sidepath"}
_PASSED_BY_CARS = {"no", "entrance", "toll_booth", "cattle_grid", "border_control", "height_restrictor", "arch"}
_PASSED_BY_CARS |= {"sally_port", "kerb"}
_GATES, _WALLS = {"gate", "lift_gate", "swing_gate", "sliding_gate"}, {"wall", "fence", "hedge", "yes"}
_GATE_SECONDS, _SIGNAL_SECONDS = 60.0, 2.0
_CAR_METRES = {"maxheight": 2.0, "maxwidth": 1.9}


class Passage(NamedTuple):
    forward: float  # km/h along the way's nodes; 0 where that is not allowed
    backward: float
    is_local: bool = False  # only for trips that start or end there
    is_startable: bool = True
    is_street: bool = True  # and no track, path or driveway
    seconds: float = 0.0  # a ferry's time from end to end, in place of the speed


def checked_mode(mode: str) -> str:
    if mode not in MODES:
        raise InputError(f"The mode must be car, bike or walk, not {mode!r}.")
    return mode


@cache
def matters(key: str) -> bool:
    """Whether a way's tag can change its passage. Without the others, most ways are alike."""
    return not re.match(
        r"name|\w+_name|ref|source$|note|wiki|addr:|tiger:|lanes|lit$|created_by|turn:|destination", key
    )


def passage(tags: Tags, mode: str) -> Passage | None:
    """None for a way that this mode cannot use."""
    kind, is_ferry = tags.get("highway", ""), tags.get("route") in ("ferry", "shuttle_train")
    if kind in _UNBUILT or not (kind or is_ferry) or tags.get("smoothness") == "impassable":
        return None
    speeds = [
        0.0 if _access(tags, mode, side) in _SHUT else _FERRY_KMH if is_ferry else _KMH[mode](tags, kind, side)
        for side in ("forward", "backward")
    ]
    for side in _against_the_flow(tags, mode):
        may_push = mode == "bike" and not is_ferry and _walk_kmh(tags, kind, "") and tags.get("foot") not in _SHUT
        speeds[side] = min(speeds[side], _PUSHING_KMH) if may_push else 0.0
    if not any(speeds):
        return None
    is_local = mode == "car" and _access(tags, mode) in _LOCAL
    is_sealed = is_ferry or _is_for_motors(tags, kind) or tags.get("tunnel") == "yes"
    is_street, seconds = kind in _CAR_KMH and kind != "service", _seconds(tags.get("duration", "")) * is_ferry
    return Passage(speeds[0], speeds[1], is_local, not is_sealed, is_street, seconds)


def delay(tags: Tags, mode: str) -> float:
    """The seconds that a node costs; inf if it cannot be passed."""
    barrier, access = tags.get("barrier"), _access(tags, mode)
    if barrier is None:
        return _SIGNAL_SECONDS if tags.get("highway") == "traffic_signals" else 0.0
    if access in _SHUT or (mode == "car" and _is_too_small(tags)):
        return math.inf
    if access in _OPEN or access in _LOCAL:
        return 0.0
    if mode != "car":
        return math.inf if barrier in _WALLS else 0.0
    if barrier in _GATES:
        return math.inf if tags.get("locked") == "yes" else _GATE_SECONDS
    return 0.0 if barrier in _PASSED_BY_CARS or tags.get("bollard") == "rising" else math.inf


def restriction(tags: Tags, mode: str) -> str:
    """The turn restriction of a relation that binds this mode, such as "no_left_turn"; "" for none."""
    if mode == "walk" or {one.strip() for one in tags.get("except", "").split(";")} & {*VEHICLES[mode]}:
        return ""
    keys = (*(f"restriction:{vehicle}" for vehicle in VEHICLES[mode]), "restriction")
    found = next((tags[key] for key in keys if key in tags), "")
    return found if found.startswith(("no_", "only_")) and not found.endswith("_on_red") else ""


def _access(tags: Tags, mode: str, side: str = "") -> str:
    for key in (*VEHICLES[mode], "access"):
        if value := tags.get(f"{key}:{side}") or tags.get(key):
            words = [word.strip() for word in value.split(";")]
            return next((word for word in words if word not in _SHUT), words[0])
    return ""


def _is_invited(tags: Tags, mode: str) -> bool:
    """By name, onto a kind of way that is not meant for this mode."""
    return any(tags.get(key) in _OPEN or tags.get(key) in _LOCAL for key in VEHICLES[mode])


def _is_for_motors(tags: Tags, kind: str) -> bool:
    return kind in _FOR_MOTORS or tags.get("motorroad") == "yes"


def _is_too_small(tags: Tags) -> bool:
    sizes = ((re.fullmatch(r"(\d+\.?\d*) ?m?", tags[key]), need) for key, need in _CAR_METRES.items() if key in tags)
    return any(size and 0 < float(size[1]) < need for size, need in sizes)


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
    usual = _CAR_KMH.get(kind) or (_OTHER_CAR_KMH if kind != "steps" and _is_invited(tags, "car") else 0)
    if not usual or tags.get("area") == "yes" or tags.get("service") == "emergency_access" or _is_too_small(tags):
        return 0.0
    keys = ("maxspeed:advisory", f"maxspeed:{side}", "maxspeed", "maxspeed:type", "source:maxspeed")
    limit = next(filter(None, (_limit(tags[key]) for key in keys if key in tags)), 0.0)
    caps = [by_value[tags[key]] for key, by_value in _CAR_CAPS.items() if tags.get(key) in by_value]
    return min([_PART_OF_THE_LIMIT * limit or usual, *caps])


def _bike_kmh(tags: Tags, kind: str, side: str) -> float:
    is_invited = _is_invited(tags, "bike")
    if not is_invited and (_is_for_motors(tags, kind) or not (kind in _STREETS or kind in _PATHS | _FOR_WALKERS)):
        return 0.0
    if kind == "steps" or tags.get("bicycle") == "dismount" or (kind in _FOR_WALKERS and not is_invited):
        return _PUSHING_KMH / (2 if kind == "steps" else 1)
    is_rough = _CAR_CAPS["surface"].get(tags.get("surface", ""), math.inf) <= _ROUGH_KMH
    return _ROUGH_BIKE_KMH if is_rough else _BIKE_KMH


def _walk_kmh(tags: Tags, kind: str, side: str) -> float:
    is_usual = not _is_for_motors(tags, kind) and (kind in _STREETS or kind in _PATHS | _FOR_WALKERS)
    return _WALK_KMH * _WALKING_FACTORS.get(tags.get("surface", ""), 1) if is_usual or _is_invited(tags, "walk") else 0


_KMH = {"car": _car_kmh, "bike": _bike_kmh, "walk": _walk_kmh}


def _limit(text: str) -> float:
    """In km/h; 0 if the text names none."""
    text = text.strip().lower()
    if found := re.match(r"(?:\w+:zone:?)?(\d{1,3}(?:\.\d+)?) ?(mph|knots)?", text):
        limit = float(found[1]) * _KM_IN.get(found[2], 1.0)
        return limit if limit >= 1 else 0.0
    return _NAMED_LIMITS.get(text) or _NAMED_LIMITS.get(text.rpartition(":")[2], 0.0)


def _seconds(duration: str) -> float:
    """From MM, HH:MM, HH:MM:SS or ISO 8601; 0 if it is none of those."""
    found = re.fullmatch(r"(?:(\d{1,3}):)?(\d{1,4})(?::(\d\d))?", duration.strip())
    found = found or re.fullmatch(r"PT(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,5})S)?", duration.strip())
    return sum(int(part or 0) * size for part, size in zip(found.groups(), (3600, 60, 1), strict=True)) if found else 0
