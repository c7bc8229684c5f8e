"""Files that are no good extract, the cache, and what else an extract gives."""

import bz2
import re

import numpy as np
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.files import PARTIAL_PREFIX
from cnl_engine.io import read_layer
from cnl_engine.io.samples import sample_folder
from cnl_engine.roads import RoadNetwork, extract, load_roads, notes, read_places, store, ways
from tests.streets import degrees

HELSINKI = sample_folder() / "helsinki" / "helsinki.osm.pbf"
TRIP = (*degrees(0, 0), *degrees(500, 0))


@pytest.mark.parametrize("kept", [0.0001, 0.05, 0.5, 0.95, 0.99999])
def test_a_truncated_extract_is_refused(tmp_path, kept):
    content = HELSINKI.read_bytes()
    (path := tmp_path / "cut.osm.pbf").write_bytes(content[: int(len(content) * kept)])
    for read in (load_roads, read_places):
        with pytest.raises(InputError, match=r"cut\.osm\.pbf is cut short or damaged"):
            read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"id,lat,lon\n1,2,3", "is not an OpenStreetMap extract"),
        (b"<!DOCTYPE html><title>404</title>", "is a web page"),
        (b'<osm version="0.6"><node id="1" lat="1" lon="1"/>', "cut short or damaged"),
        (b'<osm version="0.6"><node id="1" lat="x" lon="1"/></osm>', "cut short or damaged"),
        (b'<osm version="0.6"><node id="1" lat="1" lon="1"/></osm>', "does not hold any road that can be used by car"),
        (b'<osm version="0.6"><way id="1"><nd ref="1"/><tag k="highway" v="road"/></way></osm>', "places of its roads"),
        (
            b'<osm version="0.6"><node id="1" lat="1" lon="1"/>'
            b'<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="road"/></way></osm>',
            "no road on which a trip by car can start",
        ),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, content, message):
    (path := tmp_path / "wrong.osm.pbf").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_roads(path)


def test_other_slips_are_named(streets, tmp_path):
    path = streets.grid(2, 2).write()
    for attempt, message in {
        lambda: load_roads(tmp_path / "none.pbf"): "There is no file",
        lambda: load_roads(tmp_path): "cannot be opened",
        lambda: load_roads(path, "bus"): "car, bike or walk",
        lambda: read_layer(path, "sites"): "Load it as roads",
        lambda: load_roads(path).minutes(1, 95, 1, 1): "latitude",
        lambda: store.cached_network("../../other"): "not the key",
    }.items():
        with pytest.raises(InputError, match=message):
            attempt()


