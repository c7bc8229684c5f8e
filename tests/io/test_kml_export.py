"""Exports as KML, read back by GDAL."""

import geopandas as gpd
import pytest
import shapely
from defusedxml import ElementTree

from cnl_engine.analysis import Outcome
from cnl_engine.io import read_layer, read_scenario, write_plan
from cnl_engine.io.export.places import export_places

TEXT = '<b>A & "B"</b> ]]> Süd'


def test_a_plan_keeps_its_places_figures_and_text(tables, tmp_path):
    tables["sites"] = tables["sites"].assign(name=[TEXT, "b", "c", "d"], **{'a<">': "bell\x07", "zip": "007"})
    outcome = Outcome.of(read_scenario(**tables), ["A", "C"])
    write_plan(outcome, path := tmp_path / "plan.KML")
    found = gpd.read_file(path)
    assert found["Name"].tolist() == [TEXT, "c"]
    assert found.geometry.get_coordinates().to_numpy().tolist() == [[13.401, 52.501], [13.409, 52.519]]
    assert found["captured_demand"].sum() == pytest.approx(outcome.captured)
    assert not [one for one in ElementTree.parse(path).iter() if one.tag.endswith(("}b", "}description"))]
    again = read_layer(path, "sites")
    assert (again.ids, again.texts("zip")[0], again.texts('a<">')[0]) == (("A", "C"), "007", "bell\ufffd")


def test_areas_with_holes_and_lines(tmp_path):
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    shapes = [ring, shapely.MultiPolygon([ring, shapely.box(5, 5, 6, 6)]), shapely.LineString([(0, 1e-7), (1, 1)])]
    (path := tmp_path / "a.kml").write_bytes(export_places(gpd.GeoDataFrame({"n": [1, 2, 3]}, geometry=shapes), ".kml"))
    assert shapely.equals(gpd.read_file(path).geometry.to_numpy(), shapes).all()
