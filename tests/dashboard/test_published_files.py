"""Rasters, grids and formats of several files in the upload, and KML among the downloads."""

import zipfile

import geopandas as gpd
import numpy as np
import pytest

from tests.io.test_published import CASES
from tests.io.test_rasters import write


def test_a_raster_is_cut_to_the_stores_that_come_with_it(app, tmp_path):
    values = np.zeros((2, 1, 200))
    values[:, 0, [0, 40, 199]] = [1, 20, 300], [2, 40, 600]
    app.open("Data").upload("Demand points", write(tmp_path / "people.tif", values))
    app.see("it has 2 bands").switch("band 2").see("3 demand points, with a demand of 642")
    app.upload("Candidate sites", CASES / "population-geotiff" / "sites.csv").see("1 demand point, with a demand of 2")
    assert not app.has("cut to the stores again")
    assert app.click("Use these files").saved().demand.demand.tolist() == [2]


def test_stores_that_come_later_have_it_cut_anew(app, tmp_path):
    app.open("Data").upload("Demand points", write(tmp_path / "people.tif", np.ones((1, 200)))).click("Use these files")
    app.upload("Candidate sites", CASES / "population-geotiff" / "sites.csv").see("cut to the stores again")
    assert 20 < len(app.click("Use these files").saved().demand) < 35


def test_the_margin_can_be_set(app, town, tmp_path):
    app.open("Data", town).upload("Demand points", write(tmp_path / "people.tif", np.ones((1, 200))))
    app.switch("This project, with its other layers, nests and rules").switch("Preview, columns and options")
    app.fill("Km around the stores", "500").click("Use these files")
    assert len(app.saved().demand) == 200


@pytest.mark.parametrize("form", ["mapinfo-tab", "file-geodatabase"])
def test_loose_files_make_one_layer(app, tmp_path, form):
    files = sorted((CASES / form).glob("demand.*"))
    if not files:
        zipfile.ZipFile(CASES / form / "market.gdb.zip").extractall(tmp_path)
        files = list((tmp_path / "market.gdb").iterdir())
    app.open("Data").upload("Demand points", files).click("Use these files")
    assert app.saved().demand.demand.tolist() == [4000, 3000, 1000]


def test_the_size_of_a_cell_is_asked(app, tmp_path):
    (path := tmp_path / "grid.csv").write_text("vierkant,inwoners\nE1210N4870,5\nE1215N4870,9\n")
    app.open("Data").upload("Demand points", path).see("how large the cells are", "taken to be 500 m wide")
    app.switch("Preview, columns and options").fill("Cell size (m)", "100").see("taken to be 100 m wide")


def test_a_plan_as_kml(app, town):
    app.open("Results", town).run("Solve", "Proven best")
    assert gpd.read_file(app.download("KML"))["captured_demand"].count() == 2
