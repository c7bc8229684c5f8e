"""One state of the map from a file that was edited, merged or answered by Overpass.

osmium takes such a file as it stands: with what an editor has deleted, with every version of an object, and without
the places that Overpass writes into the ways. So it is written again in memory, in osmium's text format OPL.
"""

import re
from array import array
from collections.abc import Iterable
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Ints

MOST_OBJECTS = 20_000_000
CENTRE = "overpass:center"  # a tag of ours for "lon lat", where Overpass gives that in place of an outline
_DRAWN, _UNNAMED = 2**40, 2**41  # osmium's indexes hold no ids below 0, so those and ids of our own lie above these
_KINDS = "nwr"
_SPECIAL = re.compile(r"[^\w:.-]")

Tags = Iterable[tuple[str, str]]


def own_id(id_: int) -> int:
    """As the file has it."""
    return _DRAWN - id_ if _DRAWN < id_ < _UNNAMED else id_


def _held_id(id_: int) -> int:
    return _DRAWN - id_ if id_ < 0 else id_


def is_each_once(ids: list[Ints]) -> bool:
    """And none below 1."""
    whole = np.concatenate([np.zeros(1, dtype=np.int64), *ids])
    whole[1:].sort(kind="stable")  # which is quick where they are in order
    return bool((whole[1:] > whole[:-1]).all())


class Versions:
    """Every version of every object of a file."""

    def __init__(self, name: str) -> None:
        self.name, self._text, self._keys = name, bytearray(), array("q")

    def add(self, kind: str, id_: int, version: int, tags: Tags, rest: str | None, is_edited: bool = False) -> None:
        """`rest` is its place, nodes or members, and None if it is deleted."""
        written = ",".join(f"{_escaped(key)}={_escaped(value)}" for key, value in tags)
        if rest is not None:
            self._text += f"{kind}{_held_id(id_)} T{written} {rest}\n".encode()
        # An editor keeps the version of what it changes, and Overpass repeats objects without their tags.
        worth = 2 if is_edited or rest is None else bool(written)
        self._keys.extend((_KINDS.index(kind), _held_id(id_), version, worth, len(self._text)))
        if len(self._keys) > 5 * MOST_OBJECTS:
            raise InputError(
                f"{self.name} is edited or holds objects twice, and is over the limit of {MOST_OBJECTS:,} objects for "
                "such a file. Take a smaller region, or pass it through `osmium sort` and `osmium time-filter`."
            )

    def add_objects(self, objects: Iterable[Any]) -> None:
        """From osmium."""
        for one in objects:
            if one.is_node():
                rest = _place(one.lon, one.lat) if one.location.valid() else ""
            elif one.is_way():
                rest = _nodes(node.ref for node in one.nodes)
                for node in (node for node in one.nodes if node.location.valid()):
                    self.add("n", node.ref, -1, (), _place(node.lon, node.lat))
            else:
                rest = _members((member.type, member.ref, member.role) for member in one.members)
            self.add(one.type_str(), one.id, one.version, one.tags if one.tags else (), rest if one.visible else None)

    def add_xml(self, file: IO[bytes]) -> None:
        _XmlReader(self).read(file)

    def newest(self) -> tuple[bytes, int]:
        """As OPL in the order of the ids, and how many objects had older versions."""
        kind, id_, version, worth, end = np.frombuffer(self._keys, dtype=np.int64).reshape(-1, 5).T
        order, start = np.lexsort((worth, version, id_, kind)), np.append(0, end[:-1])
        is_last = np.append((np.diff(kind[order]) != 0) | (np.diff(id_[order]) != 0), True)[: len(order)]
        kept, of_object = order[is_last], np.cumsum(is_last) - is_last
        is_outdated = (version[order] > 0) & (version[order] < version[kept][of_object])
        text = bytearray()
        for row in kept:
            text += self._text[start[row] : end[row]]
        return bytes(text), len(np.unique(of_object[is_outdated]))


