import datetime as dt
import io
import json
import os
import zipfile
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError, Scenario
from cnl_engine.analysis import Outcome, SalesFit, fit_cases
from cnl_engine.analysis.fitting.starting import before_the_fit
from cnl_engine.analysis.fitting.wording import fit_notes
from cnl_engine.io import SAMPLES, Upload, export_plan, load_sample, open_scenario, read_layer, save_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import (
    Attribute,
    Closures,
    Facility,
    Format,
    Formats,
    Journeys,
    Leg,
    Money,
    Plan,
    Segment,
    Settings,
    SiteQuota,
    SiteRules,
    Utility,
    WhiteSpaceSettings,
    nests_from_column,
)
from cnl_engine.scenario.areas import outline_shape
from tests.io import forms

FORMAT_1 = Path(__file__).parent / "format_1.cnlplan"


def reopened(scenario):
    return open_scenario(Upload("saved", scenario_bytes(scenario)))


def test_a_file_of_format_1_opens_whole():
    """The file is never written again: it stands for what users saved."""
    scenario = open_scenario(FORMAT_1)
    assert (scenario.name, scenario.open_sites) == ("Städtchen", 2)
    assert (scenario.convention, scenario.separate_competitors) == ("biogeme", True)
    assert scenario.demand.ids == ("001", "002", "003", "004")
    assert scenario.demand.has_areas
    assert scenario.demand.segments == ("car", "foot", "car", "foot")
    assert scenario.sites.table["opened"][0] == dt.date(2020, 5, 17)
    assert scenario.sites.table["mixed"].tolist() == [1, "two", None, [3]]
    assert (scenario.existing.ids, scenario.competitors.texts("brand")) == (("Own",), ("Big", "Little"))
    assert scenario.utility == Utility("power", 1.5, 0.8, 1.1, 2.0, 30.0, 0.1, 500, (Segment("car", 1, {"West": 0.9}),))
    quotas = (SiteQuota("district", "East", 1, 2),)
    assert scenario.site_rules == SiteRules({"D": "forbidden"}, {"A": 2}, 8, 0.2, True, quotas)
    west = scenario.nest("West")
    assert (west.sigma, west.colour, west.members[Facility("sites", "B")]) == (0.6, "#123456", 0.25)
    assert (scenario.plans, scenario.notes) == ({"Mine": ("A", "C")}, {"travel": "A note."})
    assert (len(scenario.travel), scenario.travel.unit, scenario.visits["count"].tolist()) == (27, "min", [5, 2])
    result = scenario.solve()
    assert (scenario.site_ids(result.sites), result.captured) == (("A", "B"), pytest.approx(2505.551435))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_saved_sample_gives_the_same_plan_and_export(name):
    scenario = load_sample(name)
    again = reopened(scenario)
    assert (again.fingerprint, again.nests) == (scenario.fingerprint, scenario.nests)
    assert export_plan(Outcome.of(again, again.solve())) == export_plan(Outcome.of(scenario, scenario.solve()))


def test_odd_columns_and_added_sites_survive(town, tables):
    table = tables["sites"].assign(
        rent=[Decimal("1.5"), None, 2, "ask"],
        day=[dt.date(2020, 1, 1), dt.datetime(2020, 1, 1, 5), None, None],
        flag=[True, None, False, True],
        huge=[10**30, 1, 2, 3],
        kind=pd.Categorical(list("aabb")),
        empty=None,
    )
    scenario = town.replace(sites=read_layer(table, "sites")).add_site(13.4, 52.51, "Here")
    ids = scenario.sites.ids
    assert export_plan(Outcome.of(reopened(scenario), ids)) == export_plan(Outcome.of(scenario, ids))


def test_an_empty_scenario_survives():
    assert reopened(Scenario()).fingerprint == Scenario().fingerprint


