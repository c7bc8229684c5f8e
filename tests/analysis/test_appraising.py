"""A plot's figures against the plain evaluator of `tests/chains.py`, and against the same place as a candidate."""

import json
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.analysis import (
    AppraisePlots,
    Controls,
    Outcome,
    SalesFit,
    appraise,
    best_plan,
    fit_sales,
    white_space,
    with_plot_as_candidate,
    with_plot_at,
    with_plots,
    with_plots_together,
)
from cnl_engine.analysis.appraising.coordinates import pasted_place
from cnl_engine.analysis.appraising.nearby import Nearby
from cnl_engine.analysis.appraising.plots import with_plot_cells
from cnl_engine.analysis.appraising.trial import Trial
from cnl_engine.io import Upload, open_scenario, read_layer
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Format, Layer, PlotSettings
from cnl_engine.scenario.derived import utilities
from tests.chains import Chain, km
from tests.sales import SPENDING, with_sales
from tests.scenario.test_roads import Walkers, on_foot, walk

pytestmark = pytest.mark.filterwarnings(
    "ignore::cnl_engine.io.ReadingWarning", "ignore::cnl_engine.analysis.PlanWarning"
)
MONEY = {"spending": SPENDING, "margin": 0.2, "yearly_cost": 2e5, "investment": 1e6}
OVER_YEARS = MONEY | {"discount": 0.08, "years": 5, "ramp_up": (0.6,), "end_value": 0.25}


def branded(chain):
    rivals = chain.tables["competitors"]
    return chain.with_tables(competitors=rivals.assign(brand=np.where(rivals["format"] == "full", "Full", "Cheap")))


CHAIN = branded(Chain.random(3, (60, 3, 7, 12), buy_nothing=2.0, own_brand=1.3))


def offered(chain=CHAIN, ids=("S0",), scenario=None):
    """The chain's candidates as plots, in a scenario without candidates."""
    scenario = scenario or chain.scenario()
    plots = scenario.sites.subset(np.array([scenario.sites.position[id_] for id_ in ids]))
    return with_plots(scenario.replace(sites=Layer.empty()), plots)


def demands(chain, opened=()):
    return chain.demand @ chain.probabilities(opened)


def with_row(chain, layer, **cells):
    return chain.with_tables(**{layer: pd.concat([chain.tables[layer], pd.DataFrame([cells])], ignore_index=True)})


def present_value(revenues, investment=1e6):
    profits = [0.2 * revenue - 2e5 for revenue in revenues]
    return sum(x / 1.08**year for year, x in enumerate(profits, 1)) - investment + 0.25 * investment / 1.08**5


def test_each_plot_is_valued_alone_and_a_group_jointly():
    found = appraise(with_plots_together(offered(ids=["S0", "S1", "S2"]), ["S0", "S2"]))
    assert [one.forecast.net_gain for one in found.plots] == pytest.approx([CHAIN.gain([f"S{n}"]) for n in range(3)])
    (group,), both = found.groups, demands(CHAIN, ["S0", "S2"])
    assert (group.ids, group.forecast.net_gain) == (("S0", "S2"), pytest.approx(CHAIN.gain(["S0", "S2"])))
    assert group.forecast.captured_demand == pytest.approx(both["S0"] + both["S2"])
    assert [row["Plot"] for row in found.rows()][2:] == ["S2, alone", "S0 and S2, built together"]
    assert [one["built_together_with"] for one in found.as_json()["plots"]] == [["S2"], [], ["S0"]]
    assert (found.plots[0].forecast.revenue, found.as_json()["plots"][0]["npv"]) == (None, None)


