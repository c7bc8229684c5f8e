"""Coordinates with N, S, E and W, and in degrees, minutes and seconds."""

import pytest

from cnl_engine.io import Question
from tests.io.loaded import loaded

LAT, LON = 33.875, 70.6625
FORMS = [
    ("33.875{}", "70.6625{}"),
    ("{}33.875", "{}70.6625"),
    ("33,875° {}", "70,6625° {}"),
    ("{} 33,875", "{} 70,6625"),
    ("33°52'30\"{}", "70°39'45.0\"{}"),
    ("33º 52′ 30″ {}", "070º 39′ 45″ {}"),
    ("{} 33° 52.500'", "{} 70° 39.750'"),
    ("{}33°52,5", "{}70°39,75"),
    ("33 52 30 {}", "70 39 45 {}"),
    ("33-52-30.00{}", "070-39-45.00{}"),
    ("33d52m30s{}", "70d39m45s{}"),
    ("33:52:30{}", "70:39:45{}"),
]


def place(header, *cells):
    row = "\t".join('"{}"'.format(cell.replace('"', '""')) for cell in cells)
    layer, _ = loaded(f"id\t{header}\nA\t{row}\n".replace("|", "\t"), "sites")
    return round(layer.lat[0], 7), round(layer.lon[0], 7)


@pytest.mark.parametrize(("lat", "lon"), FORMS)
def test_in_two_columns_and_in_one(lat, lon):
    for north, east, expected in (("N", "E", (LAT, LON)), ("S", "W", (-LAT, -LON)), ("N", "O", (LAT, LON))):
        cells = lat.format(north), lon.format(east)
        assert place("lat|lon", *cells) == place("lon|lat", *cells) == expected
        assert place("position", ", ".join(cells)) == place("position", " ".join(cells[::-1])) == expected


@pytest.mark.parametrize(
    "row",
    [
        ("lat|lon", "-33°52'30\"", "-70°39'45\""),
        ("where", "-33°52'30\", -70°39'45\""),
        ("lat|lon", "-33d52m30s", "-70.6625"),
        ("a|b", "70.6625W", "33.875S"),
        ("lat|NS|lon|EW", "33.875", "S", "70.6625", "W"),
        ("Latitude (°S)|Longitude (W)", "33.875", "70.6625"),
        ("latitud|longitud", "33.875 S", "70.6625 O"),
        ("lat|lon", "-33.875 s", "70.6625 West"),
    ],
)
def test_other_ways_to_say_south_and_west(row):
    assert place(*row) == (-LAT, -LON)


def test_one_such_cell_among_plain_ones_and_no_other_column_is_touched():
    rows = "".join(f"{row};52,5{row};13,4;4E;S\n" for row in range(30))
    layer, _ = loaded(f"id;lat;lon;location;class\n{rows}x;52,6 N;13°30' O;5W;S\n", "sites")
    assert (layer.lat[-1], layer.lon[-1], layer.lat[1], layer.table["lon"].iloc[-1]) == (52.6, 13.5, 52.51, 13.5)
    assert layer.texts("location")[-2:] == ("4E", "5W")


@pytest.mark.parametrize(("east", "o", "lon"), [(2.35, 1.55, -1.55), (13.4, 13.5, 13.5)])
def test_o_beside_e_is_west_only_near_greenwich(east, o, lon):
    layer, notes = loaded(f"id,lat,lon\nA,48N,{east}E\nB,48N,{o}O\n", "sites")
    assert (layer.lon.tolist(), "O was read as" in notes) == ([east, lon], True)


@pytest.mark.parametrize("cell", ["52.5E", "52°75'N", "N52.5S"])
def test_a_slip_is_a_bad_row(cell):
    with pytest.raises(Question, match=f"row 4.*{cell}"):
        loaded(f"id,lat,lon\nA,52.5N,13.4E\nB,52.6N,13.4E\nC,{cell},13.4E\n", "sites")


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,dir\n52.5,13.4,W\n",
        "lon,lat,direction\n13.4,52.5,S\n",
        "wkt\n<http://www.opengis.net/def/crs/OGC/1.3/CRS84> POINT(13.4 52.5)\n",
    ],
)
def test_what_only_looks_like_a_hemisphere_or_an_order_of_axes(text):
    layer, _ = loaded(text, "competitors")
    assert (layer.lat[0], layer.lon[0]) == (52.5, 13.4)
