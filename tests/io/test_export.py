import datetime as dt
import io
import json
import zipfile
from decimal import Decimal

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.analysis import Outcome
from cnl_engine.io import export_plan, read_layer, write_plan
from cnl_engine.scenario import Layer
from tests.io import forms

AWKWARD = ["=1+1", '@SUM(A1), "quoted"', "<r><t>東京</t></r>", "-2+3"]


def geojson(outcome):
    return json.loads(export_plan(outcome), parse_constant=pytest.fail)


@pytest.fixture
def odd(town, tables):
    table = tables["sites"].assign(
        name=AWKWARD,
        opened=[dt.date(2020, 5, 17), None, dt.date(1850, 1, 1), None],
        seen=pd.to_datetime(["2021-01-02 03:04", None, None, None]),
        rent=[Decimal("12.50"), None, Decimal("NaN"), Decimal(3)],
        rating=[1.5, float("nan"), float("inf"), 2],
        mixed=[1, "two", None, [3]],
        captured_demand=list("wxyz"),
        fid=[7, 7, 7, 7],
    )
    return Outcome.of(town.replace(sites=read_layer(forms.as_points(table, 25833), "sites")), list("ABCD"))


def test_geojson_has_the_users_ids_and_columns_and_the_captured_demand(town):
    result = town.solve()
    features = geojson(Outcome.of(town, result))["features"]
    assert [feature["id"] for feature in features] == list(town.site_ids(result.sites))
    assert features[0]["properties"].items() >= {"id": "B", "name": "Bahnhof", "size": 1200}.items()
    assert sum(feature["properties"]["captured_demand"] for feature in features) == pytest.approx(result.captured)


def test_geojson_is_strict_and_in_wgs84_whatever_the_input(odd):
    collection = geojson(odd)
    first, second = (feature["properties"] for feature in collection["features"][:2])
    assert "crs" not in collection
    assert collection["features"][0]["geometry"]["coordinates"] == pytest.approx([13.401, 52.501])
    assert [first[name] for name in ("opened", "seen", "rent")] == ["2020-05-17", "2021-01-02T03:04:00", 12.5]
    assert [second[name] for name in ("opened", "seen", "rent", "rating")] == [None] * 4
    assert first["captured_demand"] == "w"
    assert first["captured_demand_2"] > 0


def test_an_area_across_the_180th_meridian_is_cut_in_two_and_wound_anticlockwise(town):
    area = shapely.Polygon([(179.9, -17), (179.9, -16.9), (-179.8, -16.9), (-179.8, -17)])
    layer = gpd.GeoDataFrame({"id": ["T"]}, geometry=[area], crs=4326)
    scenario = type(town)(demand=read_layer(layer, "demand"), sites=read_layer(layer, "sites"))
    shape = shapely.geometry.shape(geojson(Outcome.of(scenario, "T"))["features"][0]["geometry"])
    assert shape.area == pytest.approx(0.03)
    assert [part.exterior.is_ccw for part in shape.geoms] == [True, True]


def test_text_stays_text_in_excel(odd):
    book = openpyxl.load_workbook(io.BytesIO(export_plan(odd, ".xlsx")))
    assert book.sheetnames[:3] == ["Sites", "Demand points", "Summary"]
    assert [(cell.value, cell.data_type) for cell in book["Sites"]["B"][1:]] == [(text, "s") for text in AWKWARD]
    assert book["Demand points"]["A2"].value == "001"


def test_text_is_no_formula_in_csv(odd):
    archive = zipfile.ZipFile(io.BytesIO(export_plan(odd, ".zip")))
    assert archive.namelist() == ["sites.csv", "demand_points.csv", "summary.csv"]
    sites = pd.read_csv(archive.open("sites.csv"))
    assert sites["name"].tolist() == [text if text[0] == "<" else f"'{text}" for text in AWKWARD]
    assert sites["lon"][0] == pytest.approx(13.401)
    assert archive.read("sites.csv") == export_plan(odd, ".csv")


def test_a_geopackage_has_sites_demand_and_summary(odd, tmp_path):
    write_plan(odd, path := tmp_path / "plan.gpkg")
    sites, demand, summary = (gpd.read_file(path, layer=name) for name in ("sites", "demand_points", "summary"))
    assert (sites["name"].tolist(), sites["fid"].tolist(), sites.crs) == (AWKWARD, [7] * 4, "EPSG:4326")
    assert demand["captured_demand"].sum() == pytest.approx(odd.captured)
    assert summary.set_index("item")["value"]["Verdict"] == "Chosen by hand"


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".xlsx", ".csv", ".zip"])
def test_a_plan_without_sites_exports(town, suffix):
    assert export_plan(Outcome.of(town, []), suffix) != export_plan(Outcome.of(town, "A"), suffix)


def test_an_unknown_format_is_refused(odd, tmp_path):
    with pytest.raises(InputError, match=r"cannot be written as '\.pdf'"):
        write_plan(odd, tmp_path / "plan.pdf")


@pytest.mark.parametrize("text", ["x" * 32_768, "😀" * 16_384, ["x" * 32_768]], ids=["text", "emoji", "list"])
def test_text_too_long_for_excel_is_refused_and_kept_whole_elsewhere(town, tables, text):
    scenario = town.replace(sites=read_layer(tables["sites"].assign(memo=[text, "y" * 32_767, "", ""]), "sites"))
    with pytest.raises(InputError, match=r"'memo' of the candidate site 'A' is longer.*Export CSV"):
        export_plan(Outcome.of(scenario, "A"), ".xlsx")
    assert geojson(Outcome.of(scenario, "A"))["features"][0]["properties"]["memo"] == text
    sheet = openpyxl.load_workbook(io.BytesIO(export_plan(Outcome.of(scenario, "B"), ".xlsx")))["Sites"]
    assert "y" * 32_767 in [cell.value for cell in sheet[2]]


def test_a_long_list_in_the_summary_continues_on_further_rows(town):
    ids = [f"node/{row:015}" for row in range(2000)]
    scenario = town.replace(sites=read_layer(pd.DataFrame({"id": ids, "lat": 52.5, "lon": 13.4}), "sites"))
    content = export_plan(Outcome.of(scenario.with_status(ids, "forbidden"), []), ".xlsx")
    rows = openpyxl.load_workbook(io.BytesIO(content))["Summary"].values
    assert "".join(value for item, value in rows if item.startswith("Forbidden")) == ", ".join(ids)


@pytest.mark.parametrize(("suffix", "most"), [(".gpkg", 2000), (".xlsx", 16_384)])
def test_too_many_columns_are_refused(town, tmp_path, suffix, most):
    def with_columns(count):
        table = gpd.GeoDataFrame(np.ones((1, count)), geometry=[shapely.Point(13.4, 52.5)], crs=4326)
        return Outcome.of(town.replace(sites=Layer.build(table)), "1")

    with pytest.raises(InputError, match=f"{most - 8:,} columns.*holds {most:,}"):
        export_plan(with_columns(most - 8), suffix)
    if suffix == ".gpkg":
        write_plan(with_columns(most - 9), path := tmp_path / "wide.gpkg")
        assert gpd.read_file(path, layer="sites").shape == (1, most - 1)
