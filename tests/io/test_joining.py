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
