"""Nests in one step, from a column, from polygons or by proximity. Pass them to `Scenario.add_nests`.

Each builder gives a facility `weight` in all, split evenly over the nests it puts it in, so sources combine fairly.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import geopandas as gpd
import numpy as np
from scipy.sparse import csr_array, vstack

from cnl_engine.errors import InputError
from cnl_engine.model.utility import customer_chunks
from cnl_engine.scenario import values
from cnl_engine.scenario.areas import Areas, outline_of
from cnl_engine.scenario.layer import FACILITY_ROLES, SEPARATORS, Columns, Facility, Layer, Role, label_key, listed
from cnl_engine.scenario.nests import DEFAULT_SIGMA, MOST_NESTS, POLYGONS, PROXIMITY, Nest
from cnl_engine.scenario.scenario import Scenario


def nest_columns(scenario: Scenario) -> list[str]:
    """The facilities' columns, those first that look most like groups."""
    texts: dict[str, list[str]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for layer in map(scenario.layer, FACILITY_ROLES):
        for column in layer.own_columns:
            texts[spelling.setdefault(label_key(column), column)] += filter(None, layer.texts(column))

    def unlikeliness(column: str) -> tuple[bool, float]:
        distinct = len(set(texts[column]))
        return distinct == 1, distinct / len(texts[column])

    return sorted((column for column in texts if texts[column]), key=unlikeliness)


def nests_from_column(
    scenario: Scenario,
    column: str,
    sigma: float = DEFAULT_SIGMA,
    weight: float = 1.0,
    roles: Iterable[Role] = FACILITY_ROLES,
    separators: str = SEPARATORS,
) -> list[Nest]:
    """A nest for each value. A cell may hold several, parted by any of `separators`; letter case does not matter."""
    groups: dict[str, list[Facility]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for role in roles:
        layer = scenario.layer(role)
        own = layer.column_like(column)
        for value, rows in ({} if own is None else layer.groups(own, separators)).items():
            groups[spelling.setdefault(label_key(value), value)] += (Facility(role, layer.ids[row]) for row in rows)
    if not groups:
        raise InputError(
            f"No facility has a value in a column '{column}'. "
            f"The columns with values are {listed(nest_columns(scenario), 20) or 'none'}."
        )
    return _nests(dict(sorted(groups.items())), sigma, weight, label_key(column))


def nests_from_polygons(
    scenario: Scenario,
    polygons: gpd.GeoDataFrame,
    name_column: str | None = None,
    sigma: float = DEFAULT_SIGMA,
    weight: float = 1.0,
) -> list[Nest]:
    """A nest for each polygon that holds a facility. Polygons may overlap, and those of one name make one nest."""
    groups: dict[str, list[Facility]] = defaultdict(list)
    layer = Layer.build(polygons, Columns(name=name_column), "The polygon layer")
    texts = layer.texts(name_column) if name_column else ("",) * len(layer)
    names = tuple(text or f"Area {id_}" for text, id_ in zip(texts, layer.ids, strict=True))
    areas = Areas(names, tuple(map(outline_of, layer.table.geometry)))
    for name, rows in areas.holding(scenario.derived.facilities.places):
        groups[name] += (scenario.facilities[row] for row in rows)
    if not groups:
        raise InputError("No facility lies inside any of the polygons. Check that they cover the same region.")
    return _nests(groups, sigma, weight, POLYGONS, areas)


def nests_by_proximity(
    scenario: Scenario, radius_km: float, sigma: float = DEFAULT_SIGMA, weight: float = 1.0
) -> list[Nest]:
    """Circles around facilities, the fullest first, until all with a neighbour are in one. Circles may overlap."""
    radius_km = values.number("The radius", radius_km, above=True)
    places = scenario.derived.facilities.places
    # Of equally full circles the westernmost goes first, whatever the order of the rows.
    order = np.lexsort(
        (np.array([scenario.label(facility) for facility in scenario.facilities]), places.lat, places.lon)
    )
    facilities, places, count = [scenario.facilities[row] for row in order], places[order], len(order)
    blocks = [csr_array(places[rows].km_to(places) <= radius_km) for rows in customer_chunks(count, count)]
    near = vstack(blocks or [csr_array((0, 0))], format="csr")
    left = (np.diff(near.indptr) > 1).astype(np.int32)
    groups: dict[str, list[Facility]] = {}
    circles = []
    while left.any() and len(groups) <= MOST_NESTS:
        centre = int(np.argmax(near @ left * left))
        members = near.indices[near.indptr[centre] : near.indptr[centre + 1]]
        left[members] = 0
        name = f"Around {scenario.label(facilities[centre])}"
        groups[f"{name} ({len(groups) + 1})" if name in groups else name] = [facilities[at] for at in members]
        circles.append((float(places.lon[centre]), float(places.lat[centre]), radius_km))
    if not groups:
        raise InputError(f"No two facilities lie within {radius_km:g} km of each other. Choose a larger radius.")
    return _nests(groups, sigma, weight, PROXIMITY, Areas(tuple(groups), circles=tuple(circles)))


def _nests(
    groups: Mapping[str, Sequence[Facility]], sigma: float, weight: float, source: str, areas: Areas | None = None
) -> list[Nest]:
    weight = values.number("The weight", weight, above=True)
    if len(groups) > MOST_NESTS:
        raise InputError(f"That would make over {MOST_NESTS} nests from {source}. Choose broader groups.")
    shares = Counter(facility for members in groups.values() for facility in set(members))
    return [
        Nest(
            name,
            sigma,
            members={facility: weight / shares[facility] for facility in members},
            source=source,
            areas=areas,
            area=name if areas else "",
        )
        for name, members in groups.items()
    ]