def test_whom_it_takes_from_and_a_store_over_its_cap():
    before, after = demands(CHAIN), demands(CHAIN, ["S0"])
    lost = (before - after).dropna()
    parts = (lost / before).filter(like="E").sort_values()
    scenario = offered().with_money(spending=SPENDING).with_rules(max_impact=float(parts.iloc[-2:].mean()))
    plot = appraise(scenario).plots[0]
    stores = plot.own_stores.set_index("id")
    assert set(stores.index) >= set(parts.index[parts > 1e-3]) and stores["lost_demand"].is_monotonic_decreasing
    assert dict(stores["lost_part"]) == pytest.approx(dict(parts[stores.index]))
    assert dict(stores["lost_revenue"]) == pytest.approx(dict(SPENDING * lost[stores.index]))
    assert list(stores.index[stores["is_over_cap"]]) == [parts.index[-1]]
    assert f"{parts.index[-1]} would lose {parts.iloc[-1]:.1%}, over its cap" in appraise(scenario).summary()
    by_brand = lost.filter(like="C").groupby(CHAIN.tables["competitors"].set_index("id")["brand"]).sum()
    assert dict(plot.competitors.set_index("name")["lost_demand"]) == pytest.approx(dict(by_brand))
    assert plot.from_own_stores == pytest.approx(lost.filter(like="E").sum())
    assert plot.new_demand == pytest.approx(after.sum() - before.sum())


def test_the_money_over_the_years_by_hand_with_a_rival_that_opens_and_a_store_that_closes():
    scenario = offered().with_money(**OVER_YEARS).with_outlook(year=2080, growth=0.02, counted_in=2080)
    near = [
        CHAIN.tables[name]["id"][km(CHAIN.tables["sites"], CHAIN.tables[name])[0].argmin()]
        for name in ("competitors", "existing")
    ]
    scenario = scenario.set_cells("competitors", "opens", {near[0]: "2082-01-01"})
    scenario = scenario.set_cells("existing", "closes", {near[1]: "2083-01-01"})

    def without(layer, id_):
        return CHAIN.with_tables(**{layer: CHAIN.tables[layer].query("id != @id_")})

    chains = [without("competitors", near[0])] * 2 + [CHAIN] + [without("existing", near[1])] * 2
    revenues = np.array([SPENDING * one.gain(["S0"]) * 1.02**n for n, one in enumerate(chains)]) * [0.6, 1, 1, 1, 1]
    plot, sales = appraise(scenario).plots[0], SPENDING * demands(chains[0], ["S0"])["S0"]
    assert (plot.forecast.revenue, plot.forecast.npv) == pytest.approx((sales, present_value(revenues)))
    assert (plot.low.revenue, plot.low.npv) == pytest.approx((0.7 * sales, present_value(0.7 * revenues)))
    assert present_value(revenues * plot.forecast.break_even_revenue / sales) == pytest.approx(0, abs=1e-3)
    payments = [-1e6, *(0.2 * revenues - 2e5 + [0, 0, 0, 0, 2.5e5])]
    assert sum(x / (1 + plot.forecast.irr) ** n for n, x in enumerate(payments)) == pytest.approx(0, abs=1e-3)
    assert near[0] not in set(plot.nearest_competitors["id"]) and "assume a miss of 30%" in appraise(scenario).basis()


@pytest.mark.parametrize("years", [None, 10])
def test_without_a_discount_rate_a_year_breaks_even(years):
    case = appraise(offered().with_money(**MONEY, years=years)).plots[0].forecast
    added, charges = SPENDING * CHAIN.gain(["S0"]), 2e5 + (1e5 if years else 0)
    assert (case.added_profit, case.payback) == pytest.approx((0.2 * added - charges, 1e6 / (0.2 * added - 2e5)))
    assert (case.npv, case.break_even_revenue) == (None, pytest.approx(case.revenue * charges / (0.2 * added)))


def nearby_places(scenario, plot):
    places = Nearby(Trial.of(scenario, scenario.plots), plot.rank.km).places
    return pd.DataFrame({"lon": places.lon, "lat": places.lat})


