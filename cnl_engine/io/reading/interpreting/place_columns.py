"""Which columns hold the place, in which coordinate system, and which way round."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyproj
import shapely

from cnl_engine.io.reading import coordinates
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.grids import cell_ids
from cnl_engine.io.reading.headers import ColumnNeeded, Side, cell_side, folded, usual_columns
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import header_words

_Columns = Mapping[str, str | None]
# Two headers are a pair if they are the same once these are taken out: INTPTLAT and INTPTLONG, x_mp and y_mp.
_AXIS_WORDS = (
    (r"latitude|lat|breitengrad|breite", r"longitude|long|lon|lng|la?e?ngengrad|la?e?nge"),
    (r"northing|north|hochwert|\by\b|\bn\b|^y(?=co|cent)", r"easting|east|rechtswert|\bx\b|\be\b|^x(?=co|cent)"),
)
_LONGITUDE_FIRST = r"(lon|lng).*lat|^x ?y\b"
_H3_HEADER = r"h3(id|index|cell|(res|r)?\d+)?"
_SAME_DEGREES = 1e-4
_MOST_JUDGED = 300


class PlaceNeeded(ColumnNeeded):
    """The table has no places, so it may be one to join to boundaries."""


def choose_place(table: Table, numbers: NumberReader, chosen: _Columns, crs: str | None) -> Choice:
    given = {meaning: name for meaning in PLACE_MEANINGS if (name := chosen.get(meaning))}
    single = {meaning: name for meaning, name in given.items() if meaning not in ("lat", "lon")}
    if "lat" in given and "lon" in given:
        return Choice("place", _answer({"lat": given["lat"], "lon": given["lon"]}, CHOSEN))
    if single and "lat" not in given:
        return Choice("place", _answer(dict([next(iter(single.items()))]), CHOSEN))
    has_shapes = table.shapes is not None and not shapely.is_missing(table.shapes.array).all()
    if (has_shapes or table.shape_faults) and "lat" not in given:
        return Choice("place", Answer("its own geometry", "the format has one", {"columns": {"geometry": None}}))
    free = [name for name in table.cells.columns if name not in chosen.values()]
    wkt = [name for name in usual_columns(table, "geometry") if name in free and _form(table, name) == "geometry"]
    if wkt and not given and "geometry" not in chosen:
        return Choice("place", _answer({"geometry": wkt[0]}, "a usual name"))
    usual = {axis: _usual_axis(table, axis, chosen, free) for axis in ("lat", "lon")}
    is_open = not {"lat", "lon"} & chosen.keys()
    in_two = _in_two_columns(table, numbers, usual, free[:_MOST_JUDGED] if is_open else [], crs)
    cells = [name for name in cell_ids.columns_of_cells(table) if "cell" not in chosen and not given]
    if cells and (in_two is None or _only_repeats(numbers, in_two.taken, cells[0], crs)):
        return Choice("place", _answer({"cell": cells[0]}, "its cells are a grid's ids"))
    if in_two:
        return in_two
    if in_one := [choice for name in free[:_MOST_JUDGED] if (choice := _in_one_column(table, name, chosen))]:
        if len(in_one) > 1:
            return _among(table, numbers, [choice.taken for choice in in_one], [])
        return in_one[0]
    if not table.has_header and is_open and (unnamed := _by_their_values(table, numbers, free, crs)):
        return unnamed
    if lost := next((name for name in free if re.fullmatch(_H3_HEADER, folded(name)) and "cell" not in chosen), None):
        return Choice("place", _answer({"cell": lost}, "a usual name"))  # reading it will name the fault
    if usual["lat"] or usual["lon"]:
        lacking = "the longitude" if usual["lat"] else "the latitude"
        raise ColumnNeeded.of(table, lacking, "Name them lat and lon, or choose them (options: lat, lon, geometry).")
    fix = (
        "Name them lat and lon, choose them (options: lat, lon, geometry), or join it to boundaries or to a "
        "table of postcodes (option: join)."
    )
    raise PlaceNeeded.of(table, "the coordinates", fix)


def choose_crs(table: Table, numbers: NumberReader, place: Choice, crs: str | None) -> tuple[Choice, Choice | None]:
    """The choice of place once the order of its axes is checked, and the coordinate system unless it is WGS84."""
    columns = place.taken.columns
    stated = coordinates.crs_of(table, columns, crs)
    if stated is None:
        return place, None
    system = coordinates.parsed_crs(table.name, stated)
    answer = Answer(system.name, CHOSEN, {"crs": crs}) if stated is crs else Answer(system.name, "the file names it")
    note = ""
    if (cell := columns.get("cell")) and not crs and not cell_ids.stated_crs(table, cell):
        answer = Answer(system.name, "usual for such ids")
        note = f"The ids in '{cell}' name no coordinate system, and were read in the usual {stated} (option: crs)."
    choice = None if coordinates.is_wgs84(system) else Choice("coordinate system", answer, note=note)
    if system.is_projected and (lat := columns.get("lat")) and (lon := columns.get("lon")):
        place = _with_axes_checked(place, system, numbers.sample(lon).to_numpy(), numbers.sample(lat).to_numpy())
    return place, choice


def _in_two_columns(
    table: Table, numbers: NumberReader, usual: dict[str, list[str]], free: list[str], crs: str | None
) -> Choice | None:
    loose = list(_pairs_by_name(table, numbers, free))
    lettered = {axis: name for name, axis in reversed(list(table.axes.items())) if name in free and axis != "latlon"}
    is_against_names = any(table.axes.get(name, axis) != axis for axis, names in usual.items() for name in names)
    if len(lettered) == 2 and (is_against_names or not (all(usual.values()) or len(loose) > 1)):
        note = f"By its N or S, '{lettered['lat']}' was taken as the latitude." * is_against_names
        return Choice("place", _answer({"lat": lettered["lat"], "lon": lettered["lon"]}, "by N, S, E and W"), note=note)
    if usual["lat"] and usual["lon"]:
        pairs = [(usual["lat"][0], lon) for lon in usual["lon"]] + [(lat, usual["lon"][0]) for lat in usual["lat"][1:]]
        best = [_answer({"lat": lat, "lon": lon}, "usual names") for lat, lon in pairs]
        return _among(table, numbers, best, [one for one in loose if one.columns != best[0].columns])
    corner = _corner(numbers, free)
    loose = [one for one in loose if not (corner and all(cell_side(str(name)) for name in one.columns.values()))]
    if loose:
        wants_degrees = crs is None or coordinates.parsed_crs(table.name, crs).is_geographic
        fitting = [one for one in loose if _in_degrees(numbers, one) == wants_degrees] or loose
        return _among(table, numbers, fitting, [one for one in loose if one not in fitting])
    return Choice("place", corner) if corner else None


def _corner(numbers: NumberReader, free: list[str]) -> Answer | None:
    """The lower left one, if there are several."""
    sides = {side: name for name in reversed(free) if (side := cell_side(name)) and numbers.holds_numbers(name)}
    lat, lon = (sides.get(Side(axis, 1)) or sides.get(Side(axis, -1)) for axis in ("lat", "lon"))
    if not (lat and lon) or (folded(lat).startswith("north") and folded(lon).startswith("east")):
        return None
    return _answer({"lat": lat, "lon": lon}, "a corner of each cell")


def _only_repeats(numbers: NumberReader, pair: Answer, column: str, crs: str | None) -> bool:
    """Whether two columns just give the corners of the cells that the ids name, or their centres in no known system."""
    lat, lon = (str(pair.columns[axis]) for axis in ("lat", "lon"))
    if cell_ids.are_hexagons(ids := numbers.table.cells[column].head(50)):
        return False
    found, given = cell_ids.squares(ids), [numbers.sample(name).head(50) for name in (lon, lat)]

    def are_at(part: float) -> bool:
        offset = part * np.nan_to_num(found.side)
        return bool(np.isclose(given, [found.east + offset, found.north + offset], rtol=0, atol=0.01).mean() > 0.5)

    return are_at(0) or (crs is None and are_at(0.5)) or bool(pair.evidence.startswith("a corner") and not crs)


def _by_their_values(table: Table, numbers: NumberReader, free: list[str], crs: str | None) -> Choice | None:
    """Without a header, two neighbouring columns of numbers that could be coordinates."""
    is_in_metres = crs is not None and coordinates.parsed_crs(table.name, crs).is_projected
    sizes = {}
    for name in filter(numbers.holds_numbers, free[:_MOST_JUDGED]):
        values = numbers.sample(name, degrees=True).dropna().abs()
        if values.median() > 10_000 if is_in_metres else values.median() <= 180 and (values % 1).any():
            sizes[name] = values.median()
    answers = [
        _answer({"lat": lat, "lon": lon}, f"the first at latitude {first[lat]}, longitude {first[lon]}")
        for first in [table.cells.iloc[0]]
        for pair in pairwise(free)
        if sizes.keys() >= set(pair)
        for lat, lon in (pair, pair[::-1])
        if is_in_metres or sizes[lat] <= 90
    ]
    if len(answers) == 1:
        return Choice("place", replace(answers[0], evidence="a latitude cannot pass 90"))
    question = "it has no header, so it does not say which column is the latitude and which the longitude."
    return Choice("place", answers[0], tuple(answers[1:]), question) if answers else None


def _with_axes_checked(place: Choice, system: pyproj.CRS, east: np.ndarray, north: np.ndarray) -> Choice:
    """Gauss-Krüger and other systems call the northing x, and files follow them or do not."""
    lat, lon = place.taken.columns["lat"], place.taken.columns["lon"]
    known = np.isfinite(east + north)
    if place.taken.evidence == CHOSEN or not known.any():
        return place
    east, north = east[known], north[known]
    fits, fits_turned = (coordinates.share_in_area(system, *pair) > 0.5 for pair in ((east, north), (north, east)))
    turned = _answer({"lat": lon, "lon": lat}, f"'{lon}' as the northing")
    as_named = _answer({"lat": lat, "lon": lon}, f"'{lon}' as the easting")
    first_axis = system.axis_info[0]
    x_is_north = first_axis.direction == "north" and first_axis.abbrev.lower() == "x" and "x" in header_words(lon)
    if fits_turned and not fits:
        cause = f"With '{lon}' as the easting, the places lie outside the area of {system.name}."
        if first_axis.direction == "north":
            return Choice("place", turned, (as_named,), note=f"{cause} It puts the northing first, and was read so.")
        return Choice("place", turned, (as_named,), f"{cause[0].lower()}{cause[1:]} The other way round they fit.")
    if fits_turned and x_is_north:
        note = (
            f"'{lon}' was read as the easting, but {system.name} calls the northing x, and the places fit its area "
            "either way. If they lie wrong on the map, swap the columns (options: lat, lon)."
        )
        return Choice("place", as_named, (turned,), note=note)
    return place


def _answer(columns: _Columns, evidence: str) -> Answer:
    return Answer(", ".join(filter(None, columns.values())), evidence, {"columns": columns})


def _usual_axis(table: Table, axis: str, chosen: _Columns, free: list[str]) -> list[str]:
    """The columns with the likeliest name; more than one if the file repeats it."""
    if axis in chosen:
        return list(filter(None, [chosen[axis]]))
    ranks = {name: rank for name, rank in usual_columns(table, axis).items() if name in free}
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def _pairs_by_name(table: Table, numbers: NumberReader, free: list[str]) -> Iterator[Answer]:
    words = {name: " ".join(header_words(name)) for name in free}

    def stems(pattern: str) -> dict[tuple[str, str], str]:
        return {
            (text[: found.start()], text[found.end() :]): name
            for name, text in words.items()
            for found in re.finditer(pattern, text)
        }

    for north, east in _AXIS_WORDS:
        easts = stems(east)
        for stem, lat in stems(north).items():
            if (lon := easts.get(stem)) and numbers.holds_numbers(lat) and numbers.holds_numbers(lon):
                yield _answer({"lat": lat, "lon": lon}, "a pair of names")


def _in_degrees(numbers: NumberReader, pair: Answer) -> bool:
    return all(numbers.sample(name, degrees=True).abs().median() <= 360 for name in pair.columns.values() if name)


def _among(table: Table, numbers: NumberReader, likeliest: list[Answer], others: list[Answer]) -> Choice:
    """The first, unless another that is as likely puts the rows elsewhere."""

    def sample(answer: Answer) -> np.ndarray:
        if not answer.columns.get("lat"):
            return coordinates.centres(coordinates.shapes_of(head, answer.columns, NumberReader(head), None)[0])
        return np.array([numbers.sample(str(answer.columns[axis]), degrees=True).head(50) for axis in ("lon", "lat")])

    head, first = table.rows(np.arange(len(table.cells)) < 50), likeliest[0]
    if all(np.allclose(sample(first), sample(one), 0, _SAME_DEGREES, equal_nan=True) for one in likeliest[1:]):
        return Choice("place", first, (*likeliest[1:], *others))
    shown = [replace(one, evidence="first at {1:.7g}, {0:.7g}".format(*sample(one)[:, 0])) for one in likeliest]
    repeated = [name for name in first.columns.values() if name in table.repeated_headers]
    cause = f"more than one column named '{repeated[0]}'" if repeated else "more than one place for each row"
    return Choice("place", shown[0], (*shown[1:], *others), f"it has {cause}, and they differ.")


def _form(table: Table, column: str) -> str | None:
    """Whether most of a column's first cells are a "geometry" or a "pair" of degrees."""
    cells = table.cells[column].dropna().head(20)
    if cells.empty or cells.dtype.kind in "iufb":
        return None
    if np.mean([coordinates.is_geometry(cell) for cell in cells]) >= 0.5:
        return "geometry"
    return "pair" if np.isfinite(coordinates.number_pairs(cells)).all(axis=1).mean() >= 0.5 else None


