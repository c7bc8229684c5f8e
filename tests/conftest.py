import pandas as pd
import pytest

from cnl_engine.io import load_sample
from cnl_engine.scenario import nests_from_column
from tests.reading import read_once
from tests.streets import Streets

pytest_plugins = ["tests.running"]


@pytest.fixture(scope="session", autouse=True)
def _a_home_of_their_own(tmp_path_factory):
    """So that no test leaves prepared roads in the user's."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CNL_PLANNER_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CNL_PLANNER_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def streets(tmp_path):
    return Streets(tmp_path)


@pytest.fixture
def tables():
    """A town of four demand points, four candidates and two competitors, about a kilometre apart."""
    demand = {"id": ["001", "002", "003", "004"], "lat": [52.50, 52.51, 52.52, 52.505]}
    demand |= {"lon": [13.40, 13.42, 13.41, 13.44], "population": [1200, 800, 2500, 400]}
    sites = {"id": list("ABCD"), "name": ["Mühle", "Bahnhof", "Café Süd", "Dom"], "lat": [52.501, 52.512, 52.519, 52.5]}
    sites |= {"lon": [13.401, 13.421, 13.409, 13.43], "size": [900, 1200, 700, 1000], "cost": [3, 4, 5, 2]}
    sites |= {"district": ["West", "East", "West", "East"], "format": ["small", "large", "small", "large"]}
    competitors = {"id": ["X", "Y"], "lat": [52.508, 52.515], "lon": [13.405, 13.43], "size": [1500, 600]}
    competitors |= {"district": ["West", "East"], "format": ["large", "small"], "brand": ["Big", "Little"]}
    return {"demand": pd.DataFrame(demand), "sites": pd.DataFrame(sites), "competitors": pd.DataFrame(competitors)}


@pytest.fixture
def files(tables, tmp_path):
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


@pytest.fixture
def town(tables):
    scenario = read_once(**tables).replace(open_sites=2)
    return scenario.add_nests([*nests_from_column(scenario, "district", 0.6), *nests_from_column(scenario, "format")])


@pytest.fixture
def sample():
    return load_sample()


@pytest.fixture
def as_if_large(monkeypatch):
    """Every shortcut for many customers, candidates, sites and rules, on markets that can be enumerated."""
    for name, value in {
        "preparing._LARGE_MARKET": 0,
        "cuts.gains._WORTH_SHARING": 0,
        "cuts.gains._FAINT": 0.2,
        "cuts.gains._LEAST_BATCH": 1,
        "search.relaxation._FEW_SITES": 2,
        "search.relaxation._FEW_RULES": 1,
        "search.tree._MANY_FREE": 0,
        "search.root.MANY_SITES": 0,
        "search.root._FEWEST_TRIALS": 3,
        "search.heuristics._FEW_CANDIDATES": 0,
        "search.heuristics.MANY_SITES": 2,
        "search.trading._FEWEST_SITES": 1,
        "search.heuristics._FRESH_STARTS": 2,
        "methods.branch_and_cut._LARGE": 0,
        "methods.branch_and_cut._WORTH_THREADS": 0,
        "methods.branch_and_cut.MANY_SITES": 2,
        "methods.branch_and_cut._WORTH_A_DISPUTE": 2,
        "methods.branch_and_cut._AGREED": 0.2,
        "methods.cutting_plane.MANY_SITES": 0,
    }.items():
        monkeypatch.setattr(f"cnl_engine.solvers.{name}", value)
