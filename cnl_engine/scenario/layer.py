"""One layer of the map: the user's table, and the few checked values that the model takes from it."""

import copy
import hashlib
import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache, cached_property, lru_cache
from typing import Any, Literal, NamedTuple, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from cnl_engine.brief import Brief, shortened
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints

Role = Literal["demand", "sites", "existing", "competitors"]
FACILITY_ROLES: tuple[Role, ...] = ("sites", "existing", "competitors")  # the order in which a Market numbers them
ROLES: tuple[Role, ...] = ("demand", *FACILITY_ROLES)
ROLE_NAMES = {"demand": "demand point", "sites": "candidate site", "existing": "own store", "competitors": "competitor"}
STATUSES = ("candidate", "required", "forbidden")
WGS84 = "EPSG:4326"
SEPARATORS = ";|,"  # between several values in one cell

STATUS_WORDS = {
    "candidate": ("", "candidate", "optional", "free", "chosen", "0", "3"),
    "required": ("required", "require", "must", "fixed", "1"),
    "forbidden": ("forbidden", "forbid", "excluded", "exclude", "never"),
}
_SHAPES = (shapely.GeometryType.POINT, shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_AMOUNTS = ("demand", "attractiveness", "cost")
_Value = TypeVar("_Value")


class Facility(NamedTuple):
    """A candidate site, own store or competitor. Ids may repeat between layers, so it is known by its role too."""

    role: Role
    id: str


@dataclass(frozen=True)
class Columns(Brief):
    """Which of the user's columns holds what; None where there is none."""

    id: str | None = None
    name: str | None = None
    demand: str | None = None
    attractiveness: str | None = None
    cost: str | None = None
    status: str | None = None
    segment: str | None = None
    # Of demand that is trips: where each ends, and the ids of its two zones.
    to_lon: str | None = None
    to_lat: str | None = None
    origin: str | None = None
    destination: str | None = None
    kind: str | None = None  # of demand from several files: the kind of customer, as residents or workers


@dataclass(frozen=True, eq=False, repr=False)
class Layer:
    """The demand points, or the facilities of one role: the user's table, and the values that the model takes from it.

    Make one with `Layer.build`, and treat `table` as read-only: scenarios share their layers.
    """

    table: gpd.GeoDataFrame  # the user's columns, with points or polygons in WGS84; rows numbered from 0
    ids: tuple[str, ...]
    lon: Floats  # where distances are measured from
    lat: Floats
    columns: Columns = field(default_factory=Columns)
    source: str = ""
    demand: Floats | None = None
    attractiveness: Floats | None = None
    cost: Floats | None = None  # NaN where unknown
    status: tuple[str, ...] | None = None  # each one of STATUSES

    @classmethod
    def build(
        cls,
        table: gpd.GeoDataFrame,
        columns: Columns | None = None,
        source: str = "",
        *,
        ids: Iterable[str] | None = None,
        lon: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        demand: ArrayLike | None = None,
        attractiveness: ArrayLike | None = None,
        cost: ArrayLike | None = None,
        status: Iterable[str] | None = None,
    ) -> "Layer":
        """Check a table and make a layer of it. Values that are not given are read from `columns`.

        Without an id column the rows are numbered from 1. Polygons are measured from a point inside.
        """
        columns = columns or Columns()
        where = source or "The table"
        table = _in_wgs84(table, where)
        for name in asdict(columns).values():
            _check_column(table, name, where)
        if ids is None:
            ids = cell_texts(table[columns.id]) if columns.id else map(str, range(1, len(table) + 1))
        ids = _checked_ids(tuple(ids), len(table), where)
        if lon is None or lat is None:
            lon, lat = _measuring_points(table)

        def amounts(meaning: str, given: ArrayLike | None) -> Floats | None:
            column = getattr(columns, meaning)
            if given is None and column is None:
                return None
            return checked_numbers(table[column] if given is None else given, meaning, ids, where, meaning == "cost")

        if status is None and columns.status:
            status = cell_texts(table[columns.status])
        return cls(
            table,
            ids,
            checked_numbers(lon, "longitude", ids, where),
            checked_numbers(lat, "latitude", ids, where),
            columns,
            source,
            amounts("demand", demand),
            amounts("attractiveness", attractiveness),
            amounts("cost", cost),
            None if status is None else _checked_status(tuple(status), ids, where),
        )

    @classmethod
    def empty(cls) -> "Layer":
        """A layer without rows."""
        return copy.copy(_empty_layer())  # caches know a layer by its identity

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Layer({len(self)} rows from {shortened(repr(self.source))})"

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}  # caches stay behind

    @cached_property
    def position(self) -> dict[str, int]:
        """The row of each id."""
        return {id_: row for row, id_ in enumerate(self.ids)}

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What to call each row: its name, or else its id."""
        if self.columns.name is None:
            return self.ids
        return tuple(name or id_ for name, id_ in zip(self.texts(self.columns.name), self.ids, strict=True))

    @cached_property
    def segments(self) -> tuple[str, ...] | None:
        """Each row's segment; None without a segment column. Each further kind of customer is a segment of its own."""
        own = None if self.columns.segment is None else self.labels(self.columns.segment)
        if own is None or not (kinds := self.kinds):
            return own if own is not None else self.kinds
        return tuple(label if label and kind == kinds[0] else kind for label, kind in zip(own, kinds, strict=True))

    @cached_property
    def kinds(self) -> tuple[str, ...] | None:
        """Each row's kind of customer; None where there is just one."""
        return None if self.columns.kind is None else self.labels(self.columns.kind)

    @cached_property
    def rows_by_kind(self) -> dict[str, Ints]:
        """In the order in which the kinds were added. Without kinds, all rows are under ""."""
        kinds = np.array(self.kinds or ("",) * len(self), dtype=object)
        return {kind: np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds)}

    @property
    def resident_rows(self) -> Ints:
        """Those of the first kind of customer."""
        return next(iter(self.rows_by_kind.values()), np.arange(0))

    @property
    def are_trips(self) -> bool:
        """Whether each row is a trip, with a destination."""
        return self.columns.to_lon is not None and self.columns.to_lat is not None

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """The longitudes and latitudes at which trips end."""
        lon, lat = (
            checked_numbers(self.table[column], meaning, self.ids, self.source or "The table")
            for meaning, column in (("longitude", self.columns.to_lon), ("latitude", self.columns.to_lat))
        )
        return lon, lat

    @cached_property
    def has_areas(self) -> bool:
        """Whether any row is a polygon."""
        return bool((shapely.get_type_id(self.table.geometry.array) != shapely.GeometryType.POINT).any())

    @property
    def has_places(self) -> bool:
        """False where the coordinates are mere fillers, as they may be beside a travel table."""
        return bool(self.lon.any() or self.lat.any())

    @cached_property
    def digest(self) -> str:
        """A hash of all that the choice model reads from this layer."""
        digest = hashlib.sha256(json.dumps([self.ids, self.segments]).encode())
        for values in (self.lon, self.lat, self.demand, self.attractiveness):
            digest.update(b"none" if values is None else values.astype("<f8").tobytes())
        if self.are_trips:
            zones = [self.texts(column) for column in (self.columns.origin, self.columns.destination) if column]
            digest.update(np.array(self.ends).astype("<f8").tobytes() + json.dumps(zones).encode())
        return digest.hexdigest()

    @property
    def weights(self) -> Floats:
        """Each row's demand, or 1 without a demand column."""
        return np.ones(len(self)) if self.demand is None else self.demand

    @property
    def own_columns(self) -> list[str]:
        """The user's columns, without the geometry."""
        geometry = self.table.active_geometry_name
        return [name for name in self.table.columns if name != geometry]

    def texts(self, column: str) -> tuple[str, ...]:
        """A column as text; "" where a cell is empty."""
        _check_column(self.table, column, self.source or "The table")
        return self.cached(("texts", column), None, lambda: cell_texts(self.table[column]))

    def labels(self, column: str) -> tuple[str, ...]:
        """A column of group names, each in its most common spelling: "mitte." and "Mitte" are one group."""
        texts = self.texts(column)
        return tuple(map(_usual_spellings(texts).__getitem__, texts))

    def groups(self, column: str, separators: str = SEPARATORS) -> dict[str, list[int]]:
        """The rows that hold each value of a column, in its usual spelling. A cell may hold several values."""
        splitter = re.compile("|".join(map(re.escape, separators)) or "(?!)")
        cells = [list(filter(None, map(str.strip, splitter.split(text)))) for text in self.texts(column)]
        spelling = _usual_spellings(value for cell in cells for value in cell)
        groups: dict[str, list[int]] = defaultdict(list)
        for row, cell in enumerate(cells):
            for group in dict.fromkeys(map(spelling.__getitem__, cell)):
                groups[group].append(row)
        return dict(groups)

    def column_like(self, name: str) -> str | None:
        """The column of this name, in this spelling or else in another."""
        return min(
            (own for own in self.own_columns if label_key(own) == label_key(name)), key=name.__ne__, default=None
        )

    def with_columns(self, **changes: str | None) -> "Layer":
        """The layer with other columns in these meanings, for example `cost="rent"` or `status=None`."""
        kept: dict[str, Any] = {name: getattr(self, name) for name in (*_AMOUNTS, "status") if name not in changes}
        ids = None if "id" in changes else self.ids
        columns = replace(self.columns, **changes)
        return Layer.build(self.table, columns, self.source, ids=ids, lon=self.lon, lat=self.lat, **kept)

    def subset(self, rows: Ints) -> "Layer":
        """The layer of just these rows."""
        given: dict[str, Any] = {name: [values[row] for row in rows] for name, values in self.row_values().items()}
        return Layer.build(self.table.iloc[rows], self.columns, self.source, **given)

    def row_values(self) -> dict[str, Any]:
        """The checked values that it has for each row, by the names under which `build` takes them."""
        held = {name: getattr(self, name) for name in ("ids", "lon", "lat", *_AMOUNTS, "status")}
        return {name: values for name, values in held.items() if values is not None}

    def cached(self, slot: Hashable, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Keep one derived value in `slot` for as long as the layer lives and `key` stays the same."""
        slots = vars(self).setdefault("_slots", {})
        entry = slots.get(slot)
        if entry is None or entry[0] != key:
            entry = slots[slot] = None  # a large old value goes before the new one is made
            entry = slots[slot] = (key, compute())
        return entry[1]


def cell_texts(column: pd.Series) -> tuple[str, ...]:
    """Cells as a person would type them: 7 rather than 7.0, and "" for an empty one."""
    if isinstance(column.dtype, pd.StringDtype):
        return tuple(column.str.strip().fillna("").tolist())
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return tuple("" if empty else _text(cell) for cell, empty in cells)


@lru_cache(maxsize=50_000)  # most columns repeat a few values
def label_key(text: str) -> str:
    """The same for spellings that differ only in case, spacing, width or a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".") or text


