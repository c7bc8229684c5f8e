"""Small markets in the forms in which data is published, each with its command in `published/NAME/cmd.txt`."""

import json
import shlex
from pathlib import Path

import pytest

from cnl_engine.cli.main import main
from cnl_engine.io import open_scenario

CASES = Path(__file__).parent / "published"
PLAIN = "S1", 3917.37, 8000
# The site, the demand that it captures, and all demand.
SOLVED = {
    "census-geocoder-output": ("S2", 2577.93, 8000),
    "file-geodatabase": PLAIN,
    "geojson-crs84-url": PLAIN,
    "grid-cell-corners": ("S1", 6588.28, 12000),
    "grid-h3-ids": ("S1", 4045.86, 8000),
    "grid-inspire-ids": ("S1", 6588.28, 12000),
    "gtfs-zone-id": PLAIN,
    "hemisphere-letters": PLAIN,
    "kml-nested-folders": PLAIN,
    "mapinfo-tab": PLAIN,
    "overpass-entrances": PLAIN,
    "population-geotiff": ("S1", 4283.48, 9500),
}


@pytest.mark.parametrize("case", sorted(folder.name for folder in CASES.iterdir()))
def test_the_command_gives_the_right_plan_and_so_does_the_saved_file(case, capsys, monkeypatch, tmp_path):
    site, captured, total = SOLVED[case]
    monkeypatch.chdir(CASES / case)
    with pytest.raises(SystemExit) as ending:
        main([*shlex.split(Path("cmd.txt").read_text())[1:], "--save", str(tmp_path / "saved.cnlplan")])
    out, err = capsys.readouterr()
    assert ending.value.code == 0, err
    plan, saved = json.loads(out), open_scenario(tmp_path / "saved.cnlplan")
    assert (plan["sites"], plan["captured"]) == ([site], pytest.approx(captured, abs=0.006))
    assert (saved.demand.demand.sum(), saved.solve().captured) == pytest.approx((total, captured), abs=0.006)
