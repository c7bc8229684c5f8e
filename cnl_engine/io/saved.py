"""A scenario as one versioned file: a zip of scenario.json and Parquet tables. It holds data only, and no paths."""

import dataclasses
import io
import json
import os
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from pydantic import BaseModel, ValidationError, create_model

from cnl_engine.errors import InputError
from cnl_engine.files import write_atomically
from cnl_engine.io.cells import json_text, plain
from cnl_engine.io.reading.formats.parquet import parquet_table
from cnl_engine.io.reading.source import MOST_CELLS, MOST_LAYER_ROWS, Upload, open_zip, read_member
from cnl_engine.io.reading.tables import explaining_damage
from cnl_engine.io.saved_roads import RoadsEntry, decoded_roads, encoded_roads
from cnl_engine.scenario import ROLES, Columns, Facility, Layer, Nest, Plan, Scenario, SolvedPlan, TravelTable
from cnl_engine.scenario.areas import Areas
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.edits.rebuilding import with_hand_set_marked
from cnl_engine.scenario.layer import WGS84, Role
from cnl_engine.scenario.part import Part
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.spread import PART_COLUMNS, Parts, Spread
from cnl_engine.scenario.spreading.making import made_for

FORMAT = 10
_FIRST_WITH_BY_HAND = 6
SUFFIX = ".cnlplan"
_VALUES = ("lon", "lat", "demand", "attractiveness", "cost", "status")
_SPREAD_SETTINGS = ("width", "is_auto", "segment_widths", "notes")
_Reader = Callable[[str, int], pa.Table]
# So that saving after an edit of the nests encodes no table again.
_LAYERS: Cache[tuple[dict[str, Any], bytes, bytes]] = Cache()
_TABLES: Cache[bytes] = Cache()


class _LayerEntry(BaseModel, extra="forbid"):
    columns: Columns
    source: str
    geometry: str
    json_columns: list[str]  # columns of mixed types, stored as JSON text


class _NestEntry(BaseModel, extra="forbid"):
    name: str
    sigma: float
    colour: str
    source: str
    members: list[tuple[Role, str, float]]
    areas: int | None = None  # a place in the document's list
    area: str = ""
    by_hand: list[tuple[Role, str]] = []


class _PlanDetails(BaseModel, extra="forbid"):
    """What a Plan holds beside its ids."""

    formats: dict[str, str] = {}
    closed: tuple[str, ...] = ()
    enlarged: dict[str, str] = {}
    schedule: dict[str, int] = {}


class _TravelEntry(BaseModel, extra="forbid"):
    origins: tuple[str, ...]
    destinations: tuple[str, ...]
    roles: tuple[str, ...]
    kind: Literal["cost", "utility"]
    unit: str
    source: str


class _SpreadEntry(BaseModel, extra="forbid"):
    width: float
    is_auto: bool
    segment_widths: dict[str, float]
    notes: tuple[str, ...]
    by: _LayerEntry | None
    has_parts: bool


class _Document(BaseModel, extra="forbid"):
    """scenario.json, less the parts. `_current_format` converts older documents."""

    format: int
    name: str
    open_sites: int
    convention: str
    separate_competitors: bool
    nests: list[_NestEntry]
    plans: dict[str, tuple[str, ...]]
    notes: dict[str, str]
    layers: dict[Role, _LayerEntry]
    travel: _TravelEntry | None
    has_visits: bool
    areas: list[Areas] = []
    plan_details: dict[str, _PlanDetails] = {}
    solved_details: _PlanDetails = _PlanDetails()
    roads: RoadsEntry | None = None
    leg_tables: dict[str, _TravelEntry] = {}
    zones: _LayerEntry | None = None
    spread: _SpreadEntry | None = None
    plots: _LayerEntry | None = None


# Each Part of a scenario is saved under its field's name. One that format 1 lacks has its defaults there.
_IN_FORMAT_1 = ("utility", "site_rules")
_PARTS: dict[str, Any] = {
    name: (type(part), ... if name in _IN_FORMAT_1 else part)
    for name, part in Scenario().__getstate__().items()
    if isinstance(part, Part)
}
_WholeDocument = create_model("_WholeDocument", __base__=_Document, **_PARTS)
_AS_THEY_ARE = ("name", "open_sites", "convention", "separate_competitors", "plans", "notes", *_PARTS)


