"""The formats that downloads come in, and their guards."""

import gzip
import json
import sqlite3
import struct
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from numpy.testing import assert_allclose

from cnl_engine import InputError, Scenario
from cnl_engine.io import ReadOptions, Upload, load_file
from cnl_engine.io.reading import source
from cnl_engine.io.reading.formats import geopackage, workbooks
from cnl_engine.io.reading.tables import read_table
from tests.io import downloads, forms


def load(content, kind="sites", **options):
    given = Upload("download", content) if isinstance(content, bytes) else content
    return load_file(Scenario(), kind, given, ReadOptions(**options))


@pytest.mark.parametrize("form", downloads.WRITERS)
def test_every_format_reads_back_equal_and_is_held_to_the_limit_on_rows(form):
    table = forms.random_table(np.random.default_rng(1))
    content = downloads.WRITERS[form](table)
    layer = load(content, "demand").scenario.demand
    assert layer.names == tuple(table["name"])
    assert layer.ids == tuple(table["id"]) or form.startswith("overpass")
    assert_allclose([layer.demand, layer.lon, layer.lat], table[["population", "lon", "lat"]].T, rtol=1e-9)
    with pytest.raises(InputError, match="more than the limit of 2 rows"):
        read_table(Upload(form, content), most_rows=2)


@pytest.mark.parametrize("form", ["gz", "kmz", "zipped text", "ods", "gz in a zip"])
def test_every_packed_format_is_held_to_the_limit_on_unpacked_size(form, monkeypatch):
    table = forms.random_table(np.random.default_rng(1))
    content = downloads.WRITERS[form](table.assign(name="a" * 50_000))
    monkeypatch.setattr(source, "MOST_UNPACKED_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacks to"):
        load(content)


def test_a_workbook_that_claims_a_vast_sheet_does_not_end_the_program(monkeypatch):
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    monkeypatch.setattr(source, "MOST_UNPACKED_BYTES", 200_000_000)
    with pytest.raises(InputError, match="unpacks to"):
        load(downloads.ods_of(f'<table:table-row table:number-rows-repeated="2000">{cell}</table:table-row>'))


def test_archives_within_archives_end():
    content = b"lat,lon\n52,13\n"
    for _ in range(3):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="archive within archives"):
        load(content)


def test_a_zip_offers_its_files_and_reads_the_likely_one():
    files = {
        "T-Data.csv": "id,lat,lon\na,52,13\n",
        "T-Column-Metadata.csv": "a,b\n1,2\n",
        "b.txt": "id,lat,lon\nb,52,13",
    }
    assert load(forms.zipped(files)).scenario.sites.ids == ("a",)
    assert load(forms.zipped(files), sheet="b.txt").scenario.sites.ids == ("b",)


def test_a_gtfs_station_stands_for_its_platforms_and_entrances():
    stops = "stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station\n"
    stops += "S,Main,52,13,1,\nP,Main,52,13,0,S\nE,Door,52,13,2,S\nN,,,,3,S\nB,Bus,52.1,13,,\n"
    loaded = load(forms.zipped({"feed/stops.txt": stops, "feed/routes.txt": "a,b\n", "feed/x.csv": "a,b\n"}))
    assert (loaded.scenario.sites.ids, "3 platforms and entrances" in loaded.notes[0]) == (("S", "B"), True)


def test_kml_gives_folders_and_areas_with_holes():
    def ring(side, low, high):
        corners = f"{low},{low} {high}, {low},0\n{high},{high} {low},{high} {low},{low}"
        return f"<{side}BoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></{side}BoundaryIs>"

    area = "<Point><coordinates>1,1</coordinates></Point>"
    area += f"<Polygon>{ring('inner', 11, 12)}{ring('outer', 10, 13)}</Polygon>"
    marks = (
        f"<Folder><name>Lidl</name><Placemark><name>A</name><MultiGeometry>{area}</MultiGeometry></Placemark></Folder>"
    )
    marks += "<Placemark><name>Süd</name><Point><coordinates>11,11</coordinates></Point></Placemark>"
    sites = load(f'<?xml version="1.0" encoding="ISO-8859-1"?><kml>{marks}</kml>'.encode("latin-1")).scenario.sites
    assert (sites.ids, sites.texts("folder"), sites.table.geometry[0].area) == (("A", "Süd"), ("Lidl", ""), 8)


def test_a_kml_folder_can_be_chosen():
    pin = "<Placemark><name>{0}1</name><Point><coordinates>13,52</coordinates></Point></Placemark>"
    folders = "".join(f"<Folder><name>{name}</name>{pin.format(name)}</Folder>" for name in ("Ours", "Theirs"))
    content = forms.zipped({"doc.kml": f"<kml>{folders}</kml>"})
    assert "All its folders were read as one layer" in load(content).notes[0]
    assert load(content, sheet="theirs").scenario.sites.ids == ("Theirs1",)


