"""An export that cannot be written gives one clear line, and harms no file."""

import io
import shutil
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import Outcome
from cnl_engine.io import EXPORT_FORMATS, export_plan, write_plan
from cnl_engine.io.export import sheets
from cnl_engine.io.export.scratch import why_no_scratch

resource = pytest.importorskip("resource")


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def outcome(town):
    return Outcome.of(town, ["A", "B"])


@pytest.mark.parametrize("suffix", EXPORT_FORMATS)
def test_the_earlier_file_stays_and_no_other_is_left(outcome, tmp_path, suffix):
    (path := tmp_path / f"plan{suffix}").write_bytes(b"earlier")
    with pytest.raises(InputError, match=r"^[^\n]*cannot be written[^\n]*$"), files_of_at_most(200):
        write_plan(outcome, path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"earlier")


def test_a_geopackage_is_whole_or_refused(outcome):
    size = len(export_plan(outcome, ".gpkg"))
    for room in range(size - 4096, size // 2, -8192):
        with pytest.raises(InputError, match="GeoPackage cannot be written"), files_of_at_most(room):
            export_plan(outcome, ".gpkg")


def test_only_a_very_large_workbook_needs_the_disk(outcome, monkeypatch):
    def cells(content):
        return [list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(content))]

    with files_of_at_most(0):
        small = export_plan(outcome, ".xlsx")
    monkeypatch.setattr(sheets, "_MOST_CELLS_IN_MEMORY", 0)
    assert cells(export_plan(outcome, ".xlsx")) == cells(small)
    with pytest.raises(InputError, match="Excel workbook cannot be written"), files_of_at_most(200):
        export_plan(outcome, ".xlsx")


@pytest.mark.parametrize(("free", "written"), [(10**12, 1), (10**6, 100_000), (0, 100_000)])
def test_the_trial_of_the_disk_writes_in_full_only_where_space_is_short(monkeypatch, free, written):
    sizes, write = [], Path.write_bytes
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    monkeypatch.setattr(Path, "write_bytes", lambda path, content: sizes.append(write(path, content)))
    assert (why_no_scratch("It"), sizes) == (None, [written])
    with files_of_at_most(50_000):
        assert "It cannot be written" in why_no_scratch("It")
