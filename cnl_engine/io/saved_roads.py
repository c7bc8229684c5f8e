"""A scenario's roads in a saved file: the settings, backdrop and names in its document, and the times as tables."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel
from scipy.sparse import csr_array

from cnl_engine.errors import InputError
from cnl_engine.roads.backdrop import Backdrop
from cnl_engine.roads.names import Settlements
from cnl_engine.roads.snapping import Access
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.roads import MOST_PAIRS, Block, DirectTimes, Points, Roads, Times, points_of

_SETTINGS = ("source", "mode", "key", "extract", "backdrop", "settlements", "notes", "speed_factor", "farthest")
_Read = Callable[[str], bytes]
_BLOCKS: Cache[list[bytes]] = Cache()  # so that saving after an edit encodes no times again
_POINTS: Cache[bytes] = Cache()


class _TimesEntry(BaseModel, extra="forbid"):
    reach: float | None
    blocks: int


class RoadsEntry(BaseModel, extra="forbid"):
    source: str
    mode: str
    key: str
    extract: str
    backdrop: Backdrop
    settlements: Settlements = Settlements()
    notes: tuple[str, ...]
    speed_factor: float
    farthest: float
    inward: _TimesEntry | None
    onward: _TimesEntry | None
    has_direct: bool


def encoded_roads(roads: Roads) -> tuple[dict[str, Any], dict[str, bytes]]:
    entry = {name: getattr(roads, name) for name in _SETTINGS}
    files: dict[str, bytes] = {}
    for name, times in (("inward", roads.inward), ("onward", roads.onward)):
        entry[name] = times and {"reach": times.reach, "blocks": len(times.blocks)}
        files |= dict(_files_of(name, times)) if times else {}
    if direct := roads.direct:
        columns = _axes(direct.starts) | _axes(direct.ends, "to_") | {"held": direct.held}
        files["roads.direct.parquet"] = _POINTS.get(direct, None, partial(_parquet, columns))
    return entry | {"has_direct": direct is not None}, files


def decoded_roads(entry: RoadsEntry, read: _Read) -> Roads:
    for shapes in filter(None, vars(entry.backdrop).values()):
        outline_shape(shapes)
    parts: dict[str, Any] = {name: getattr(entry, name) for name in _SETTINGS}
    parts |= {name: _times(name, one, read) for name in ("inward", "onward") if (one := getattr(entry, name))}
    if entry.has_direct:
        table = _table(read, "direct")
        parts["direct"] = DirectTimes(_points(table), _points(table, "to_"), _held(table))
    return Roads(**parts)


def _files_of(name: str, times: Times) -> Iterator[tuple[str, bytes]]:
    columns = _axes(times.points) | _joining(times)
    yield f"roads.{name}.parquet", _POINTS.get(times, None, partial(_parquet, columns))
    for number, block in enumerate(times.blocks):
        places, held = _BLOCKS.get(block, None, partial(_encoded, block))
        yield f"roads.{name}.{number}.places.parquet", places
        yield f"roads.{name}.{number}.parquet", held


def _encoded(block: Block) -> list[bytes]:
    """Without a cut-off every cell is listed, row by row."""
    if isinstance(block.held, np.ndarray):
        cells = {"held": block.held.ravel()}
    else:
        row = np.repeat(np.arange(block.held.shape[0], dtype=np.int32), np.diff(block.held.indptr))
        cells = {"row": row, "column": block.held.indices.astype(np.int32), "held": block.held.data}
    return [_parquet(_axes(block.places) | _joining(block)), _parquet(cells)]


def _times(name: str, entry: _TimesEntry, read: _Read) -> Times:
    points, blocks, room = _table(read, name), [], MOST_PAIRS
    for number in range(entry.blocks):
        places, cells = _table(read, f"{name}.{number}.places"), _table(read, f"{name}.{number}", room)
        shape, room = (len(points), len(places)), room - len(cells)
        if entry.reach is None:
            held = _held(cells).reshape(shape)
        else:
            held = csr_array((_held(cells), (cells["row"].to_numpy(), cells["column"].to_numpy())), shape)
        blocks.append(Block(_points(places), _access(places), _metres(places), held))
    return Times(_points(points), _access(points), _metres(points), entry.reach, tuple(blocks))


def _axes(points: Points, prefix: str = "") -> dict[str, np.ndarray]:
    return {f"{prefix}lon": points.real.copy(), f"{prefix}lat": points.imag.copy()}


def _joining(places: Times | Block) -> dict[str, np.ndarray]:
    return {"access": places.access, "metres": places.metres}


def _points(table: pa.Table, prefix: str = "") -> Points:
    return points_of(*(table[prefix + axis].to_numpy().astype(np.float64) for axis in ("lon", "lat")))


def _access(table: pa.Table) -> np.ndarray:
    return table["access"].to_numpy().astype(np.int8).clip(0, max(Access))


def _metres(table: pa.Table) -> np.ndarray:
    """Formats before 7 do not say how far a place is from its road."""
    is_known = "metres" in table.column_names
    return table["metres"].to_numpy().astype(np.int32) if is_known else np.zeros(len(table), dtype=np.int32)


def _held(table: pa.Table) -> np.ndarray:
    return table["held"].to_numpy().astype(np.int32, copy=False)


def _parquet(columns: dict[str, np.ndarray]) -> bytes:
    content = io.BytesIO()
    encodings = {name: "DELTA_BINARY_PACKED" for name, values in columns.items() if values.dtype == np.int32}
    pq.write_table(pa.table(columns), content, compression="zstd", use_dictionary=False, column_encoding=encodings)
    return content.getvalue()


def _table(read: _Read, name: str, most_rows: int = MOST_PAIRS) -> pa.Table:
    file = pq.ParquetFile(pa.BufferReader(read(f"roads.{name}.parquet")))
    about, is_numbers = file.metadata, all(pa.types.is_primitive(kind) for kind in file.schema_arrow.types)
    rows = sum(about.row_group(group).num_rows for group in range(about.num_row_groups))
    if rows > most_rows or about.num_columns > 5 or not is_numbers:
        raise InputError(f"The saved times by road are damaged, or over the limit of {MOST_PAIRS:,} pairs.")
    return file.read()