@pytest.mark.parametrize("place", [{"latitude": "52.5", "longitude": "13"}, {"location": {"lat": 52.5, "lng": 13}}])
def test_json_rows_may_nest_their_place(place):
    sites = load(json.dumps([{"name": "a", "where": place}]).encode()).scenario.sites
    assert (sites.lat.tolist(), sites.lon.tolist()) == ([52.5], [13])


def test_esri_rings_become_areas_and_a_cut_download_is_named():
    outer, hole, island = (shapely.box(low, low, high, high).exterior for low, high in ((10, 13), (11, 12), (14, 16)))
    rings = [list(ring.coords) for ring in (hole, outer.reverse(), island.reverse())]
    content = {"features": [{"attributes": {"id": "a"}, "geometry": {"rings": rings}}], "exceededTransferLimit": True}
    loaded = load(json.dumps(content).encode())
    assert loaded.scenario.sites.table.geometry[0].area == 12
    assert "cut this download short" in loaded.notes[0]


def test_overpass_ways_and_relations_get_a_place_and_their_corners_no_row():
    corners = [(13, 52), (13.002, 52), (13.002, 52.002), (13, 52.002)]
    nodes = [{"type": "node", "id": id_, "lon": lon, "lat": lat} for id_, (lon, lat) in enumerate(corners)]
    shops = [
        {"type": "way", "id": 1, "nodes": [0, 1, 2, 3, 0]},
        {"type": "way", "id": 2, "center": {"lon": 13.001, "lat": 52.001}},
        {"type": "way", "id": 3, "geometry": [*nodes, nodes[0]]},
        {"type": "relation", "id": 1, "members": [{"type": "node", "ref": 0}, {"type": "node", "ref": 2}]},
    ]
    content = {"elements": [shop | {"tags": {"shop": "yes"}} for shop in shops] + nodes, "remark": "timed out"}
    loaded = load(json.dumps(content).encode())
    assert loaded.scenario.sites.ids == ("way/1", "way/2", "way/3", "relation/1")
    assert_allclose(loaded.scenario.sites.lon, 13.001)
    assert "may be incomplete" in loaded.notes[0]


def test_no_new_format_can_make_the_reader_open_another_file(tmp_path):
    (other := tmp_path / "other.kml").write_bytes(
        downloads.WRITERS["kml"](forms.random_table(np.random.default_rng(0)))
    )
    link = f"<kml><NetworkLink><Link><href>{other}</href></Link></NetworkLink></kml>"
    entity = f'<!DOCTYPE kml [<!ENTITY x SYSTEM "{other.as_uri()}">]><kml><Placemark><name>&x;</name></Placemark></kml>'
    point = [{"attributes": {}, "geometry": {"x": 500, "y": 500}}]
    pointer = f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    shapes = pa.table({"geometry": [shapely.Point(500, 500).wkb]})
    about = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB", "crs": f"+init={other}:1"}}}
    pq.write_table(shapes.replace_schema_metadata({"geo": json.dumps(about)}), tmp_path / "a.parquet")
    for content, message in (
        (link.encode(), "no placemarks. It links to other files, which were not opened"),
        (forms.zipped({"doc.kml": link}), "not opened"),
        (entity.encode(), "XML entities"),
        (entity.replace("kml", "osm").encode(), "XML entities"),
        (
            json.dumps({"spatialReference": {"wkt": f"+init={other}:1"}, "features": point}).encode(),
            "unknown coordinate",
        ),
        ((tmp_path / "a.parquet").read_bytes(), "unknown coordinate"),
        (gzip.compress(pointer.encode()), "format that is not read"),
        (forms.zipped({"a.txt": pointer}), "format that is not read"),
    ):
        with pytest.raises(InputError, match=message):
            load(content)


@pytest.fixture
def package(tables, tmp_path):
    forms.as_points(tables["sites"], 25833).to_file(tmp_path / "all.gpkg", layer="Sites (2024)")
    return tmp_path / "all.gpkg"


def add_view(package, query):
    with closing(sqlite3.connect(package)) as database, database:
        database.execute(f"CREATE VIEW large AS {query}")
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('large', 'features', 25833)"
        )
        database.execute("INSERT INTO gpkg_geometry_columns VALUES ('large', 'geom', 'POINT', 25833, 0, 0)")


def test_a_geopackages_view_is_offered_beside_a_layer_with_brackets(package, tables):
    add_view(package, """SELECT * FROM "Sites (2024)" WHERE format = 'large'""")
    plain, view = load(package), load(package, sheet="large").scenario.sites
    assert (len(plain.scenario.sites), "the view 'large'" in plain.notes[0]) == (4, True)
    assert read_table(package).parts == ("Sites (2024)", "large")
    assert (view.ids, view.attractiveness.tolist()) == (("B", "D"), [1200, 1000])
    assert_allclose(view.lat, tables["sites"]["lat"][1::2])


