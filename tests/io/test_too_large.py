"""A file with too many rows is refused before it is parsed, with advice that fits what it holds."""

import gzip

import pytest

from cnl_engine import InputError
from cnl_engine.io import Upload, load_file
from cnl_engine.io.reading import source
from cnl_engine.io.reading.formats import delimited
from cnl_engine.io.reading.tables import read_table
from tests.io import forms


@pytest.fixture
def unparsed(monkeypatch):
    monkeypatch.delattr(delimited, "_parsed")


def lines(rows):
    return ["Trips of May", "", "origin,destination,minutes", *['7,"A, B",2.5'] * rows, "", "Source: a router"]


@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "cp1252")])
def test_the_limit_is_exact(end, encoding, request):
    at_it, over = (end.join(lines(rows)).encode(encoding) for rows in (500, 501))
    assert len(read_table(Upload("a", at_it), most_rows=500).cells) == 500
    request.getfixturevalue("unparsed")
    for content in (over, gzip.compress(over), forms.zipped({"a.csv": over})):
        with pytest.raises(InputError, match=r"limit of 500 rows\. Merge the rows"):
            read_table(Upload("a", content), most_rows=500)


def test_a_travel_table_gets_its_own_advice_whichever_limit_it_passes(town, unparsed, monkeypatch, tmp_path):
    def refusal(content):
        (tmp_path / "a").write_bytes(content)
        with pytest.raises(InputError, match="counts as unreachable") as error:
            load_file(town, "travel", tmp_path / "a")
        return str(error.value)

    assert "20,000,000 rows" in refusal(b"origin,destination,min\n" + b"1,2,\n" * 20_000_001)
    monkeypatch.setattr(source, "MOST_CELLS", 20_000)
    wide = b"id" + b",S1" * 99 + b"\n" + (b"7" + b",2" * 99 + b"\n") * 201
    assert "20,000 cells" in refusal(wide)
    monkeypatch.setattr(source, "MOST_BYTES", 10_000)
    assert "over the limit" in refusal(wide)
    assert "unpacks to" in refusal(gzip.compress(wide))
