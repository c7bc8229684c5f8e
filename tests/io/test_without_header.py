"""A first row that is data is never taken for the header."""

import pytest

from cnl_engine.io import Question, ReadOptions, Upload, load_file
from cnl_engine.io.reading.tables import read_table
from tests.io import forms
from tests.io.loaded import loaded


@pytest.mark.parametrize(
    "text",
    [
        "C1,52.518,13.42",
        "Mill,52.518,13.42,Y,N\nGate,52.511,13.4,N,N",
        "Mill;52,5;13,4\nGate;52,6;13,5",
        "52.5,13.4,2020\n52.6,13.5,1999",
        "C1,52.518N,13.42E\nC2,52.5N,13.4E",
        "C1,Mill,,\nC2,Gate,52.511,13.412\nC3,Dock,52.512,13.413",
        "D1,S1,12\nD1,S2,7",
        "D1,S1\nD2,S1",
        "1,1,12\n1,2,7",
        "1,1,Inf\n1,2,7",
        "D1,S1,unreachable\nD1,S2,7",
        "Mitte,Aldi,3\nMitte,Lidl,4",
        "Mitte,4000\nWedding,3000",
        "Mill,391000,5819000\nGate,392000,5818000",
        "06001000100,4000\n06001000200,3000",
        "1kmN2689E4337,5\n1kmN2690E4337,6",
        "881f1d4895fffff,4000\n881f1d4d63fffff,3000",
    ],
)
def test_every_row_is_kept_and_a_note_says_so(text):
    rows = [line.split(";" if ";" in text else ",") for line in text.splitlines()]
    for content in (text.encode(), f"Export of May\n\n{text}".encode(), forms.as_excel({"A": rows})):
        table = read_table(Upload("a", content))
        assert table.cells.iloc[:, 0].tolist() == [row[0] for row in rows]
        assert "It has no header" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "is_noted"),
    [
        ("Ort,Nord,Ost\nMill,52.518,13.42", False),
        ("Filiale,2022,2023\nMitte,2100,2200", False),
        ("Filiale,01.2024,02.2024\nMitte,12.345,13.456", False),
        ("Filiale,Umsatz in 1.000 EUR,Plan in 1.000 EUR\nMitte,12.345,", False),
        (",1,2\n1,3.5,4\n2,5,6", False),
        ("id,1,2\n1,3,4\n2,5,6", False),
        ("Gebiet,1,2\nD1,3,4\nD2,5,6", False),
        ("0,1,2\nD1,S1,4\nD2,S1,6", False),
        ("V1,V2\nD1,S1\nD2,S1", False),
        ("Gebiet,101,102\nMitte,3,4\nWedding,5,6", True),
        ("Filiale,2023\nMitte,2100", True),
        ("Rest,500\nD1,2100\nD2,900", True),
    ],
)
def test_an_odd_header_stays_one_with_a_note_if_it_could_be_data(text, is_noted):
    table = read_table(Upload("a", text.encode()))
    assert len(table.cells) == text.count("\n")
    assert table.notes == ["Row 1 was taken as the header. If it is data, add a row of names above it."] * is_noted


def test_the_order_of_unnamed_coordinates_is_asked_unless_it_shows():
    text = "A,52.518,13.42\nB,52.5,13.4\n"
    with pytest.raises(Question, match="no header") as asked:
        loaded(text, "sites")
    layers = [loaded(text, "sites", **one.options)[0] for one in asked.value.answers]
    assert [(one.ids, one.lat[0]) for one in layers] == [(("A", "B"), 52.518), (("A", "B"), 13.42)]
    assert loaded("A,-97.331,37.692\n", "sites")[0].lat.tolist() == [37.692]


def test_the_census_geocoders_output_east_of_the_90th_meridian_and_with_a_miss_first():
    match = '"{}","1 Elm St","Match","Exact","1 ELM ST","-77.03,38.89","76225813","L","11","001","006202","1031"\n'
    text = '"7","No such place","No_Match"\n' + match.format(8) + match.format(9)
    with pytest.raises(Question, match="row 1: there is no place"):
        loaded(text, "competitors")
    layer, _ = loaded(text, "demand", skip_bad_rows=True)
    assert (layer.ids, layer.lon[0], layer.lat[0], layer.demand) == (("8", "9"), -77.03, 38.89, None)


def test_a_table_of_pairs_and_a_joined_table(town, tables):
    travel = load_file(town, "travel", Upload("t", b"001,A,4.5\n001,B,7\n002,A,3\n")).scenario.travel
    assert sorted(travel.values) == [3, 4.5, 7]
    people = Upload("p", b"001,11\n002,25\n003,31\n004,47\n")
    options = ReadOptions(join=people, columns={"demand": "column 2"})
    places = tables["demand"].drop(columns="population")
    assert load_file(town, "demand", places, options).scenario.demand.demand.tolist() == [11, 25, 31, 47]
