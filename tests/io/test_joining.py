import pandas as pd
import pytest

from cnl_engine import InputError, Scenario
from cnl_engine.io import Question, ReadOptions, Upload, load_file

TRACTS = (
    "GEOID,NAME,ALAND,lat,lon\n06001000100,1,70,52.5,13.4\n06001000200,2,90,52.6,13.4\n06001000300,3,20,52.7,13.4\n"
)
ACS = (
    '"GEO_ID","NAME","B01003_001E","B01003_001M",\n'
    '"Geography","Geographic Area Name","Estimate!!Total","Margin of Error!!Total",\n'
    '"1400000US06001000200","Tract 2","300","25",\n'
    '"1400000US06001000100","Tract 1","500","31",\n'
    '"1400000US06001000900","Tract 9","70","12",\n'
)


def join(first, second, kind="demand", **options):
    options = ReadOptions(join=Upload("second.csv", second.encode()), **options)
    return load_file(Scenario(), kind, Upload("first.csv", first.encode()), options)


def demand(loaded):
    return dict(zip(loaded.scenario.demand.ids, loaded.scenario.demand.demand, strict=True))


@pytest.mark.parametrize("files", [(TRACTS, ACS), (ACS, TRACTS)])
def test_a_census_table_joins_its_boundaries_with_a_report(files):
    loaded = join(*files)
    assert demand(loaded) == {"06001000100": 500, "06001000200": 300}
    report = loaded.join
    assert (report.key, report.table_key, report.matched, report.demand_without_place) == ("GEOID", "GEO_ID", 2, 70)
    assert (report.places_without_row, report.rows_without_place) == (("06001000300",), ("1400000US06001000900",))
    assert "2 of 3 places were found" in loaded.notes[-1]
    assert "with a demand of 70" in loaded.notes[-1]


def test_places_without_a_row_stay_given_a_value_for_them():
    assert demand(join(TRACTS, ACS, missing=0))["06001000300"] == 0


@pytest.mark.parametrize(
    "table",
    [
        "tract,pop\n6001000100,5\n6001000200,3\n6001000300,8\n",
        "Gebiet;Einwohner\n6001000300.0;8\n6001000200.0;3\n6001000100.0;5\n",
        "state,county,tract,population\n6,1,100,5\n6,1,200,3\n6,1,300,8\n",
        '[["NAME","B01003_001E","state","county","tract"],["a","5","06","001","000100"],'
        '["b","3","06","001","000200"],["c","8","06","001","000300"]]',
    ],
)
def test_ids_are_found_in_any_spelling_and_in_pieces(table):
    loaded = join(TRACTS, table)
    assert (list(demand(loaded).values()), loaded.notes) == ([5, 3, 8], [])


def test_each_file_keeps_its_decimal_mark_and_its_rows():
    table = "GEOID;pop;share\n06001000100;1.234;0,5\n06001000200;2.345;0,5\n"
    assert list(demand(join(TRACTS, table)).values()) == [1234, 2345]
    with pytest.raises(Question, match=r"second\.csv, row 3, column 'pop': 'many' is not a number"):
        join(TRACTS, "GEOID,pop\n06001000300,5\n06001000100,many\n")


def test_a_demand_in_both_files_is_asked_for():
    places = TRACTS.replace("ALAND", "population")
    for table in (ACS, "GEOID,population\n06001000100,500\n06001000200,300\n"):
        with pytest.raises(Question) as raised:
            join(places, table)
        totals = [one.applied(ReadOptions()).columns for one in raised.value.answers[:2]]
        assert [sum(demand(join(places, table, columns=one)).values()) for one in totals] == [800, 180]


def test_running_numbers_do_not_join_by_chance():
    places = "FID,zone,lat,lon\n1,a,52.5,13.4\n2,b,52.6,13.4\n3,c,52.7,13.4\n"
    assert list(demand(join(places, "OBJECTID,area,pop\n1,c,10\n2,b,25\n3,a,70\n")).values()) == [70, 25, 10]
    with pytest.raises(Question, match="only running numbers"):
        join(places, "OBJECTID,pop\n1,10\n2,25\n3,70\n")


def test_keys_that_pair_the_rows_differently_are_asked_for():
    table = "old,new,pop\n06001000100,06001000200,5\n06001000200,06001000100,3\n"
    with pytest.raises(Question, match="pair the rows differently"):
        join(TRACTS, table)
    assert list(demand(join(TRACTS, table, columns={"table_key": "new"})).values()) == [3, 5]