def scenario_bytes(scenario: Scenario) -> bytes:
    files: dict[str, bytes] = {}

    def stored_layer(name: str, layer: Layer) -> dict[str, Any]:
        encoded = _LAYERS.get(layer, None, partial(_encoded, layer))
        entry, files[f"{name}.parquet"], files[f"{name}.values.parquet"] = encoded
        return entry

    def stored_travel(name: str, table: TravelTable) -> dict[str, Any]:
        pairs = {"origin": table.origin, "destination": table.destination, "values": table.values}
        files[f"{name}.parquet"] = _TABLES.get(table, None, lambda: _parquet(pa.table(pairs)))
        return {field: getattr(table, field) for field in _TravelEntry.model_fields}

    layers = {role: stored_layer(role, scenario.layer(role)) for role in ROLES}
    zones = None if scenario.zones is None else stored_layer("zones", scenario.zones)
    travel = None if scenario.travel is None else stored_travel("travel", scenario.travel)
    legs = {leg: stored_travel(f"travel.{leg}", table) for leg, table in scenario.leg_tables.items()}
    roads = None
    if scenario.roads is not None:
        roads, times = encoded_roads(scenario.roads)
        files |= times
    if scenario.visits is not None:
        files["visits.parquet"] = _parquet(pa.Table.from_pandas(scenario.visits, preserve_index=False))
    areas = list(dict.fromkeys(nest.areas for nest in scenario.nests if nest.areas))
    nests = [
        vars(nest)
        | {"members": [(*member, weight) for member, weight in nest.members.items()]}
        | {"areas": areas.index(nest.areas) if nest.areas else None, "by_hand": sorted(nest.by_hand)}
        for nest in scenario.nests
    ]
    document: dict[str, Any] = {"format": FORMAT, **{name: getattr(scenario, name) for name in _AS_THEY_ARE}}
    document |= {"nests": nests, "layers": layers, "travel": travel, "has_visits": scenario.visits is not None}
    details = {name: Plan.of(plan).details for name, plan in scenario.plans.items()}
    document |= {"areas": areas, "plan_details": details, "solved_details": scenario.solved.plan.details}
    document |= {"roads": roads, "leg_tables": legs, "zones": zones}
    if scenario.plots:
        document["plots"] = stored_layer("plots", scenario.plots)
    if spread := scenario.spread:
        document["spread"] = {name: getattr(spread, name) for name in _SPREAD_SETTINGS}
        document["spread"] |= {"by": None if spread.by is None else stored_layer("finer", spread.by)}
        document["spread"] |= {"has_parts": spread.parts is not None}
        if parts := spread.parts:
            columns = {name: getattr(parts, name) for name in PART_COLUMNS}
            files["parts.parquet"] = _TABLES.get(parts, None, lambda: _parquet(pa.table(columns)))
    document["scouting"] = document.pop("white_space")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in {"scenario.json": json.dumps(document, default=_as_saved).encode(), **files}.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return content.getvalue()


