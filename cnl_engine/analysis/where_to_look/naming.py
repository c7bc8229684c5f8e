"""What to call generated sites."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from cnl_engine.analysis.localities import localities, located, streets
from cnl_engine.analysis.name_texts import coordinates_text
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, Places, near_longitude
from cnl_engine.scenario.layer import FACILITY_ROLES

_SIDES = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_MIDDLE_KM = 1.0  # further from its middle, an area's name alone says too little
_NO_SIDE_KM = 0.02


def site_names(scenario: Scenario, places: Places, others: Iterable[str] = ()) -> list[str]:
    """After the area and the street at each place, or else its coordinates. No other site or store has such a name.

    Earlier places get the shorter names, and none gets one of the `others`.
    """
    areas, middles = located(localities(scenario), places)
    near = located(streets(scenario), places)[0]
    east = near_longitude(places.lon - middles.lon, 0) * np.cos(np.radians(places.lat))
    north = places.lat - middles.lat
    sides = np.rint(np.arctan2(east, north) / (np.pi / 4)).astype(int) % len(_SIDES)
    about = (KM_IN_A_DEGREE * np.hypot(east, north), sides, near_longitude(places.lon, 0), places.lat)
    taken, names = {name.casefold() for role in FACILITY_ROLES for name in scenario.layer(role).names}, []
    taken.update(name.casefold() for name in others)
    for area, street, km, side, lon, lat in zip(areas, near, *(values.tolist() for values in about), strict=True):
        choices = _choices(area, "" if street == area else street, km, _SIDES[side], lon, lat)
        names.append(next(name for name in choices if name.casefold() not in taken))
        taken.add(names[-1].casefold())
    return names


def _choices(area: str, street: str, km: float, side: str, lon: float, lat: float) -> Iterator[str]:
    """Ever more exact. None ends in a bare number, which would read as a house's."""
    if street:
        yield f"{area}, near {street}" if area else f"Near {street}"
    elif area and km <= _MIDDLE_KM:
        yield area
    if area and km < _NO_SIDE_KM:
        yield f"{area}, centre"
    elif area:
        yield f"{area}, {side}" + f", near {street}" * bool(street)
        yield f"{area}, {cost_text(km, 'km')} {side}"
    stem = f"{area}, " if area else f"Near {street}, " if street else ""
    for decimals in (3, 4, 5):
        yield (exact := stem + coordinates_text(lon, lat, decimals))
    yield from (f"{exact} ({number})" for number in itertools.count(2))
