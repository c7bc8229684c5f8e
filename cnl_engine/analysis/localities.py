"""The names that a scenario knows for parts of its map: areas, districts, towns and streets."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from cnl_engine.analysis.name_texts import name_in, street_in
from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.roads.names import SETTLEMENT_KM, Settlements, Streets
from cnl_engine.roads.store import cached_network
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.distance import Places, near_longitude
from cnl_engine.scenario.edits.members import MADE_UP_PREFIXES
from cnl_engine.scenario.units import header_words


class Level(IntEnum):
    """The finest first."""

    STREET = 0
    AREA = 1  # a row of the demand
    SUBURB = 2
    DISTRICT = 3
    TOWN = 4
    COUNTY = 5


_HEADERS = {
    Level.STREET: r"(street|full|site|store)?address(line)?1?|street|road|stra(ss|ß)e|adresse|anschrift|addone"
    r"|direccion|endereco|indirizzo",
    Level.SUBURB: r"neighbou?rhood|suburb|quarter|quartier|ward|locality|village|community(area)?|ortsteil|stadtteil"
    r"|barrio|bairro|buurt|wijk",
    Level.DISTRICT: r"district|borough|(stadt)?bezirk|arrondissement|distrito",
    Level.TOWN: r"(post)?town|city|municipality|stadt|ort|gemeinde|ville|commune|ciudad|cidade|municipio|comune"
    r"|gemeente|(woon)?plaats",
    Level.COUNTY: r"county|(land)?kreis|localauthority",
}
_SETTLEMENTS = {Level.SUBURB: ("suburb", "village", "quarter", "neighbourhood", "hamlet"), Level.TOWN: ("city", "town")}
_ROAD_KM = 0.25  # how far an extract's street lends its name
_KM = {Level.STREET: 0.4, Level.AREA: 2.0, Level.SUBURB: 2.0, Level.DISTRICT: 2.0, Level.TOWN: 5.0, Level.COUNTY: 5.0}
_NAMESAKE_KM = 150.0  # places of one name that lie further apart are two


@dataclass(frozen=True, eq=False)
class Localities:
    """The names of one source, such as a column, and the points or polygons that carry them."""

    level: Level
    names: Sequence[str]
    locality: Ints  # of each point, among `names`; -1 for none
    points: Places
    reach: Floats  # km to which each point lends its name
    weights: Floats  # of each point
    shapes: np.ndarray | None = None  # of each point, where some are polygons

    def at(self, places: Places) -> Ints:
        """Each place's locality, or -1: that of the polygon that holds it, or else of the nearest point in reach."""
        km, point = self._tree.query(places.xyz, distance_upper_bound=float(self.reach.max()))
        point = point.clip(max=len(self.locality) - 1)
        found = np.where(km <= self.reach[point], self.locality[point], -1)
        if self.shapes is not None:
            place, holder = self._polygons.query(shapely.points(near_longitude(places.lon, 0), places.lat), "within")
            found[place[::-1]] = self.locality[holder[::-1]]
        return found

    @cached_property
    def sizes(self) -> Floats:
        """Each locality's demand, or its number of stores."""
        return self._sums(self.weights)

    @cached_property
    def middles(self) -> Places:
        x, y = map(self._sums, self.points.xyz.T[:2])
        lat = self._sums(self.points.lat) / self._sums(np.ones(len(self.locality)))
        return Places.of(np.degrees(np.arctan2(y, x)), lat)

    def _sums(self, values: Floats) -> Floats:
        return sums_by(self.locality + 1, values, len(self.names) + 1)[1:]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points.xyz, balanced_tree=False)

    @cached_property
    def _polygons(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)


def localities(scenario: Scenario) -> list[Localities]:
    """All but streets, the finest first. At one level the demand's come before the extract's and the stores'."""
    found = [*of_demand(scenario), *_of_settlements(scenario.roads.settlements if scenario.roads else Settlements())]
    return sorted((one for one in (*found, *_of_stores(scenario)) if one.level), key=lambda one: one.level)


