"""Grids that give each cell by its id or by a corner."""

import io

import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from cnl_engine.io import Question
from tests.io.loaded import loaded

CELLS = [(0, 0), (1, 0), (3, 1), (2, 2), (5, 1), (4, 4)]


def metres(layer, crs):
    return list(
        zip(*pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(layer.lon, layer.lat), strict=True)
    )


@pytest.mark.parametrize(
    ("id_", "crs", "centre"),
    [
        ("CRS3035RES1000mN2689000E4337000", 3035, (4337500, 2689500)),
        ("NL_CRS3035RES1000mN3150000E3858000", 3035, (3858500, 3150500)),
        ("CRS3035RES200mN2029800E4254200", 3035, (4254300, 2029900)),
        ("crs3035res1kmE4337000N2689000", 3035, (4337500, 2689500)),
        ("CRS2975RES200mN7634200E355000", 2975, (355100, 7634300)),
        ("1kmN2689E4337", 3035, (4337500, 2689500)),
        ("1kmE4337N2689", 3035, (4337500, 2689500)),
        ("1kmN2689000E4337000", 3035, (4337500, 2689500)),
        ("1kmN0942E1590", 3035, (1590500, 942500)),
        ("100mN26891E43372", 3035, (4337250, 2689150)),
        ("250mN268925E433775", 3035, (4337875, 2689375)),
        ("500mN26895E43370", 3035, (4337250, 2689750)),
        ("10kmN268E433", 3035, (4335000, 2685000)),
        ("10kmN2680E4330", 3035, (4335000, 2685000)),
        ("100m_61901_7121", 25832, (712150, 6190150)),
    ],
)
def test_an_id_gives_its_cells_centre(id_, crs, centre):
    layer, _ = loaded(f"Zelle;Einwohner\n{id_};12\n")
    assert (layer.ids, layer.demand.tolist()) == ((id_,), [12])
    assert_allclose(metres(layer, crs), [centre], rtol=0, atol=0.05)


def test_only_ids_that_name_no_system_take_the_users():
    short, _ = loaded("grd_id,pop\n1kmN6674E0385,5\n", crs="EPSG:3067")
    long, _ = loaded("grd_id,pop\nCRS3067RES1000mN6674000E385000,5\n", crs="EPSG:25833")
    assert_allclose(metres(short, 3067) + metres(long, 3067), [(385500, 6674500)] * 2, rtol=0, atol=0.05)
    assert "in the usual EPSG:3035" in loaded("grd_id,pop\n1kmN2689E4337,5\n")[1]
    with pytest.raises(InputError, match="different coordinate systems"):
        loaded("id,pop\nCRS3067RES1000mN6674000E385000,5\nCRS3035RES1000mN2689000E4337000,5\n")


@pytest.mark.parametrize(("header", "side"), [("crs28992res100m", 100), ("C28992R500", 500), ("vierkant", None)])
def test_dutch_squares_get_their_size_from_the_header_or_the_user(header, side):
    text = f"{header},inwoners\nE1210N4870,5\nE1215N4870,9\n"
    if side is None:
        with pytest.raises(Question, match="how large the cells are"):
            loaded(text)
    half = (side or 100) / 2
    layer, _ = loaded(text, cell_size=None if side else 100)
    assert_allclose(metres(layer, 28992)[0], (121000 + half, 487000 + half), rtol=0, atol=0.05)


def test_the_finer_of_two_grids_is_taken():
    layer, _ = loaded("km,fine,TOT_P\n1kmN2689E4337,100mN26891E43372,4\n")
    assert (layer.ids, layer.demand.tolist()) == (("100mN26891E43372",), [4])


def test_a_row_that_is_no_cell_is_asked_about():
    text = "GRD_ID,T\nCRS3035RES1000mN2689000E4337000,4\nCRS3035RES1000mN2690000E4337000,6\nDE_unallocated,90\n"
    with pytest.raises(Question, match=r"row 4.*'DE_unallocated' is not the id of a cell.*demand of 90"):
        loaded(text, columns={"demand": "T"})


@pytest.mark.parametrize("form", ["hex", "upper", "digits", "int64", "uint64"])
def test_h3_ids_in_text_and_as_numbers(form):
    number = 0x85283473FFFFFFF  # the example of H3's own reference
    cell = {"hex": f"{number:x}", "upper": f"{number:X}", "digits": str(number)}.get(form, number)
    table, file = pd.DataFrame({"hex": [cell], "population": [7]}), io.BytesIO()
    table.astype({"hex": form}).to_parquet(file) if "int" in form else table.to_csv(file, index=False)
    layer, _ = loaded(file.getvalue(), crs="EPSG:25833")
    assert_allclose([layer.lat[0], layer.lon[0]], [37.34579337536848, -121.97637597255124], rtol=0, atol=1e-9)


