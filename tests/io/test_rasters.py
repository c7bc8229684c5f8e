"""GeoTIFF rasters as the demand."""

import gzip
import sys
import tracemalloc
from itertools import permutations

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose

from cnl_engine import InputError, Scenario
from cnl_engine.io import Question, ReadOptions, load_file, open_scenario, read_scenario, save_scenario
from cnl_engine.io.reading import source
from cnl_engine.io.reading.grids import raster_cells, raster_demand
from cnl_engine.io.reading.grids.raster_cells import read_cells
from cnl_engine.scenario.distance import Places
from tests.io import forms
from tests.io.loaded import loaded

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.io.ReadingWarning")
GEOD = pyproj.Geod(ellps="WGS84")
PEOPLE = np.array([[10, 0, 30], [0, 50, 60]])


def write(path, values=PEOPLE, crs="EPSG:3035", corner=(4550000, 3274000), cell=1000, about=None, **options):
    bands = np.asarray(values, options.pop("dtype", "float32")).reshape(-1, *np.shape(values)[-2:])
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    transform = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, dtype=bands.dtype, **shape, **options) as file:
        file.write(bands)
        for name, value in (about or {}).items():
            setattr(file, name, value)
    return path


def centres(shape, crs="EPSG:3035", corner=(4550000, 3274000), cell=1000):
    rows, columns = np.indices(shape) + 0.5
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    return to_degrees.transform(corner[0] + cell * columns, corner[1] - cell * rows)


def demand(path, **options):
    return loaded(path.read_bytes(), name=path.name, **options)


def store(lon, lat):
    return pd.DataFrame({"id": ["A"], "lon": [lon], "lat": [lat]})


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (np.where(PEOPLE, PEOPLE, 9999), {"nodata": 9999, "dtype": "int16", "compress": "lzw"}),
        (np.where(PEOPLE, PEOPLE, np.nan), {"tiled": True, "compress": "deflate", "predictor": 3}),
        (np.where(PEOPLE, PEOPLE, -200), {"bigtiff": "yes", "dtype": "float64"}),
        (np.where(PEOPLE, PEOPLE, 3.4e38), {"endianness": "big"}),
        (np.where(PEOPLE, PEOPLE, 65535), {"dtype": "uint16"}),
        (
            np.where(PEOPLE, 2 * PEOPLE - 8, 255),
            {"dtype": "uint8", "nodata": 255, "about": {"scales": [0.5], "offsets": [4]}},
        ),
    ],
)
def test_however_it_is_stored(tmp_path, values, options):
    layer, notes = demand(write(tmp_path / "a.tif", values, **options))
    lon, lat = centres(PEOPLE.shape)
    assert_allclose([layer.lon, layer.lat, layer.demand], [lon[PEOPLE > 0], lat[PEOPLE > 0], [10, 30, 50, 60]])
    assert ("2 cells below 0" in notes) == (values < 0).any()


def test_packed(tmp_path):
    tif = write(tmp_path / "a.tif").read_bytes()
    for content in (gzip.compress(tif), forms.zipped({"x/a.tif": tif, "a_metadata.csv": b"a,b", "inputs.xlsx": b""})):
        assert loaded(content)[0].demand.sum() == 150


@pytest.mark.parametrize(
    ("crs", "corner", "cell"),
    [
        ("EPSG:3035", (4500000, 3320000), 1000),
        ("ESRI:54009", (930000, 6180000), 1000),
        ("EPSG:4326", (13, 53), 0.01),
        ("EPSG:4326", (179.5, -16), 0.01),
    ],
)
def test_it_is_cut_to_the_margin(tmp_path, monkeypatch, crs, corner, cell):
    monkeypatch.setattr(raster_cells, "_PIECE", 600)
    values = np.arange(1, 10_001).reshape(100, 100)
    path = write(tmp_path / "a.tif", values, crs, corner, cell, tiled=True, blockxsize=16, blockysize=16)
    lon, lat = centres(values.shape, crs, corner, cell)
    at = (lon[50, 52] + 180.001) % 360 - 180, lat[50, 52] + 0.001
    km = GEOD.inv(*np.broadcast_arrays(*at, lon, lat))[2] / 1000
    for options, margin in ((ReadOptions(), 25), (ReadOptions(around=8), 8)):
        scenario = read_scenario((path, options), store(*at))
        assert set(values[km < 0.99 * margin]) <= set(scenario.demand.demand) <= set(values[km < 1.01 * margin])
        assert f"within {margin} km" in scenario.notes["demand"]
    assert len(read_scenario((path, ReadOptions(around=np.inf)), store(*at)).demand) == 10_000


