"""Files from an editor, a merge or Overpass, paths beyond ASCII, and the antimeridian."""

import bz2
import gzip

import osmium
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.io.samples import sample_folder
from cnl_engine.roads import load_roads, osm_xml, pbf, read_places, tidying
from cnl_engine.roads.snapping import Access
from tests.streets import GATE, TEN_A_SECOND, A, B, about, degrees, tagged

HELSINKI = sample_folder() / "helsinki" / "helsinki.osm.pbf"
SHOP, TRIP = {"shop": "supermarket"}, (*degrees(*A), *degrees(*B))


def at(point):
    return 'lon="{}" lat="{}"'.format(*degrees(*point))


def element(kind, id_, more="", inside="", tags=None):
    inside += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in (tags or {}).items())
    return f'<{kind} id="{id_}" {more}>{inside}</{kind}>\n'


def node(id_, point, more="", tags=None):
    return element("node", id_, f"{at(point)} {more}", tags=tags)


def way(id_, nodes, more="", tags=TEN_A_SECOND):
    return element("way", id_, more, "".join(f'<nd ref="{ref}"/>' for ref in nodes), tags)


def inline(*points):
    return "".join(f"<nd {at(point)}/>" for point in points)


RING = "".join(node(id_, point) for id_, point in enumerate([A, (0, 3000), (1000, 3000), B], 1)) + way(1, [1, 2, 3, 4])
BOLLARD = {"barrier": "bollard"}
V1, V2, GONE = 'version="1"', 'version="2"', 'version="2" visible="false"'
MIDDLE, SHORT_CUT = node(5, GATE, V1), way(2, [1, 5, 4], V1)


@pytest.fixture
def write(tmp_path):
    def write(*parts, ending="osm"):
        (path := tmp_path / "map.osm").write_text(f'<osm version="0.6">\n{"".join(parts)}</osm>', encoding="utf-8")
        if ending == "osm.gz":
            (path := path.with_suffix(".osm.gz")).write_bytes(gzip.compress((tmp_path / "map.osm").read_bytes()))
        elif ending != "osm":
            with osmium.SimpleWriter(path := path.with_suffix(f".{ending}"), overwrite=True) as writer:
                osmium.apply(tmp_path / "map.osm", writer)
        return path

    return write


def seconds(path):
    return 60 * load_roads(path).minutes(*TRIP).item()


@pytest.mark.parametrize("ending", ["osm", "osm.gz", "osm.pbf", "osh.pbf"])
@pytest.mark.parametrize(
    ("parts", "wanted", "outdated"),
    [
        ([MIDDLE, SHORT_CUT, way(2, [1, 5, 4], V2, {"highway": "footway"})], 700, 1),
        ([MIDDLE, way(2, [1, 5, 4], V2, {"building": "yes"}), SHORT_CUT], 700, 1),
        ([node(5, GATE, V2), node(5, GATE, V1, BOLLARD), SHORT_CUT], 100, 1),
        ([node(5, (500, 1200), V2), MIDDLE, SHORT_CUT], 260, 1),
        ([MIDDLE, SHORT_CUT, SHORT_CUT], 100, 0),
        ([node(5, GATE, tags=BOLLARD), SHORT_CUT, node(5, GATE)], 700, 0),  # as Overpass's "out skel" repeats it
        ([node(-5, GATE), way(-2, [1, -5, 4])], 100, 0),
    ],
)
def test_the_newest_version_of_each_object_counts(write, ending, parts, wanted, outdated):
    path = write(RING, *parts, ending=ending)
    assert seconds(path) == about(wanted)
    assert ["1 object in several versions" in note for note in load_roads(path).notes] == [True] * outdated


@pytest.mark.parametrize(
    ("parts", "ending", "wanted"),
    [
        ([MIDDLE, way(2, [1, 5, 4], "action='delete'")], "osm", 700),
        ([MIDDLE, way(2, [1, 5, 4], 'action="delete" visible="true"')], "osm.gz", 700),
        ([MIDDLE, way(2, [1, 5, 4], GONE)], "osm", 700),
        ([MIDDLE, SHORT_CUT, way(2, [], GONE, {})], "osh.pbf", 700),
        ([node(5, GATE, 'action="delete"'), SHORT_CUT], "osm", 700),
        ([node(5, GATE, f'{V1} action="modify"'), node(5, GATE, V1, BOLLARD), SHORT_CUT], "osm", 100),
    ],
)
def test_what_is_deleted_is_gone(write, parts, ending, wanted):
    assert seconds(write(RING, *parts, ending=ending)) == about(wanted)