def test_a_failed_save_leaves_the_old_file(town, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    save_scenario(town, path := tmp_path / "work.cnlplan")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_scenario(town.replace(open_sites=3), path)
    assert open_scenario(path).open_sites == 2
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 99}, "has format 99.*Update"),
        ({"solved": {"ids": ["Z"]}}, "solved plan names 'Z'"),
        ({"solved": {"ids": ["A"], "proven": True}}, "damaged at solved.proven"),
        ({"solved": {"ids": []}, "solved_details": {"closed": ["Z"]}}, "no own store has that id"),
        ({"solved": {"ids": ["A"]}, "solved_details": {"formats": {"A": "Big"}}}, "'Big' is not offered"),
        ({"scouting": {"area": "zz"}}, "outline cannot be read"),
        ({"settings": {"gap": 7}}, "The gap must be"),
        ({"include": "other.csv"}, "damaged at include"),
        ({"layers": {"../other": {}}}, "damaged at layers"),
        ({"open_sites": -1}, "number of sites"),
    ],
)
def test_an_altered_file_is_refused(town, change, message):
    archive = zipfile.ZipFile(io.BytesIO(scenario_bytes(town)))
    files = {name: archive.read(name) for name in archive.namelist()}
    files["scenario.json"] = json.dumps(json.loads(files["scenario.json"]) | change)
    with pytest.raises(InputError, match=message):
        open_scenario(Upload("altered", forms.zipped(files)))


def test_a_file_is_written_straight_into_its_folder(town, tmp_path, monkeypatch):
    """On Windows, one from a temporary folder would keep that folder's owner-only ACL."""
    monkeypatch.setattr(os, "mkdir", lambda *_: pytest.fail("A folder was made."))
    save_scenario(town, tmp_path / "work.cnlplan")
    assert [path.name for path in tmp_path.iterdir()] == ["work.cnlplan"]


def test_a_file_of_format_2_opens_whole():
    """It is the file of format 1 with every value that format 2 added. It is never written again either."""
    scenario, first = open_scenario(FORMAT_1.with_stem("format_2")), open_scenario(FORMAT_1)
    assert (first.settings, first.solved.ids, first.site_rules.quotas[0].separators) == (Settings(), None, ";|,")
    ends = ((0.5, 1.5), (0.6, 1.6), (0.9, 1.1))
    assert scenario.settings == Settings(
        "paper", 0.002, 30, "HiGHS", False, 3, False, 0.4, *ends, "Mine", 4, 2, "format"
    )
    assert (scenario.solved.ids, scenario.site_rules.quotas[0].separators) == (("A", "B"), ";")
    assert (scenario.fingerprint, scenario.nests, scenario.plans) == (first.fingerprint, first.nests, first.plans)


def test_a_file_of_format_3_opens_whole():
    """It holds every value that format 3 added. It is never written again either."""
    scenario, second = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (3, 2))
    assert (second.closures, second.formats, second.money, second.white_space) == (
        Closures(),
        Formats(),
        Money(),
        WhiteSpaceSettings(),
    )
    listed = (Format("Klein", 600, 1, ("small",), 2000), Format("Groß", 4000, 3, ("large",), 9000, 2))
    assert scenario.formats == Formats(listed, {"B": ("Klein",)}, {"Own": ("Groß",)})
    assert scenario.closures == Closures(1, 2, ("Two", "Three"), True)
    assert scenario.money == Money("purse", 0.2, 5000, "lease", 4, 12, "€", True)
    assert replace(scenario.white_space, area="") == WhiteSpaceSettings(800, ("Klein",), 0.5, 2)
    assert outline_shape(scenario.white_space.area).bounds == (13.4, 52.5, 13.42, 52.52)
    plan = Plan(["A"], {"A": "Groß"}, ["Two"], {"Own": "Groß"})
    assert scenario.plans["Moved"] == scenario.solved.ids == plan
    assert (scenario.nest("Nord").areas.names, scenario.nest("Nord").area) == (("North", "Far"), "North")
    assert [nest.areas.circles[0][2] for nest in scenario.nests if nest.source == "proximity"][:1] == [0.9]
    assert Outcome.of(scenario, plan).earnings.profit == pytest.approx(46394.0073)
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)