def _as_saved(values: Any) -> dict[str, Any]:
    return {"traits" if name == "attributes" else name: value for name, value in dataclasses.asdict(values).items()}


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Save a scenario with all its data as one .cnlplan file, for `open_scenario` or the dashboard."""
    write_atomically(Path(path), scenario_bytes(scenario))


def open_scenario(source: str | os.PathLike[str] | Upload) -> Scenario:
    """Open a scenario that `save_scenario` or the dashboard saved, in this release or an earlier one."""
    upload = source if isinstance(source, Upload) else Upload.of(source)
    with explaining_damage(upload.name):
        archive = open_zip(upload) if upload.content.startswith(b"PK") else None
        if archive is None or "scenario.json" not in archive.namelist():
            raise InputError(f"{upload.name} is not a saved scenario ({SUFFIX}). Load tables as layers instead.")
        document = _current_format(upload.name, json.loads(read_member(archive, "scenario.json")))

        def table(name: str, most_rows: int) -> pa.Table:
            return parquet_table(upload.name, read_member(archive, f"{name}.parquet"), most_rows)

        fields: dict[str, Any] = {name: getattr(document, name) for name in _AS_THEY_ARE}
        fields.update((role, _decoded(role, entry, table)) for role, entry in document.layers.items())
        further = {"zones": document.zones, "plots": document.plots}
        fields.update((name, _decoded(name, entry, table)) for name, entry in further.items() if entry)
        if document.travel is not None:
            fields["travel"] = _decoded_travel(document.travel, table("travel", MOST_CELLS))
        fields["leg_tables"] = {
            leg: _decoded_travel(entry, table(f"travel.{leg}", MOST_CELLS))
            for leg, entry in document.leg_tables.items()
        }
        if document.roads is not None:
            fields["roads"] = decoded_roads(document.roads, partial(read_member, archive))
        if document.spread is not None:
            fields["spread"] = _decoded_spread(document.spread, table, fields["demand"], fields.get("roads"))
        if document.has_visits:
            fields["visits"] = table("visits", MOST_CELLS).to_pandas()
        details = {name: vars(entry) for name, entry in document.plan_details.items()}
        fields["plans"] = {name: Plan(ids, **details.get(name, {})) for name, ids in document.plans.items()}
        if (solved := fields["solved"].ids) is not None:
            fields["solved"] = SolvedPlan(Plan(solved, **vars(document.solved_details)))
        scenario = Scenario(nests=tuple(_nest(entry, document.areas) for entry in document.nests), **fields)
        if document.format >= _FIRST_WITH_BY_HAND:
            return scenario
        return dataclasses.replace(scenario, nests=with_hand_set_marked(scenario.derived.facilities, scenario.nests))


def _decoded_travel(entry: _TravelEntry, pairs: pa.Table) -> TravelTable:
    kinds = {"origin": np.int32, "destination": np.int32, "values": np.float64}
    arrays: dict[str, Any] = {name: pairs[name].to_numpy().astype(kind) for name, kind in kinds.items()}
    return TravelTable(**vars(entry), **arrays)


def _decoded_spread(entry: _SpreadEntry, table: _Reader, demand: Layer, roads: Roads | None) -> Spread:
    """With the parts as they were saved, however this release would make them."""
    parts = None
    if entry.has_parts:
        saved = table("parts", MOST_CELLS)
        parts = Parts(*(saved[name].to_numpy().astype(np.intp if name == "area" else float) for name in PART_COLUMNS))
        parts.check(len(demand))
    by = None if entry.by is None else _decoded("finer", entry.by, table)
    settings = {name: getattr(entry, name) for name in _SPREAD_SETTINGS}
    return Spread(**settings, by=by, parts=parts, made_for=made_for(demand, roads))


def _nest(entry: _NestEntry, areas: list[Areas]) -> Nest:
    members = {Facility(role, id_): weight for role, id_, weight in entry.members}
    built_on = None if entry.areas is None else areas[entry.areas]
    by_hand = frozenset(Facility(*member) for member in entry.by_hand)
    return Nest(entry.name, entry.sigma, entry.colour, members, entry.source, built_on, entry.area, by_hand)


def _current_format(name: str, document: dict[str, Any]) -> _Document:
    """Later formats only add values that have defaults.

    Format 2: the settings, the solved plan and a quota's separators. Format 3: closures, formats, money, scouting, the
    details of plans and the areas of nests. Format 4: roads, journeys, the legs' tables and the columns of trips.
    Format 5: the own-brand effect, attributes, the factor on a column of spending, and the record of a fit.
    Format 6: the ids made up so far, which weights were set by hand, the zones, and the other kind of stop's legs.
    Format 7: how far each place is from its road.
    Format 8: the spread, the study area, the kinds of customer, the search anywhere, and the map's names.
    Format 9: the decay's offset, the pattern of spending, and more in the record of a fit.
    Format 10: discounting, the outlook, the roll-out and its schedules, the cap on impact, and plots.
    Files call the settings of the white space "scouting", and the attributes "traits".
    """
    if document["format"] not in range(1, FORMAT + 1):
        raise InputError(
            f"{name} has format {document['format']}, and this version reads up to {FORMAT}. Update CNL Planner."
        )
    utility = document.get("utility")
    for part, saved, name in ((document, "scouting", "white_space"), (utility, "traits", "attributes")):
        if isinstance(part, dict) and saved in part:
            part[name] = part.pop(saved)
    try:
        return _WholeDocument.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{name} is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None


def _parquet(table: pa.Table) -> bytes:
    content = io.BytesIO()
    pq.write_table(table, content, compression="zstd")
    return content.getvalue()


def _encoded(layer: Layer) -> tuple[dict[str, Any], bytes, bytes]:
    geometry = layer.table.geometry.name
    cells = pd.DataFrame(layer.table[layer.own_columns])
    mixed = [name for name in cells if cells[name].dtype == object and not _has_one_plain_type(cells[name])]
    for name in mixed:
        cells[name] = [json_text(plain(cell)) for cell in cells[name]]
    cells[geometry] = pd.Series(shapely.to_wkb(layer.table.geometry.array), dtype=object)
    values = {"id": pa.array(layer.ids, pa.string())}
    values |= {name: pa.array(array) for name in _VALUES if (array := getattr(layer, name)) is not None}
    entry = {"columns": layer.columns, "source": layer.source, "geometry": geometry, "json_columns": mixed}
    return entry, _parquet(pa.Table.from_pandas(cells, preserve_index=False)), _parquet(pa.table(values))


def _has_one_plain_type(column: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(column)  # it says "date" of dates mixed with times too
    return kind in ("string", "bytes", "boolean") or (kind == "date" and column.dropna().map(type).nunique() == 1)


def _decoded(role: str, entry: _LayerEntry, table: _Reader) -> Layer:
    cells = table(role, MOST_LAYER_ROWS).to_pandas()
    for name in entry.json_columns:
        cells[name] = pd.Series([json.loads(text) for text in cells[name]], dtype=object)
    cells[entry.geometry] = shapely.from_wkb(cells[entry.geometry].to_numpy(dtype=object))
    values = table(f"{role}.values", MOST_LAYER_ROWS)
    given: dict[str, Any] = {name: values[name].to_numpy() for name in _VALUES if name in values.column_names}
    frame = gpd.GeoDataFrame(cells, geometry=entry.geometry, crs=WGS84)
    return Layer.build(frame, entry.columns, entry.source, ids=values["id"].to_pylist(), **given)
