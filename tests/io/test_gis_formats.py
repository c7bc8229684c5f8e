"""File Geodatabases, MapInfo, KML's folders, and coordinate systems by their addresses."""

import json

import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from cnl_engine.io import ReadOptions, read_layer
from tests.io import forms
from tests.io.loaded import loaded

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.io.ReadingWarning")


def check(layer, table):
    assert (layer.ids, layer.names) == (tuple(table["id"]), tuple(table["name"]))
    assert_allclose([layer.lon, layer.lat], [table["lon"], table["lat"]], rtol=0, atol=2e-6)


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.filterwarnings("ignore:Field .* of type Integer64")
def test_a_geodatabase_as_a_folder_and_zipped(tables, tmp_path):
    folder = tmp_path / "Märkte.gdb"
    for name in ("demand", "sites"):
        forms.as_points(tables[name], 25833).to_file(folder, layer=name, driver="OpenFileGDB")
    check(read_layer(folder, "sites", ReadOptions(sheet="Sites")), tables["sites"])
    for inside in ("", "m.gdb/", "export\\m.gdb\\"):
        content = forms.zipped({inside + name: data for name, data in files_in(folder).items()} | {"readme.txt": b"x"})
        check(loaded(content, "sites", sheet="sites")[0], tables["sites"])
        with pytest.raises(InputError, match=r"several layers\. Choose one of 'demand', 'sites'"):
            loaded(content)
    with pytest.raises(InputError, match="is a folder"):
        read_layer(tmp_path, "sites")


@pytest.mark.parametrize("ending", ["tab", "mif"])
@pytest.mark.parametrize("options", [{}, {"encoding": "cp1252"}, {"layer_options": {"ENCODING": "CP1252"}}])
def test_mapinfo_by_path_and_zipped(tables, tmp_path, ending, options):
    path = tmp_path / f"sites.{ending}"
    forms.as_points(tables["sites"], 25833).to_file(path, driver="MapInfo File", **options)
    check(read_layer(path, "sites"), tables["sites"])
    files = {name.upper(): data for name, data in files_in(tmp_path).items()}
    check(loaded(forms.zipped(files), "sites")[0], tables["sites"])
    with pytest.raises(InputError, match=r"lacks its \.(dat|mid)"):
        loaded(path.read_bytes(), "sites")


@pytest.mark.parametrize(
    "header",
    [
        '!table\n!version 100\nOpen Table "{}" Hide\nOpen Table "{}" Hide\nCreate View v As\nSelect * From a, b\n',
        '!table\n Type NATIVE\n Fields 1\n  Table Char (99) ;\nbegin_metadata\n"\\IsSeamless" = "TRUE"\n',
        '!table\nDefinition Table\n File "{}"\n Type "RASTER"\n',
    ],
)
def test_a_mapinfo_table_that_stands_for_others_is_refused(tables, tmp_path, header):
    forms.as_points(tables["sites"]).to_file(other := tmp_path / "a.tab", driver="MapInfo File")
    with pytest.raises(InputError, match="view, seamless table, picture or link"):
        loaded(forms.zipped(files_in(tmp_path) | {"a.tab": header.format(other, other)}), "sites")


def test_text_with_tabs_is_no_mapinfo_table():
    assert loaded(forms.zipped({"a.tab": "id\tlat\tlon\nA\t52.5\t13.4\n"}), "sites")[0].ids == ("A",)


def pin(name):
    return f"<Placemark><name>{name}</name><Point><coordinates>13.4,52.5</coordinates></Point></Placemark>"


def folder(name, *inner, tag="Folder"):
    return f"<{tag}>{''.join(inner)}<name>{name}</name></{tag}>"


def test_a_kml_folder_includes_its_subfolders_and_like_names_are_told_apart():
    ours = folder("Ours", folder("North", pin("a"), folder("Far", pin("b"))), folder("South", pin("c")))
    text = (
        f"<kml><Document>{ours}{folder('Theirs', pin('d'), folder('North', pin('e')), tag='Document')}</Document></kml>"
    )
    for sheet, ids in {None: "abcde", "ours": "abc", "Ours/North": "ab", "North/Far": "b", "Theirs": "de"}.items():
        assert loaded(text, "sites", sheet=sheet)[0].ids == tuple(ids)
    assert loaded(text, "sites")[0].texts("folder") == ("Ours/North", "Far", "South", "Theirs", "Theirs/North")
    with pytest.raises(InputError, match=r"several folders 'North'\. Choose one of 'Ours/North', 'Theirs/North'"):
        loaded(text, "sites", sheet="North")


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("http://www.opengis.net/def/crs/OGC/1.3/CRS84", 4326),
        ("https://www.opengis.net/def/crs/OGC/0/CRS84h", 4326),
        ("urn:ogc:def:crs:OGC::CRS84", 4326),
        ("CRS:84", 4326),
        ("CRS84", 4326),
        ("http://www.opengis.net/def/crs/EPSG/0/4326", 4326),
        ("https://www.opengis.net/def/crs/EPSG/0/25833/", 25833),
        ("http://www.opengis.net/gml/srs/epsg.xml#25833", 25833),
        ("urn:x-ogc:def:crs:EPSG:6.9:25833", 25833),
        ("urn:ogc:def:crs,crs:EPSG::25833,crs:EPSG::7837", 25833),
        ("http://spatialreference.org/ref/epsg/25833/proj4/", 25833),
    ],
)
def test_a_coordinate_system_by_its_address(tables, name, code):
    points = forms.as_points(tables["sites"], code)
    for crs in ({"type": "name", "properties": {"name": name}}, {"type": "link", "properties": {"href": name}}, name):
        check(loaded(json.dumps(json.loads(points.to_json()) | {"crs": crs}), "sites")[0], tables["sites"])
    check(loaded(points.to_csv(index=False), "sites", crs=name)[0], tables["sites"])