def test_a_file_of_format_4_opens_whole(empty_cache):
    """Trips on a one-way ring of 12 km at 600 m a minute. It is never written again either."""
    scenario, third = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (4, 3))
    assert (third.roads, third.journeys, third.leg_tables, third.demand.are_trips) == (None, Journeys(), {}, False)
    legs = Leg("roads", 20), Leg("roads", 25), Leg("roads", 35)
    assert scenario.journeys == Journeys(*legs, True, False, "Warten", "fee", 1, 2, 3, 4, 60)
    assert (scenario.demand.ids, scenario.demand.texts("destination")) == (
        ("Z0 → Z1", "Z1 → Z0", "Z0 → Z2"),
        ("Z1", "Z0", "Z2"),
    )
    roads = scenario.roads
    assert (roads.source, roads.mode, roads.speed_factor, roads.farthest, roads.is_at_hand) == (
        "ring.osm.pbf",
        "car",
        0.5,
        2,
        False,
    )
    assert outline_shape(roads.backdrop.main).length > 0
    wanted = np.array([[6 + 5 + 2, 46 + 1 + 2], [74 + 5 + 2, 34 + 1 + 2], [np.nan, np.nan]])
    assert scenario.travel_costs("sites") == pytest.approx(wanted, abs=0.01, nan_ok=True)
    assert "lies outside ring.osm.pbf: 'Z0 → Z2'" in scenario.problems()[0].message
    by_table = scenario.with_journeys(onward=Leg("table"))
    assert by_table.travel_costs("sites")[0] == pytest.approx([2 + 9 + 7, 36 + 8 + 3], abs=0.01)
    assert (scenario.site_ids(scenario.solve().sites), scenario.solved.ids) == (("L0",), ("L0",))
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)


def test_a_file_of_format_5_opens_whole():
    """A chain with an applied fit to sales, which must stay in force. It is never written again either."""
    scenario, fourth = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (5, 4))
    assert (fourth.utility.own_brand, fourth.utility.attributes, fourth.money.spending_factor) == (1, (), 1)
    assert SalesFit.of(fourth) is None
    assert scenario.utility.attributes == (Attribute("parking", 1.5, None, 100), Attribute("format", 0.8, "full"))
    assert (scenario.utility.own_brand, scenario.money.spending_factor) == (1.2, 444.413)
    fit = SalesFit.of(scenario)
    assert (fit.error, len(fit.stores()), fit.estimates[1].value) == (pytest.approx(0.0791834), 8, 1.534)
    assert fit_notes(scenario, fit.record) == list(fit.notes) != []
    today = Outcome.of(scenario, ()).own_stores().set_index("id")["revenue_before"]
    assert today[fit.stores()["id"]].tolist() == pytest.approx(fit.stores()["predicted"].tolist(), rel=1e-5)
    assert len(fit_cases(scenario, 1)[0].values) == 8
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)


def test_a_file_of_format_6_opens_whole():
    """Trips past a renamed nest, after a site was added and deleted. It is never written again either."""
    scenario, fourth = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (6, 4))
    assert (fourth.zones, fourth.journeys.other_legs, fourth.used_ids.highest) == (None, (), {})
    assert (scenario.demand.ids, scenario.zones.ids) == (("Z0 → Z1", "Z1 → Z0"), ("Z0", "Z1", "Z2"))
    assert (scenario.journeys.onward, scenario.journeys.of_kind(False).onward) == (Leg(), Leg(speed=45))
    assert scenario.add_site(13.42, 52.5).sites.ids == ("L0", "L1", "L2", "new-2")
    express = scenario.rebuild_nests(nests_from_column(scenario, "line")).nest("Express")
    assert (express.sigma, express.members) == (0.4, {Facility("sites", "L0"): 0.5, Facility("sites", "L2"): 2})
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)


def test_a_file_of_format_7_opens_whole(empty_cache):
    """A street of 6 km at 600 m a minute, with a home and a site far from it. It is never written again either."""
    scenario, fourth = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (7, 4))
    assert not any("moved" in problem.message for problem in fourth.problems())
    assert not scenario.roads.is_at_hand
    assert scenario.travel_costs("sites") == pytest.approx(np.array([[1, 9 + 0.9], [1 + 2.4, 7 + 3.3]]), abs=0.02)
    assert "'D1' (799 m), 'S1' (300 m)" in scenario.mendable_warnings()[0].message
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)