class _XmlReader:
    """What Overpass writes into a way or a relation is added as version -1, so any object of its own comes first."""

    def __init__(self, versions: Versions) -> None:
        self.versions, self.remark = versions, list[str]()
        self.at: dict[str, int] = {}  # the ids of the nodes in ways, by place
        self.unnamed: list[tuple[int, int, Tags, list[str]]] = []  # ways whose nodes have places and no ids
        self._begin({})

    def read(self, file: IO[bytes]) -> None:
        self.parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._opened, self._closed
        parser.EntityDeclHandler = self._refuse_entity
        try:
            parser.ParseFile(file)
        except (expat.ExpatError, KeyError, OverflowError) as error:
            raise ValueError(f"{error} at line {parser.CurrentLineNumber}") from None
        if "error" in (remark := " ".join("".join(self.remark).split())):
            raise InputError(f"{self.versions.name} is not whole, since Overpass stopped early: {remark[:150]}")
        for id_, version, tags, places in self.unnamed:
            self.versions.add("w", id_, version, tags, _nodes(self._node_at(place) for place in places))

    def _begin(self, about: dict[str, str]) -> None:
        self.about, self.tags = about, list[tuple[str, str]]()
        self.nodes: list[dict[str, str]] = []
        self.members: list[tuple[str, int, str]] = []

    def _opened(self, name: str, values: dict[str, str]) -> None:
        if name in ("node", "way", "relation"):
            self._begin(values)
        elif name == "nd":
            self.nodes.append(values)
        elif name == "tag":
            self.tags.append((values["k"], values["v"]))
        elif name == "member":
            self.members.append((values["type"][:1], int(values["ref"]), values.get("role", "")))
        elif name == "center":
            self.tags.append((CENTRE, f"{float(values['lon'])} {float(values['lat'])}"))
        elif name == "remark":
            self.parser.CharacterDataHandler = self.remark.append

    def _closed(self, name: str) -> None:
        if name == "member" and self.nodes:
            self.unnamed.append((self.members[-1][1], -1, (), list(map(_place_in, self.nodes))))
            self.nodes = []
        elif name in ("node", "way", "relation"):
            id_, version, action = int(self.about["id"]), int(self.about.get("version", 0)), self.about.get("action")
            if action == "delete" or self.about.get("visible") == "false":
                self.versions.add(name[0], id_, version, (), None)
            elif not all("ref" in node for node in self.nodes):
                self.unnamed.append((id_, version, self.tags, list(map(_place_in, self.nodes))))
            else:
                self.versions.add(name[0], id_, version, self.tags, self._rest(name), action == "modify")

    def _rest(self, name: str) -> str:
        if name == "node":
            return _place_in(self.about)
        for node in self.nodes:
            if place := _place_in(node):
                self.at[place] = int(node["ref"])
                self.versions.add("n", self.at[place], -1, (), place)
        return _nodes(int(node["ref"]) for node in self.nodes) if name == "way" else _members(self.members)

    def _node_at(self, place: str) -> int:
        if place not in self.at:
            self.at[place] = _UNNAMED + len(self.at)
            self.versions.add("n", self.at[place], -1, (), place)
        return self.at[place]

    @staticmethod
    def _refuse_entity(*_: object) -> None:
        raise ValueError("XML entities are not supported")


def _place(lon: float, lat: float) -> str:
    return f"x{lon:.7f} y{lat:.7f}"


def _place_in(values: dict[str, str]) -> str:
    return _place(float(values["lon"]), float(values["lat"])) if "lat" in values else ""


def _nodes(ids: Iterable[int]) -> str:
    return "N" + ",".join(f"n{_held_id(id_)}" for id_ in ids)


def _members(members: Iterable[tuple[str, int, str]]) -> str:
    return "M" + ",".join(f"{_escaped(kind)}{_held_id(id_)}@{_escaped(role)}" for kind, id_, role in members)


def _escaped(text: str) -> str:
    return _SPECIAL.sub(lambda found: f"%{ord(found[0]):x}%", text)