def listed(texts: Iterable[object], most: int = 5) -> str:
    """The first few, for a message."""
    quoted = [f"'{text}'" for text in texts]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def counted(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _usual_spellings(texts: Iterable[str]) -> dict[str, str]:
    usual: dict[str, str] = {}
    return {text: usual.setdefault(label_key(text), text) for text, _ in Counter(texts).most_common()}


def _text(cell: object) -> str:
    if isinstance(cell, list | tuple | np.ndarray):
        return "; ".join(map(_text, cell))
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _check_column(table: gpd.GeoDataFrame, name: str | None, where: str) -> None:
    if name is not None and name not in table.columns:
        raise InputError(f"{where} has no column '{name}'. Its columns are {listed(table.columns, 20)}.")


def _in_wgs84(table: gpd.GeoDataFrame, where: str) -> gpd.GeoDataFrame:
    if table.crs is None:
        raise InputError(f"{where} has no coordinate system. Set one, for example {WGS84} for longitude and latitude.")
    table = (table if table.crs == WGS84 else table.to_crs(WGS84)).reset_index(drop=True)
    if not all(isinstance(name, str) for name in table.columns):
        table = table.rename(columns=str)
    if not table.columns.is_unique:
        raise InputError(f"{where} has two columns named {listed(table.columns[table.columns.duplicated()])}.")
    shapes = table.geometry.array
    unusable = np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _SHAPES) | shapely.is_empty(shapes))
    if unusable.size:
        raise InputError(f"{where}: row {unusable[0] + 1} is neither a point nor a polygon. Give every row a place.")
    if shapely.has_z(shapes).any():
        table[table.geometry.name] = table.geometry.force_2d()
    return table