@pytest.mark.parametrize(("more", "wanted"), [("", 700), ('action="delete"', 100)])
def test_a_restriction_that_an_editor_drew_or_deleted(write, more, wanted):
    members = (("way", -1, "from"), ("node", -5, "via"), ("way", -2, "to"))
    inside = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
    ban = element("relation", -1, more, inside, tagged("type=restriction, restriction=no_straight_on"))
    assert seconds(write(RING, node(-5, GATE), way(-1, [1, -5]), way(-2, [-5, 4]), ban)) == about(wanted)


def test_shops_and_the_backdrop_follow_the_edits(write):
    main = {"highway": "primary"}
    path = write(
        RING,
        node(-7, (0, 50), tags=SHOP | {"name": "Süd, 100% =@ &amp; 店"}),
        node(8, (500, 50), 'action="delete"', SHOP),
        node(9, (900, 50), V1, SHOP),
        node(9, (900, 50), V2, {"amenity": "bench"}),
        way(2, [1, 4], 'action="delete"', main),
        way(-3, [2, -7], tags=main),
    )
    assert read_places(path)[["id", "name"]].to_numpy().tolist() == [["node/-7", "Süd, 100% =@ & 店"]]
    (line,) = shapely.from_wkb(load_roads(path).backdrop.main).geoms
    assert set(line.coords) == {degrees(0, 3000), degrees(0, 50)}


def test_overpass_gives_places_inside_ways_and_relations(write):
    def area(id_, tags, *corners):
        member = f'<member type="way" ref="{id_}" role="outer">{inline(*corners, corners[0])}</member>'
        return element("relation", id_, inside=member, tags={"type": "multipolygon"} | tags)

    path = write(
        element("way", 1, inside=f'<nd ref="1" {at(A)}/><nd ref="2" {at((400, 0))}/>', tags=TEN_A_SECOND),
        element("way", 2, inside=inline((600, 0), B), tags=TEN_A_SECOND),
        area(3, {"highway": "pedestrian"}, (400, 0), (600, 0), (500, 300)),
        area(4, SHOP, (0, 100), (40, 100), (40, 140), (0, 140)),
        element("way", 5, inside=f'<center {at((700, 90))}/><nd ref="77"/>', tags=SHOP),
        area(6, {"natural": "water"}, (0, 500), (400, 500), (400, 900)),
    )
    network, shops = load_roads(path, "walk"), read_places(path).set_index("id")
    assert 60 * network.minutes(*TRIP).item() == about(720)
    assert shapely.from_wkb(network.backdrop.water).contains(shapely.Point(degrees(300, 600)))
    for id_, point in {"relation/4": (20, 120), "way/5": (700, 90)}.items():
        assert tuple(shops.loc[id_, ["lon", "lat"]]) == pytest.approx(degrees(*point), abs=2e-5)


def test_a_pbf_file_with_places_on_its_ways(write, tmp_path):
    options = osmium.io.File(str(path := tmp_path / "ways.osm.pbf"), "pbf,locations_on_ways=true")
    with osmium.SimpleWriter(options) as writer:
        for one in osmium.FileProcessor(write(RING)).with_locations():
            if one.is_way():
                writer.add(one)
    assert seconds(path) == about(700)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([RING, "<remark> runtime error: Query timed out </remark>"], "Overpass stopped early: runtime error"),
        ([RING, '<way action="delete"/>'], "cut short or damaged"),
        ([RING, '<way id="3" action="delete">'], "cut short or damaged"),
        ([RING, RING, RING], "over the limit of 12 objects"),
    ],
)
def test_an_edited_file_that_cannot_be_used(write, monkeypatch, parts, message):
    monkeypatch.setattr(tidying, "MOST_OBJECTS", 12)
    with pytest.raises(InputError, match=message):
        load_roads(write(*parts))


def test_an_osm_file_with_no_place_to_cut_it(write, monkeypatch):
    monkeypatch.setattr(osm_xml, "_PIECE_BYTES", 50)
    monkeypatch.setattr(osm_xml, "_UNCUT_BYTES", 100)
    assert seconds(write(RING.replace(" id=", "\tid="))) == about(700)


def test_an_edited_file_may_not_declare_entities(write):
    path = write(RING, RING)
    path.write_text('<!DOCTYPE osm [<!ENTITY a "b">]>' + path.read_text())
    with pytest.raises(InputError, match="entities"):
        load_roads(path)


@pytest.mark.parametrize("size", [7, 60, 200])
def test_an_osm_file_may_be_cut_into_pieces_anywhere(write, monkeypatch, empty_cache, size):
    monkeypatch.setattr(osm_xml, "_PIECE_BYTES", size)
    assert seconds(write(RING, MIDDLE, way(2, [1, 5, 4], 'action="delete"'))) == about(700)
    assert seconds(write(RING, MIDDLE, f"<!-- {SHORT_CUT} -->")) == about(700)
    path = write(SHORT_CUT, RING, MIDDLE)
    assert seconds(path) == about(100)
    path.write_bytes(path.read_bytes().removesuffix(b"</osm>"))
    with pytest.raises(InputError, match="cut short"):
        load_roads(path)


