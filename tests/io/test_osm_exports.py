"""What counts as a place in an export, and which id is its own."""

import json

import pytest

from tests.io.loaded import loaded

SHOP = {"shop": "supermarket", "name": "Corner"}
CORNERS = {1: (13.4, 52.5), 2: (13.401, 52.5), 3: (13.401, 52.501), 4: (13.4, 52.501)}


def exports(corner_tags, others=()):
    """A shop drawn as a way, with tags on its first corner, and further nodes apart from it."""
    nodes = {id_: (at, corner_tags if id_ == 1 else {}) for id_, at in CORNERS.items()}
    nodes |= {id_: ((13.4 + id_ / 1000, 52.51), tags) for id_, tags in enumerate(others, start=5)}
    ring = [*CORNERS, 1]
    elements = [{"type": "node", "id": id_, "lon": x, "lat": y, "tags": tags} for id_, ((x, y), tags) in nodes.items()]
    yield json.dumps({"elements": [{"type": "way", "id": 1, "nodes": ring, "tags": SHOP}, *elements]})

    def xml(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    way = "".join(f'<nd ref="{id_}"/>' for id_ in ring) + xml(SHOP)
    points = "".join(
        f'<node id="{id_}" lon="{x}" lat="{y}">{xml(tags)}</node>' for id_, ((x, y), tags) in nodes.items()
    )
    yield f'<osm><way id="1">{way}</way>{points}</osm>'
    shapes = [("way/1", SHOP, "Polygon", [[CORNERS[id_] for id_ in ring]])]
    shapes += [(f"node/{id_}", tags, "Point", at) for id_, (at, tags) in nodes.items() if tags]
    features = [
        {"type": "Feature", "id": id_, "properties": tags, "geometry": {"type": kind, "coordinates": at}}
        for id_, tags, kind, at in shapes
    ]
    yield json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize(
    ("corner", "others", "kept"),
    [
        ({"entrance": "main"}, [SHOP], ["node/5"]),
        ({"addr:housenumber": "1"}, [], []),
        ({"amenity": "atm"}, [], []),
        ({"entrance": "yes", "shop": "supermarket"}, [], []),
        ({"shop": "bakery", "name": "Crumb"}, [], []),
        ({"shop": "bakery", "name": "Crumb"}, [{"shop": "kiosk"}], ["node/1", "node/5"]),
        ({"shop": "supermarket", "name": "Next door"}, [], ["node/1"]),
        ({}, [{"entrance": "yes"}], []),
    ],
)
def test_a_corner_is_a_place_only_if_it_is_another_of_those_that_were_asked_for(corner, others, kept):
    for text in exports(corner, others):
        assert loaded(text, "competitors")[0].ids == ("way/1", *kept)


def test_the_members_of_a_relation_and_their_doors():
    elements = [
        {"type": "node", "id": id_, "lon": x, "lat": y, "tags": {"level": "0"}} for id_, (x, y) in CORNERS.items()
    ]
    elements += [
        {"type": "way", "id": 1, "nodes": [1, 2, 3]},
        {"type": "way", "id": 2, "nodes": [3, 4, 1], "tags": {"a": "b"}},
    ]
    members = [{"type": "way", "ref": id_, "role": "outer"} for id_ in (1, 2)]
    elements += [{"type": "relation", "id": 1, "members": members, "tags": SHOP}]
    assert loaded(json.dumps({"elements": elements}), "competitors")[0].ids == ("relation/1",)


@pytest.mark.parametrize(
    ("kind", "group", "own"),
    [
        ("sites", "zone_id", "stop_id"),
        ("sites", "zone_id", "site_id"),
        ("sites", "GEOID", "OBJECTID"),
        ("competitors", "tract_id", "branch_id"),
        ("competitors", "zone_id", "Filial-Nr"),
        ("demand", "zone_id", "stop_id"),
        ("demand", "zone_id", "point_id"),
        ("demand", "zone_id", "customer_id"),
        ("demand", "store_id", "zone_id"),
    ],
)
def test_a_groups_id_is_never_preferred(kind, group, own):
    assert loaded(f"{group},{own},lat,lon\nG1,A,52.5,13.4\nG2,B,52.6,13.4\n", kind)[0].ids == ("A", "B")


def test_a_zones_id_serves_only_if_each_row_has_its_own():
    text = "zone_id,name,lat,lon\nG1,A,52.5,13.4\n{},B,52.6,13.4\n"
    assert [loaded(text.format(zone), "sites")[0].ids for zone in ("G1", "G2")] == [("A", "B"), ("G1", "G2")]
    assert loaded(text.format("G1").replace("name", "street_id"))[0].ids == ("A", "B")