@pytest.mark.parametrize(
    ("places", "table", "message"),
    [
        (TRACTS, "GEOID,pop\n17031,5\n", "no id in common.*'06001000100'.*'17031'"),
        (TRACTS, "GEOID,pop\n06001000100,5\n06001000100,6\n", "second.csv, rows 2, 3.*is repeated"),
        ("zone,lat,lon\na,52,13\na,52.1,13\n", "zone,pop\na,5\n", "would count for each"),
        ("zone,n\na,1\n", "zone,pop\na,5\n", "no column holds the coordinates"),
    ],
)
def test_a_join_that_cannot_be_right_is_refused(places, table, message):
    with pytest.raises(InputError, match=message):
        join(places, table)


def test_stores_gain_a_size_by_their_format(tables):
    sizes = pd.DataFrame({"format": ["small", "large"], "sales_area": [500, 2000]})
    loaded = load_file(Scenario(), "sites", tables["sites"].drop(columns="size"), ReadOptions(join=sizes))
    assert loaded.scenario.sites.attractiveness.tolist() == [500, 2000, 500, 2000]


@pytest.mark.parametrize("cell", ["A,NR,{}", "{} : City 001A", "POA{}"])
def test_an_id_is_found_within_a_cell(cell):
    rows = "".join(f'"{cell.format(f"06001000{n}00")}",{n * 7}\n' for n in (3, 1, 2))
    assert list(demand(join(TRACTS, f'"Units :","Persons"\narea,pop\n{rows}')).values()) == [7, 14, 21]


@pytest.mark.parametrize(
    ("places", "table", "message"),
    [
        (TRACTS, "GEOID,NAME,pop\n12001,2,5\n12003,1,9\n", "'GEOID' and 'GEOID' do not match"),
        ("fid,LSOA,lat,lon\n1,E1,52,13\n4,E2,53,13\n", "fid,MSOA,pop\n1,M1,5\n4,M2,9\n", "only running numbers"),
    ],
)
def test_a_weak_key_does_not_stand_in_for_ids_that_disagree(places, table, message):
    with pytest.raises(Question, match=message) as raised:
        join(places, table)
    assert raised.value.best_guess is None


@pytest.mark.parametrize(
    ("id_", "table"),
    [("5350002.10", "code,pop\n5350002.1,5\n"), ("060010001002013", "state,county,tract,block,pop\n6,1,100,2013,5\n")],
)
def test_canadian_tracts_and_census_blocks_are_joined(id_, table):
    assert demand(join(f"GEOID,lat,lon\n{id_},52,13\n", table, columns={"key": "GEOID"})) == {id_: 5}


LOOKUP = "id,postcode,latitude,longitude\n1,AB1 0AA,52.1,13\n2,01067,52.2,13\n3,10001,52.3,13\n4,ZE3 9JZ,52.4,13\n"


def places(loaded, role="competitors"):
    layer = loaded.scenario.layer(role)
    return dict(zip(layer.ids, layer.lat, strict=True))


@pytest.mark.parametrize("kind", ["competitors", "sites", "existing"])
@pytest.mark.parametrize("is_lookup_first", [False, True])
def test_a_lookup_places_stores_and_adds_none(kind, is_lookup_first):
    stores = "id,name,Post code\n1,a,10001-2345\n2,b,ab10aa\n3,c,1067\n4,d,10001\n"
    loaded = join(*(stores, LOOKUP)[:: -1 if is_lookup_first else 1], kind)
    assert places(loaded, kind) == {"1": 52.3, "2": 52.1, "3": 52.2, "4": 52.3}
    assert loaded.scenario.layer(kind).names == tuple("abcd")
    assert "4 rows got the place of their 'Post code'" in loaded.notes[0]


@pytest.mark.parametrize(
    "lookup",
    [
        "GEOID\tALAND\tINTPTLAT\tINTPTLONG\n10002\t5\t52.4\t13\n10001\t5\t52.3\t13\n",
        "zip,name,population,lat,lng\n10001,North,5,52.29,13\n10001,Town,5,52.3,13\n10001,South,5,52.32,13\n9,x,1,1,1\n",
        '{"type":"FeatureCollection","features":['
        + ",".join(
            f'{{"type":"Feature","properties":{{"plz":"{code}"}},"geometry":{{"type":"Point","coordinates":[13,{lat}]}}}}'
            for code, lat in (("10002", 52.4), ("10001", 52.3))
        )
        + "]}",
    ],
)
def test_lookups_as_they_are_published(lookup):
    assert places(join("name,zip\nCorner,10001\n", lookup, "competitors")) == {"Corner": 52.3}