def test_a_file_of_format_8_opens_whole(empty_cache):
    """A search on roads, in one of two areas that follow a finer layer, with workers. It is never written again."""
    scenario, seventh = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (8, 7))
    assert (seventh.spread, bool(seventh.study_area), bool(seventh.kinds)) == (None, False, False)
    spread, plan = scenario.spread, Outcome.of(scenario, scenario.solve())
    assert (spread.width, spread.is_auto, len(spread.by), scenario.roads.is_at_hand) == (0.56, True, 3, False)
    assert (list(spread.parts.area), list(spread.parts.fraction)) == ([0, 0, 1, 2], [0.75, 0.25, 1, 1])
    assert (scenario.study_area.values, plan.studied_demand, scenario.kinds.names) == (("West",), 3200, ["Workers"])
    assert (plan.ids, plan.captured, plan.share) == (("any-1",), pytest.approx(1711.0216), pytest.approx(0.448764))
    assert plan.earnings.revenue == pytest.approx(171_102.16) and "500 m grid was screened" in plan.among
    assert scenario.roads.settlements.names == ("Ashby",) and scenario.solved.ids == plan.ids
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)


def test_a_file_of_format_10_opens_whole():
    """A roll-out under a cap, with a plot. It is never written again."""
    scenario, ninth = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (10, 9))
    assert (ninth.money.discount, ninth.outlook.year, bool(ninth.roll_out), ninth.plots) == (None, None, False, None)
    assert scenario.money.discounting == {
        "discount": 0.07,
        "ramp_up": (0.6, 0.85),
        "closing_cost": 2e4,
        "end_value": 0.25,
    }
    assert vars(scenario.outlook) == {"year": 2080, "growth": 0.01, "counted_in": 2078}
    assert vars(scenario.roll_out) == {"sites": {2080: 1, 2082: 1}, "budgets": {2082: 1.5e5}}
    assert (scenario.store_caps()["E0"], scenario.store_caps()["E1"], scenario.fitted.left_out) == (0.25, 0.4, ("E3",))
    assert (scenario.plots.names, scenario.plot_settings.rings, scenario.settings.access_limit) == (
        ("Old depot",),
        (1, 2),
        1.5,
    )
    best = Outcome.of(scenario, scenario.solve())
    assert (best.plan, best.plan.schedule, scenario.plans["Late"].schedule) == (
        scenario.solved.plan,
        {"S0": 2080},
        {"S1": 2082},
    )
    assert best.earnings.npv == pytest.approx(1_029_652.24) and SalesFit.of(scenario)
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)


def test_a_file_of_format_9_opens_whole():
    """A chosen model that has learnt from past openings. It is never written again."""
    scenario, eighth = (open_scenario(FORMAT_1.with_stem(f"format_{number}")) for number in (9, 8))
    assert (eighth.utility.decay_offset, bool(eighth.spending_pattern), eighth.fitted.terms) == (None, False, ())
    pattern, fit = scenario.spending_pattern, SalesFit.of(scenario)
    assert (scenario.utility.decay_offset, len(pattern.patches)) == (1.775, 6)
    assert [(one.column, one.power) for one in pattern.columns] == [("income", 0.7577), ("people nearby", -1.089)]
    assert (fit.record.years, fit.record.terms[1].term) == ((2018, 2019, 2020, 2021), "A weight for each format")
    assert fit.typical_error == pytest.approx(0.256323, abs=1e-6) and fit_notes(scenario, fit.record) == list(fit.notes)
    plan, start = Outcome.of(scenario, scenario.solve()), before_the_fit(scenario)
    assert (plan.ids, plan.earnings.revenue) == (("S0", "S2"), pytest.approx(19_822_563.6))  # E5 and C4 have closed
    assert (start.utility.decay, start.utility.attributes, bool(start.spending_pattern)) == (1.1, (), False)
    assert scenario_bytes(reopened(scenario)) == scenario_bytes(scenario)