@pytest.mark.parametrize("brand", [None, "cheap", "Full"])
def test_the_rival_opens_where_it_sells_the_most(brand):
    chain = replace(CHAIN, sigmas={"format": 0.3})
    scenario = offered(chain).with_money(**OVER_YEARS).replace(plot_settings=PlotSettings(rival=brand))
    plot, rivals = appraise(scenario).plots[0], chain.tables["competitors"]
    is_near = km(chain.tables["demand"], chain.tables["sites"][:1])[:, 0] <= plot.catchment_km + 1e-4
    nearby = (chain.demand * is_near) @ chain.probabilities()[rivals["id"]]
    brand = brand.capitalize() if brand else nearby.groupby(rivals["brand"].to_numpy()).sum().idxmax()
    usual = rivals[rivals["brand"] == brand]
    cells = {"id": "R", "size": usual["size"].median(), "format": usual["format"].iloc[0]}
    places = nearby_places(scenario, plot)
    assert km(places, chain.tables["sites"][:1]).max() == pytest.approx(plot.catchment_km, abs=1e-3)
    tried = [
        with_row(chain, "competitors", **cells, **at)
        for at in places[km(places, chain.tables["sites"][:1])[:, 0] < plot.rival.within_km][::3].to_dict("records")
    ]
    then = with_row(chain, "competitors", **cells, lon=plot.rival.lon, lat=plot.rival.lat)
    assert plot.rival.km <= plot.rival.within_km < plot.catchment_km
    assert demands(then, ["S0"])["R"] >= max(demands(one, ["S0"])["R"] for one in tried) - 1e-6
    assert (plot.rival.brand, plot.rival.case.revenue) == (brand, pytest.approx(SPENDING * demands(then, ["S0"])["S0"]))
    assert plot.rival.case.npv == pytest.approx(
        present_value(SPENDING * then.gain(["S0"]) * np.array([0.6, 1, 1, 1, 1]))
    )


@pytest.mark.parametrize("changes", [{}, {"convention": "paper", "separate_competitors": True}])
def test_the_rank_is_that_in_the_white_space_and_the_rival_is_as_a_real_competitor(changes):
    scenario = CHAIN.scenario().replace(sites=Layer.empty(), **changes)
    scenario = with_plot_at(scenario, (13.358, 52.49))  # near the border of two districts
    plot = appraise(scenario).plots[0]
    places = nearby_places(scenario, plot)
    gains = white_space(scenario, (places["lon"], places["lat"])).net_gain
    assert plot.forecast.net_gain == pytest.approx(white_space(scenario, (13.358, 52.49)).net_gain[0], rel=1e-5)
    assert (plot.rank.rank, plot.rank.places) == (1 + (gains > plot.forecast.net_gain).sum(), len(gains) + 1)
    assert plot.rank.best_net_gain == pytest.approx(gains.max(), rel=1e-5)
    cells = {"size": plot.rival.size, "format": {"Full": "full", "Cheap": "discounter"}[plot.rival.brand]}
    then = with_plot_as_candidate(scenario, plot.id).add_facility("competitors", plot.rival.lon, plot.rival.lat, cells)
    assert plot.rival.case.net_gain == pytest.approx(Outcome.of(then, [plot.id]).net_gain)