def test_a_lookup_by_town_or_by_the_stores_own_id():
    towns = "town,lat,lon\nAue,52.1,13\nBonn,52.2,13\nCelle,52.3,13\n"
    assert places(join("id,town\nA,Bonn\nB,Celle\nC,Bonn\n", towns, "competitors")) == {"A": 52.2, "B": 52.3, "C": 52.2}
    assert places(join("id,size\nBonn,5\nAue,6\n", towns.replace("town", "id"), "competitors")).keys() == {
        "Aue",
        "Bonn",
    }
    geocoded = "id,postcode,lat,lon\nA,10001,52.1,13\nB,10001,52.2,13\n"
    assert places(join("id,postcode\nA,10001\nB,10001\n", geocoded, "competitors")) == {"A": 52.1, "B": 52.2}


def test_a_lookup_fills_in_only_the_coordinates_that_are_missing():
    stores = "id,zip,lat,lon\nA,10001,52.31,13\nB,01067,,\n"
    assert places(join(stores, LOOKUP, "competitors")) == {"A": 52.31, "B": 52.2}
    assert places(join(stores.replace("52.31,13", ","), LOOKUP, "competitors")) == {"A": 52.3, "B": 52.2}


def test_a_postcode_that_the_lookup_lacks_or_has_twice():
    stores = "zip,brand\n10001,a\n99999,b\n01067,c\n"
    with pytest.raises(Question, match=r"first.csv, row 3, column 'zip': second.csv has no place for '99999'"):
        join(stores, LOOKUP, "competitors")
    assert places(join(stores, LOOKUP, "competitors", skip_bad_rows=True)) == {"1": 52.3, "3": 52.2}
    with pytest.raises(InputError, match=r"rows 4, 6.*'10001' stands for places far apart"):
        join(stores, f"{LOOKUP}5,10001,40.7,-74\n", "competitors")


def test_figures_by_postcode_do_not_replace_the_stores():
    stores = "id,postcode,lat,lon\nA,10001,52.1,13\nB,10002,52.2,13\n"
    assert places(join(stores, "postcode,income\n10001,5\n10002,6\n10003,7\n", "existing"), "existing").keys() == {
        "A",
        "B",
    }


def test_customers_by_postcode_are_the_demand_and_the_lookup_is_not():
    assert places(join("zip,card\n10001,a\n10001,b\n1067,c\n", LOOKUP), "demand") == {"1": 52.3, "2": 52.3, "3": 52.2}


BLOCKS = (
    "w_geocode,C000,share_young,createdate\n060010001001001,5,0.5,20250101\n060010001002004,7,0.25,20250101\n"
    "060010002001001,30,0.1,20250101\n060010009001001,2,0.1,20250101\n"
)


@pytest.mark.parametrize("blocks", [BLOCKS, BLOCKS.replace("\n06", "\n6"), BLOCKS.replace("\n06", "\n1000000US06")])
def test_blocks_are_added_up_to_their_tracts_and_block_groups(blocks):
    loaded = join(TRACTS, blocks, columns={"demand": "C000"})
    assert (demand(loaded), loaded.join.demand_without_place) == ({"06001000100": 12, "06001000200": 30}, 2)
    assert "cannot be added up: 'share_young', 'createdate'" in loaded.notes[0]
    groups = TRACTS.replace("00,", "001,")
    assert demand(join(blocks, groups, columns={"demand": "C000"})) == {"060010001001": 5, "060010002001": 30}


def test_blocks_are_not_added_up_blindly():
    with pytest.raises(InputError, match="'060010001001001' is repeated, so adding up would count it twice"):
        join(TRACTS, f"{BLOCKS}060010001001001,6,0.5,20240101\n")
    coded = BLOCKS.replace(",7,", ",-666666666,")
    with pytest.raises(Question, match=r"-6.66667e"):
        join(TRACTS, coded, columns={"demand": "C000"})
    assert list(demand(join(TRACTS, coded, columns={"demand": "C000"}, missing=0)).values()) == [5, 30, 0]
    flows = "w_geocode,h_geocode,S000\n060010001001001,060010002001001,5\n060010001001001,060010003001001,7\n"
    with pytest.raises(Question, match="several columns hold areas"):
        join(TRACTS, flows)
    assert demand(join(TRACTS, flows, columns={"table_key": "w_geocode", "demand": "S000"})) == {"06001000100": 12}


