"""Many rows on one point. A geocoder puts each address that it cannot find at the middle of the town or the country."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits.places import without, without_demand
from cnl_engine.scenario.layer import ROLE_NAMES, ROLES, Facility, Layer, Role, joined, listed
from cnl_engine.scenario.looked_up import are_looked_up
from cnl_engine.scenario.units import header_words
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_FEWEST = 4
_TIMES_THE_USUAL = 3
_BY_CHANCE = 0.05  # piles of that size which shared buildings would give the whole layer
_MOST_NAMED, _MOST_ROWS_NAMED = 3, 8
_ADDRESS = re.compile(r"\b(add?r(ess?e?)?|street|stra(ss|s)e|anschrift|direccion|indirizzo|endereco|rue)\b")
_UNIT = r"\b(suite|ste|unit|shop|store|kiosk|level|floor|laden|local)\b\.? ?\w{1,5}\b|# ?\w+|\W"
_VARIANT = re.compile(r"\b(format|variant|option|concept)\b")
_EFFECTS = {
    "demand": "Their demand pulls the plan to that point.",
    "sites": "They are judged at a place where they are not.",
    "existing": "They draw customers there, and none where they really are.",
    "competitors": "They draw customers there, and none where they really are.",
}


def piled_up(travel_costs: TravelCosts, visits: pd.DataFrame | None) -> Iterator[MendableWarning]:
    """Not beside a table, under which coordinates do not count."""
    if travel_costs.are_by_id:
        return
    facilities = travel_costs.facilities
    for role in ROLES:
        layer = travel_costs.demand if role == "demand" else facilities.layer(role)
        if not (found := piles(layer, role)):
            continue
        rows = np.unique(np.concatenate([pile for pile, _ in found]))
        if role == "demand":
            changes = partial(without_demand, layer, rows, visits)
        else:
            changes = partial(without, facilities, [Facility(role, layer.ids[row]) for row in rows])
        remedy = Remedy(f"Leave out these {len(rows):,} {_noun(layer, role)}", changes)
        yield MendableWarning(_message(layer, role, found, rows), remedy if len(rows) < len(layer) else None)


@once_a_layer
def piles(layer: Layer, role: Role) -> list[tuple[Ints, str]]:
    """The rows of each pile, the largest first, and its point in words."""
    if len(layer) < _FEWEST or not layer.has_places:
        return []
    ends: list[tuple[Floats, Floats, str | None]] = [(layer.lon, layer.lat, None)]
    if layer.are_trips:  # many trips share an end, and only their zones tell whether they should
        named = (layer.lon, layer.lat, layer.columns.origin), (*layer.ends, layer.columns.destination)
        ends = [end for end in named if end[2]]
    found = [
        (rows, f"{lat[rows[0]]:.4f}, {lon[rows[0]]:.4f}")
        for lon, lat, zones in ends
        for rows in _piles_at(layer, role, lon, lat, zones)
    ]
    return sorted(found, key=lambda pile: -len(pile[0]))


def _piles_at(layer: Layer, role: Role, lon: Floats, lat: Floats, zones: str | None) -> list[Ints]:
    keys = np.rint(lon * 1e6).astype(np.int64) * 2**30 + np.rint(lat * 1e6).astype(np.int64)
    in_order = np.sort(keys)
    if not (in_order[_FEWEST - 1 :] == in_order[: 1 - _FEWEST]).any():
        return []
    spot, table = pd.factorize(keys)[0], layer.table
    headers = {column: " ".join(header_words(column)) for column in layer.own_columns}
    places = np.bincount(spot) if zones is None else _distinct(spot, table[zones])
    variants = [column for column, words in headers.items() if role == "sites" and _VARIANT.search(words)]
    for column in [] if zones else variants:
        places = np.minimum(places, _most_alike(spot, table[column]))
    if layer.segments and not zones:  # an area has a row for each segment, and for each kind of customer
        places = np.minimum(places, _most_alike(spot, pd.Series(layer.segments)))
    fewest = _fewest_that_stand_out(places)
    rows = np.flatnonzero((places[spot] >= fewest) & ~are_looked_up(layer))
    if not len(rows):
        return []
    # Shops in a mall share an address, and the rows of one area or plot a name. A chain's stores share a name anywhere.
    addresses = [column for column, words in headers.items() if _ADDRESS.search(words)]
    names = [layer.columns.name] if layer.columns.name and role in ("demand", "sites") else []
    if telling := addresses or names:
        texts = (table[column].iloc[rows].astype(str).str.lower() for column in telling)
        tidied = (one.str.replace(_UNIT, "", regex=True) if addresses else one for one in texts)
        places = np.max([_distinct(spot[rows], one.mask(one == "")) for one in tidied], axis=0)
        rows = rows[places[spot[rows]] >= fewest]
    rows = rows[np.argsort(spot[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(spot[rows])) + 1) if len(rows) else []


def _distinct(spot: Ints, cells: pd.Series) -> Ints:
    """How many different cells each spot has. An empty one differs from all."""
    codes = pd.factorize(cells)[0]
    is_new = ~pd.Series(spot * (codes.max() + 2) + codes).duplicated().to_numpy() | (codes < 0)
    return np.bincount(spot[is_new])


def _most_alike(spot: Ints, cells: pd.Series) -> Ints:
    """The most rows of each spot that share a cell."""
    codes = pd.factorize(cells, use_na_sentinel=False)[0]
    group = pd.factorize(spot * (codes.max() + 1) + codes)[0]
    most = np.zeros(spot.max() + 1, dtype=np.intp)
    np.maximum.at(most, spot, np.bincount(group)[group])
    return most


def _fewest_that_stand_out(places: Ints) -> int:
    """In a layer whose places often share a building, each further one on a spot is rarer by about the same factor."""
    usual = int(np.quantile(places, 0.25, method="lower")) if len(places) > 1 else 1
    twos, threes = int((places == 2).sum()), int((places == 3).sum())
    factor = min(threes / (twos + 10), 0.5)  # the 10 keeps a few malls from passing for a pattern
    fewest = _FEWEST
    while twos * factor ** (fewest - 2) / (1 - factor) > _BY_CHANCE:
        fewest += 1
    return max(fewest, _TIMES_THE_USUAL * usual + 1)


def _noun(layer: Layer, role: Role) -> str:
    return "trips" if layer.are_trips else f"{ROLE_NAMES[role]}s"


def _message(layer: Layer, role: Role, found: list[tuple[Ints, str]], rows: Ints) -> str:
    most = _MOST_ROWS_NAMED if len(found) == 1 else _MOST_NAMED

    def named(pile: Ints) -> str:
        more = f" and {len(pile) - most:,} more" if len(pile) > most else ""
        return listed((layer.ids[row] for row in pile[:most]), most) + more

    if len(found) == 1:
        where = f"one and the same point ({found[0][1]}): {named(rows)}"
    else:
        parts = [f"{len(pile):,} at {point} ({named(pile)})" for pile, point in found[:_MOST_NAMED]]
        where = f"just {len(found):,} points{', such as' if len(found) > _MOST_NAMED else ':'} {joined(parts)}"
    lie = "start or end" if layer.are_trips else "lie"
    share = f", with a demand of {layer.weights[rows].sum():,.10g}," if role == "demand" else ""
    return (
        f"{len(rows):,} of the {len(layer):,} {_noun(layer, role)}{share} {lie} "
        f"on {where}. A geocoder does that with addresses that it cannot find. {_EFFECTS[role]} Correct their "
        "coordinates, or leave them out."
    )