def test_the_order_of_the_files_does_not_matter(tmp_path):
    values = np.zeros((1, 300))
    values[0, [0, 150, 299]] = 1, 20, 300
    lon, lat = centres(values.shape)
    files = {"demand": write(tmp_path / "a.tif", values), "sites": store(lon[0, 3], lat[0, 3])}
    files["competitors"] = store(lon[0, 290], lat[0, 290])
    for order in permutations(files):
        scenario = Scenario()
        for kind in order:
            scenario = load_file(scenario, kind, files[kind]).scenario
        assert scenario.demand.demand.tolist() == [1, 300]
    save_scenario(scenario, tmp_path / "saved.cnlplan")
    later = load_file(open_scenario(tmp_path / "saved.cnlplan"), "existing", store(lon[0, 150], lat[0, 150]))
    assert "load that raster again" in later.consequences[-1]
    with pytest.raises(InputError, match="no cell with a value above 0 within 25 km"):
        read_scenario(files["demand"], store(-100, 40))


def test_many_cells_are_summed_to_the_centre_of_their_people(tmp_path, monkeypatch):
    monkeypatch.setattr(raster_demand, "MOST_POINTS", 100)
    monkeypatch.setattr(raster_cells, "_PIECE", 150)
    values = np.random.default_rng(0).integers(1, 99, (32, 40))
    layer, notes = demand(write(tmp_path / "a.tif", values, "EPSG:4326", (13, 53), 0.001))
    sums = [
        (values * each).reshape(8, 4, 10, 4).sum(axis=(1, 3)).ravel()
        for each in (1, *centres((32, 40), 4326, (13, 53), 0.001))
    ]
    assert_allclose([layer.demand, layer.lon, layer.lat], [sums[0], sums[1] / sums[0], sums[2] / sums[0]], rtol=1e-12)
    assert "summed 4 by 4" in notes


def test_a_large_file_is_read_in_little_memory_and_may_pass_the_limit_on_bytes(tmp_path, monkeypatch):
    path = write(tmp_path / "a.tif", np.ones((3000, 3000), "uint8"), cell=100, dtype="uint8", tiled=True)
    monkeypatch.setattr(source, "MOST_BYTES", 10**6)
    monkeypatch.setattr(raster_cells, "_PIECE", 20_000)
    lon, lat = (each[15, 15] for each in centres((30, 30), cell=10_000))
    assert read_scenario(path, store(lon, lat)).demand.demand.sum() == pytest.approx(np.pi * 250**2, rel=0.01)
    tracemalloc.start()
    cells = read_cells("a", path, 1000, near=Places.of(lon, lat), margin_km=60)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cells.amounts.sum() == pytest.approx(np.pi * 600**2, rel=0.01)
    assert peak < 6e6


def test_several_bands_are_asked_about(tmp_path):
    path = write(tmp_path / "a.tif", [PEOPLE, 2 * PEOPLE], about={"descriptions": ["2010", "2020"]})
    with pytest.raises(Question) as asked:
        demand(path)
    assert [demand(path, **one.options)[0].demand.sum() for one in asked.value.answers] == [150, 300]
    assert demand(path, sheet="2")[0].demand.sum() == 300


def test_a_density_is_multiplied_by_each_cells_area(tmp_path):
    in_degrees = write(tmp_path / "a.tif", [[100]], "EPSG:4326", (13, 60), 0.01, {"units": ["persons/km²"]})
    km2 = abs(GEOD.polygon_area_perimeter([13, 13.01, 13.01, 13], [60, 60, 59.99, 59.99])[0]) / 1e6
    assert demand(in_degrees)[0].demand == pytest.approx([100 * km2], rel=1e-5)
    named = write(tmp_path / "deu_pd_2020.tif", cell=200)
    with pytest.raises(Question, match="density") as asked:
        demand(named)
    totals = {one.label: demand(named, **one.options)[0].demand.sum() for one in asked.value.answers}
    assert totals == pytest.approx({"per cell": 150, "per km2": 6, "per ha": 600, "per mi2": 6 / 1.609344**2})
    assert demand(write(tmp_path / "deu_ppp_2020_1km_2.tif", cell=200))[0].demand.sum() == 150


def test_what_cannot_be_read_is_named(tmp_path, monkeypatch):
    path = write(tmp_path / "a.tif", np.ones((200, 200)), crs=None)
    with pytest.raises(InputError, match="does not name its coordinate system"):
        demand(path)
    assert len(demand(path, crs="EPSG:3035")[0]) == 40_000
    with pytest.raises(InputError, match="damaged"):
        loaded(path.read_bytes()[:50_000], crs="EPSG:3035")
    with pytest.raises(InputError, match="only be loaded as the demand"):
        load_file(Scenario(), "sites", path)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"python\S* -m pip install .*rasterio"):
        demand(path)


def test_no_file_beside_it_is_read(tmp_path):
    path = write(tmp_path / "a.tif")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(PEOPLE != 60)
    assert (tmp_path / "a.tif.msk").exists()
    pam = '<PAMDataset><PAMRasterBand band="1"><NoDataValue>50</NoDataValue></PAMRasterBand></PAMDataset>'
    (tmp_path / "a.tif.aux.xml").write_text(pam)
    with rasterio.open(path) as file:
        assert file.nodata == 50
    assert read_scenario(path).demand.demand.sum() == 150
