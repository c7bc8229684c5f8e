import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from cnl_engine import InputError, Scenario
from cnl_engine.io import ReadingWarning, ReadOptions, Upload, load_file, read_layer, read_scenario
from cnl_engine.io.reading.tables import read_table
from cnl_engine.io.samples import sample_folder
from tests.io import forms

HEADER = "id,lat,lon,population\n"


def load(content, kind="demand", **options):
    source = Upload("my.csv", content.encode() if isinstance(content, str) else content)
    return load_file(Scenario(), kind, source, ReadOptions(**options))


def assert_holds(layer, table):
    assert layer.ids == tuple(table["id"])
    assert layer.names == tuple(table["name"])
    assert_allclose(layer.demand, table["population"], rtol=1e-12)
    assert_allclose([layer.lon, layer.lat], [table["lon"], table["lat"]], rtol=0, atol=1e-8)


@pytest.mark.parametrize("seed", range(80))
def test_text_files_read_back_equal_however_they_were_saved(seed):
    table = forms.random_table(rng := np.random.default_rng(seed))
    assert_holds(load(forms.as_text(table, rng)).scenario.demand, table)


@pytest.mark.parametrize("seed", range(10))
def test_excel_files_read_back_equal(seed):
    table = forms.random_table(rng := np.random.default_rng(seed))
    book = forms.as_excel({"About": [["Made in May"]], "Zones": forms.untidy_rows(table, rng)})
    assert_holds(load(book).scenario.demand, table)


@pytest.mark.parametrize("crs", [4326, 25833, 3857])
@pytest.mark.parametrize("form", ["geojson", "gpkg", "shp", "zip", "parquet", "frame", "wkt", "xy"])
def test_geographic_files_read_back_equal(form, crs, tmp_path):
    table = forms.random_table(np.random.default_rng(crs))
    points, source, options = forms.as_points(table, crs), tmp_path / f"zones.{form}", ReadOptions()
    if form == "zip":
        points.to_file(tmp_path / "zones.shp")
        source = Upload(
            "zones.zip", forms.zipped({f"in/{file.name}": file.read_bytes() for file in tmp_path.iterdir()})
        )
    elif form == "frame":
        source = points
    elif form in ("wkt", "xy"):
        place = {"WKT": points.geometry.to_wkt(rounding_precision=-1)} if form == "wkt" else points.get_coordinates()
        pd.DataFrame(points).drop(columns="geometry").assign(**place).to_csv(source, index=False)
        options = ReadOptions(crs=f"EPSG:{crs}")
    else:
        (points.to_parquet if form == "parquet" else points.to_file)(source)
    assert_holds(read_layer(source, "demand", options), table)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(["Москва центр", "Северный район"], "cp1251"), (["Łódź Śródmieście", "Żoliborz Południowy"], "cp1250")],
)
def test_a_guessed_code_page_is_told_and_can_be_named(names, encoding):
    content = f"name,lat,lon\n{names[0]},52,13\n{names[1]},52.1,13\n".encode(encoding)
    assert "option: encoding" in load(content).notes[0]
    assert load(content, encoding=encoding).scenario.demand.names == tuple(names)


def test_a_polygon_is_measured_from_inside_and_stays_an_area():
    horseshoe = shapely.box(13, 52, 13.3, 52.3) - shapely.box(13.1, 52.1, 13.2, 52.4)
    layer = read_layer(gpd.GeoDataFrame({"pop": [5]}, geometry=[horseshoe], crs=4326), "demand")
    assert horseshoe.contains(shapely.Point(layer.lon[0], layer.lat[0]))
    assert layer.table.geometry[0].equals(horseshoe)


def test_several_sheets_or_layers_need_a_choice(tables, tmp_path):
    for name in ("sites", "competitors"):
        forms.as_points(tables[name]).to_file(tmp_path / "all.gpkg", layer=name)
    rows = {name: [list(tables[name]), *tables[name].to_numpy().tolist()] for name in ("sites", "competitors")}
    for content in ((tmp_path / "all.gpkg").read_bytes(), forms.as_excel(rows)):
        with pytest.raises(InputError, match="Choose one of 'sites', 'competitors'"):
            load(content, "competitors")
        assert load(content, "competitors", sheet="Competitors").scenario.competitors.ids == ("X", "Y")


def test_one_table_with_esris_facility_types():
    rows = "".join(f"F{code},{code},52.5,13.{code + 1}\n" for code in range(4))
    scenario = load("Name,FacilityType,Y,X\n" + rows, "facilities").scenario
    assert dict(zip(scenario.sites.ids, scenario.statuses, strict=True)) == {
        "F0": "candidate",
        "F1": "required",
        "F3": "candidate",
    }
    assert scenario.competitors.ids == ("F2",)


