"""Customers' homes from their coordinates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading import coordinates, places
from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.homes.nearest_demand import Placed, placed, spots_of
from cnl_engine.io.reading.interpreting.choices import Answer, Choice, settled
from cnl_engine.io.reading.interpreting.place_columns import choose_crs
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.layer import Layer, counted


@dataclass(frozen=True, eq=False)
class Found:
    """Where the rows of the table live. A home may hold several demand points, as a postcode does."""

    home: Ints  # of each row; any number for a row that is left out
    members: pd.DataFrame  # home, row of the demand
    choices: list[Choice]
    columns: list[str]  # that have done their part


def by_coordinates(bad: BadRows, demand: Layer, choice: Choice, options: ReadOptions) -> Found:
    lon, lat, choices = points_of(bad, choice, options)
    return at_the_demand(bad, demand, lon, lat, choices)


def points_of(bad: BadRows, choice: Choice, options: ReadOptions) -> tuple[Floats, Floats, list[Choice]]:
    table = bad.table
    numbers = NumberReader(table, options.decimal)
    choice, system = choose_crs(table, numbers, settled(table.name, choice), options.crs)
    columns = {meaning: name for meaning, name in settled(table.name, choice).taken.columns.items() if name}
    shapes, faults = places.own_shapes(table, columns, numbers, options.crs)
    lon, lat = coordinates.centres(places.in_wgs84(shapes, faults, columns, options.crs, bad).to_numpy())
    return lon, lat, [choice, *filter(None, [system])]


def at_the_demand(bad: BadRows, demand: Layer, lon: Floats, lat: Floats, choices: list[Choice]) -> Found:
    if not demand.has_places:
        raise InputError(f"{bad.table.name} gives the customers' places, but the demand points have none. Give ids.")
    rows, home = np.flatnonzero(~bad.mask), np.full(len(lon), -1)
    if len(rows):
        at = placed(demand, lon[rows], lat[rows])
        home[rows] = at.row
        if at.is_far.any():
            km = at.km[at.is_far]
            way = f"{km.min():,.1f} km" + (f" to {km.max():,.1f} km" if np.ptp(km) > 0.1 else "")
            is_most = 2 * len(km) > len(rows)
            hint = " Check that latitude and longitude are not swapped, and their system (option: crs)." * is_most
            cause = f"the customer lives outside the demand, {way} from its nearest point.{hint}"
            bad.add(np.isin(np.arange(len(lon)), rows[at.is_far]), cause)
        if not at.is_far.all():
            answer = Answer("by their place", "there are no ids of demand points")
            choices = [*choices, Choice("homes", answer, note=_moves(at, demand.has_areas))]
    columns = [name for one in choices for name in one.taken.columns.values() if name]
    return Found(home, pd.DataFrame({"home": spots_of(demand), "row": np.arange(len(demand))}), choices, columns)


def _moves(at: Placed, has_areas: bool) -> str:
    km, inside = at.km[~at.is_far], int(at.is_inside.sum())
    parts = [f"{counted(inside, 'customer')} in the demand area that holds them"] if inside else []
    if len(km) > inside:
        parts.append(f"{counted(len(km) - inside, 'customer')} at the nearest demand point")
    to = " to their area's point" * has_areas
    moves = f"{np.median(km):,.2f} km typically, and {km.max():,.2f} km at most"
    return f"Placed {', and '.join(parts)}. They moved{to} by {moves}."