def _in_one_column(table: Table, column: str, chosen: _Columns) -> Choice | None:
    form = _form(table, column)
    if form == "geometry" and "geometry" not in chosen:
        return Choice("place", _answer({"geometry": column}, "its cells are geometries"))
    if form != "pair" or {"latlon", "lonlat"} & chosen.keys():
        return None
    cells = table.cells[column].dropna().head(2000)
    first, second = np.nanmedian(np.abs(coordinates.number_pairs(cells)), axis=0)
    header = " ".join(header_words(column))

    def order(meaning: str, evidence: str) -> Answer:
        label = f"{column}, {'latitude' if meaning == 'latlon' else 'longitude'} first"
        return Answer(label, evidence, {"columns": {meaning: column}})

    if table.axes.get(column) == "latlon":
        return Choice("place", order("latlon", "by N, S, E and W"))
    if max(first, second) > 90:
        return Choice("place", order("lonlat" if first > 90 else "latlon", "a latitude cannot pass 90"))
    if re.search(_LONGITUDE_FIRST, header) or re.search(r"lat.*(lon|lng)", folded(column) + header):
        return Choice("place", order("lonlat" if re.search(_LONGITUDE_FIRST, header) else "latlon", "by its header"))
    maps, geojson = order("latlon", "as map sites write it"), order("lonlat", "as GeoJSON writes it")
    if not table.has_header:
        return Choice(
            "place", maps, (geojson,), "it has no header, so it does not say whether the latitude comes first."
        )
    if cell_texts(cells.head(1))[0].startswith(("[", "c(")) or not isinstance(cells.iloc[0], str):
        return Choice("place", geojson, (maps,), f"'{column}' does not say whether the latitude comes first.")
    return Choice("place", maps, (geojson,), note=f"'{column}' was read as latitude, then longitude (option: lonlat).")
