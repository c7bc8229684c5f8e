"""The way into GDAL for layers of places.

GDAL picks a driver by content, and some drivers open other paths or URLs. So it sees only private copies of files
that are known to be a GeoPackage, a Shapefile, a File Geodatabase's tables or MapInfo's. A GeoTIFF goes to rasterio's
own GDAL, in `geotiff.py`. Every other format is read without it.
"""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyogrio

from cnl_engine.io.reading.formats.frames import from_frame
from cnl_engine.io.reading.source import Table, check_shape


@contextmanager
def private_copies(files: Mapping[str, bytes]) -> Iterator[Path]:
    """The path of the first. `files` are by their endings."""
    with tempfile.TemporaryDirectory(prefix="cnl-planner-read-") as folder:
        for ending, content in files.items():
            path = Path(folder, f"upload{ending}")
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        yield Path(folder, f"upload{next(iter(files))}")


def read_with_gdal(name: str, path: Path, most_rows: int, notes: list[str], **options: Any) -> Table:
    info = pyogrio.read_info(path, force_feature_count=True, **options)
    check_shape(name, info["features"], len(info["fields"]), most_rows)
    # A GeoPackage may keep the user's id as its own row key.
    own_key = str(info["fid_column"]).lower() not in ("", "fid", "none")
    frame = pyogrio.read_dataframe(path, fid_as_index=own_key, on_invalid="ignore", **options)
    return from_frame(name, frame.rename_axis(info["fid_column"] if own_key else None), most_rows, notes)