def test_the_people_their_profile_and_the_neighbours():
    rng, demand, stores = np.random.default_rng(0), CHAIN.tables["demand"], CHAIN.tables["existing"]
    demand = demand.assign(
        income=rng.uniform(2e4, 6e4, 60),
        households=(demand["population"] * rng.uniform(0.3, 0.6, 60)).round(),
        zip=rng.integers(1e4, 2e4, 60),
    )
    twin = CHAIN.tables["sites"].iloc[0].to_dict() | {"id": "Twin", "sales": 7e6}
    chain = with_row(CHAIN.with_tables(demand=demand, existing=stores.assign(sales=5e6)), "existing", **twin)
    chain = with_row(chain, "existing", **twin | {"id": "Gone", "closes": "2001-01-01"})
    plot = appraise(offered(chain).replace(plot_settings=PlotSettings(rings=(1, 2, 4)))).plots[0]
    away, people = km(demand, chain.tables["sites"])[:, 0], demand["population"].to_numpy()
    round_stores = km(demand, chain.tables["existing"][:-1])
    assert list(plot.people["people"]) == pytest.approx([people[away <= ring].sum() for ring in (1, 2, 4)])
    assert list(plot.people["chain_average"]) == pytest.approx(
        [(people @ (round_stores <= x)).mean() for x in (1, 2, 4)]
    )
    drawn = people * chain.with_tables(existing=chain.tables["existing"][:-1]).probabilities(["S0"])["S0"].to_numpy()
    assert plot.people["part_of_demand"][1] == pytest.approx(drawn[away <= 2].sum() / drawn.sum())
    assert (
        drawn[away < plot.catchment_km - 1e-4].sum() < 0.8 * drawn.sum() <= drawn[away < plot.catchment_km + 1e-4].sum()
    )
    income, households = plot.profile.to_dict("records")
    assert income["here"] == pytest.approx(np.average(demand["income"], weights=people * (away <= 2)))
    assert income["chain_average"] == pytest.approx(
        np.average(demand["income"], weights=people * (round_stores <= 2).sum(axis=1))
    )
    assert households["here"] == pytest.approx(100 * demand["households"][away <= 2].sum() / people[away <= 2].sum())
    to_rivals = pd.Series(km(chain.tables["sites"], chain.tables["competitors"])[0], chain.tables["competitors"]["id"])
    assert dict(plot.nearest_competitors.set_index("id")["km"]) == pytest.approx(dict(to_rivals.nsmallest(6)), rel=1e-5)
    assert plot.competitors_near == (to_rivals <= 2).sum()
    assert tuple(plot.similar_stores.iloc[0][["id", "sales"]]) == ("Twin", 7e6)
    assert "Gone" not in {*plot.similar_stores["id"], *plot.own_stores["id"]}


def test_on_roads_the_rings_are_minutes_and_a_plot_off_them_is_refused(streets):
    chain = branded(Walkers.in_the_grid(2, counts=(25, 2, 4, 5), sigmas={"format": 0.4}))
    scenario = offered(chain, scenario=on_foot(chain, streets.grid(6, 6).network("walk")))
    plot, people = appraise(scenario).plots[0], chain.demand
    minutes = walk(chain.tables["demand"], chain.tables["sites"])[:, 0]
    assert plot.forecast.net_gain == pytest.approx(chain.gain(["S0"]), rel=1e-3)
    assert list(plot.people["people"]) == pytest.approx([people[minutes <= ring].sum() for ring in (5, 10, 15)])
    round_stores = walk(chain.tables["demand"], chain.tables["existing"])
    assert plot.people["chain_average"][1] == pytest.approx((people @ (round_stores <= 10)).mean())
    cells = {"size": plot.rival.size, "format": {"Full": "full", "Cheap": "discounter"}[plot.rival.brand]}
    then = with_plot_as_candidate(scenario, "S0").add_facility("competitors", plot.rival.lon, plot.rival.lat, cells)
    assert plot.rival.case.net_gain == pytest.approx(Outcome.of(then, ["S0"]).net_gain)
    with pytest.raises(InputError, match="nobody could reach it"):
        with_plot_at(scenario, (plot.lon + 0.2, plot.lat))


