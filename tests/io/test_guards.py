"""Limits, broken files, and files that point to other files."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.io import Upload, open_scenario, read_layer
from cnl_engine.io.reading import source
from cnl_engine.io.reading.tables import read_table
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario.derived import problems
from tests.io import forms


@pytest.fixture
def files(tables, tmp_path):
    table, points = tables["sites"], forms.as_points(tables["sites"])
    for suffix in ("gpkg", "geojson", "shp"):
        points.to_file(tmp_path / f"sites.{suffix}")
    points.to_parquet(tmp_path / "sites.parquet")
    found = {file.suffix[1:]: file.read_bytes() for file in tmp_path.iterdir()}
    return {suffix: found[suffix] for suffix in ("gpkg", "geojson", "parquet")} | {
        "zip": forms.zipped({f"sites.{suffix}": found[suffix] for suffix in ("shp", "shx", "dbf", "prj")}),
        "xlsx": forms.as_excel({"Sites": [list(table), *table.to_numpy().tolist()]}),
        "csv": table.to_csv(index=False).encode(),
    }


def test_every_format_is_held_to_the_limit_on_rows(files):
    for suffix, content in files.items():
        assert len(read_table(Upload(suffix, content), most_rows=4).cells) == 4
        with pytest.raises(InputError, match="more than the limit of 3 rows"):
            read_table(Upload(suffix, content), most_rows=3)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.MOST_BYTES + 10**6)
    with pytest.raises(InputError, match="501 MB, over the limit of 500 MB"):
        read_layer(tmp_path / "huge.csv", "demand")


def test_a_small_archive_that_unpacks_to_too_much_is_refused(monkeypatch):
    monkeypatch.setattr(source, "MOST_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read_layer(Upload("small.zip", forms.zipped({"a.csv": b"0" * 2 * 10**6})), "demand")


def test_too_many_pairs_are_refused_before_the_market_is_built(town, monkeypatch):
    monkeypatch.setattr(problems, "MOST_SITE_PAIRS", 15)
    with pytest.raises(InputError, match="4 demand points × 5 nests is over the limit"):
        town.market()


@pytest.mark.filterwarnings("ignore")
def test_damaged_files_get_a_message_and_never_another_error(files, town):
    rng, refused = np.random.default_rng(0), 0
    for suffix, content in (files | {"cnlplan": scenario_bytes(town)}).items():
        for _ in range(12):
            cut = int(rng.integers(len(content)))
            upload = Upload("broken", content[:cut] + forms.pick(rng, [b"", rng.bytes(8) + content[cut + 8 :]]))
            try:
                open_scenario(upload) if suffix == "cnlplan" else read_layer(upload, "sites")
            except InputError as error:
                assert "broken" in str(error)
                refused += 1
    assert refused > 30


def test_an_upload_cannot_make_the_reader_open_another_file(files, tmp_path):
    other = tmp_path / "sites.geojson"
    pointer = f'<OGRVRTDataSource><OGRVRTLayer name="sites"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    pointer = f"{pointer}</OGRVRTDataSource>".encode()
    with closing(sqlite3.connect(tmp_path / "sites.gpkg")) as database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{other}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [statement])
        database.commit()
    for name, content, message in (
        ("a.geojson", pointer, "format that is not read"),
        ("a.zip", forms.zipped({"a.shp": pointer, "a.shx": b"", "a.dbf": b""}), "not a Shapefile"),
        ("a.zip", forms.zipped({"a.vrt": pointer}), "holds no Shapefile"),
        ("a.json", json.dumps({"type": "gdal_streamed_alg", "command_line": str(other)}).encode(), "not a GeoJSON"),
        ("a.gpkg", (tmp_path / "sites.gpkg").read_bytes(), "virtual table"),
        (str(tmp_path / "sites.shp"), (tmp_path / "sites.shp").read_bytes(), "lacks its .shx and .dbf"),
    ):
        with pytest.raises(InputError, match=message):
            read_layer(Upload(name, content), "sites")


def test_paths_inside_an_archive_are_never_written(files, tmp_path):
    outside = tmp_path / "escaped.csv"
    layer = read_layer(Upload("a.zip", forms.zipped({f"../../..{outside}": files["csv"]})), "sites")
    assert len(layer) == 4
    assert not outside.exists()