def streets(scenario: Scenario) -> list[Localities]:
    """The extract's, if this computer has its roads, and then those of the addresses."""
    network = cached_network(scenario.roads.key) if scenario.roads else None
    of_extract = [_of_streets(network.streets)] if network and network.streets.names else []
    return of_extract + [one for one in (*_of_stores(scenario), *of_demand(scenario)) if one.level == Level.STREET]


def of_demand(scenario: Scenario) -> list[Localities]:
    """Trips are named after their zones."""
    areas = scenario.zones if scenario.demand.are_trips and scenario.zones else scenario.demand
    return _of_areas(areas) if areas.has_places else []


def located(sources: Sequence[Localities], places: Places) -> tuple[list[str], Places]:
    """Each place's name in the first source that has one, or "", and the middle of what is so named."""
    names, lon, lat = np.full(len(places.lon), "", dtype=object), places.lon.copy(), places.lat.copy()
    for source in sources:
        if not (rows := np.flatnonzero(names == "")).size:
            break
        found = source.at(places[rows])
        rows, found = rows[found >= 0], found[found >= 0]
        names[rows] = [source.names[one] for one in found.tolist()]
        if source.level:
            lon[rows], lat[rows] = source.middles.lon[found], source.middles.lat[found]
    return names.tolist(), Places.of(lon, lat)


def brands(layer: Layer) -> Sequence[str]:
    """Each store's; empty without such a column."""
    column = next(filter(None, map(layer.column_like, ("brand", "chain", "retailer", "banner", "fascia", "marke"))), "")
    return layer.labels(column) if column else ()


@once_a_layer
def _of_areas(layer: Layer) -> list[Localities]:
    """Other kinds of customer have geographies of their own, which count after the residents'."""
    kinds = layer.kinds or ("",) * len(layer)
    own_names = [name.removeprefix(f"{kind}:") for name, kind in zip(layer.names, kinds, strict=True)]
    columns = [*[(Level.AREA, own_names)] * (not layer.are_trips), *_named_columns(layer)]
    found = []
    for rows in layer.rows_by_kind.values():
        named = [(level, names) for level, texts in columns if any(names := _cleaned(level, texts, rows))]
        if not named:
            continue
        shapes = np.array(layer.table.geometry.array[rows], dtype=object) if layer.has_areas else None
        points = Places.of(layer.lon[rows], layer.lat[rows])
        gaps = KDTree(points.xyz).query(points.xyz, [min(5, len(rows))])[0][:, 0]
        for level, names in named:
            reach = np.maximum(2 * gaps * (level > Level.STREET), _KM[level])
            # Where most rows have a name of their own, two of one name are namesakes and not one place.
            are_apart = level == Level.AREA and 2 * len(set(names)) > len(names)
            grouped = _one_each(names) if are_apart else _grouped(names, points)
            found.append(Localities(level, *grouped, points, reach, layer.weights[rows], shapes))
    return found


def _of_stores(scenario: Scenario) -> Iterator[Localities]:
    """One source for each level, so that the nearest store decides whoever owns it."""
    layers = [_of_facilities(scenario.layer(role), role) for role in ("existing", "competitors", "sites")]
    for level in _HEADERS:
        if told := [layer[level] for layer in layers if level in layer]:
            names, lon, lat = (np.concatenate(part) for part in zip(*told, strict=True))
            points, reach = Places.of(lon, lat), np.full(len(lon), _KM[level])
            yield Localities(level, *_grouped(names, points), points, reach, np.ones(len(lon)))