FEATURES = {
    "formats": lambda s: s.with_formats([Format("Small", 600, 1e5), Format("Full", 3000, 4e5, ("full",), 1e5)]),
    "spread": lambda s: s.with_spread(1.2),
    "workers": lambda s: s.with_customers("Workers", s.demand.subset(np.arange(9)), spending=300, halving=0.3),
    "a cut-off": lambda s: s.with_utility(cutoff=2.5),
    "an attribute": lambda s: s.with_attribute("format", "full", 1.5),
    "no own stores": lambda s: s.replace(existing=Layer.empty()),
    "no competitors": lambda s: s.replace(competitors=Layer.empty()),
    "stores without sizes": lambda s: s.replace(existing=s.existing.with_columns(attractiveness=None)),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_the_same_plot_as_a_candidate_has_the_same_figures(feature):
    scenario = FEATURES[feature](CHAIN.scenario().with_money(**OVER_YEARS))
    cells = {"id": ["S1"], "lat": 52.49, "lon": 13.37, "size": 1800, "format": "Full", "cost": 7e5}
    scenario = with_plots(scenario, read_layer(pd.DataFrame(cells), "sites"))
    plot, grown = appraise(scenario).plots[0], with_plot_as_candidate(scenario, "S1")
    site = Outcome.of(grown, ["S1-2"]).sites().iloc[0]
    names = ("captured_demand", "revenue", "added_revenue", "added_profit", "investment", "npv")
    assert [getattr(plot.forecast, name) for name in names] == pytest.approx(list(site[list(names)]))
    assert (plot.from_competitors, plot.new_demand) == pytest.approx(
        tuple(site[["from_competitors", "new_demand"]]), abs=1e-6
    )
    assert plot.forecast.investment == (11e5 if feature == "formats" else 7e5)
    with pytest.raises(InputError, match="candidate site at 'S1' already"):
        with_plot_as_candidate(grown, "S1")


def test_a_large_market_leaves_out_only_those_who_do_not_matter(monkeypatch):
    monkeypatch.setattr(utilities, "_MOST_HELD", 0)
    chain = branded(Chain.random(1, (700, 1, 25, 60), decay=9, by_car=7, sigmas={"format": 0.5}))
    scenario = offered(chain)
    assert len(Trial.of(scenario, scenario.plots).patch().rows) < 500
    plot, before, after = appraise(scenario).plots[0], demands(chain), demands(chain, ["S0"])
    assert plot.forecast.net_gain == pytest.approx(chain.gain(["S0"]), rel=1e-6)
    assert plot.from_competitors == pytest.approx((before - after).filter(like="C").sum(), rel=1e-5)
    stores = plot.own_stores.set_index("id")
    assert dict(stores["demand_before"]) == pytest.approx(dict(before[stores.index]), rel=1e-5)
    places = nearby_places(scenario, plot)
    like_it = scenario.replace(white_space=replace(scenario.white_space, size=plot.size, format=(plot.format,)))
    best = white_space(like_it, (places["lon"], places["lat"])).net_gain.max()
    assert plot.rank.best_net_gain == pytest.approx(best, rel=1e-3)


def test_rules_candidates_and_a_roll_out_change_nothing():
    scenario = with_plot_at(
        CHAIN.scenario().with_money(**OVER_YEARS).with_outlook(year=2080, growth=0.03), "52.49, 13.4"
    )
    ruled = scenario.with_roll_out({2081: 1, 2083: 1}).with_rules(budget=1, min_distance=50).with_closures(at_least=1)
    plain, other = appraise(scenario).plots[0], appraise(ruled.with_study_area(shapely.box(13, 52, 13.35, 53))).plots[0]
    assert other.forecast.record() == pytest.approx(plain.forecast.record()) and plain.forecast.npv
    assert ["outside the study area" in " ".join(one.warnings) for one in (plain, other)] == [False, True]
    assert white_space(ruled, (13.4, 52.49)).net_gain == pytest.approx(plain.forecast.net_gain * 1.03**3, rel=1e-5)
    assert white_space(scenario, (13.4, 52.49)).money["added_profit"] == pytest.approx(
        plain.forecast.added_profit, rel=1e-4
    )


def test_what_a_plot_leaves_open_is_assumed_or_named():
    cells = {"id": ["A", "B"], "lat": [52.49, 52.48], "lon": 13.37, "size": [5000, None], "cost": [1e6, None]}
    plots = read_layer(pd.DataFrame(cells | {"format": ["ful", None], "rent": [9e4, 5e4]}), "sites")
    scenario = with_plots(CHAIN.scenario(), plots).with_money(**OVER_YEARS | {"investment": None, "yearly_cost": None})
    first, second = appraise(scenario.replace(money=replace(scenario.money, yearly_cost_column="rent"))).plots
    usual = CHAIN.tables["existing"]["size"].median()
    assert (first.assumed, second.assumed) == ((), (f"a size of {usual:,.6g}", "the format discounter"))
    assert "far larger than any of your stores" in first.warnings[0]
    assert "No other store has the format 'ful'" in first.warnings[1] and first.forecast.npv
    assert (second.forecast.npv, second.forecast.added_yearly_cost) == (None, 5e4)
    assert "needs each site's investment" in second.warnings[0]


def test_plots_are_saved_and_end_neither_a_plan_nor_a_fit_whose_range_they_take():
    scenario = with_sales(replace(CHAIN, buy_nothing=None), 0.2).scenario()
    scenario = fit_sales(scenario, "sales").applied(scenario)
    plan, offering = best_plan(scenario), with_plot_at(with_plot_at(scenario, "52.49, 13.4"), "52.48, 13.35", "Yard")
    offering = with_plots_together(offering, offering.plots.ids).replace(plot_settings=PlotSettings("Full", (1, 2)))
    reopened = open_scenario(Upload("plots.cnlplan", scenario_bytes(offering)))
    found = appraise(reopened)
    assert not plan.is_out_of_date(reopened) and found.is_range_measured
    assert json.dumps(found.as_json()) == json.dumps(appraise(offering).as_json()) and len(found.groups) == 1
    plot = found.plot("plot-2")
    assert (plot.low.revenue, plot.high.revenue) == pytest.approx(
        SalesFit.of(scenario).forecast_range(plot.forecast.revenue)
    )


@pytest.mark.parametrize(
    "edit",
    [
        lambda s: with_plot_cells(s, "size", {"S0": 3000}),
        lambda s: with_plot_cells(s, "cost", {"S0": 5}),
        lambda s: s.with_money(margin=0.3),
        lambda s: s.with_rules(max_impact=0.01),
        lambda s: s.set_column("competitors", "brand", "Other"),
        lambda s: s.update_nest("full", sigma=0.9),
        lambda s: s.replace(plot_settings=PlotSettings(rings=(7,))),
    ],
)
def test_an_edit_is_never_answered_from_what_was_found_before(edit):
    found = appraise(scenario := offered().with_money(**MONEY))
    assert appraise(with_plot_at(scenario, "52.49, 13.4")).plots[0] is found.plots[0]
    assert found.is_out_of_date(edit(scenario)) and appraise(edit(scenario)).as_json() != found.as_json()


@pytest.mark.parametrize(
    "text",
    [
        "52.5, -13.25",
        " (52.5,-13.25) ",
        "52.5 −13.25",
        "52,5; -13,25",
        "52,5, -13,25",
        "52.5° N, 13.25° W",
        "13.25W 52.5N",
        "N 52° 30.0' W 13° 15.0'",
        "52°30'00.0\"N 13°15′0″W",
        "https://www.google.com/maps/@52.5,-13.25,17z",
        "https://www.google.com/maps/place/X/@52.4,-13.1,15z/data=!3m1!8m2!3d52.5!4d-13.25",
        "https://maps.apple.com/?q=52.5%2C-13.25",
        "https://www.openstreetmap.org/#map=17/52.5/-13.25",
        "geo:52.5,-13.25",
    ],
)
def test_pasted_coordinates(text):
    assert pasted_place(text) == (-13.25, 52.5)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("13.4, 52.49", "look swapped: try 52.49, 13.4"),
        ("52.49, -13.4", "sign looks wrong: try 52.49, 13.4"),
        ("48.1, 11.6", "km from the nearest demand. Check"),
        ("120, 11.6", "latitude beyond 90"),
        ("https://maps.app.goo.gl/abc", "holds no coordinates"),
        *((text, "cannot be read") for text in ("", "52,49", "Hauptstraße 5", "52°61'N 13°E", "52N 13N", "nan, nan")),
    ],
)
def test_a_place_that_cannot_be_meant_is_refused(town, text, reason):
    with pytest.raises(InputError, match=reason):
        with_plot_at(town, text)


def test_other_refusals_and_stop(town):
    scenario = with_plot_at(town, "52.51, 13.41")
    for reason, call in {
        "no plot yet": lambda: appraise(town),
        "at that place already": lambda: with_plot_at(scenario, "52.51, 13.41"),
        "no plot with the id 'Z'": lambda: with_plots_together(scenario, ["plot-1", "Z"]),
        "The brands are 'Big', 'Little'": lambda: appraise(scenario.replace(plot_settings=PlotSettings("Huge"))),
    }.items():
        with pytest.raises(InputError, match=reason):
            call()
    with pytest.raises(CancelledError):
        AppraisePlots().run(scenario, Controls(cancel=lambda: True))
