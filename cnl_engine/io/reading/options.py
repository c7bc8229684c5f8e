"""What the user can say about a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cnl_engine.brief import Brief
from cnl_engine.io.reading.source import Source, Table


@dataclass(frozen=True)
class ReadOptions(Brief):
    """How to read a file, where the file does not say it or the reader guessed wrong.

    For example, `ReadOptions(columns={"demand": "Households"}, crs="EPSG:25833")`.
    """

    columns: Mapping[str, str | None] = field(default_factory=dict)  # by meaning; None for "there is none"
    crs: str | None = None
    sheet: str | None = None  # a workbook's sheet, a GeoPackage's layer or a file in a zip
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    missing: float | None = None  # for a demand (else refused) or size (else the median) that is blank or a code
    unit: str | None = None  # that a travel table's decay counts in; "m" says that it holds metres, and makes them km
    role: str | None = None  # the layer that a travel table's or visit table's facilities belong to
    from_unit: str | None = None  # that the trips, sizes or a raster's values are in, whatever the file says
    missing_codes: tuple[str, ...] | None = None  # cells that mean "no value"; () says that there are none
    skip_bad_rows: bool = False
    join: "Source | Table | tuple[Source, ReadOptions] | None" = None  # a table whose columns a layer or visits gain
    count_from: int | None = None  # 0 or 1: where a table of pairs starts counting, if it gives positions for ids
    cell_size: float | None = None  # in metres, of a grid that gives its cells' corners; 0 measures from the corners
    around: float | None = None  # the km around the stores that a raster is cut to; 25 by default, and inf for all
    gone: str | None = None  # "keep" or "remove" the places that a newer file lacks. By default they are removed