def test_the_user_can_map_columns():
    text = "Zone,N,O,Leute,Hunde\na,52,13,7,1\n"
    with pytest.raises(InputError, match=r"no column holds the coordinates\. Its columns are 'Zone', 'N'"):
        load(text)
    loaded = load(text, columns={"id": "zone", "lat": "N", "lon": "O", "demand": "Leute"})
    assert (loaded.scenario.demand.ids, loaded.scenario.demand.demand.tolist()) == (("a",), [7])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,5820000,392000,1\n", "row 2: the values in 'lat' and 'lon' are not degrees.*option: crs"),
        ("a,-122.4,37.7,1\n", "row 2: .*look swapped"),
        ("a,52.5,13.4,1\nb,52.6,13.5,1\nc,13.4,52.5,1\nd,52.5,13.5,1\n", "row 4: .*look swapped"),
        ("a,52,13,1\nb,52,13,1\na,52,13,1\n", "rows 2, 4, column 'id': the id 'a' is repeated"),
        ("a,52,13,1\n,52,13,1\n", "row 3, column 'id': the id is empty"),
        ("a,52,13,1\nb,52,13,\n", "row 3, column 'population': the demand is blank"),
        ("a,52,13,-5\n", "row 2, column 'population': the demand is -5"),
        ("a,52,13,1\nb,52,13,many\n", "row 3, column 'population': 'many' is not a number"),
        ("a,52,13,1\nb,52,13,1\nc,0,0,1\n", "row 4: the place is 0, 0"),
        ("a,52,13,1\nb,,,5\n", "row 3: there is no place"),
        ('a,52,13,"1,234"\n', "row 2, column 'population': .*may mark decimals or thousands"),
        ("a,52,13,1\nb, Ltd,52,13,1\n", "row 3: there are more cells"),
        ('a,52,13,1\n"b,52,13,1\n', "quote .* is never closed"),
        ("", "no data below it"),
    ],
)
def test_a_fault_is_named_with_file_row_and_cause(rows, message):
    with pytest.raises(InputError, match=f"^my.csv.*{message}"):
        load(HEADER + rows)


@pytest.mark.parametrize(
    ("before", "x", "message"),
    [("// A remark\n", "13", "line 1: this is not valid JSON"), ("", "NaN", "row 1: there is no place")],
)
def test_a_fault_in_geojson_is_named(before, x, message):
    feature = f'{{"type": "Feature", "geometry": {{"type": "Point", "coordinates": [{x}, 52]}}}}'
    with pytest.raises(InputError, match=message):
        load(f'{before}{{"type": "FeatureCollection", "features": [{feature}]}}')


def test_options_settle_what_is_ambiguous():
    assert load(HEADER + 'a,52,13,"1,234"\n', decimal=".").scenario.demand.demand.tolist() == [1234]
    assert load(HEADER + "a,52,13,\nb,52,13,2\n", missing=0).scenario.demand.demand.tolist() == [0, 2]


def test_a_total_row_is_left_out_but_a_store_named_total_is_not():
    loaded = load(HEADER + "a,52,13,1\nb,52,13,2\nTotal,,,3\n")
    assert (loaded.scenario.demand.ids, loaded.notes) == (("a", "b"), ["my.csv: Left out as a total: row 4."])
    assert len(load("name,lat,lon\nShell,52,13\nTotal,52.1,13\n", "competitors").scenario.competitors) == 2


def test_a_missing_size_gets_the_median_with_a_warning(tables):
    with pytest.warns(ReadingWarning, match=r"blank size counts as 900.*row 2"):
        layer = read_layer(tables["sites"].assign(size=[900, None, 700, 1000]), "sites")
    assert layer.attractiveness.tolist() == [900, 900, 700, 1000]


def test_a_whole_layer_with_swapped_coordinates_is_named(tables):
    tables["sites"] = tables["sites"].rename(columns={"lat": "lon", "lon": "lat"})
    with pytest.raises(InputError, match=r"candidate sites .* km from the demand points.*look swapped"):
        read_scenario(**tables).solve()


def test_layers_in_different_coordinate_systems_give_the_same_plan(tables):
    projected = {
        name: forms.as_points(tables[name], crs) for name, crs in zip(tables, (3857, 25833, 4258), strict=True)
    }
    assert read_scenario(**projected).solve(2).captured == pytest.approx(read_scenario(**tables).solve(2).captured)


@pytest.mark.parametrize("kinds", [("demand", "sites", "competitors", "travel", "visits"), ("demand", "facilities")])
def test_the_templates_make_a_scenario_that_solves(kinds):
    scenario = read_scenario(**{kind: sample_folder() / "templates" / f"{kind}.csv" for kind in kinds})
    assert 0 < scenario.solve(2).share < 1


def test_a_table_that_is_read_again_gives_each_note_once():
    table = read_table(Upload("sites.csv", b"id,lat,lon,size\nA,52.5,13.4,900\nB,52.4,13.4,\n"))
    first, second = (load_file(Scenario(), "sites", table).notes for _ in range(2))
    assert (len(first), second, table.notes) == (1, first, [])
