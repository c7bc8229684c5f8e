"""Small made-up maps of what goes wrong with real ones, through `cnl-planner travel`."""

from pathlib import Path

import pandas as pd
import pytest

from cnl_engine.cli.main import main

CASES = {
    "above-an-underground-road": ("car", [1.25], ""),
    "antimeridian-road": ("car", [9.60], ""),
    "bridleway-on-foot": ("walk", [24.04], ""),
    "ferry-duration-on-relation": ("car", [24.81], ""),
    "ferry-foot-only": ("car", [28.81], ""),
    "gated-street-homes": ("car", [4.61], ""),
    "ice-road": ("car", [19.21], "1 seasonal road"),
    "impassable-on-foot": ("walk", [24.04], ""),
    "josm-deleted-way": ("car", [19.21], ""),
    "long-ferry-no-duration": ("car", [4.81 + 12 + 39.074 * 60 / 25], "no duration for 1 ferry"),
    "maxspeed-implicit": ("car", [12.50, 10.72, 23.34], ""),
    "maxspeed-none-side-street": ("car", [4.81], ""),
    "moved-far-to-road": ("car", [4.84, 4.80], "'D2' (800 m)"),
    "overpass-geom-roads": ("car", [4.81], ""),
    "pier-to-ferry": ("walk", [17.02], ""),
    "plaza-multipolygon": ("walk", [4.09], ""),
    "private-street-homes": ("car", [3.61], ""),
    "railway-platform": ("walk", [4.81], ""),
    "seasonal-closure": ("car", [19.21], "1 seasonal road"),
    "under-a-viaduct": ("car", [1.25], ""),
    "way-in-two-versions": ("car", [19.21], "1 object in several versions"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_case_gives_its_minutes_and_its_warning(case, tmp_path, monkeypatch, capsys):
    mode, minutes, warning = CASES[case]
    monkeypatch.chdir(Path(__file__).parent / "cases" / case)
    line = f"travel --roads roads.osm --mode {mode} --demand demand.csv --sites sites.csv --out"
    with pytest.raises(SystemExit):
        main([*line.split(), str(tmp_path / "minutes.csv")])
    assert pd.read_csv(tmp_path / "minutes.csv")["minutes"].tolist() == pytest.approx(minutes, abs=0.006)
    warnings = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Warning")]
    assert [warning in one for one in warnings] == [True] * bool(warning)