@pytest.mark.parametrize("ending", ["osm", "osm.bz2", "osm.pbf"])
def test_osmium_gets_no_path_beyond_ascii(ring, tmp_path, monkeypatch, empty_cache, ending):
    ring.node(GATE, SHOP)
    content = ring.write(f"town.{ending.removesuffix('.bz2')}").read_bytes()
    if ending == "osm.bz2":  # in two streams, as parallel packers write it
        content = bz2.compress(content[:200]) + bz2.compress(content[200:])
    (folder := tmp_path / "Jürgen 地図").mkdir()
    (path := folder / f"town.{ending}").write_bytes(content)
    monkeypatch.setattr(osmium.io, "File", lambda *_: pytest.fail("On Windows, osmium could not open that."))
    assert (seconds(path), len(read_places(path))) == (about(700), 1)


def test_the_pieces_of_a_pbf_file_hold_what_osmium_reads_from_the_whole(monkeypatch):
    monkeypatch.setattr(pbf, "_PIECE_BYTES", 1)
    blocks, kinds = pbf.Blocks.of(HELSINKI), osmium.osm.WAY | osmium.osm.RELATION
    pieces = list(blocks.pieces(kinds))
    found = [one.id for piece in pieces for one in osmium.FileProcessor(osmium.io.FileBuffer(piece, "pbf"), kinds)]
    assert found == [one.id for one in osmium.FileProcessor(HELSINKI, kinds)]
    assert (blocks.is_tidy, len(pieces) > 1) == (True, True)


def test_an_extract_across_the_antimeridian(write):
    def fiji(id_, lon, lat=-16.8, tags=None):
        return element("node", id_, f'lon="{lon}" lat="{lat}"', tags=tags)

    path = write(
        *(fiji(id_, lon) for id_, lon in enumerate([179.9, 180, -179.9999999, -179.9], 1)),
        fiji(5, -179.9, -16.7),
        fiji(6, 179.9999, -16.81),
        fiji(7, -179.9997, -16.81),
        fiji(8, -179.9998, -16.81, SHOP),
        way(1, [1, 2]),
        way(2, [3, 4, 5]),
        way(4, [1, 5], tags={"waterway": "canal"}),
        way(3, [6, 7, 6], tags=SHOP | {"name": "Date Line"}),
    )
    network = load_roads(path)
    assert network.minutes(179.9, -16.8, -179.9, -16.8).item() == pytest.approx(21_320 / 600, abs=0.05)
    assert not network.backdrop.shores, "it would be drawn round the world"
    stops = network.stops(*shapely.get_coordinates(shapely.points([-179.95, 10], [-16.77, -16.79])).T, 1)
    assert stops.access.tolist() == [Access.FAR, Access.OUTSIDE]
    (shop,) = read_places(path).itertuples()
    assert abs(shop.lon) == pytest.approx(179.9998, abs=2e-4)


@pytest.mark.parametrize(
    ("building", "doors", "wanted"),
    [
        ("shop=supermarket, name=Markt", ["name=Main door", "name=Deliveries"], ["way Markt"]),
        ("shop=supermarket", ["name=Markt", "name=Markt"], ["way Markt"]),
        ("building=yes", ["name=Markt", "name=Markt"], ["node Markt"]),
        ("building=yes", ["name=Markt", "name=Laden"], ["node Laden", "node Markt"]),
        ("shop=supermarket, name=Lidl, brand=Lidl", ["", "name=Aldi, brand=Aldi"], ["node Aldi", "way Lidl"]),
    ],
)
def test_an_entrance_is_no_second_shop(streets, building, doors, wanted):
    streets.way((0, 0), (120, 0), (120, 40), (0, 40), (0, 0), tags=tagged(building))
    for point, tags in zip(((0, 0), (120, 0)), doors, strict=True):
        streets.node(point, SHOP | {"entrance": "yes"} | tagged(tags))
    assert sorted(f"{one.id.split('/')[0]} {one.name}" for one in read_places(streets.write()).itertuples()) == wanted


def test_a_lake_of_several_ways_keeps_its_island(ring):
    shore = [ring.way((0, 0), (900, 0), (900, 900), tags={}), ring.way((900, 900), (0, 900), (0, 0), tags={})]
    island = ring.way((300, 300), (600, 300), (600, 600), (300, 600), (300, 300), tags={})
    ring.relate([*shore, island], tagged("type=multipolygon, natural=water"))
    water = shapely.from_wkb(ring.network().backdrop.water)
    assert [water.contains(shapely.Point(degrees(x, x))) for x in (100, 450)] == [True, False]