def test_a_grids_table_joins_its_polygons_in_either_order():
    cell = '{"type":"Polygon","coordinates":[[[13,52],[13,52.01],[13.01,52.01],[13,52]]]}'
    polygons = f'{{"type":"Feature","properties":{{"GRD_ID":"1kmN2689E4337"}},"geometry":{cell}}}'
    for files in ((polygons, "GRD_ID,pop\n1kmN2689E4337,5\n")[::way] for way in (1, -1)):
        loaded = join(*files)
        assert (demand(loaded), loaded.scenario.demand.has_areas) == ({"1kmN2689E4337": 5}, True)


def test_jobs_are_the_demand_without_being_named():
    assert demand(join(TRACTS, BLOCKS.replace("share_young", "CA01"))) == {"06001000100": 12, "06001000200": 30}


def test_stores_known_by_their_postcode_are_no_lookup():
    stores = "postcode,size,lat,lon\n10001,500,52.1,13\n10002,800,52.2,13\n"
    assert len(join(stores, "postcode,name\n10001,Corner\n", "existing").scenario.existing) == 2


@pytest.mark.parametrize("is_lookup_first", [False, True])
@pytest.mark.parametrize(
    ("ours", "theirs", "cell", "known"),
    [
        ("town", "town", "Eton", "Eton"), ("Índice", "alue", "10005", "10005"),
        ("postcode", "outcode", "EC1A 1BB", "EC1A"),
        ("postcode", "PC4", "1015 CD", "1015"), ("PLZ Ort", "plz", "10005 Berlin", "10005"),
        ("〒", "zip", "100-0005", "1000005"),
        ("address", "zip", '"2 High St, 10005 Berlin"', "10005"),
    ],
)  # fmt: skip
def test_running_ids_in_both_files_never_stand_in_for_the_lookup(ours, theirs, cell, known, is_lookup_first):
    stores = f"id,name,{ours}\n1,a,{cell}\n2,b,{cell}\n"
    lookup = f"id,{theirs},lat,lon\n1,A,52.1,13\n2,B,52.2,13\n3,{known},52.3,13\n"
    assert places(join(*(stores, lookup)[:: -1 if is_lookup_first else 1], "competitors")) == {"1": 52.3, "2": 52.3}


def test_a_lookup_of_another_area_is_refused():
    with pytest.raises(InputError, match=r"has no place for '20001', '20005'.*Use a lookup of their area"):
        join("id,postcode\n1,20001\n2,20005\n", LOOKUP, "competitors")


def test_stores_that_share_a_postcode_are_no_duplicates():
    rows = "".join(f"S{n},{'ab'[n % 2]},{('10001', '01067')[n > 9]}\n" for n in range(14))
    loaded = join(f"id,brand,zip\n{rows}", LOOKUP, "competitors").scenario.with_own_stores("brand", "a")
    market = load_file(loaded, "demand", Upload("d.csv", b"lat,lon\n52.25,13\n")).scenario
    assert not market.mendable_warnings()


def test_blocks_with_their_tracts_id_beside_them_and_blocks_that_a_spreadsheet_rounded():
    blocks = "block,tract,jobs\n060010001001001,06001000100,5\n060010001001002,06001000100,7\n"
    assert demand(join(TRACTS, blocks)) == {"06001000100": 12}
    with pytest.raises(InputError, match="a spreadsheet has dropped"):
        join(TRACTS, "w_geocode,C000\n6.001E+13,5\n")


def test_a_lookup_without_a_header():
    rows = "DE\t10001\tTown\t52.518\t{0}.421\t4\nDE\t10005\tCity\t52.531\t{0}.452\t4\n"
    assert places(join("name,zip\na,10005\n", rows.format(113), "competitors")) == {"a": 52.531}
    with pytest.raises(Question, match="which column is the latitude") as raised:
        join("name,zip\na,10005\n", rows.format(13), "competitors")
    chosen = raised.value.best_guess.columns
    assert places(join("name,zip\na,10005\n", rows.format(13), "competitors", columns=chosen)) == {"a": 52.531}
