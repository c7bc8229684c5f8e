"""Spoiled files give a result or an InputError, and nothing else. CNL_FUZZ_ROUNDS makes the run longer."""

import gzip
import os
import re
from pathlib import Path

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.io import Question, ReadOptions, Upload, load_file, read_scenario
from tests.io import downloads, forms, test_joining

ROUNDS = int(os.environ.get("CNL_FUZZ_ROUNDS", "6"))
CASES = Path(__file__).parent / "cases"
TOKENS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "1.0",
        "1e999",
        "-inf",
        "NaN",
        "9" * 30,
        "1,234",
        "52,5",
        "null",
        "true",
        "[]",
        "{}",
        "[[1]]",
    ),
    *('"', '""', ",", ";", "\n", "é", "²", "{", "id", "lat", "lon", "name", "role", "origin", "count", "geometry"),
    *("POINT EMPTY", "POINT (1 2)", "D1", "S1 - ", '"x"', "<Point/>", "Polygon", "Total", "size (m2)", "GEOID"),
]
KINDS = {"travel": "travel", "visits": "visits", "demand": "demand", "tracts": "demand", "facilities": "facilities"}


def texts():
    for path in sorted(CASES.glob("*/*")):
        if path.suffix not in (".zip", ".xls", ".ods") and path.name not in ("cmd.txt", "population.csv"):
            content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            yield f"{path.parent.name} {path.name}", KINDS.get(path.name.partition(".")[0], "sites"), content.decode()
    table = forms.random_table(np.random.default_rng(3)).head(3)
    for form in ("kml", "esri", "geojson lines", "json rows", "overpass json", "overpass xml"):
        yield form, "demand", downloads.WRITERS[form](table).decode()
    yield "wide", "travel", "origin,S1,S2,C1\nD1,1,2,3\nD2,4,5,6\n"
    yield "wkt", "sites", 'id,WKT\na,POINT (13 52)\nb,"POLYGON ((13 52, 14 52, 14 53, 13 52))"\n'
    yield "join", "join", test_joining.ACS


def spoiled(text, rng):
    parts = re.findall(r'[\w.+-]+|"[\w @:]*"|.', text, re.DOTALL)
    words = [place for place, part in enumerate(parts) if len(part) > 1 or part.isalnum()]
    for _ in range(rng.integers(1, 4)):
        place, token = forms.pick(rng, words), forms.pick(rng, TOKENS + parts)
        is_everywhere = rng.random() < 0.2
        parts = [
            token if at == place or (is_everywhere and part == parts[place]) else part for at, part in enumerate(parts)
        ]
    return "".join(parts).encode()


def read_to_the_end(market, kind, upload, rng):
    """With a random answer to each question."""
    options = ReadOptions(crs=forms.pick(rng, [None] * 5 + ["EPSG:3035"]))
    if kind == "join":
        kind, upload, options = "demand", Upload("tracts", test_joining.TRACTS.encode()), ReadOptions(join=upload)
    for _ in range(12):
        try:
            return load_file(market, kind, upload, options).scenario.problems()
        except Question as question:
            options = forms.pick(rng, question.answers).applied(options)
        except InputError:
            return None
    pytest.fail(f"The questions do not end: {upload.content!r}")


@pytest.fixture(scope="module")
def market():
    return read_scenario(*(CASES / "common" / f"{name}.csv" for name in ("demand", "sites", "competitors")))


# pyproj takes an array of one for a number, of which NumPy 2.0 warns.
@pytest.mark.filterwarnings("error", "ignore:Conversion of an array with ndim:DeprecationWarning")
@pytest.mark.parametrize(("kind", "text"), [pytest.param(*rest, id=name) for name, *rest in texts()])
def test_spoiled_text_gives_only_input_errors(market, kind, text):
    for seed in range(ROUNDS):
        rng = np.random.default_rng([seed, len(text)])
        content = spoiled(text, rng)
        try:
            read_to_the_end(market, kind, Upload("spoiled", content), rng)
        except Exception as error:
            error.add_note(f"Seed {seed}: {content!r}")
            raise


@pytest.mark.parametrize("form", [*downloads.WRITERS, "xls"])
def test_damaged_bytes_give_only_input_errors(market, form):
    rng, table = np.random.default_rng(0), forms.random_table(np.random.default_rng(3))
    content = (CASES / "xls" / "demand.xls").read_bytes() if form == "xls" else downloads.WRITERS[form](table)
    outcomes = []
    for _ in range(ROUNDS):
        cut = int(rng.integers(len(content)))
        damaged = content[:cut] + forms.pick(rng, [b"", rng.bytes(4) + content[cut + 4 :]])
        outcomes.append(read_to_the_end(market, "demand", Upload("damaged", damaged), rng))
    assert None in outcomes
