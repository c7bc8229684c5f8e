"""An .osm file in small pieces, so that osmium gets just those that it needs, from memory."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import osmium

from cnl_engine.model.utility import Ints
from cnl_engine.roads.tidying import is_each_once

_PIECE_BYTES = 1_000_000
_UNCUT_BYTES = 30_000_000  # with no place to cut, the file is left to `tidying`, which reads it as a stream
_KINDS = {b"<node": osmium.osm.NODE, b"<way": osmium.osm.WAY, b"<relation": osmium.osm.RELATION}
_QUOTE = rb"""\s*=\s*["']"""
_ID = rb"\s(?:[^>]*?\s)??id" + _QUOTE + rb"(-?\d{1,18})"
# One pattern each, since a search is fast only for a fixed start. A comment might be cut in two.
_UNTIDY = (b"action" + _QUOTE + b"delete", b"visible" + _QUOTE + b"false", rb"<nd\s[^>]*lat", b"<(?:center|remark|!)")


@dataclass(frozen=True)
class Sections:
    packed: list[tuple[Any, bytes]]  # the kinds of object in each piece, and the piece
    is_tidy: bool  # see `tidying`. If not, it has no pieces

    @classmethod
    def of(cls, file: IO[bytes]) -> "Sections":
        ids: dict[bytes, list[Ints]] = {start: [] for start in _KINDS}
        packed = []
        for piece in _pieces(file):
            if len(piece) > _UNCUT_BYTES or any(re.search(pattern, piece) for pattern in _UNTIDY):
                return cls([], False)
            kinds = osmium.osm.NOTHING
            for start in (start for start in _KINDS if start in piece):
                kinds |= _KINDS[start]
                ids[start].append(np.fromiter(map(int, re.findall(start + _ID, piece)), dtype=np.int64))
            packed.append((kinds or osmium.osm.ALL, zlib.compress(piece, 1)))
        return cls(packed, True) if all(map(is_each_once, ids.values())) else cls([], False)

    def pieces(self, kinds: Any) -> Iterator[bytes]:
        """Small .osm files that together hold all objects of these kinds."""
        return (zlib.decompress(piece) for held, piece in self.packed if held & kinds)


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    """Each has the file's header. The last keeps the file's own end, so osmium sees if that is missing."""
    header, text = b"", b""
    while len(text) <= _UNCUT_BYTES and (chunk := file.read(max(_PIECE_BYTES, len(text)))):
        if not header and (first := re.search(rb"<(?:node|way|relation)\s", text + chunk)):
            header, text, chunk = (text + chunk)[: first.start()], b"", (text + chunk)[first.start() :]
        text += chunk
        if header and (cut := max(text.rfind(start + b" ") for start in _KINDS)) > 0:
            yield header + text[:cut] + b"</osm>"
            text = text[cut:]
    yield header + text
