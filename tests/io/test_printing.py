"""What the reader hands back prints in a few lines, however large the file."""

import pandas as pd
import pytest

from cnl_engine import Scenario
from cnl_engine.io import Question, ReadOptions, Upload, load_file

ROWS = 2000
LONG = "of the people who live in this area, as the census counted them " * 3


def test_a_large_join_prints_briefly():
    places = pd.DataFrame({"id": [f"A{row}" for row in range(ROWS)], "lat": 52.5, "lon": 13.4})
    figures = pd.DataFrame({"id": [f"A{row + ROWS // 2}" for row in range(ROWS)], "population": 7})
    figures = figures.assign(**{f"total {letter} {LONG}": 8 for letter in "bcfghk"})
    upload = Upload("places.csv", places.to_csv(index=False).encode())
    options = ReadOptions(join=(figures, ReadOptions(join=upload)), missing_codes=tuple(map(str, range(100, ROWS))))
    loaded = load_file(Scenario(), "demand", upload, options)
    choice = loaded.interpretation.choice("demand")
    for one in (upload, options, loaded, loaded.join, loaded.interpretation, choice, *choice.runners_up):
        assert repr(one).startswith(f"{type(one).__name__}(")
        assert max(len(repr(one)), len(str(one))) < 620
    assert repr(upload) == f"Upload('places.csv', {len(upload.content):,} bytes)"
    assert "1,000 demand points, with a demand of 7,000" in repr(loaded)
    assert "demand = population" in repr(loaded.interpretation)


def test_a_question_prints_briefly_and_its_message_stays_whole():
    columns = {f"{letter} {LONG}": [5, 9, 20] for letter in "bcfghk"}
    with pytest.raises(Question) as asked:
        load_file(Scenario(), "demand", pd.DataFrame({"lat": 52.5, "lon": 13.4, **columns}))
    assert len(repr(asked.value)) < 620 < len(str(asked.value))
    assert "no column holds the demand" in repr(asked.value)