@pytest.mark.parametrize(("module", "limit"), [(extract, "MOST_BYTES"), (ways, "MOST_NODES")])
def test_an_extract_past_a_limit_is_refused(streets, monkeypatch, empty_cache, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(InputError, match=r"limit of .* smaller region"):
        streets.grid(2, 2).network()


def test_a_large_extract_without_relations_gets_a_note(streets, monkeypatch, empty_cache):
    monkeypatch.setattr(notes, "_MANY_WAYS", 3)
    assert "no turn restriction is known" in streets.grid(2, 2).network().notes[0]
    streets.restrict("no_left_turn", 1, (0, 0), 2)
    assert streets.network().notes == ()


def test_the_same_map_in_other_forms_gives_the_same_times(streets, tmp_path):
    text = streets.grid(2, 2).write("town.osm").read_text()
    nodes = re.findall(r"<node .*?/>", text)
    (tmp_path / "ways first.xml").write_text(
        re.sub(r"<node .*?/>", "", text).replace("</osm>", "".join(nodes[::-1]) + "</osm>")
    )
    (tmp_path / "town.osm.bz2").write_bytes(bz2.compress(text.encode()))
    streets.write("drawn.osm", sign=-1)
    streets.write().rename(tmp_path / "Städte.download")
    assert [load_roads(path).minutes(*TRIP).item() * 60 for path in tmp_path.iterdir()] == pytest.approx([50] * 5)


def test_a_network_is_prepared_once_and_again_if_its_file_is_damaged(streets, empty_cache):
    def stages(mode="car"):
        store._recent.clear()
        seen = []
        assert load_roads(path, mode, lambda stage, _: seen.append(stage)).minutes(*TRIP) > 0
        return seen

    path = streets.grid(3, 3).write()
    assert stages()[0] == "Reading the map"
    assert not stages()
    (kept,) = empty_cache.glob("roads/*")
    kept.write_bytes(kept.read_bytes()[:-200])
    assert stages()
    assert stages("walk")


def test_a_network_of_the_first_method_still_measures_new_places(streets, empty_cache):
    network = load_roads(streets.grid(3, 3).write())
    (kept,) = empty_cache.glob("roads/*")
    with np.load(kept) as arrays:
        older = {name: array for name, array in arrays.items() if name != "segments.depth"}
    np.savez(kept, **older)
    store._recent.clear()
    assert store.cached_network(network.key).minutes(*TRIP) == network.minutes(*TRIP)


def test_stopping_leaves_nothing_in_the_cache(streets, empty_cache):
    def stop(stage, _):
        if stage == "Preparing the roads":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        load_roads(streets.grid(3, 3).write(), progress=stop)
    assert not list(empty_cache.rglob("*.*"))


def test_roads_work_where_no_cache_can_be_written(streets, empty_cache):
    empty_cache.write_text("a file")
    assert isinstance(store.cached_network(streets.grid(2, 2).network().key), RoadNetwork)


def test_the_cache_drops_what_was_used_longest_ago(streets, empty_cache, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 1)
    streets.grid(2, 2).network()
    (empty_cache / "roads" / "notes.txt").write_text("not ours")
    (empty_cache / "roads" / f"{PARTIAL_PREFIX}left-by-a-crash").write_text("ours")
    newest = streets.network("walk")
    assert {path.stem for path in empty_cache.glob("roads/*")} == {newest.key, "notes"}


def square(x, y, side=40):
    return (x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)


def test_places_come_by_kind_with_brands_and_without_doubles(streets):
    shop = {"shop": "supermarket"}
    for point, tags in {
        (20, 20): shop | {"name": "Lidl", "brand": "Lidl"},
        (30, 25): shop | {"name": "Aldi"},  # another store in the same building
        (500, 0): shop | {"name": "LIDL Nord"},
        (520, 10): shop | {"name": "Lidl"},
        (900, 0): shop | {"name": "Lidlbauer"},
        (930, 0): shop,
        (1500, 0): {"shop": "vacant"},
        (1600, 0): shop | {"disused": "yes"},
        (2000, 0): {"amenity": "fuel", "shop": "convenience", "brand": "Aral"},
        (3000, 0): {"railway": "station", "name": "Ost"},
        (3200, 0): {"railway": "halt", "name": "Ost"},
        (4000, 0): {"amenity": "doctors", "healthcare": "doctor", "name": "Praxis"},
        (5000, 0): {"amenity": "parking", "park_ride": "yes"},
        (5500, 0): {"amenity": "parking"},
    }.items():
        streets.node(point, tags)
    streets.way(*square(0, 0), tags=shop)
    streets.relations.append(
        ([("w", streets.way(*square(6000, 0), tags={}), "outer")], {"type": "multipolygon", "amenity": "clinic"})
    )
    found = read_places(path := streets.write())
    assert sorted(map(tuple, found[["kind", "name", "brand"]].to_numpy())) == [
        ("clinic", "", ""),
        ("convenience", "", "Aral"),
        ("doctors", "Praxis", ""),
        ("fuel", "", "Aral"),
        ("park_and_ride", "", ""),
        ("station", "Ost", ""),
        ("supermarket", "", ""),
        ("supermarket", "Aldi", ""),
        ("supermarket", "LIDL Nord", "Lidl"),
        ("supermarket", "Lidl", "Lidl"),
        ("supermarket", "Lidlbauer", ""),
    ]
    (clinic,) = read_places(path, "clinic").itertuples()
    assert (clinic.id, (clinic.lon, clinic.lat)) == ("relation/1", pytest.approx(degrees(6020, 20), abs=2e-5))
    assert len(read_places(path, ["fuel", "convenience"])) == 1
    with pytest.raises(InputError, match=r"no place of the kind 'grocer'\. Its commonest kinds are supermarket"):
        read_places(path, ["grocer"])


def test_an_extract_of_roads_alone_has_no_places(streets):
    assert read_places(streets.grid(2, 2).write()).empty


def test_the_backdrop_has_main_roads_and_water_even_where_they_are_clipped(streets):
    streets.way((0, 0), (1000, 0), (2000, 0), (3000, 0), (4000, 0), highway="primary")
    streets.way(*square(0, 100, 300), tags={"natural": "water"})
    streets.way(*square(1000, 100, 300), tags={"natural": "water"})
    streets.way((0, -100), (900, -100), tags={"waterway": "river"})
    streets.way((0, 0), (0, 90), tags={"highway": "footway"})
    streets.missing = {(2000, 0), (1300, 400)}
    parts = {name: shapely.from_wkb(text).geoms for name, text in vars(streets.network().backdrop).items() if text}
    assert {name: len(shapes) for name, shapes in parts.items()} == {"water": 1, "shores": 1, "main": 2}
    assert parts["water"][0].contains(shapely.Point(degrees(150, 250)))
    assert np.allclose(sorted(line.bounds[0] for line in parts["main"]), [degrees(x, 0)[0] for x in (0, 3000)])