def test_h3_ids_that_a_spreadsheet_rounded_are_named():
    with pytest.raises(InputError, match="round long numbers"):
        loaded("h3,population\n5.99686E+17,7\n")


@pytest.mark.parametrize(
    ("header", "corner"),
    [
        ("X_LLC,Y_LLC", (0, 0)),
        ("x_sw,y_sw", (0, 0)),
        ("xllcorner,yllcorner", (0, 0)),
        ("xmin,ymin", (0, 0)),
        ("Easting (SW corner),Northing (SW corner)", (0, 0)),
        ("MinX,MinY", (0, 0)),
        ("left,bottom", (0, 0)),
        ("left,top", (0, 200)),
        ("x_ul,y_ul", (0, 200)),
        ("xmax,ymax", (200, 200)),
        ("x_mp,y_mp", (100, 100)),
        ("East,North", (100, 100)),
    ],
)
def test_any_corner_leads_to_the_centre(header, corner):
    rows = (f"{4550000 + 200 * x + corner[0]},{3273000 + 200 * y + corner[1]},{x + 7}\n" for x, y in CELLS)
    layer, notes = loaded(f"{header},population\n{''.join(rows)}", crs="EPSG:3035")
    assert_allclose(metres(layer, 3035), [(4550100 + 200 * x, 3273100 + 200 * y) for x, y in CELLS], rtol=0, atol=0.05)
    assert ("200 m wide, by their spacing" in notes) == (corner != (100, 100))


@pytest.mark.parametrize(
    "header", ["left,top,right,bottom", "west,north,east,south", "lon_min,lat_max,lon_max,lat_min"]
)
def test_four_sides_give_cells_of_any_size(header):
    layer, _ = loaded(f"{header},pop\n13.4,52.6,13.6,52.5,30\n13.6,52.52,13.62,52.5,8\n")
    assert_allclose([layer.lon, layer.lat, layer.demand], [[13.5, 13.61], [52.55, 52.51], [30, 8]])


def test_a_grid_of_degrees():
    rows = "".join(f"{13 + x / 120:.6f},{52 + y / 120:.6f},5\n" for x, y in CELLS)
    layer, _ = loaded(f"lon_sw,lat_sw,pop\n{rows}")
    assert_allclose([layer.lon[0], layer.lat[0]], [13 + 1 / 240, 52 + 1 / 240], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "crs", "centre"),
    [
        ("x_sw_250m,y_sw_250m,pop\n4550000,3273000,5", 3035, (4550125, 3273125)),
        ("RELI,E_KOORD,N_KOORD,pop\n60002000,2600000,1200000,5", 2056, (2600050, 1200050)),
        ("GRD_ID,x,y,pop\n1kmN3273E4550,4550000,3273000,5", 3035, (4550500, 3273500)),
        ("GRD_ID,x,y,pop\n1kmN3273E4550,4550123,3273456,5", 3035, (4550123, 3273456)),
    ],
)
def test_what_shows_the_size_of_a_single_cell(text, crs, centre):
    layer, _ = loaded(text, crs=f"EPSG:{crs}")
    assert_allclose(metres(layer, crs), [centre], rtol=0, atol=0.05)


def test_a_few_corners_are_asked_about():
    text = "X_LLC,Y_LLC,pop\n4550000,3273000,5\n4553000,3271000,6\n"
    with pytest.raises(Question) as asked:
        loaded(text, crs="EPSG:3035")
    assert asked.value.best_guess.options == {"cell_size": 1000}
    for answer in asked.value.answers:
        half, layer = answer.options["cell_size"] / 2, loaded(text, crs="EPSG:3035", **answer.options)[0]
        assert_allclose(metres(layer, 3035)[0], (4550000 + half, 3273000 + half), rtol=0, atol=0.05)


def test_a_stated_size_makes_plain_coordinates_lower_left_corners():
    layer, notes = loaded("x,y,pop\n4550000,3273000,5\n", crs="EPSG:3035", cell_size=1000)
    assert_allclose(metres(layer, 3035), [(4550500, 3273500)], rtol=0, atol=0.05)
    assert "as you said" in notes
