"""Making the parts that a scenario lacks."""

from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray

from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads.snapping import Access
from cnl_engine.scenario.areas import is_within, outline_shape
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.layer import Layer, counted, label_key, listed
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.spread import MOST_PARTS, PART_COLUMNS, Parts, Spread
from cnl_engine.scenario.spreading.dots import Dots, Ground
from cnl_engine.scenario.spreading.finer import finer_dots, people_of
from cnl_engine.scenario.spreading.gathering import gathered
from cnl_engine.scenario.spreading.widths import count_of_parts, within_budget
from cnl_engine.scenario.travel import TravelTable

USUAL_PARTS, USUAL_PARTS_BY_ROAD = 20_000, 8_000  # the most that "auto" adds; by road each holds a time to every place
_NEAR_A_STREET_KM, _ANY_WIDTH = 0.15, 0.5


def why_not_spread(demand: Layer, travel: TravelTable | None) -> str:
    """Empty if it can be."""
    if travel is not None:
        return "A travel table has no times for the parts of an area, so each area stays one point."
    return "Trips run from point to point, so they are not spread over areas." * demand.are_trips


def made_for(demand: Layer, roads: Roads | None) -> str:
    return digest(_areas_key(demand), roads and (roads.key, min(roads.farthest, _NEAR_A_STREET_KM)))


@once_a_layer
def _areas_key(demand: Layer) -> str:
    shapes = demand.table.geometry.array
    outlines = shapely.bounds(shapes), shapely.get_num_coordinates(shapes)
    return digest(demand.lon, demand.lat, demand.weights > 0, outlines, demand.segments, demand.kinds)


def with_parts(spread: Spread, demand: Layer, travel: TravelTable | None, roads: Roads | None) -> Spread:
    """The same `spread` if its parts are for these areas and roads."""
    if not len(demand) or why_not_spread(demand, travel):
        return spread if spread.parts is None else replace(spread, parts=None, notes=(), made_for="")
    if spread.parts is not None and spread.made_for == made_for(demand, roads):
        return spread
    most = (USUAL_PARTS_BY_ROAD if roads else USUAL_PARTS) if spread.is_auto else None
    parts, notes = parts_of(spread, demand, roads, demand.weights > 0, most)
    return replace(spread, parts=parts, notes=tuple(notes), made_for=made_for(demand, roads))


def parts_of(
    spread: Spread, demand: Layer, roads: Roads | None, is_wanted: NDArray[np.bool_], most: int | None
) -> tuple[Parts, list[str]]:
    """With what the analyst should know of them. Areas that are not wanted stay one point."""
    ground, asked = Ground.of(demand), _asked_widths(spread, demand)
    if roads is not None:  # or an area that just touches the extract would put all its people on the rim
        is_wanted = is_wanted & (roads.network.stops(demand.lon, demand.lat, roads.farthest).access != Access.OUTSIDE)
    widths, notes = _widths(ground, np.where(is_wanted, asked, np.inf), demand.weights, most), []
    if (wider := widths > 1.5 * asked + np.where(is_wanted, 0, np.inf)).any():
        notes.append(f"To keep it quick, wider parts are used in {counted(wider.sum(), 'thinly peopled area')}.")

    dots = _none()
    if spread.by is not None:
        residents = demand.resident_rows
        dots = _on_land(_by_the_finer_layer(spread, ground, residents), roads, only_reached=True)
        dots = dots[is_wanted[dots.row]]
        notes += _missed_by_the_finer_layer(spread.by, demand, residents[is_wanted[residents]], dots)
    is_placed = np.isin(np.arange(len(demand)), dots.row)
    dots += _on_land(ground.dots(np.where(is_placed, np.inf, widths)), roads)
    if not len(dots.row):
        return _with_points(demand, None, is_placed), notes
    return _with_points(demand, gathered(dots, ground, widths, on_a_dot=roads is not None), is_placed), notes


def check_covers(finer: Layer, demand: Layer) -> None:
    """A finer layer that is new. One that was there before the demand gets a note instead."""
    rows = demand.resident_rows
    if len(rows) and not len(_by_the_finer_layer(Spread(_ANY_WIDTH, by=finer), Ground.of(demand), rows).row):
        raise InputError(
            f"{finer.source or 'The finer layer'} has nobody in any of the demand's areas. Check that it is of the "
            "same region, and check its coordinate system."
        )


def _none() -> Dots:
    return Dots(np.zeros(0, dtype=np.intp), *np.zeros((3, 0)))


def _asked_widths(spread: Spread, demand: Layer) -> Floats:
    if demand.segments is None or not spread.segment_widths:
        return np.full(len(demand), spread.width)
    own = {label_key(name): km for name, km in spread.segment_widths.items()}
    by_label = {label: own.get(label_key(label), spread.width) for label in set(demand.segments)}
    return np.array([by_label[label] for label in demand.segments])


def _widths(ground: Ground, asked: Floats, people: Floats, most: int | None) -> Floats:
    if most is not None:
        return within_budget(ground.km2, people, asked, most)
    if (count := count_of_parts(ground.km2, asked)) > MOST_PARTS:
        raise InputError(
            f"Parts of {asked.min():g} km would number about {float(f'{count:.2g}'):,.0f}, over the limit of "
            f"{MOST_PARTS:,}. Choose a greater width, or auto."
        )
    return asked


def _by_the_finer_layer(spread: Spread, ground: Ground, rows: Ints) -> Dots:
    assert spread.by is not None
    finer = Ground.of(spread.by)
    people = people_of(finer)
    widths = within_budget(finer.km2, people, np.where(people > 0, spread.width, np.inf), USUAL_PARTS)
    return finer_dots(finer, widths, ground, rows)


def _missed_by_the_finer_layer(finer: Layer, demand: Layer, rows: Ints, dots: Dots) -> list[str]:
    if not (missed := np.setdiff1d(rows, dots.row)).size:
        return []
    names = listed((demand.names[row] for row in missed), 3)
    which = f"{len(missed):,} of the {len(rows):,} areas ({names})"
    return [f"{finer.source or 'The finer layer'} has nobody in {which}, so people are spread evenly there."]


def _on_land(dots: Dots, roads: Roads | None, only_reached: bool = False) -> Dots:
    """Near a street and off the water. Where a finer layer has people, it is enough that a road reaches them."""
    if roads is None or not len(dots.row):
        return dots
    km = roads.farthest if only_reached else min(roads.farthest, _NEAR_A_STREET_KM)
    dots = dots[roads.network.stops(dots.lon, dots.lat, km).access == Access.ON_A_ROAD]
    if only_reached or not roads.backdrop.water:
        return dots
    water = shapely.union_all(shapely.make_valid(shapely.get_parts(outline_shape(roads.backdrop.water))))
    return dots[~is_within(water, dots.lon, dots.lat)]


def _with_points(demand: Layer, made: Parts | None, is_placed: NDArray[np.bool_]) -> Parts:
    """An area with no part, or with one that no finer layer placed, keeps its own point."""
    points = Parts(np.arange(len(demand)), demand.lon, demand.lat, np.ones(len(demand)))
    if made is None:
        return points
    counts = np.bincount(made.area, minlength=len(demand))
    is_split = (counts > 1) | is_placed
    kept = np.concatenate([is_split[made.area], ~is_split])
    columns = {name: np.concatenate([getattr(made, name), getattr(points, name)])[kept] for name in PART_COLUMNS}
    order = np.argsort(columns["area"], kind="stable")
    return Parts(**{name: values[order] for name, values in columns.items()})
