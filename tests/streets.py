"""Small road networks drawn in metres, written as OpenStreetMap files."""

import itertools

import osmium
import pandas as pd
import pytest
from osmium.osm import mutable
from pyproj import Proj

from cnl_engine.roads import load_roads

FLAT = Proj(proj="aeqd", lon_0=13.4, lat_0=52.5, ellps="WGS84")
TEN_A_SECOND = {"highway": "residential", "maxspeed": "45"}  # cars drive at 80% of the limit
RIGHT, LEFT, U_TURN = 2.105, 5.395, 27.5  # seconds
A, B, GATE = (0, 0), (1000, 0), (500, 0)
SHORT = {"car": 100, "bike": 240, "walk": 720}  # from A to B
LONG = {mode: 7 * seconds for mode, seconds in SHORT.items()}  # by the ring


def about(seconds):
    return pytest.approx(seconds, abs=0.08, nan_ok=True)


def tagged(text):
    """From "key=value, key=value"."""
    return dict(pair.split("=", 1) for pair in text.split(", ") if pair)


def degrees(x, y):
    return tuple(round(value, 7) for value in FLAT(x, y, inverse=True))


def places(prefix, points, **columns):
    lon, lat = zip(*(degrees(*point) for point in points), strict=True)
    return pd.DataFrame({"id": [f"{prefix}{row}" for row in range(len(lon))], "lon": lon, "lat": lat, **columns})


class Streets:
    """A node is known by its (x, y)."""

    def __init__(self, folder):
        self.folder, self.nodes, self.node_tags, self.ways, self.relations = folder, {}, {}, [], []
        self.missing = set()  # nodes that the file leaves out

    def node(self, point, tags=None):
        self.node_tags[point] = tags or self.node_tags.get(point, {})
        return self.nodes.setdefault(point, len(self.nodes) + 1)

    def way(self, *points, tags=TEN_A_SECOND, **more):
        self.ways.append(([self.node(point) for point in points], tags | more))
        return len(self.ways)

    def restrict(self, kind, start, via, end, **more):
        """`via` is a point, or a list of ways."""
        middle = [("w", way, "via") for way in via] if isinstance(via, list) else [("n", self.nodes[via], "via")]
        tags = {"type": "restriction", **({"restriction": kind} if kind else {}), **more}
        self.relations.append(([("w", start, "from"), *middle, ("w", end, "to")], tags))

    def relate(self, ways, tags, role=""):
        self.relations.append(([("w", way, role) for way in ways], tags))

    def grid(self, columns, rows, step=500, **more):
        for x, y in itertools.product(range(columns), range(rows)):
            for east, north in ((x + 1, y), (x, y + 1)):
                if east < columns and north < rows:
                    self.way((x * step, y * step), (east * step, north * step), **more)
        return self

    def write(self, name="town.osm.pbf", sign=1):
        with osmium.SimpleWriter(path := self.folder / name, overwrite=True) as writer:
            for point, id_ in self.nodes.items():
                if point not in self.missing:
                    writer.add_node(mutable.Node(id=sign * id_, location=degrees(*point), tags=self.node_tags[point]))
            for id_, (nodes, tags) in enumerate(self.ways, start=1):
                writer.add_way(mutable.Way(id=id_, nodes=[sign * node for node in nodes], tags=tags))
            for id_, (members, tags) in enumerate(self.relations, start=1):
                writer.add_relation(mutable.Relation(id=id_, members=members, tags=tags))
        return path

    def network(self, mode="car"):
        return load_roads(self.write(), mode)

    def seconds(self, start, end, mode="car"):
        return 60 * self.network(mode).minutes(*degrees(*start), *degrees(*end)).item()
