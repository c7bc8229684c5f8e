"""Where to look, what to close, which format and whether it pays, for Lidl."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.cities import nested
from benchmarks.dashboard import opened_in_chromium, seconds_to_switch
from benchmarks.england import lidl_in_berlin, lidl_in_england
from benchmarks.harness import Record, Run, in_own_process, timed
from cnl_engine import Scenario
from cnl_engine.analysis import Outcome, white_space, with_candidate_at, with_candidates
from cnl_engine.io import ReadOptions, read_scenario
from cnl_engine.scenario import Format, Layer
from cnl_engine.solvers import warm_up

_TIME_LIMIT = 60
_MAIN = "Berlin, 540 areas: close 15 and open 15"
# The money and the formats are illustrative.
_MONEY = {"spending": 2800, "margin": 0.18, "yearly_cost": 9e5, "investment": 6e6, "maximise_profit": True}
_FORMATS = (
    Format("Small", 700, 3e6, yearly_cost=7e5),
    Format("Usual", 1100, 5e6, yearly_cost=9.5e5),
    Format("Large", 1600, 8e6, yearly_cost=1.3e6, enlarging_cost=3e6),
)


def _berlin_stores(data: Path) -> Scenario:
    """From the two files alone."""
    stores = (data / "berlin" / "stores.csv", ReadOptions(columns={"size": None}))
    scenario = read_scenario(data / "berlin" / "planning_areas.geojson", competitors=stores)
    return nested(scenario.with_own_stores("brand", "Lidl"), 1.0, "district", "format").replace(convention="biogeme")


def _england_stores(data: Path, cutoff: float | None) -> Scenario:
    return lidl_in_england(data / "england", cutoff).replace(sites=Layer.empty())


def _areas(data: Path, count: int, **closures: int | bool) -> Scenario:
    return lidl_in_berlin(data / "berlin", count).with_closures(**closures)


def _peaks(data: Path, count: int) -> Scenario:
    return with_candidates(_berlin_stores(data)).with_money(**_MONEY).replace(open_sites=count)


def _in_formats(data: Path) -> Scenario:
    return _peaks(data, 100).with_usual_size(1000).with_formats(_FORMATS).with_rules(budget=6e7)


def _enlargeable(scenario: Scenario) -> Scenario:
    return scenario.offer_enlargement(scenario.existing.ids, "Large")


_MAPS: dict[str, tuple[Callable[[Path], Scenario], float]] = {
    "Berlin": (_berlin_stores, 3),
    "England, cut-off 15 km": (partial(_england_stores, cutoff=15.0), 30),
    "England, no cut-off": (partial(_england_stores, cutoff=None), 30),
}
_QUESTIONS: dict[str, Callable[[Path], Scenario]] = {
    _MAIN: lambda data: _areas(data, 15, at_least=15, at_most=15),
    "Close 5": lambda data: _areas(data, 0, at_least=5),
    "Move up to 3": lambda data: _areas(data, 3, only_moves=True),
    "Move up to 50": lambda data: _areas(data, 50, only_moves=True),
    "Profit at any size": lambda data: _areas(data, 540).with_money(**_MONEY),
    "Berlin, 100 peaks, for profit: move up to 6": lambda data: _peaks(data, 6).with_closures(only_moves=True),
    "Any size": lambda data: _peaks(data, 100).with_closures(),
    "Three formats under a budget": _in_formats,
    "The same, and every store may be enlarged": lambda data: _enlargeable(_in_formats(data)),
    "The same without a budget, and any may close": lambda data: (
        _enlargeable(_in_formats(data)).with_rules(budget=None).with_closures().with_money(years=10)
    ),
    "England: close 20 and open 20": lambda data: (
        lidl_in_england(data / "england").with_closures(at_least=20, at_most=20).replace(open_sites=20)
    ),
}


def decisions(run: Run) -> None:
    data = run.folder("berlin").parent
    maps = run.records("white space", {name: partial(in_own_process, _mapped, data, name) for name in _MAPS})
    shown = run.records("white space shown", {name: partial(_shown, data, name) for name in _MAPS})
    maps = maps.merge(shown)
    run.table("The white-space map", maps[["key", "places", "spacing km", "seconds", "in the browser s", "peak_gb"]])
    run.check("The best place's value is the gain from adding a site there", maps["agrees"].all())
    for name, seconds in zip(maps["key"], maps["in the browser s"], strict=True):
        run.target(f"{name}: from the click to the map, s", seconds, _MAPS[name][1])
    solves = run.records("decisions", {name: partial(_solved, data, name) for name in _QUESTIONS})
    run.table("Closures, formats and profit", solves)
    main = solves.set_index("key").loc[_MAIN]
    run.target(f"{_MAIN}, proven in s", main["seconds"] if main["proven"] else _TIME_LIMIT, 5)


def _mapped(data: Path, name: str) -> Record:
    scenario = _MAPS[name][0](data)
    space, seconds = timed(white_space, scenario)
    best = space.net_gain.argmax()
    grown = with_candidate_at(scenario, space.lon[best], space.lat[best])
    agrees = abs(Outcome.of(grown, grown.sites.ids).net_gain / space.net_gain[best] - 1) < 1e-6
    return {"places": len(space.lon), "spacing km": space.spacing, "seconds": seconds, "agrees": bool(agrees)}


def _shown(data: Path, name: str) -> Record:
    with opened_in_chromium("Nests", _MAPS[name][0](data)) as app:
        return {"in the browser s": seconds_to_switch(app, "Where to look")}


def _solved(data: Path, name: str) -> Record:
    warm_up()
    scenario = _QUESTIONS[name](data)
    result = scenario.solve(time_limit=_TIME_LIMIT)
    plan = scenario.site_ids(result.sites)
    counts = {"opens": len(plan), "closes": len(plan.closed), "enlarges": len(plan.enlarged)}
    return {
        "seconds": result.seconds,
        "proven": result.proven_best,
        "gap %": 100 * result.net_gap,
        "change": result.change,
        **counts,
    }