def _measuring_points(table: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    points = np.array(table.geometry.array, dtype=object)
    areas = shapely.get_type_id(points) != shapely.GeometryType.POINT
    west, _, east, _ = shapely.bounds(points).T
    crossing = east - west > 180  # an area across the 180th meridian, which would otherwise span the world
    points[crossing] = shapely.transform(points[crossing], lambda at: np.column_stack([at[:, 0] % 360, at[:, 1]]))
    points[areas] = shapely.point_on_surface(points[areas])
    lon = shapely.get_x(points)
    return np.where(lon > 180, lon - 360, lon), shapely.get_y(points)


def _checked_ids(ids: tuple[str, ...], rows: int, where: str) -> tuple[str, ...]:
    if len(ids) != rows or not all(isinstance(id_, str) for id_ in ids):
        raise InputError(f"{where} needs one id, as text, for each of its {rows:,} rows.")
    distinct = set(ids)
    if "" in distinct:
        raise InputError(f"{where}: row {ids.index('') + 1} has no id. Give every row its own id.")
    if len(distinct) < rows:
        repeated = listed(id_ for id_, count in Counter(ids).items() if count > 1)
        raise InputError(f"{where} repeats the id {repeated}. Give every row its own id.")
    return ids


def checked_numbers(
    values: ArrayLike, meaning: str, ids: Sequence[str], where: str, may_be_blank: bool = False
) -> Floats:
    cells = pd.Series(values)
    if len(cells) != len(ids):
        raise InputError(f"{where} has {len(ids):,} rows but {len(cells):,} values of {meaning}.")
    numbers = np.array(pd.to_numeric(cells, errors="coerce").astype(float), dtype=np.float64)
    low, high = {"longitude": (-360, 360), "latitude": (-90, 90)}.get(meaning, (0, np.inf))
    usable = np.isfinite(numbers) & (numbers >= low) & (numbers <= high)
    if may_be_blank:
        usable |= np.array(cell_texts(cells), dtype=object) == ""
    if not usable.all():
        row = int(np.argmin(usable))
        found = cell_texts(cells.iloc[[row]])[0]
        allowed = "of 0 or more" if low == 0 else f"from {low} to {high}"
        raise InputError(
            f"{where}: the {meaning} of '{ids[row]}' is {repr(found) if found else 'empty'}. "
            f"It must be a number {allowed}."
        )
    numbers.flags.writeable = False
    return numbers


def _checked_status(cells: tuple[str, ...], ids: Sequence[str], where: str) -> tuple[str, ...]:
    meaning = {word: status for status, words in STATUS_WORDS.items() for word in words}
    if len(cells) != len(ids):
        raise InputError(f"{where} has {len(ids):,} rows but {len(cells):,} statuses.")
    for id_, cell in zip(ids, cells, strict=True):
        if cell.casefold() not in meaning:
            raise InputError(f"{where}: the status of '{id_}' is '{cell}'. Write required, forbidden or nothing.")
    return tuple(meaning[cell.casefold()] for cell in cells)


@cache
def _empty_layer() -> Layer:
    return Layer.build(gpd.GeoDataFrame(geometry=[], crs=WGS84))