@once_a_layer
def _of_facilities(layer: Layer, role: str) -> dict[Level, tuple[np.ndarray, Floats, Floats]]:
    """A generated site has only copied its cells from a neighbour."""
    rows = np.flatnonzero([role != "sites" or not id_.startswith(MADE_UP_PREFIXES) for id_ in layer.ids])
    found: dict[Level, tuple[np.ndarray, Floats, Floats]] = {}
    for level, texts in _named_columns(layer) if layer.has_places else ():
        names = _cleaned(level, texts, rows)
        if level == Level.STREET and role == "competitors":  # "Tesco Retail Park" would sound like their store
            for theirs in filter(None, (layer.names, brands(layer))):
                names[[_mentions(name, theirs[row]) for name, row in zip(names, rows.tolist(), strict=True)]] = ""
        if (kept := names != "").any():
            found.setdefault(level, (names[kept], layer.lon[rows[kept]], layer.lat[rows[kept]]))
    return found


def _mentions(street: str, store: str) -> bool:
    return bool(store) and f" {store.casefold()} " in f" {street.casefold()} "


def _of_settlements(settlements: Settlements) -> Iterator[Localities]:
    """A source for each reach, the shortest first, or a hamlet out of reach would hide a village within it."""
    for level, kinds in _SETTLEMENTS.items():
        for km in sorted({SETTLEMENT_KM[kind] for kind in kinds}):
            # Larger places compete within that reach too, or a town's middle would be called after a village.
            longest = SETTLEMENT_KM["town"] if level == Level.SUBURB else np.inf
            rows = [row for row, kind in enumerate(settlements.kinds) if km <= SETTLEMENT_KM[kind] <= longest]
            if any(SETTLEMENT_KM[settlements.kinds[row]] == km for row in rows):
                points = Places.of(np.take(settlements.lon, rows), np.take(settlements.lat, rows))
                sizes = np.array([SETTLEMENT_KM[settlements.kinds[row]] for row in rows], dtype=float)
                names = [settlements.names[row] for row in rows]
                yield Localities(level, names, np.arange(len(rows)), points, np.full(len(rows), km), sizes)


@once_a_layer
def _of_streets(found: Streets) -> Localities:
    ones, points = np.ones(len(found.street)), Places.of(found.lon, found.lat)
    return Localities(Level.STREET, found.names, found.street.astype(np.intp), points, _ROAD_KM * ones, ones)


def _named_columns(layer: Layer) -> Iterator[tuple[Level, Sequence[str]]]:
    for level, pattern in _HEADERS.items():
        for column in layer.own_columns:
            if re.fullmatch(f"(addr)?({pattern})(name|naam)?", "".join(header_words(column))):
                is_county = header_words(column)[0] == "county"
                yield level, [*map(_as_county, layer.labels(column))] if is_county else layer.labels(column)


@lru_cache(maxsize=4096)
def _as_county(text: str) -> str:
    """Many share their name with a town elsewhere."""
    name = name_in(text)
    return f"{name} County" if name and not re.search(r"(?i)\b(county|co|parish|city)\b|shire$", name) else name


def _cleaned(level: Level, texts: Sequence[str], rows: Ints) -> np.ndarray:
    clean: Callable[[str], str] = name_in if level else street_in
    at, distinct = pd.factorize(np.array(texts, dtype=object)[rows])
    return np.array([clean(text) for text in distinct], dtype=object)[at]


def _one_each(names: np.ndarray) -> tuple[list[str], Ints]:
    is_named = names != ""
    return names[is_named].tolist(), np.where(is_named, np.cumsum(is_named) - 1, -1)


def _grouped(names: np.ndarray, points: Places) -> tuple[list[str], Ints]:
    """The localities, and each point's."""
    locality, found, rows = np.full(len(names), -1), list[str](), np.flatnonzero(names != "")
    while rows.size:
        at, distinct = pd.factorize(names[rows])
        first = rows[np.unique(at, return_index=True)[1]]
        is_near = np.linalg.norm(points.xyz[rows] - points.xyz[first[at]], axis=1) <= _NAMESAKE_KM
        locality[rows[is_near]] = len(found) + at[is_near]
        found, rows = [*found, *distinct], rows[~is_near]
    return found, locality