def test_a_view_of_areas_is_read_and_an_endless_one_stops_at_the_limit_on_rows(package, tables):
    areas = forms.as_points(tables["sites"], 25833)
    areas.set_geometry(areas.buffer(100)).to_file(package, layer="areas")
    add_view(package, "SELECT * FROM areas")
    assert_allclose(load(package, sheet="large").scenario.sites.lat, tables["sites"]["lat"], atol=1e-5)
    with closing(sqlite3.connect(package)) as database, database:
        database.execute("DROP VIEW large")
        database.execute(f"CREATE VIEW large AS SELECT t0.id FROM {', '.join(f'areas t{n}' for n in range(20))}")
    with pytest.raises(InputError, match="more than the limit of 9 rows"):
        read_table(package, "large", most_rows=9)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT gdal_get_pixel_value('other.tif', 1, 'pixel', 0, 0) AS geom", "no such function"),
        ("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i AS geom FROM n", "cannot be run"),
        ("SELECT zeroblob(900000000) AS geom", "too big"),
        ("SELECT count(*) AS geom FROM " + ", ".join(f'"Sites (2024)" t{n}' for n in range(20)), "takes over"),
    ],
)
def test_a_view_can_neither_open_a_file_nor_run_for_ever(package, query, message, monkeypatch):
    add_view(package, query)
    monkeypatch.setattr(geopackage, "MOST_VIEW_SECONDS", 0.5 if message == "takes over" else 60)
    with pytest.raises(InputError, match=message):
        load(package, sheet="large")


def test_edits_that_wait_in_the_wal_file_are_read_or_named(package):
    with closing(sqlite3.connect(package)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("""DELETE FROM "Sites (2024)" WHERE id = 'A'""")
        database.commit()
        files = {file.name: file.read_bytes() for file in package.parent.iterdir()}
        for given in (package, forms.zipped(files)):
            assert load(given).scenario.sites.ids == ("B", "C", "D")
        alone = load(files["all.gpkg"])
        assert (len(alone.scenario.sites), "-wal file" in alone.notes[0]) == (4, True)
        assert package.read_bytes() == files["all.gpkg"]


@pytest.mark.parametrize(
    ("encoding", "names", "notes"),
    [("utf-8", ["Süd Café", "Łódź"], 0), ("cp1252", ["Süd Café", "Straße"], 1), ("cp1251", ["Москва центр", "Юг"], 1)],
)
def test_a_shapefile_without_its_encoding(tmp_path, encoding, names, notes):
    shapes = gpd.GeoDataFrame({"name": names}, geometry=shapely.points([13, 13.1], 52), crs=4326)
    shapes.to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink(missing_ok=True)
    dbf = bytearray((tmp_path / "a.dbf").read_bytes())
    struct.pack_into("B", dbf, 29, 0x57 if encoding == "utf-8" else 0)  # many programs name a code page regardless
    (tmp_path / "a.dbf").write_bytes(dbf)
    loaded = load(tmp_path / "a.shp")
    assert (list(loaded.scenario.sites.names), len(loaded.notes)) == (names, notes)


def test_a_letter_that_a_shapefile_cut_in_two_spoils_nothing_else(tmp_path):
    shapes = gpd.GeoDataFrame({"name": ["Süd Köln", "Größe é"]}, geometry=shapely.points([13, 13.1], 52), crs=4326)
    shapes.to_file(tmp_path / "a.shp", encoding="utf-8")
    (tmp_path / "a.cpg").unlink()
    (tmp_path / "a.dbf").write_bytes((tmp_path / "a.dbf").read_bytes().replace("é".encode(), b"\xc3 "))
    assert load(tmp_path / "a.shp").scenario.sites.names == ("Süd Köln", "Größe")


def test_a_relations_members_are_no_shops():
    point = {"type": "Point", "coordinates": [13, 52]}
    tags = [{"@id": "relation/1", "shop": "mall"}, {"@id": "node/2", "@relations": [{"role": "label"}]}]
    features = [{"type": "Feature", "properties": one, "geometry": point} for one in tags]
    assert load(json.dumps({"features": features}).encode()).scenario.sites.ids == ("relation/1",)


def test_a_hidden_sheet_is_read_only_by_its_name(monkeypatch):
    rows = [["id", "lat", "lon"], ["a", 52.0, 13.0]]
    sheets = {"Old": (False, (2, 3), [rows[0], ["b", 52.0, 13.0]]), "New": (True, (2, 3), rows)}
    monkeypatch.setattr(workbooks, "_sheets_by_calamine", lambda _: sheets)
    assert [load(workbooks.XLS_START, sheet=name).scenario.sites.ids for name in (None, "Old")] == [("a",), ("b",)]
