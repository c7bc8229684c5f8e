"""Opening a GeoTIFF. rasterio is an optional package, so it is imported only here and only then."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.grid import unique_headers
from cnl_engine.io.reading.source import Table, Upload

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # the last two are BigTIFF
# With these and the one driver, GDAL opens no file beside the raster and none that the raster names.
_SETTINGS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "GDAL_CACHEMAX": 64_000_000}


def is_tiff(path: Path) -> bool:
    try:
        if not path.is_file():  # a look into a pipe would use up its start
            return False
        with path.open("rb") as file:
            return file.read(4) in TIFF_STARTS
    except OSError:
        return False


@contextmanager
def opened_raster(name: str, file: Upload | Path) -> Iterator[Any]:
    """As a dataset of rasterio's. A file on disk stays there, so it may be of any size."""
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"{name} is a GeoTIFF raster, and reading one needs the package rasterio. Install it with this command, "
            f"and then load the file anew: {_install_command()}"
        ) from None
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(**_SETTINGS))
        opener = stack.enter_context(rasterio.MemoryFile(file.content)).name if isinstance(file, Upload) else file
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            dataset = stack.enter_context(rasterio.open(opener, driver="GTiff", GEOREF_SOURCES="INTERNAL"))
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(f"{name} is a TIFF that does not say where on Earth it lies. Export it as a GeoTIFF.")
        yield dataset


def bands_of(name: str, file: Upload | Path) -> Table:
    """A column for each band, and one row that describes it. The title and the labels hold what it says of itself."""
    with opened_raster(name, file) as dataset:
        bands = [band for band in dataset.indexes if band == 1 or dataset.colorinterp[band - 1].name != "alpha"]
        names = unique_headers(dataset.descriptions[band - 1] or f"band {band}" for band in bands)[0]
        units = (dataset.units[band - 1] or _unit_among(dataset.tags() | dataset.tags(band)) for band in bands)
        cells = pd.DataFrame(f"{dataset.width:,} × {dataset.height:,} cells", [1], names)
        return Table(
            name,
            cells,
            gpd.GeoSeries([shapely.box(*dataset.bounds)], [1]),
            dataset.crs.to_wkt() if dataset.crs else None,
            labels=dict(zip(names, units, strict=True)),
            title=" ".join(text for key, text in dataset.tags().items() if "DESCRIPTION" in key.upper()),
            raster=file,
        )


def _unit_among(tags: dict[str, str]) -> str:
    return next((text for key, text in tags.items() if key.lower() in ("unit", "units", "unittype")), "")


def _install_command() -> str:
    """For the Python that is running, which under run.py is not the one that a terminal finds."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"{python} -m pip install --prefer-binary rasterio"
