"""Which column is taken for what, and when the user is asked."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError, Scenario
from cnl_engine.io import Question, ReadOptions, Upload, load_file, open_scenario, read_layer, read_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario.units import area_unit, travel_unit
from tests.io import forms

PLACES = {"lat": [52.52, 52.508, 52.545], "lon": [13.405, 13.442, 13.39]}
PEOPLE, OTHER = [4000, 3000, 1000], [900, 9000, 500]
MANY = {"lat": np.linspace(52.4, 52.6, 30), "lon": np.linspace(13.3, 13.5, 30)}


def load(cells, kind="demand", places=PLACES, into=None, **options):
    content = pd.DataFrame({**places, **cells}).to_csv(index=False).encode()
    return load_file(into or Scenario(), kind, Upload("my.csv", content), ReadOptions(**options))


def question(*arguments, **options):
    with pytest.raises(Question) as raised:
        load(*arguments, **options)
    return raised.value


@pytest.mark.parametrize(
    "header",
    [
        *("Population (per km2)", "Population (%)", "pop [per sq mi]", "Population (inh./km²)", "Population (rank)"),
        *("Weight (share)", "Demand (index)", "Population (density)", "Einwohner (je ha)", "POP_SQMI", "pop_id"),
        *("Population (growth)", "Population (margin of error)", "Population (decile)", "Pop (ZIP code)"),
    ],
)
def test_a_rate_share_rank_or_code_is_no_demand(header):
    assert load({header: OTHER, "Residents": PEOPLE}).scenario.demand.demand.tolist() == PEOPLE
    if header not in ("pop_id", "Pop (ZIP code)"):
        assert question({header: OTHER}).best_guess is None


@pytest.mark.parametrize(
    "header",
    [
        "Demand (per week)",
        "Demand (units/day)",
        "Population (year 2020)",
        "Demand (avg weekly)",
        "Demand (t/a)",
        "Pop (100 m)",
        "Pop (x1000)",
    ],
)
def test_an_amount_for_a_period_is_a_demand(header):
    loaded = load({header: PEOPLE})
    assert (loaded.scenario.demand.demand.tolist(), loaded.notes) == (PEOPLE, [])


@pytest.mark.parametrize("values", [[0.5, 0.375, 0.125], [2, 1, 3], ["011", "012", "031"], [50.5, 37.0, 12.5]])
def test_values_that_belie_the_name_raise_a_question(values):
    assert question({"weight": values, "persons": PEOPLE}).best_guess.label == "persons"


def test_a_long_running_number_is_not_taken_unasked():
    rows = np.random.default_rng(0).permutation(30) + 1
    assert "running number" in str(question({"population": rows}, places=MANY))
    assert "running number" in load({"demand": rows}, places=MANY).notes[0]
    assert load({"OBJECTID": rows, "row": rows, "tractid": rows * 7}, places=MANY).scenario.demand.demand is None


def test_two_likely_columns_are_asked_for_with_their_totals():
    columns = {"POP2010": PEOPLE, "POP2020": OTHER}
    asked = question(columns)
    assert [str(answer) for answer in asked.answers[:2]] == ["'POP2010' (total 8,000)", "'POP2020' (total 10,400)"]
    options = asked.answers[1].applied(ReadOptions())
    assert load(columns, **vars(options)).scenario.demand.demand.tolist() == OTHER


def test_columns_that_give_the_same_answer_raise_no_question():
    assert not load({"POP2010": PEOPLE, "POP2020": PEOPLE}).notes
    both = load({"sqm": [100, 200, 300], "sqft": [1076, 2153, 3229]}, "sites")
    assert both.scenario.sites.attractiveness.tolist() == [100, 200, 300]
    assert question({"sqm": [100, 200, 300], "sqft": [1076, 2153, 9000]}, "sites").subject == "size"


def test_a_difference_far_down_a_long_file_counts():
    places = {"lat": np.linspace(52, 53, 3000), "lon": np.linspace(13, 14, 3000)}
    people = np.random.default_rng(0).integers(10, 99, 3000)
    assert question({"POP2010": people, "POP2020": [*people[:-1], 5000]}, places=places).subject == "demand"


def test_the_interpretation_holds_evidence_and_runners_up():
    loaded = load({"households": OTHER, "population": PEOPLE, "income (per capita)": OTHER})
    choice = loaded.interpretation.choice("demand")
    assert (choice.taken.label, choice.taken.evidence) == ("population", "a usual name")
    assert [(one.label, one.evidence) for one in choice.runners_up] == [
        ("households", "a less likely name"),
        ("income (per capita)", "a rate"),
    ]
    assert "demand = population. Passed over: 'households'" in loaded.interpretation.summary()
    assert loaded.totals == "3 demand points, with a demand of 8,000"


@pytest.mark.parametrize("header", ["Medicaid", "MEDICAID", "covid", "paid", "Kunden"])
def test_an_unknown_column_of_numbers_is_asked_for(header):
    assert question({header: PEOPLE}).best_guess.label == header


@pytest.mark.parametrize("header", ["Store Size (sq ft)", "Verkaufsfläche", "net_sales_area_m2", "Square Feet", "SF"])
def test_sizes_are_found(header):
    assert load({header: OTHER}, "sites").scenario.sites.attractiveness.tolist() == OTHER


@pytest.mark.parametrize("header", ["footprint_m2", "weight", "Beds", "lot size", "Size (class)", "Size (rank)"])
def test_what_may_be_a_size_is_named_and_not_used(header):
    loaded = load({header: OTHER}, "sites")
    assert loaded.scenario.sites.attractiveness is None
    assert f"'{header}'" in loaded.notes[0]


def test_a_rent_for_each_square_metre_is_no_cost_and_no_size():
    sites = load({"Cost (per sqm)": OTHER}, "sites").scenario.sites
    assert (sites.cost, sites.attractiveness) == (None, None)


@pytest.mark.parametrize(
    ("header", "values", "required"),
    [
        ("facility_type", [3, 1, 2], []),
        ("Facility Type", [1, 1, 1], []),
        ("FacilityType", [1, 7, 0], []),
        ("facility_type", ["site", "depot", "own"], []),
        ("role", [1, 3, 3], []),
        ("status", [1, 0, 1], []),
        ("FacilityType", [3, 1, 3], ["2"]),
        ("facility_type", [0, 1, 0], ["2"]),
    ],
)
def test_a_shops_own_codes_require_nothing_and_esris_say_that_they_do(header, values, required):
    loaded = load({header: values}, "sites")
    scenario = loaded.scenario
    assert [id_ for id_, status in zip("123", scenario.statuses, strict=True) if status == "required"] == required
    assert ("makes 1 site required" if required else "only carried along") in loaded.notes[0]


@pytest.mark.parametrize(
    ("lat", "lon"),
    [("INTPTLAT20", "INTPTLON20"), ("LatWGS84", "LongWGS84"), ("centroid_y", "centroid_x"), ("@lat", "@lon")],
)
def test_coordinates_are_found_as_a_pair_of_names(lat, lon):
    metres = {"bng_n": [806418, 807138, 806000], "bng_e": [395153, 383260, 390000]}
    sites = load({lat: PLACES["lat"], lon: PLACES["lon"], "long_name": "a"}, "sites", metres).scenario.sites
    assert_allclose([sites.lat, sites.lon], list(PLACES.values()))


def test_two_places_for_a_row_are_asked_for():
    home = {"home_lat": PLACES["lat"], "home_lon": PLACES["lon"]}
    asked = question({"work_lat": [52.1] * 3, "work_lon": [13.1] * 3}, "sites", home)
    assert [str(one) for one in asked.answers] == [
        "'home_lat, home_lon' (first at 52.52, 13.405)",
        "'work_lat, work_lon' (first at 52.1, 13.1)",
    ]
    with pytest.raises(Question, match="more than one column named 'lat'"):
        read_layer(Upload("a.csv", b"lat,lon,lat\n52,13,51\n"), "sites")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Location", "{lat}, {lon}"),
        ("Location", "1 Main St\nBerlin\n({lat}, {lon})"),
        ("GPS", "{lat} {lon}"),
        ("lng_lat", "{lon};{lat}"),
        ("Georeference", "POINT ({lon} {lat})"),
        ("shape", "SRID=4326;Point Z ({lon} {lat} 0)"),
        (".geo", '{{"type":"Point","coordinates":[{lon},{lat}]}}'),
        ("geom", "{hex}"),
        ("Koordinaten", "{comma}"),
    ],
)
def test_a_place_in_one_column(header, form):
    points = forms.as_points(pd.DataFrame(PLACES)).geometry
    cells = [form.format(lat=p.y, lon=p.x, hex=p.wkb_hex, comma=f"{p.y}; {p.x}".replace(".", ",")) for p in points]
    sites = load({header: cells}, "sites", {"name": list("abc")}).scenario.sites
    assert_allclose([sites.lat, sites.lon], list(PLACES.values()))


def test_the_order_within_one_column_is_worked_out_or_asked():
    assert load({"at": ["-122.4, 37.7"]}, "sites", {}).scenario.sites.lat.tolist() == [37.7]
    assert question({"at": ["[13.4, 52.5]"]}, "sites", {}).best_guess.columns == {"lonlat": "at"}
    assert load({"at": ["13.4, 52.5"]}, "sites", {}, columns={"lonlat": "at"}).scenario.sites.lat.tolist() == [52.5]


def projected(crs, places=PLACES):
    points = forms.as_points(pd.DataFrame(places), crs).geometry
    return points.x.tolist(), points.y.tolist()


@pytest.mark.parametrize("crs", [31468, 3035])
def test_a_system_that_puts_the_northing_first_is_read_either_way(crs):
    east, north = projected(crs)
    for x, y, notes in ((east, north, 0), *[(north, east, 1)] * (crs == 31468)):
        loaded = load({"X": x, "Y": y}, "sites", {}, crs=f"EPSG:{crs}")
        assert_allclose(loaded.scenario.sites.lat, PLACES["lat"], atol=1e-5)
        assert len(loaded.notes) == notes


def test_axes_that_fit_both_ways_are_named_and_swapped_ones_are_asked_for():
    east, north = projected(2180, {"lat": [52.23], "lon": [21.01]})
    assert "calls the northing x" in load({"x": north, "y": east}, "sites", {}, crs="EPSG:2180").notes[0]
    east, north = projected(25833)
    assert question({"x": north, "y": east}, "sites", {}, crs="EPSG:25833").best_guess.columns["lat"] == "x"


def test_places_outside_their_systems_area_are_named():
    east, north = projected(25833)
    assert "3 of 3 places lie outside" in load({"x": east, "y": north}, "sites", {}, crs="EPSG:27700").notes[0]
    east, north = projected(25832)  # Germany uses this zone for Berlin too
    assert not load({"x": east, "y": north}, "sites", {}, crs="EPSG:25832").notes


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *[(header, "seconds") for header in ("duration (s)", "time_sec", "TravelTimeSeconds", "DURATION_S")],
        *[(header, "min") for header in ("Total_Minutes", "Dist_Min2", "time_m", "rush hour time [min]", "drivemins")],
        *[
            ("minutes (30 km/h)", "min"),
            ("time (min) within 5 km", "min"),
            ("drive_min_8h", "min"),
            ("Total_Hours", "hours"),
            ("min_distance_km", "km"),
            ("dist_mi", "miles"),
            ("length (ft)", "feet"),
        ],
        *[(header, None) for header in ("min_distance", "duration", "peak_hour_time", "driver's time", "cost")],
    ],
)
def test_a_header_names_its_unit(header, unit):
    assert getattr(travel_unit(header), "name", None) == unit


@pytest.mark.parametrize(
    ("header", "square_metres"),
    [("GLA (m²)", 1), ("vkf_qm", 1), ("salesareasqft", 0.09290304), ("Size ('000 sq. ft.)", 92.90304), ("size", None)],
)
def test_a_header_names_its_unit_of_area(header, square_metres):
    assert getattr(area_unit(header), "size", None) == pytest.approx(square_metres)


def test_layers_in_square_feet_and_square_metres_give_the_plan_of_one_unit(tables):
    expected, feet = read_scenario(**tables).solve(2), tables["competitors"].pop("size") / 0.09290304
    start = read_scenario(tables["demand"], tables["sites"].rename(columns={"size": "size (m2)"}))
    by_header = load_file(start, "competitors", tables["competitors"].assign(sqft=feet)).scenario
    told = load_file(start, "competitors", tables["competitors"].assign(size=feet), ReadOptions(from_unit="sqft"))
    by_hand = start.replace(competitors=read_layer(tables["competitors"].assign(sqft=feet), "competitors"))
    (warning,) = by_hand.mendable_warnings()
    assert "the candidate sites in m², the competitors in ft²" in warning.message
    reopened = open_scenario(Upload("a", scenario_bytes(by_header)))
    for scenario in (by_header, reopened, told.scenario, by_hand.replace(**warning.remedy.changes())):
        assert (scenario.solve(2).captured, scenario.mendable_warnings()) == (pytest.approx(expected.captured), [])
    assert_allclose(by_header.competitors.table["sqft"], feet)
    assert by_header.set_column("competitors", "size", 5).competitors.attractiveness.tolist() == [5, 5]
    assert_allclose(start.add_rows("sites", by_hand.competitors).sites.attractiveness[4:], [1500, 600])


def test_sizes_without_a_unit_that_are_ten_times_the_others_are_named(tables):
    tables["competitors"]["sqft"] = tables["competitors"].pop("size") * 10.76
    assert "square feet and square metres" in read_scenario(**tables).mendable_warnings()[0].message
    with pytest.raises(InputError, match="not in 'acres'"):
        read_layer(tables["sites"], "sites", ReadOptions(from_unit="acres"))


def test_a_row_of_units_below_the_header_counts():
    loaded = load_file(Scenario(), "sites", Upload("a.csv", b"id,lat,lon,size\n,deg,deg,sq ft\nA,52,13,900\n"))
    assert (loaded.columns["size"], loaded.scenario.sites.ids) == ("size (sq ft)", ("A",))


@pytest.mark.parametrize("first", ["A1,n/a,n/a", "A1,north,east", "Mill,unknown,unknown"])
def test_a_broken_first_row_is_no_second_header(first):
    with pytest.raises(Question, match="row 2"):
        read_layer(Upload("a.csv", f"id,lat,lon\n{first}\nA2,52,13\n".encode()), "sites")


def test_places_may_all_be_fillers():
    scenario = load({"lat": [0, 0], "lon": [0, 0]}, "sites", {}).scenario
    assert (len(scenario.sites), scenario.mendable_warnings()) == (2, [])


@pytest.mark.parametrize(
    ("cells", "best"),
    [
        ({"pop_65": OTHER, "tot_p": PEOPLE}, "tot_p"),
        ({"pop_0_14": OTHER, "All ages": PEOPLE}, "All ages"),
        ({"Population (65+)": OTHER, "Total population": PEOPLE}, "Total population"),
        ({"Weight": 1, "TOTPOP": PEOPLE}, "TOTPOP"),
    ],
)
def test_some_of_the_people_or_a_constant_is_not_taken_unasked(cells, best):
    assert question(cells).best_guess.label == best


def test_a_header_over_several_columns_is_asked_about():
    text = b"id,lat,lon,Population,,\n,,,Male,Female,Total\nA,52,13,19,21,40\nB,52.1,13,14,16,30\n"
    with pytest.raises(Question) as raised:
        read_layer(Upload("a.csv", text), "demand")
    assert str(raised.value.best_guess) == "'Total' (Total, total 70)"


def test_demand_that_is_there_twice_is_named():
    twice = {axis: values * 2 for axis, values in PLACES.items()}
    for column, values, notes in (
        ("year", [2020, 2021], 1),
        ("sex", ["F", "Total"], 1),
        ("segment", ["car", "bus"], 0),
    ):
        assert len(load({"pop": PEOPLE + OTHER, column: np.repeat(values, 3)}, places=twice).notes) == notes
    parent = {axis: [*values, values[0] + 0.01] for axis, values in PLACES.items()}
    assert "as much demand as all others" in load({"pop": [*PEOPLE, 8000]}, places=parent).notes[0]


def test_a_lost_minus_sign_is_named():
    assert "row 3" in load({"lat": [40.7, 40.71, 40.72], "lon": [-74, 73.99, -73.98]}, "sites", {}).notes[0]


def test_dots_that_may_group_thousands_between_semicolons_are_asked_about():
    with pytest.raises(Question, match="decimals or thousands"):
        read_layer(Upload("a.csv", b"lat;lon;pop\n52.52;13.4;4.012\n52.5;13.4;3.155\n52.51;13.4;987\n"), "demand")


def test_sizes_take_the_unit_of_the_facilities_that_stay():
    in_metres = load({"id": list("abc"), "sqm": OTHER}, "sites").scenario
    feet = {"id": list("xyz"), "sqft": [1000, None, 3000]}
    elsewhere = load(feet | {"lat": [52.61, 52.62, 52.63]}, "sites", into=in_metres)
    assert elsewhere.scenario.sites.attractiveness.tolist() == [1000, 2000, 3000]
    added = load_file(in_metres, "sites", pd.DataFrame(PLACES | feet), add=True)
    assert added.scenario.sites.texts("sqm")[3:] == ("92.9", "", "278.71")
    assert "converted from ft² to m²" in added.notes[-1]


@pytest.mark.parametrize(("sizes", "mendable"), [([100, 100, 100], 0), ([1, 3, 2], 1)])
def test_under_one_header_only_an_absurd_difference_of_size_is_named(sizes, mendable):
    sites = load({"size": [1000] * 3}, "sites").scenario
    assert len(load({"size": sizes}, "competitors", into=sites).scenario.mendable_warnings()) == mendable


def test_esris_default_weight_is_no_size():
    assert load({"FacilityType": 0, "Weight": 1}, "sites").scenario.sites.attractiveness is None


def test_an_id_that_does_not_tell_rows_apart_gives_way_and_two_ids_are_asked_for():
    assert load({"code": "A", "objectid": [7, 8, 9]}, "sites").scenario.sites.ids == ("7", "8", "9")
    assert question({"id": [1, 2, 3], "@id": [7, 8, 9]}, "sites").subject == "id"


def test_of_two_pairs_the_one_that_fits_the_coordinate_system_is_taken():
    east, north = projected(25833)
    cells = {"utm_x": east, "utm_y": north, "gps_lat": PLACES["lat"], "gps_lon": PLACES["lon"]}
    assert load(cells, "sites", {}).columns["lat"] == "gps_lat"
    assert load(cells, "sites", {}, crs="EPSG:25833").columns["lat"] == "utm_y"


def test_a_definition_without_an_area_of_use_gets_that_of_its_code():
    east, north = projected(25833)
    definition = pyproj.CRS(27700).to_wkt("WKT1_ESRI")
    assert "lie outside" in load({"x": east, "y": north}, "sites", {}, crs=definition).notes[0]
