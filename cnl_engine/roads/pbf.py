"""The blocks of a .pbf file, so that osmium gets just those that it needs, from memory."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import osmium

from cnl_engine.model.utility import Ints
from cnl_engine.roads.tidying import is_each_once

_PIECE_BYTES = 1_000_000  # osmium's time for a buffer grows with the square of its size
_MOST_BYTES = 2**25  # of a block, by the format's own rule
_NODES, _DENSE_NODES = 1, 2  # fields of a group of objects
_KINDS = {_NODES: osmium.osm.NODE, _DENSE_NODES: osmium.osm.NODE, 3: osmium.osm.WAY, 4: osmium.osm.RELATION}


@dataclass(frozen=True)
class Blocks:
    path: Path
    header: bytes
    spans: list[tuple[int, int, Any]]  # each block's start and size, and the kinds of object in it
    is_tidy: bool  # see `tidying`

    @classmethod
    def of(cls, path: Path) -> "Blocks":
        """Raises ValueError or IndexError for a damaged file."""
        with path.open("rb") as file:
            blocks = _blocks(file)
            _, header, about = next(blocks)
            is_tidy = not any(feature in (about or b"") for feature in (b"HistoricalInformation", b"LocationsOnWays"))
            spans, of_kind = [], defaultdict(list)
            for start, stored, content in blocks:
                kinds = osmium.osm.ALL if content is None else osmium.osm.NOTHING
                for kind, ids in _ids(content or b""):
                    kinds |= kind
                    of_kind[kind].append(ids)
                spans.append((start, len(stored), kinds))
        return cls(path, header, spans, is_tidy and all(map(is_each_once, of_kind.values())))

    def pieces(self, kinds: Any) -> Iterator[bytes]:
        """Small .pbf files that together hold all objects of these kinds."""
        piece = bytearray(self.header)
        with self.path.open("rb") as file:
            for start, size, held in self.spans:
                if held & kinds:
                    file.seek(start)
                    piece += file.read(size)
                if len(piece) > _PIECE_BYTES:
                    yield bytes(piece)
                    piece = bytearray(self.header)
        yield bytes(piece)


def _blocks(file: BinaryIO) -> Iterator[tuple[int, bytes, bytes | None]]:
    """Each one's start, its bytes as stored, and its content, unless only osmium can unpack that."""

    def read(size: int) -> bytes:
        if size > _MOST_BYTES or len(found := file.read(size)) < size:
            raise ValueError("a block is not whole")
        return found

    while start := file.read(1):
        at, length = file.tell() - 1, start + read(3)
        label = read(int.from_bytes(length, "big"))
        size = dict(_fields(label)).get(3)
        if not isinstance(size, int):
            raise ValueError("a block has no size")
        packing = dict(_fields(packed := read(size)))
        content = zlib.decompressobj().decompress(packing[3], _MOST_BYTES) if 3 in packing else packing.get(1)
        yield at, length + label + packed, content


def _ids(block: bytes) -> Iterator[tuple[Any, Ints]]:
    for group in (value for field, value in _fields(block) if field == 2):
        objects = list(_fields(group))  # all of one kind
        field = objects[0][0] if objects else 0
        if field == _DENSE_NODES:
            found = np.concatenate([np.cumsum(_signed(_numbers(_id(one) or b""))) for _, one in objects])
        else:
            found = np.array([_number(one, 1)[0] if one[0] == 8 else _id(one) for _, one in objects], dtype=np.uint64)
            found = _signed(found) if field == _NODES else found.view(np.int64)
        if field in _KINDS and found.size:
            yield _KINDS[field], found


def _id(message: bytes) -> Any:
    """Its field 1, which usually comes first, after the byte 8."""
    return next((value for field, value in _fields(message) if field == 1), 0)


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """Of a protocol buffer: each field's number, with its whole number or its bytes."""
    at = 0
    while at < len(message):
        key, at = _number(message, at)
        if key & 7 not in (0, 2):
            raise ValueError("a block holds an unknown field")
        value, at = _number(message, at)
        if key & 7:
            yield key >> 3, message[at : (at := at + value)]
        else:
            yield key >> 3, value


def _number(message: bytes, at: int) -> tuple[int, int]:
    """And where it ends. Each byte holds seven bits, and its eighth says that more follow."""
    value = shift = 0
    while (byte := message[at]) > 127:
        value, shift, at = value | (byte & 127) << shift, shift + 7, at + 1
        if shift > 63:
            raise ValueError("a number has no end")
    return value | byte << shift, at + 1


def _numbers(packed: bytes) -> np.ndarray:
    """As `_number`, for many at once."""
    byte = np.frombuffer(packed, dtype=np.uint8)
    first = np.flatnonzero(np.append(True, byte < 128)[:-1])
    place = np.arange(len(byte)) - np.repeat(first, np.diff(first, append=len(byte)))
    return np.add.reduceat((byte & 127).astype(np.uint64) << (7 * place).astype(np.uint64), first)


def _signed(numbers: np.ndarray) -> Ints:
    """The lowest bit is the sign."""
    return (numbers >> np.uint64(1)).astype(np.int64) ^ -(numbers & np.uint64(1)).astype(np.int64)
