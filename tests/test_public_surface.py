"""What a release offered keeps working, and what is public is pleasant in a notebook."""

import dataclasses
import importlib
import json
import re
import shutil
from pathlib import Path

import geopandas as gpd
import pytest

import cnl_engine
from cnl_engine import InputError, Rules, analysis
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome import folium_map
from cnl_engine.io import Findings, load_sample
from cnl_engine.scenario import Attribute, Plan, Scenario, SolvedPlan, Utility, WhiteSpaceSettings
from tests import surface
from tests.chains import Chain
from tests.networks import Network

ROOT = Path(__file__).parents[1]
RELEASED = json.loads((ROOT / "tests" / "released_surface.json").read_text("utf-8"))
NEW_KEYWORDS = {"scouting=": "white_space=", "traits=": "attributes=", "trait": "attribute"}


def test_every_released_name_takes_its_arguments():
    today = surface.surface()
    assert not RELEASED["names"].keys() - today.keys()
    for name, text in RELEASED["names"].items():
        then, now = [NEW_KEYWORDS.get(one, one) for one in text.split()], today[name].split()
        by_place = [one.rstrip("=") for one in then if not one.startswith("*")]
        assert [one.rstrip("=") for one in now[: len(by_place)]] == by_place, name
        assert {one.strip("*=") for one in then} <= {one.strip("*=") for one in now}, name
        assert {one for one in now if not one.endswith("=")} <= set(then), name


def test_every_released_flag_is_there():
    today = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert {flag for flag in flags.split() if flag.startswith("-")} <= set(today[command]), command


def test_old_names_do_what_the_new_ones_do(town):
    from cnl_engine.scenario import Scouting, Trait

    trait, wanted = Trait("format", 2.0, "small"), Scouting(size=500)
    assert (Trait, Scouting, analysis.scouting_for(town, size=500).scouting) == (Attribute, WhiteSpaceSettings, wanted)
    held = [Utility(traits=(trait,)), dataclasses.replace(Utility(), traits=(trait,))]
    held += [town.with_utility(traits=(trait,)).utility, town.with_trait("format", "small", 2.0).utility]
    assert [(one.traits, one.attributes) for one in held] == [((trait,), (trait,))] * 4
    scenarios = [Scenario(scouting=wanted), town.replace(scouting=wanted), dataclasses.replace(town, scouting=wanted)]
    assert [one.white_space for one in scenarios] == [wanted] * 3
    assert Scenario.traps(town) == town.mendable_warnings()


def test_a_public_name_is_still_found_in_the_module_that_it_was_in():
    for name, module in RELEASED["modules"].items():
        package, _, short = name.rpartition(".")
        assert getattr(importlib.import_module(module), short) is getattr(importlib.import_module(package), short), name
    assert callable(analysis.sweep) and callable(analysis.time_areas)


def held_by(thing, found):
    """Every object of ours that it holds, however deep."""
    if id(thing) in found:
        return
    if type(thing).__module__.startswith("cnl_engine"):
        found[id(thing)] = thing
        parts = (
            [getattr(thing, one.name) for one in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
    else:
        parts = list(thing.values())[:3] if isinstance(thing, dict) else []
    for part in (*parts, *(list(thing)[:3] if isinstance(thing, list | tuple) else ())):
        held_by(part, found)


def test_public_objects_print_in_a_few_lines():
    scenario, found = load_sample("chain").with_rules(min_distance=2), {}
    scenario = scenario.with_status(scenario.sites.ids[10:], "forbidden").with_money(maximise_profit=True)
    best, findings = (
        analysis.best_plan(scenario),
        [analysis.compare_models(scenario), analysis.share_curve(scenario, 2)],
    )
    others = [scenario.market(), scenario.rules(), scenario.objective(), analysis.explain_sites(best)]
    others += [analysis.white_space(scenario), load_sample("san-francisco-roads"), Rules(forbidden=range(5000))]
    held_by(dict(enumerate([scenario, best, Findings.of(findings)])), found)
    for other in others:
        held_by(other, found)
    public = set(filter(lambda one: isinstance(one, type), surface.public_objects().values()))
    lengths = {
        type(one).__name__: len(repr(one))
        for one in sorted(found.values(), key=lambda x: len(repr(x)))
        if type(one) in public
    }
    assert len(lengths) > 25 and not {name: length for name, length in lengths.items() if length > 700}


def test_one_call_gives_the_ids_one_the_table_and_one_the_map():
    chain = Chain.random(3)
    best = cnl_engine.best_plan(scenario := chain.scenario())
    table, (ids, _) = best.table(), chain.best()
    assert (best.ids, tuple(table["id"]), type(table), table.crs) == (ids, ids, gpd.GeoDataFrame, "EPSG:4326")
    assert list(table["captured_demand"]) == pytest.approx(
        list(chain.tables["demand"]["population"].to_numpy() @ chain.probabilities(ids)[list(ids)])
    )
    assert {name: len(points) for name, points in layers_of(best.map()).items()} == {
        "Demand": 40,
        "Competitors": 12,
        "Own stores": 5,
        "New sites": 2,
    }
    assert {tuple(one["geometry"]["coordinates"]) for one in layers_of(best.map())["New sites"]} == set(
        zip(table.lon, table.lat, strict=True)
    )
    assert ", ".join(ids) in repr(best.result) and Outcome.of(scenario.replace(solved=SolvedPlan(ids))).ids == ids
    with pytest.raises(InputError, match="no solved plan"):
        Outcome.of(scenario)


def layers_of(picture):
    layers = (one for one in picture._children.values() if hasattr(one, "data"))
    return {one.layer_name.rpartition("</span> ")[2]: one.data["features"] for one in layers}


def test_the_map_keeps_a_name_as_text_and_shows_closures_and_a_sample_of_many_points(monkeypatch):
    monkeypatch.setattr(folium_map, "MOST_POINTS", 20)
    scenario = Network.random(0).scenario().set_column("sites", "name", "<img src=x>{{ 6 * 7 }}{% if")
    picture = Outcome.of(scenario, Plan(["S0"], {"S0": "Small"}, ["E1"])).map()
    page, layers = picture.get_root().render(), layers_of(picture)
    assert "<img" not in page and "u003cimg" not in page and "6 * 7" in page
    assert [len(layers[name]) for name in ("Demand (a sample of 30)", "Stores that close", "Own stores")] == [15, 1, 2]


def test_the_notebook_runs_from_files_to_a_map(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    (tmp_path / "docs").mkdir()
    monkeypatch.chdir(tmp_path / "docs")
    cells, names = json.loads((ROOT / "docs" / "notebook.ipynb").read_text("utf-8"))["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    assert names["plan"].verdict == "Proven best" and len(layers_of(names["plan"].map())["New sites"]) == 3
    assert list(gpd.read_file("plan.geojson")["id"]) == list(names["plan"].ids)


def test_the_version_is_a_release_number():
    assert re.fullmatch(r"\d+\.\d+\.\d+", cnl_engine.__version__)


def test_a_plan_is_true_if_it_changes_anything():
    plans = [Plan(), Plan(["S0"]), Plan(closed=["E0"]), Plan(enlarged={"E0": "Large"})]
    assert list(map(bool, plans)) == [False, True, True, True]
